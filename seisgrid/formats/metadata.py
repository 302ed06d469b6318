"""Events from QuakeML and sensors from StationXML, or from whatever else ObsPy reads as such."""

import glob
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import obspy

from seisgrid.errors import InputError
from seisgrid.formats.recordings import SetAside


@dataclass(frozen=True)
class Event:
    """`time` is the origin in POSIX seconds, `depth` is in km. Unknown values are None."""

    time: float
    latitude: float | None
    longitude: float | None
    depth: float | None

    @property
    def name(self) -> str:
        return time_label(self.time)


@dataclass(frozen=True)
class Sensor:
    """One epoch of a channel, or of a whole station if `channel` is None. See `Segment` for the units."""

    channel: str | None
    start: float
    end: float
    latitude: float
    longitude: float
    azimuth: float | None = None
    dip: float | None = None
    gain: float | None = None


def time_label(time: float) -> str:
    return str(obspy.UTCDateTime(time).strftime("%Y-%m-%dT%H:%M:%S"))


def read_with_obspy(reader: Callable[..., Any], path: Path, **options: Any) -> Any:
    with warnings.catch_warnings():
        # ObsPy warns of harmless things, such as a rounded sampling interval.
        warnings.simplefilter("ignore")
        # ObsPy takes a name for a pattern.
        return reader(glob.escape(str(path.absolute())), **options)


def read_catalogue(path: Path) -> obspy.Catalog:
    return _read(obspy.read_events, path, "an event catalogue, such as QuakeML")


def read_inventory(path: Path) -> obspy.Inventory:
    return _read(obspy.read_inventory, path, "a station inventory, such as StationXML")


def read_events(paths: Sequence[Path]) -> tuple[list[Event], list[SetAside]]:
    """The events by time, each once, and those that have no usable origin."""
    events: dict[int, Event] = {}
    set_aside = []
    for path in paths:
        for event in read_catalogue(path):
            origin = event.preferred_origin() or next(iter(event.origins), None)
            if origin is None or any(each is None for each in (origin.time, origin.latitude, origin.longitude)):
                set_aside.append(SetAside(str(event.resource_id), f"it has no origin in {path.name}"))
                continue
            depth = None if origin.depth is None else origin.depth / 1000
            time = origin.time.timestamp
            events.setdefault(round(time), Event(time, float(origin.latitude), float(origin.longitude), depth))
    return [events[key] for key in sorted(events)], set_aside


def read_sensors(paths: Sequence[Path]) -> dict[str, list[Sensor]]:
    """Every epoch in the files, by NETWORK.STATION."""
    sensors: dict[str, list[Sensor]] = defaultdict(list)
    for path in paths:
        for network in read_inventory(path):
            for station in network:
                epochs = sensors[f"{network.code}.{station.code}"]
                epochs.append(Sensor(None, *_epoch(station), float(station.latitude), float(station.longitude)))
                epochs.extend(_channel_sensor(channel) for channel in station)
    return dict(sensors)


def _channel_sensor(channel: Any) -> Sensor:
    sensitivity = channel.response and channel.response.instrument_sensitivity
    return Sensor(
        f"{channel.location_code.strip(' -')}.{channel.code}",
        *_epoch(channel),
        float(channel.latitude),
        float(channel.longitude),
        None if channel.azimuth is None else float(channel.azimuth),
        None if channel.dip is None else float(channel.dip),
        float(sensitivity.value) if sensitivity and sensitivity.value else None,
    )


def _epoch(node: Any) -> tuple[float, float]:
    return (
        node.start_date.timestamp if node.start_date else float("-inf"),
        node.end_date.timestamp if node.end_date else float("inf"),
    )


def _read(reader: Callable[..., Any], path: Path, expected: str) -> Any:
    try:
        return read_with_obspy(reader, path)
    except Exception as error:  # ObsPy's readers raise anything from TypeError to lxml's errors.
        raise InputError(f"{path}: cannot be read as {expected}: {error}") from None
