"""Sorts a station's traces into one recording for each event, from SAC headers or from catalogues."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from obspy.geodetics import locations2degrees

from seisgrid.formats.catalogues.events import DEEPEST_EVENT, Event
from seisgrid.formats.earth import KM_PER_DEGREE, around, geodesic
from seisgrid.formats.set_aside import SetAside
from seisgrid.formats.stations.channel_epochs import ChannelEpoch, position_at
from seisgrid.formats.stations.channels import instrument_of
from seisgrid.formats.text.times import time_label
from seisgrid.formats.waveforms.agreement import place_split, place_vote
from seisgrid.formats.waveforms.calibration import calibrated, with_possible_directions
from seisgrid.formats.waveforms.instruments import instruments_of
from seisgrid.formats.waveforms.recordings import InterferingEvent, Recording, Segment, StationRecords, UnusableRecord
from seisgrid.formats.waveforms.traces import TraceEntry, header_position, read_segments

# Seconds after the origin in which a trace may hold the event's body waves.
_EVENT_SPAN = 2400
# Components' headers round the origin differently, by up to so many seconds and degrees.
_SAME_HEADERS = (2.0, 0.1)
_MOST_LISTED = 100
# From any depth, P takes longer than so many seconds a degree, up to 100°.
_FASTEST_P = 7.0
_NO_ORIGIN = "no header `o` gives its origin"
_ASK_FOR_ORIGIN = "give [records] an `events` catalogue"


def station_records(
    code: str, entries: Sequence[TraceEntry], catalogue: Sequence[Event] | None, epochs: Sequence[ChannelEpoch]
) -> StationRecords:
    """Pairs one station's traces with events. A catalogue, by time, and metadata overrule SAC headers."""
    groups, strays = _by_header(entries) if catalogue is None else _by_catalogue(entries, catalogue)
    events = [event for event, _ in groups] if catalogue is None else catalogue
    times = [event.time for event in events]
    recordings, set_aside = [], list(strays)
    for event, members in groups:
        near = events[bisect_left(times, event.time - _EVENT_SPAN) : bisect_left(times, event.time + _EVENT_SPAN)]
        try:
            remarks = _disagreements(members, catalogue is None, position_at(epochs, event.time) is None)
            recording = _recording(event, members, epochs, [other for other in near if other is not event])
            recording = replace(recording, remarks=(*remarks, *recording.remarks))
            recordings.append(_with_origin_checked(recording, members) if catalogue is None else recording)
        except UnusableRecord as reason:
            set_aside.append(SetAside(event.name, str(reason)))
    position = position_at(epochs, entries[-1].start) or header_position(entries)
    whole = tuple(name for name, own in instruments_of({entry.channel for entry in entries}).items() if len(own) > 2)
    notes = (*_position_notes(position, header_position(entries)), *_scale_notes(entries, epochs))
    latitude, longitude = position or (None, None)
    return StationRecords(code, latitude, longitude, tuple(recordings), tuple(set_aside), whole, notes)


def _disagreements(entries: Sequence[TraceEntry], on_epicentre: bool, on_station: bool) -> list[str]:
    """Among one event's files, on what only their headers tell."""
    remarks, harmless = [], KM_PER_DEGREE * _SAME_HEADERS[1]
    for prefix, what, counts in (("ev", "the epicentre", on_epicentre), ("st", "the station's place", on_station)):
        if counts and (found := place_vote(entries, prefix, harmless)) and found.spread > harmless:
            if not found.is_carried:
                raise UnusableRecord(f"the {place_split(found, what)}")
            remarks.append(f"the {place_split(found, what)}; the commonest is taken")
    return remarks


def _with_origin_checked(recording: Recording, entries: Sequence[TraceEntry]) -> Recording:
    """Without `o` the reference time stands for the origin, but many programs put it at the record's start or at P."""
    if any(entry.headers.has("o") for entry in entries):
        return recording
    if max(entry.end - entry.reference_time for entry in entries) < _FASTEST_P * min(recording.distance, 100):
        raise UnusableRecord(f"{_NO_ORIGIN}, and the reference time is too late to be it; {_ASK_FOR_ORIGIN}")
    if any(abs(entry.start - entry.reference_time) > 1 for entry in entries):
        return recording
    remark = f"{_NO_ORIGIN}, so the record's start is taken for it; if that is wrong, {_ASK_FOR_ORIGIN}"
    return replace(recording, remarks=(*recording.remarks, remark))


def _position_notes(position: tuple[float, float] | None, header: tuple[float, float] | None) -> list[str]:
    if not position or not header or (apart := locations2degrees(*position, *header)) < _SAME_HEADERS[1]:
        return []
    km = KM_PER_DEGREE * apart
    return [f"The metadata put the station {km:.0f} km from where its SAC headers do. The metadata count."]


def _scale_notes(entries: Sequence[TraceEntry], epochs: Sequence[ChannelEpoch]) -> list[str]:
    scales: dict[tuple[str, int], set[float]] = defaultdict(set)
    for entry in entries:
        scales[instrument_of(entry.channel), round(entry.start / _EVENT_SPAN)].add(abs(entry.headers.scale or 1.0))
    spread = max(max(own) / min(own) for own in scales.values()) - 1
    if spread < 0.005:
        return []
    use = "In counts, 1,000 or more is taken as a sensitivity, and less as a multiplier"
    if any(each.gain or each.response for each in epochs):
        use = "The metadata's sensitivities count"
    return [f"The header `scale` differs by up to {spread:.0%} among the channels. {use}."]


