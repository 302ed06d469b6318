"""The extent of a confidence region along each swept value."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from seisgrid.anisotropy.analysis.distribution import project
from seisgrid.anisotropy.grid import MATERIAL_PARAMETERS, STRUCTURE_PARAMETERS, Grid, LayerGrid
from seisgrid.anisotropy.medium import velocity_range
from seisgrid.anisotropy.sweep.digest import Minima
from seisgrid.arrays import Floats

Ranges = dict[int, dict[str, tuple[float, float]]]


def confidence_ranges(grid: Grid, minima: Minima, level: float, between: Mapping[tuple[int, str], Floats]) -> Ranges:
    """For each layer that is anisotropic or swept, the least and greatest values among models up to `level`.

    `between` has the values of such models off the nodes, by layer and name. If there is none, the best node counts.
    """
    ranges: Ranges = {}
    if not any(len(values) for values in between.values()):
        level = max(level, float(minima.cells.min()))
    for place, (layer, least) in enumerate(zip(grid.layers, minima.variants, strict=True)):
        inside = np.unravel_index(np.flatnonzero(least <= level), layer.shape)
        values = {name: getattr(layer, name)[at] for name, at in zip(STRUCTURE_PARAMETERS, inside, strict=True)}
        values = {name: np.r_[own, between.get((place, name), [])].round(5) for name, own in values.items()}
        shown = [name for name in STRUCTURE_PARAMETERS if len(getattr(layer, name)) > 1]
        found = {}
        if layer.is_anisotropic:
            by_azimuth = project(grid, minima.cells, (grid.anisotropic.index(place),), np.minimum)
            found["azimuth"] = shortest_arc(
                np.r_[layer.azimuth[by_azimuth <= level], between.get((place, "azimuth"), [])], layer.period
            )
            values["delay"] = delays(layer, values).round(3)
            shown = list(dict.fromkeys(["anisotropy", "thickness", "delay", *shown]))
        found.update({name: (float(values[name].min()), float(values[name].max())) for name in shown})
        if "strike" in shown:
            found["strike"] = shortest_arc(values["strike"], 360)
        if found:
            ranges[place] = found
    return ranges


def delays(layer: LayerGrid, values: Mapping[str, Floats]) -> Floats:
    """Of vertical S in the layer, in seconds, for each set of its values."""
    if not layer.plunge.any():
        across, along = velocity_range(values["vs"], values["anisotropy"])
        return values["thickness"] * abs(1 / across - 1 / along)
    materials, places = np.unique([values[name] for name in MATERIAL_PARAMETERS], axis=1, return_inverse=True)
    first = replace(layer.layer(0), thickness=1.0)
    per_km = [replace(first, **dict(zip(MATERIAL_PARAMETERS, each, strict=True))).delay for each in materials.T]
    return values["thickness"] * np.array(per_km)[places]


def shortest_arc(azimuths: Floats, period: int = 180) -> tuple[float, float]:
    """The shortest clockwise arc (from, to) that holds all the angles. It passes the period's end if from > to."""
    ordered = azimuths[np.argsort(azimuths % period)]
    gaps = np.diff(ordered % period, prepend=ordered[-1] % period - period).round(6)
    widest = int(np.argmax(gaps))
    return round(float(ordered[widest]), 2), round(float(ordered[widest - 1]), 2)
