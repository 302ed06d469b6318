"""Sixteen billion three-layer models on a real pool: `POOL_CORES=2 tools/with-pool -m benchmarks.billion`."""

import tempfile
import time
from pathlib import Path

import seisgrid
from benchmarks.measure import Targets, timed
from seisgrid.batch.folder import RunFolder
from tests.support.jobs import MODEL_2, REFERENCE_GRID, REFERENCE_LAYER, job, mantle, parameters, write

TRUTH = [(30, 0.04, 60), (100, 0.02, 100), (60, 0.03, 30)]

if __name__ == "__main__":
    targets = Targets()
    with tempfile.TemporaryDirectory() as scratch:
        # SKS fixes only the deepest layer's delay, so the window must hold its Ps.
        table = job(MODEL_2, [*REFERENCE_GRID, mantle(20), REFERENCE_LAYER], rf={"window": [0, 30]})
        path = write(Path(scratch, "job.toml"), table)
        run, started = Path(scratch, "run"), time.perf_counter()
        split = timed("-m", "seisgrid", "split", path, "--out", run, "--site", "pool")
        summary = seisgrid.run(path, run)
        targets.check("Wall time, from the job file to the report (s)", time.perf_counter() - started, most=240)
        folder, found = RunFolder.open(run), parameters(summary["best"]["joint"])
        seconds = sum(label["seconds"] for label in folder.finished_blocks().values())
        print(f"  {summary['verdict']}: {found}")
        targets.check("Layers of the true model that are found", sum(map(tuple.__eq__, found, TRUTH)), least=3)
        targets.check("Models (billions)", summary["models"] / 1e9, least=16)
        targets.check("Time in blocks (s)", seconds)
        targets.check("What `split` expected, over that", folder.manifest.stages[0].cpu_seconds / seconds, 0.5, 2)
        targets.check("The run folder (MB)", sum(path.stat().st_size for path in run.rglob("*")) / 1e6, most=1000)
        # The pool samples memory too seldom to see a peak, so one block and the merge are run again here.
        folder.block_file(0).unlink()
        worker, merge = timed("-m", "seisgrid.batch.worker", run, 0), timed("-m", "seisgrid", "merge", run)
        for name, cost in (("split", split), ("a worker", worker), ("the merge", merge)):
            targets.check(f"Peak memory of {name} (MB)", cost.megabytes, most=1000)
    targets.exit()
