"""Counts of models by azimuths and misfit: what a reduced sweep keeps so that q can be drawn at any level."""

import itertools
import math

import numpy as np

from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.sweep.kernels._support import count_by_level
from seisgrid.arrays import Floats, Integers

_MOST_COUNTS = 4_000_000


def views(grid: Grid) -> list[tuple[int, ...]]:
    """The azimuth axes that each map of q shows: every pair of swept azimuths, or else the only one."""
    if not grid.anisotropic:
        return [()]
    swept = [place for place, count in enumerate(grid.cell_shape) if count > 1] or [0]
    return list(itertools.combinations(swept, min(2, len(swept))))


def view_sizes(grid: Grid) -> list[int]:
    return [math.prod(grid.cell_shape[place] for place in view) for view in views(grid)]


def level_count(grid: Grid) -> int:
    return min(256, max(16, _MOST_COUNTS // sum(view_sizes(grid))))


class Histogram:
    """`counts[point, k]` is of the models above `levels[k − 1]` and up to `levels[k]`.

    The views' points follow one another.
    """

    def __init__(self, grid: Grid, levels: Floats) -> None:
        self._grid, self._levels = grid, levels
        self._starts = np.cumsum([0, *view_sizes(grid)])
        self._points: Integers | None = None
        self.counts = np.zeros((self._starts[-1], len(levels)), np.int64)

    def add(self, misfits: Floats) -> None:
        """`misfits` has the shape (structures, cells)."""
        if self._points is None:
            shape = self._grid.cell_shape
            places = np.indices(shape, sparse=True)
            points = [
                np.ravel_multi_index([places[axis] for axis in view], [shape[axis] for axis in view]) if view else 0
                for view in views(self._grid)
            ]
            columns = [
                np.broadcast_to(each + start, shape).ravel() for each, start in zip(points, self._starts, strict=False)
            ]
            self._points = np.stack(columns, axis=1, dtype=np.int32)
        count_by_level(misfits, self._levels, self._points, self.counts)

    def maps(self, level: float) -> dict[tuple[int, ...], Integers]:
        """q for each view, at one of the levels."""
        totals = np.split(self.counts[:, self._levels <= level].sum(axis=1), self._starts[1:-1])
        shape = self._grid.cell_shape
        return {
            view: total.reshape([shape[axis] for axis in view])
            for view, total in zip(views(self._grid), totals, strict=True)
        }
