"""Reads each event's or each station's splitting from SplitLab, StackSplit, the splitting database or a plain table."""

import re
from contextlib import suppress
from dataclasses import dataclass
from math import inf, isfinite, nan
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.splitting.splitlab import HEADINGS, as_plain_table
from seisgrid.formats.stations.codes import split_code
from seisgrid.formats.text.cells import split_lines
from seisgrid.formats.text.decoding import read_text
from seisgrid.formats.text.tables import Row, read_table
from seisgrid.formats.text.times import parse_date_or_time

QUALITIES = ("good", "fair", "poor")
_LONGEST_DELAY = 10.0
# A stack over a wider range of back azimuths, in degrees, belongs to no one direction.
_WIDEST_STACK = 20.0
_AXIS = ("phi", "φ", "fast", "fast_axis", "fast_direction", "fast_azimuth", "fast_polarization", "fpd", "phi_sc")
_DELAY = ("dt", "δt", "delay", "delay_time", "time_delay", "tlag", "lag", "dt_sc")


def _affixed(names: tuple[str, ...], *affixes: str) -> tuple[str, ...]:
    both = [each for name in names for affix in affixes for each in (f"{name}_{affix}", f"{affix}_{name}")]
    return tuple(f"{name}{unit}" for name in both for unit in ("", "_in_deg", "_in_sec"))


