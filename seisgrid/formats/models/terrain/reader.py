"""Topography, from a raster or a table of points."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from pyproj import CRS

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.earth import around, central_longitude
from seisgrid.formats.models.coordinates import HIGHEST_KM, LOWEST_KM, LengthUnit
from seisgrid.formats.models.files.binary import first_bytes, refuse_archive
from seisgrid.formats.models.files.companions import mask_beside, projection_beside
from seisgrid.formats.models.files.netcdf import is_netcdf
from seisgrid.formats.models.terrain import rasters
from seisgrid.formats.models.terrain.geotiff import TIFF_MARKS, read_geotiff
from seisgrid.formats.models.terrain.points import read_points
from seisgrid.formats.models.terrain.rasters import RawTerrain
from seisgrid.formats.text.decoding import read_text
from seisgrid.formats.text.headings import KM_PER_UNIT
from seisgrid.formats.text.quantities import listed

_NO_DATA = (-9999, -12345, -32767, -32768, -99999, -999999)
_UNREAD = {
    **dict.fromkeys((".las", ".laz"), "a LAS point cloud"),
    **dict.fromkeys((".bil", ".flt", ".adf"), "an ESRI binary grid"),
    **dict.fromkeys((".dt0", ".dt1", ".dt2"), "a DTED tile"),
    **dict.fromkeys((".obj", ".stl", ".dxf", ".dwg", ".ply"), "a mesh or a drawing"),
    ".img": "an ERDAS image",
    ".shp": "a shapefile",
    ".gpkg": "a GeoPackage",
    ".vrt": "a GDAL virtual raster",
    ".jp2": "a JPEG 2000 image",
}


@dataclass(frozen=True)
class Terrain:
    """A raster, with `elevations` (y, x) at the ascending cell centres `x` and `y`; or points, in three lists.

    Elevations are in km, up, and NaN in a raster's empty cells. If `in_degrees`, x and y are longitude and latitude.
    Else they are easting and northing in km: in the projection `epsg`, or in the job's own grid if that is 0.
    """

    x: Floats
    y: Floats
    elevations: Floats
    epsg: int = 0
    in_degrees: bool = False
    remarks: list[str] = field(default_factory=list)


def read_terrain(path: Path, elevation_unit: LengthUnit | None = None, grid_unit: str | None = None) -> Terrain:
    """The units are the job's, for a file that states none. `grid_unit` is km, m or mm."""
    remarks = _unread_beside(path)
    raw = _read(path, elevation_unit, grid_unit)
    if not (np.isfinite(raw.x).all() and np.isfinite(raw.y).all()):
        raise InputError(f"{path}: has a coordinate that is not a number.")
    system = raw.system or _system_beside(path)
    in_degrees = system.is_geographic if system else _looks_geographic(path, raw, grid_unit, remarks)
    if in_degrees and not _fits_degrees(raw.x, raw.y):
        raise InputError(f"{path}: its coordinate system is in degrees, but its coordinates are not.")
    epsg, x, y = 0, raw.x, raw.y
    xy_km = raw.xy_km or (system.axis_info[0].unit_conversion_factor / 1000 if system else None)
    if system and system.is_projected and not (epsg := system.to_2d().to_epsg() or 0):
        raise InputError(f"{path}: its projection, {system.name}, has no EPSG code. Reproject it to one that has.")
    if in_degrees:
        x = around(x, central_longitude(x)) if np.ptp(x) < 360 else x
    else:
        xy_km = xy_km or KM_PER_UNIT[grid_unit or "m"]
        x, y = x * xy_km, y * xy_km
    is_on_earth = in_degrees or epsg > 0
    z = np.where(np.isin(raw.z, _NO_DATA) | ~(np.abs(raw.z) < 1e20), np.nan, raw.z.astype(float))
    if np.isnan(z).all():
        raise InputError(f"{path}: has no elevation.")
    z_km = raw.z_km or rasters.km_per_height_in(system)
    z *= z_km or _km_per_height(z, elevation_unit, None if in_degrees else xy_km, is_on_earth, remarks)
    # A mine's own datum may be any distance below the sea.
    if is_on_earth and (odd := z[(z < LOWEST_KM) | (z > HIGHEST_KM)]).size:
        raise InputError(f"{path}: an elevation of {odd[0]:g} km is impossible. Check the unit and the no-data value.")
    if empty := int(np.isnan(z).sum()):
        remarks.append(f"{empty:,} of its {z.size:,} places have no elevation")
    remarks = raw.remarks + [f"{path.name}: {remark}." for remark in remarks]
    return _arranged(Terrain(x, y, z, epsg, in_degrees, remarks))


