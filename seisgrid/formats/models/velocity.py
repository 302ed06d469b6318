"""Velocity models: a table of layers, and 3-D grids of nodes. The form of a file is told by its content."""

import zipfile
from pathlib import Path

import numpy as np

from seisgrid.errors import InputError
from seisgrid.formats.models import hypoinverse, layer_forms, layer_tables
from seisgrid.formats.models.binary import first_bytes, refuse_archive
from seisgrid.formats.models.companions import NLLOC_SUFFIXES, companion_files
from seisgrid.formats.models.emc import read_emc
from seisgrid.formats.models.layer_stack import Stack
from seisgrid.formats.models.media import FASTEST, MOST_NODES, LayerTable, NodeGrid
from seisgrid.formats.models.model96 import MODEL96, model96_layers
from seisgrid.formats.models.netcdf import is_netcdf
from seisgrid.formats.models.nlloc_grids import read_nlloc_grid
from seisgrid.formats.models.node_files import read_arrays, read_simulps
from seisgrid.formats.models.number_rows import filled_lines, leading_numbers
from seisgrid.formats.text.cells import split_lines
from seisgrid.formats.text.decoding import read_text
from seisgrid.formats.text.tables import LARGEST_TABLE_BYTES

__all__ = ["FASTEST", "MOST_NODES", "LayerTable", "NodeGrid", "companion_files", "read_grid", "read_layers"]


def read_layers(path: Path) -> LayerTable:
    """A table, or the 1-D model of NonLinLoc, TauP, GrowClust, VELEST, Hypoinverse, SEISAN or MODEL96."""
    if path.suffix.lower() in (*NLLOC_SUFFIXES, ".nc", ".npz"):
        raise InputError(f"{path}: is a 3-D model. Give it as a `grid`, not as `layers`.")
    text = read_text(path, LARGEST_TABLE_BYTES)
    split_lines(path, text)  # Refuses a file that is empty, or past the limits.
    return _stack(path, text).table()


def _stack(path: Path, text: str) -> Stack:
    suffix = path.suffix.lower()
    for is_form, read in (
        (layer_tables.NLLOC_LAYER.search, layer_tables.read_nlloc_layers),
        (MODEL96.match, model96_layers),
        (layer_forms.SEISAN.search, layer_forms.read_seisan),
        (hypoinverse.COMMAND.search, hypoinverse.read_commands),
        (hypoinverse.is_gradient_table, hypoinverse.read_gradient_table),
        (hypoinverse.is_ttgen_input, hypoinverse.read_ttgen_input),
        (layer_forms.is_velest, layer_forms.read_velest),
    ):
        if is_form(text):
            return read(path, text)
    if suffix == ".crt":
        return hypoinverse.read_gradient_table(path, text)
    if suffix in (".crh", ".cre"):
        return hypoinverse.read_crust(path, text)
    header = [] if suffix == ".tvel" else layer_tables.header_columns(path, text)
    is_named = suffix in (".nd", ".tvel") or layer_forms.NAMED_BOUNDARY.search(text)
    if is_named and header[:3] == list(layer_forms.PROFILE_COLUMNS[: len(header[:3])]):
        return layer_forms.read_profile(path, text)
    if not header and hypoinverse.is_crust(text):
        return hypoinverse.read_crust(path, text)
    first = leading_numbers(next(filled_lines(text), (0, ""))[1])
    # A first number above 0 may as well be a thickness.
    if not header and len(first) > 2 and first[0] <= 0 <= first[2] < first[1]:
        stack = layer_forms.read_profile(path, text)
        stack.remark("has no header, and is read as depth, vp and vs, linear between its rows")
        return stack
    return layer_tables.read_headed_layers(path, text)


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
