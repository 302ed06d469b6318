"""Polygons from GeoJSON."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.text.decoding import read_text

LARGEST_FILE_BYTES = 50 * 2**20
MOST_POSITIONS = 2_000_000
_WITHOUT_AREA = ("point", "multipoint", "linestring", "multilinestring")


def read_polygons(path: Path) -> list[list[Floats]]:
    """Each polygon is its rings of (longitude, latitude): the outline, then any holes. Other shapes are ignored."""
    text = read_text(path, LARGEST_FILE_BYTES)
    # Parsed, a list takes thirty times the memory of its brackets.
    if text.count("[") + text.count("{") > MOST_POSITIONS:
        raise InputError(f"{path}: has more than the limit of {MOST_POSITIONS:,} positions. Simplify its outlines.")
    try:
        polygons = [[_ring(ring) for ring in rings] for rings in _polygons(json.loads(text))]
    except RecursionError:
        raise InputError(f"{path}: its lists are nested too deeply.") from None
    except KeyError as error:
        raise InputError(f"{path}: is not valid GeoJSON: an object lacks {error}.") from None
    except (ValueError, TypeError, AttributeError, IndexError, OverflowError) as error:
        raise InputError(f"{path}: is not valid GeoJSON: {error}.") from None
    if not any(polygons):
        raise InputError(f"{path}: holds no Polygon or MultiPolygon.")
    return [rings for rings in polygons if rings]


def _polygons(shape: Any) -> Iterator[Any]:
    if shape is None:
        return
    if not isinstance(shape, dict):
        raise ValueError(f'a shape is an object with a "type", not {repr(shape)[:40]}')
    kind = str(shape["type"]).strip().lower()
    if kind == "polygon":
        yield shape["coordinates"]
    elif kind == "multipolygon":
        yield from shape["coordinates"]
    elif kind in ("feature", "featurecollection", "geometrycollection"):
        for part in shape.get("features") or shape.get("geometries") or [shape.get("geometry")]:
            yield from _polygons(part)
    elif kind not in _WITHOUT_AREA:
        raise ValueError(f"{repr(shape['type'])[:40]} is not one of its types, such as Polygon")


def _ring(positions: Any) -> Floats:
    ring = np.array([position[:2] for position in positions], float)
    if ring.ndim != 2 or ring.shape[1] != 2 or len(ring) < 3 or not np.all(abs(ring) <= (540, 90)):
        raise ValueError("a ring needs three or more positions, each a longitude and then a latitude in degrees")
    # A step from 179° to −179° crosses the date line. One of a full 360° runs along the map's edge.
    steps = np.diff(ring[:, 0], prepend=ring[0, 0])
    wraps = np.cumsum(np.where((abs(steps) > 180) & (abs(steps) < 359.999), np.sign(steps), 0))
    ring[:, 0] -= 360 * wraps * (wraps[-1] == 0)
    return ring
