"""Sorts a station's traces into one recording for each event, from SAC headers or from catalogues."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import obspy
from obspy.geodetics import locations2degrees
from pyproj import Geod

from seisgrid.formats.metadata import Event, Sensor, time_label
from seisgrid.formats.recordings import Recording, Segment, SetAside, StationRecords, UnusableRecord
from seisgrid.formats.traces import TraceEntry, depth_in_km, read_stream, trace_codes

# Seconds after the origin in which a trace may hold the event's body waves.
_EVENT_SPAN = 2400
# Components' headers round the origin differently.
_SAME_ORIGIN_SECONDS = 2.0
_ASSUMED_DEPTH = 33.0
_NOMINAL_ORIENTATIONS = {"Z": (0.0, -90.0), "N": (0.0, 0.0), "E": (90.0, 0.0)}


def station_records(
    code: str, entries: Sequence[TraceEntry], catalogue: Sequence[Event] | None, sensors: Sequence[Sensor]
) -> StationRecords:
    """Pairs one station's traces with events. A catalogue and sensors, where given, overrule SAC headers."""
    groups, strays = _by_header(entries) if catalogue is None else _by_catalogue(entries, catalogue)
    recordings, set_aside = [], list(strays)
    for event, members in groups:
        try:
            recordings.append(_recording(event, members, sensors))
        except UnusableRecord as reason:
            set_aside.append(SetAside(event.name, str(reason)))
    latitude, longitude = _coordinates(entries, sensors, entries[-1].start) or (None, None)
    return StationRecords(code, latitude, longitude, tuple(recordings), tuple(set_aside))


_Groups = tuple[list[tuple[Event, list[TraceEntry]]], list[SetAside]]


def _by_catalogue(entries: Sequence[TraceEntry], catalogue: Sequence[Event]) -> _Groups:
    starts, ends = np.array([(entry.start, entry.end) for entry in entries]).T
    claimed = np.zeros(len(entries), bool)
    groups = []
    for event in catalogue:
        overlapping = (starts < event.time + _EVENT_SPAN) & (ends > event.time)
        claimed |= overlapping
        groups.append((event, [entries[place] for place in np.flatnonzero(overlapping).tolist()]))
    strays = {
        f"{entries[place].path.name} at {time_label(entries[place].start)}"
        for place in np.flatnonzero(~claimed).tolist()
    }
    return groups, [SetAside(name, "no event in the catalogue matches its time") for name in sorted(strays)]


def _by_header(entries: Sequence[TraceEntry]) -> _Groups:
    strays, described = {}, []
    for entry in entries:
        if _has(entry, "evla", "evlo") or _has(entry, "baz", "gcarc"):
            # Without `o`, SAC's custom is that the reference time is the origin.
            time = entry.reference_time + (entry.header("o") or 0.0)
            depth = depth_in_km(entry.header("evdp"))
            described.append((Event(time, entry.header("evla"), entry.header("evlo"), depth), entry))
        else:
            reason = "it has no event headers; give [records] an `events` catalogue"
            strays[entry.path] = SetAside(entry.path.name, reason)
    groups: list[tuple[Event, list[TraceEntry]]] = []
    for event, entry in sorted(described, key=lambda pair: pair[0].time):
        members = next((members for other, members in groups[:-5:-1] if _same_event(event, other)), None)
        if members is None:
            groups.append((event, [entry]))
        else:
            members.append(entry)
    return groups, list(strays.values())


def _has(entry: TraceEntry, *keys: str) -> bool:
    return all(entry.header(key) is not None for key in keys)


def _same_event(one: Event, other: Event) -> bool:
    apart = abs((one.latitude or 0) - (other.latitude or 0)) + abs((one.longitude or 0) - (other.longitude or 0))
    return abs(one.time - other.time) <= _SAME_ORIGIN_SECONDS and apart < 0.1


