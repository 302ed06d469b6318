"""Tables on their way out: to results.h5, a CSV file or summary.json."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import h5py
import numpy as np

from seisgrid.formats.hdf5 import write_array, write_axis
from seisgrid.formats.text.cells import NEEDS_APOSTROPHE

_UNITS_BY_ENDING = {
    "km_s": "km/s",
    "_km": "km",
    "_s": "s",
    "_m": "m",
    "_mm": "mm",
    "_nm": "nm",
    "_hz": "Hz",
    "_percent": "%",
    "variance_reduction": "%",
    "lat": "degree",
    "lon": "degree",
    "gap": "degree",
    "azimuth": "degree",
}


def write_tables(
    tables: Mapping[str, Mapping[str, Sequence[Any]]], results: h5py.Group, add_file: Callable[[str, str], None]
) -> None:
    """Each that has rows becomes NAME.csv and the group NAME, with the units that its columns' names end in."""
    for table, columns in tables.items():
        if count := max(map(len, columns.values()), default=0):
            group = results.create_group(table)
            write_axis(group, "row", np.arange(count))
            for name, values in columns.items():
                units = next((units for ending, units in _UNITS_BY_ENDING.items() if name.endswith(ending)), "")
                write_array(group, name, values, ("row",), units)
            add_file(f"{table}.csv", csv_text(list(columns), zip(*columns.values(), strict=True)))


def records(columns: Mapping[str, Sequence[Any]]) -> Iterator[dict[str, Any]]:
    """Row by row, with None for what JSON cannot hold."""
    for row in zip(*columns.values(), strict=True):
        yield {
            name: None if isinstance(value, float) and not math.isfinite(value) else value
            for name, value in zip(columns, row, strict=True)
        }


def csv_text(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe, which `read_table` drops."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow([_cell(heading) for heading in headings])
    writer.writerows(map(_cell, row) for row in rows)
    return stream.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        # A northing has seven digits before its point.
        return f"{value:.13g}" if 1e4 < abs(value) < 1e8 else f"{value:.10g}"
    if isinstance(value, str):
        return _text_cell(value)
    return int(value) if isinstance(value, bool) else value


def _text_cell(value: str) -> str:
    # Where the locale separates columns by semicolons or tabs, what follows one starts a cell too.
    text = re.sub(r"""([;\t\r\n])(?=[ "]*[=+@-])""", r"\1'", value).replace("\r", "\n")
    return "'" + text if text.lstrip().startswith(NEEDS_APOSTROPHE) or text[:1] in ("\t", "\n") else text
