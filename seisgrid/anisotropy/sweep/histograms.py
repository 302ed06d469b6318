"""Counts of models by azimuths and misfit: what a reduced sweep keeps so that q can be drawn at any level."""

import itertools
import math
from functools import cached_property

import numpy as np

from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.sweep.kernels._support import count_by_level
from seisgrid.arrays import Floats, Integers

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


class Histogram:
    """`counts[point, k]` is of the models above `levels[k − 1]` and up to `levels[k]`.

    The views' points follow one another.
    """

    def __init__(self, grid: Grid, levels: Floats) -> None:
        self._grid, self._levels = grid, levels
        self._starts = np.cumsum([0, *view_sizes(grid)])
        self.counts = np.zeros((self._starts[-1], len(levels)), np.int64)

    @cached_property
    def _points(self) -> Integers:
        """(cell, view): the row of `counts` that each cell falls in."""
        shape = self._grid.cell_shape
        indices, points = np.indices(shape, sparse=True), np.empty((*shape, len(self._starts) - 1), np.int32)
        for number, view in enumerate(views(self._grid)):
            own = np.ravel_multi_index([indices[axis] for axis in view], [shape[axis] for axis in view]) if view else 0
            points[..., number] = self._starts[number] + own
        return points.reshape(self._grid.cells, -1)

    def add(self, misfits: Floats) -> None:
        """`misfits` has the shape (structures, cells)."""
        count_by_level(misfits, self._levels, self._points, self.counts)

    def maps(self, level: float) -> dict[tuple[int, ...], Integers]:
        """q for each view, at one of the levels."""
        totals = np.split(self.counts[:, self._levels <= level].sum(axis=1), self._starts[1:-1])
        shape = self._grid.cell_shape
        return {
            view: total.reshape([shape[axis] for axis in view])
            for view, total in zip(views(self._grid), totals, strict=True)
        }
