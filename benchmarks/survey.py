"""A survey's cost on a real pool: `tools/with-pool -m benchmarks.survey`. It starts pools of one and two slots.

The head node's time is that of `split` and `submit`, of the DAG's own steps and of the merge, each measured by
the kernel with its children, and that of HTCondor's schedd, shadows and DAGMan.
"""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.measure import Targets
from seisgrid.batch.folder import RunFolder
from seisgrid.batch.sites.htcondor import personal_pool
from seisgrid.batch.status import Monitor
from seisgrid.formats.text.settings import Document
from seisgrid.shipped import shipped_folder
from tests.support.jobs import REFERENCE_GRID, job, write
from tests.support.records import events_and_streams, write_sac
from tests.support.runs import assert_same_result, children

MANY, FEW = 40, 16
_METER = """import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[2:]).pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, file=open(sys.argv[1], "a"))
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Cost:
    wall: float
    head: float
    workers: float
    head_megabytes: float
    disk: float
    eta_error: float


def write_records(folder: Path) -> None:
    """70 P and 12 SKS events a station, as SAC files."""
    generator = np.random.default_rng(0)
    pairs = events_and_streams(
        p_back_azimuths=generator.uniform(0, 360, 70).tolist(),
        p_distances=generator.uniform(32, 88, 70).tolist(),
        sks_back_azimuths=generator.uniform(0, 360, 12).tolist(),
        sks_distances=generator.uniform(95, 125, 12).tolist(),
    )
    for number in range(MANY):
        own = [(origin, stream.copy()) for origin, stream in pairs]
        for trace in (trace for _, stream in own for trace in stream):
            latitude, longitude = pairs[0][1][0].stats.place
            trace.stats.update({"station": f"S{number:02d}", "place": (latitude + number / 900, longitude)})
            trace.data = trace.data + generator.normal(0, 50, trace.data.shape).astype(np.float32)
        write_sac(folder / f"{number:02d}", own)


def schedd_seconds() -> float:
    """With the children that it has reaped: the shadows, DAGMan, and through that the DAG's steps and the merge."""
    master = int((personal_pool.home() / "master.pid").read_text())
    (schedd,) = (pid for pid in children(master) if "schedd" in Path(f"/proc/{pid}/comm").read_text())
    return sum(map(int, Path(f"/proc/{schedd}/stat").read_text().rpartition(")")[2].split()[11:15])) / os.sysconf(
        "SC_CLK_TCK"
    )


def measure(scratch: Path, stations: int, slots: int) -> Cost:
    name = f"{stations}-on-{slots}"
    run, own = scratch / name, scratch / f"{name}-templates"
    logs = {part: scratch / f"{name}.{part}" for part in ("commands", "steps", "workers")}
    meter = {part: [sys.executable, "-S", "-c", _METER, str(log)] for part, log in logs.items()}
    own.mkdir()
    again = '[ -n "$METERED" ] || METERED=1 exec {} /bin/bash "$0" "$@"'
    (own / "head.sh.j2").write_text(
        f'#!/bin/sh\n{again.format(shlex.join(meter["steps"]))}\n{{% include "shipped/head.sh.j2" %}}'
    )
    site = {**Document.read(shipped_folder("site-configs") / "pool.toml").table, "transfer_files": True}
    site |= {"templates": own, "setup": [again.format(shlex.join(meter["workers"]))]}
    records = {"waveforms": [f"records/{number:02d}" for number in range(stations)]}
    path = write(scratch / f"{stations}.toml", job(grid=REFERENCE_GRID, records=records, stations={}, sks={}))

    os.environ["SEISGRID_POOL"] = str(scratch / f"{name}-pool")
    personal_pool.up(slots)
    try:
        started, idle = time.time(), schedd_seconds()
        for line in (("split", path, "--out", run, "--site", write(scratch / f"{name}.toml", site)), ("submit", run)):
            subprocess.run(
                [*meter["commands"], sys.executable, "-m", "seisgrid", *line], check=True, stdout=subprocess.DEVNULL
            )
        monitor, promised = Monitor(RunFolder.open(run)), None
        while (status := monitor.status()).is_active:
            if promised is None and status.stage.blocks_done >= status.stage.blocks / 2:
                promised = (time.time(), status.eta_seconds)
            time.sleep(1)
        assert status.state == "done", status
        wall, eta_error = time.time() - started, promised[1] / (time.time() - promised[0]) - 1
        assert len(monitor.folder.summary()["stations"]) == stations
        time.sleep(2)
        daemons = schedd_seconds() - idle
    finally:
        personal_pool.down()
    commands, steps, workers = (np.loadtxt(log, ndmin=2) for log in logs.values())
    assert daemons > steps[:, 0].sum(), "the schedd's count must hold the DAG's steps"
    disk = sum(path.stat().st_size for path in run.rglob("*") if path.is_file())
    memory = max(commands[:, 1].max(), steps[:, 1].max())
    cost = Cost(wall, commands[:, 0].sum() + daemons, workers[:, 0].sum(), memory, disk, eta_error)
    print(f"  {stations} stations on {slots} slots: {cost}", flush=True)
    return cost


if __name__ == "__main__":
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        write_records(scratch / "records")
        few, many, alone = (measure(scratch, *size) for size in ((FEW, 2), (MANY, 2), (MANY, 1)))
        assert_same_result(scratch / f"{MANY}-on-2", scratch / f"{MANY}-on-1")
    head, workers = (many.head - few.head) / (MANY - FEW), (many.workers - few.workers) / (MANY - FEW)
    targets.check("An added station: CPU time (s)", head + workers)
    targets.check("The head node's share of it (%)", 100 * head / (head + workers), most=10)
    targets.check(f"Two slots over one, {MANY} stations from job file to report", alone.wall / many.wall, least=1.8)
    targets.check(f"Head-node memory, {MANY} stations over {FEW}", many.head_megabytes / few.head_megabytes, most=1.1)
    targets.check("Disk for 1,000 stations, with their records (GB)", many.disk / MANY / 1e6, most=20)
    targets.check("ETA half-way through the first stage: error (%)", 100 * abs(many.eta_error), most=25)
    targets.exit()
