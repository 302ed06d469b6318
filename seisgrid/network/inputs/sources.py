"""The sources that a network is judged for: a swept grid, or a table."""

from pathlib import Path

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.models.coordinates import POSITION_COLUMNS
from seisgrid.formats.text.headings import KM_PER_UNIT, scale_of, with_units
from seisgrid.formats.text.tables import Row, Table, read_table
from seisgrid.network.inputs.positions import listed_pairs
from seisgrid.network.job import SourcesSection

_AXES = {"x": ("x", "easting", "east"), "y": ("y", "northing", "north"), "z": ("z", "elevation", "elev")}
_GRID_COLUMNS = {axis: (*names, *with_units(names, KM_PER_UNIT)) for axis, names in _AXES.items()}
_COLUMNS = {**POSITION_COLUMNS, "depth_km": ("depth",), "depth_m": (), "weight": (), "magnitude": ("mag", "ml", "mw")}


def swept_sources(settings: SourcesSection) -> Floats:
    """A row for each: its position as `listed_pairs` gives it, its depth in km, and its weight."""
    axes = (settings.y, settings.x) if settings.unit else (settings.latitude, settings.longitude)
    depths, rows, columns = map(np.ravel, np.meshgrid(settings.depths, axes[0] or (), axes[1] or (), indexing="ij"))
    pairs = np.column_stack([columns, rows] if settings.unit else [rows, columns])
    # A node stands for an area, which shrinks towards the poles.
    weights = np.ones(len(depths)) if settings.unit else np.maximum(np.cos(np.radians(rows)), 1e-3)
    return np.column_stack([listed_pairs(pairs, settings.unit), depths, weights])


def read_sources(path: Path, settings: SourcesSection, remarks: list[str]) -> Floats:
    """Rows as from `swept_sources`. Adds to `remarks` the columns that it ignores."""
    if settings.grid_unit:
        table = read_table(path, {**_COLUMNS, **_GRID_COLUMNS}, (("x", "lat"), ("y", "lon")))
    else:
        table = read_table(path, _COLUMNS, ("lat", "lon"))
    pairs = [("x", "y"), ("lat", "lon")][:: 1 if settings.unit else -1]
    pair = next((pair for pair in pairs if set(pair) <= set(table.headings)), None)
    if pair is None:
        raise InputError(f"{path}: needs both `lat` and `lon`, or both `x` and `y`.")
    levels = [name for name in ("z", "depth_km", "depth_m") if name in table.headings]
    if not settings.depths and not (levels if settings.epsg or not settings.unit else "z" in levels):
        wanted = ("`z`, which is up", "z") if settings.unit else ("`depth_km`", "depth")
        raise InputError(f"{path}: needs a column {wanted[0]}. Add it, or set sources.{wanted[1]}.")
    scales = _scales(table, settings.grid_unit or "km")
    rows = [
        (*position, depth, weight)
        for row in table
        if (weight := row.number("weight", 0) if row.has("weight") else 1.0) and any(map(row.has, pair))
        for position in [_position(row, pair, scales)]
        for depth in settings.depths or (_depth(row, levels[0], scales),)
    ]
    if not rows:
        raise InputError(f"{path}: holds no source with a weight above 0.")
    remarks += table.unread_remarks()
    if settings.depths and levels:
        remarks.append(f"{path.name}: {table.headings[levels[0]]!r} is ignored, as the job gives the sources' levels.")
    if "magnitude" in table.headings:
        remarks.append(f"{path.name}: {table.headings['magnitude']!r} is ignored. sources.magnitude sets one for all.")
    return np.array(rows)


def _scales(table: Table, unit: str) -> dict[str, float]:
    """The km in a unit of each axis: its heading's, or else another axis's, or else the job's."""
    stated = {axis: scale_of(table.headings.get(axis, ""), names, KM_PER_UNIT) for axis, names in _AXES.items()}
    return {axis: scale or stated["x"] or stated["y"] or KM_PER_UNIT[unit] for axis, scale in stated.items()}


def _position(row: Row, pair: tuple[str, str], scales: dict[str, float]) -> tuple[float, ...]:
    if pair[0] == "x":
        return np.nan, np.nan, scales["x"] * row.number("x"), scales["y"] * row.number("y")
    return row.number("lat", -90, 90), row.number("lon", -360, 360), np.nan, np.nan


def _depth(row: Row, column: str, scales: dict[str, float]) -> float:
    if column == "z":
        return -scales["z"] * row.number("z")
    return row.number(column, -9, 800) if column == "depth_km" else row.number(column, -9e3, 8e5) / 1000
