"""The ETA, and the cost of 20,000 blocks, on a real pool: `POOL_CORES=2 tools/with-pool -m benchmarks.pool`."""

import re
import tempfile
import time
from pathlib import Path

import seisgrid
from benchmarks.measure import Targets, timed
from seisgrid.batch.folder import RunFolder
from seisgrid.batch.sealed import build_image, seal
from seisgrid.batch.status import Monitor
from tests.support.jobs import ALL_AZIMUTHS, CRUST, REFERENCE_LAYER, job, mantle, write

BLOCKS = 20_000
MANY_STRUCTURES = job(
    grid=[CRUST, mantle(list(range(1, 201)), 0.04, ALL_AZIMUTHS), mantle(list(range(1, 101)), 0.02, [0, 90])]
)
SLOW_JOB = job(
    grid=[{**CRUST, "thickness": [34, 36, 38, 40, 42, 44]}, REFERENCE_LAYER, REFERENCE_LAYER], rf={"gauss": 4}
)


def eta_error(run: Path) -> float:
    """How far the ETA at a quarter done is from the time that the run, its merge included, then took."""
    seisgrid.split(write(run.with_suffix(".toml"), SLOW_JOB), run, site="htcondor", block_size=6 * 2520**2 // 48)
    seisgrid.submit(run)
    monitor, prediction = Monitor(RunFolder.open(run)), None
    while (status := monitor.status()).is_active:
        if prediction is None and status.blocks["done"] >= status.blocks["total"] / 4:
            prediction = (time.time(), status.eta_seconds)
        time.sleep(0.3)
    truth = time.time() - prediction[0]
    print(f"  {status.blocks['done']} blocks: ETA {prediction[1]:.1f} s, truth {truth:.1f} s")
    return 100 * abs(prediction[1] / truth - 1)


def pretend_nearly_done(run: Path, real_run: Path) -> None:
    """Gives `run` sealed block files, and an event log made of one real job's events for each block."""
    folder = RunFolder.open(run)
    events = (real_run / "htcondor" / "events.log").read_text().split("...\n")
    first_job = re.search(r"\(\d+\.000\.000\)", events[0])[0]
    story = "".join(f"{event}...\n" for event in events if first_job in event)
    with (run / "htcondor" / "events.log").open("w") as log:
        for block in range(BLOCKS):
            log.write(story.replace(first_job, f"(001.{block:03d}.000)").replace("block 000000", f"block {block:06d}"))
    image, _ = build_image(lambda file: None)
    for block in range(BLOCKS - 1):
        seal(image, {**folder.block_label(block), "finished": block / 10, "seconds": 10})
        folder.block_file(block).write_bytes(image.getbuffer())


if __name__ == "__main__":
    targets = Targets()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        targets.check("ETA at a quarter done: error (%)", eta_error(scratch / "eta"), most=25)
        split = ("-m", "seisgrid", "split", write(scratch / "many.toml", MANY_STRUCTURES), "--out")
        preparation = timed(*split, scratch / "one", "--block-size", 10**9).seconds
        for site in ("htcondor", "htcondor-bundle", "glite"):
            seconds = timed(*split, scratch / site, "--block-size", 1, "--site", site).seconds
            targets.check(
                f"split into {BLOCKS:,} blocks for {site}, beyond preparation (s)", seconds - preparation, most=5
            )
        pretend_nearly_done(scratch / "htcondor", scratch / "eta")
        assert seisgrid.status(scratch / "htcondor")["blocks"]["done"] == BLOCKS - 1
        seconds = timed("-m", "seisgrid", "status", scratch / "htcondor").seconds
        targets.check(f"status of {BLOCKS:,} blocks, with every job's events logged (s)", seconds, most=5)
    targets.exit()
