"""The kernels' largest error over whole grids, on both builds: `python -m benchmarks.accuracy DATA`.

Every model is compared with a plan of far more angles, frequencies and slownesses. That plan is itself compared with
the plain float64 misfit, at the best model and at the one that is most off.
"""

import os
import sys
from pathlib import Path

import numpy as np

from benchmarks.measure import Targets, in_parallel
from benchmarks.speed import FINE_LAYER, THREE_LAYERS, tilted_grid, with_events, with_thicknesses
from seisgrid.anisotropy.observations.data.misfit import misfit
from seisgrid.anisotropy.sweep.kernels.plans import plan_rf, plan_sks, trace_operator
from seisgrid.anisotropy.sweep.kernels.sweeper import Sweeper
from tests.anisotropy.test_kernels import JOBS, frozen_job
from tests.support.jobs import CRUST, job

STATIONS = ("model1/job", "model2/job", "rough/thick-crust/paper", "aseaf/joint", "bbsr/paper", "chsh/paper")


def largest_error(source: dict | Path) -> dict[str, float]:
    """By data type, as a fraction of the median misfit."""
    (sweep, observations), found = frozen_job(source), {}
    grid = sweep.grid
    for name, plan in sweep.plans.items():
        data, rotations = observations.data[name], plan.sampling.rotations + 8 * grid.period // 180
        if name == "rf":
            sweepers = [Sweeper(grid, plan_rf(grid, data, rotations, trace_operator(data, 6)))]
        else:
            sweepers = [Sweeper(grid, plan_sks(grid, data, rotations, len(plan.tables) + 3))]
        for build in ("portable", "fastest"):
            os.environ["SEISGRID_KERNEL"] = build
            sweepers.append(Sweeper(grid, plan))
        worst, best = (0.0, 0, 0.0), (np.inf, 0)
        for chunk in grid.chunks(range(grid.structures), 1_000_000):
            fine, *fast = (sweeper.misfits(chunk).ravel() for sweeper in sweepers)
            errors, start = abs(fast - fine).max(axis=0), chunk.start * grid.cells
            worst = max(worst, (errors.max(), start + errors.argmax(), fine[errors.argmax()]))
            best = min(best, (fine.min(), start + fine.argmin()))
        own = max(abs(misfit(data, grid.model(number)) - value) for number, value in (worst[1:], best[::-1]))
        found[name] = (worst[0] + own) / sweep.scales[name].median
    return found


if __name__ == "__main__":
    sources = {
        "three layers": THREE_LAYERS,
        "the reference grid at 2° and 0.25%": job(grid=[CRUST, FINE_LAYER, FINE_LAYER]),
        "two tilted layers": with_thicknesses(job(grid=tilted_grid(5)), 20, 100, 9),
        "thirty SKS events": with_events(36, 30),
        **JOBS,
        **{name: Path(sys.argv[1], f"{name}.toml") for name in STATIONS},
    }
    targets = Targets()
    for label, found in zip(sources, in_parallel(largest_error, [(each,) for each in sources.values()]), strict=True):
        for name, error in found.items():
            targets.check(f"{label}: C_{name.upper()} (% of the median)", 100 * error, most=0.5)
    targets.exit()
