"""Places as unit vectors, which know neither a date line nor a pole."""

import numpy as np
from numpy.typing import ArrayLike

from seisgrid.arrays import Floats

EARTH_RADIUS = 6371.0


def unit_vectors(latitudes: ArrayLike, longitudes: ArrayLike) -> Floats:
    return local_axes(latitudes, longitudes)[..., 2, :].copy()


def local_axes(latitudes: ArrayLike, longitudes: ArrayLike) -> Floats:
    """East, north and up as the rows of a matrix, for each place in degrees."""
    phi, lam = np.broadcast_arrays(np.radians(latitudes), np.radians(longitudes))
    east = (-np.sin(lam), np.cos(lam), 0 * lam)
    north = (-np.sin(phi) * np.cos(lam), -np.sin(phi) * np.sin(lam), np.cos(phi))
    up = (np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi))
    return np.stack([np.stack(axis, -1) for axis in (east, north, up)], -2)


def degrees_of(vectors: Floats) -> tuple[Floats, Floats]:
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def chord(kilometres: float) -> float:
    """The distance between two unit vectors that lie so far apart along the surface."""
    return float(2 * np.sin(min(kilometres / EARTH_RADIUS, np.pi) / 2))


def extent(vectors: Floats) -> float:
    """The diagonal of the box around the unit vectors, in km."""
    return EARTH_RADIUS * float(np.linalg.norm(np.ptp(vectors, axis=0)))