def _columns_of(column: str, names: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    return {
        f"{column}_error": _affixed(names, "error", "err", "e", "d", "unc", "uncertainty"),
        f"{column}_std": _affixed(names, "std", "sd", "sigma"),
        f"{column}_min": _affixed(names, "min", "low", "lower"),
        f"{column}_max": _affixed(names, "max", "high", "upper"),
    }


_COLUMNS = {
    "station": ("sta", "stat", "stn", "code", "station_code", "station_name"),
    "network": ("net",),
    "event": ("event_id", "evid"),
    "date": ("year_jday", "event_date"),
    "time": ("origin_time", "event_time", "datetime"),
    "phase": (),
    "back_azimuth": ("baz", "bazi", "back_az", "baz_in_deg", "mean_baz"),
    "first_back_azimuth": ("min_baz",),
    "last_back_azimuth": ("max_baz",),
    "distance": ("dist", "gcarc", "epidis_in_deg"),
    "incidence": ("inc", "inc_in_deg"),
    "phi": (*_AXIS, *_affixed(_AXIS, "")),
    # The name in splitting.csv. Beside a `phi` it is the ray's.
    "azimuth": (),
    "dt": (*_DELAY, *_affixed(_DELAY, "")),
    **_columns_of("phi", (*_AXIS, "azimuth")),
    **_columns_of("dt", _DELAY),
    "pmin": (),
    "pmax": (),
    "intensity": ("si", "splitting_intensity"),
    "intensity_error": (),
    "null": ("is_null", "observation"),
    "result": (),
    "quality": ("qual",),
    "latitude": ("lat", "stla", "station_latitude"),
    "longitude": ("lon", "long", "stlo", "station_longitude"),
}
_IS_NULL = {
    **dict.fromkeys(("yes", "y", "1", "1.0", "true", "null", "wahr", "vrai"), True),
    **dict.fromkeys(("no", "n", "0", "0.0", "false", "split", "non-null", "nonnull", "falsch", "faux", "", "-"), False),
}


@dataclass(frozen=True)
class Measurement:
    """A fast axis, `azimuth` degrees clockwise from north, and a `delay` in seconds.

    Errors are half the extent of the 95% region, and infinite if that is unbounded. What the table does not state is
    NaN or empty. With no `back_azimuth` it is the station's mean. `time` is in POSIX seconds, perhaps of the day's
    start. The sign of `intensity` differs among authors.
    """

    station: str
    event: str
    phase: str
    back_azimuth: float
    azimuth: float
    azimuth_error: float
    delay: float
    delay_error: float
    null: bool = False
    quality: str = ""
    intensity: float = nan
    time: float = nan
    distance: float = nan
    incidence: float = nan
    latitude: float = nan
    longitude: float = nan
    unresolved: bool = False
    intensity_error: float = nan

    @property
    def is_mean(self) -> bool:
        return not isfinite(self.back_azimuth)


def read_measurements(path: Path) -> tuple[list[Measurement], list[str]]:
    """Every row, and remarks on the file."""
    text = read_text(path)
    log = as_plain_table(path, split_lines(path, text))
    table = read_table(path, _COLUMNS, (("phi", "azimuth"), "dt"), log or text, HEADINGS if log else None)
    # Without these, a row would pass for a station's mean, or a null for a split.
    for column, likeness in (("back_azimuth", r"baz|back|(?<![a-z])az"), ("null", "null")):
        for heading in table.unread if column not in table.headings else ():
            if re.search(likeness, heading, re.IGNORECASE):
                what = column.replace("_", " ")
                raise InputError(f"{path}: if {heading!r} is the {what}, name it `{column}`; else remove it.")
    has_errors = table.first_of(("dt_error", "dt_std", "dt_max"))
    remark = f"{path.name} has no column `delay_error`, so its rows are given usual errors."
    return [_measurement(row) for row in table], [] if has_errors else [remark]


def _measurement(row: Row) -> Measurement:
    def value(column: str, low: float = -inf, high: float = inf) -> float:
        return row.number(column, low, high) if row.has(column) else nan

    def text(column: str) -> str:
        return row.text(column) if row.has(column) else ""

    said, grade = row.cells.get("null", "").lower(), row.cells.get("quality", "").lower()
    if said not in _IS_NULL and row.has("null"):
        raise row.error(f"`{row.table.headings['null']}` is {said[:40]!r}. Write yes for a null, and no for a split")
    delay, back_azimuth = value("dt", 0, _LONGEST_DELAY), value("back_azimuth", -360, 360) % 360
    if value("last_back_azimuth") - value("first_back_azimuth") > _WIDEST_STACK:
        back_azimuth = nan
    # A spreadsheet takes 2008.290 for a number, and drops its zero.
    date = re.sub(r"^(\d{4})[.,](\d{1,3})$", lambda found: f"{found[1]}.{found[2]:0<3}", text("date"))
    when, time = f"{date} {text('time')}".strip(), nan
    with suppress(ValueError):
        time = parse_date_or_time(when or text("event"))
    result, errors = row.cells.get("result", "").lower(), (_error(row, "phi") or nan, _error(row, "dt") or nan)
    null = _IS_NULL.get(said, False) or bool(re.search(r"(?<!non-)(?<!non)null", f"{grade} {result}")) or delay == 0
    # A run's own table calls weak splitting null even where the errors bound it, and then its axis is worth keeping.
    is_weak_split = bool(result) and errors[0] < 45 and errors[1] < delay
    return Measurement(
        station=split_code(row.cells.get("station", ""), text("network"))[0],
        event=text("event") or when or f"{row.table.path.name}, line {row.line}",
        phase=text("phase"),
        back_azimuth=back_azimuth,
        azimuth=value("phi" if "phi" in row.table.headings else "azimuth", -360, 360) % 180,
        azimuth_error=errors[0],
        delay=delay,
        delay_error=errors[1],
        null=null and not is_weak_split,
        quality=next((each for each in QUALITIES if each in grade), ""),
        intensity=value("intensity"),
        intensity_error=value("intensity_error", 0) or nan,
        time=time,
        distance=value("distance"),
        incidence=value("incidence"),
        latitude=value("latitude", -90, 90),
        longitude=value("longitude", -360, 360),
        unresolved=result == "unresolved",
    )


def _error(row: Row, column: str) -> float:
    def value(name: str) -> float:
        # A spreadsheet takes -Inf for a formula.
        if re.fullmatch(r"[-+−=]*(inf(inity)?|∞)|#NAME\?", row.cells.get(name, ""), re.IGNORECASE):
            return inf
        return row.number(name) if row.has(name) else nan

    for name, factor in ((f"{column}_error", 1), (f"{column}_std", 2)):
        if row.has(name):
            return factor * abs(value(name))
    if "pmax" in row.table.headings:
        # In the splitting database these are errors to either side, and often only one is given.
        sides = [abs(value(name)) for name in (("pmin", "pmax") if column == "phi" else ("dt_min", "dt_max"))]
        return max((side for side in sides if side > 0), default=nan)
    low, high = value(f"{column}_min"), value(f"{column}_max")
    if inf in (low, high):
        return inf
    if column == "dt" and low > high:
        raise row.error(f"the delay's bounds, {low:g} and {high:g}, are out of order")
    # Bounds of an axis run clockwise, and may pass ±90°.
    return ((high - low) % 180 or 180 * (high != low)) / 2
