"""Station lists with no header: those of hypoDD and GrowClust, REAL and SN-CAST."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.stations.forms.table import from_table
from seisgrid.formats.stations.station import Reading, Station
from seisgrid.formats.text.tables import parse_number, read_table

_DECIMAL = r"[+-]?\d+[.,]\d+"
_REAL = re.compile(rf"{_DECIMAL}\s+{_DECIMAL}\s+\w+\s+\S+\s+[A-Za-z]\S{{0,2}}\s+[-+.,\d]+")
_SNCAST = re.compile(r'("?[+-]?[.\d][-+.\deE]*"? *[,;\t] *){3}(?!"?[-+.\d]+"?[,;]?$)[^\s,;]+[,;]?')


def from_plain_list(path: Path, text: str, reading: Reading) -> Iterable[Station] | None:
    """None if the text is in none of these forms."""
    first = next((line.strip() for line in text.split("\n") if line.strip() and not line.lstrip().startswith("#")), "")
    words = first.split()
    if _REAL.fullmatch(first):
        headings = ["lon", "lat", "network", "station", "channel", "elevation_km"]
        reading.remarks.append(f"{path.name} is read as REAL's list: longitude first, and elevations in km.")
    elif _SNCAST.fullmatch(first):
        headings, text = ["lon", "lat", "noise_nm", "station"], re.sub("[,;]", " ", text)
        reading.remarks.append(f"{path.name} is read as SN-CAST's list: longitude, latitude, noise in nm and code.")
        reading = replace(reading, extra={"noise_nm": ()})
    elif len(words) not in (3, 4) or None in (parse_number(word.replace(",", ".")) for word in words[1:]):
        return None
    elif re.fullmatch(_DECIMAL, words[0]):
        raise InputError(
            f"{path}: starts with {words[0]}, a coordinate rather than a station's code. Add a header line."
        )
    else:
        headings = ["station", "lat", "lon", "elevation"][: len(words)]
    return from_table(read_table(path, dict.fromkeys(headings, ()), ("station", "lat", "lon"), text, headings), reading)
