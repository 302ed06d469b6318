"""Whether errors are true on real picks: `python -m benchmarks.halves DATA_FOLDER [NAME...]`."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.special import chdtri

from benchmarks.measure import Targets
from tests.support.halves import catalogues, differences, halves, in_errors

STAGES = {"single": {}, "with terms": {"station_terms": {}}}


def check(targets: Targets, name: str, ratios: np.ndarray) -> None:
    for freedom, what, own in zip((2, 1), ("epicentres", "depths"), ratios, strict=True):
        targets.check(f"{name}: {what} that agree within the errors (%)", 100 * np.mean(own <= 1), least=85, most=99)
        expected = np.sqrt(chdtri(freedom, 0.5) / chdtri(freedom, 0.05))
        targets.check(f"{name}: their median difference, in times the expected", np.median(own) / expected)


if __name__ == "__main__":
    targets = Targets()
    with tempfile.TemporaryDirectory() as scratch:
        for name, jobs in halves(Path(sys.argv[1]).resolve(), Path(scratch)).items():
            for stage, keys in STAGES.items() if name in (sys.argv[2:] or [name]) else ():
                rows = catalogues(jobs, **keys)
                check(targets, f"{name}, {stage}", in_errors(differences(rows), rows))
    targets.exit()
