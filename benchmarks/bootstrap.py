"""How often the bootstrap's ranges hold the truth, and the layer test is right.

`python -m benchmarks.bootstrap [STEP]`, where STEP is the grid's in azimuth: the reference grid's 5° unless given.
"""

import os
import sys
from functools import partial
from multiprocessing import get_context

import numpy as np

from benchmarks.measure import Targets
from tests.support.jobs import CRUST, job, mantle, solve

DRAWS = 100
EVENTS = {
    "p_back_azimuths": {"from": 0, "to": 350, "step": 10},
    "sks_back_azimuths": {"from": 5, "to": 350, "step": 23},
}


def holds(arc, azimuth):
    return arc == (0, 180) or (azimuth - arc[0]) % 180 <= (arc[1] - arc[0]) % 180


def draw(step, seed):
    """Whether each optimum's two ranges hold the truth, and whether one and two layers are counted right."""
    azimuths = {"from": 0, "to": 180 - step, "step": step}
    grid = [CRUST, mantle([50, 60, 70], [0.03, 0.04, 0.05], azimuths), mantle(100, [0.01, 0.02, 0.03], azimuths)]
    generator = np.random.default_rng(seed)
    upper = generator.uniform(0, 180)
    truth = [upper, upper + generator.uniform(30, 150)]
    synthetic = {**EVENTS, "noise": 0.015, "seed": seed}
    layers = [CRUST, mantle(60, 0.04, truth[0]), mantle(100, 0.02, truth[1])]
    two = solve(job(layers, grid, synthetic, bootstrap={"replicates": 100}))
    one = solve(job([CRUST, mantle(160, 0.03, upper)], grid, synthetic))
    held = {
        name: [holds(layer["azimuth"], azimuth) for layer, azimuth in zip(ranges, truth, strict=True)]
        for name, ranges in two["bootstrap"]["ranges"].items()
    }
    return {**held, 1: one["layers_needed"] == 1, 2: two["layers_needed"] == 2}


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"
    with get_context("spawn").Pool() as pool:
        draws = pool.map(partial(draw, float(sys.argv[1]) if sys.argv[1:] else 5.0), range(DRAWS), 1)
    targets, shares = Targets(), {key: 100 * np.mean([each[key] for each in draws]) for key in draws[0]}
    for name in ("rf", "sks", "joint"):
        targets.check(f"95% azimuth ranges of the {name} optimum that hold the truth (%)", shares[name], 88, 99)
    for count in (1, 2):
        targets.check(f"Layer count right, where the truth is {count} (%)", shares[count])
    targets.exit()
