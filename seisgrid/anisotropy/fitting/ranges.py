"""Ranges of a model's values, from samples: of a confidence region, of the posterior, or of a bootstrap."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from seisgrid.anisotropy.fitting.space import LayerValues, values_of
from seisgrid.anisotropy.grid import MATERIAL_PARAMETERS, STRUCTURE_PARAMETERS, Grid, LayerGrid
from seisgrid.anisotropy.medium import Model, velocity_range
from seisgrid.arrays import Floats

# By layer, counted from 0, and by name. An angle's range runs clockwise.
Ranges = dict[int, dict[str, tuple[float, float]]]

_DECIMALS = {"anisotropy": 4, **dict.fromkeys(("thickness", "azimuth", "plunge", "strike", "dip"), 1)}


def ranges_of(grid: Grid, samples: LayerValues, confidence: float, model: Model | None = None) -> Ranges:
    """Of each layer that is anisotropic or swept. They hold that fraction of the `samples`, and the `model`."""
    ranges: Ranges = {}
    for number, (layer, drawn) in enumerate(zip(grid.layers, samples, strict=True)):
        swept = [name for name in STRUCTURE_PARAMETERS if len(getattr(layer, name)) > 1]
        own = values_of([model])[number] if model else None
        if layer.is_anisotropic:
            drawn, own = {**drawn, "delay": delays(layer, drawn)}, own and {**own, "delay": delays(layer, own)}
        for name in dict.fromkeys(["azimuth", "anisotropy", "thickness", "delay"] * layer.is_anisotropic + swept):
            if name != "delay" and len(values := getattr(layer, name)) == 1:
                ranges.setdefault(number, {})[name] = (float(values[0]),) * 2
                continue
            period = {"azimuth": layer.period, "strike": 360}.get(name)
            inside = own[name] if own else np.empty(0)
            if period:
                low, high = shortest_arc(drawn[name], period, confidence, inside)
            else:
                tails = [(1 - confidence) / 2, (1 + confidence) / 2]
                ends = np.r_[np.quantile(drawn[name], tails, method="inverted_cdf"), inside]
                low, high = ends.min(), ends.max()
            scale = 10.0 ** _DECIMALS.get(name, 3)
            outwards = float(np.floor(low * scale + 1e-6) / scale), float(np.ceil(high * scale - 1e-6) / scale)
            ranges.setdefault(number, {})[name] = outwards
    return ranges


def fixed_values(grid: Grid) -> dict[int, dict[str, float]]:
    """By layer, those that have an entry in its ranges though they were held fixed."""
    fixed = {}
    for number in grid.anisotropic:
        layer = grid.layers[number]
        own = {name: getattr(layer, name) for name in ("azimuth", "anisotropy", "thickness")}
        found = {name: float(values[0]) for name, values in own.items() if len(values) == 1}
        fixed[number] = found | ({"delay": round(layer.layer(0).delay, 3)} if layer.variants == 1 else {})
    return {number: found for number, found in fixed.items() if found}


def delays(layer: LayerGrid, values: Mapping[str, Floats]) -> Floats:
    """Of vertical S in the layer, in seconds, for each set of its values."""
    if not layer.plunge.any():
        across, along = velocity_range(values["vs"], values["anisotropy"])
        return values["thickness"] * abs(1 / across - 1 / along)
    materials, kinds = np.unique([values[name] for name in MATERIAL_PARAMETERS], axis=1, return_inverse=True)
    first = replace(layer.layer(0), thickness=1.0)
    per_km = [replace(first, **dict(zip(MATERIAL_PARAMETERS, each, strict=True))).delay for each in materials.T]
    return values["thickness"] * np.array(per_km)[kinds]


def shortest_arc(
    angles: Floats, period: int = 180, fraction: float = 1.0, inside: Floats | None = None
) -> tuple[float, float]:
    """The shortest clockwise arc (from, to) that holds that fraction of the angles, and all those `inside`.

    It passes the period's end if from > to.
    """
    ordered = angles[np.argsort(angles % period)]
    held = int(fraction * (len(ordered) - 1)) + 1
    lengths = (np.roll(ordered, 1 - held) - ordered).round(6) % period
    # Equal angles at both ends of the list lie a whole turn apart.
    lengths[len(ordered) - held + 1 :][lengths[len(ordered) - held + 1 :] == 0] = period
    arc = np.roll(ordered, -int(np.argmin(lengths)))[:held]
    if inside is not None and len(inside):
        return shortest_arc(np.r_[arc, inside % period], period)
    return float(arc[0]), float(arc[-1])
