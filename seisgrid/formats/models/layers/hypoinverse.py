"""The crustal models of Hypoinverse."""

import itertools
import re
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.models.files.number_rows import filled_lines, leading_numbers
from seisgrid.formats.models.layers.stack import LayerStack, ListedLayer
from seisgrid.formats.models.velocity import FASTEST
from seisgrid.formats.text.fields import fixed_number

COMMAND = re.compile(r"^[ \t]*(CR[HETLV])[ \t]+\d+[ \t,]+['‘\"]([^'’\"\n]*)['’\"]([^/\n]*)", re.MULTILINE)
_FASTEST_S = 5.2
_DATUM = "Hypoinverse counts these depths from {}, and they are taken from sea level"
_MEAN_STATION = _DATUM.format("the mean elevation of the stations")


def is_crust(text: str) -> bool:
    """Perhaps a title, then a velocity and a depth of 0."""
    rows = [_pair(line) for _, line in itertools.islice(filled_lines(text), 2)]
    return any(row is not None and row[0] > 0 == row[1] for row in rows)


def read_crust(path: Path, text: str) -> LayerStack:
    """The file of the CRH and CRE commands: a title, then each layer's velocity and top."""
    lines = list(filled_lines(text))
    has_title = bool(lines) and not is_crust(lines[0][1])
    stack = _from_pairs(path, lines[has_title:])
    is_named_s = re.search("(?<![a-z])v?s(?![a-z])", path.stem.lower())
    if is_named_s and all(layer.values["vp"] < _FASTEST_S for layer in stack.layers):
        raise InputError(f"{path}: by its name this is a model of S. Give that of P, or a table with vp and vs.")
    is_cre = path.suffix.lower() == ".cre"
    stack.remark(_DATUM.format("the elevation in the CRE command") if is_cre else _MEAN_STATION)
    return stack


def is_ttgen_input(text: str) -> bool:
    """File names, three lines of four parameters, a title, then the points."""
    rows = [line for _, line in itertools.islice(filled_lines(text), 6)]
    return len(rows) == 6 and [len(leading_numbers(row)) for row in rows[1:4]] == [4] * 3 and is_crust(rows[5])


def read_ttgen_input(path: Path, text: str) -> LayerStack:
    stack = _from_pairs(path, list(filled_lines(text))[5:])
    stack.join_points()
    stack.remark(_MEAN_STATION)
    return stack


def is_gradient_table(text: str) -> bool:
    """A title with the count of points, then a line of their depths, which start at 0, and one of their velocities."""
    return re.match(r".*\n *[A-Za-z][A-Za-z :=]{0,2} +0?\.0+\s.*\n *V[A-Z :=]{0,2} *\d", text, re.I) is not None


def read_gradient_table(path: Path, text: str) -> LayerStack:
    """The table that TTGEN writes for the CRT command. Its travel times are not needed."""
    rows = [leading_numbers(re.sub(r"(\.\d\d)(?=\d+\.)", r"\1 ", line[3:])) for line in text.split("\n", 3)[1:3]]
    count = leading_numbers(text.partition("\n")[0][20:25])
    if len(rows) < 2 or not len(rows[0]) == len(rows[1]) > 1 or count not in ([], [len(rows[0])]):
        raise InputError(f"{path}: lines 2 and 3 of a Hypoinverse CRT table must list all its depths and velocities.")
    stack = LayerStack(path, [ListedLayer(3, depth, {"vp": vp}) for depth, vp in zip(*rows, strict=True)])
    stack.remark(_MEAN_STATION)
    stack.join_points()
    return stack


def read_commands(path: Path, text: str) -> LayerStack:
    """CRL and CRV, which state a gradient in the command itself."""
    (command, *others), stack = COMMAND.finditer(text), LayerStack(path)
    line, row = text.count("\n", 0, command.start()) + 1, leading_numbers(command[3])
    if command[1] not in ("CRL", "CRV"):
        raise stack.error(line, f"this is a Hypoinverse command file. Give the model that it names, {command[2]}")
    if len(row) != (3 if command[1] == "CRL" else 5):
        needs = "" if command[1] == "CRL" else ", the layer's thickness and the velocity below it"
        raise stack.error(line, f"{command[1]} needs the reference elevation, a velocity, the gradient{needs}")
    elevation, vp, gradient, *half_space = row
    # CRL gives the velocity at the reference elevation, and CRV at sea level.
    at_top = vp - gradient * elevation if half_space else vp
    stack.layers.append(ListedLayer(line, -elevation, {"vp": at_top}, {"vp": gradient}))
    if half_space:
        stack.layers.append(ListedLayer(line, half_space[0], {"vp": half_space[1]}))
        stack.remark(f"the half-space is taken to start {half_space[0]:g} km below sea level")
    if others:
        stack.remark(f"only the first model, {command[2]}, is used")
    return stack


def _from_pairs(path: Path, lines: list[tuple[int, str]]) -> LayerStack:
    stack = LayerStack(path)
    for number, line in lines:
        if (pair := _pair(line)) is None:
            raise stack.error(number, "a Hypoinverse layer is a velocity in km/s and a depth in km")
        stack.layers.append(ListedLayer(number, pair[1], {"vp": pair[0]}))
    return stack


def _pair(line: str) -> tuple[float, float] | None:
    """Two numbers, which in Fortran's 2F5.2 may touch, or leave out their decimal points."""
    row = leading_numbers(line)
    if len(row) == 2 and (row[0] <= FASTEST or "." in line):
        return row[0], row[1]
    try:
        return (fixed_number(line, 1, 5, 2), fixed_number(line, 6, 10, 2)) if 5 < len(line.rstrip()) <= 10 else None
    except ValueError:
        return None
