"""Stations from a table with a header, in degrees or in a grid."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.models.coordinates import ELEVATION_COLUMNS, POSITION_COLUMNS
from seisgrid.formats.stations.codes import Codes, split_code
from seisgrid.formats.stations.forms.heights import DEPTH_COLUMNS, GRID_HEIGHT_COLUMNS, sensor_heights
from seisgrid.formats.stations.station import Fault, Reading, Station
from seisgrid.formats.text.headings import KM_PER_UNIT, SECONDS_PER_UNIT, NoHeader, scale_of, with_units
from seisgrid.formats.text.tables import Row, Table, read_table
from seisgrid.formats.text.times import parse_time

_NAMES = ("station", "station_id", "sensor", "sensor_id", "id", "channel")
_COLUMNS = {
    "station": ("sta", "code", "name", "site", "station_code", "station_name", "label", "станция", "код"),
    "station_id": ("sta_id", "seed_id", "trace_id", "nslc"),
    "sensor": ("sensor_name", "geophone", "receiver", "датчик"),
    "sensor_id": ("site_id", "receiver_id", "geophone_id"),
    "id": (),
    "network": ("net", "network_code"),
    "location": ("loc",),
    "location_code": ("loc_code", "location_id"),
    "channel": ("cha", "chan", "channel_code"),
    **POSITION_COLUMNS,
    **ELEVATION_COLUMNS,
    **DEPTH_COLUMNS,
    "start": ("start_time", "start_date", "on_date"),
    "end": ("end_time", "end_date", "off_date"),
    "lat_min": (),
    "lon_min": (),
    "ns": (),
    "ew": (),
}
_AXES = {
    "x": ("x", "easting", "east", "utm_x", "utm_e", "utm_easting", "x_utm", "mine_x", "local_x", "x_coord"),
    "y": ("y", "northing", "north", "utm_y", "utm_n", "utm_northing", "y_utm", "mine_y", "local_y", "y_coord"),
}
_GRID_COLUMNS = {axis: (*names, *with_units(names, KM_PER_UNIT)) for axis, names in _AXES.items()}
_SHORT_WORDS = ("delay", "dly", "corr", "correction", "tcor", "static", "term")
_DELAY_WORDS = (*_SHORT_WORDS, "time_delay", "time_correction", "station_term")
_DELAYS = {
    f"{wave}_delay": tuple(name for word in _DELAY_WORDS for name in (f"{wave}_{word}", f"{word}_{wave}"))
    for wave in "ps"
}
_DELAY_COLUMNS = {column: (*names, *with_units(names, SECONDS_PER_UNIT)) for column, names in _DELAYS.items()}
_LONGEST_DELAY = 30.0
_LOCATION_CODE = re.compile(r".{0,2}|\d+(\.0)?")


def station_table(path: Path, text: str, reading: Reading) -> Table:
    columns = {**_COLUMNS, **({} if reading.for_waveforms else _DELAY_COLUMNS), **reading.extra}
    with_grid = {**_GRID_COLUMNS, **GRID_HEIGHT_COLUMNS, **columns}
    if reading.grid_unit:
        return read_table(path, with_grid, (_NAMES, ("x", "lat"), ("y", "lon")), text, None, reading.note_unreadable)
    try:
        return read_table(path, columns, (_NAMES, "lat", "lon"), text, None, reading.note_unreadable)
    except NoHeader as error:
        try:
            read_table(path, with_grid, (_NAMES, "x", "y"), text)
        except NoHeader:
            raise error from None
        raise needs_a_frame(str(path), reading) from None


def needs_a_frame(where: str, reading: Reading) -> InputError:
    choice = "Set `unit` or `epsg` in the job's [region] or [sources], or give"
    mend = "This job needs" if reading.for_waveforms else choice
    return InputError(f"{where}: gives x and y, but no degrees. {mend} latitudes and longitudes.")


def from_table(table: Table, reading: Reading) -> Iterator[Station]:
    headings = table.headings
    if parts := [headings[name] for name in ("lat_min", "lon_min", "ns", "ew") if name in headings]:
        raise InputError(
            f"{table.path}: has minutes or a hemisphere in the column {parts[0]!r}. Write signed decimal degrees."
        )
    if not (codes := _codes(table, reading)):
        return
    table = table.where(lambda row: row.line in codes)
    # A faulty row must not sway what the others' units are taken to be.
    faulty = set(_faulty_lines(table, codes, replace(reading, unit=reading.unit or "m", remarks=[])))
    if table := table.where(lambda row: row.line not in faulty):
        yield from _stations(table, codes, reading)


def _faulty_lines(table: Table, codes: Mapping[int, Codes], reading: Reading) -> Iterator[int]:
    """Found by halving, as heights are read a column at a time. Each is added to the reading's faults."""
    try:
        list(_stations(table, codes, reading))
    except InputError as error:
        first, *_ = rows = list(table)
        if len(rows) == 1:
            code, location, channel = codes[first.line]
            reading.faults.append(Fault(str(error), code, ((location, channel),), *_epoch(first)))
            yield first.line
        else:
            middle = rows[len(rows) // 2].line
            yield from _faulty_lines(table.where(lambda row: row.line < middle), codes, reading)
            yield from _faulty_lines(table.where(lambda row: row.line >= middle), codes, reading)


def _stations(table: Table, codes_by_line: Mapping[int, Codes], reading: Reading) -> Iterator[Station]:
    scales = _grid_scales(table, reading)
    codes = [codes_by_line[row.line] for row in table]
    heights = sensor_heights(table, [code for code, _, _ in codes], reading, scales[0] if scales else None)
    delay_scales = _delay_scales(table, reading)
    reading.remarks.extend(table.unread_remarks())
    for row, (code, location, channel), (elevation, depth) in zip(table, codes, heights, strict=True):
        values = {column: row.number(column) for column in reading.extra if row.has(column)}
        for column, scale in delay_scales.items():
            if row.has(column):
                values[column] = scale * row.number(column, -_LONGEST_DELAY / scale, _LONGEST_DELAY / scale)
        degrees = (math.nan, math.nan)
        if not scales or (row.has("lat") and row.has("lon")):
            degrees = (row.number("lat", -90, 90), row.number("lon", -360, 360))
        grid = None
        if scales and (row.has("x") or row.has("y") or math.isnan(degrees[0])):
            grid = (scales[0] * row.number("x"), scales[1] * row.number("y"))
        yield Station(code, *degrees, elevation, values, *_epoch(row), grid, location, channel, depth=depth)


def _epoch(row: Row) -> tuple[float, float]:
    return _moment(row, "start", -math.inf), _moment(row, "end", math.inf)


def _codes(table: Table, reading: Reading) -> dict[int, Codes]:
    """By line, for the rows that name a station."""
    # `sensor` may head a kind of instrument, and `location` the name of a place.
    distinct = {name: len({row.cells.get(name) for row in table}) for name in _NAMES if name in table.headings}
    name = "station" if "station" in distinct else max(distinct, key=distinct.__getitem__)
    beside = ["network", "location_code", "" if name == "channel" else "channel"]
    are_codes = all(_LOCATION_CODE.fullmatch(row.cells.get("location", "")) for row in table)
    if "location_code" not in table.headings and (are_codes or distinct[name] < len(table)):
        beside[1] = "location"
    codes = {}
    for count, row in enumerate(table, 1):
        try:
            if row.text(name).lower() in ("total", "sum") and count == len(table):
                raise row.error("is a spreadsheet's row of totals, not a station. Delete it")
            codes[row.line] = split_code(row.text(name), *(row.cells.get(column, "") for column in beside))
        except InputError as error:
            reading.faults.append(Fault(str(error)))
    return codes


def _grid_scales(table: Table, reading: Reading) -> list[float]:
    """The km in a unit of x and of y, or nothing for a table in degrees alone."""
    if not reading.grid_unit or not {"x", "y"} <= set(table.headings):
        if not {"lat", "lon"} <= set(table.headings):
            raise InputError(f"{table.path}: needs both `lat` and `lon`, or both `x` and `y`.")
        if "z" in table.headings and not set(ELEVATION_COLUMNS) & set(table.headings):
            reading.remark(table.path, f"{table.headings['z']!r} is ignored, as there is no x and y")
        return []
    stated = [scale_of(table.headings[axis], names, KM_PER_UNIT) for axis, names in _AXES.items()]
    return [scale or next(filter(None, stated), KM_PER_UNIT[reading.grid_unit]) for scale in stated]


def _delay_scales(table: Table, reading: Reading) -> dict[str, float]:
    headings = {column: table.headings[column] for column in _DELAYS if column in table.headings}
    if list(headings) == ["s_delay"] and not headings["s_delay"].lower().startswith("s"):
        reading.remark(
            table.path,
            f"{headings['s_delay']!r} is ignored, as its s may mean S or seconds. Call it p_delay_s or s_delay_s",
        )
        return {}
    if corrections := [repr(heading) for heading in headings.values() if "corr" in heading.lower()]:
        reading.remark(
            table.path,
            f"a positive value of {' or '.join(corrections)} is read as a delay, and is "
            "subtracted from the station's picks",
        )
    return {column: scale_of(name, _DELAYS[column], SECONDS_PER_UNIT) or 1.0 for column, name in headings.items()}


def _moment(row: Row, column: str, otherwise: float) -> float:
    """Lists write an open end in many ways, such as "present" or the year 2599."""
    text = row.cells.get(column, "")
    for spelling in (text, f"{text} 0:00:00") if text else ():
        with suppress(ValueError):
            return parse_time(spelling)
    return otherwise
