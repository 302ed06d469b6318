"""Picks from SEISAN's S-files, in the Nordic format or Nordic2.

ObsPy reads these too, but many times more slowly, and only with every line padded to 80 columns.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from seisgrid.formats.catalogues.pick_forms.pick import (
    Amplitude,
    Bulletin,
    Magnitude,
    Particulars,
    Pick,
    PickedEvent,
    coded_weight,
    hypocentre_of,
    minute_of,
    optional_number,
    with_bad_clocks,
)
from seisgrid.formats.stations.codes import Codes, split_code
from seisgrid.formats.text.cells import split_lines
from seisgrid.formats.text.fields import Cursor, fixed_number, refusing

MARK = re.compile(
    r"^ (1[89]|20|  )[ \d]\d [ 01]\d[ 0-3]\d[ F][ \d]{4} [ \d.]{4}.[LRD ].{57}1 *$|^ STAT (SP|COM) ", re.M
)
_ORIGIN = re.compile(r" [ \d]{3}\d [ 01]\d[ 0-3]\d[ F][ \d]{4} [ \d.]{4}.{59}[ 1]")
# Lines with no such thing in them are a title.
_TIME = re.compile(r"^.{16,32}\d\.\d|^ [ \d]{3}\d [ \d]{4}")
_NORDIC2_TIME = re.compile(r".{26}[ \d]\d[ \d]\d[ \d]{3}\.\d")
# Amplitudes, the ends of codas and back azimuths have lines like those of picks.
_NO_ARRIVAL = re.compile(r"I?A|IV|END|BAZ|$")
_DAY = 86400
_SCALES = {
    "L": "ML",
    "b": "mb",
    "B": "mB",
    "s": "Ms",
    "S": "MS",
    "W": "Mw",
    "w": "Mw",
    "G": "MbLg",
    "C": "Mc",
    "N": "MN",
}
_TYPES = {
    "Q": "earthquake", "E": "explosion", "P": "explosion", "I": "induced or triggered event", "L": "landslide",
    "X": "landslide", "C": "ice quake", "G": "ice quake", "O": "other event", "V": "volcanic event",
    "S": "acoustic noise",
}  # fmt: skip


def read(path: Path, text: str) -> Bulletin:
    """A blank line ends an event. Column 80 gives a line's type."""
    lines = [(number, line.ljust(80)) for number, line in enumerate(split_lines(path, text), 1) if line[:1] != "#"]
    blocks = [list(block) for filled, block in itertools.groupby(lines, lambda each: bool(each[1].strip())) if filled]
    parts = (part for block in blocks for part in _split_at_origins(block))
    with refusing(path, "a line of a Nordic file") as cursor:
        return Bulletin([_event(part, cursor) for part in parts if any(_TIME.search(line) for _, line in part)])


def _split_at_origins(block: Sequence[tuple[int, str]]) -> list[list[tuple[int, str]]]:
    """S-files that were joined may lack the blank line. A line of type 1 after picks, or a title, starts the next."""
    parts: list[list[tuple[int, str]]] = [[]]
    has_picks = False
    for number, line in block:
        if _ORIGIN.match(line) and parts[-1] and (has_picks or not _ORIGIN.match(parts[-1][0][1])):
            parts.append([])
            has_picks = False
        has_picks = has_picks or (line[79] in " 4" and bool(parts[-1]))
        parts[-1].append((number, line))
    return parts


