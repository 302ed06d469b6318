"""How probable each model is: ranges of each value, and the fast axis and its strength against depth."""

from dataclasses import dataclass, replace

import numpy as np

from seisgrid.anisotropy.fitting.ranges import Ranges, ranges_of
from seisgrid.anisotropy.fitting.space import LayerValues
from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.medium import Model
from seisgrid.arrays import Floats

_DEPTHS = 120
_AZIMUTH_BINS, _STRENGTH_BINS = 60, 40


@dataclass(frozen=True)
class DepthHistograms:
    """At each of the `depths` (km), the probability of each bin of fast axis (degrees) and of anisotropy.

    The `axes` add up to the probability that the depth is anisotropic at all.
    """

    depths: Floats
    azimuth_edges: Floats
    axes: Floats
    strength_edges: Floats
    strengths: Floats


@dataclass(frozen=True)
class Posterior:
    """Of the models within the `grid`'s ranges."""

    grid: Grid
    ranges: Ranges
    by_depth: DepthHistograms | None


def posterior_of(grid: Grid, samples: LayerValues, confidence: float, model: Model) -> Posterior:
    """From `samples` of equal weight within the grid's ranges. The ranges also hold the preferred `model`."""
    level = (replace(each, azimuth=each.azimuth % (360 if each.plunge else 180)) for each in model.layers)
    facing, model = [], replace(model, layers=tuple(level))
    for layer, centre, own in zip(grid.layers, model.layers, samples, strict=True):
        # An axis that plunges one way rises the other, so each is given by its end nearer to the model's.
        is_behind = np.cos(np.radians(own["azimuth"] - centre.azimuth)) < 0
        azimuths, plunges = own["azimuth"] + 180 * is_behind, np.where(is_behind, -1, 1) * own["plunge"]
        facing.append({**own, "azimuth": azimuths % layer.period, "plunge": plunges})
    return Posterior(
        grid, ranges_of(grid, facing, confidence, model), _by_depth(grid, facing) if grid.anisotropic else None
    )


def _by_depth(grid: Grid, layers: LayerValues) -> DepthHistograms:
    count = len(layers[0]["thickness"])
    bases = np.cumsum([values["thickness"] for values in layers], axis=0)
    deepest = sum(layer.thickness[-1] for layer in grid.layers[: grid.anisotropic[-1] + 1])
    depths = (np.arange(_DEPTHS) + 0.5) / _DEPTHS * 1.05 * max(deepest, 1.0)
    # Below the last layer is the half-space, with no anisotropy.
    inside = np.sum(depths[:, None, None] >= bases, axis=1)
    strengths, axes = (
        np.take_along_axis(np.array([*(values[name] for values in layers), np.zeros(count)]), inside, 0)
        for name in ("anisotropy", "azimuth")
    )
    swept = np.concatenate([[0], *(layer.anisotropy for layer in grid.layers)])
    edges, period = np.linspace(1.05 * swept.min(), 1.05 * swept.max(), _STRENGTH_BINS + 1), 360 if grid.tilts else 180
    angles = np.linspace(0, period, _AZIMUTH_BINS + 1)
    by_axis = [
        np.histogram(own[strength != 0] % period, angles)[0] for own, strength in zip(axes, strengths, strict=True)
    ]
    by_strength = [np.histogram(strength, edges)[0] for strength in strengths]
    return DepthHistograms(depths, angles, np.array(by_axis) / count, edges, np.array(by_strength) / count)
