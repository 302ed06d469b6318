"""A table held as named columns, on its way to results.h5, a CSV file or summary.json."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import h5py
import numpy as np

from seisgrid.formats.hdf5 import write_array, write_axis
from seisgrid.formats.tables import csv_text

_UNITS_BY_ENDING = {
    "km_s": "km/s",
    "_km": "km",
    "_s": "s",
    "lat": "degree",
    "lon": "degree",
    "gap": "degree",
    "azimuth": "degree",
}


def write_columns(group: h5py.Group, columns: Mapping[str, Sequence[Any]]) -> str:
    """Stores the columns along the axis `row`, with the units that their names end in. Returns them as CSV."""
    write_axis(group, "row", np.arange(len(next(iter(columns.values())))))
    for name, values in columns.items():
        units = next((units for ending, units in _UNITS_BY_ENDING.items() if name.endswith(ending)), "")
        write_array(group, name, values, ("row",), units)
    return csv_text(list(columns), zip(*columns.values(), strict=True))


def records(columns: Mapping[str, Sequence[Any]]) -> Iterator[dict[str, Any]]:
    """Row by row, with None for what JSON cannot hold."""
    for row in zip(*columns.values(), strict=True):
        yield {
            name: None if isinstance(value, float) and not math.isfinite(value) else value
            for name, value in zip(columns, row, strict=True)
        }
