"""Latitudes, longitudes, depths and elevations as job files and tables give them, with their checks."""

from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from seisgrid.errors import InputError
from seisgrid.formats.text.headings import with_units
from seisgrid.formats.text.settings import Interval, Swept
from seisgrid.formats.text.tables import Table

Depths = TypeVar("Depths", bound=float | tuple[float, ...])
LengthUnit = Literal["m", "km"]

POSITION_COLUMNS = {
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
NO_HEIGHT = (-12345, -9999)


def _eastwards(value: Any) -> Any:
    """From 170 to −170 crosses the date line. A reversed pair that would span over half the Earth is a slip."""
    if isinstance(value, list) and len(value) == 2 and all(isinstance(each, int | float) for each in value):
        return [value[0], value[1] + 360] if value[0] - value[1] > 180 else value
    if isinstance(value, dict) and (ends := _eastwards([value.get("from"), value.get("to")]))[1] is not None:
        return {**value, "to": ends[1]}
    return value


def _within(low: float, high: float) -> AfterValidator:
    def check(values: tuple[float, ...]) -> tuple[float, ...]:
        if not all(low <= value <= high for value in values) or max(values) - min(values) > 360:
            raise ValueError(f"must lie between {low:g}° and {high:g}°")
        return values

    return AfterValidator(check)


_LATITUDES, _LONGITUDES = _within(-90, 90), _within(-360, 540)
LatitudeRange = Annotated[Interval, _LATITUDES]
LongitudeRange = Annotated[Interval, BeforeValidator(_eastwards), _LONGITUDES]
SweptLatitudes = Annotated[Swept, _LATITUDES]
SweptLongitudes = Annotated[Swept, BeforeValidator(_eastwards), _LONGITUDES]


def _check_depths(depths: Depths) -> Depths:
    if not np.all((np.asarray(depths) >= -10) & (np.asarray(depths) <= 800)):
        raise ValueError("depth is in km, down from sea level, and must lie between −10 and 800")
    return depths


DEPTHS = AfterValidator(_check_depths)


def elevations_in_km(table: Table, unit: str | None) -> list[float | None]:
    """Each row's elevation. With no unit in the heading or the job, only a number above 9 proves metres."""
    column = table.first_of(ELEVATION_COLUMNS)
    values = [row.optional(column) if column else None for row in table]
    values = [None if value in NO_HEIGHT else value for value in values]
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
