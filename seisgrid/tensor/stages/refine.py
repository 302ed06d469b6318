"""Where the job leaves the depth open: finer trials on both sides of the best of the coarse ones."""

from typing import TYPE_CHECKING

import h5py
import numpy as np

from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Workload
from seisgrid.formats.hdf5 import restore, store
from seisgrid.tensor.problem import REFINE, TensorProblem
from seisgrid.tensor.stages import fitting
from seisgrid.tensor.stages.fitting import trials_workload, with_trials

if TYPE_CHECKING:
    from seisgrid.formats.text.settings import Document

open_computer = fitting.open_computer
# The steps to each neighbour of the best depth.
_STEPS = 4


def forecast(document: "Document", first: h5py.Group) -> list[Workload]:
    problem = restore(first, "problem", TensorProblem)
    if "depth" not in problem.chosen:
        return []
    depths = np.full(2 * _STEPS - 2, np.median(problem.trial_depths))
    return [trials_workload(with_trials(problem, [problem.models[0]], depths), REFINE)]


def plan(document: "Document", chain: Chain, inputs: h5py.Group) -> Workload:
    from seisgrid.tensor.analysis.review import reviewed
    from seisgrid.tensor.analysis.trials import finished_trials

    with finished_trials(chain) as trials:
        best, coarse = reviewed(trials).best, [each.depth for each in trials.by_depth]
    index = coarse.index(best.depth)
    neighbours = [coarse[each] for each in (index - 1, index + 1) if 0 <= each < len(coarse)]
    depths = {
        float(f"{depth:.3g}") for each in neighbours for depth in np.geomspace(best.depth, each, _STEPS + 1)[1:-1]
    }
    problem = with_trials(trials.problem, [best.model], np.array(sorted(depths)))
    store(inputs, "problem", problem)
    return trials_workload(problem, REFINE)
