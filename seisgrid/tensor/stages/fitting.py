"""What every stage's blocks do: one set of Green's functions for each trial, fitted with and without shifts."""

from dataclasses import replace

import h5py
import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Computer, Workload
from seisgrid.formats.hdf5 import restore, store
from seisgrid.tensor.analysis.inversion import Inversion
from seisgrid.tensor.forward.greens import FUNDAMENTALS, estimated_seconds, fundamentals
from seisgrid.tensor.problem import TensorProblem, VelocityModel


def open_computer(inputs: h5py.Group, chain: Chain) -> Computer:
    problem = restore(inputs, "problem", TensorProblem)

    def compute(units: range, block: h5py.Group) -> None:
        for unit in units:
            layers, depth = problem.models[problem.trial_models[unit]].layers, problem.trial_depths[unit]
            responses = fundamentals(layers, depth, problem.layout, problem.sampling)
            # With the Green's functions the merge can fit again, with other stations, shifts and records.
            store(block, str(unit), {**Inversion(problem, responses).fits(), "responses": responses})

    return compute


def trials_workload(problem: TensorProblem, name: str) -> Workload:
    trials = zip(problem.trial_models, problem.trial_depths, strict=True)
    seconds = [
        estimated_seconds(problem.models[own].layers, depth, problem.layout, problem.sampling) for own, depth in trials
    ]
    count, size = len(seconds), problem.records.nbytes
    kept = 4 * len(problem.records) * len(FUNDAMENTALS) * problem.sampling.count
    return Workload(count, count, "trials", size + kept, 20e3, 2 * size + 3e6, 1, float(np.mean(seconds)), name)


def with_trials(problem: TensorProblem, models: list[VelocityModel], depths: Floats) -> TensorProblem:
    """Each of the models at each of the depths, in km."""
    numbers = np.repeat(np.arange(len(models)), len(depths))
    return replace(problem, models=tuple(models), trial_models=numbers, trial_depths=np.tile(depths, len(models)))
