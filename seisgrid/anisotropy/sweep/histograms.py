"""Counts of models by azimuths and misfit: what a reduced sweep keeps so that q can be drawn at any level."""

import itertools
import math

import numpy as np

from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.sweep.kernels._portable import LevelCounter
from seisgrid.anisotropy.sweep.kernels.builds import fastest_build
from seisgrid.arrays import Floats

_MOST_COUNTS = 4_000_000


def views(grid: Grid) -> list[tuple[int, ...]]:
    """The azimuth axes that each map of q shows: every pair of swept azimuths, or else the only one."""
    if not grid.anisotropic:
        return [()]
    swept = [axis for axis, count in enumerate(grid.cell_shape) if count > 1] or [0]
    return list(itertools.combinations(swept, min(2, len(swept))))


def view_sizes(grid: Grid) -> list[int]:
    return [math.prod(grid.cell_shape[axis] for axis in view) for view in views(grid)]


def level_count(grid: Grid) -> int:
    return min(256, max(16, _MOST_COUNTS // sum(view_sizes(grid))))


def level_counter(grid: Grid, levels: Floats) -> LevelCounter:
    """Its `counts[point, k]` is of the models above `levels[k − 1]` and up to `levels[k]`.

    The views' points follow one another.
    """
    shape, starts = grid.cell_shape, np.cumsum([0, *view_sizes(grid)])
    indices, points = np.indices(shape, sparse=True), np.empty((*shape, len(starts) - 1), np.int32)
    for number, view in enumerate(views(grid)):
        own = np.ravel_multi_index([indices[axis] for axis in view], [shape[axis] for axis in view]) if view else 0
        points[..., number] = starts[number] + own
    return fastest_build().LevelCounter(levels, points.reshape(grid.cells, -1))