def _read(path: Path, elevation_unit: LengthUnit | None, grid_unit: str | None) -> RawTerrain:
    start, suffix = first_bytes(path), path.suffix.lower()
    if start.startswith(TIFF_MARKS):
        return read_geotiff(path)
    if mask := mask_beside(path):
        raise InputError(f"{mask}: a mask is read only beside a GeoTIFF. Convert {path.name} to one.")
    if is_netcdf(start):
        return rasters.read_netcdf_grid(path)
    if suffix == ".hgt":
        return rasters.read_srtm_tile(path)
    if form := "a Surfer grid" if start.startswith((b"DSAA", b"DSBB", b"DSRB")) else _UNREAD.get(suffix):
        raise InputError(f"{path}: is {form}, which is not read as topography. Convert it to GeoTIFF or XYZ.")
    refuse_archive(path, start)
    text = read_text(path)
    if rasters.ESRI_GRID.match(text):
        return rasters.read_esri_grid(path, text)
    return read_points(path, text, elevation_unit, grid_unit)


def _unread_beside(path: Path) -> list[str]:
    """GDAL keeps beside a raster what it could not write into it. Mostly that is statistics, which do not matter."""
    if not (file := path.with_name(f"{path.name}.aux.xml")).is_file():
        return []
    text = first_bytes(file, 2**24).decode("latin-1")
    tags = re.findall(r"<(NoDataValue|Scale|Offset|UnitType|GeoTransform|SRS)\b", text)
    if not tags:
        return []
    unread = listed(list(dict.fromkeys(tags)))
    return [f"{file.name} is ignored, though it gives {unread}. gdal_translate writes that into a copy"]


def _system_beside(path: Path) -> CRS | None:
    if (file := projection_beside(path)) is None:
        return None
    if (system := rasters.system_in(read_text(file, 2**20))) is None:
        raise InputError(f"{file}: names no known coordinate system. Write it as WKT, or as a code such as EPSG:32632.")
    return system


def _fits_degrees(longitudes: Floats, latitudes: Floats) -> bool:
    return bool(np.abs(longitudes).max() <= 361 and np.abs(latitudes).max() <= 90.5)


def _looks_geographic(path: Path, raw: RawTerrain, grid_unit: str | None, remarks: list[str]) -> bool:
    """For a file with no coordinate system. No ground in a grid of metres is a small patch far from its origin."""
    if raw.xy_km:
        return False
    x, y = raw.x, raw.y
    is_patch = max(np.ptp(x), np.ptp(y)) < 3 < max(np.abs(x).min(), np.abs(y).min())
    if _fits_degrees(x, y) and (grid_unit is None or (grid_unit == "m" and is_patch)):
        if grid_unit:
            remarks.append("names no coordinate system, and is taken as longitude and latitude")
        return True
    if grid_unit is None and _fits_degrees(y, x):
        raise InputError(f"{path}: seems to have latitude first. Put longitude first, or add a header: lat lon elev_m.")
    if grid_unit is None:
        remarks.append("names no coordinate system, and is taken as easting and northing in metres")
    return False


def _km_per_height(
    z: Floats, unit: LengthUnit | None, xy_km: float | None, is_on_earth: bool, remarks: list[str]
) -> float:
    """A job's `elevation_unit` of km may be meant for its stations, so it holds only where it can."""
    could_be_km = np.nanmin(z) >= LOWEST_KM and np.nanmax(z) <= HIGHEST_KM
    if unit == "m" or (unit == "km" and could_be_km):
        return KM_PER_UNIT[unit]
    if xy_km and xy_km not in KM_PER_UNIT.values():
        remarks.append("its elevations name no unit, and are taken as feet, like its coordinates")
        return xy_km
    if xy_km and not is_on_earth and (xy_km < 1 or could_be_km):
        return xy_km
    if unit or (could_be_km and np.nanmax(np.abs(z)) > 0):
        remarks.append("its elevations name no unit, and are taken as metres")
    return 1e-3


def _arranged(terrain: Terrain) -> Terrain:
    """As a raster with ascending axes, if the points fill an evenly spaced grid. Else as the points that have data."""
    z = terrain.elevations
    (x, columns), (y, rows) = (np.unique(each, return_inverse=True) for each in (terrain.x, terrain.y))
    if z.ndim == 2:
        rows, columns = np.meshgrid(rows, columns, indexing="ij", sparse=True)
    is_even = all(
        len(each) > 1 and np.abs(each - np.linspace(each[0], each[-1], len(each))).max() < 0.1 * np.diff(each).mean()
        for each in (x, y)
    )
    if is_even and len(x) * len(y) == z.size and (z.ndim == 2 or len(np.unique(rows * len(x) + columns)) == z.size):
        raster = np.empty((len(y), len(x)))
        raster[rows, columns] = z
        return replace(terrain, x=x, y=y, elevations=raster)
    known = np.isfinite(z)
    x, y = (np.broadcast_to(each, z.shape)[known] for each in (x[columns], y[rows]))
    return replace(terrain, x=x, y=y, elevations=z[known])
