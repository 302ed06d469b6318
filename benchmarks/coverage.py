"""How often the 95% errors hold the truth of synthetic catalogues: `python -m benchmarks.coverage`."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import Targets
from tests.support.catalogues import fault, fault_job, places_of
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
}

if __name__ == "__main__":
    targets = Targets()
    with tempfile.TemporaryDirectory() as scratch:
        for name, (catalogues, events, length, delays, keys) in CASES.items():
            held = []
            for seed in range(catalogues):
                truth, files = fault(events, seed, length, delays=delays, is_wrong=False), {}
                solve(fault_job(Path(scratch), truth, 0.03, seed=seed, graph={"density": 0.03}, **keys), files=files)
                rows = table_of(files)
                held.append(in_errors(places_of(rows) - truth.sources, [rows]) <= 1)
            for what, share in zip(("ellipses", "depth errors"), np.hstack(held).mean(axis=1), strict=True):
                targets.check(f"{name}: {what} that hold the truth (%)", 100 * share, least=88, most=99)
    targets.exit()
