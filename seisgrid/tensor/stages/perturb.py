"""For the ranges: Green's functions at the best depth, in random models around the best one."""

from typing import TYPE_CHECKING

import h5py
import numpy as np

from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Workload
from seisgrid.formats.hdf5 import restore, store
from seisgrid.tensor.problem import PERTURB, TensorProblem, VelocityModel
from seisgrid.tensor.stages import fitting
from seisgrid.tensor.stages.fitting import trials_workload, with_trials

if TYPE_CHECKING:
    from seisgrid.formats.text.settings import Document

open_computer = fitting.open_computer


def forecast(document: "Document", first: h5py.Group) -> list[Workload]:
    problem = restore(first, "problem", TensorProblem)
    depth = float(np.median(problem.trial_depths))
    perturbed = _perturbed(document, problem, problem.models[0], depth)
    return [trials_workload(perturbed, PERTURB)] if perturbed else []


def plan(document: "Document", chain: Chain, inputs: h5py.Group) -> Workload:
    from seisgrid.tensor.analysis.review import reviewed
    from seisgrid.tensor.analysis.trials import finished_trials

    with finished_trials(chain) as trials:
        best = reviewed(trials).best
    problem = _perturbed(document, trials.problem, best.model, best.depth)
    assert problem
    store(inputs, "problem", problem)
    return trials_workload(problem, PERTURB)


def _perturbed(
    document: "Document", problem: TensorProblem, model: VelocityModel, depth: float
) -> TensorProblem | None:
    from seisgrid.tensor.forward.layers import random_models
    from seisgrid.tensor.job import Job

    if not (settings := document.checked(Job).uncertainty).models:
        return None
    models = [
        VelocityModel(model.name, each) for each in random_models(model.layers, settings.model_error, settings.models)
    ]
    return with_trials(problem, models, np.array([depth]))
