"""Stations from JSON: EQTransformer's list, or records whose keys are a table's headings, as in QuakeFlow."""

import csv
import io
import json
import re
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.stations.forms.table import from_table, station_table
from seisgrid.formats.stations.station import Reading, Station

MARK = re.compile(r'\s*(\{\s*"|\[\s*\{)')


def from_json(path: Path, text: str, reading: Reading) -> list[Station]:
    try:
        records = _records(json.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: cannot be read as a list of stations in JSON: {error}.") from None
    stream = io.StringIO()
    writer = csv.DictWriter(stream, list({key: None for record in records for key in record}), lineterminator="\n")
    writer.writeheader()
    writer.writerows(records)
    try:
        return list(from_table(station_table(path, stream.getvalue(), reading), reading))
    except InputError as error:
        # The lines are those of the table made here.
        message = re.sub(r", line (\d+):", lambda line: f", entry {max(int(line[1]) - 1, 1)}:", str(error))
        raise InputError(message) from None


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
        if isinstance(place := record.pop("coords", None), list):
            record.update(zip(("latitude", "longitude", "elevation_m"), place, strict=False))
    return [{key: value for key, value in each.items() if not isinstance(value, list | dict)} for each in document]
