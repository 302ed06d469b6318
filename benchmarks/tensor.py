"""A whole moment-tensor run beside its Green's functions alone, one core each: python -m benchmarks.tensor"""

import tempfile
import time
from pathlib import Path

from benchmarks.measure import Targets, timed
from seisgrid.batch.chain import Chain
from seisgrid.batch.folder import RunFolder
from seisgrid.formats.hdf5 import restore
from seisgrid.tensor.forward.greens import FUNDAMENTALS, impulse_responses
from seisgrid.tensor.problem import TensorProblem

JOB = Path(__file__).parents[1] / "jobs" / "tensor-microseismic.toml"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        run = timed("-m", "seisgrid", "run", JOB, "--out", folder)
        chain, sets = Chain(RunFolder.open(Path(folder))), []
        for stage in reversed(chain.names):
            with chain.inputs(stage) as inputs:
                problem = restore(inputs, "problem", TensorProblem)
            trials = zip(problem.trial_models, problem.trial_depths, strict=True)
            sets += [(problem.models[model].layers, depth) for model, depth in trials]
    # The job's records are one more set of Green's functions.
    sets.append((problem.true_layers, problem.trial_depths[0]))
    sampling, started = problem.sampling, time.perf_counter()
    for layers, depth in sets:
        impulse_responses(
            layers, depth, problem.layout.distances, sampling.start, sampling.delta, sampling.count, FUNDAMENTALS
        )
    alone = time.perf_counter() - started
    targets = Targets()
    targets.check(f"pygrt-kit alone, {len(sets)} sets of Green's functions (s)", alone)
    targets.check("The whole run (s)", run.seconds)
    targets.check("The whole run, as a multiple", run.seconds / alone, most=1.3)
    targets.check("Peak memory (MB)", run.megabytes, most=1000)
    targets.exit()


if __name__ == "__main__":
    main()
