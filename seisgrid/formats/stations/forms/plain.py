"""Station lists that are read by making a table of them: those with no header, and those in JSON."""

import csv
import io
import itertools
import json
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.stations.forms.table import from_table, station_table
from seisgrid.formats.stations.station import Reading, Station
from seisgrid.formats.text.known_forms import refuse_if_known
from seisgrid.formats.text.tables import parse_number, read_table

_DECIMAL = r"[+-]?\d+[.,]\d+"
_REAL = re.compile(rf"{_DECIMAL}\s+{_DECIMAL}\s+\w+\s+\S+\s+[A-Za-z]\S{{0,2}}\s+[-+.,\d]+")
_SNCAST = re.compile(r'("?[+-]?[.\d][-+.\deE]*"? *[,;\t] *){3}(?!"?[-+.\d]+"?[,;]?$)[^\s,;]+[,;]?')
_REAL_HEADINGS = ("lon", "lat", "network", "station", "channel", "elevation_km")
_SNCAST_HEADINGS = ("lon", "lat", "noise_nm", "station")
_SEARCHED_ROWS = 300
JSON_MARK = re.compile(r'\s*(\{\s*"|\[\s*\{)')


def from_plain_list(path: Path, text: str, reading: Reading) -> Iterable[Station] | None:
    """That of hypoDD and GrowClust, REAL or SN-CAST. None if the text is in none of these forms."""
    filled = (line.strip() for line in text.split("\n") if line.strip() and not line.lstrip().startswith("#"))
    rows = list(itertools.islice(filled, _SEARCHED_ROWS))
    forms = list(map(_headings, rows))
    # Most rows tell the form, as the first may be faulty.
    headings, count = next(iter(Counter(filter(None, forms)).most_common(1)), ((), 0))
    if not headings:
        return None
    if forms[0] != headings:
        if 2 * count < len(rows) or any(map(_may_be_header, rows[: forms.index(headings)])):
            return None
        refuse_if_known(path, text, "stations")
    if headings == _REAL_HEADINGS:
        reading.remarks.append(f"{path.name} is read as REAL's list: longitude first, and elevations in km.")
    elif headings == _SNCAST_HEADINGS:
        text, reading = re.sub("[,;]", " ", text), replace(reading, extra={"noise_nm": ()})
        reading.remarks.append(f"{path.name} is read as SN-CAST's list: longitude, latitude, noise in nm and code.")
    elif 2 * len(nameless := [each for row in rows if re.fullmatch(_DECIMAL, each := row.split()[0])]) >= count:
        raise InputError(
            f"{path}: starts with {nameless[0]}, a coordinate rather than a station's code. Add a header line."
        )
    columns, required = dict.fromkeys(headings, ()), ("station", "lat", "lon")
    return from_table(read_table(path, columns, required, text, headings, reading.note_unreadable), reading)


def _headings(row: str) -> tuple[str, ...]:
    """Those of the form that the row has, if any."""
    if _REAL.fullmatch(row):
        return _REAL_HEADINGS
    if _SNCAST.fullmatch(row):
        return _SNCAST_HEADINGS
    words = row.split()
    if len(words) not in (3, 4) or None in (parse_number(word.replace(",", ".")) for word in words[1:]):
        return ()
    return ("station", "lat", "lon", "elevation")[: len(words)]


def _may_be_header(row: str) -> bool:
    """Unknown headings may give the columns another order or unit, so they are never passed over as a faulty row."""
    words = [word for word in re.split(r"[\s,;]+", row) if word.lower() not in ("nan", "na", "n/a", "none", "null")]
    has_coordinate = any(re.match(_DECIMAL, word) for word in words[:3])
    return not has_coordinate and sum(bool(re.match(r"\W*[^\W\d]", word)) for word in words) > 1


def from_json(path: Path, text: str, reading: Reading) -> list[Station]:
    """EQTransformer's list, or records whose keys are a table's headings, as in QuakeFlow."""
    try:
        records = _records(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: cannot be read as a list of stations in JSON: {error}.") from None
    stream = io.StringIO()
    writer = csv.DictWriter(stream, list({key: None for record in records for key in record}), lineterminator="\n")
    writer.writeheader()
    writer.writerows(records)
    earlier = len(reading.faults)
    try:
        stations = list(from_table(station_table(path, stream.getvalue(), reading), reading))
    except InputError as error:
        raise InputError(_by_entry(str(error))) from None
    reading.faults[earlier:] = [replace(each, message=_by_entry(each.message)) for each in reading.faults[earlier:]]
    return stations


def _by_entry(message: str) -> str:
    """Its lines are those of the table that was made of the JSON."""
    return re.sub(r", line (\d+):", lambda line: f", entry {max(int(line[1]) - 1, 1)}:", message)


def _records(document: object) -> list[dict[str, object]]:
    if isinstance(document, dict) and isinstance(document.get("stations"), list | dict):
        document = document["stations"]
    if isinstance(document, dict) and document.get("type") == "FeatureCollection":
        raise ValueError("it is GeoJSON, which is read for regions only. Save the stations as a table")
    if isinstance(document, dict):
        document = [{"station_id": code, **each} if isinstance(each, dict) else None for code, each in document.items()]
    if not isinstance(document, list) or not all(isinstance(each, dict) for each in document):
        raise ValueError("each station must be an object")
    for record in document:
        if isinstance(position := record.pop("coords", None), list):
            record.update(zip(("latitude", "longitude", "elevation_m"), position, strict=False))
    return [{key: value for key, value in each.items() if not isinstance(value, list | dict)} for each in document]
