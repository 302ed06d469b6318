"""A much finer grid over the same ranges, on which the kernels give any one structure's misfits at all azimuths."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from seisgrid.anisotropy.fitting.space import LayerValues, ModelSpace
from seisgrid.anisotropy.grid import MATERIAL_PARAMETERS, Grid
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.misfit import Data
from seisgrid.anisotropy.sweep.inputs import Sweep
from seisgrid.anisotropy.sweep.kernels.sweeper import sweeper_for
from seisgrid.arrays import Booleans, Floats, Integers

# The kernels number structures in 64 bits, and each material costs an eigenvalue problem at each angle.
_MOST_STRUCTURES = 10**18
_MATERIALS = {1: 49, 2: 225, 3: 512, 4: 625}
_THICKNESSES = 361
# By the number of swept azimuths.
_CELLS = {1: 180, 2: 1296, 3: 5832}
_FINEST_DEGREES = 0.25


class Lattice(ModelSpace):
    """The space of flat layers with horizontal axes. A point is a structure, and comes with every cell of azimuths."""

    def __init__(self, sweep: Sweep, data: Mapping[str, Data], azimuths: Sequence[Floats]) -> None:
        grid = _refined(sweep.grid, azimuths)
        super().__init__(grid, grid.model(0), {}, [[axis] for axis in grid.axes if axis.parameter != "azimuth"])
        self.sizes, self.cells = np.array([len(axis.values) for (axis,) in self.groups], int), grid.cells
        self._sweepers = {name: sweeper_for(grid, sweep.plans[name], each) for name, each in data.items()}

    def model(self, point: Floats, cell: int = 0) -> Model:
        return self.grid.model(int(self._structures(point)) * self.cells + cell)

    def values(self, points: Floats, cells: Integers, blur: np.random.Generator | None = None) -> LayerValues:
        steps = self.sizes - 1
        if blur:
            points = np.clip(points + blur.uniform(-0.5, 0.5, points.shape[::-1]).T / steps, 0, 1)
        layers = super().values(points if blur else np.rint(points * steps) / steps, cells)
        for axis, nodes in zip(self.grid.azimuth_axes, np.unravel_index(cells, self.grid.cell_shape), strict=True):
            offsets = axis.step * blur.uniform(-0.5, 0.5, len(cells)) if blur else 0.0
            layers[axis.layer]["azimuth"] = axis.values[nodes] + offsets
        return layers

    def squares(self, points: Floats) -> dict[str, Floats]:
        structures = self._structures(points)
        return {name: sweeper.misfits_of(structures) ** 2 for name, sweeper in self._sweepers.items()}

    def _structures(self, points: Floats) -> Integers:
        nodes = np.rint(points * (self.sizes - 1)).astype(np.int64)
        return nodes @ np.cumprod([1, *self.sizes[:0:-1]])[::-1][: len(self.sizes)]


def azimuths_around(grid: Grid, coarse: Grid, plausible: Booleans) -> list[Floats]:
    """For each anisotropic layer, even azimuths in the `grid`'s range, near the `coarse` one's plausible cells."""
    plausible, kept = plausible.reshape(coarse.cell_shape), []
    for index, (axis, own) in enumerate(zip(grid.azimuth_axes, coarse.azimuth_axes, strict=True)):
        nodes = own.values[plausible.any(axis=tuple(other for other in range(plausible.ndim) if other != index))]
        fine = axis.values[:1]
        if len(axis.values) > 1:
            last = axis.values[0] + 180 - _FINEST_DEGREES if axis.is_periodic else axis.values[-1]
            fine = np.arange(axis.values[0], last + 1e-9, _FINEST_DEGREES)
        kept.append(fine[np.min(abs((fine[:, None] - nodes + 90) % 180 - 90), axis=1) <= 1.01 * own.step + 0.13])
    swept = sum(len(each) > 1 for each in kept)
    strides, budget = np.ones(len(kept), int), _CELLS.get(swept, 2 * _CELLS[3])
    # The axis with the most azimuths gives way first.
    while math.prod(counts := [len(each[::stride]) for each, stride in zip(kept, strides, strict=True)]) > budget:
        strides[np.argmax(counts)] += 1
    return [each[(len(each) - 1) % stride // 2 :: stride] for each, stride in zip(kept, strides, strict=True)]


def _refined(grid: Grid, azimuths: Sequence[Floats]) -> Grid:
    shrink = 1.0
    while True:
        layers = []
        for index, layer in enumerate(grid.layers):
            swept = [name for name in MATERIAL_PARAMETERS if len(getattr(layer, name)) > 1]
            counts = {name: round(_MATERIALS[len(swept)] ** (1 / len(swept))) for name in swept}
            counts |= {"thickness": _THICKNESSES} if len(layer.thickness) > 1 else {}
            fine: dict[str, Any] = {
                name: np.linspace(getattr(layer, name)[0], getattr(layer, name)[-1], max(2, round(count * shrink)))
                for name, count in counts.items()
            }
            if layer.is_anisotropic:
                fine["azimuth"] = azimuths[grid.anisotropic.index(index)]
            layers.append(replace(layer, **fine))
        if (refined := Grid(tuple(layers), grid.half_space)).structures < _MOST_STRUCTURES:
            return refined
        shrink *= 0.7
