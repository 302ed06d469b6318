"""Differential times: hypoDD's dt.cc and dt.ct, GrowClust's xcordata, or a table."""

import math
import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seisgrid.arrays import Floats, Integers
from seisgrid.errors import InputError
from seisgrid.formats.stations.codes import split_code
from seisgrid.formats.text.decoding import read_text
from seisgrid.formats.text.tables import parse_number, read_table

LARGEST_FILE_BYTES = 2**30
# hypoDD's mark for a pair whose origin times are unknown.
_UNUSABLE = -999.0
_PAIR_HEADER = re.compile(r"^[ \t]*#[ \t]*\S+[ \t]+\S+([ \t]+[-+.\d]\S*)?[ \t]*\n[ \t]*\S+[ \t]+[-+.\d]", re.MULTILINE)
# In seconds: the most by which rounding changes one pick from pair to pair.
_ROUNDING = 0.0015
_COLUMNS = {
    "event1": ("id1", "event_id1", "evid1", "event_index1", "event_a", "first_event"),
    "event2": ("id2", "event_id2", "evid2", "event_index2", "event_b", "second_event"),
    "station": ("sta", "station_id", "station_code"),
    "network": ("net",),
    "location": ("loc", "location_code"),
    "phase": ("pha", "phase_type"),
    "dt": ("differential_time", "tdif", "delay", "lag"),
    "dt_ms": ("differential_time_ms",),
    "dt_us": ("differential_time_us",),
    "weight": ("wt",),
    "cc": ("coefficient", "correlation", "cc_value", "rxcor"),
    "otc": (),
}

TravelTimes = dict[str, dict[tuple[str, str], tuple[float, float]]]


@dataclass(frozen=True)
class Differences:
    """One row a measurement. `pairs` (rows, 2) point into `events`, and `paths` into `station_phases`.

    `seconds` is the first event's travel time less the second's, or NaN where the file marks the pair as unusable.
    A dt.ct gives no rows, but its picks: `travel_times` and weights, by event and then by station and phase.
    """

    events: list[str]
    station_phases: list[tuple[str, str]]
    pairs: Integers
    paths: Integers
    seconds: Floats
    weights: Floats
    remarks: list[str]
    travel_times: TravelTimes


class _Rows:
    def __init__(self) -> None:
        self.events: dict[str, int] = {}
        self.station_phases: dict[tuple[str, str], int] = {}
        self.indices, self.values = array("i"), array("d")
        self.travel_times: TravelTimes = {}

    def pair(self, first: str, second: str) -> tuple[int, int]:
        return self.events.setdefault(first, len(self.events)), self.events.setdefault(second, len(self.events))

    def add(self, pair: tuple[int, int], station: str, phase: str, seconds: float, weight: float) -> None:
        self.indices.extend((*pair, self.station_phases.setdefault((station, phase), len(self.station_phases))))
        self.values.extend((seconds, weight))


def read_differences(paths: Sequence[Path]) -> Differences:
    rows, remarks = _Rows(), []
    for path in paths:
        text, before = read_text(path, LARGEST_FILE_BYTES), len(rows.values)
        if _PAIR_HEADER.search(text[:200_000].replace("\n\n", "\n")):
            if picks := _from_blocks(path, text, rows):
                del rows.indices[before // 2 * 3 :], rows.values[before:]
                rows.travel_times |= {name: own | rows.travel_times.get(name, {}) for name, own in picks.items()}
                continue
        else:
            remarks += _from_table(path, text, rows)
        if len(rows.values) == before:
            raise InputError(f"{path}: holds no differential time.")
    indices, values = np.frombuffer(rows.indices, np.int32).reshape(-1, 3), np.frombuffer(rows.values).reshape(-1, 2)
    seconds, weights = values.T
    names = list(rows.events), list(rows.station_phases)
    return Differences(*names, indices[:, :2], indices[:, 2], seconds, weights, remarks, rows.travel_times)


def _correction(otc: float) -> float:
    return math.nan if abs(otc - _UNUSABLE) < 1e-3 else otc


def _from_blocks(path: Path, text: str, rows: _Rows) -> TravelTimes:
    """`# id1 id2 OTC`, then lines of station, time, weight and phase. A dt.ct has both events' travel times.

    Returns those if they are picks: most stay the same from pair to pair, as times that correlation refined do not.
    """
    pair, names, correction = None, ["", ""], 0.0
    picks, differences, repeats, changes = TravelTimes(), 0, 0, 0
    for number, line in enumerate(re.finditer(r"(.*)\n?", text), 1):
        words = line[1].partition(" #")[0].split() or line[1].split()
        if not words:
            continue
        if words[0][0] == "#":
            words = line[1].replace("#", " ", 1).partition("#")[0].split()
            otc = parse_number(words[2]) if len(words) == 3 else 0.0 if len(words) == 2 else None
            if otc is not None and (len(words) == 3 or all(any(map(str.isdigit, word)) for word in words)):
                pair, names, correction = rows.pair(*words[:2]), words[:2], _correction(otc)
            elif words and parse_number(words[0]) is not None:
                raise InputError(f"{path}, line {number}: a pair's header must read `# id1 id2 OTC`.")
            continue
        try:
            # As in hypoDD, whatever follows the phase is ignored.
            station, *values, phase = words[: 5 if words[3:] and not words[3][0].isalpha() else 4]
            time, *second, weight = map(float, values)
            if pair is None or not abs(time) + abs(sum(second)) + abs(weight) < 1e9 or not phase[0].isalpha():
                raise ValueError
        except ValueError:
            problem = "must be a station, a time, a weight and a phase, under a header `# id1 id2 OTC`"
            raise InputError(f"{path}, line {number}: {problem}.") from None
        rows.add(pair, station, phase, time - sum(second) - correction, weight)
        differences += not second
        for name, seconds in zip(names, (time, *second), strict=True) if second else ():
            if known := picks.setdefault(name, {}).get((station, phase)):
                repeats, changes = repeats + 1, changes + (abs(known[0] - seconds) > _ROUNDING)
            else:
                picks[name][station, phase] = seconds, weight
    return {} if differences or changes > 0.1 * repeats else picks


def _from_table(path: Path, text: str, rows: _Rows) -> list[str]:
    table = read_table(path, _COLUMNS, ("event1", "event2", "station", "phase"), text)
    scales = {"dt": 1.0, "dt_ms": 1e-3, "dt_us": 1e-6}
    if (column := table.first_of(scales)) is None:
        raise InputError(f"{path}: needs a column `dt`, the first event's travel time less the second's, in seconds.")
    for row in table:
        beside = row.cells.get("network", ""), row.cells.get("location", "")
        station, location, channel = split_code(row.text("station"), *beside)
        if location or channel:
            station = ".".join([*["", *station.split(".")][-2:], location, channel])
        weight = row.number("weight") if row.has("weight") else row.number("cc", -1, 1) ** 2 if row.has("cc") else 1.0
        seconds = scales[column] * row.number(column) - _correction(row.optional("otc") or 0.0)
        rows.add(rows.pair(row.text("event1"), row.text("event2")), station, row.text("phase"), seconds, weight)
    return table.unread_remarks()
