"""Stations from NonLinLoc's GTSRCE or LOCSRCE statements, with the delays of its LOCDELAY statements."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from seisgrid.formats.models.coordinates import HIGHEST_KM, LOWEST_KM
from seisgrid.formats.stations.codes import split_code
from seisgrid.formats.stations.forms.table import needs_a_frame
from seisgrid.formats.stations.matching import SensorMatcher
from seisgrid.formats.stations.station import Reading, Station
from seisgrid.formats.text.cells import split_lines
from seisgrid.formats.text.fields import numbers
from seisgrid.formats.text.quantities import listed

STATEMENT = re.compile(r"^[ \t]*(GTSRCE|LOCSRCE|LOCDELAY)\s", re.MULTILINE)
_ANGLES = {
    "XYZ": "x y",
    "LATLON": "latitude longitude",
    "LATLONDM": "degrees minutes N|S degrees minutes E|W",
    "LATLONDS": "degrees minutes seconds N|S degrees minutes seconds E|W",
}


def from_statements(path: Path, text: str, reading: Reading) -> Iterator[Station]:
    for number, line in enumerate(split_lines(path, text), 1):
        if (words := line.split())[:1] in (["GTSRCE"], ["LOCSRCE"]):
            with reading.one_line(path, number, line, "a GTSRCE statement", split_code("".join(words[1:2]))):
                if words[2:3] == ["XYZ"] and not reading.grid_unit:
                    raise needs_a_frame(f"{path}, line {number}", reading)
                yield _source(words)


def _source(words: Sequence[str]) -> Station:
    kind = words[2] if words[2:] and words[2] in _ANGLES else "LATLON"
    count = len(_ANGLES[kind].split())
    if len(words) < count + 5 or words[2] != kind:
        raise ValueError(f"it must read GTSRCE label {kind} {_ANGLES[kind]} depth elevation")
    code, location, channel = split_code(words[1])
    depth, height = numbers(words[count + 3 : count + 5], 2)
    station = Station(code, math.nan, math.nan, height - depth, location=location, channel=channel)
    # With no elevation, the depth counts from sea level and not from the ground.
    station = replace(station, depth=depth if height and depth >= 0 else None)
    if kind == "XYZ":
        east, north = numbers(words[3:5], 2)
        return replace(station, grid=(east, north))
    if not LOWEST_KM <= height - depth <= HIGHEST_KM:
        raise ValueError("its depth and elevation must be in km")
    middle = 3 + count // 2
    latitude, longitude = _angle(words[3:middle], "NS", 90), _angle(words[middle : count + 3], "EW", 360)
    return replace(station, latitude=latitude, longitude=longitude)


def _angle(words: Sequence[str], letters: str, most: float) -> float:
    *parts, letter = words if len(words) > 1 else (*words, letters[0])
    angle = sum(value / 60**power for power, value in enumerate(numbers(parts, len(parts))))
    if letter.upper() not in tuple(letters) or abs(angle) > most:
        raise ValueError(f"{' '.join(words)!r} is no {'latitude' if most == 90 else 'longitude'}")
    return angle if letter.upper() == letters[0] else -angle


def stated_delays(path: Path, text: str, reading: Reading) -> Iterator[tuple[str, str, float]]:
    """(label, phase, seconds) of each LOCDELAY label phase count delay, which NonLinLoc subtracts from the picks."""
    for number, line in enumerate(split_lines(path, text), 1):
        if (words := line.split())[:1] == ["LOCDELAY"]:
            with reading.one_line(path, number, line, "a LOCDELAY statement", split_code("".join(words[1:2]))):
                (seconds,) = numbers(words[4:5], 1)
                yield words[1], words[2], seconds


def with_delays(
    epochs: dict[str, list[Station]], delays: Sequence[tuple[str, str, float]], reading: Reading
) -> dict[str, list[Station]]:
    """The delay of P or S overrules that of a branch, such as Pg."""
    matcher, labels, unused = SensorMatcher(epochs), list(epochs), []
    chosen: dict[str, dict[str, float]] = {label: {} for label in labels}
    for label, phase, seconds in sorted(delays, key=lambda each: (len(each[1]), each[1][1:] != "g")):
        index, key = matcher.find(*split_code(label)), f"{phase[0].lower()}_delay"
        if isinstance(index, str) or not re.fullmatch("[PSps][gnb1]?", phase) or key in chosen[labels[index]]:
            unused.append(f"{label} {phase}")
        else:
            chosen[labels[index]][key] = seconds
    if unused:
        reading.remarks.append(
            f"LOCDELAY is ignored for {listed(unused, 5)}: a listed sensor has one for P and one for S."
        )
    return {
        label: [replace(each, values={**each.values, **chosen[label]}) for each in own] for label, own in epochs.items()
    }
