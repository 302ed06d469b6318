"""Grids with a dipping Moho beside PyRaysum: `python -m benchmarks.dip RAY_PEER_PYTHON [MANTLE_LAYERS ...]`.

Ours is the time of both misfits. The peer's is that of its traces alone, with its cost a call left out. Models that
differ only in thickness share their rays, so each grid is timed with its thicknesses fixed too.
"""

import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measure import Targets
from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.observations.data.misfit import misfit
from seisgrid.anisotropy.sweep.kernels.dipping import DipPlan
from seisgrid.anisotropy.sweep.kernels.sweeper import Sweeper
from seisgrid.arrays import Floats
from tests.anisotropy.test_kernels import frozen_job
from tests.support.jobs import CRUST, MODEL_1, job, mantle

ROUNDS, TIMED_SECONDS, CHECKED_MODELS = 3, 2, 12
EVENTS = {"p_back_azimuths": list(range(5, 360, 20)), "sks_back_azimuths": [5, 125, 245], "noise": 0.003}
TRUTH = [{**CRUST, "strike": 20, "dip": 15}, *MODEL_1[1:]]
FINE_MOHO = {
    **CRUST,
    "thickness": {"from": 30, "to": 50, "step": 2},
    "strike": {"from": 0, "to": 345, "step": 15},
    "dip": [5, 10, 15, 20],
}
COARSE_MOHO = {**CRUST, "thickness": [36, 40, 44], "strike": [20, 140, 260], "dip": [10, 20]}
LAYER = mantle([40, 60, 80, 100], [0.02, 0.04], [0, 30, 100, 140])
GRIDS = {
    "A crust alone": [FINE_MOHO],
    "Over one anisotropic layer": [COARSE_MOHO, LAYER],
    "Over two anisotropic layers": [COARSE_MOHO, LAYER, LAYER],
}


def peer_seconds(python: str, mantle_layers: int) -> float:
    counts = [len(EVENTS[f"{phase}_back_azimuths"]) for phase in ("p", "sks")]
    line = [python, Path(__file__).with_name("pyraysum_peer.py"), *counts, "--mantle", mantle_layers]
    return float(subprocess.run(list(map(str, line)), stdout=subprocess.PIPE, check=True).stdout)


def swept(grid: Grid, plans: dict[str, DipPlan]) -> tuple[float, dict[str, Floats]]:
    """The least seconds a model, and the misfits."""
    rounds: list[float] = []
    while len(rounds) < ROUNDS or sum(rounds) < TIMED_SECONDS:
        started = time.process_time()
        found = {kind: Sweeper(grid, plan).misfits(range(grid.structures)) for kind, plan in plans.items()}
        rounds.append(time.process_time() - started)
    return min(rounds) / grid.models, found


def compare(targets: Targets, python: str, mantle_layers: int) -> None:
    name, layers = list(GRIDS.items())[mantle_layers]
    sweep, observations = frozen_job(job(TRUTH[: len(layers)], layers, EVENTS, rf={"window": [-1, 25]}))
    grid, peer = sweep.grid, peer_seconds(python, mantle_layers)
    seconds, found = swept(grid, sweep.plans)
    fixed = replace(grid, layers=tuple(replace(each, thickness=each.thickness[1:2]) for each in grid.layers))
    targets.check(f"{name}: PyRaysum, a model (µs)", peer * 1e6)
    targets.check(f"Ours, with {grid.models // fixed.models} sets of thicknesses (µs)", seconds * 1e6)
    targets.check("Times faster", peer / seconds, least=30)
    targets.check("Times faster with no thickness swept", peer / swept(fixed, sweep.plans)[0])
    for kind, misfits in found.items():
        numbers = [misfits.argmin(), *np.random.default_rng(1).integers(grid.models, size=CHECKED_MODELS)]
        errors = [abs(misfits.flat[each] - misfit(observations.data[kind], grid.model(each))) for each in numbers]
        targets.check(f"Largest error of {kind} (% of the median)", 100 * max(errors) / np.median(misfits), most=2)


if __name__ == "__main__":
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])
    targets = Targets()
    for count in sys.argv[2:] or range(len(GRIDS)):
        compare(targets, sys.argv[1], int(count))
    targets.exit()
