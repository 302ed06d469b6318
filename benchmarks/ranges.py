"""The verdict and the joint ranges at stations that the grid describes: `python -m benchmarks.ranges [DRAWS]`."""

import sys
from collections import Counter, defaultdict

import numpy as np

from benchmarks.measure import Targets, in_parallel
from tests.support.automatic import holds
from tests.support.faults import bunched
from tests.support.jobs import CRUST, REFERENCE_GRID, job, mantle, solve


def station(seed: int):
    """Two layers with every value off the nodes; 70 P and 12 SKS events, bunched; noise of 0.6% to 6%."""
    generator = np.random.default_rng(seed)
    layers = [
        mantle(generator.uniform(30, 95), generator.uniform(0.02, 0.06), generator.uniform(0, 180)) for _ in range(2)
    ]
    (p_from, p_arcs), (sks_from, sks_arcs) = bunched(generator, 70, (32, 88)), bunched(generator, 12, (95, 125))
    events = {
        "p_back_azimuths": p_from,
        "p_distances": p_arcs,
        "sks_back_azimuths": sks_from,
        "sks_distances": sks_arcs,
    }
    noise = {"noise": 0.02, "noise_spread": 10, "seed": seed}
    return layers, solve(job([CRUST, *layers], REFERENCE_GRID, events | noise, sks={}, storage={"max_models": 0}))


if __name__ == "__main__":
    targets, draws = Targets(), int(sys.argv[1]) if sys.argv[1:] else 100
    stations = in_parallel(station, [(seed,) for seed in range(draws)])
    print(" ", dict(Counter((summary["verdict"], summary["reason"]) for _, summary in stations)))
    targets.check(
        "Consistent (%)", 100 * np.mean([summary["verdict"] == "consistent" for _, summary in stations]), least=85
    )
    held, widths = defaultdict(list), []
    for layers, summary in stations:
        for layer, ranges in zip(layers, summary["ranges"] or (), strict=False):
            widths.append((ranges["azimuth"][1] - ranges["azimuth"][0]) % 180)
            for name in ("azimuth", "anisotropy", "thickness"):
                held[name].append(holds(ranges[name], layer[name], 180 if name == "azimuth" else None))
    for name, own in held.items():
        targets.check(f"95% ranges of the {name} that hold the truth (%)", 100 * np.mean(own), least=88, most=99)
    targets.check("Median width of a range of azimuth (°)", np.median(widths))
    targets.check(
        "Warned of a first harmonic (%)",
        100 * np.mean([any("first harmonic" in text for text in summary["warnings"]) for _, summary in stations]),
        most=5,
    )
    targets.exit()
