"""ISOLA's files of poles and zeros: A0, the m/s in a count, the zeros and the poles, each under a line of words."""

import re
from functools import partial
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.stations.channels import type_of
from seisgrid.formats.stations.forms.sacpz import MOST_ROOTS, codes_in_name
from seisgrid.formats.stations.responses import from_poles, ground_unit
from seisgrid.formats.stations.station import ChannelMetadata, Station
from seisgrid.formats.text.decoding import read_text
from seisgrid.formats.text.tables import parse_number

_QUANTITIES = ("displacement", "velocity", "acceleration")
# The line of words, and the rows of numbers under it.
_Part = tuple[str, list[list[float]]]


def is_isola(text: str) -> bool:
    return all(re.search(rf"(?im)^[ \t]*{word}\b", text) for word in ("A0", "zeroe?s", "poles"))


def from_isola(path: Path, notes: list[str]) -> Station:
    """The roots are in rad/s. Only the file's name tells the channel, and ISOLA calls every sensor's BH."""
    codes = codes_in_name(path.name)
    if not codes:
        raise InputError(f"{path}: its name does not say whose response it is. Name it as STAHHZ.pz or STA.HHZ.pz.")
    parts = _parts(path)
    factor, metres = (_number(path, parts, name) for name in ("A0", "count"))
    zeros, poles = (_roots(path, parts, name) for name in ("zero", "pole"))
    unit = _input_unit(parts["count"][0], zeros.count(0) - poles.count(0), codes["CHANNEL"], notes)
    response = partial(from_poles, zeros, poles, factor / metres, unit)
    return Station(
        f"{codes.get('NETWORK', '')}.{codes['STATION']}",
        float("nan"),
        float("nan"),
        location=codes.get("LOCATION", ""),
        channel=codes["CHANNEL"].upper(),
        metadata=ChannelMetadata(None, None, None, response, fits_any_band=codes["CHANNEL"].upper()[:2] == "BH"),
    )


def _parts(path: Path) -> dict[str, _Part]:
    parts: dict[str, _Part] = {}
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        words = line.partition("#")[0].split()
        values = [value for word in words if (value := parse_number(word.rstrip(","))) is not None]
        if heading := re.match(r"(?i)\s*(A0|count|zero|pole)", line):
            name = "A0" if heading[1].upper() == "A0" else heading[1].lower()
            if name in parts:
                raise InputError(f"{path}, line {number}: starts a second response, and ISOLA's files hold one.")
            parts[name] = line, (rows := [values] if values else [])
        elif words and len(values) == len(words):
            rows.append(values)
        elif words and list(parts) == ["A0"] and rows and words[0][0].isalpha():
            parts["count"] = line, (rows := [])
        elif words and parts and re.match(r"[-+−.\d]", words[0]):
            raise InputError(f"{path}, line {number}: {line.strip()[:60]!r} cannot be read as numbers.")
    return parts


def _number(path: Path, parts: dict[str, _Part], name: str) -> float:
    match parts.get(name):
        case (_, [[value]]) if value:
            return value
    raise InputError(f"{path}: one number, other than zero, must follow the line that starts with {name!r}.")


def _roots(path: Path, parts: dict[str, _Part], name: str) -> list[complex]:
    match parts.get(name):
        case (_, [[count], *rows]) if count == len(rows) <= MOST_ROOTS and all(len(row) == 2 for row in rows):
            return [complex(*row) for row in rows]
    raise InputError(f"{path}: under '{name}s' must come their number, and then so many lines of two numbers.")


def _input_unit(label: str, slope: int, channel: str, notes: list[str]) -> tuple[float, int]:
    """ISOLA takes every response as one to velocity, and never reads the `label`, which is often wrong.

    So another quantity needs the evidence of the `slope`, which is the number of zeros at the origin.
    """
    metres, stated = ground_unit(label.partition(">")[2].strip().replace("sec2", "s2").replace("sec^2", "s2")) or (1, 1)
    if slope == 0 and (stated == 2 or type_of(f".{channel[:2]}") == "accelerometer"):
        order = 2
    else:
        order = 0 if stated == 0 and slope >= 3 else 1
    note = (
        f"ISOLA's files that say {label.strip()[:40]!r} are taken as responses to {_QUANTITIES[order]} where they "
        f"have {slope} zeros at the origin."
    )
    if order != stated and note not in notes:
        notes.append(note)
    return metres, order
