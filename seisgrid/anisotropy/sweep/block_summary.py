"""All that the analysis needs of a set of models, in a form that adds up exactly in any order."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.sweep.kernels._portable import Kept
from seisgrid.anisotropy.sweep.kernels.builds import fastest_build
from seisgrid.arrays import Floats, Integers

LEADERS = 32
# Runs of structures in rising order, each with one (structure, cell) array for each data type.
Chunks = Iterable[tuple[range, Mapping[str, Floats]]]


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
        both, front = self + other, fastest_build().Front()
        if len(both.numbers):
            front.add(*(both.misfits[name][None] for name in _pair(both.misfits)), 0)
        return both.take(front.models()["number"])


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


def summary_of_models(grid: Grid, names: Sequence[str], chunks: Chunks) -> BlockSummary:
    kernels, pair = fastest_build(), _pair(names)
    orders = {name: pair if name == pair[0] else pair[::-1] for name in names}
    least = {name: kernels.Least(LEADERS, grid.cells) for name in names}
    by_variant = {name: [np.full(count, np.inf, np.float32) for count in grid.structure_shape] for name in names}
    simpler = (np.flatnonzero(grid.axis_counts <= count) for count in range(1, len(grid.anisotropic)))
    fronts = [kernels.Front(cells) for cells in (*simpler, None)]
    for chunk, misfits in chunks:
        start, by_structure = chunk.start * grid.cells, np.empty(len(chunk), np.float32)
        variants = np.unravel_index(np.arange(chunk.start, chunk.stop), grid.structure_shape)
        for name, order in orders.items():
            least[name].add(*(misfits[each] for each in order), start, by_structure)
            if np.isnan(by_structure).any():
                raise FloatingPointError(f"C_{name.upper()} is not finite for some models of the grid")
            for minima, indices in zip(by_variant[name], variants, strict=True):
                np.minimum.at(minima, indices, by_structure)
        for front in fronts:
            front.add(*(misfits[name] for name in pair), start)
    return BlockSummary(
        {
            name: Minima(np.array(each.by_cell), tuple(by_variant[name]), _models(each, orders[name]))
            for name, each in least.items()
        },
        tuple(_models(front, pair) for front in fronts),
    )


def front_of(grid: Grid, names: Sequence[str], chunks: Chunks) -> Models:
    """The Pareto front alone."""
    front, pair = fastest_build().Front(), _pair(names)
    for chunk, misfits in chunks:
        front.add(*(misfits[name] for name in pair), chunk.start * grid.cells)
    return _models(front, pair)


def _pair(names: Iterable[str]) -> tuple[str, ...]:
    """The data types in the order of a front. A lone one is both."""
    return min(names), max(names)


def _models(kept: Kept, order: Sequence[str]) -> Models:
    models = kept.models()
    misfits = {order[0]: models["first"].copy(), order[1]: models["second"].copy()}
    return Models(models["number"].copy(), dict(sorted(misfits.items())))
