"""Where a design's stations may stand."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from seisgrid.arrays import Floats
from seisgrid.batch.identity import Files
from seisgrid.errors import InputError
from seisgrid.formats.earth import EARTH_RADIUS, around, central_longitude, chord, degrees_of, unit_vectors
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.models.geojson import read_polygons
from seisgrid.formats.stations.station import Station
from seisgrid.network.inputs.positions import listed_pairs, sphere_degrees
from seisgrid.network.job import DesignSection
from seisgrid.network.kernels._placement import AllowedArea
from seisgrid.network.problem import Area, Sources

_WHOLE_EARTH = (-90.0, 90.0, -180.0, 180.0)
_DRAWS = 40_000
_POINTS_A_SIDE = 16
_LEVELS_IN_A_HOLE = 21


def area_of(settings: DesignSection, files: Files, sources: Sources, frame: Frame, on_sphere: bool) -> Area:
    """With no sites and no bounds of its own, it is the box around the sources, or the whole Earth."""
    allowed, excluded = (_polygons(files.get(key, ()), frame) for key in ("design.region", "design.exclude"))
    latitude, longitude = _on_sphere(frame, settings.centre, frame.unit)[0, ::-1] if settings.centre else (0.0, 0.0)
    radius = (settings.radius or 0) * frame.km_per_unit
    if settings.latitude and settings.longitude:
        box = (*settings.latitude, *settings.longitude)
    elif settings.x and settings.y:
        outline = _outline(settings.x, settings.y, frame)
        box = _box_around(outline)
        if frame.epsg:
            # A projection's axes are askew on the sphere, so all else is a polygon with the outline as its hole.
            excluded.append([np.array([(-90.0, -45), (90, -45), (90, 45), (-90, 45)]), outline])
    elif radius:
        reach = np.degrees(radius / EARTH_RADIUS)
        width = 180 if abs(latitude) + reach >= 89 else min(180, reach / np.cos(np.radians(abs(latitude) + reach)))
        box = (max(latitude - reach, -90), min(latitude + reach, 90), longitude - width, longitude + width)
    elif allowed:
        box = _box_around(np.vstack([rings[0] for rings in allowed]))
    elif on_sphere or settings.sites:
        box = _WHOLE_EARTH
    else:
        longitudes = sources.longitudes
        longitudes = longitudes if frame.unit else around(longitudes, central_longitude(longitudes))
        box = _box_around(np.column_stack([longitudes, sources.latitudes]))
        if box[0] == box[1] or box[2] == box[3]:
            ranges = "`x` and `y`" if frame.unit else "`latitude` and `longitude`"
            raise InputError(f"say where stations may stand: `sites`, {ranges}, `centre` and `radius`, or `region`")
    rings = [ring for polygon in (*allowed, *excluded) for ring in polygon]
    return Area(
        box=np.array(box, float),
        centre=unit_vectors(latitude, longitude),
        reach=chord(radius) if radius else 3.0,
        points=np.vstack([np.empty((0, 2)), *rings]),
        rings=np.cumsum([0, *map(len, rings)]),
        polygons=np.cumsum([0, *map(len, (*allowed, *excluded))]),
        allowed=np.array([1] * len(allowed) + [0] * len(excluded), int),
    )


def _on_sphere(frame: Frame, pairs: ArrayLike, unit: str | None) -> Floats:
    """Rows of longitude and latitude."""
    return np.column_stack(sphere_degrees(frame, listed_pairs(pairs, unit))[::-1])


def _polygons(paths: Sequence[Path], frame: Frame) -> list[list[Floats]]:
    polygons = [polygon for path in paths for polygon in read_polygons(path)]
    return [[_on_sphere(frame, ring[:, ::-1], None) for ring in polygon] for polygon in polygons]


def _outline(x: tuple[float, float], y: tuple[float, float], frame: Frame) -> Floats:
    corners = np.array([(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])])
    sides = np.linspace(corners, np.roll(corners, -1, axis=0), _POINTS_A_SIDE, endpoint=False, axis=1)
    return _on_sphere(frame, sides, frame.unit)


def _box_around(ring: Floats) -> tuple[float, float, float, float]:
    (west, south), (east, north) = ring.min(axis=0), ring.max(axis=0)
    return south, north, west, min(east, west + 360)


def drawn_sites(area: Area, count: int, elevations: Sequence[float]) -> list[Station]:
    """Sites on the sphere, spread evenly over the area by the golden ratio, and over any range of `elevations`."""
    south, north, west, east = area.box
    generator = np.random.default_rng(0)
    for draws in (2 * count, _DRAWS, 25 * _DRAWS):
        steps = np.arange(draws) + 0.5
        sines = np.interp(steps / draws, (0, 1), np.sin(np.radians([south, north])))
        vectors = unit_vectors(np.degrees(np.arcsin(sines)), west + (east - west) * (steps * (5**0.5 - 1) / 2 % 1))
        vectors = vectors[AllowedArea(area).allows(vectors)]
        if len(vectors) >= count:
            vectors = vectors[np.sort(generator.choice(len(vectors), count, replace=False))]
            break
    # The best positions are often at the very top or bottom, so a fifth of the sites are.
    fractions = generator.uniform(-0.125, 1.125, len(vectors))
    heights = np.interp(fractions, (0, 1), elevations).tolist() if elevations else [None] * len(vectors)
    return [Station("", float(y), float(x), z) for y, x, z in zip(*degrees_of(vectors), heights, strict=True)]


def sites_within(sites: Sequence[Station], low: float, high: float) -> list[Station]:
    """Those at these elevations, in km. A site that has none is a vertical hole, and offers its levels from the top."""
    levels = list(enumerate(np.linspace(high, low, _LEVELS_IN_A_HOLE).tolist(), 1))
    holes = [site for site in sites if site.elevation is None]
    found = [site for site in sites if site.elevation is not None and low - 1e-12 <= site.elevation <= high + 1e-12]
    found += [replace(hole, code=f"{hole.code}-{number:02d}", elevation=z) for hole in holes for number, z in levels]
    if not found:
        raise InputError("none of the sites lies within the range of elevations")
    return found
