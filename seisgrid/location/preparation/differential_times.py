"""Matches differential times to the job's events and stations, and counts those that cannot be used."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from seisgrid.arrays import Floats, Integers
from seisgrid.batch.identity import Files
from seisgrid.errors import InputError
from seisgrid.formats.catalogues.differences import Differences, read_differences
from seisgrid.formats.catalogues.picks import Bulletin, Pick, PickedEvent, read_bulletin
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.stations.codes import split_code
from seisgrid.formats.stations.matching import UNKNOWN_STATION
from seisgrid.formats.text.quantities import counted
from seisgrid.formats.text.settings import Document
from seisgrid.location.hypocentres.inputs import WAVES, LocatorInput, Work
from seisgrid.location.hypocentres.statistics import about_group_means, pair_numbers, robust_sigma
from seisgrid.location.job import Job
from seisgrid.location.preparation.screening import Screen
from seisgrid.location.relocation.inputs import Correlations
from seisgrid.traveltime.kernels._rays import Medium
from seisgrid.traveltime.model import SearchVolume, box_around

_LEAST_WEIGHT = 1e-6
# A sign is ruled out by a slope of the other sign that lies this many standard errors from its own, 1 or −1.
_CLEAR_SIGN = 4.0
_LEAST_SIGN_ROWS, _MOST_SIGN_ROWS = 8, 500_000
_LEAST_HYPOCENTRES = 8


def read_catalogue(job: Job, files: Files) -> tuple[Bulletin, Differences | None]:
    """With differential times the events need no picks. One that has none takes those of a dt.ct."""
    paths = files.get("relocate.differential_times")
    bulletin = read_bulletin(files["picks"], job.date_order, needs_picks=not paths) if job.picks else Bulletin([])
    if not paths:
        return bulletin, None
    differences, events = read_differences(paths), list(bulletin.events)
    names, remarks = list(differences.travel_times), [*bulletin.remarks, *differences.remarks]
    numbers = _event_numbers(names, events)
    for name, number in zip(names, numbers, strict=True):
        if number >= 0 and not (event := events[number]).picks and event.reference is not None:
            times = differences.travel_times[name].items()
            picks = [Pick.at(split_code(code), phase, event.reference, *rest) for (code, phase), rest in times]
            events[number] = replace(event, picks=picks)
    if unknown := int(np.sum(numbers < 0)):
        remarks.append(f"The catalogue lacks {counted(unknown, 'event')} of dt.ct, as {names[numbers.argmin()]!r}.")
    if any(bulletin.events[number].picks for number in numbers[numbers >= 0]):
        remarks.append("dt.ct is ignored for events that have picks of their own, which are paired anew.")
    if not len(differences.seconds) and not any(event.picks for event in events):
        raise InputError(
            f"{paths[0]}: names the event {names[0]!r}, and none of the catalogue's, such as {events[0].name!r}."
        )
    return replace(bulletin, events=events, remarks=remarks), differences if len(differences.seconds) else None


def given_hypocentres(events: Sequence[PickedEvent], frame: Frame, region: SearchVolume) -> Floats:
    """Where events with no picks start, within the region's depths. NaN for others, and beyond its sides."""
    points = np.full((len(events), 3), np.nan)
    given = {number: event.hypocentre for number, event in enumerate(events) if event.hypocentre and not event.picks}
    if given and frame.is_on_earth:
        latitudes, longitudes, depths = np.array(list(given.values())).T
        points[list(given), :2] = frame.from_degrees(latitudes, longitudes)
        points[list(given), 2] = frame.from_depths(depths).clip(region.top, region.bottom)
    low, high = box_around(region.mesh)
    return np.where(np.all((points[:, :2] >= low) & (points[:, :2] <= high), axis=1)[:, None], points, np.nan)


def read_correlations(
    document: Document, differences: Differences | None, events: Sequence[PickedEvent], screen: Screen
) -> tuple[Correlations, dict[str, int]]:
    """As `match_differences`. A job with no such times has no rows and no counts."""
    if not differences:
        return Correlations.none(), {}
    with document.blaming("relocate.differential_times"):
        return match_differences(differences, events, screen)


def match_differences(
    differences: Differences, events: Sequence[PickedEvent], screen: Screen
) -> tuple[Correlations, dict[str, int]]:
    """The usable rows, whose `stations` are the screen's; and the count of rows, by their fate."""
    known = _event_numbers(differences.events, events)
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
    faults["stations_or_phases_left_out"] |= _by_bad_clocks(pairs, stations, events, screen)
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


def _by_bad_clocks(pairs: Integers, stations: Integers, events: Sequence[PickedEvent], screen: Screen) -> Integers:
    """Which rows are of a station whose clock was bad for either event."""
    width = len(screen.stations)
    bad = [
        n * width + each for n, event in enumerate(events) for each in screen.unclocked(event.picks, not event.relative)
    ]
    if not bad:
        return np.zeros(len(pairs), bool)
    return np.asarray(np.isin(pairs.astype(int) * width + stations[:, None], bad).any(axis=1))


