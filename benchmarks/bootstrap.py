"""How often the bootstrap's ranges hold the truth, and the layer test is right: `python -m benchmarks.bootstrap`."""

import numpy as np

from benchmarks.measure import Targets
from tests.support.jobs import ALL_AZIMUTHS, CRUST, job, mantle, solve

DRAWS = 100
GRID = [CRUST, mantle([50, 60, 70], [0.03, 0.04, 0.05], ALL_AZIMUTHS), mantle(100, [0.01, 0.02, 0.03], ALL_AZIMUTHS)]
EVENTS = {
    "p_back_azimuths": {"from": 0, "to": 350, "step": 10},
    "sks_back_azimuths": {"from": 5, "to": 350, "step": 23},
}


def holds(arc, azimuth):
    return arc == (0, 180) or (azimuth - arc[0]) % 180 <= (arc[1] - arc[0]) % 180


if __name__ == "__main__":
    targets, held, counts = Targets(), {"rf": [], "sks": [], "joint": []}, {1: [], 2: []}
    for seed in range(DRAWS):
        generator = np.random.default_rng(seed)
        upper = generator.uniform(0, 180)
        truth = [upper, upper + generator.uniform(30, 150)]
        synthetic = {**EVENTS, "noise": 0.015, "seed": seed}
        layers = [CRUST, mantle(60, 0.04, truth[0]), mantle(100, 0.02, truth[1])]
        summary = solve(job(layers, GRID, synthetic, bootstrap={"replicates": 100}))
        for name, ranges in summary["bootstrap"]["ranges"].items():
            held[name] += [holds(layer["azimuth"], azimuth) for layer, azimuth in zip(ranges, truth, strict=True)]
        counts[2].append(summary["layers_needed"])
        counts[1].append(solve(job([CRUST, mantle(160, 0.03, upper)], GRID, synthetic))["layers_needed"])
    for name, each in held.items():
        targets.check(f"95% azimuth ranges of the {name} optimum that hold the truth (%)", 100 * np.mean(each), 88, 99)
    for true_count, found in counts.items():
        targets.check(f"Layer count right, where the truth is {true_count} (%)", 100 * found.count(true_count) / DRAWS)
    targets.exit()
