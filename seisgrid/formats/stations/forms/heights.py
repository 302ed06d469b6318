"""The elevations and depths of sensors, from a table's heights and depths."""

from collections import defaultdict
from collections.abc import Sequence

from seisgrid.errors import InputError
from seisgrid.formats.models.coordinates import ELEVATION_COLUMNS, HIGHEST_KM, LOWEST_KM, NO_HEIGHT, elevations_in_km
from seisgrid.formats.stations.station import Reading
from seisgrid.formats.text.headings import KM_PER_UNIT, scale_of, with_units
from seisgrid.formats.text.quantities import listed
from seisgrid.formats.text.tables import Table

_DEPTH_NAMES = ("sensor_depth", "local_depth", "burial", "burial_depth", "stdp")
DEPTH_COLUMNS = {
    "burial": (*_DEPTH_NAMES, *with_units(_DEPTH_NAMES, KM_PER_UNIT)),
    "depth_m": (),
    "depth_km": (),
    "depth": (),
}
_LEVEL_NAMES = ("z", "up", "rl", "reduced_level", "mine_z", "local_z")
GRID_HEIGHT_COLUMNS = {
    "z": (*_LEVEL_NAMES, *with_units(_LEVEL_NAMES, KM_PER_UNIT), "mrl"),
    "elevation_mm": with_units(ELEVATION_COLUMNS["elevation"], ("mm",)),
    "depth_mm": (),
}
# Heights that are rounded to a metre agree within this.
_ROUNDING_KM = 1.1e-3


def sensor_heights(
    table: Table, codes: Sequence[str], reading: Reading, grid_scale: float | None
) -> list[tuple[float | None, float | None]]:
    """Each row's elevation and its depth below the ground, in km.

    `grid_scale` is the km in a unit of the table's x and y, if it has them.
    """
    if grid_scale is None:
        heights = elevations_in_km(table, reading.unit)
        burials = _burials(table, reading.unit)
    else:
        heights = _in_grid(table, (*ELEVATION_COLUMNS, "elevation_mm", "z"), reading, grid_scale)
        burials = _in_grid(table, (*DEPTH_COLUMNS, "depth_mm"), reading, grid_scale)
    depths = [each or 0.0 for each in burials]
    if not any(depths):
        return list(zip(heights, burials, strict=True))
    is_mirrored = _is_mirrored(heights, depths)
    is_coordinate = "z" in table.headings and not {*ELEVATION_COLUMNS, "elevation_mm"} & set(table.headings)
    are_sensors_own = is_mirrored or (is_coordinate and grid_scale)
    settled = set(codes) if are_sensors_own else _with_depths_taken_off(codes, heights, depths)
    buried = {code for code, depth in zip(codes, depths, strict=True) if depth}
    if kept := sorted(buried & settled):
        reading.remark(
            table.path, f"the elevations of {listed(kept, 5)} are the sensors' own, so their depths are ignored"
        )
    if (lowered := sorted(buried - settled)) and any(heights):
        reading.remark(table.path, f"the depths of {listed(lowered, 5)} are subtracted from their elevations")
    elevations = []
    for row, code, elevation, depth in zip(table, codes, heights, depths, strict=True):
        if depth and code not in settled:
            elevation = (elevation or 0.0) - depth
            if grid_scale is None and not LOWEST_KM <= elevation <= HIGHEST_KM:
                raise row.error(f"a sensor {depth:g} km deep is impossible. Check the unit")
        elevations.append(elevation)
    return [(elevation, None if is_mirrored else depth) for elevation, depth in zip(elevations, burials, strict=True)]


def _is_mirrored(heights: Sequence[float | None], depths: Sequence[float]) -> bool:
    """In GaMMA's lists a depth is just the elevation's negative, and tells nothing of the ground."""
    pairs = zip(heights, depths, strict=True)
    cancel = all(abs((height or 0) + depth) <= max(_ROUNDING_KM, 0.01 * abs(depth)) for height, depth in pairs)
    return cancel and any(heights) and (len(set(depths)) > 1 or depths[0] < 0)


def _with_depths_taken_off(codes: Sequence[str], heights: Sequence[float | None], depths: Sequence[float]) -> set[str]:
    """The stations whose elevations are the sensors' own: those of a string add up to one ground level.

    A station with one sensor follows most of the strings.
    """
    strings = defaultdict(list)
    for code, height, depth in zip(codes, heights, depths, strict=True):
        strings[code].append((depth, (height or 0) + depth))
    level = {
        code: abs(max(own)[1] - min(own)[1]) < (max(own)[0] - min(own)[0]) / 4
        for code, own in strings.items()
        if max(own)[0] - min(own)[0] > 2 * _ROUNDING_KM
    }
    usually = sum(level.values()) > len(level) / 2
    return {code for code in strings if level.get(code, usually)}


def _in_grid(table: Table, columns: Sequence[str], reading: Reading, grid_scale: float) -> list[float | None]:
    """The first of the columns that the table has. With no unit, it takes the job's for elevations, or that of x."""
    if (column := table.first_of(columns)) is None:
        return [None] * len(table)
    heading, values = table.headings[column], [row.optional(column) for row in table]
    scale = _stated_scale(table, column) or KM_PER_UNIT.get(reading.unit or "")
    if scale is None and grid_scale == 1 and max(abs(value or 0) for value in values) > HIGHEST_KM:
        reading.remark(table.path, f"{heading!r} is too large for km, and is read as metres")
        scale = 1e-3
    if column == "z" and heading == "z(km)":
        reading.remark(table.path, "'z(km)' is read as up. If it is down, as in GaMMA, call it depth_km")
    scale = scale or grid_scale
    unknown = NO_HEIGHT if scale >= 1e-3 else ()
    return [None if value is None or value in unknown else value * scale for value in values]


def _burials(table: Table, unit: str | None) -> list[float | None]:
    """Each sensor's depth below the elevation, in km."""
    if (column := table.first_of(DEPTH_COLUMNS)) is None:
        return [None] * len(table)
    depths = [None if (depth := row.optional(column)) in NO_HEIGHT else depth for row in table]
    # The FDSN's text is in metres, and says so nowhere.
    unit = "m" if {"SensorDescription", "Instrument"} & set(table.unread) else unit
    scale = _stated_scale(table, column) or KM_PER_UNIT.get(unit or "")
    if scale is None and 0 < (largest := max(abs(depth or 0) for depth in depths)) <= HIGHEST_KM:
        raise InputError(
            f"{table.path}: its depths, up to {largest:g}, could be in metres or in km. Name the column depth_m or "
            "depth_km."
        )
    return [depth and depth * (scale or 1e-3) for depth in depths]


def _stated_scale(table: Table, column: str) -> float | None:
    names = _LEVEL_NAMES + _DEPTH_NAMES
    return KM_PER_UNIT.get(column.partition("_")[2]) or scale_of(table.headings[column], names, KM_PER_UNIT)
