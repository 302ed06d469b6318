"""Elevation rasters as their files hold them: ESRI ASCII grids, netCDF grids and SRTM tiles."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.models.files.binary import first_bytes
from seisgrid.formats.models.files.netcdf import arranged, coordinates_of, variables_of
from seisgrid.formats.models.files.number_rows import all_numbers
from seisgrid.formats.text.quantities import listed
from seisgrid.formats.text.tables import parse_number

DEGREES = 4326
ESRI_GRID = re.compile(r"\s*(ncols|nrows)[ \t]+\d", re.IGNORECASE)
_HEIGHT_VARIABLE = re.compile(r"z$|band1$|elev|topo|height|alt|dem", re.IGNORECASE)


@dataclass(frozen=True)
class RawTerrain:
    """`z` (y, x) at the cell centres `x` and `y`, or three lists of points, all in the file's own numbers.

    `system` is the coordinate system, and `xy_km` and `z_km` are the km in a unit, where the file states them.
    """

    x: Floats
    y: Floats
    z: Floats
    system: CRS | None = None
    xy_km: float | None = None
    z_km: float | None = None
    remarks: list[str] = field(default_factory=list)


def system_in(text: str) -> CRS | None:
    """From WKT, an EPSG code, or the keywords of an old ESRI .prj file."""
    if re.match(r"\s*Projection\s+GEOGRAPHIC", text, re.IGNORECASE):
        return CRS(DEGREES)
    if zone := re.match(r"(?is)\s*Projection\s+UTM\s+Zone\s+(-?\d\d?)\s.*WGS_?84", text):
        is_south = int(zone[1]) < 0 or re.search(r"(?i)Yshift\s+10000000", text)
        text = f"EPSG:{(32700 if is_south else 32600) + abs(int(zone[1]))}"
    try:
        return CRS.from_user_input(text.strip())
    except CRSError:
        return None


def km_per_height_in(system: CRS | None) -> float | None:
    """By its vertical axis, if it has one. It is negative for depths."""
    signs = {"up": 1e-3, "down": -1e-3}
    axes = [axis for axis in (system.axis_info if system else ()) if axis.direction in signs]
    return signs[axes[0].direction] * axes[0].unit_conversion_factor if axes else None


def read_esri_grid(path: Path, text: str) -> RawTerrain:
    """Its rows run from north to south."""
    header, start = {}, 0
    while found := re.compile(r"\s*((?!nan\s)[a-z_]+)[ \t]+(\S+)[ \t]*\n", re.IGNORECASE).match(text, start):
        header[found[1].lower()], start = parse_number(found[2].replace(",", ".")), found.end()

    def number(*names: str) -> float:
        if (value := next((header[name] for name in names if name in header), None)) is None:
            raise InputError(f"{path}: the header of an ESRI ASCII grid needs a number for {names[0]}.")
        return value

    rows, columns = int(number("nrows")), int(number("ncols"))
    z = all_numbers(path, text.replace(",", "."), start)
    if min(rows, columns) < 1 or len(z) != rows * columns:
        raise InputError(f"{path}: has {len(z):,} values, but its header calls for {rows:,} rows of {columns:,}.")
    x, y = (
        number(f"{axis}llcorner", f"{axis}llcenter")
        + number("cellsize", f"d{axis}", f"{axis}cellsize") * (np.arange(count) + 0.5 * (f"{axis}llcorner" in header))
        for axis, count in (("x", columns), ("y", rows))
    )
    return RawTerrain(x, y[::-1], np.where(z == header.get("nodata_value"), np.nan, z).reshape(rows, columns))


def read_netcdf_grid(path: Path) -> RawTerrain:
    """As GMT, GDAL, GEBCO and ETOPO write them."""
    with variables_of(path) as variables:
        maps = [each for each in variables.values() if len(each.dimensions) > 1 and each.axis in ("", "z")]
        named = [each for each in maps if _HEIGHT_VARIABLE.match(each.name)] or maps
        if len(named) != 1:
            found = listed([each.name for each in named]) or "none. Convert an old GMT grid with grdconvert"
            raise InputError(f"{path}: needs one 2-D variable of elevations, but has {found}.")
        height = named[0]
        axes = {name: each for name, each in coordinates_of(height, variables).items() if len(each.dimensions) == 1}
        x, y = axes.get("lon") or axes.get("x"), axes.get("lat") or axes.get("y")
        if x is None or y is None:
            raise InputError(f"{path}: `{height.name}` needs the coordinates longitude and latitude, or x and y.")
        system = CRS(DEGREES) if x.axis == "lon" else None
        if not system and (mapping := variables.get(height.text("grid_mapping"))):
            system = system_in(mapping.text("crs_wkt") or mapping.text("spatial_ref"))
        z = arranged(height, (*y.dimensions, *x.dimensions))
        is_depth = height.text("positive").lower() == "down" or height.name.lower() == "depth"
        stated = km_per_height_in(system)
        z_km = height.km_per_unit or (stated and abs(stated))
        return RawTerrain(
            x.values(), y.values(), -z if is_depth or (stated or 0) < 0 else z, system, x.km_per_unit, z_km
        )


def read_srtm_tile(path: Path) -> RawTerrain:
    """A square degree of 16-bit metres, named for its south-west corner."""
    corner = re.search(r"([NS])(\d\d)([EW])(\d{3})", path.name.upper())
    z = np.frombuffer(first_bytes(path, 2 * 3601**2), "u1")
    if not corner or (size := next((size for size in (1201, 3601) if 2 * size**2 == len(z)), None)) is None:
        raise InputError(f"{path}: an SRTM tile has a name such as N45E010.hgt, and 1201 or 3601 rows and columns.")
    south, west = (int(corner[group + 1]) * (1 if corner[group] in "NE" else -1) for group in (1, 3))
    steps = np.linspace(0, 1, size)
    return RawTerrain(west + steps, south + steps[::-1], z.view(">i2").reshape(size, size), CRS(DEGREES), z_km=1e-3)
