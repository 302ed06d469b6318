"""The whole command beside Telewavesim, one core each: `python -m benchmarks.speed PEER_PYTHON`."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import Cost, Targets, timed
from seisgrid.batch.folder import RunFolder
from tests.support.jobs import CRUST, REFERENCE_GRID, REFERENCE_LAYER, job, write
from tests.support.records import events_and_streams, write_sac

ROUNDS = 3
REFERENCE_MODELS = 2520**2
TENFOLD_GRID = [CRUST, {**REFERENCE_LAYER, "thickness": {"from": 1, "to": 100, "step": 1}}, REFERENCE_LAYER]


def whole_run(scratch: Path, table: dict, rounds: int = ROUNDS) -> Cost:
    costs = []
    for _ in range(rounds):
        costs.append(timed("-m", "seisgrid", "run", write(scratch / "job.toml", table), "--out", scratch / "run"))
        shutil.rmtree(scratch / "run")
    return Cost(min(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))


def sweep_seconds(scratch: Path, table: dict, workers: int) -> float:
    """From the first block's start to the last one's end, with no preparation and no merge."""
    spans = []
    for _ in range(ROUNDS):
        line = ("run", write(scratch / "job.toml", table), "--out", scratch / "run", "--workers", workers)
        timed("-m", "seisgrid", *line, cores=workers)
        labels = RunFolder.open(scratch / "run").finished_blocks().values()
        spans.append(
            max(each["finished"] for each in labels) - min(each["finished"] - each["seconds"] for each in labels)
        )
        shutil.rmtree(scratch / "run")
    return min(spans)


def with_events(p_events: int, sks_events: int) -> dict:
    """Events from all around, each at its own distance."""
    events = {
        "p_back_azimuths": np.linspace(0, 360, p_events, endpoint=False).tolist(),
        "p_distances": np.random.default_rng(0).uniform(35, 90, p_events).tolist(),
        "sks_back_azimuths": np.linspace(15, 190, sks_events, endpoint=False).tolist(),
        "sks_distances": np.linspace(95, 125, sks_events).tolist(),
    }
    return job(grid=REFERENCE_GRID, synthetic={**events, "noise": 0.005})


def peer_seconds(python: str) -> float:
    script = Path(__file__).with_name("telewavesim_peer.py")
    return float(subprocess.check_output([python, script], env={**os.environ, "OMP_NUM_THREADS": "1"}))


if __name__ == "__main__":
    targets, peer = Targets(), peer_seconds(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        records = write_sac(scratch / "records", events_and_streams())
        reference = whole_run(scratch, job(grid=REFERENCE_GRID, records=records))
        tenfold = whole_run(scratch, job(grid=TENFOLD_GRID, records=records))
        added = (tenfold.seconds - reference.seconds) / (9 * REFERENCE_MODELS)
        targets.check("Telewavesim, a model (ms)", peer * 1e3)
        targets.check("seisgrid, an added model, stored and merged (ns)", added * 1e9)
        targets.check("seisgrid run, from SAC files to the report, the reference grid (s)", reference.seconds)
        targets.check("Times faster for an added model", peer / added, least=12_000)
        targets.check("Times faster for the whole command", peer * REFERENCE_MODELS / reference.seconds)
        targets.check("Peak memory (MB)", max(reference.megabytes, tenfold.megabytes), most=1000)

        small, one, two = (
            sweep_seconds(scratch, job(grid=grid), n)
            for grid, n in ((REFERENCE_GRID, 1), (TENFOLD_GRID, 1), (TENFOLD_GRID, 2))
        )
        targets.check("Ten times the models: times the sweep", one / small, most=11)
        targets.check("Two workers: times one worker's speed in the sweep", one / two, least=1.8)
        few, many = (sweep_seconds(scratch, with_events(18 * n, 3 * n), 1) for n in (1, 10))
        targets.check("Ten times the events: times the sweep", many / few, most=1.5)
    targets.exit()
