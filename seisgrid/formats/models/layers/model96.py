"""Layered models in the MODEL96 format of Computer Programs in Seismology."""

import re
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.models.layers.stack import LayerStack, ListedLayer
from seisgrid.formats.models.velocity import LayerTable
from seisgrid.formats.text.decoding import read_text
from seisgrid.formats.text.tables import parse_number

MODEL96 = re.compile(r"\s*MODEL(\.0\d|\.?\d.*\n.*\n\s*[A-Z ]*ISOTROPIC)", re.IGNORECASE)
_HEADER_LINES = 12


def is_model96(path: Path) -> bool:
    return MODEL96.match(read_text(path)) is not None


def read_model96(path: Path) -> LayerTable:
    """Flat models only."""
    return model96_layers(path, read_text(path), ("FLAT",)).table()


def model96_layers(path: Path, text: str, shapes: tuple[str, ...] = ("FLAT", "SPHERICAL")) -> LayerStack:
    """Isotropic models. As the format has it, a Q below 1 is 1/Q, and 0 means no attenuation."""
    lines = text.lstrip().splitlines()
    words = ["".join(line.upper().split()[:1]) for line in lines[:_HEADER_LINES]]
    if words[2:5] not in [["ISOTROPIC", "KGS", shape] for shape in shapes]:
        raise InputError(
            f"{path}: lines 3 to 5 of a MODEL96 file must read ISOTROPIC, KGS and {' or '.join(shapes)} EARTH."
        )
    if words[6:7] == ["VARIABLE"]:
        raise InputError(f"{path}, line 7: a MODEL96 file of VARIABLE VELOCITY is not read. Write it as a table.")
    stack, top, qualities = LayerStack(path), 0.0, []
    for number, line in enumerate(lines[_HEADER_LINES:], _HEADER_LINES + 1):
        row = [value for word in line.split()[:6] if (value := parse_number(word)) is not None and 0 <= value < 1e9]
        if len(row) == 6:
            stack.layers.append(ListedLayer(number, top, {"vp": row[1], "vs": row[2], "density": row[3]}))
            qualities.append(row[4:])
            top += row[0]
        elif line.strip():
            raise stack.error(number, "needs H, VP, VS, RHO, QP and QS, in km, km/s and g/cm³")
    if not stack.layers:
        raise InputError(f"{path}: has no layer after its {_HEADER_LINES} lines of header.")
    if any(map(any, qualities)):
        for layer, pair in zip(stack.layers, qualities, strict=True):
            layer.values["qp"], layer.values["qs"] = (q if q >= 1 else 1 / max(q, 1e-9) for q in pair)
    return stack
