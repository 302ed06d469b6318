"""All that the analysis needs of a set of models, in a form that adds up exactly in any order."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.sweep.kernels._support import pareto_front
from seisgrid.arrays import Floats, Integers

LEADERS = 32


@dataclass(frozen=True)
class Models:
    """Model numbers, and each model's misfit of each data type."""

    numbers: Integers
    misfits: dict[str, Floats]

    def take(self, indices: Integers) -> "Models":
        return Models(self.numbers[indices], {name: values[indices] for name, values in self.misfits.items()})

    def __add__(self, other: "Models") -> "Models":
        """Both sets, by model number, so that ties fall alike however the grid was split."""
        misfits = {name: np.concatenate([values, other.misfits[name]]) for name, values in self.misfits.items()}
        numbers = np.concatenate([self.numbers, other.numbers])
        return Models(numbers, misfits).take(np.argsort(numbers))

    def joint_front(self, other: "Models") -> "Models":
        both = self + other
        return both.take(_front_indices(both.misfits))


@dataclass(frozen=True)
class Minima:
    """One misfit's least value in each azimuth cell and for each layer's variants, and its best models."""

    cells: Floats
    variants: tuple[Floats, ...]
    leaders: Models


@dataclass(frozen=True)
class BlockSummary:
    """`fronts[n − 1]` is the Pareto front, by rising C_RF, of the models with at most n fast axes.

    With one data type a front is just the best model.
    """

    minima: dict[str, Minima]
    fronts: tuple[Models, ...]

    @property
    def front(self) -> Models | None:
        """The Pareto front of all models, if there are two data types."""
        return self.fronts[-1] if len(self.minima) == 2 else None

    def __add__(self, other: "BlockSummary") -> "BlockSummary":
        minima = {}
        for name, mine in self.minima.items():
            theirs = other.minima[name]
            both = mine.leaders + theirs.leaders
            minima[name] = Minima(
                np.minimum(mine.cells, theirs.cells),
                tuple(map(np.minimum, mine.variants, theirs.variants)),
                both.take(np.argsort(both.misfits[name], kind="stable")[:LEADERS]),
            )
        return BlockSummary(minima, tuple(map(Models.joint_front, self.fronts, other.fronts)))


def summary_of_models(grid: Grid, structures: range, misfits: Mapping[str, Floats]) -> BlockSummary:
    """`misfits` has one (structures, cells) array for each data type."""

    variants = np.unravel_index(np.arange(structures.start, structures.stop), grid.structure_shape)
    minima = {}
    for name, values in misfits.items():
        by_cell, by_structure = values.min(axis=0), values.min(axis=1)
        if not np.isfinite(by_cell).all():
            raise FloatingPointError(f"C_{name.upper()} is not finite for some models of the grid")
        by_variant = tuple(np.full(count, np.inf, np.float32) for count in grid.structure_shape)
        for least, indices in zip(by_variant, variants, strict=True):
            np.minimum.at(least, indices, by_structure)
        leaders = _models(grid, structures, misfits, _leaders(values, by_cell, by_structure))
        minima[name] = Minima(by_cell, by_variant, leaders)
    simpler = (np.flatnonzero(grid.axis_counts <= count) for count in range(1, len(grid.anisotropic)))
    return BlockSummary(minima, tuple(front_of(grid, structures, misfits, cells) for cells in (*simpler, None)))


def front_of(grid: Grid, structures: range, misfits: Mapping[str, Floats], cells: Integers | None = None) -> Models:
    """The Pareto front of the models in these cells, or in all."""
    if cells is None:
        return _models(grid, structures, misfits, _front_indices(misfits))
    within = {name: each.take(cells, axis=1) for name, each in misfits.items()}
    row, column = np.divmod(_front_indices(within), max(len(cells), 1))
    return _models(grid, structures, misfits, row * grid.cells + cells[column])


def _front_indices(misfits: Mapping[str, Floats]) -> Integers:
    names = sorted(misfits)
    return pareto_front(misfits[names[0]].ravel(), misfits[names[-1]].ravel())


def _models(grid: Grid, structures: range, misfits: Mapping[str, Floats], indices: Integers) -> Models:
    numbers = indices + structures.start * grid.cells
    return Models(numbers, {name: each.ravel()[indices] for name, each in misfits.items()})


def _leaders(values: Floats, by_cell: Floats, by_structure: Floats) -> Integers:
    # The minima are models too, so their LEADERS-th smallest bounds the search.
    bounds = [np.partition(each, LEADERS - 1)[LEADERS - 1] for each in (by_cell, by_structure) if len(each) >= LEADERS]
    bound = min(bounds, default=np.inf)
    rows = np.flatnonzero(by_structure <= bound)
    row, cell = np.nonzero(values[rows] <= bound)
    indices = rows[row] * values.shape[1] + cell
    return indices[np.argsort(values.ravel()[indices], kind="stable")[:LEADERS]]
