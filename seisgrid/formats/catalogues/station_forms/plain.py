"""Station lists with no header."""

import re
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.text.tables import Table, parse_number, read_table


def plain_table(path: Path, text: str) -> Table | None:
    first = next((line.split() for line in text.split("\n") if line.strip() and not line.lstrip().startswith("#")), [])
    if len(first) not in (3, 4) or None in (parse_number(word.replace(",", ".")) for word in first[1:]):
        return None
    if re.fullmatch(r"[+-]?\d+[.,]\d+", first[0]):
        raise InputError(
            f"{path}: starts with {first[0]}, a coordinate rather than a station's code. Add a header line."
        )
    headings = ("station", "lat", "lon", "elevation")[: len(first)]
    return read_table(path, dict.fromkeys(headings, ()), headings[:3], text, headings)
