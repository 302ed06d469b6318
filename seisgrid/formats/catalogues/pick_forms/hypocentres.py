"""Events with a hypocentre and no picks: hypoDD's and GrowClust's lists, or a table."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from seisgrid.formats.catalogues.pick_forms.pick import (
    Bulletin,
    Particulars,
    PickedEvent,
    optional_number,
    origin_time,
    without_filler_magnitudes,
)
from seisgrid.formats.catalogues.pick_forms.table import passed_number
from seisgrid.formats.models.coordinates import POSITION_COLUMNS
from seisgrid.formats.text.cells import split_lines
from seisgrid.formats.text.fields import numbers, refusing
from seisgrid.formats.text.headings import NoHeader
from seisgrid.formats.text.tables import read_table
from seisgrid.formats.text.times import DateOrder, exact_times_in

_DATE, _NUMBER = r"\d{4}( +\d\d?){4} +-?[\d.]+", r"( +[-+]?[\d.]+([eE][-+]?\d+)?)"
# Each form's line, and the words that hold its time, its position and its name. The magnitude follows the first two.
_LISTS = (
    # hypoDD's event.dat and event.sel.
    (rf"\d{{6}}(\d\d)? +\d{{1,8}}{_NUMBER}{{7}} +\w+( +\d)?", slice(0, 2), slice(2, 5), 9),
    # GrowClust's event list, and its relocated catalogue.
    (rf"{_DATE}{_NUMBER}{{7}} +\w+", slice(0, 6), slice(6, 9), 13),
    (rf"{_DATE} +\w+{_NUMBER}{{18}}", slice(0, 6), slice(7, 10), 6),
    # hypoDD.loc and hypoDD.reloc.
    (rf"\w+{_NUMBER}{{9}} +{_DATE}{_NUMBER}{{2,8}}", slice(10, 16), slice(1, 4), 0),
)
_COLUMNS: dict[str, tuple[str, ...]] = {
    "event_id": ("id", "event", "evid", "event_index", "event_idx", "event_name"),
    "time": ("origin", "origin_time", "datetime", "time_utc"),
    "date": (),
    **POSITION_COLUMNS,
    "depth_km": ("depth", "dep"),
    "depth_m": (),
    **dict.fromkeys(("magnitude", "mag", "magnitude_type", "mag_type", "event_type", "type"), ()),
}


def read(path: Path, text: str, order: DateOrder | None) -> Bulletin | None:
    """None for a file that is no such list."""
    lines = [(number, line.split()) for number, line in enumerate(split_lines(path, text), 1)]
    lines = [(number, words) for number, words in lines if words and words[0][0] not in "#*"]
    for pattern, time, position, name in _LISTS:
        if not (lines and re.fullmatch(pattern, " ".join(lines[0][1]))):
            continue
        events = []
        with refusing(path, "a line of a list of hypocentres") as cursor:
            for cursor.line, words in lines:
                if len(words) < max(name + 1, time.stop):
                    raise ValueError("it is shorter than the first")
                latitude, longitude, depth = numbers(words[position], 3)
                if abs(latitude) > 90 or abs(longitude) > 360:
                    raise ValueError("its latitude or longitude is out of range")
                events.append(PickedEvent(words[name], [], _time(words[time]), hypocentre=(latitude, longitude, depth)))
                magnitude = words[max(time.stop, position.stop) :][:1]
                events[-1].particulars.add_magnitude(optional_number("".join(magnitude)))
        return Bulletin(without_filler_magnitudes(events))
    try:
        return _from_table(path, text, order)
    except NoHeader:
        return None


def _time(words: Sequence[str]) -> float:
    """hypoDD packs the date as YYYYMMDD, and the time as HHMMSSss without its leading zeros."""
    if len(words) == 2:
        day, clock = words[0], words[1].zfill(8)
        words = [day[:-4], day[-4:-2], day[-2:], clock[:-6], clock[-6:-4], f"{clock[-4:-2]}.{clock[-2:]}"]
    if len(words[0]) < 4:
        return sum(origin_time(words))
    # The date only labels the event, and synthetic lists make up their years.
    year, month, day_of_month, *time_of_day = numbers(words, 6)
    midnight = datetime(int(year), int(month), int(day_of_month), tzinfo=UTC).timestamp()
    return midnight + sum(unit * count for unit, count in zip((3600, 60, 1), time_of_day, strict=True))


def _from_table(path: Path, text: str, order: DateOrder | None) -> Bulletin:
    """A row with no latitude is an event that was not located."""
    table = read_table(path, _COLUMNS, ("event_id", "time", "lat", "lon", ("depth_km", "depth_m")), text)
    rows, is_km, events = table.where(lambda row: row.has("lat")), "depth_km" in table.headings, []
    size, scale = table.first_of(("magnitude", "mag")), table.first_of(("magnitude_type", "mag_type")) or ""
    kind = table.first_of(("event_type", "type")) or ""
    remarks: list[str] = []
    for row, (time, _) in zip(rows, exact_times_in(rows, "time", order), strict=True):
        depth = row.number("depth_km", -10, 800) if is_km else row.number("depth_m", -1e4, 8e5) / 1000
        position = row.number("lat", -90, 90), row.number("lon", -360, 360), depth
        held = Particulars(row.cells.get(kind, ""))
        held.add_magnitude(passed_number(row, size, remarks), row.cells.get(scale, ""))
        events.append(PickedEvent(row.text("event_id"), [], time, hypocentre=position, particulars=held))
    return Bulletin(events, remarks=remarks)
