"""The logs of SplitLab and StackSplit, whose headings do not match their columns or are absent, as plain tables."""

import re
from collections.abc import Sequence
from pathlib import Path

from seisgrid.formats.text.cells import COMMENT
from seisgrid.formats.text.fields import refusing

HEADINGS = (
    *("date", "station", "phase", "back_azimuth", "first_back_azimuth", "last_back_azimuth", "distance", "incidence"),
    *("phi_min", "phi", "phi_max", "dt_min", "dt", "dt_max", "phi_std", "dt_std"),
    *("quality", "null", "latitude", "longitude"),
)
_BOUNDED = r"(?P<phi_min>\S+) < (?P<phi>\S+) < (?P<phi_max>\S+) (?P<dt_min>\S+) < (?P<dt>\S+) < (?P<dt_max>\S+)"
_JUDGED = r"(?: \S+){2,3} (?P<quality>good|fair|poor) (?P<null>yes|no)\b"
_GATHERED = r"(?P<first_back_azimuth>\S+) (?P<last_back_azimuth>\S+) (?P<back_azimuth>\S+) \S+ \S+ (?P<distance>\S+)"
_LAYOUTS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        # SplitLab's splitresults_*.txt.
        rf"(?P<date>\d{{4}}(?:\.\d+)?) (?P<station>\S+) (?P<phase>\S+) (?P<back_azimuth>\S+) (?P<incidence>\S+) "
        rf"\[[^]]*\] \S+ \S+ {_BOUNDED}{_JUDGED}",
        # StackSplit's stacked surfaces, and its simultaneous inversions.
        rf"(?P<station>\S+) \d+ \S+ {_GATHERED} {_BOUNDED} (?:nw|WS|RH)\b",
        rf"(?P<station>\S+?)(?: \d+|\d{{3}}) {_GATHERED} \S+ \S+ \S+ {_BOUNDED}{_JUDGED}",
        # SplitLab's splitresults_*.dat. Its errors are a quarter of the 95% region's extent.
        r"(?P<date>\S+(?: \w+ \d{4})?(?: \d+:[\d:]+(?: [AP]M)?)?) (?P<station>\S+) "
        r"(?P<latitude>\S+) (?P<longitude>\S+)(?: \S+){4} "
        r"(?P<distance>\S+)(?: \S+){3} (?P<back_azimuth>\S+) \S+ (?P<phase>[a-z]\S*) \S+ (?P<incidence>\S+)(?: \S+){6} "
        r"(?P<phi>\S+) (?P<phi_std>\S+) (?P<dt>\S+) (?P<dt_std>\S+)(?: \S+){7} (?P<quality>[a-z]+(?: null)?) \S+$",
    )
]
_LONGEST_ROW = 1000


def as_plain_table(path: Path, lines: Sequence[str]) -> str | None:
    """Line for line, with the values under `HEADINGS`. None if the lines are of no such log."""
    if not any(_values(_spaced(line)) for line in lines[:60]):
        return None
    rows = []
    with refusing(path, "a row of SplitLab's or StackSplit's results") as cursor:
        for cursor.line, line in enumerate(map(_spaced, lines), 1):
            values = _values(line)
            # Titles, rules and headings hold few numbers, and recur where files were joined.
            if not values and not COMMENT.match(line) and len(re.findall(r"\d\.\d", line)) > 1:
                raise ValueError("a value is missing, or there is one too many")
            rows.append(" ".join(f'"{values.get(name, "")}"' for name in HEADINGS) if values else "")
    return "\n".join(rows)


def _values(line: str) -> dict[str, str]:
    found = None if COMMENT.match(line) else next(filter(None, (each.match(line) for each in _LAYOUTS)), None)
    return found.groupdict() if found else {}


def _spaced(line: str) -> str:
    """With single spaces between the values and decimal points, however a spreadsheet has parted them."""
    line = line[:_LONGEST_ROW]
    if len(re.findall(r"\d,\d", line)) > 2 * len(re.findall(r"\d\.\d", line)) and re.search(r'[;\t"]|\d +\d+,', line):
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    return " ".join(re.sub(r"""[,;"|]|(?<![^\s,;"])['=]""", " ", line).replace("<", " < ").split())
