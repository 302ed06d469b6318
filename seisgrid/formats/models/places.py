"""The columns that give a place on Earth, in tables of stations and of topography."""

from typing import Literal

from seisgrid.errors import InputError
from seisgrid.formats.text.tables import Table
from seisgrid.formats.text.units import with_units

LengthUnit = Literal["m", "km"]

PLACE_COLUMNS = {
    "lat": ("latitude", "stla", "lat_deg", "широта"),
    "lon": ("longitude", "long", "lng", "stlo", "lon_deg", "долгота"),
}
_HEIGHT_NAMES = ("elevation", "elev", "altitude", "alt", "height", "stel", "высота")
ELEVATION_COLUMNS = {
    "elevation": _HEIGHT_NAMES,
    "elevation_m": with_units(_HEIGHT_NAMES, ("m", "masl", "meters", "metres", "м")),
    "elevation_km": with_units(_HEIGHT_NAMES, ("km", "км")),
}
# No place on Earth is 9 km high, so a greater number is in metres.
HIGHEST_KM = 9.0
LOWEST_KM = -13.0
# What SAC and station lists write for an unknown height.
_UNKNOWN_HEIGHTS = (-12345, -9999)


def elevations_in_km(table: Table, unit: LengthUnit | None) -> list[float | None]:
    """Each row's elevation. With no unit in the heading or the job, only a number above 9 proves metres."""
    column = next((name for name in ELEVATION_COLUMNS if name in table.headings), None)
    values = [row.optional(column) if column else None for row in table]
    values = [None if value in _UNKNOWN_HEIGHTS else value for value in values]
    largest = max(abs(value or 0) for value in values)
    if column == "elevation" and unit is None and 0 < largest <= HIGHEST_KM:
        raise InputError(
            f"{table.path}: its elevations, up to {largest:g}, could be in metres or in km. Name the column elev_m or "
            'elev_km, or set elevation_unit = "m" or "km" in the job.'
        )
    scale = 1.0 if column == "elevation_km" or (column == "elevation" and unit == "km") else 1e-3
    for row, value in zip(table, values, strict=True):
        if not LOWEST_KM <= (value or 0) * scale <= HIGHEST_KM:
            raise row.error(f"an elevation of {(value or 0) * scale:g} km is impossible. Check the unit")
    return [None if value is None else value * scale for value in values]
