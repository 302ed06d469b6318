"""Reads a 1-D velocity model. The form of a file is told by its content."""

from dataclasses import replace
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.models.files.companions import NLLOC_SUFFIXES
from seisgrid.formats.models.files.number_rows import filled_lines, leading_numbers
from seisgrid.formats.models.layers import hypoinverse, programs, tables
from seisgrid.formats.models.layers.model96 import MODEL96, model96_layers
from seisgrid.formats.models.layers.stack import LayerStack
from seisgrid.formats.models.velocity import LayerTable
from seisgrid.formats.text.cells import split_lines
from seisgrid.formats.text.decoding import read_text


def read_layers(path: Path, linear: bool | None = None) -> LayerTable:
    """A table, or the 1-D model of NonLinLoc, TauP, GrowClust, VELEST, Hypoinverse, SEISAN or MODEL96.

    `linear` says whether the rows of a plain table are nodes to be joined, or the tops of constant layers.
    """
    if path.suffix.lower() in (*NLLOC_SUFFIXES, ".nc", ".npz"):
        raise InputError(f"{path}: is a 3-D model. Give it as a `grid`, not as `layers`.")
    text = read_text(path)
    split_lines(path, text)  # Refuses a file that is empty, or past the limits.
    if (stack := _of_a_program(path, text)) and linear is not None:
        raise InputError(f"{path}: its form says how velocities vary between its rows. Leave `linear` out.")
    return (stack or _of_a_table(path, text, linear)).table()


def _of_a_program(path: Path, text: str) -> LayerStack | None:
    suffix = path.suffix.lower()
    for is_form, read in (
        (tables.NLLOC_LAYER.search, tables.read_nlloc_layers),
        (MODEL96.match, model96_layers),
        (programs.SEISAN.search, programs.read_seisan),
        (hypoinverse.COMMAND.search, hypoinverse.read_commands),
        (hypoinverse.is_gradient_table, hypoinverse.read_gradient_table),
        (hypoinverse.is_ttgen_input, hypoinverse.read_ttgen_input),
        (programs.is_velest, programs.read_velest),
    ):
        if is_form(text):
            return read(path, text)
    if suffix == ".crt":
        return hypoinverse.read_gradient_table(path, text)
    if suffix in (".crh", ".cre"):
        return hypoinverse.read_crust(path, text)
    header = [] if suffix == ".tvel" else tables.header_columns(path, text)
    is_named = suffix in (".nd", ".tvel") or programs.NAMED_BOUNDARY.search(text)
    if is_named and header[:3] == list(programs.PROFILE_COLUMNS[: len(header[:3])]):
        return programs.read_profile(path, text)
    if not header and hypoinverse.is_crust(text):
        return hypoinverse.read_crust(path, text)
    return None


def _of_a_table(path: Path, text: str, linear: bool | None) -> LayerStack:
    first = leading_numbers(next(filled_lines(text), (0, ""))[1])
    # A first number above 0 may as well be a thickness.
    if not tables.header_columns(path, text) and len(first) > 2 and first[0] <= 0 <= first[2] < first[1]:
        stack = programs.read_profile(path, text)
        if linear is False:
            stack.layers = [replace(layer, slopes={}) for layer in stack.layers]
        between = "constant" if linear is False else "linear"
        stack.remark(f"has no header, and is read as depth, vp and vs, {between} between its rows")
        return stack
    return tables.read_headed_layers(path, text, linear)
