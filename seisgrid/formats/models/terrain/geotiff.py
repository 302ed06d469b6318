"""Elevations in a GeoTIFF."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.models.files.binary import decoding, from_mine_extra
from seisgrid.formats.models.files.companions import mask_beside, world_file_beside
from seisgrid.formats.models.files.netcdf import MOST_VALUES
from seisgrid.formats.models.files.number_rows import number_rows
from seisgrid.formats.models.terrain.rasters import DEGREES, RawTerrain, km_per_height_in, system_in
from seisgrid.formats.text.decoding import read_text

TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _GDAL_METADATA, _GDAL_NO_DATA = 33550, 33922, 34264, 42112, 42113
_USER_DEFINED, _GEOGRAPHIC, _PIXEL_IS_POINT, _PALETTE = 32767, 2, 2, 3
# None, the two codes of Deflate, and PackBits.
_BUILT_IN_COMPRESSIONS = (1, 8, 32946, 32773)
_FLOATING_POINT_PREDICTOR = 3
# The type of a page that masks the full image, and those of a band of opacity.
_MASK, _ALPHAS = 4, (1, 2)
# By EPSG code, or by GDAL's name.
_KM_PER_UNIT = {
    **dict.fromkeys((9001, "m", "metre", "meter", "metres", "meters"), 1e-3),
    **dict.fromkeys((9002, "ft", "foot", "feet"), 3.048e-4),
    **dict.fromkeys((9003, "us survey foot"), 1.2 / 3937),
    **dict.fromkeys((9036, "km"), 1.0),
}


def read_geotiff(path: Path) -> RawTerrain:
    import tifffile

    with decoding(path, "a GeoTIFF"), tifffile.TiffFile(path) as file:
        page = file.pages.first
        if page.samplesperpixel > 2 or page.photometric == _PALETTE:
            raise InputError(f"{path}: is a colour picture, not a single band of elevations.")
        if page.size > MOST_VALUES:
            raise InputError(f"{path}: has over {MOST_VALUES:,} cells, which is the limit. Cut out the region.")
        if page.compression not in _BUILT_IN_COMPRESSIONS or page.predictor == _FLOATING_POINT_PREDICTOR:
            from_mine_extra("imagecodecs", path, "a TIFF with this compression")
        tags, keys = {tag.code: tag.value for tag in page.tags}, page.geotiff_tags or {}
        stored = page.asarray()
        pages = (each.aspage() for each in file.pages)
        masks = [
            each.asarray()
            for each in pages
            if each.subfiletype == _MASK and each.shape == (page.imagelength, page.imagewidth)
        ]
        if "S" in page.axes:
            stored, second = np.moveaxis(stored, page.axes.index("S"), 0)
            masks += [second] if set(page.extrasamples) & set(_ALPHAS) else []
        items = dict(re.findall(r'(?i)role="(scale|offset|unittype)"[^>]*>([^<]*)<', tags.get(_GDAL_METADATA, "")))
        with np.errstate(all="ignore"):
            z = stored.astype(float) * float(items.get("scale", 1)) + float(items.get("offset", 0))
            if _GDAL_NO_DATA in tags:
                no_data = np.array(float(tags[_GDAL_NO_DATA].replace(",", ".")))
                z[stored == (no_data.astype(stored.dtype) if stored.dtype.kind == "f" else no_data)] = np.nan
        if beside := mask_beside(path):
            masks.append(_mask_in(beside, z.shape))
        for mask in masks:
            z[mask == 0] = np.nan
        (a, b, c), (d, e, f) = _affine(path, tags, keys.get("GTRasterTypeGeoKey") == _PIXEL_IS_POINT)
        system, xy_km = _system(path, keys), _KM_PER_UNIT.get(keys.get("ProjLinearUnitsGeoKey"))
        z_km = _KM_PER_UNIT.get(keys.get("VerticalUnitsGeoKey") or items.get("unittype", "").lower())
        # GeoTIFF 1.0 has vertical codes of its own, which name no unit.
        code = int(keys.get("VerticalCSTypeGeoKey", 0))
        vertical = km_per_height_in(system_in(f"EPSG:{code}")) if code else None
        z_km = math.copysign(z_km, vertical or 1) if z_km else vertical
    columns, rows = np.arange(z.shape[1]), np.arange(z.shape[0])
    if not (b or d):
        return RawTerrain(a * columns + c, e * rows + f, z, system, xy_km, z_km)
    i, j = (each.ravel() for each in np.meshgrid(columns, rows))
    return RawTerrain(a * i + b * j + c, d * i + e * j + f, z.ravel(), system, xy_km, z_km)


def _mask_in(path: Path, shape: tuple[int, ...]) -> Floats:
    import tifffile

    with decoding(path, "a mask"), tifffile.TiffFile(path) as file:
        if (page := file.pages.first).shape != shape:
            raise InputError(f"{path}: is not one band of its raster's size. Make it anew, or remove it.")
        return page.asarray()


def _affine(path: Path, tags: Mapping[int, Any], is_point: bool) -> Floats:
    """The matrix from a cell's column, its row and 1 to the x and y of its centre."""
    if _TRANSFORMATION in tags:
        matrix = np.reshape(tags[_TRANSFORMATION], (4, 4))[:2, [0, 1, 3]].astype(float)
    elif _PIXEL_SCALE in tags and _TIE_POINTS in tags:
        (width, height), (column, row, _, x, y) = tags[_PIXEL_SCALE][:2], tags[_TIE_POINTS][:5]
        matrix = np.array([[width, 0, x - column * width], [0, -height, y + row * height]])
    elif world := world_file_beside(path):
        return number_rows(world, read_text(world, 2**20)).block().reshape(3, 2).T
    else:
        raise InputError(f"{path}: has no cell size and corner, in its tags or in a .tfw file. Export a GeoTIFF.")
    if not is_point:
        matrix[:, 2] += matrix[:, :2].sum(axis=1) / 2
    return matrix


def _system(path: Path, keys: Mapping[str, Any]) -> CRS | None:
    if keys.get("GTModelTypeGeoKey") == _GEOGRAPHIC:
        return CRS(DEGREES)
    if 0 < (code := int(keys.get("ProjectedCSTypeGeoKey", 0))) < _USER_DEFINED:
        return CRS.from_epsg(code)
    if not {"ProjectionGeoKey", "ProjCoordTransGeoKey"} & set(keys):
        return None
    citations = "|".join(str(keys.get(f"{name}CitationGeoKey", "")) for name in ("PCS", "GT"))
    if (written := re.search(r"PROJCS\[.*\]", citations)) and (system := system_in(written[0])):
        return system
    # The conversions 16001 to 16060 and 16101 to 16160 are the zones of UTM, north and south.
    if 16000 < (zone := int(keys.get("ProjectionGeoKey", 0))) <= 16160 and keys.get("GeographicTypeGeoKey") == DEGREES:
        return CRS.from_epsg(zone + 16600)
    raise InputError(f"{path}: its projection has no EPSG code. Reproject it to one that has, or to degrees.")
