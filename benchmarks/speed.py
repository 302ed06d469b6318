"""The whole command beside Telewavesim, one core each: `python -m benchmarks.speed PEER_PYTHON`."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import Cost, Targets, timed
from tests.support.jobs import CRUST, REFERENCE_GRID, REFERENCE_LAYER, job, write

ROUNDS = 3
REFERENCE_MODELS = 2520**2
TENFOLD_GRID = [CRUST, {**REFERENCE_LAYER, "thickness": {"from": 1, "to": 100, "step": 1}}, REFERENCE_LAYER]


def whole_run(scratch: Path, table: dict) -> Cost:
    costs = []
    for _ in range(ROUNDS):
        costs.append(timed("-m", "seisgrid", "run", write(scratch / "job.toml", table), "--out", scratch / "run"))
        shutil.rmtree(scratch / "run")
    return Cost(min(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))


def peer_seconds(python: str) -> float:
    script = Path(__file__).with_name("telewavesim_peer.py")
    return float(subprocess.check_output([python, script], env={**os.environ, "OMP_NUM_THREADS": "1"}))


if __name__ == "__main__":
    targets, peer = Targets(), peer_seconds(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder:
        reference = whole_run(Path(folder), job(grid=REFERENCE_GRID))
        tenfold = whole_run(Path(folder), job(grid=TENFOLD_GRID))
    added = (tenfold.seconds - reference.seconds) / (9 * REFERENCE_MODELS)
    targets.check("Telewavesim, a model (ms)", peer * 1e3)
    targets.check("seisgrid, an added model, stored and merged (ns)", added * 1e9)
    targets.check("seisgrid run, the reference grid (s)", reference.seconds)
    targets.check("Times faster for an added model", peer / added, least=5000)
    targets.check("Times faster for the whole command", peer * REFERENCE_MODELS / reference.seconds, least=1200)
    targets.check("Peak memory (MB)", max(reference.megabytes, tenfold.megabytes), most=1000)
    targets.exit()
