"""What every reader of picks gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from typing import NamedTuple, Self

from seisgrid.formats.stations.codes import Codes
from seisgrid.formats.text.fields import numbers
from seisgrid.formats.text.tables import parse_number
from seisgrid.formats.text.times import exact_sum, start_of_minute

HYPO71_WEIGHTS = (1.0, 0.75, 0.5, 0.25)
_POLARITIES = {
    **dict.fromkeys(("c", "u", "+", "up", "positive", "1", "+1", "1.0"), "positive"),
    **dict.fromkeys(("d", "-", "down", "negative", "-1", "-1.0"), "negative"),
    "undecidable": "undecidable",
}
_ONSETS = {"i": "impulsive", "e": "emergent", "q": "questionable"}
# As a pick's `excluded`, this keeps its weight for the S-P time.
BAD_CLOCK = "only its S-P time is valid"


@dataclass(frozen=True, slots=True)
class Pick:
    """`time` is in POSIX seconds, and `fine` is what a float of that size cannot hold of it.

    `error`, in seconds, is None if the file has none, or writes it as 0 or −1. `station` is STA or NET.STA.
    `excluded` is why the file itself leaves the pick out. `identifier` is its publicID in QuakeML.
    `polarity` and `onset` are in QuakeML's words.
    A reading of the phase S-P has its seconds as `interval`.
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
    polarity: str = ""
    onset: str = ""
    interval: float = 0.0

    @classmethod
    def at(cls, codes: Codes, phase: str, start: float, seconds: float, weight: float, excluded: str = "") -> Self:
        """So many seconds after the POSIX time `start`."""
        time, fine = exact_sum(start, seconds)
        return cls(codes[0], phase, time, None, weight, fine, codes[1], codes[2], excluded=excluded)

    def marked(self, polarity: str, onset: str = "") -> Self:
        """With a first motion such as U, C or −, and an onset such as I or E. Other marks say nothing."""
        motion, sharpness = _POLARITIES.get(polarity.strip().lower(), ""), _ONSETS.get(onset.lower(), "")
        return replace(self, polarity=motion, onset=sharpness) if motion or sharpness else self


class Magnitude(NamedTuple):
    value: float
    type: str = ""
    agency: str = ""


class Amplitude(NamedTuple):
    """`unit` is as the file names it, or empty if it does not. `period` is in seconds and `time` in POSIX seconds."""

    station: str
    location: str
    channel: str
    value: float
    unit: str = ""
    type: str = ""
    period: float | None = None
    time: float | None = None
    identifier: str = ""


@dataclass
class Particulars:
    """What a file says of an event besides its picks. The preferred magnitude is first.

    `quakeml` is the whole event, if the file had it so, and `heading` is what that file holds outside its events,
    which only the first of them carries.
    """

    type: str = ""
    magnitudes: list[Magnitude] = field(default_factory=list)
    amplitudes: list[Amplitude] = field(default_factory=list)
    quakeml: str = ""
    heading: str = ""

    def add_magnitude(self, value: float | None, scale: str = "", agency: str = "") -> None:
        """Programs write −9, 9.99 or the like for none."""
        if value is not None and -9 < value < 9.9 and (found := Magnitude(value, scale, agency)) not in self.magnitudes:
            self.magnitudes.append(found)


@dataclass(frozen=True)
class PickedEvent:
    """`reference` is the file's origin time, from which differential times count. Times that are `relative` have
    no date. `identifier` is the event's publicID in QuakeML. `hypocentre` is the file's own latitude, longitude
    and depth in km."""

    name: str
    picks: list[Pick] = field(default_factory=list)
    reference: float | None = None
    relative: bool = False
    identifier: str = ""
    hypocentre: tuple[float, float, float] | None = field(default=None, compare=False)
    particulars: Particulars = field(default_factory=Particulars, compare=False)


@dataclass(frozen=True)
class Bulletin:
    """`unassociated` counts the picks of no event. `remarks` say what was assumed or ignored."""

    events: list[PickedEvent]
    unassociated: int = 0
    remarks: list[str] = field(default_factory=list)


def stated(error: float | None) -> float | None:
    return error if error is not None and error > 0 else None


def hypocentre_of(*values: float | None) -> tuple[float, float, float] | None:
    """Of latitude, longitude and depth in km. None if one is missing, or they are a placeholder such as 0, 0."""
    latitude, longitude, depth = (*values, None, None, None)[:3]
    if latitude is None or longitude is None or depth is None or not (latitude or longitude):
        return None
    return (latitude, longitude, depth) if abs(latitude) <= 90 and abs(longitude) <= 360 and -10 < depth < 800 else None


def optional_number(text: str, decimals: int = 0) -> float | None:
    """Of a field that no location needs, so that a fault in it refuses nothing. `decimals` hold if it has no point."""
    value = parse_number(text.strip())
    return value if value is None or "." in text else value / 10**decimals


def without_filler_magnitudes(events: list[PickedEvent]) -> list[PickedEvent]:
    """Where a form demands a magnitude, a file that has none gives every event 0."""
    if not any(each.value for event in events for each in event.particulars.magnitudes):
        for event in events:
            event.particulars.magnitudes.clear()
    return events


def coded_weight(code: str, weights: Sequence[float] = HYPO71_WEIGHTS) -> tuple[float, str]:
    """A pick's `weight` and `excluded`, from a class of quality in which blank or 0 is the best."""
    if not (digit := code.strip() or "0").isdecimal():
        raise ValueError(f"its weight code is {code!r}, which is not a digit")
    return (weights[int(digit)], "") if int(digit) < len(weights) else (0.0, f"its weight code is {digit}")


def left_out(pick: Pick, reason: str) -> Pick:
    """The first reason stands."""
    return replace(pick, weight=0.0, excluded=pick.excluded or reason)


def with_bad_clocks(picks: Sequence[Pick]) -> list[Pick]:
    """To HYPO71 and SEISAN, the weight code 9 on any of a station's picks says that its clock is wrong."""
    marked = coded_weight("9")[1]
    stations = {pick.station for pick in picks if pick.excluded == marked}
    return [
        replace(pick, weight=1.0 if pick.excluded else pick.weight, excluded=BAD_CLOCK)
        if pick.station in stations and pick.excluded in ("", marked)
        else pick
        for pick in picks
    ]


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
