"""Latitudes, longitudes and depths as job files give them, with their checks."""

from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from seisgrid.formats.text.settings import Interval, Swept

Depths = TypeVar("Depths", bound=float | tuple[float, ...])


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
