"""Picks from a table: a user's own, or that of GaMMA, PyOcto or SeisBench."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median

from seisgrid.errors import InputError
from seisgrid.formats.catalogues.pick_forms.pick import (
    Amplitude,
    Bulletin,
    Particulars,
    Pick,
    PickedEvent,
    stated,
)
from seisgrid.formats.stations.codes import split_code
from seisgrid.formats.text.headings import SECONDS_PER_UNIT, NoHeader, scale_of, with_units
from seisgrid.formats.text.tables import Row, Table, parse_number, read_table
from seisgrid.formats.text.times import LATEST_TIME, DateOrder, exact_sum, exact_times_in

_TIME_NAMES = ("time", "t", "arrival", "arrival_time", "pick", "pick_time", "phase_time", "timestamp", "onset", "toa")
_RELATIVE_NAMES = ("relative_time", "rel_time", "time_rel", "t_rel", "relative_arrival", "relative_arrival_time")
_TRAVEL_NAMES = ("travel_time", "tt")
_ERROR_NAMES = ("error", "err", "uncertainty", "sigma", "time_error", "pick_error", "time_uncertainty")
# Within each of these, the first that a table has is the one that counts.
_EVENTS = ("event_id", "event_index", "id")
_STATIONS = ("station", "station_id", "sensor", "id", "channel")
_TIMES = ("pick_time", "time", "counted_time", "relative_time", "travel_time")
_PASSED_ON = {
    "polarity": ("polarity", "first_motion", "phase_polarity"),
    "amplitude": ("amplitude", "phase_amplitude", "amp"),
    "period": ("period", "period_s"),
    "magnitude": ("magnitude", "mag"),
    "magnitude_type": ("magnitude_type", "mag_type"),
}
_COLUMNS: dict[str, tuple[str, ...]] = {
    "event_id": ("event", "evid", "event_name", "событие"),
    "event_index": ("event_idx", "event_no", "event_number"),
    "id": (),
    "station": ("sta", "code", "station_code", "station_name", "станция"),
    "station_id": ("trace_id", "seed_id", "nslc"),
    "sensor": ("sensor_id", "sensor_name", "geophone", "receiver", "датчик"),
    "network": ("net", "network_code"),
    "location": ("loc", "location_code"),
    "channel": ("cha", "chan", "channel_code"),
    "phase": ("pha", "phase_type", "phase_hint", "type", "фаза"),
    # Beside one of these, `time` is the origin's, as where PyOcto's two tables are merged.
    "pick_time": ("arrival", "arrival_time", "phase_time", "time_pick", "peak_time"),
    "time": ("datetime", "timestamp", "time_utc", "время"),
    "counted_time": with_units(_TIME_NAMES, SECONDS_PER_UNIT),
    "relative_time": (*_RELATIVE_NAMES, *with_units(_RELATIVE_NAMES, SECONDS_PER_UNIT)),
    "travel_time": (*_TRAVEL_NAMES, *with_units(_TRAVEL_NAMES, SECONDS_PER_UNIT)),
    "date": ("дата",),
    "error": (*_ERROR_NAMES, *with_units(_ERROR_NAMES, SECONDS_PER_UNIT)),
    "weight": ("wt",),
    **dict.fromkeys((name for names in _PASSED_ON.values() for name in names), ()),
    "amplitude_unit": (),
    "amplitude_type": (),
    "event_type": (),
    # QuakeMigrate's, in a file that is one event's.
    "modelled_time": ("modeled_time",),
}
_NO_EVENT = ("-1", "-1.0")
# A count of more seconds than these three years is POSIX time.
_LONGEST_RELATIVE = 1e8
_LONG_COUNT = re.compile(r"([0-9]{5,20})(?:[.,]([0-9]+))?")


def from_table(path: Path, text: str, order: DateOrder | None) -> Bulletin:
    table = read_table(path, _COLUMNS, (_STATIONS, "phase", ("time", *_TIMES)), text)
    station = table.first_of(_STATIONS) or "station"
    event = table.first_of(column for column in _EVENTS if column != station)
    if event is None and "modelled_time" not in table.headings:
        # ComCat's list of events has an `id`, a `type` and a `time`, as PhaseNet's picks do.
        has_phases = any(row.cells.get("phase", "").upper() in ("P", "S") for row in table)
        raise (InputError if has_phases or station != "id" else NoHeader)(
            f"{path}: has no column `event_id`, so its picks belong to no event. Add one, or if they are a picker's, "
            "such as SeisBench's, associate them first with GaMMA or PyOcto."
        )
    rows = table.where(_is_associated)
    remarks = table.unread_remarks() if event else []
    times, relative = _times(rows, event, order, remarks) if rows else ([], False)
    error_scale = scale_of(table.headings.get("error", ""), _ERROR_NAMES, SECONDS_PER_UNIT) or 1.0
    beside = [column for column in ("network", "location", "channel") if column != station]
    events: dict[str, list[Pick]] = {} if event else {path.stem: []}
    held: dict[str, Particulars] = defaultdict(Particulars)
    magnitudes = defaultdict[tuple[str, str], list[float]](list)
    passed_on = {key: table.first_of(columns) for key, columns in _PASSED_ON.items()}
    unreadable: list[str] = []
    for row, (time, fine) in zip(rows, times, strict=True):
        code, location, channel = split_code(row.text(station), *[row.cells.get(column, "") for column in beside])
        error, weight = stated(error_scale * (row.optional("error") or 0)), row.optional("weight")
        pick = Pick(code, row.text("phase"), time, error, 1.0 if weight is None else weight, fine, location, channel)
        if relative and pick.phase.upper() == "S-P":
            pick = replace(pick, interval=time + fine)
        name = row.text(event) if event else path.stem
        cells = dict(row.cells) | {key: row.cells.get(column, "") for key, column in passed_on.items() if column}
        events.setdefault(name, []).append(pick.marked(cells.get("polarity", "").replace("−", "-")))
        size, amplitude, period = (
            passed_number(row, passed_on[key], unreadable) for key in ("magnitude", "amplitude", "period")
        )
        held[name].type = held[name].type or cells.get("event_type", "")
        if amplitude:
            unit, kind = cells.get("amplitude_unit", ""), cells.get("amplitude_type", "")
            held[name].amplitudes.append(Amplitude(code, location, channel, amplitude, unit, kind, period))
        if size is not None:
            magnitudes[name, cells.get("magnitude_type", "")].append(size)
    # A magnitude that varies among an event's rows is each station's.
    for (name, kind), sizes in magnitudes.items():
        held[name].add_magnitude(median(sizes), kind)
    # With a gap in its column, pandas writes the index 3 as 3.0.
    ending = ".0" if event == "event_index" else ""
    found = [
        PickedEvent(name.removesuffix(ending), picks, relative=relative, particulars=held[name])
        for name, picks in events.items()
    ]
    remarks += unreadable + _doubts_of_weights(table, events)
    return Bulletin(found, len(table) - len(rows) if event else 0, remarks)


def passed_number(row: Row, column: str | None, remarks: list[str]) -> float | None:
    """Of a column that no location needs, so that a fault in it refuses nothing. The first makes a remark."""
    try:
        return row.optional(column) if column else None
    except InputError as error:
        if not remarks:
            fault = str(error).replace(str(row.table.path), row.table.path.name, 1)
            remarks.append(f"{fault} Such values are left out of the catalogue.")
        return None


def _is_associated(row: Row) -> bool:
    """GaMMA gives the others the event -1. After a merge of PyOcto's tables they have none.

    QuakeMigrate gives the time -1 to a phase that it did not pick. A row with no phase either is no pick, and is
    kept to be refused.
    """
    if "modelled_time" in row.table.headings and row.cells.get("pick_time") in _NO_EVENT:
        return False
    if "event_index" in row.table.headings:
        return row.cells["event_index"] not in _NO_EVENT if row.has("event_index") else not row.has("phase")
    return row.cells.get("event_id") not in _NO_EVENT


def _times(
    table: Table, event: str | None, order: DateOrder | None, remarks: list[str]
) -> tuple[list[tuple[float, float]], bool]:
    """Each row's `time` and `fine`, and whether they are relative."""
    column, *others = (name for name in _TIMES if name in table.headings)
    heading, name = table.headings[column], table.path.name
    if others and event and column == "time" and _is_shared(table, event):
        remarks.append(f"{name}: {table.headings[others[0]]!r} is counted from {heading!r}.")
        pairs = zip(exact_times_in(table, column, order), _counts(table, others[0], remarks), strict=True)
        return [exact_sum(time, fine + sum(count)) for (time, fine), count in pairs], False
    if others:
        remarks.append(f"{name}: the picks' times are {heading!r}, and {table.headings[others[0]]!r} is ignored.")
    first = parse_number(next(iter(table)).text(column).replace(",", "."))
    if column not in ("pick_time", "time") and ":" not in next(iter(table)).text(column):
        counts = _counts(table, column, remarks)
        return counts, max(counts)[0] < _LONGEST_RELATIVE
    if first is not None and abs(first) < _LONGEST_RELATIVE and "date" not in table.headings:
        raise next(iter(table)).error(
            f"{heading!r} is {first:g}, which cannot be read as a date and time. If the times are relative, put "
            "their unit in the heading, as in time_s or time_us"
        )
    return exact_times_in(table, column, order), False