def _recording(event: Event, entries: Sequence[TraceEntry], sensors: Sequence[Sensor]) -> Recording:
    if not entries:
        raise UnusableRecord("no waveform covers it")
    remarks = []
    station = _coordinates(entries, sensors, event.time)
    stated = entries[0].header("baz")
    if station and event.latitude is not None and event.longitude is not None:
        if max(abs(station[0]), abs(event.latitude)) > 90:
            raise UnusableRecord("its latitude or the station's lies beyond 90°")
        distance = float(locations2degrees(*station, event.latitude, event.longitude))
        back_azimuth = Geod(ellps="WGS84").inv(station[1], station[0], event.longitude, event.latitude)[0]
        own_headers = abs((entries[0].header("evla") or 0) - event.latitude) < 1
        if own_headers and stated is not None and abs((stated - back_azimuth + 180) % 360 - 180) > 2:
            remarks.append(f"the header's back azimuth of {stated:.0f}° contradicts the coordinates, which count")
    elif stated is not None and (arc := entries[0].header("gcarc")) is not None:
        distance, back_azimuth = arc, stated
    else:
        raise UnusableRecord("the station's coordinates are unknown; give [records] a `stations` inventory")
    if event.depth is None:
        remarks.append(f"its depth is unknown, and taken as {_ASSUMED_DEPTH:g} km")
    depth = _ASSUMED_DEPTH if event.depth is None else max(event.depth, 0.0)
    if depth > 800:
        raise UnusableRecord(f"its depth of {depth:g} km is impossible")
    read: Callable[[float, float], list[Segment]] = partial(_read_segments, event.time, entries, sensors)
    return Recording(event.name, distance, back_azimuth % 360, depth, read, tuple(remarks))


def _coordinates(entries: Sequence[TraceEntry], sensors: Sequence[Sensor], time: float) -> tuple[float, float] | None:
    if sensors:
        nearest = min(sensors, key=lambda sensor: max(sensor.start - time, time - sensor.end, 0))
        return nearest.latitude, nearest.longitude
    located = next((entry for entry in entries if _has(entry, "stla", "stlo")), None)
    return None if located is None else (float(located.sac["stla"]), float(located.sac["stlo"]))


def _read_segments(
    origin: float, entries: Sequence[TraceEntry], sensors: Sequence[Sensor], start: float, end: float
) -> list[Segment]:
    files = defaultdict(list)
    for entry in entries:
        if entry.start < origin + end and entry.end > origin + start:
            files[entry.path, entry.format].append(entry)
    # Only miniSEED is read in part: ObsPy would read any other format whole and then trim it.
    span = {"starttime": obspy.UTCDateTime(origin + start - 1), "endtime": obspy.UTCDateTime(origin + end + 1)}
    segments = []
    for (path, form), members in files.items():
        try:
            stream = read_stream(path, form, **(span if form == "MSEED" else {}))
        except Exception as error:  # The headers were readable, so the samples are damaged.
            raise UnusableRecord(f"{path.name} is damaged: {' '.join(str(error).split())[:160]}") from None
        wanted = {(entry.station, entry.channel): entry for entry in members}
        for trace in stream:
            if (source := wanted.get(trace_codes(trace))) and trace.stats.npts > 1:
                begin = trace.stats.starttime.timestamp - origin
                sensor = orientation_and_gain(source, sensors, origin + start)
                segments.append(Segment(source.channel, begin, trace.stats.delta, trace.data, *sensor))
    return segments


def orientation_and_gain(
    entry: TraceEntry, sensors: Sequence[Sensor], time: float
) -> tuple[float | None, float | None, float | None]:
    """Azimuth and dip from the inventory's epoch, else from SAC headers, else from the channel's name."""
    epochs = [sensor for sensor in sensors if sensor.channel == entry.channel]
    current = max((each for each in epochs if each.start <= time <= each.end), key=lambda e: e.start, default=None)
    if current and current.azimuth is not None and current.dip is not None:
        return current.azimuth, current.dip, current.gain
    name = entry.channel[-1:].upper()
    # If the inventory knows the channel only at other times, its name is not to be trusted.
    nominal = _NOMINAL_ORIENTATIONS.get(name) if current or not epochs else None
    azimuth, dip = nominal or (None, None)
    if (stated := entry.header("cmpaz")) is not None:
        azimuth, dip = stated, 0.0 if dip is None and name in "12" else dip
    if (inclination := entry.header("cmpinc")) is not None:
        dip = inclination - 90
        # Some converters copy SEED's dip into `cmpinc`, which would lay Z flat and stand N and E upright.
        if (name == "Z" and abs(inclination) == 90) or (name in "NE12" and inclination == 0):
            dip = inclination if inclination != 90 else None
        azimuth = 0.0 if azimuth is None and dip is not None and abs(dip) == 90 else azimuth
    return azimuth, dip, current.gain if current else None
