"""The azimuth-distribution functions q: how many models with given azimuths fit down to a level."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from seisgrid.anisotropy.grid import Grid
from seisgrid.arrays import Floats, Integers

# The default level shows at least and at most these fractions of the azimuth plane.
_LEAST_FRACTION = 0.015
_MOST_FRACTION = 0.15
# Minima closer than this many degrees in every azimuth belong to one basin.
_SEPARATE_DEGREES = 20.0
_SUMMIT_FRACTION = 0.5


@dataclass(frozen=True)
class Distribution:
    """`maps` has q for each view (see `histograms.views`), and `peaks` the azimuths of each map's peak."""

    level: float
    maps: dict[tuple[int, ...], Integers]
    peaks: dict[tuple[int, ...], tuple[float, ...]]


def axial_difference(one: Floats | float, other: Floats | float, period: int = 180) -> Floats:
    """The angle between azimuths, from 0° to half their period."""
    return abs((np.subtract(one, other) + period / 2) % period - period / 2)


def default_level(grid: Grid, cell_minima: Floats, region_level: float) -> float:
    """The level just short of a second, separate minimum, guarded so that the picture is useful.

    The picture always covers the confidence region and a few cells, unless that would fill the plane.
    """
    minima = cell_minima.reshape(grid.cell_shape)
    ranked = np.sort(cell_minima)
    dimensions = max(1.5, sum(count > 1 for count in grid.cell_shape))
    least, most = (
        float(ranked[min(int(len(ranked) * fraction ** (dimensions / 2)), len(ranked) - 1)])
        for fraction in (_LEAST_FRACTION, _MOST_FRACTION)
    )
    nearby, far = minima, np.zeros(minima.shape, bool)
    best = np.unravel_index(np.argmin(minima), minima.shape)
    for index, axis in enumerate(grid.azimuth_axes):
        mode: Literal["wrap", "clip"] = "wrap" if axis.is_periodic else "clip"
        steps = np.arange(len(axis.values))
        nearby = np.minimum.reduce([nearby.take(steps + shift, index, mode=mode) for shift in (-1, 0, 1)])
        apart = axial_difference(axis.values, axis.values[best[index]], axis.period) >= _SEPARATE_DEGREES
        far |= np.expand_dims(apart, [other for other in range(minima.ndim) if other != index])
    second = np.nextafter(np.min(minima[far & (minima == nearby)], initial=np.inf), -np.inf)
    return float(min(max(second, least, region_level), most))


def project(grid: Grid, cells: Floats, view: tuple[int, ...], reduction: np.ufunc) -> Floats:
    others = tuple(index for index in range(len(grid.cell_shape)) if index not in view)
    return reduction.reduce(cells.reshape(grid.cell_shape), axis=others)


def distribution(grid: Grid, level: float, maps: dict[tuple[int, ...], Integers], minima: Floats) -> Distribution:
    """Counts on a grid are ragged, so the peak is the best-fitting point of the map's whole summit."""
    peaks = {}
    for view, counts in maps.items():
        highest = np.where(counts >= _SUMMIT_FRACTION * counts.max(), project(grid, minima, view, np.minimum), np.inf)
        index = np.unravel_index(np.argmin(highest), counts.shape)
        peaks[view] = tuple(float(grid.azimuth_axes[axis].values[at]) for axis, at in zip(view, index, strict=True))
    return Distribution(level, maps, peaks)
