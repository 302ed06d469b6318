"""The worker's side of the kind: a task is one search for a design, or one chunk of the sources."""

from functools import cache

import h5py

from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Computer
from seisgrid.formats.hdf5 import restore, store
from seisgrid.network.design.search import make_placer, search
from seisgrid.network.evaluation import evaluate
from seisgrid.network.problem import NetworkProblem

STAGES = {"compute": __name__}


def open_computer(inputs: h5py.Group, chain: Chain) -> Computer:
    problem = restore(inputs, "problem", NetworkProblem)
    chunks, placer = problem.chunks, cache(lambda: make_placer(problem))

    def compute(tasks: range, block: h5py.Group) -> None:
        for task in tasks:
            if task < problem.searches:
                store(block, str(task), search(problem, placer(), task))
            else:
                sources = problem.sources.take(chunks[task - problem.searches])
                store(block, str(task), evaluate(sources, problem.stations, problem.assumptions))

    return compute
