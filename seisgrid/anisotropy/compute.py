"""The worker's side of the kind: a block is a run of structures."""

import h5py
import numpy as np

from seisgrid.anisotropy.digest import Digest, digest_of
from seisgrid.anisotropy.frozen import Sweep
from seisgrid.anisotropy.kernels.sweeper import Sweeper
from seisgrid.batch.kinds import Computer
from seisgrid.formats.hdf5 import freeze, thaw

# Models swept at a time: few enough to stay in the cache while they are digested.
_CHUNK_MODELS = 1_000_000


def open_computer(frozen: h5py.Group) -> Computer:
    sweep = thaw(frozen, "sweep", Sweep)
    grid = sweep.grid
    sweepers = {name: Sweeper(grid, plan) for name, plan in sweep.plans.items()}

    def compute(structures: range, block: h5py.Group) -> None:
        shape = (len(structures), grid.cells)
        stored = {name: block.create_dataset(f"c_{name}", shape, np.float32) for name in sweepers}
        digest: Digest | None = None
        step = max(1, _CHUNK_MODELS // grid.cells)
        for first in range(0, len(structures), step):
            chunk = structures[first : first + step]
            misfits = {name: sweeper.misfits(chunk) for name, sweeper in sweepers.items()}
            for name, values in misfits.items():
                stored[name][first : first + step] = values
            part = digest_of(grid, chunk, misfits)
            digest = part if digest is None else digest + part
        freeze(block, "digest", digest)

    return compute
