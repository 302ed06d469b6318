"""Matches differential times to the job's events and stations, and counts those that cannot be used."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seisgrid.arrays import Integers
from seisgrid.batch.identity import Files
from seisgrid.errors import InputError
from seisgrid.formats.catalogues.differences import Differences, read_differences
from seisgrid.formats.catalogues.picks import Pick, PickedEvent
from seisgrid.formats.stations.codes import split_code
from seisgrid.formats.stations.matching import UNKNOWN_STATION
from seisgrid.formats.text.settings import Document
from seisgrid.location.hypocentres.inputs import WAVES, Work
from seisgrid.location.preparation.screening import Screen
from seisgrid.location.relocation.inputs import Correlations
from seisgrid.location.relocation.statistics import about_group_means, pair_numbers

_LEAST_WEIGHT = 1e-6
# In standard errors of the agreement with the picks.
_CLEAR_SIGN = 4.0


def read_correlations(
    document: Document, files: Files, events: Sequence[PickedEvent], screen: Screen
) -> tuple[Correlations, dict[str, int], list[str]]:
    """As `match_differences`, with the reader's remarks. A job with no such files has no rows and no counts."""
    if not (paths := files.get("relocate.differential_times")):
        return Correlations.none(), {}, []
    differences = read_differences(paths)
    with document.blaming("relocate.differential_times"):
        return *match_differences(differences, events, screen), differences.remarks


def match_differences(
    differences: Differences, events: Sequence[PickedEvent], screen: Screen
) -> tuple[Correlations, dict[str, int]]:
    """The usable rows, whose `stations` are the screen's; and the count of rows, by their fate."""
    numbers = {name: number for number, event in reversed(list(enumerate(events))) for name in _other_names(event)}
    numbers |= {event.name: number for number, event in enumerate(events)}
    known = np.array([numbers.get(name, numbers.get(_plain(name), -1)) for name in differences.events], np.int32)
    pairs, paths, weights = known[differences.pairs], differences.paths, abs(differences.weights)
    screened = [screen.one_pick(_pick(code, phase, 0.0), False) for code, phase in differences.station_phases]
    stations = np.array([each.station for each in screened], np.int32)[paths]
    waves = np.array([each.wave for each in screened], np.int8)[paths]
    faults = {
        "unusable_otc": np.isnan(differences.seconds),
        "unknown_events": pairs.min(axis=1) < 0,
        "unknown_stations": np.array([each.reason == UNKNOWN_STATION for each in screened])[paths],
        "stations_or_phases_left_out": np.array([bool(each.reason) for each in screened])[paths],
        "station_moved": _at_their_times(differences, pairs, stations, events, screen),
        "zero_weight": weights < _LEAST_WEIGHT,
        "same_event": pairs[:, 0] == pairs[:, 1],
    }
    counts, usable = {"read": len(paths)}, np.ones(len(paths), bool)
    for name, fault in faults.items():
        counts[name], usable = int(np.sum(usable & fault)), usable & ~fault
    if not usable.any():
        commonest = max(faults, key=lambda name: counts[name]).replace("_", " ")
        raise InputError(
            f"no time can be used, mostly for this reason: {commonest}. The first pair starts with the event "
            f"{differences.events[0]!r} at {differences.station_phases[0][0]!r}, and the picks with {events[0].name!r}"
        )
    seconds = np.where(pairs[:, 0] > pairs[:, 1], -differences.seconds, differences.seconds)
    pairs.sort(axis=1)
    rows = Correlations(pairs, stations, waves, seconds, weights).take(np.flatnonzero(usable))
    rows = rows.take(np.lexsort((-rows.weights, rows.waves, rows.stations, *rows.pairs.T[::-1])))
    is_new = np.r_[True, np.any(np.diff(np.column_stack([rows.pairs, rows.stations, rows.waves]), axis=0), axis=1)]
    return rows.take(np.flatnonzero(is_new)), {**counts, "listed_twice": int(np.sum(~is_new))}


def _pick(code: str, phase: str, time: float) -> Pick:
    station, location, channel = split_code(code)
    return Pick(station, phase, time, location=location, channel=channel)


def _other_names(event: PickedEvent) -> set[str]:
    """With QuakeML's publicID, whole or by its last part."""
    names = (event.name, event.identifier, re.split(r"[/=]", event.identifier)[-1])
    return {_plain(name) for name in names if name}


def _plain(name: str) -> str:
    """Programs differ on leading zeros, and pandas may write 3 as 3.0."""
    name = name.removesuffix(".0")
    return name.lstrip("0") if name.isdecimal() else name


def _at_their_times(
    differences: Differences, pairs: Integers, stations: Integers, events: Sequence[PickedEvent], screen: Screen
) -> Integers:
    """Gives each row the position that its station had then, and says which rows span a move."""
    positions = Counter(station.code for station in screen.stations)
    has_moved = np.array([positions[station.code] > 1 for station in screen.stations])
    spans = np.zeros(len(stations), bool)
    for row in np.flatnonzero(has_moved[stations] & (stations >= 0) & (pairs.min(axis=1) >= 0)):
        code, phase = differences.station_phases[differences.paths[row]]
        times = (events[event].picks[0].time if events[event].picks else 0.0 for event in pairs[row])
        first, second = (screen.one_pick(_pick(code, phase, time), True).station for time in times)
        stations[row], spans[row] = first, first != second
    return spans


def with_their_sign(rows: Correlations, work: Work, order: str | None) -> tuple[Correlations, list[str]]:
    """Files give the first event's time less the second's, or the reverse. Unless `order` says which, the picks do."""
    agreement = _agreement(rows, work)
    if order is None and agreement < -_CLEAR_SIGN:
        remark = "The differential times oppose the picks, so they are taken as the second event's less the first's."
        return replace(rows, seconds=-rows.seconds), [remark]
    sign = -1 if order == "2-1" else 1
    remarks = [f'The differential times oppose the picks. Check `order = "{order}"`.']
    return replace(rows, seconds=sign * rows.seconds), remarks if sign * agreement < -_CLEAR_SIGN else []


def _agreement(rows: Correlations, work: Work) -> float:
    """How surely the times vary over a pair's stations as its picks do, in standard errors."""
    rows = rows.take(np.arange(min(len(rows.seconds), 500_000)))
    picks, events = work.picks_of(work.event_rows)
    width = len(WAVES) * (1 + max(work.stations.max(initial=0), rows.stations.max()))
    keys, wanted = events * width + work.station_phases(picks), rows.path_keys(width)
    order = np.argsort(keys)
    found = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    both = np.all(keys[found] == wanted, axis=1)
    pairs, picked = pair_numbers(rows.pairs[both]), work.times[picks[found[both]]]
    correlated, picked = (about_group_means(each, pairs) for each in (rows.seconds[both], picked[:, 0] - picked[:, 1]))
    votes = np.sign(np.bincount(pairs, correlated * picked))
    # Pairs share their events' picks, so no more of them are independent than there are events.
    return float(votes.mean() * np.sqrt(min(len(votes), len(np.unique(rows.pairs[both]))))) if both.any() else 0.0
