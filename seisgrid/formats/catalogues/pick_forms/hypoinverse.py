"""Picks from Hypoinverse's archives and HYPO71's phase cards. The columns are those of the Hypoinverse manual."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from seisgrid.formats.catalogues.pick_forms.pick import Bulletin, Pick, PickedEvent, coded_weight, left_out, minute_of
from seisgrid.formats.stations.codes import Codes, split_code
from seisgrid.formats.text.cells import split_lines
from seisgrid.formats.text.fields import fixed_number, refusing

_MINUTE = r"[ 01]\d[ 0-3]\d[ 0-2]\d[ 0-6]\d"
_ARCHIVE_LINE = re.compile(rf"[^\s$#][^,;\t\n]{{11}} [ A-Za-z+-]{{2}}.[ \d](19|20)\d\d{_MINUTE}[ \d.-]{{5}}")
_CARD = re.compile(rf"(?!    )[^$#\n][^,;\t\n]{{3}}[ A-Za-z]{{2}}.[ \d][ A-Za-z][ \d]\d{_MINUTE}[ \d.-]{{4}}\d")
MARK = re.compile(rf"^({_ARCHIVE_LINE.pattern}|(?=.{{4}}[ IEie]P){_CARD.pattern})", re.MULTILINE)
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
    return Bulletin(events)


def _event(line: str, is_y2000: bool) -> PickedEvent:
    if not is_y2000:
        return PickedEvent("", [], minute_of(line[:10]) + fixed_number(line, 11, 14, 2))
    # EQTransformer writes the second with a point, and so a column too wide.
    last = 17 if line[14:15] == "." and line[16:19].isdecimal() else 16
    return PickedEvent(line[136:146].strip(), [], minute_of(line[:12]) + fixed_number(line, 13, last, 2))


def _archived(line: str) -> Iterator[Pick]:
    codes = split_code(line[:5].strip(), line[5:7].strip(), line[111:113].strip(), line[9:12].strip())
    start = minute_of(line[17:29])
    yield from _reading(codes, "P", line[13:15], line[16:17], start, fixed_number(line, 30, 34, 2))
    yield from _reading(codes, "S", line[46:48], line[49:50], start, fixed_number(line, 42, 46, 2))


def _punched(line: str, is_input: bool) -> list[Pick]:
    """An archive from before 2000 has the same first 40 columns as an input card, and results in the rest."""
    rest = line if is_input else ""
    codes = split_code((line[:4] + rest[77:78]).strip(), rest[81:83].strip(), rest[83:85].strip(), rest[78:81].strip())
    start = minute_of(line[9:19]) + fixed_number(rest, 66, 70, 2)
    picks = [
        *_reading(codes, "P", line[4:6], line[7:8], start, fixed_number(line, 20, 24, 2)),
        *_reading(codes, "S", line[36:38], line[39:40], start, fixed_number(line, 32, 36, 2)),
    ]
    # To HYPO71, 9 says that the clock is wrong.
    return [left_out(pick, "only its S-P time is valid") for pick in picks] if line[7:8] == "9" else picks


def _reading(codes: Codes, wave: str, remark: str, code: str, start: float, second: float) -> Iterator[Pick]:
    if not (remark.strip() or second):
        return
    weight, excluded = coded_weight(code)
    if wave == "P" and not remark.strip():
        weight, excluded = 0.0, "its P remark is blank"
    phase = remark if remark[:1] == wave and remark[1:] in ("g", "n", "b", "G", "N") else wave
    yield Pick.at(codes, phase, start, second, weight, excluded)
