"""Over a billion models on a real pool: `POOL_CORES=2 tools/with-pool -m benchmarks.billion`."""

import tempfile
import time
from pathlib import Path

import seisgrid
from benchmarks.measure import Targets, timed
from seisgrid.batch.folder import RunFolder
from seisgrid.shipped import shipped_folder

if __name__ == "__main__":
    targets, job = Targets(), shipped_folder("jobs") / "anisotropy-three-layers.toml"
    with tempfile.TemporaryDirectory() as scratch:
        run, started = Path(scratch, "run"), time.perf_counter()
        split = timed("-m", "seisgrid", "split", job, "--out", run, "--site", "pool")
        summary = seisgrid.run(job, run)
        targets.check("Wall time, from the job file to the report (s)", time.perf_counter() - started)
        folder = RunFolder.open(run)
        seconds = sum(label["seconds"] for label in folder.finished_blocks().values())
        print(f"  {summary['verdict']}: {[layer['azimuth'] for layer in summary['best']['joint']['layers']]}")
        targets.check("Models (billions)", summary["models"] / 1e9, least=1)
        targets.check("CPU time in blocks (s)", seconds)
        targets.check(
            "From that, the 16-billion grid on 100 slots (s each)", seconds * 2520**3 / summary["models"] / 100
        )
        targets.check("The run folder (MB)", sum(path.stat().st_size for path in run.rglob("*")) / 1e6, most=1000)
        # The pool samples memory too seldom to see a peak, so one block and the merge are run again here.
        folder.block_file(0).unlink()
        worker, merge = timed("-m", "seisgrid.batch.worker", run, 0), timed("-m", "seisgrid", "merge", run)
        for name, cost in (("split", split), ("a worker", worker), ("the merge", merge)):
            targets.check(f"Peak memory of {name} (MB)", cost.megabytes, most=1000)
    targets.exit()