def _event(lines: Sequence[tuple[int, str]], cursor: Cursor) -> PickedEvent:
    cursor.line, first = lines[0]
    day = f"{first[1:5].strip():>2}{first[6:10]}"
    midnight = minute_of(f"{day}0000")
    clock = f"{fixed_number(first, 12, 13):02.0f}{fixed_number(first, 14, 15):02.0f}"
    minute = minute_of(day + clock) - midnight if first[11:15].strip() else None
    name, second = "", fixed_number(first, 17, 20)
    picks: list[Pick] = []
    held = Particulars(_TYPES.get(first[22], ""), _magnitudes([first, *(line for _, line in lines if line[79] == "1")]))
    place = hypocentre_of(*map(optional_number, (first[23:30], first[30:38], first[38:43])))
    for cursor.line, line in lines[1:]:
        if line[79] == "I" and line[57:60] == "ID:":
            name = line[60:74].strip()
        elif line[79] == "H" and line[11:15] == first[11:15] and line[16:22].strip():
            second = fixed_number(line, 17, 22)
            place = hypocentre_of(*map(optional_number, (line[23:32], line[33:43], line[44:52]))) or place
        elif line[79] in " 4" and not line.startswith(" STAT "):
            picks += filter(None, [_pick(line, midnight, minute)])
            held.amplitudes += _amplitudes(line, midnight, minute)
    reference = None if minute is None else midnight + minute + second
    return PickedEvent(name, with_bad_clocks(picks), reference, hypocentre=place, particulars=held)


def _magnitudes(origins: Sequence[str]) -> list[Magnitude]:
    """A line of type 1 has room for three."""
    held = Particulars()
    for text in (line[start : start + 8] for line in origins for start in (55, 63, 71)):
        held.add_magnitude(optional_number(text[:4]), _SCALES.get(text[4], text[4].strip()), text[5:].strip())
    return held.magnitudes


def _fields(line: str) -> tuple[Codes, str, str, int]:
    """The station's codes, the phase, its weight code, and the column at which the time starts."""
    if _NORDIC2_TIME.match(line):
        codes, phase, code, column = (line[10:12], line[12:14], line[6:9]), line[16:24], line[24], 27
    else:
        # A phase's name of over four letters takes the place of the weight code, which moves to column 9.
        phase, code = (line[10:14], line[14]) if line[14] in " 0123456789" else (line[10:18], line[8])
        codes, column = ("", "", line[6:8]), 19
    return split_code(line[1:6].strip(), *(each.strip() for each in codes)), phase.strip(), code, column


def _pick(line: str, midnight: float, origin: float | None) -> Pick | None:
    """`origin` is in seconds after midnight."""
    station, phase, code, column = _fields(line)
    if _NO_ARRIVAL.match(phase) or not line[column - 1 : column + 9].strip():
        return None
    clock, second = _clock(line, column, origin)
    pick = Pick.at(station, phase, midnight + clock, second, *coded_weight(code))
    return pick.marked(line[43], line[15]) if column == 27 else pick.marked(line[16] if len(phase) < 5 else "", line[9])


def _amplitudes(line: str, midnight: float, origin: float | None) -> Iterator[Amplitude]:
    """Those with the standard names are in nm or nm/s. The length of a coda is an amplitude too, as in QuakeML."""
    station, phase, _, column = _fields(line)
    if column == 19:
        coda, size, period = map(optional_number, (line[29:33], line[33:40], line[40:45]))
    else:
        first, period = optional_number(line[37:44]), optional_number(line[44:50])
        coda, size = first if phase == "END" else None, first if re.match("I?A|IV", phase) else None
    if coda and coda > 0:
        yield Amplitude(*station, coda, "s", "END")
    if size and size > 0:
        time = None
        with suppress(ValueError):
            time = midnight + sum(_clock(line, column, origin)) if line[column - 1 : column + 9].strip() else None
        unit = "nm/s" if phase.startswith("IV") else "nm" if re.match("IA|AM[LbBsS]", phase) else ""
        yield Amplitude(*station, size, unit, phase, period, time)


def _clock(line: str, column: int, origin: float | None) -> tuple[float, float]:
    """The start of the minute in seconds after the event's midnight, and the second."""
    hour, minute = fixed_number(line, column, column + 1), fixed_number(line, column + 2, column + 3)
    second = fixed_number(line, column + 4, column + 10)
    if not (0 <= hour <= 48 and 0 <= minute <= 60 and abs(second) < _DAY):
        raise ValueError("its hour, minute or second is out of range")
    clock = 3600 * hour + 60 * minute
    # After midnight, the hour is either 24 or 0.
    if origin is not None and hour < 24 and abs(clock - origin) > 0.75 * _DAY:
        clock += _DAY if clock < origin else -_DAY
    return clock, second
