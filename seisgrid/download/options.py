"""What a user asks for, and its checks. It loads no library, so that `--help` can show the defaults."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import date
from typing import Any, Self

from seisgrid.errors import InputError

# Degrees, as an anisotropy job has them by default.
DISTANCES = {"P": (28.0, 100.0), "SKS": (85.0, 170.0)}

_CODE = re.compile(r"([A-Z0-9]{1,8})(?:\.([A-Z0-9_*?-]{1,8}))?")
_CHANNEL = re.compile(r"(?:([A-Z0-9*?-]{0,8})\.)?([A-Z0-9?]{3}|(?=.*\*)[A-Z0-9*?]{1,3})")


@dataclass(frozen=True, kw_only=True)
class Options:
    """Named as the command's flags."""

    service: str = "EARTHSCOPE"
    station_service: str | None = None
    event_service: str | None = None
    dataselect_service: str | None = None
    start: str | date | None = None
    end: str | date | None = None
    min_magnitude: float = 5.8
    min_distance: float = DISTANCES["P"][0]
    max_distance: float = DISTANCES["SKS"][1]
    channels: str = "BH?,HH?"
    rate: float = 5.0
    retries: int = 5
    timeout: float = 120.0
    user: str | None = None
    refresh: bool = False

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """From the arguments of the command or of `seisgrid.fetch`, which have one for each field."""
        return cls(**{each.name: arguments[each.name] for each in fields(cls)})

    def __post_init__(self) -> None:
        limits = {"min_magnitude": (0, 10), "min_distance": (0, 180), "max_distance": (0, 180)}
        limits_of_patience = {"rate": (0.001, 1000), "retries": (0, 100), "timeout": (0.1, 3600)}
        for name, (low, high) in {**limits, **limits_of_patience}.items():
            value = getattr(self, name)
            if not isinstance(value, int | float) or not low <= value <= high:
                raise InputError(f"{flag(name)}: must be a number from {low:g} to {high:g}, not {value!r}.")
        if not any(low < high for low, high in map(self.distances, DISTANCES)):
            ranges = " nor ".join(f"{phase} ({low:g}–{high:g}°)" for phase, (low, high) in DISTANCES.items())
            raise InputError(
                f"--min-distance {self.min_distance:g} to --max-distance {self.max_distance:g} holds neither {ranges}."
            )

    def distances(self, phase: str) -> tuple[float, float]:
        low, high = DISTANCES[phase]
        return max(low, self.min_distance), min(high, self.max_distance)


@dataclass(frozen=True)
class Selection:
    """`station` is a pattern, and `channels` are patterns of a location and a code. Times are POSIX, or infinite."""

    network: str
    station: str
    channels: tuple[tuple[str, str], ...]
    start: float
    end: float

    @property
    def code(self) -> str:
        return f"{self.network}.{self.station}"

    @property
    def is_network(self) -> bool:
        return bool({"*", "?"} & set(self.station))


def selection_of(code: str, options: Options) -> Selection:
    if not (named := _CODE.fullmatch(str(code).strip().upper())):
        raise InputError(f"{code!r} is no station's code. Write NET.STA, such as IU.ANMO, or NET for a whole network.")
    channels = [_CHANNEL.fullmatch(each.strip().upper()) for each in str(options.channels).split(",")]
    if not all(channels):
        raise InputError(f"--channels: {options.channels!r} must be patterns such as 'BH?', 'BH?,HH?' or '00.BH?'.")
    start, end = _moment(options.start, "start", -math.inf), _moment(options.end, "end", math.inf)
    if start >= end:
        raise InputError("--start must come before --end.")
    patterns = (("*" if each[1] is None else each[1].strip("-"), each[2]) for each in channels if each)
    return Selection(named[1], named[2] or "*", tuple(patterns), start, end)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _moment(value: str | date | None, name: str, unset: float) -> float:
    from seisgrid.formats.text.times import parse_date_or_time

    if value is None:
        return unset
    text = str(value).strip()
    if re.fullmatch(r"\d{4}(-\d\d)?", text):
        text = f"{text}-01-01"[:10]
    try:
        return parse_date_or_time(text)
    except ValueError as error:
        raise InputError(f"{flag(name)}: {str(value)!r} {error}.") from None
