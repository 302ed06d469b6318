"""Sizes, durations, counts and lists as people say them."""

from collections.abc import Sequence


def bytes_text(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.0f} PB"


def duration_text(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"


def fitting_unit(km: float) -> tuple[float, str]:
    """The factor from km, and the name, of the unit in which this length is from 1 to 1,000."""
    return (1, "km") if km >= 1 else (1e3, "m") if km >= 1e-3 else (1e6, "mm")


def length_text(km: float) -> str:
    return _in_unit(km, *fitting_unit(km))


def fitting_time_unit(seconds: float) -> tuple[float, str]:
    """The factor from seconds, and the name, of the unit that picks of this precision are spoken of in."""
    return (1, "s") if seconds >= 0.05 else (1e3, "ms") if seconds >= 5e-5 else (1e6, "µs")


def residual_text(seconds: float) -> str:
    return _in_unit(seconds, *fitting_time_unit(seconds))


def _in_unit(amount: float, factor: float, unit: str) -> str:
    value = amount * factor
    return f"{value:,.0f} {unit}" if value >= 10 else f"{value:.2g} {unit}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
