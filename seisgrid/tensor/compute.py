"""The worker's side of the kind: one set of Green's functions for each trial, fitted with and without shifts."""

from pathlib import Path

import h5py

from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Computer
from seisgrid.formats.hdf5 import restore, store
from seisgrid.tensor.analysis.inversion import Inversion
from seisgrid.tensor.forward.greens import PROGRAM, find_program, fundamentals
from seisgrid.tensor.problem import TensorProblem

STAGES = {"compute": __name__}


def open_computer(inputs: h5py.Group, chain: Chain) -> Computer:
    problem = restore(inputs, "problem", TensorProblem)

    def compute(units: range, block: h5py.Group) -> None:
        for unit in units:
            layers, depth = problem.models[problem.trial_models[unit]].layers, problem.trial_depths[unit]
            responses = fundamentals(layers, depth, problem.layout, problem.sampling)
            fits = Inversion(problem, responses).fits()
            # With them the merge can fit every trial again, should it leave a station out.
            store(block, str(unit), {**fits, "responses": responses if problem.sensors else None})

    return compute


def programs() -> dict[str, Path]:
    return {PROGRAM: find_program()}
