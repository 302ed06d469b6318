"""Topography as a table of points, with a header or with none."""

import itertools
from contextlib import suppress
from pathlib import Path

import numpy as np
from pyproj import CRS

from seisgrid.errors import InputError
from seisgrid.formats.models.coordinates import ELEVATION_COLUMNS, HIGHEST_KM, POSITION_COLUMNS, elevations_in_km
from seisgrid.formats.models.files.number_rows import cells_in, filled_lines, is_mostly_numbers, number_rows
from seisgrid.formats.models.terrain.rasters import DEGREES, RawTerrain
from seisgrid.formats.text.headings import KM_PER_UNIT, NoHeader, plain_heading
from seisgrid.formats.text.tables import Table, read_table

_SUFFIXES = ("", "_m", "_km", "_mm")
_GRID_COLUMNS = {
    f"{axis}{suffix}": tuple(name + suffix for name in names)
    for axis, names in (("x", ("easting", "east", "e")), ("y", ("northing", "north", "n")), ("z", ("rl", "topo")))
    for suffix in _SUFFIXES
}
_COLUMNS = {**POSITION_COLUMNS, **ELEVATION_COLUMNS, **_GRID_COLUMNS}
_LATITUDES = {plain_heading(name) for name in ("lat", "y", "northing", *POSITION_COLUMNS["lat"])}


def read_points(path: Path, text: str, elevation_unit: str | None, grid_unit: str | None) -> RawTerrain:
    """With no header, the order is GMT's: longitude or x, latitude or y, then elevation."""
    try:
        table = read_table(path, _COLUMNS, ("lat", "lon"), text)
    except NoHeader as error:
        for suffix in _SUFFIXES:
            with suppress(NoHeader):
                table = read_table(path, _COLUMNS, (f"x{suffix}", f"y{suffix}"), text)
                return _from_grid_table(table, suffix)
        titles = itertools.takewhile(lambda each: not is_mostly_numbers(each[1]), filled_lines(text))
        # A header that was not understood may give another order.
        if any(len(cells := cells_in(line)) == 3 or plain_heading(cells[0]) in _LATITUDES for _, line in titles):
            raise error from None
        return _from_xyz(path, text, elevation_unit or grid_unit)
    if not set(ELEVATION_COLUMNS) & set(table.headings) and "z" in {name.partition("_")[0] for name in table.headings}:
        aliases = {name: (*others, name.replace("elevation", "z")) for name, others in ELEVATION_COLUMNS.items()}
        table = read_table(path, {**POSITION_COLUMNS, **aliases}, ("lat", "lon"), text)
    elevations = elevations_in_km(table, elevation_unit)
    for row, elevation in zip(table, elevations, strict=True):
        if elevation is None:
            raise row.error("has no elevation. The column is `elev_m` or `elev_km`")
    remarks = table.unread_remarks()
    x, y = np.array([(row.number("lon", -360, 360), row.number("lat", -90, 90)) for row in table]).T
    return RawTerrain(x, y, np.array(elevations, float), CRS(DEGREES), z_km=1.0, remarks=remarks)


def _from_grid_table(table: Table, suffix: str) -> RawTerrain:
    names = (*ELEVATION_COLUMNS, *(f"z{each}" for each in _SUFFIXES))
    if (column := table.first_of(names)) is None:
        raise InputError(f"{table.path}: has no elevation. The column is `z`, `elev_m` or `elev_km`.")
    rows = [(row.number(f"x{suffix}"), row.number(f"y{suffix}"), row.optional(column)) for row in table]
    x, y, z = np.array(rows, float).T
    units = KM_PER_UNIT.get(suffix[1:]), KM_PER_UNIT.get(column.partition("_")[2])
    return RawTerrain(x, y, z, None, *units, table.unread_remarks())


def _from_xyz(path: Path, text: str, unit: str | None) -> RawTerrain:
    table = number_rows(path, text)
    if len(table.rows[0]) != 3:
        raise InputError(
            f"{path}, line {table.lines[0]}: has {len(table.rows[0])} numbers. With no header, topography has three: "
            "longitude or x, latitude or y, and elevation."
        )
    x, y, z = table.block().T
    if unit is None and z[np.isfinite(z)].any() and not np.any(np.abs(z) > HIGHEST_KM):
        raise InputError(f'{path}: its elevations could be in metres or in km. Set elevation_unit = "m" or "km".')
    return RawTerrain(x, y, z)
