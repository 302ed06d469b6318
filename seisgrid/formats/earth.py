"""The spherical Earth: its size, and geometry that holds across the date line and at the poles.

Workers use this module, so it imports NumPy alone. Angles are in degrees.
"""

import numpy as np
from numpy.typing import ArrayLike

from seisgrid.arrays import Floats

EARTH_RADIUS = 6371.0  # km
KM_PER_DEGREE = EARTH_RADIUS * np.pi / 180


def unit_vectors(latitudes: ArrayLike, longitudes: ArrayLike) -> Floats:
    """From the Earth's centre, along a new last axis."""
    return local_axes(latitudes, longitudes)[..., 2, :].copy()


def local_axes(latitudes: ArrayLike, longitudes: ArrayLike) -> Floats:
    """East, north and up as the rows of a matrix, for each position."""
    phi, lam = np.broadcast_arrays(np.radians(latitudes), np.radians(longitudes))
    east = (-np.sin(lam), np.cos(lam), 0 * lam)
    north = (-np.sin(phi) * np.cos(lam), -np.sin(phi) * np.sin(lam), np.cos(phi))
    up = (np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi))
    return np.stack([np.stack(axis, -1) for axis in (east, north, up)], -2)


def degrees_of(vectors: Floats) -> tuple[Floats, Floats]:
    """The latitudes and longitudes that the vectors point to."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def chord(kilometres: float) -> float:
    """The distance between two unit vectors that lie so far apart along the surface."""
    return float(2 * np.sin(min(kilometres / EARTH_RADIUS, np.pi) / 2))


def extent(vectors: Floats) -> float:
    """The diagonal of the box around the unit vectors, in km."""
    return EARTH_RADIUS * float(np.linalg.norm(np.ptp(vectors, axis=0)))


def central_longitude(longitudes: ArrayLike) -> float:
    """The middle of the shortest arc that holds them all, or 0 if they go all the way round."""
    ordered = np.sort(np.asarray(longitudes, float) % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = int(np.argmax(gaps))
    if gaps[widest] <= 30:
        return 0.0
    return float((ordered[widest] + gaps[widest] / 2) % 360 - 180)


def around(longitudes: ArrayLike, centre: float) -> Floats:
    """The longitudes within 180° of `centre`."""
    return (np.asarray(longitudes, float) - centre + 180) % 360 - 180 + centre


def geodesic(start: tuple[float, float], end: tuple[float, float]) -> tuple[float, float, float]:
    """On WGS84, between latitudes and longitudes: the distance in km, the azimuth and the back azimuth."""
    from pyproj import Geod

    azimuth, back_azimuth, metres = Geod(ellps="WGS84").inv(*start[::-1], *end[::-1])
    return metres / 1000, azimuth, back_azimuth


def azimuthal_gap(azimuths: Floats) -> Floats:
    """The widest angle between neighbouring azimuths along the last axis, in degrees. NaN is no station."""
    ordered = np.sort(azimuths % 360, axis=-1)
    again = ordered[..., :1] + 360
    gaps = np.diff(np.where(np.isnan(ordered), again, ordered), append=again)
    return np.nan_to_num(gaps.max(axis=-1), nan=360.0)
