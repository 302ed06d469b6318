"""The worker's side of the kind: a unit is one search for a design, or one chunk of the sources."""

from functools import cache

import h5py

from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Computer
from seisgrid.formats.hdf5 import freeze, thaw
from seisgrid.network.design.search import make_placer, search
from seisgrid.network.evaluation import evaluate
from seisgrid.network.problem import Study

STAGES = {"compute": __name__}


def open_computer(inputs: h5py.Group, chain: Chain) -> Computer:
    study = thaw(inputs, "study", Study)
    chunks, placer = study.chunks, cache(lambda: make_placer(study))

    def compute(units: range, block: h5py.Group) -> None:
        for unit in units:
            if unit < study.searches:
                freeze(block, str(unit), search(study, placer(), unit))
            else:
                sources = study.sources.take(chunks[unit - study.searches])
                freeze(block, str(unit), evaluate(sources, study.stations, study.setting))

    return compute