def _is_shared(rows: Table, event: str) -> bool:
    """A `time` that all of an event's picks share is that of the origin or the trigger."""
    pairs = {(row.text(event), row.text("time")) for row in rows}
    return len(pairs) == len(dict(pairs)) < len(rows)


def _counts(table: Table, column: str, remarks: list[str]) -> list[tuple[float, float]]:
    """In seconds, each with the rest that a float cannot hold."""
    names = (*_TIME_NAMES, *_RELATIVE_NAMES, *_TRAVEL_NAMES)
    if (scale := scale_of(table.headings[column], names, SECONDS_PER_UNIT)) is None:
        remarks.append(f"{table.path.name}: {table.headings[column]!r} names no unit, and is read as seconds.")
    per_second, counts = round(1 / (scale or 1)), []
    for row in table:
        value = row.number(column, -_LONGEST_RELATIVE * per_second, LATEST_TIME * per_second)
        if digits := _LONG_COUNT.fullmatch(row.cells[column]):
            whole, part = divmod(int(digits[1]), per_second)
            counts.append(exact_sum(whole, (part + float(f"0.{digits[2] or ''}")) / per_second))
        else:
            counts.append((value / per_second, 0.0))
    return counts


def _doubts_of_weights(table: Table, events: Mapping[str, Sequence[Pick]]) -> list[str]:
    weights = Counter(pick.weight for picks in events.values() for pick in picks)
    if weights[0] and set(weights) <= {0, 1, 2, 3, 4, 9} and (weights[2] or weights[3] or weights[0] > weights[1]):
        return [
            f"{table.path.name}: {table.headings['weight']!r} is read as a weight, so 0 leaves a pick out. If it holds "
            "HYPO71's codes, where 0 is best, convert them."
        ]
    return []
