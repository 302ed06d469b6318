"""Reads a 3-D velocity model, whose form is told by its content. NumPy arrays and simulps list their own nodes."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.models.files.binary import decoding, first_bytes, refuse_archive
from seisgrid.formats.models.files.companions import NLLOC_SUFFIXES
from seisgrid.formats.models.files.netcdf import is_netcdf
from seisgrid.formats.models.files.number_rows import all_numbers
from seisgrid.formats.models.grids.emc import read_emc
from seisgrid.formats.models.grids.nonlinloc import read_nlloc_grid
from seisgrid.formats.models.velocity import FASTEST, MOST_NODES, NodeGrid
from seisgrid.formats.text.decoding import read_text

# x is positive to the west.
_SIMULPS_AZIMUTHS = (270.0, 0.0)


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
        grid = _read_arrays(path)
    else:
        refuse_archive(path, start)
        grid = _read_simulps(path)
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


def _read_arrays(path: Path) -> NodeGrid:
    with decoding(path, "a .npz file with the arrays x, y, z and vp"):
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > 17 * MOST_NODES:
                raise InputError(f"{path}: holds more than the limit of {MOST_NODES:,} nodes.")
            # zipfile expands its other methods without a bound, whatever size is declared.
            if any(each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in archive.infolist()):
                raise ValueError("it is not compressed as NumPy does it")
        with np.load(path, allow_pickle=False) as arrays:
            x, y, z, vp = (_floats(arrays[name]) for name in ("x", "y", "z", "vp"))
            return NodeGrid(x, y, z, vp, _floats(arrays["vs"]) if "vs" in arrays else None)


def _floats(array: NDArray[Any]) -> Floats:
    if array.dtype.kind not in "iuf" or array.size > MOST_NODES:
        raise ValueError(f"each holds real numbers, {MOST_NODES:,} at most")
    return np.ascontiguousarray(array, float)


def _read_simulps(path: Path) -> NodeGrid:
    """Sizes, the x, y and z nodes, lists of fixed nodes that each end in 0 0 0, then vp, and perhaps vp/vs."""
    text = read_text(path)
    heading = text.lstrip().partition("\n")[0]
    if "geocsv" in heading.lower():
        raise InputError(f"{path}: is a GeoCSV model, which is not read. Give the same model's netCDF file.")
    sizes = [int(word) for word in heading.split(maxsplit=4)[1:4] if word.isdecimal() and len(word) < 9]
    if len(sizes) != 3 or not 0 < (count := sizes[0] * sizes[1] * sizes[2]) <= MOST_NODES:
        raise InputError(
            f"{path}, line 1: a simulps model starts with its spacing and three sizes, of {MOST_NODES:,} nodes at most."
        )
    # Two velocities a node, and three indices each time that it is listed as fixed or linked.
    numbers = all_numbers(path, text, text.index(heading) + len(heading), 20 * count + 1000)
    x, y, z, rest = np.split(numbers, np.cumsum(sizes))
    # No velocity is zero, so the last zero ends the lists of fixed nodes.
    zeros = np.flatnonzero(rest == 0)
    values = rest[zeros[-1] + 1 if len(zeros) else 0 :]
    if len(values) not in (count, 2 * count):
        raise InputError(
            f"{path}: has {len(values):,} velocities after its last zero, but its sizes call for {count:,}."
        )
    vp, *ratio = values.reshape(-1, *sizes[::-1])
    if ratio and not np.all((ratio[0] > 1) & np.isfinite(ratio[0])):
        raise InputError(f"{path}: the values after vp are vp/vs, and must be above 1.")
    return NodeGrid(x, y, z, vp, vp / ratio[0] if ratio else None, _SIMULPS_AZIMUTHS)
