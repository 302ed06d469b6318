"""The plan for a grid with dip. Such a model does not rotate with its axes, so each is traced by itself."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.misfit import Data, RfData
from seisgrid.anisotropy.rays import tables
from seisgrid.anisotropy.sweep.kernels.plans import trace_operator
from seisgrid.anisotropy.sweep.kernels.predictors import RfMisfit, SksMisfit, ray_predictor, rf_misfit, sks_misfit
from seisgrid.arrays import Floats, Integers


class Fineness(NamedTuple):
    """The weakest rays that are followed, the degrees within which events share them, and `ray_predictor`'s `brief`."""

    weakest_p: float
    weakest_sv: float
    spread: float
    brief: bool


# From the cheapest. SKS needs weaker rays: its misfit has no window in time, and dip alone makes little of it.
FINENESS = (
    Fineness(1e-2, 3e-3, 3.0, True),
    Fineness(7e-3, 1.5e-3, 3.0, True),
    Fineness(4e-3, 1e-3, 2.0, True),
    Fineness(2e-3, 7e-4, 2.0, False),
    Fineness(1e-3, 5e-4, 1.5, False),
    Fineness(5e-4, 3e-4, 1.0, False),
    Fineness(2e-4, 1.5e-4, 0.5, False),
    Fineness(1e-4, 7e-5, 0.0, False),
    Fineness(3e-5, 3e-5, 0.0, False),
)
_BATCH_VALUES = 100_000
_BATCH_MODELS = 1024


@dataclass(frozen=True)
class DipPlan:
    """Of one data type, at one of the steps of `FINENESS`."""

    fineness: int
    rf: RfMisfit | None = None
    sks: SksMisfit | None = None

    @property
    def misfit(self) -> RfMisfit | SksMisfit:
        found = self.rf or self.sks
        assert found
        return found


def plan_dip(data: Data, fineness: int, basis: Floats | None = None) -> DipPlan:
    weakest_p, weakest_sv, spread, brief = FINENESS[fineness]
    if isinstance(data, RfData):
        basis = trace_operator(data, 0 if brief else 2).basis if basis is None else basis
        return DipPlan(fineness, rf=rf_misfit(data, ray_predictor(data, basis, weakest_p, spread, brief)))
    return DipPlan(fineness, sks=sks_misfit(data, weakest_sv, spread))


def squared_misfits(misfit: RfMisfit | SksMisfit, models: list[Model]) -> Floats:
    """One for each model, computed in batches that stay in the cache."""
    waves = misfit.predictor.waves if isinstance(misfit, RfMisfit) else misfit.waves
    step = max(1, _BATCH_VALUES // (len(waves.slownesses) * waves.count))
    batches = (misfit.residuals(models[first : first + step]) for first in range(0, len(models), step))
    return np.concatenate([np.sum(residuals**2, axis=1) for residuals in batches]) + np.float32(misfit.unexplained)


class DipKernel:
    """Takes the models by families, which differ only in thickness and so share their rays."""

    def __init__(self, grid: Grid, plan: DipPlan) -> None:
        self._grid, self._misfit = grid, plan.misfit
        self._materials = [np.array(list(map(tables.layer_row, layer.materials()))) for layer in grid.layers]

    def sweep(self, first_structure: int, out: Floats) -> None:
        grid, flat = self._grid, out.reshape(-1)
        variants = np.unravel_index(first_structure + np.arange(len(out)), grid.structure_shape)
        thinnest = [each - each % len(layer.thickness) for each, layer in zip(variants, grid.layers, strict=True)]
        materials = np.unique(np.ravel_multi_index(thinnest, grid.structure_shape), return_inverse=True)[1]
        families = (materials[:, None] * grid.cells + np.arange(grid.cells)).ravel()
        order = np.argsort(families, kind="stable")
        step = _BATCH_MODELS - _BATCH_MODELS % min(int(np.bincount(materials).max()), _BATCH_MODELS)
        for start in range(0, len(order), step):
            chosen = order[start : start + step]
            structures, cells = np.divmod(chosen, grid.cells)
            table = self._table([each[structures] for each in variants], cells)
            flat[chosen] = np.sqrt(self._misfit.squared_by_rays(table))

    def _table(self, variants: list[Integers], cells: Integers) -> Floats:
        layers = self._grid.layers
        azimuths = np.unravel_index(cells, [len(layer.azimuth) if layer.is_anisotropic else 1 for layer in layers])
        table = np.empty((len(cells), len(layers) + 1, tables.COLUMNS))
        table[:, -1] = tables.half_space_row(self._grid.half_space)
        for index, (layer, materials) in enumerate(zip(layers, self._materials, strict=True)):
            shape, rows = (len(materials), len(layer.strike), len(layer.dip), len(layer.thickness)), table[:, index]
            material, strike, dip, thickness = np.unravel_index(variants[index], shape)
            rows[:] = materials[material]
            rows[:, tables.AZIMUTH] = layer.azimuth[azimuths[index]] * rows[:, tables.ANISOTROPIC]
            rows[:, tables.STRIKE], rows[:, tables.DIP] = layer.strike[strike], layer.dip[dip]
            rows[:, tables.THICKNESS] = layer.thickness[thickness]
        return table
