"""How probable each model is: ranges of each value, and the fast axis and its strength against depth."""

from dataclasses import dataclass

import numpy as np

from seisgrid.anisotropy.analysis.exploration import Cloud, Objective
from seisgrid.anisotropy.analysis.ranges import Ranges, delays
from seisgrid.anisotropy.grid import STRUCTURE_PARAMETERS, Grid
from seisgrid.arrays import Floats

_SAMPLES = 4000
_DEPTHS = 120
_AZIMUTH_BINS, _STRENGTH_BINS = 60, 40


@dataclass(frozen=True)
class DepthProfile:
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
    ranges: Ranges
    profile: DepthProfile | None


def posterior_of(cloud: Cloud, objective: Objective, confidence: float) -> Posterior:
    grid, layers = cloud.lattice.grid, _drawn(cloud, objective)
    ranges: Ranges = {}
    tails = [(1 - confidence) / 2, (1 + confidence) / 2]
    for place, (layer, values) in enumerate(zip(grid.layers, layers, strict=True)):
        shown = [name for name in STRUCTURE_PARAMETERS if len(getattr(layer, name)) > 1]
        found = {}
        if layer.is_anisotropic:
            found["azimuth"] = _likeliest_arc(values["azimuth"], confidence, layer.period)
            shown = list(dict.fromkeys(["anisotropy", "thickness", "delay", *shown]))
        for name in shown:
            low, high = np.quantile(values[name], tails)
            scale = 10.0 ** {"anisotropy": 4, "thickness": 1, "plunge": 1, "dip": 1}.get(name, 3)
            found[name] = (float(np.floor(low * scale + 1e-6) / scale), float(np.ceil(high * scale - 1e-6) / scale))
        if "strike" in shown:
            found["strike"] = _likeliest_arc(values["strike"], confidence, 360)
        if found:
            ranges[place] = found
    return Posterior(ranges, _profile(grid, layers) if grid.anisotropic else None)


def _drawn(cloud: Cloud, objective: Objective) -> list[dict[str, Floats]]:
    """Models in proportion to their probability, as each layer's values. An azimuth stands for its whole step."""
    totals = np.cumsum(cloud.probabilities(objective))
    chosen = np.searchsorted(totals, (np.arange(_SAMPLES) + 0.5) / _SAMPLES * totals[-1])
    points, cells = np.divmod(chosen, cloud.lattice.cells)
    layers = cloud.lattice.values(cloud.points[points], cells, np.random.default_rng(0))
    for layer, values in zip(cloud.lattice.grid.layers, layers, strict=True):
        values["delay"] = delays(layer, values)
    return layers


def _likeliest_arc(azimuths: Floats, confidence: float, period: int) -> tuple[float, float]:
    """The shortest clockwise arc that holds that share of the axes."""
    ordered = np.sort(azimuths % period)
    ends = np.r_[ordered, ordered + period][int(confidence * (len(ordered) - 1)) :][: len(ordered)]
    first = int(np.argmin(ends - ordered))
    return round(float(ordered[first]), 1) % period, round(float(ends[first]) % period, 1)


def _profile(grid: Grid, layers: list[dict[str, Floats]]) -> DepthProfile:
    bases = np.cumsum([values["thickness"] for values in layers], axis=0)
    deepest = sum(layer.thickness[-1] for layer in grid.layers[: grid.anisotropic[-1] + 1])
    depths = (np.arange(_DEPTHS) + 0.5) / _DEPTHS * 1.05 * max(deepest, 1.0)
    # Below the last layer is the half-space, with no anisotropy.
    inside = np.sum(depths[:, None, None] >= bases, axis=1)
    strengths, axes = (
        np.take_along_axis(np.array([*(values[name] for values in layers), np.zeros(_SAMPLES)]), inside, 0)
        for name in ("anisotropy", "azimuth")
    )
    swept = np.concatenate([[0], *(layer.anisotropy for layer in grid.layers)])
    edges, period = np.linspace(1.05 * swept.min(), 1.05 * swept.max(), _STRENGTH_BINS + 1), 360 if grid.tilts else 180
    turns = np.linspace(0, period, _AZIMUTH_BINS + 1)
    by_axis = [
        np.histogram(own[strength != 0] % period, turns)[0] for own, strength in zip(axes, strengths, strict=True)
    ]
    by_strength = [np.histogram(strength, edges)[0] for strength in strengths]
    return DepthProfile(depths, turns, np.array(by_axis) / _SAMPLES, edges, np.array(by_strength) / _SAMPLES)
