"""Reads a 3-D velocity model. The form of a file is told by its content."""

import zipfile
from pathlib import Path

import numpy as np

from seisgrid.errors import InputError
from seisgrid.formats.models.files.binary import first_bytes, refuse_archive
from seisgrid.formats.models.files.companions import NLLOC_SUFFIXES
from seisgrid.formats.models.files.netcdf import is_netcdf
from seisgrid.formats.models.grids.emc import read_emc
from seisgrid.formats.models.grids.node_files import read_arrays, read_simulps
from seisgrid.formats.models.grids.nonlinloc import read_nlloc_grid
from seisgrid.formats.models.velocity import FASTEST, NodeGrid


def read_grid(path: Path, origin: tuple[float, float] | None = None, vp_vs: float | None = None) -> NodeGrid:
    """A NonLinLoc grid, a netCDF model, a NumPy .npz file or a simulps model.

    A model that has a place on Earth is returned about `origin`, a latitude and a longitude, or else about its own.
    `vp_vs` gives vp to a model that has only vs.
    """
    if path.suffix.lower() in NLLOC_SUFFIXES:
        grid = read_nlloc_grid(path, origin, vp_vs)
    elif is_netcdf(start := first_bytes(path)):
        grid = read_emc(path, origin, vp_vs)
    elif zipfile.is_zipfile(path):
        grid = read_arrays(path)
    else:
        refuse_archive(path, start)
        grid = read_simulps(path)
    for name in ("x", "y", "z"):
        nodes = getattr(grid, name)
        if nodes.ndim != 1 or len(nodes) < 2 or not (np.isfinite(nodes).all() and np.all(nodes[1:] > nodes[:-1])):
            raise InputError(f"{path}: its {name} nodes must be two or more, and ascend.")
    for name, values in (("vp", grid.vp), ("vs", grid.vs)):
        if values is not None and values.shape != (len(grid.z), len(grid.y), len(grid.x)):
            raise InputError(f"{path}: {name} has the shape {values.shape}, but must be (z, y, x).")
        if values is not None and not np.all((values > 0) & (values <= FASTEST)):
            raise InputError(f"{path}: every {name} must be above 0 and at most {FASTEST:g}, in km/s.")
    if grid.vs is not None and np.any(grid.vs >= grid.vp):
        raise InputError(f"{path}: every vs must be below its vp.")
    return grid
