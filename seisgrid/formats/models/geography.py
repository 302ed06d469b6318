"""A flat frame for a local or regional study, and places as job files give them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator
from pyproj import Proj

from seisgrid.arrays import Floats
from seisgrid.formats.text.settings import Interval, Numbers, Swept

Depths = TypeVar("Depths", bound=float | tuple[float, ...])


@dataclass(frozen=True)
class LocalFrame:
    """x east and y north in km, by the azimuthal equidistant projection of WGS84 about a centre in degrees."""

    latitude: float
    longitude: float

    @cached_property
    def _projection(self) -> Proj:
        return Proj(proj="aeqd", lat_0=self.latitude, lon_0=self.longitude, ellps="WGS84", units="km")

    def to_local(self, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        """(x, y) along a new last axis."""
        longitudes, latitudes = np.broadcast_arrays(np.asarray(longitude, float), np.asarray(latitude, float))
        return np.stack(self._projection(longitudes.ravel().tolist(), latitudes.ravel().tolist()), -1).reshape(
            *latitudes.shape, 2
        )

    def to_points(self, places: ArrayLike) -> Floats:
        """(x, y, depth) for each row of latitude, longitude and depth."""
        latitudes, longitudes, depths = np.reshape(places, (-1, 3)).T
        return np.column_stack([self.to_local(latitudes, longitudes), depths])

    def to_geographic(self, points: Floats) -> tuple[Floats, Floats]:
        """Latitudes and longitudes of points whose last axis starts with x and y. NaN stays NaN."""
        flat = np.reshape(points, (-1, points.shape[-1]))
        longitudes, latitudes = np.array(self._projection(flat[:, 0].tolist(), flat[:, 1].tolist(), inverse=True))
        known = np.isfinite(flat[:, 0])
        latitudes, longitudes = np.where(known, [latitudes, longitudes], np.nan).reshape(2, *points.shape[:-1])
        return latitudes, longitudes


def _eastwards(value: Any) -> Any:
    """From 170 to −170 crosses the date line. A reversed pair that would span over half the Earth is a slip."""
    if isinstance(value, list) and len(value) == 2 and all(isinstance(each, int | float) for each in value):
        return [value[0], value[1] + 360] if value[0] - value[1] > 180 else value
    if isinstance(value, dict) and (ends := _eastwards([value.get("from"), value.get("to")]))[1] is not None:
        return {**value, "to": ends[1]}
    return value


def _within(low: float, high: float) -> AfterValidator:
    def check(values: tuple[float, ...]) -> tuple[float, ...]:
        if not all(low <= value <= high for value in values) or max(values) - min(values) > 360:
            raise ValueError(f"must lie between {low:g}° and {high:g}°")
        return values

    return AfterValidator(check)


_LATITUDES, _LONGITUDES = _within(-90, 90), _within(-360, 540)
LatitudeRange = Annotated[Interval, _LATITUDES]
LongitudeRange = Annotated[Interval, BeforeValidator(_eastwards), _LONGITUDES]
SweptLatitudes = Annotated[Swept, _LATITUDES]
SweptLongitudes = Annotated[Swept, BeforeValidator(_eastwards), _LONGITUDES]


def _check_depths(depths: Depths) -> Depths:
    if not np.all((np.asarray(depths) >= -10) & (np.asarray(depths) <= 800)):
        raise ValueError("depth is in km, down from sea level, and must lie between −10 and 800")
    return depths


DEPTHS = AfterValidator(_check_depths)


def _place(size: int) -> AfterValidator:
    def check(values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) != size or abs(values[0]) > 90 or abs(values[1]) > 360:
            raise ValueError(f"must be [{', '.join(('latitude', 'longitude', 'depth')[:size])}], not {list(values)}")
        _check_depths(values[2:])
        return values

    return AfterValidator(check)


Place = Annotated[Numbers, _place(2)]
Point = Annotated[Numbers, _place(3)]
