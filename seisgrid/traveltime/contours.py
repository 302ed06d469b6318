"""Joins a stack of closed contours into a body's sides."""

import itertools
from collections.abc import Sequence

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.traveltime.model import Solid

_CIRCLE_POINTS = 24


def circle(centre: Floats, radius: float) -> Floats:
    angles = np.linspace(0, 2 * np.pi, _CIRCLE_POINTS, endpoint=False)
    return centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def solid_from(contours: Sequence[tuple[float, Floats]]) -> Solid:
    """Each contour is a depth and its (x, y) points in km, in either sense and from any start."""
    rings = [np.column_stack([ring := _anticlockwise(points), np.full(len(ring), depth)]) for depth, points in contours]
    rings.sort(key=lambda ring: ring[0, 2])
    bands = [_band(upper, lower) for upper, lower in itertools.pairwise(rings)]
    return Solid(np.array([ring[0, 2] for ring in rings]), np.cumsum([0, *map(len, bands)]), np.concatenate(bands))


def _anticlockwise(points: Floats) -> Floats:
    points = points[np.linalg.norm(points - np.roll(points, -1, axis=0), axis=1) > 1e-9 * np.ptp(points, axis=0).max()]
    offsets = points - points[:1]
    following = np.roll(offsets, -1, axis=0)
    area = np.sum(offsets[:, 0] * following[:, 1] - offsets[:, 1] * following[:, 0])
    if abs(area) <= 1e-9 * np.sum(offsets**2):
        raise InputError("a contour encloses no area")
    return points if area > 0 else points[::-1]


def _band(upper: Floats, lower: Floats) -> Floats:
    """Walks round both rings, always along the one that lags. Rings of equal count are joined point to point."""
    shapes = [(ring - ring.mean(axis=0)) / np.linalg.norm(np.std(ring, axis=0)) for ring in (upper, lower)]
    if len(upper) == len(lower):
        start = np.argmin(
            [np.sum((np.roll(shapes[1], -shift, axis=0) - shapes[0]) ** 2) for shift in range(len(lower))]
        )
    else:
        start = np.argmin(np.linalg.norm(shapes[1] - shapes[0][0], axis=1))
    rings = [np.vstack([ring, ring[:1]]) for ring in (upper, np.roll(lower, -start, axis=0))]
    steps = [np.linalg.norm(np.diff(ring, axis=0), axis=1) ** (len(upper) != len(lower)) for ring in rings]
    middles = [(np.cumsum(each) - each / 2) / each.sum() for each in steps]
    indices, triangles = [0, 0], []
    for side in (np.argsort(np.concatenate(middles), kind="stable") >= len(upper)).astype(int):
        triangles.append([rings[1 - side][indices[1 - side]], *rings[side][indices[side] : indices[side] + 2]])
        indices[side] += 1
    return np.array(triangles)
