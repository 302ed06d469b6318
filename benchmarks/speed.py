"""Sweeps beside Telewavesim and release 75b7eb0, one core each: `python -m benchmarks.speed PEER_PYTHON RELEASE`.

RELEASE is a folder that holds that release's package, built: see `make release`.
"""

import math
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.measure import Cost, Targets, timed
from seisgrid.anisotropy.job import Job
from seisgrid.batch.folder import RunFolder
from seisgrid.batch.sites.local import LARGE_PAGES
from seisgrid.shipped import shipped_folder
from tests.support.jobs import CRUST, REFERENCE_GRID, REFERENCE_LAYER, document_of, job, mantle, write
from tests.support.records import events_and_streams, write_sac

ROUNDS = 2
THREE_LAYERS = tomllib.loads((shipped_folder("jobs") / "anisotropy-three-layers.toml").read_text())
FINE_LAYER = {
    **REFERENCE_LAYER,
    "anisotropy": {"from": 0.01, "to": 0.07, "step": 0.0025},
    "azimuth": {"from": 0, "to": 178, "step": 2},
}


def tilted_grid(step: int) -> list[dict]:
    layer = {**mantle([60, 100], [0.02, 0.04], {"from": 0, "to": 360 - step, "step": step}), "plunge": [0, 20, 40, 60]}
    return [CRUST, layer, layer]


def with_thicknesses(table: dict, least: float, most: float, count: int) -> dict:
    """With so many for the upper anisotropic layer."""
    crust, upper, *others = table["layer"]
    return {**table, "layer": [crust, {**upper, "thickness": np.linspace(least, most, count).tolist()}, *others]}


def whole_run(scratch: Path, table: dict, package: Path) -> Cost:
    line = ("-m", "seisgrid", "run", write(scratch / "job.toml", table), "--out", scratch / "run")
    shutil.rmtree(scratch / "run", ignore_errors=True)
    return timed(*line, folder=package)


def added_seconds(
    scratch: Path, small: dict, large: dict, packages: list[Path], rounds: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each package, the seconds that a model adds to the whole command, and a worker's peak megabytes."""
    seconds, megabytes = np.full((len(packages), 2), math.inf), np.zeros(len(packages))
    for _ in range(rounds):
        for number, package in enumerate(packages):
            taken = [whole_run(scratch, table, package).seconds for table in (small, large)]
            seconds[number] = np.minimum(seconds[number], taken)
            RunFolder.open(scratch / "run").block_file(0).unlink()
            with patch.dict(os.environ, LARGE_PAGES if package == Path.cwd() else {}):
                megabytes[number] = timed("-m", "seisgrid.batch.worker", scratch / "run", 0, folder=package).megabytes
    few, many = (document_of(table).checked(Job).grid().models for table in (small, large))
    return (seconds[:, 1] - seconds[:, 0]) / (many - few), megabytes


def sweep_seconds(scratch: Path, table: dict, workers: int) -> float:
    """From the first block's start to the last one's end, with no preparation and no merge."""
    spans = []
    for _ in range(ROUNDS):
        shutil.rmtree(scratch / "run", ignore_errors=True)
        line = ("run", write(scratch / "job.toml", table), "--out", scratch / "run", "--workers", workers)
        timed("-m", "seisgrid", *line, cores=workers)
        labels = RunFolder.open(scratch / "run").finished_blocks().values()
        spans.append(
            max(each["finished"] for each in labels) - min(each["finished"] - each["seconds"] for each in labels)
        )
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
    targets, peer, packages = Targets(), peer_seconds(sys.argv[1]), [Path.cwd(), Path(sys.argv[2]).resolve()]
    targets.check("Telewavesim, a model (ms)", peer * 1e3)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        records = write_sac(scratch / "records", events_and_streams())
        reference, fine, tilted, coarse = (
            job(grid=grid, records=records)
            for grid in (REFERENCE_GRID, [CRUST, FINE_LAYER, FINE_LAYER], tilted_grid(5), tilted_grid(10))
        )
        tenfold = with_thicknesses(reference, 1, 100, 100)
        # A pair's grids are stored alike. Then come the least gains on the release and on Telewavesim.
        pairs = {
            "Three layers": (with_thicknesses(THREE_LAYERS, 30, 80, 2), THREE_LAYERS, 3.5, 100_000),
            "The reference grid at 2° and 0.25%": (with_thicknesses(fine, 10, 100, 2), fine, 4, None),
            "The reference grid": (reference, tenfold, 1.5, 12_000),
            "Two tilted layers at 5°": (*(with_thicknesses(tilted, 20, 100, n) for n in (4, 128)), None, 8000),
            "Two tilted layers at 10°": (*(with_thicknesses(coarse, 20, 100, n) for n in (4, 256)), None, 8000),
        }
        for name, (small, large, on_release, on_peer) in pairs.items():
            # Its sweep is the shortest beside the rest of the command.
            rounds = 3 if small is reference else 1
            (now, then), (megabytes, megabytes_then) = added_seconds(scratch, small, large, packages, rounds)
            targets.check(f"{name}: an added model, stored and merged (ns)", now * 1e9)
            targets.check("  Times faster than the release", then / now, least=on_release)
            targets.check("  Times faster than Telewavesim", peer / now, least=on_peer)
            targets.check(f"  A worker's {megabytes:.0f} MB, over the release's", megabytes / megabytes_then, most=1)
        targets.check("Peak memory of the command (MB)", whole_run(scratch, tenfold, packages[0]).megabytes, most=1000)

        synthetic = job(grid=REFERENCE_GRID)
        small, one, two = (
            sweep_seconds(scratch, with_thicknesses(synthetic, 10, 100, count), workers)
            for count, workers in ((10, 1), (100, 1), (100, 2))
        )
        targets.check("Ten times the models: times the sweep", one / small, most=10)
        targets.check("Two workers: times one worker's speed in the sweep", one / two, least=1.8)
        few, many = (sweep_seconds(scratch, with_events(18 * n, 3 * n), 1) for n in (1, 10))
        targets.check("Ten times the events: times the sweep", many / few, most=1.5)
    targets.exit()
