"""Sorts what the lists say into sensors, each with a label and its epochs."""

import itertools
import math
import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from seisgrid.formats.stations.codes import is_seismic
from seisgrid.formats.stations.station import SAME_SITE_KM, Fault, Reading, Station
from seisgrid.formats.text.quantities import listed

MOST_EPOCHS = 1000
# Epochs that are given in whole days may share the day of the move.
_MOVING_SECONDS = 86400
# In an array of this radius a metre matters. In a wider network, the instruments of one vault are one sensor.
_SMALL_ARRAY_KM = 5.0
_SAME_SENSOR_KM = 3e-4
Stream = tuple[str, str]


def resolution_of(stations: Sequence[Station]) -> float:
    """How far apart, in km, the instruments of a station must be to count as sensors of their own."""
    located = list({each.code: each for each in stations if not math.isnan(each.latitude)}.values())
    if not located:
        return _SAME_SENSOR_KM
    middle = sorted(located, key=lambda each: each.latitude)[len(located) // 2]
    radius = statistics.median_low(middle.km_from(each) for each in located)
    return _SAME_SENSOR_KM if radius < _SMALL_ARRAY_KM else SAME_SITE_KM


def labelled(entries: Sequence[tuple[Path, Station]], within: float, reading: Reading) -> dict[str, list[Station]]:
    """Each sensor's epochs, the latest first."""
    by_code: dict[str, list[Station]] = defaultdict(list)
    paths = {}
    for path, station in entries:
        by_code[station.code].append(station)
        paths[station.code] = path
    epochs, blurred = {}, []
    for code, own in by_code.items():
        if len({(each.start, each.end) for each in own}) > MOST_EPOCHS:
            problem = f"{paths[code]}: has more than the limit of {MOST_EPOCHS:,} epochs for {code!r}."
            reading.faults.append(Fault(problem, code))
            continue
        # A barometer may stand far above the seismometer.
        if any(is_seismic(each.channel) for each in own):
            own = [each for each in own if len(each.channel) != 3 or is_seismic(each.channel)]
        sensors = _sensors(own, within)
        for (location, channel), members in sensors.items():
            label, streams = code, tuple(dict.fromkeys((each.location, each.channel) for each in members))
            if len(sensors) > 1:
                label += _label_suffix(location, channel)
            else:
                location = channel = ""
            named = [replace(each, code=label, location=location, channel=channel, streams=streams) for each in members]
            epochs[label] = _epochs(paths[code], named, faults := list[Fault]())
            reading.faults.extend(faults)
            if not faults and not _is_one_sensor(members, within):
                blurred.append(label)
    if blurred:
        reading.remarks.append(
            f"The first of several places, less than 20 m apart, is used for {listed(blurred, 5)}. If they are "
            "sensors of their own, give them location codes."
        )
    return epochs


def station_code(sensor: Station) -> str:
    """Its label, less what tells it from the station's other sensors."""
    return sensor.code.removesuffix(_label_suffix(sensor.location, sensor.channel))


def _label_suffix(location: str, channel: str) -> str:
    return f".{location}.{channel}" if channel else f".{location or '--'}"


def _overlap(one: Station, other: Station) -> bool:
    return min(one.end, other.end) - max(one.start, other.start) > _MOVING_SECONDS


def _is_one_sensor(stations: Sequence[Station], within: float) -> bool:
    distinct = {
        (each.latitude, each.longitude, each.elevation, each.grid, each.start, each.end): each for each in stations
    }
    pairs = itertools.combinations(distinct.values(), 2)
    return all(one.is_at(other, within) or not _overlap(one, other) for one, other in pairs)


def _sensors(stations: list[Station], within: float) -> dict[Stream, list[Station]]:
    """Split by location code, then by instrument, then by channel, as far as their positions differ."""
    groups = {("", ""): stations}
    for letters in (0, 2, None):
        finer: dict[Stream, list[Station]] = defaultdict(list)
        for stream, members in groups.items():
            whole = _is_one_sensor(members, within)
            for each in members:
                finer[stream if whole else (each.location, each.channel[:letters])].append(each)
        groups = finer
    sensors: dict[Stream, list[Station]] = {}
    for stream, members in sorted(groups.items()):
        twins = (key for key, others in sensors.items() if all(a.is_at(b, within) for a in members for b in others))
        sensors.setdefault(next(twins, stream), []).extend(members)
    return sensors


def _epochs(path: Path, stations: Sequence[Station], faults: list[Fault]) -> list[Station]:
    """A sensor may have moved, but is never at two places at once."""
    epochs: list[Station] = []
    for station in stations:
        for index, other in enumerate(epochs):
            if not _overlap(station, other):
                continue
            if not station.is_at(other):
                problem = (
                    f"{path}: lists {station.code!r} at two places at one time. Keep one, give the two different "
                    "codes or location codes, or give each its `start` and `end`, written as 2020-01-31."
                )
                both = max(station.start, other.start), min(station.end, other.end)
                if (fault := Fault(problem, station_code(station), station.streams, *both)) not in faults:
                    faults.append(fault)
                continue
            # Two azimuths at one time are those of two channels, or of epochs whose dates cannot be read.
            if len({each.values["azimuth"] for each in (station, other) if "azimuth" in each.values}) > 1:
                other, station = _without_azimuth(other), _without_azimuth(station)
            epochs[index] = replace(other, values={**_without_azimuth(station).values, **other.values})
        covering = (other for other in epochs if other.start <= station.start and station.end <= other.end)
        if next(covering, None) is None:
            epochs.append(station)
    return sorted(epochs, key=lambda each: (-each.end, -each.start))


def _without_azimuth(station: Station) -> Station:
    return replace(station, values={key: value for key, value in station.values.items() if key != "azimuth"})
