"""Runs a plan over a grid."""

import numpy as np

from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.observations.data.misfit import Data, RfData, SksData
from seisgrid.anisotropy.sweep.kernels.builds import fastest_build
from seisgrid.anisotropy.sweep.kernels.dipping import DipKernel, DipPlan, plan_dip
from seisgrid.anisotropy.sweep.kernels.plans import Plan, RfPlan, plan_rf, plan_sks
from seisgrid.arrays import Floats, Integers


def sweeper_for(grid: Grid, plan: Plan | DipPlan, data: Data) -> "Sweeper":
    """As fine as that plan, for another grid, or for other events of the same station."""
    if isinstance(plan, DipPlan):
        return Sweeper(grid, plan_dip(data, plan.fineness, plan.rf.predictor.basis if plan.rf else None))
    if isinstance(plan, RfPlan):
        assert isinstance(data, RfData)
        return Sweeper(grid, plan_rf(grid, data, plan.sampling.rotations, plan.operator))
    assert isinstance(data, SksData)
    return Sweeper(grid, plan_sks(grid, data, plan.sampling.rotations, len(plan.tables)))


class Sweeper:
    """One misfit over a grid. It keeps tables between calls, so each thread needs its own."""

    def __init__(self, grid: Grid, plan: Plan | DipPlan) -> None:
        self._grid = grid
        if isinstance(plan, DipPlan):
            self._kernel = DipKernel(grid, plan)
        else:
            self._kernel = (fastest_build().RfKernel if isinstance(plan, RfPlan) else fastest_build().SksKernel)(plan)

    def misfits(self, structures: range) -> Floats:
        """float32 misfits of the shape (structures, cells), for consecutive structures."""
        if structures.step != 1 or not 0 <= structures.start < structures.stop <= self._grid.structures:
            raise ValueError(f"{structures} is not a run of the grid's {self._grid.structures} structures")
        out = np.empty((len(structures), self._grid.cells), np.float32)
        self._kernel.sweep(structures.start, out)
        return out

    def misfits_of(self, structures: Integers) -> Floats:
        """The same for any structures."""
        if len(structures) and not 0 <= structures.min() <= structures.max() < self._grid.structures:
            raise ValueError(f"the grid has only {self._grid.structures} structures")
        out = np.empty((len(structures), self._grid.cells), np.float32)
        for row, structure in enumerate(structures.tolist()):
            self._kernel.sweep(structure, out[row : row + 1])
        return out
