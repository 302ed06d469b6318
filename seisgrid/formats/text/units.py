"""Columns whose headings may end in any of several units."""

from collections.abc import Iterable, Mapping

from seisgrid.formats.text.headings import plain_heading

KM_PER_UNIT = {"km": 1.0, "mm": 1e-6, "cm": 1e-5, "m": 1e-3, "metres": 1e-3, "meters": 1e-3, "км": 1.0, "м": 1e-3}
SECONDS_PER_UNIT = {
    **{"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "usec": 1e-6, "μs": 1e-6, "ns": 1e-9},
    **{"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9, "s": 1.0, "sec": 1.0, "seconds": 1.0},
}


def with_units(names: Iterable[str], units: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"{name}_{unit}" for name in names for unit in units)


def scale_of(heading: str, names: Iterable[str], units: Mapping[str, float]) -> float | None:
    """That of the unit which follows one of the names in the heading, or None if it has no unit."""
    plain = plain_heading(heading)
    return next((units[unit] for name in names for unit in units if plain == plain_heading(name + unit)), None)
