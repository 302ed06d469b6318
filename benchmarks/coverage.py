"""How often the 95% errors hold the truth of synthetic catalogues: `python -m benchmarks.coverage`."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import Targets
from tests.support.catalogues import (
    correlation_blocks,
    coverage,
    fault,
    fault_job,
    in_rough_earth,
    places_of,
    write_dt_cc,
)
from tests.support.halves import in_errors
from tests.support.jobs import solve
from tests.support.networks import table_of

TERMS = {"station_terms": {"rounds": 2}}
# Catalogues, their events, the fault's length in km, the stations' delays in seconds, and the job's keys.
CASES = {
    "150 events": (1, 150, 20, 0, {}),
    "15 events": (10, 15, 20, 0, {}),
    "A long fault, with terms": (3, 80, 30, 0, TERMS),
    "A compact cluster, with terms": (3, 60, 4, 0, TERMS),
    "Station delays": (10, 20, 30, 0.1, {}),
    "Station delays, with terms": (5, 50, 40, 0.1, TERMS),
    "16 bad clocks of 20": (2, 150, 20, 0, {"bad_clocks": [f"S{n}" for n in range(4, 20)]}),
}


def catalogue(scratch: Path, truth, seed: int, noise: float, **keys) -> list[dict]:
    solve(fault_job(scratch, truth, noise, seed=seed, graph={"density": 0.03}, **keys), files=(files := {}))
    return table_of(files)


def absolute(scratch: Path, truths: list, noise: float = 0.03, **keys) -> np.ndarray:
    held = []
    for seed, truth in enumerate(truths):
        rows = catalogue(scratch, truth, seed, noise, **keys)
        held.append(in_errors(places_of(rows) - truth.sources, [rows]) <= 1)
    return np.hstack(held).mean(axis=1)


def relative(scratch: Path, has_correlations: bool) -> np.ndarray:
    held = []
    for seed in range(4):
        truth = fault(150, seed, delays=0, is_wrong=False)
        times = write_dt_cc(scratch / "dt.cc", correlation_blocks(truth, seed=seed))
        rows = catalogue(scratch, truth, seed, 0.01, relocate={"differential_times": times} if has_correlations else {})
        held.append(coverage(rows, truth.sources))
    return np.mean(held, axis=0)


def check(targets: Targets, name: str, shares: np.ndarray) -> None:
    for what, share in zip(("ellipses", "depth errors"), shares, strict=True):
        targets.check(f"{name}: {what} that hold the truth (%)", 100 * share, least=88, most=99)


if __name__ == "__main__":
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        for name, (count, events, length, delays, keys) in CASES.items():
            truths = [fault(events, seed, length, delays=delays, is_wrong=False) for seed in range(count)]
            check(targets, name, absolute(scratch, truths, **keys))
        truths = [in_rough_earth(fault(20, seed, 2, 12, 0.05, is_wrong=False), seed) for seed in range(100, 140)]
        check(targets, "A compact cluster in a rough Earth", absolute(scratch, truths, 0.005, share=1))
        check(targets, "Relative, by picks", relative(scratch, False))
        check(targets, "Relative, with correlations", relative(scratch, True))
    targets.exit()
