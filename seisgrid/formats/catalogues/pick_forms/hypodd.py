"""Picks from a hypoDD phase file."""

import re
from collections.abc import Sequence
from pathlib import Path

from seisgrid.formats.catalogues.pick_forms.pick import (
    Bulletin,
    Pick,
    PickedEvent,
    hypocentre_of,
    origin_time,
    without_filler_magnitudes,
)
from seisgrid.formats.stations.codes import split_code
from seisgrid.formats.text.cells import split_lines
from seisgrid.formats.text.fields import numbers, refusing
from seisgrid.formats.text.tables import parse_number

MARK = re.compile(r"^[ \t]*#[ \t]*\d{2,4}([ \t]+\d{1,2}){4}[ \t]+[-\d.]+[ \t]+\S", re.MULTILINE)


def read(path: Path, text: str) -> Bulletin:
    """The picks count from the header's origin time."""
    events: list[PickedEvent] = []
    start = second = 0.0
    with refusing(path, "a line of a hypoDD phase file") as cursor:
        for cursor.line, line in enumerate(split_lines(path, text), 1):
            words = line.replace("#", "# ", 1).split()
            if words[:1] == ["#"] and (events or MARK.match(line)) and words[1:2] and words[1].isdecimal():
                start, second = origin_time(words[1:7])
                name, place = words[14] if len(words) > 14 else "", hypocentre_of(*map(parse_number, words[7:10]))
                events.append(PickedEvent(name, [], start + second, hypocentre=place))
                events[-1].particulars.add_magnitude(parse_number("".join(words[10:11])))
            elif len(words) > 8 and not words[3].isalpha() and _mostly_numbers(words):
                # Taken for a comment or a pick, it would hand its picks to the event before.
                raise ValueError("an event starts with #, year, month, day, hour, minute and second")
            elif words and words[0] != "#" and events:
                seconds, weight = numbers(words[1:3], 2)
                if len(words) < 4 or parse_number(words[3]) is not None or abs(seconds) > 86400:
                    raise ValueError("a pick is station, travel time, weight and phase")
                events[-1].picks.append(Pick.at(split_code(words[0]), words[3], start, second + seconds, weight))
    return Bulletin(without_filler_magnitudes(events))


def _mostly_numbers(words: Sequence[str]) -> bool:
    return sum(parse_number(word) is not None for word in words) > 0.75 * len(words)
