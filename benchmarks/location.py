"""The Parkfield job beside eikonalfm, one core each: `python -m benchmarks.location DATA_FOLDER`."""

import re
import shutil
import sys
import tempfile
import time
from pathlib import Path

import eikonalfm
import numpy as np

from benchmarks.measure import Targets, timed
from seisgrid.formats.hdf5 import restore
from seisgrid.location.hypocentres.inputs import LocatorInput, RunLabels
from seisgrid.traveltime.kernels._rays import Medium
from tests.support.jobs import prepare

STEP = 0.5


def peer_seconds(job: Path) -> float:
    """Factored fast marching from every station over the region, with the velocities already sampled."""
    frozen, _ = prepare(job)
    inputs, stations = restore(frozen, "study", LocatorInput), restore(frozen, "ledger", RunLabels).stations
    low = np.array([*inputs.region.mesh.min((0, 1)), inputs.region.top])
    high = np.array([*inputs.region.mesh.max((0, 1)), inputs.region.bottom])
    nodes = np.stack(np.meshgrid(*map(np.arange, low, high + STEP, [STEP] * 3), indexing="ij"), -1)
    velocities = Medium(inputs.fields["assumed-P"]).velocities_at(nodes.reshape(-1, 3)).reshape(nodes.shape[:3])
    started = time.perf_counter()
    for station in stations:
        eikonalfm.factored_fast_marching(velocities, np.round((station - low) / STEP).astype(int), (STEP,) * 3, 2)
    return time.perf_counter() - started


if __name__ == "__main__":
    targets, source = Targets(), Path(sys.argv[1], "parkfield")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(source, Path(scratch, "job"), copy_function=shutil.copyfile))
        peer = peer_seconds(folder / "job.toml")
        once = timed("-m", "seisgrid", "run", folder / "job.toml", "--out", Path(scratch, "once"))
        picks = folder / re.search(r'picks = "(.*)"', (folder / "job.toml").read_text())[1]
        picks.write_text(picks.read_text() * 10)
        tenfold = timed("-m", "seisgrid", "run", folder / "job.toml", "--out", Path(scratch, "tenfold"))
    targets.check("eikonalfm, the tables alone (s)", peer)
    targets.check("seisgrid run, the whole job (s)", once.seconds)
    targets.check("Times faster", peer / once.seconds, least=1)
    targets.check(
        "An added event, from its picks to the outputs (ms)", (tenfold.seconds - once.seconds) / (9 * 517) * 1e3, most=5
    )
    targets.check("Ten times the events: times the time", tenfold.seconds / once.seconds, most=11)
    targets.check("Peak memory (MB)", tenfold.megabytes, most=1000)
    targets.exit()