def _pick(code: str, phase: str, time: float) -> Pick:
    station, location, channel = split_code(code)
    return Pick(station, phase, time, location=location, channel=channel)


def _event_numbers(names: Sequence[str], events: Sequence[PickedEvent]) -> Integers:
    """−1 for a name of no event."""
    numbers = {name: number for number, event in reversed(list(enumerate(events))) for name in _other_names(event)}
    numbers |= {event.name: number for number, event in enumerate(events)}
    return np.array([numbers.get(name, numbers.get(_plain(name), -1)) for name in names], np.int32)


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
        times = (
            each.picks[0].time if each.picks else each.reference or 0.0 for each in map(events.__getitem__, pairs[row])
        )
        first, second = (screen.one_pick(_pick(code, phase, time), True).station for time in times)
        stations[row], spans[row] = first, first != second
    return spans


def with_their_sign(
    rows: Correlations, inputs: LocatorInput, hypocentres: Floats, order: str | None
) -> tuple[Correlations, list[str]]:
    """Files give the first event's time less the second's, or the reverse.

    Unless `order` says which, the picks do, or else the catalogue's `hypocentres`.
    """
    rows = replace(rows, seconds=-rows.seconds) if order == "2-1" else rows
    sample = rows.take(slice(_MOST_SIGN_ROWS))
    witnesses = {"picks": _picked(sample, inputs.work), "hypocentres": _predicted(sample, inputs, hypocentres)}
    for name, seconds in witnesses.items():
        slope, error = _slope(sample, seconds)
        if abs(slope) <= max(2 * error, _CLEAR_SIGN * error - 1):
            continue
        if slope > 0:
            return rows, []
        fault = f"The differential times oppose the {name}"
        if order:
            return rows, [f'{fault}. Check `order = "{order}"`.']
        remark = f"{fault}, so they are taken as the second event's less the first's."
        return replace(rows, seconds=-rows.seconds), [remark]
    doubt = (
        "The catalogue cannot confirm that the differential times are the first event's less the second's. If they "
        "are the reverse, each cluster comes out mirrored. Set `order`."
    )
    return rows, [] if order else [doubt]


def _picked(rows: Correlations, work: Work) -> Floats:
    """The difference of each row's two picks, or NaN."""
    picks, events = work.picks_of(work.event_rows)
    if not len(picks):
        return np.full(len(rows.seconds), np.nan)
    width = len(WAVES) * (1 + max(work.stations.max(), rows.stations.max()))
    keys, wanted = events * width + work.station_phases(picks), rows.path_keys(width)
    order = np.argsort(keys)
    found = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    return np.where(keys[found] == wanted, work.times[picks[found]], np.nan) @ [1, -1]


def _predicted(rows: Correlations, inputs: LocatorInput, hypocentres: Floats) -> Floats:
    """Along straight rays, or NaN. A few hypocentres may mirror their cluster by chance, so they say nothing."""
    seconds, is_known = np.full(len(rows.seconds), np.nan), np.isfinite(hypocentres[:, 0])
    for wave in (0, 1) if is_known.sum() >= _LEAST_HYPOCENTRES else ():
        velocity = np.median(Medium(inputs.fields[f"assumed-{WAVES[wave]}"]).velocities_at(hypocentres[is_known]))
        own = rows.waves % 2 == wave
        lengths = np.linalg.norm(hypocentres[rows.pairs[own]] - inputs.vertices[rows.stations[own], None], axis=-1)
        seconds[own] = lengths @ [1, -1] / (velocity or np.nan)
    return seconds


def _slope(rows: Correlations, seconds: Floats) -> tuple[float, float]:
    """Of other `seconds` against the rows', as both vary over each pair's stations; and its standard error."""
    rows, seconds = rows.take(known := np.flatnonzero(np.isfinite(seconds))), seconds[known]
    pairs = pair_numbers(rows.pairs)
    if len(known) - len(np.unique(pairs)) < _LEAST_SIGN_ROWS:
        return 0.0, np.inf
    given, other = (_within_pairs(each, pairs) for each in (rows.seconds, seconds))
    if not (squares := given @ given):
        return 0.0, np.inf
    slope = given @ other / squares
    # Rows that share a pick, or an event, err together.
    scores, legs = np.repeat(given * (other - slope * given), 2), rows.path_keys(len(WAVES) * (1 + rows.stations.max()))
    sums = (np.bincount(np.unique(each.ravel(), return_inverse=True)[1], scores) for each in (legs, rows.pairs))
    return float(slope), float(max(map(np.linalg.norm, sums)) / squares)


def _within_pairs(seconds: Floats, pairs: Integers) -> Floats:
    """About each pair's median, with cycle skips and wild picks cut down."""
    seconds = seconds - ndimage.median(seconds, pairs, np.arange(pairs.max() + 1))[pairs]
    limit = 3 * robust_sigma(seconds[seconds != 0])
    return about_group_means(seconds.clip(-limit, limit), pairs)
