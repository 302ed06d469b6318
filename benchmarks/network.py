"""The design beside SciPy's differential evolution, and beside random networks: `python -m benchmarks.network`."""

import resource
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution
from scipy.spatial.distance import pdist

from benchmarks.measure import Targets
from seisgrid.formats.earth import unit_vectors
from seisgrid.formats.hdf5 import restore
from seisgrid.network.design.search import make_placer, search
from seisgrid.network.problem import NetworkProblem
from tests.support.designs import median_location_error, random_networks, regional_job
from tests.support.jobs import prepare, solve

STATIONS, PEER_SECONDS = 20, 40
JOB = {
    "kind": "network",
    "sources": {
        "latitude": np.linspace(42, 43, 25).tolist(),
        "longitude": np.linspace(74, 76, 40).tolist(),
        "depth": 10,
    },
    "velocity": {"vp": 6},
    "design": {"add": STATIONS, "min_spacing": 3},
}


def evolve(problem, placer):
    """The peer calls the same compiled objective. Returns its best value, and when it first had it."""
    started, best = time.perf_counter(), (np.inf, 0.0)

    def objective(degrees):
        nonlocal best
        vectors = unit_vectors(*degrees.reshape(2, -1))
        crowding = np.maximum(1 - pdist(vectors) / problem.design.spacing, 0).sum()
        value = placer.value([0] * STATIONS, vectors)[0] * (1 + crowding)
        best = min(best, (value, time.perf_counter() - started)) if not crowding else best
        return value

    bounds = [(42, 43)] * STATIONS + [(74, 76)] * STATIONS
    differential_evolution(
        objective, bounds, seed=0, polish=False, callback=lambda *_: time.perf_counter() - started > PEER_SECONDS
    )
    return best


if __name__ == "__main__":
    targets, problem = Targets(), restore(prepare(JOB)[0], "problem", NetworkProblem)
    placer = make_placer(problem)
    goal, peer_seconds = evolve(problem, placer)
    started, steps = time.perf_counter(), 10
    while search(replace(problem, design=replace(problem.design, steps_per_station=steps)), placer, 0).value > goal:
        steps *= 2
    seconds, started = time.perf_counter() - started, time.perf_counter()
    full = search(problem, placer, 0)
    targets.check("One search with the default steps (s)", time.perf_counter() - started)
    targets.check("Its worst J (km/s)", full.value)
    targets.check(f"Differential evolution's best in {PEER_SECONDS} s (km/s)", goal)
    targets.check("Times sooner to that value, shorter tries included", peer_seconds / seconds, least=20)
    in_3d = restore(prepare(JOB | {"design": JOB["design"] | {"elevation": [-9, 0]}})[0], "problem", NetworkProblem)
    started = time.perf_counter()
    search(in_3d, make_placer(in_3d), 0)
    targets.check("One search within a range of elevations (s)", time.perf_counter() - started)
    targets.check("Peak memory (MB)", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, most=1000)

    with tempfile.TemporaryDirectory() as scratch:
        typical = float(np.median([median_location_error(path, 20) for path in random_networks(Path(scratch), 15)]))
        targets.check("Median simulated error of 15 random networks (km)", typical)
        for criterion in "CD":
            files = {}
            solve(regional_job(criterion), files=files)
            Path(scratch, "designed.csv").write_text(files["stations.csv"])
            targets.check(
                f"The same, designed by {criterion} (km)",
                median_location_error(Path(scratch, "designed.csv"), 20),
                most=typical,
            )
    targets.exit()
