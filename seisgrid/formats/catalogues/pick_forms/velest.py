"""Picks from VELEST's CNV files, with six to a line, or from its files with one to a line."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from seisgrid.formats.catalogues.pick_forms.pick import (
    Bulletin,
    Pick,
    PickedEvent,
    coded_weight,
    hypocentre_of,
    minute_of,
    optional_number,
    without_filler_magnitudes,
)
from seisgrid.formats.text.cells import split_lines
from seisgrid.formats.text.fields import refusing

MARK = re.compile(
    r"^((?:\d\d)?[ \d]{5}\d) ([ \d]{3}\d) *(-?\d{0,2}\.\d+) +\d*\.\d+ ?[NS] *\d*\.\d+ ?[EW]", re.MULTILINE
)
_PLACE = re.compile(r"(\d*\.\d+) ?([NS]) *(\d*\.\d+) ?([EW]) *(-?\d*\.\d+)? *(-?\d*\.\d+)?")
_ALONE = re.compile(r"\s*(\S+)\s+([PSMpsm-])\s+(\d)\s+(-?\d{0,4}\.\d+)\s*$")
# Versions of the program give the station four, five or six columns.
_PACKED = re.compile(r" *(\S.{0,7}?)([PSMpsm-])(\d)([ \d-]{3}\.\d\d|[ \d-]{2}\.\d{3}) *")
_PHASES = {"M": "PmP", "-": "S-P"}
# VELEST weights squared residuals by 4 to the power of minus the code, so each class doubles the error.
_WEIGHTS = (1.0, 0.5, 0.25, 0.125)


def read(path: Path, text: str) -> Bulletin:
    """Travel times count from the origin in the event's first line."""
    events: list[PickedEvent] = []
    start = second = 0.0
    with refusing(path, "a line of a VELEST phase file") as cursor:
        for cursor.line, line in enumerate(split_lines(path, text), 1):
            if header := MARK.match(line):
                start, second = minute_of(header[1] + header[2]), float(header[3])
                name = re.search(r"EVID: *(\S+)", line)
                events.append(_event(name[1] if name else "", start + second, line[header.end(3) :]))
            elif line.strip() not in ("", "9999") and not line.startswith("#"):
                readings = list(_readings(line))
                if not events:
                    raise ValueError("picks come before the first event's date and origin")
                for station, letter, code, seconds in readings:
                    codes, phase = (station.strip(), "", ""), _PHASES.get(letter.upper(), letter.upper())
                    pick = Pick.at(codes, phase, start, second + float(seconds), *coded_weight(code, _WEIGHTS))
                    events[-1].picks.append(replace(pick, interval=float(seconds)) if phase == "S-P" else pick)
    return Bulletin(without_filler_magnitudes(events))


def _event(name: str, time: float, rest: str) -> PickedEvent:
    """`rest` is the first line after its time: the place, the depth and the magnitude."""
    ((latitude, north, longitude, east, depth, magnitude), *_) = _PLACE.findall(rest)
    degrees = float(latitude) * (1 if north == "N" else -1), float(longitude) * (1 if east == "E" else -1)
    event = PickedEvent(name, [], time, hypocentre=hypocentre_of(*degrees, optional_number(depth)))
    event.particulars.add_magnitude(optional_number(magnitude))
    return event


def _readings(line: str) -> Iterator[tuple[str, ...]]:
    column = 0
    while column < len(line):
        if not (found := _PACKED.match(line, column) or _ALONE.match(line, column)):
            raise ValueError(f"from column {column + 1} it must give station, phase, weight code and travel time")
        yield found.groups()
        column = found.end()
