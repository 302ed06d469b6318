"""Picks from a bulletin in ISF 2, or from the blocks of IMS1.0 with no DATA_TYPE line. ObsPy reads neither."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from seisgrid.formats.catalogues.pick_forms.pick import (
    Amplitude,
    Bulletin,
    Particulars,
    Pick,
    PickedEvent,
    hypocentre_of,
    left_out,
    optional_number,
)
from seisgrid.formats.stations.codes import split_code
from seisgrid.formats.text.cells import split_lines
from seisgrid.formats.text.fields import refusing
from seisgrid.formats.text.times import check_time_of_day, start_of_minute

_PHASE_HEADER = re.compile(r"^Sta +Dist +EvAz +Phase +Time ", re.MULTILINE)
MARK = re.compile(rf"^DATA_TYPE +BULLETIN +ISF|{_PHASE_HEADER.pattern}", re.MULTILINE)
_CLOCK = r"(\d\d):(\d\d):([ \d]\d(?:\.\d*)?)"
_ORIGIN = re.compile(rf"(\d{{4}})/(\d\d)/(\d\d) {_CLOCK}")
_DAY = 86400
# The second letter of an origin's event type. The first says whether it is known or suspected.
_TYPES = {
    "e": "earthquake", "r": "rock burst", "i": "induced or triggered event", "m": "mining explosion",
    "h": "chemical explosion", "x": "experimental explosion", "n": "nuclear explosion", "s": "landslide",
}  # fmt: skip


@dataclass
class _Event:
    """`origins` are each a midnight in POSIX seconds and the seconds after it, with the prime one first.
    `lines` are theirs."""

    name: str
    origins: list[tuple[float, float]] = field(default_factory=list)
    picks: list[tuple[Pick, bool]] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    particulars: Particulars = field(default_factory=Particulars)

    def finished(self) -> PickedEvent:
        has_defining = any(defines for _, defines in self.picks)
        picks = [
            pick if defines or not has_defining else left_out(pick, "it has no weight in the preferred origin")
            for pick, defines in self.picks
        ]
        prime = self.lines[0] if self.lines else ""
        place = hypocentre_of(*map(optional_number, (prime[36:44], prime[45:54], prime[71:76])))
        self.particulars.type = _TYPES.get(prime[116:117], "")
        reference = sum(self.origins[0]) if self.origins else None
        return PickedEvent(self.name, picks, reference, hypocentre=place, particulars=self.particulars)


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
                events[-1].lines.append(line)
            elif line.startswith(" (#PRIME)") and events[-1].origins:
                events[-1].lines.insert(0, events[-1].lines.pop())
                events[-1].origins.insert(0, events[-1].origins.pop())
            elif _PHASE_HEADER.match(line) or line.startswith("Magnitude "):
                header = line
            elif re.match(r"Net +Chan|Year +Volume|Effects |STOP *$|DATA_TYPE| +Date +Time", line):
                header = ""
            elif not header or line.lstrip().startswith(("(", "#", "<")):
                continue
            elif header.startswith("Magnitude "):
                events[-1].particulars.add_magnitude(optional_number(line[6:10]), line[:5].strip(), line[20:29].strip())
            else:
                if line[28:40].strip():
                    events[-1].picks.append((_pick(line, header, events[-1]), line[73:74] == "T"))
                events[-1].particulars.amplitudes += _amplitudes(line)
    return Bulletin([event.finished() for event in events if event.name or event.picks])


def _amplitudes(line: str) -> list[Amplitude]:
    """In nm, or for IASPEI's velocities in nm/s."""
    size, phase = optional_number(line[83:92]), line[19:27].strip()
    unit, period = "nm/s" if phase.startswith("IV") else "nm", optional_number(line[93:98])
    return [Amplitude(*split_code(line[:5].strip()), size, unit, phase, period)] if size else []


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
    pick = Pick.at(codes, line[19:27].strip() or "?", midnight, seconds, 1.0).marked(line[100:101], line[101:102])
    return replace(pick, identifier="".join(line[114:125].split()[:1]))
