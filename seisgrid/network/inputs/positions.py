"""Puts a job's positions on the sphere that the network is judged on.

Degrees stay as they are, and a grid is laid on the equator by `Frame.to_sphere`. *Listed* positions are rows of
latitude, longitude, easting and northing in km, with NaN for the pair that a file lacks.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.earth import degrees_of, unit_vectors
from seisgrid.formats.models.frames import Frame, FrameSection, unprojected
from seisgrid.formats.stations.station import Station
from seisgrid.formats.text.headings import KM_PER_UNIT

_WIDEST_GRID_DEGREES = 10


def frame_about(section: FrameSection, listed: Floats) -> Frame:
    frame = Frame(unit=section.unit or "", epsg=section.epsg or 0)
    if not frame.is_on_earth:
        east, north = _grid_of(listed).mean(axis=0).tolist()
        return replace(frame, east=east, north=north)
    latitude, longitude = map(float, degrees_of(unit_vectors(*_degrees_of(frame, listed)).mean(axis=0) + 1e-12))
    return replace(frame, latitude=latitude, longitude=longitude)


def sphere_degrees(frame: Frame, listed: Floats) -> tuple[Floats, Floats]:
    """Latitudes and longitudes on the sphere."""
    if not frame.unit:
        return _degrees_of(frame, listed)
    degrees = frame.to_sphere(frame.from_degrees(*_degrees_of(frame, listed)) if frame.epsg else _grid_of(listed))
    if not np.all(np.hypot(*degrees) < _WIDEST_GRID_DEGREES):
        raise InputError(
            "some places are over 1,100 km from the sources' middle, too far for a grid. Check the units of x and y, "
            "or give degrees"
        )
    return degrees


def listed_pairs(pairs: ArrayLike, unit: str | None) -> Floats:
    """Of pairs of x and y in the `unit`, or with none of latitude and longitude."""
    rows = np.reshape(np.asarray(pairs, float), (-1, 2))
    return np.hstack([np.nan * rows, KM_PER_UNIT[unit] * rows] if unit else [rows, np.nan * rows])


def listed_stations(stations: Sequence[Station]) -> Floats:
    return np.reshape([(each.latitude, each.longitude, *(each.grid or (np.nan, np.nan))) for each in stations], (-1, 4))


def _grid_of(listed: Floats) -> Floats:
    if np.isnan(listed[:, 2]).any():
        raise InputError("places in degrees have no place in the job's own grid. Give x and y, or set sources.epsg")
    return listed[:, 2:]


def _degrees_of(frame: Frame, listed: Floats) -> tuple[Floats, Floats]:
    """Of a position that has both pairs, the one in the job's own kind of coordinates counts."""
    degrees = listed[:, :2].copy()
    if (in_grid := ~np.isnan(listed[:, 2]) if frame.unit else np.isnan(listed[:, 0])).any():
        if not frame.epsg:
            raise InputError("places in x and y need a frame. Set sources.unit or sources.epsg, or give degrees")
        degrees[in_grid] = np.transpose(unprojected(frame.epsg, listed[in_grid, 2:]))
        if not np.isfinite(degrees).all():
            raise InputError(f"some x and y lie outside the projection epsg = {frame.epsg}")
    return degrees[:, 0], degrees[:, 1]
