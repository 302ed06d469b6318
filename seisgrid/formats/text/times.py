"""Dates and times as people and programs spell them. All are UTC unless they say otherwise."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Annotated, Literal

from pydantic import BeforeValidator

from seisgrid.formats.text.tables import Table

DateOrder = Literal["day-first", "month-first"]

_EPOCH = datetime(1970, 1, 1)
# Any other year is a slip of the hand, or a count of some other unit than seconds.
_YEARS = range(1800, date.today().year + 200)
LATEST_TIME = (datetime(_YEARS.stop, 1, 1) - _EPOCH).total_seconds()
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:^|[T_ ,]+)(\d{1,2}):(\d{2})(?::(\d{1,2}(?:[.,]\d*)?))?\s*([ap]\.?m\.?)?\s*"
    r"(?:z|utc|gmt)?\s*(?:([+-])(\d{2}):?(\d{2})?)?$",
    re.IGNORECASE | re.ASCII,
)
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)[T ](\d\d):(\d\d):(\d\d(?:\.\d{0,30})?)(?:Z|\+00:00)?", re.ASCII)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[T_ ]?(\d\d)(\d\d) ?(\d\d(?:\.\d*)?)Z?", re.ASCII)
_POSIX_SECONDS = re.compile(r"([1-9]\d{9,10}|\d{9})(?:[.,](\d*))?", re.ASCII)
_YEAR_FIRST = re.compile(r"(\d{4})[./ -](\d{1,2})[./ -](\d{1,2})")
_YEAR_LAST = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4})(?!\d)", re.ASCII)


def start_of_minute(year: int, month: int, day: int, hour: int, minute: int) -> float:
    """POSIX seconds, for programs' files that count seconds from there. Their hour 24 and minute 60 run on."""
    if year in _YEARS and 0 <= hour <= 24 and 0 <= minute <= 60:
        with suppress(ValueError):
            return (datetime(year, month, day) - _EPOCH).total_seconds() + 3600 * hour + 60 * minute
    raise ValueError(f"the date, hour or minute of {year}-{month:02}-{day:02} {hour:02}:{minute:02} is out of range")


def check_time_of_day(hour: int, minute: int, second: float) -> None:
    """Second 60 is a leap second or comes of rounding, as does 24:00."""
    if not ((hour, minute) <= (24, 0) and minute < 60 and 0 <= second < 61):
        raise ValueError(f"the hour, minute or second of {hour:02}:{minute:02}:{second:02g} is out of range")


def posix_time(year: int, month: int, day: int, hour: int, minute: int, second: float) -> float:
    check_time_of_day(hour, minute, second)
    return start_of_minute(year, month, day, hour, minute) + second


def iso_time(time: float) -> str:
    return (_EPOCH + timedelta(0, time)).isoformat("T", "microseconds") + "Z"


def date_order_of(texts: Iterable[str]) -> DateOrder | None:
    """The order that the dates themselves prove, by a number above 12."""
    for text in texts:
        if (found := _YEAR_LAST.match(text)) and max(int(found[1]), int(found[3])) > 12:
            return "day-first" if int(found[1]) > 12 else "month-first"
    return None


def exact_sum(whole: float, seconds: float) -> tuple[float, float]:
    """The sum as a float, and the rest that a float of that size cannot hold."""
    time = whole + seconds
    return time, whole - time + seconds


def parse_time(text: str, order: DateOrder | None = None) -> float:
    """POSIX seconds. A ValueError says what is wrong, as the predicate of a sentence."""
    return parse_exact_time(text, order)[0]


def parse_date_or_time(text: str) -> float:
    """As `parse_time`, where a date alone stands for its midnight."""
    return parse_time(text if ":" in text else f"{text} 0:00:00")


