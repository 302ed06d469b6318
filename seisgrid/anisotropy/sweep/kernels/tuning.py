"""Chooses the cheapest plan whose measured error is small enough for this grid and these data."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from seisgrid.anisotropy.grid import STRUCTURE_PARAMETERS, Grid
from seisgrid.anisotropy.observations.data.misfit import Data, RfData, misfit
from seisgrid.anisotropy.sweep.histograms import level_count
from seisgrid.anisotropy.sweep.inputs import Scale
from seisgrid.anisotropy.sweep.kernels.dipping import FINENESS, DipPlan, plan_dip, squared_misfits
from seisgrid.anisotropy.sweep.kernels.plans import Plan, plan_rf, plan_sks, trace_operator
from seisgrid.anisotropy.sweep.kernels.sweeper import Sweeper
from seisgrid.arrays import Floats

# A fraction of the median misfit. The frequencies or slownesses may use a third of it, and the angles half.
PROMISED_ERROR = 2e-3
_PROMISED_WITH_DIP = 0.02

# An even count would hold only half of its highest harmonic.
_ROTATIONS = (7, 9, 11, 13, 15, 17, 21, 25, 31, 37, 49, 65, 91)
_RF_REFINEMENTS = (0, 1, 2, 3, 4, 6, 8, 12)
_SKS_SLOWNESSES = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 24)
# The error is largest in a few structures, where a strong one nearly fits.
_FEWEST_PROBES, _MOST_PROBES, _PROBE_MODELS = 10, 60, 2_000_000
_REFERENCE_CHECKS = 4
_DIP_CHECKS, _FINER_STEPS = 100, 3
_PILOT_MODELS = 200_000
_PILOT_STRUCTURES = 200


def promised_error(grid: Grid) -> float:
    """As a fraction of the median misfit."""
    return _PROMISED_WITH_DIP if grid.dips else PROMISED_ERROR


def tune_dip(grid: Grid, data: Data) -> tuple[DipPlan, Scale]:
    """The cheapest plan that agrees with the plain misfits of a few probe models, and with a finer plan for many."""
    probe_grid, generator = _ends_and_middles(grid), np.random.default_rng(0)
    numbers = generator.integers(probe_grid.models, size=_REFERENCE_CHECKS + 1)
    probes = [probe_grid.model(each) for each in (probe_grid.models - 1, *numbers)]
    drawn = [grid.model(each) for each in generator.integers(grid.models, size=_PILOT_STRUCTURES)]
    pilot = np.sqrt(squared_misfits(plan_dip(data, 0).misfit, drawn))
    # A small misfit shows the most of a synthetic's error.
    probes[-1] = drawn[int(pilot.argmin())]
    plain = np.array([misfit(data, model) for model in probes])

    @cache
    def planned(fineness: int) -> tuple[DipPlan, Floats]:
        plan = plan_dip(data, fineness)
        return plan, np.sqrt(squared_misfits(plan.misfit, probes + drawn[:_DIP_CHECKS]))

    enough, tried = _PROMISED_WITH_DIP / 2 * np.median(pilot), []
    for fineness in range(len(FINENESS)):
        plan, found = planned(fineness)
        finer = planned(min(fineness + _FINER_STEPS, len(FINENESS) - 1))[1]
        tried.append((float(max(abs(found[: len(plain)] - plain).max(), abs(found - finer).max())), plan))
        if tried[-1][0] <= enough:
            break
    # Part of the error is the spectra's, which no more rays would mend.
    error, plan = next(each for each in tried if each[0] <= max(enough, 1.3 * tried[-1][0]))
    return plan, _scale_of(grid, pilot, error)


def tune(grid: Grid, data: Data) -> tuple[Plan, Scale]:
    """Raises each setting until the next value no longer changes the misfits of some probe structures."""
    probe_grid = _ends_and_middles(grid)
    generator = np.random.default_rng(0)
    count = min(max(_PROBE_MODELS // grid.cells, _FEWEST_PROBES), _MOST_PROBES, probe_grid.structures)
    drawn = generator.choice(probe_grid.structures, count, replace=False)
    probes = sorted({0, probe_grid.structures - 1, *drawn.tolist()})
    planner, counts = _planner(data), tuple(each * grid.period // 180 for each in _ROTATIONS)
    details = _RF_REFINEMENTS if isinstance(data, RfData) else _SKS_SLOWNESSES

    @cache
    def probe_misfits(rotations: int, detail: int) -> Floats:
        return Sweeper(probe_grid, planner(probe_grid, rotations, detail)).misfits_of(np.array(probes))

    median = float(np.median(probe_misfits(counts[0], details[0])))
    tolerance = PROMISED_ERROR * median
    detail, detail_error = _settled(details, lambda each: probe_misfits(counts[0], each), tolerance / 3)
    rotations, angle_error = _settled(counts, lambda each: probe_misfits(each, detail), tolerance / 2)

    # Settling shows that a plan has converged; the reference shows that it has on the right values.
    fast = probe_misfits(rotations, detail)
    cells = generator.integers(grid.cells, size=_REFERENCE_CHECKS)
    errors = [
        abs(fast[-index, cell] - misfit(data, probe_grid.model(probes[-index] * grid.cells + cell)))
        for index, cell in zip(np.arange(len(cells)) % len(probes) + 1, cells, strict=True)
    ]
    plan = planner(grid, rotations, detail)
    return plan, _scale(grid, plan, float(max(detail_error + angle_error, *errors)))


def _scale(grid: Grid, plan: Plan, error: float) -> Scale:
    """Samples the grid for its median, and for levels that span the best fifth of its models."""
    count = min(max(_PILOT_MODELS // grid.cells, 2), _PILOT_STRUCTURES, grid.structures)
    drawn = np.sort(np.random.default_rng(0).choice(grid.structures, count, replace=False))
    return _scale_of(grid, Sweeper(grid, plan).misfits_of(drawn), error)


def _scale_of(grid: Grid, pilot: Floats, error: float) -> Scale:
    least, fifth, median = np.quantile(pilot, [0, 0.2, 0.5]).tolist()
    levels = np.linspace(max(0.0, 2 * least - fifth), fifth + error, level_count(grid) + 1)[1:]
    return Scale(error, median, levels.astype(np.float32))


def _planner(data: Data) -> Callable[[Grid, int, int], Plan]:
    if isinstance(data, RfData):
        operator = cache(lambda refinement: trace_operator(data, refinement))
        return lambda grid, rotations, refinement: plan_rf(grid, data, rotations, operator(refinement))
    return lambda grid, rotations, slownesses: plan_sks(grid, data, rotations, slownesses)


def _settled(values: tuple[int, ...], misfits: Callable[[int], Floats], tolerance: float) -> tuple[int, float]:
    """The first value that agrees with the next two, or else the best, with its disagreement."""
    changes = {}
    for index, value in enumerate(values[:-2]):
        finer = values[index + 1 : index + 3]
        changes[value] = max(float(np.max(abs(misfits(value) - misfits(each)))) for each in finer)
        if changes[value] <= tolerance:
            break
    return min(changes.items(), key=lambda item: item[1])


def _ends_and_middles(grid: Grid) -> Grid:
    layers = []
    for layer in grid.layers:
        ranges = {name: getattr(layer, name) for name in STRUCTURE_PARAMETERS}
        kept: dict[str, Any] = {name: np.unique(values[[0, len(values) // 2, -1]]) for name, values in ranges.items()}
        layers.append(replace(layer, **kept))
    return Grid(tuple(layers), grid.half_space)