_Groups = tuple[list[tuple[Event, list[TraceEntry]]], list[SetAside]]


def _by_catalogue(entries: Sequence[TraceEntry], catalogue: Sequence[Event]) -> _Groups:
    times = [event.time for event in catalogue]
    members: dict[int, list[TraceEntry]] = defaultdict(list)
    unclaimed = []
    for entry in entries:
        indices = range(bisect_right(times, entry.start - _EVENT_SPAN), bisect_left(times, entry.end))
        for index in indices:
            members[index].append(entry)
        unclaimed += [entry] * (not indices)
    strays = sorted({f"{entry.path.name} at {time_label(entry.start)}" for entry in unclaimed})
    set_aside = [SetAside(name, "no event in the catalogue matches its time") for name in strays]
    unseen = [event for index, event in enumerate(catalogue) if index not in members]
    if len(unseen) > _MOST_LISTED:
        set_aside.append(SetAside(f"{len(unseen):,} events of the catalogue", "no waveform covers them"))
    else:
        set_aside += [SetAside(event.name, "no waveform covers it") for event in unseen]
    return [(catalogue[index], members[index]) for index in sorted(members)], set_aside


def _by_header(entries: Sequence[TraceEntry]) -> _Groups:
    strays, described = {}, []
    for entry in entries:
        if entry.headers.has("evla", "evlo") or entry.headers.has("baz", "gcarc"):
            latitude, longitude, depth, magnitude = map(entry.headers.number, ("evla", "evlo", "evdp", "mag"))
            # `evdp` is in km or in metres.
            depth = depth / 1000 if depth and abs(depth) > DEEPEST_EVENT else depth
            # Without `o`, SAC's custom is that the reference time is the origin.
            time = entry.reference_time + (entry.headers.number("o") or 0.0)
            described.append((Event(time, latitude, longitude, depth, magnitude), entry))
        else:
            reason = f"it has no event headers; {_ASK_FOR_ORIGIN}"
            strays[entry.path] = SetAside(entry.path.name, reason)
    groups: list[tuple[Event, list[TraceEntry]]] = []
    for event, entry in sorted(described, key=lambda pair: pair[0].time):
        members = next((members for other, members in groups[:-5:-1] if event.is_near(other, *_SAME_HEADERS)), None)
        if members is None:
            groups.append((event, [entry]))
        else:
            members.append(entry)
    return _with_parts_joined(groups), list(strays.values())


def _with_parts_joined(groups: Sequence[tuple[Event, list[TraceEntry]]]) -> list[tuple[Event, list[TraceEntry]]]:
    """Files of one origin time that only together make an instrument are one event, at the epicentre of most."""
    joined = list(groups[:1])
    for event, members in groups[1:]:
        other, earlier = joined[-1]
        channels = [entry.channel for entry in (*earlier, *members)]
        if event.time - other.time <= _SAME_HEADERS[0] and len(set(channels)) == len(channels) <= 3:
            joined[-1] = (event, members + earlier) if len(members) > len(earlier) else (other, earlier + members)
        else:
            joined.append((event, members))
    return joined


def _recording(
    event: Event, entries: Sequence[TraceEntry], epochs: Sequence[ChannelEpoch], others: Sequence[Event]
) -> Recording:
    remarks = []
    station = position_at(epochs, event.time) or header_position(entries)
    stated = entries[0].headers.number("baz")
    if station and event.latitude is not None and event.longitude is not None:
        if max(abs(station[0]), abs(event.latitude)) > 90:
            raise UnusableRecord("its latitude or the station's lies beyond 90°")
        distance = float(locations2degrees(*station, event.latitude, event.longitude))
        back_azimuth = geodesic(station, (event.latitude, event.longitude))[1]
        own_headers = abs((entries[0].headers.number("evla") or 0) - event.latitude) < 1
        if own_headers and stated is not None and abs(around(stated - back_azimuth, 0)) > 2:
            remarks.append(f"the header's back azimuth of {stated:.0f}° contradicts the coordinates, which count")
    elif stated is not None and (arc := entries[0].headers.number("gcarc")) is not None:
        distance, back_azimuth = arc, stated
    else:
        raise UnusableRecord("the station's coordinates are unknown; give [records] a `stations` inventory or list")
    depth = event.ray_depth
    if event.depth is None:
        remarks.append(f"its depth is unknown, and taken as {depth:g} km")
    elif event.depth > DEEPEST_EVENT:
        raise UnusableRecord(f"its depth of {event.depth:g} km is impossible")
    interfering = tuple(
        InterferingEvent(
            other.name,
            other.time - event.time,
            float(locations2degrees(*station, other.latitude, other.longitude)),
            other.ray_depth,
            other.magnitude,
        )
        for other in others
        if station and other.latitude is not None and other.longitude is not None
    )

    def read(start: float, end: float) -> list[Segment]:
        found = read_segments(entries, event.time, start, end)
        return with_possible_directions(
            [calibrated(each, epochs, event.time + start, back_azimuth) for _, each in found]
        )

    return Recording(
        event.name, distance, back_azimuth % 360, depth, read, tuple(remarks), event.time, event.magnitude, interfering
    )