def parse_exact_time(text: str, order: DateOrder | None = None, is_posix: bool = False) -> tuple[float, float]:
    """As `parse_time`, with the rest that makes it exact to a nanosecond.

    `is_posix` says that a bare number is POSIX seconds, even if its digits could be a date.
    """
    try:
        # A large catalogue has a hundred thousand times, nearly all in ISO 8601, so that comes first.
        if not (found := _ISO.fullmatch(text)):
            text = " ".join(unicodedata.normalize("NFKC", text[:100]).split())
            found = _COMPACT.fullmatch(text)
        if found:
            year, month, day, hour, minute = map(int, found.groups()[:5])
            check_time_of_day(hour, minute, second := float(found[6]))
            return exact_sum(start_of_minute(year, month, day, hour, minute), second)
        if (posix := _POSIX_SECONDS.fullmatch(text)) and float(posix[1]) < LATEST_TIME:
            if not is_posix and _may_be_date(text):
                raise ValueError(
                    "it may be a date that lacks its seconds: write it as 2020-01-31T12:34:56.78. If it is POSIX "
                    "seconds, end it in .0"
                )
            return exact_sum(float(posix[1]), float(f"0.{posix[2] or ''}"))
        if not (clock := _CLOCK.search(text)):
            raise ValueError("write it as 2020-01-31T12:34:56.78")
        if clock[3] is None:
            raise ValueError("it has no seconds, which a spreadsheet may have dropped. Save the column as text")
        hour, minute, second = int(clock[1]), int(clock[2]), float(clock[3].replace(",", "."))
        if clock[4] and hour > (23 if clock[4][0] in "pP" else 12):
            raise ValueError(f"hour {hour} cannot be {clock[4]}")
        if int(clock[6] or 0) > 14 or int(clock[7] or 0) > 59:
            raise ValueError("no time zone has that offset")
        if clock[4]:
            hour = hour % 12 + 12 * (clock[4][0] in "pP")
        zone = (3600 * int(clock[6]) + 60 * int(clock[7] or 0)) * (1 if clock[5] == "+" else -1) if clock[5] else 0
        check_time_of_day(hour, minute, second)
        return exact_sum(start_of_minute(*_date(text[: clock.start()], order), hour, minute) - zone, second)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"cannot be read as a date and time: {error}") from None


def _may_be_date(digits: str) -> bool:
    """Whether they read as YYYYMMDDhh from 1900 on, or as YYMMDDhhmm from 2019 on."""
    day_and_hour = r"(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])"
    return bool(re.fullmatch(rf"(19|[2-9]\d)(\d\d{day_and_hour}|{day_and_hour}[0-5]\d)", digits))


def _date(text: str, order: DateOrder | None) -> tuple[int, int, int]:
    if found := _YEAR_LAST.fullmatch(text):
        first, second = int(found[1]), int(found[3])
        # Dates with points are day first wherever they are written.
        order = order or ("day-first" if found[2] == "." or first == second else date_order_of([text]))
        if order is None:
            raise ValueError(
                "its day and month could be either way round. Write the year first, or in a locate job set "
                'date_order = "day-first" or "month-first"'
            )
        if order != (date_order_of([text]) or order):
            raise ValueError(f"it is not {order}, as other dates in the file or `date_order` are")
        return (int(found[4]), second, first) if order == "day-first" else (int(found[4]), first, second)
    if found := _YEAR_FIRST.fullmatch(text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return int(found[1]), int(found[2]), int(found[3])
    if found := re.fullmatch(r"(\d{4})[.,-](\d{3})", text):
        day = date(int(found[1]), 1, 1) + timedelta(int(found[2]) - 1)
        if day.year != int(found[1]):
            raise ValueError(f"{found[1]} has no day {found[2]}")
        return day.year, day.month, day.day
    months = [_MONTHS.index(word[:3]) + 1 for word in re.findall(r"[a-z]{3,}", text.lower()) if word[:3] in _MONTHS]
    numbers = sorted(re.findall(r"\d+", text), key=len)
    if len(months) == 1 and len(numbers) == 2 and len(numbers[1]) == 4:
        return int(numbers[1]), months[0], int(numbers[0])
    raise ValueError("write the date as 2020-01-31, with all four digits of the year")


def exact_times_in(rows: Table, column: str, order: DateOrder | None) -> list[tuple[float, float]]:
    """Each row's moment, from that column and perhaps `date`."""
    texts = [" ".join(filter(None, (row.cells.get("date"), row.text(column)))) for row in rows]
    order, times = order or date_order_of(texts), []
    is_posix = any(_POSIX_SECONDS.fullmatch(text) and not _may_be_date(text) for text in texts)
    for row, written in zip(rows, texts, strict=True):
        try:
            times.append(parse_exact_time(written, order, is_posix))
        except ValueError as error:
            raise row.error(f"{written[:60]!r} {error}") from None
    return times


def time_label(time: float) -> str:
    """To the second. A damaged header may hold any number."""
    return iso_time(time)[:19] if abs(time) < LATEST_TIME else f"the impossible time {time:.3g}"


def seconds_outside(start: float, end: float, time: float) -> float:
    """How far a time is from an epoch; 0 within it."""
    return max(start - time, time - end, 0)


def _posix_time(value: object) -> float:
    """From one of TOML's dates or times, or from text."""
    text = value.isoformat() if isinstance(value, date) else value
    if not isinstance(text, str):
        raise ValueError(f"must be a date such as 2014-06-30, not {value!r}")
    return parse_date_or_time(text)


# A time in a job file, as POSIX seconds.
Moment = Annotated[float, BeforeValidator(_posix_time)]
