"""Picks from a bulletin in ISF 2, or from the blocks of IMS1.0 with no DATA_TYPE line. ObsPy reads neither."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from seisgrid.formats.catalogues.pick_forms.pick import Bulletin, Pick, PickedEvent, left_out
from seisgrid.formats.stations.codes import split_code
from seisgrid.formats.text.cells import split_lines
from seisgrid.formats.text.fields import refusing
from seisgrid.formats.text.times import check_time_of_day, start_of_minute

_PHASE_HEADER = re.compile(r"^Sta +Dist +EvAz +Phase +Time ", re.MULTILINE)
MARK = re.compile(rf"^DATA_TYPE +BULLETIN +ISF|{_PHASE_HEADER.pattern}", re.MULTILINE)
_CLOCK = r"(\d\d):(\d\d):([ \d]\d(?:\.\d*)?)"
_ORIGIN = re.compile(rf"(\d{{4}})/(\d\d)/(\d\d) {_CLOCK}")
_DAY = 86400


@dataclass
class _Event:
    """`origins` are each a midnight in POSIX seconds and the seconds after it, with the prime one first."""

    name: str
    origins: list[tuple[float, float]] = field(default_factory=list)
    picks: list[tuple[Pick, bool]] = field(default_factory=list)

    def finished(self) -> PickedEvent:
        has_defining = any(defines for _, defines in self.picks)
        picks = [
            pick if defines or not has_defining else left_out(pick, "it has no weight in the preferred origin")
            for pick, defines in self.picks
        ]
        return PickedEvent(self.name, picks, sum(self.origins[0]) if self.origins else None)


def read(path: Path, text: str) -> Bulletin:
    """A phase block runs from its header to the next block. A line in brackets is a comment."""
    events, header = [_Event("")], ""
    with refusing(path, "a line of an ISF bulletin") as cursor:
        for cursor.line, line in enumerate(split_lines(path, text), 1):
            if title := re.match(r"(?:Event|EVENT) +([^\s.]+)(?: |$)", line):
                events.append(_Event(title[1]))
                header = ""
            elif origin := _ORIGIN.match(line):
                year, month, day = map(int, origin.groups()[:3])
                events[-1].origins.append((start_of_minute(year, month, day, 0, 0), _seconds(*origin.groups()[3:])))
            elif line.startswith(" (#PRIME)") and events[-1].origins:
                events[-1].origins.insert(0, events[-1].origins.pop())
            elif _PHASE_HEADER.match(line):
                header = line
            elif re.match(r"Net +Chan|Year +Volume|Magnitude |Effects |STOP *$|DATA_TYPE| +Date +Time", line):
                header = ""
            elif header and line[28:40].strip() and not line.lstrip().startswith(("(", "#", "<")):
                events[-1].picks.append((_pick(line, header, events[-1]), line[73:74] == "T"))
    return Bulletin([event.finished() for event in events if event.name or event.picks])


def _seconds(hour: str, minute: str, second: str) -> float:
    check_time_of_day(int(hour), int(minute), float(second))
    return 3600 * int(hour) + 60 * int(minute) + float(second)


def _pick(line: str, header: str, event: _Event) -> Pick:
    """The line has no date, so it takes the day that puts it nearest to the origin."""
    if not (clock := re.fullmatch(_CLOCK, line[28:40].rstrip())):
        raise ValueError("columns 29 to 40 must hold the time of day")
    if not event.origins:
        raise ValueError("its event has no origin to give it a date")
    (midnight, origin), seconds = event.origins[0], _seconds(*clock.groups())
    midnight += _DAY * round((origin - seconds) / _DAY)
    location, channel = (
        line[start : start + len(name)].strip(" ?_") if (start := header.find(f" {name} ") + 1) else ""
        for name in ("Ln", "PCh")
    )
    # The deployment is left out, as it is seldom the network's code.
    codes = split_code(line[:5].strip(), "", location, channel)
    return Pick.at(codes, line[19:27].strip() or "?", midnight, seconds, 1.0)
