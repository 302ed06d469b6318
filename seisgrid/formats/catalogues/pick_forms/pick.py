"""What every reader of picks gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from typing import Self

from seisgrid.formats.stations.codes import Codes
from seisgrid.formats.text.fields import numbers
from seisgrid.formats.text.times import exact_sum, start_of_minute

HYPO71_WEIGHTS = (1.0, 0.75, 0.5, 0.25)


@dataclass(frozen=True, slots=True)
class Pick:
    """`time` is in POSIX seconds, and `fine` is what a float of that size cannot hold of it.

    `error`, in seconds, is None if the file has none, or writes it as 0 or −1. `station` is STA or NET.STA.
    `excluded` is why the file itself leaves the pick out. `identifier` is its publicID in QuakeML.
    """

    station: str
    phase: str
    time: float
    error: float | None = None
    weight: float = 1.0
    fine: float = 0.0
    location: str = ""
    channel: str = ""
    identifier: str = ""
    excluded: str = ""

    @classmethod
    def at(cls, codes: Codes, phase: str, start: float, seconds: float, weight: float, excluded: str = "") -> Self:
        """So many seconds after the POSIX time `start`."""
        time, fine = exact_sum(start, seconds)
        return cls(codes[0], phase, time, None, weight, fine, codes[1], codes[2], excluded=excluded)


@dataclass(frozen=True)
class PickedEvent:
    """`reference` is the file's origin time, from which differential times count. Times that are `relative` have
    no date. `identifier` is the event's publicID in QuakeML."""

    name: str
    picks: list[Pick] = field(default_factory=list)
    reference: float | None = None
    relative: bool = False
    identifier: str = ""


@dataclass(frozen=True)
class Bulletin:
    """`unassociated` counts the picks of no event. `remarks` say what was assumed or ignored."""

    events: list[PickedEvent]
    unassociated: int = 0
    remarks: list[str] = field(default_factory=list)


def stated(error: float | None) -> float | None:
    return error if error is not None and error > 0 else None


def coded_weight(code: str, weights: Sequence[float] = HYPO71_WEIGHTS) -> tuple[float, str]:
    """A pick's `weight` and `excluded`, from a class of quality in which blank or 0 is the best."""
    if not (digit := code.strip() or "0").isdecimal():
        raise ValueError(f"its weight code is {code!r}, which is not a digit")
    return (weights[int(digit)], "") if int(digit) < len(weights) else (0.0, f"its weight code is {digit}")


def left_out(pick: Pick, reason: str) -> Pick:
    """The first reason stands."""
    return replace(pick, weight=0.0, excluded=pick.excluded or reason)


@lru_cache(maxsize=4096)
def minute_of(text: str) -> float:
    """POSIX seconds, from a year and then two columns each for the month, day, hour and minute."""
    parts = [text[:-8], text[-8:-6], text[-6:-4], text[-4:-2], text[-2:]]
    if not all(part.strip().isdecimal() for part in parts):
        raise ValueError(f"{text!r} stands where the date, hour and minute should")
    year, month, day, hour, minute = map(int, parts)
    return start_of_minute(_full_year(year), month, day, hour, minute)


def origin_time(words: Sequence[str]) -> tuple[float, float]:
    """The start of the minute and the second, from year, month, day, hour, minute and second.

    A locator that moved the origin back may leave its second negative.
    """
    year, month, day, hour, minute, second = numbers(words, 6)
    if not -60 < second < 61:
        raise ValueError(f"its second, {second:g}, is out of range")
    return start_of_minute(_full_year(int(year)), int(month), int(day), int(hour), int(minute)), second


def _full_year(year: int) -> int:
    """Two digits are a year of the century that ends in 2050, or in the coming year once that is later."""
    last = max(2050, date.today().year + 1)
    return year if year > 99 else last - (last - year) % 100
