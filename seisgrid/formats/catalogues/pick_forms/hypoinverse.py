"""Picks from Hypoinverse's archives and HYPO71's phase cards. The columns are those of the Hypoinverse manual."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from seisgrid.formats.catalogues.pick_forms.pick import (
    Amplitude,
    Bulletin,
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
from seisgrid.formats.text.fields import fixed_number, refusing

_MINUTE = r"[ 01]\d[ 0-3]\d[ 0-2]\d[ 0-6]\d"
_ARCHIVE_LINE = re.compile(rf"[^\s$#][^,;\t\n]{{11}} [ A-Za-z+-]{{2}}.[ \d](19|20)\d\d{_MINUTE}[ \d.-]{{5}}")
_CARD = re.compile(rf"(?!    )[^$#\n][^,;\t\n]{{3}}[ A-Za-z]{{2}}.[ \d][ A-Za-z][ \d]\d{_MINUTE}[ \d.-]{{4}}\d")
MARK = re.compile(rf"^({_ARCHIVE_LINE.pattern}|(?=.{{4}}[ IEie]P){_CARD.pattern})", re.MULTILINE)
_SCALES = {"L": "ML", "W": "Mw", "D": "Md", "E": "Md", "Z": "Md", "X": "Mx", "A": "Mx"}
_TYPES = {"Q": "quarry blast", "N": "nuclear explosion"}
_SUMMARY = {True: re.compile(rf"(19|20)\d\d{_MINUTE}"), False: re.compile(rf"[ \d]\d{_MINUTE}")}


def read(path: Path, text: str) -> Bulletin:
    """An event starts at its summary line, or in a file with none, after a line whose first four columns are blank."""
    lines = split_lines(path, text)
    is_y2000 = any(map(_ARCHIVE_LINE.match, lines))
    summary = _SUMMARY[is_y2000]
    has_summaries = any(map(summary.match, lines))
    events: list[PickedEvent] = []
    ended = True
    with refusing(path, "a line of a Hypoinverse archive" if is_y2000 else "a HYPO71 phase card") as cursor:
        for cursor.line, line in enumerate(lines, 1):
            if line.startswith(("$", "#")):
                continue
            if not line[:4].strip():
                if events and (name := line[62:72].strip()):
                    events[-1] = replace(events[-1], name=name)
                ended = ended or not has_summaries or bool(line.strip())
            elif summary.match(line):
                events.append(_event(line, is_y2000))
                ended = False
            else:
                if ended:
                    events.append(PickedEvent(""))
                    ended = False
                events[-1].picks.extend(_archived(line) if is_y2000 else _punched(line, not has_summaries))
                events[-1].particulars.amplitudes += _amplitudes(line) if is_y2000 else []
    return Bulletin(events)


def _event(line: str, is_y2000: bool) -> PickedEvent:
    if not is_y2000:
        event = PickedEvent("", [], minute_of(line[:10]) + fixed_number(line, 11, 14, 2), hypocentre=_place(line[14:]))
        for text, scale in ((line[67:69], "Md"), (line[34:36], "Mx")):
            event.particulars.add_magnitude(optional_number(text, 1) or None, scale)
        return event
    # EQTransformer writes the second with a point, and so a column too wide.
    last = 17 if line[14:15] == "." and line[16:19].isdecimal() else 16
    time = minute_of(line[:12]) + fixed_number(line, 13, last, 2)
    event = PickedEvent(line[136:146].strip(), [], time, hypocentre=_place(line[16:]))
    # The preferred magnitude, the external one, and Hypoinverse's own two. One that it lacks is 0.
    for label, text in (
        (line[146:147], line[147:150]),
        (line[122:123], line[123:126]),
        ("D", line[70:73]),
        ("X", line[36:39]),
    ):
        if event.hypocentre:
            event.particulars.add_magnitude(optional_number(text, 2) or None, _SCALES.get(label, label.strip()))
    event.particulars.type = _TYPES.get(line[80:81], "")
    return event


def _place(text: str) -> tuple[float, float, float] | None:
    """From the latitude's column on. Blanks mean north and west."""
    if not (found := re.match(r"([ \d]\d)([ NS])([ \d.]{4})([ \d]{2}\d)([ EW])([ \d.]{4})(.{5})", text, re.IGNORECASE)):
        return None
    latitude, longitude = (
        (optional_number(found[n]) or 0) + (optional_number(found[n + 2], 2) or 0) / 60 for n in (1, 4)
    )
    south, east = found[2] in "Ss", found[5] in "Ee"
    return hypocentre_of(
        -latitude if south else latitude, longitude if east else -longitude, optional_number(found[7], 2)
    )


def _amplitudes(line: str) -> list[Amplitude]:
    """An amplitude is on the record of an instrument that the archive does not describe, so it has no unit."""
    codes = split_code(line[:5].strip(), line[5:7].strip(), line[111:113].strip(), line[9:12].strip())
    size, period, coda = optional_number(line[54:61], 2), optional_number(line[83:86], 2), optional_number(line[87:91])
    found = Amplitude(*codes, size or 0, "", "A", period or None), Amplitude(*codes, coda or 0, "s", "END")
    return [each for each in found if each.value > 0]


def _archived(line: str) -> Iterator[Pick]:
    codes = split_code(line[:5].strip(), line[5:7].strip(), line[111:113].strip(), line[9:12].strip())
    start = minute_of(line[17:29])
    yield from _reading(codes, "P", line[13:16], line[16:17], start, fixed_number(line, 30, 34, 2))
    yield from _reading(codes, "S", line[46:48], line[49:50], start, fixed_number(line, 42, 46, 2))


def _punched(line: str, is_input: bool) -> list[Pick]:
    """An archive from before 2000 has the same first 40 columns as an input card, and results in the next.

    A station's fifth letter, channel, network and location follow from column 78 of a card, and 95 of an archive.
    """
    rest = line[77:85] if is_input else line[94:102]
    codes = split_code((line[:4] + rest[:1]).strip(), rest[4:6].strip(), rest[6:8].strip(), rest[1:4].strip())
    start = minute_of(line[9:19]) + (fixed_number(line, 66, 70, 2) if is_input else 0)
    picks = [
        *_reading(codes, "P", line[4:7], line[7:8], start, fixed_number(line, 20, 24, 2)),
        *_reading(codes, "S", line[36:38], line[39:40], start, fixed_number(line, 32, 36, 2)),
    ]
    return with_bad_clocks(picks) if line[7:8] == "9" else picks


def _reading(codes: Codes, wave: str, remark: str, code: str, start: float, second: float) -> Iterator[Pick]:
    remark, motion = remark[:2], remark[2:]
    if not (remark.strip() or second):
        return
    weight, excluded = coded_weight(code)
    if wave == "P" and not remark.strip():
        weight, excluded = 0.0, "its P remark is blank"
    phase = remark if remark[:1] == wave and remark[1:] in ("g", "n", "b", "G", "N") else wave
    yield Pick.at(codes, phase, start, second, weight, excluded).marked(motion, remark[:1])
