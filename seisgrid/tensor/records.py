"""One event's waveform files, as Z, R and T on the fit's time base."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import obspy
from pyproj import Geod

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.metadata import Sensor, read_sensors
from seisgrid.formats.recordings import UnusableRecord
from seisgrid.formats.settings import Document
from seisgrid.formats.stations import StationMatcher, read_stations
from seisgrid.formats.tables import LARGEST_TABLE_BYTES
from seisgrid.formats.text import is_xml, read_text
from seisgrid.formats.times import iso_time, parse_time
from seisgrid.formats.traces import TraceEntry, index_traces, read_stream, trace_codes
from seisgrid.formats.waveforms import orientation_and_gain
from seisgrid.tensor.band import conditioned, fitted_times, sampling_of
from seisgrid.tensor.frozen import CHANNELS, Layout, Origin, Sampling
from seisgrid.tensor.job import METRES, Job, RecordsSection

_SAC_QUANTITIES = {6: "displacement", 7: "velocity", 8: "acceleration", 50: "volts"}
_SAMPLES_A_PERIOD = 3


@dataclass(frozen=True)
class Records:
    """`traces` (station, channel, time) are in m or m/s, and NaN for a channel that is absent."""

    layout: Layout
    origin: Origin
    sampling: Sampling
    traces: Floats
    notes: tuple[str, ...]


def read_records(document: Document, job: Job, section: RecordsSection, files: Mapping[str, list[Path]]) -> Records:
    entries, unreadable = index_traces(files["records.files"])
    notes = [f"{each.name} is left out: {each.reason}." for each in unreadable]
    by_station = _chosen(document, section, entries, notes)
    entries = [entry for members in by_station.values() for entry in members]
    _check_quantity(document, section, entries)
    origin = _origin(document, job, entries)
    first, last = job.inversion.window
    span = [obspy.UTCDateTime(origin.time) + time for time in (first - 5 * (last - first), last + 5 * (last - first))]
    channels = {code: _channels(members, span) for code, members in by_station.items()}
    if not any(channels.values()):
        raise document.error("records.files", f"no record covers the window after {iso_time(origin.time or 0)}")
    rate = _slowest_rate(document, job, [trace for each in channels.values() for _, trace in each.values()], notes)
    sampling, tables = sampling_of(job, rate), files.get("records.stations", [])
    stations = read_stations(tables, "m") if tables else []
    matcher = StationMatcher([station.code for station in stations])
    sensors = read_sensors([path for path in tables if is_xml(read_text(path, LARGEST_TABLE_BYTES))])
    delays = _by_code(document, "records.delays", section.delays or {}, list(by_station))
    rows = []
    for code, members in by_station.items():
        name, listed = code.lstrip("."), matcher.find(code.lstrip("."))
        place = None if listed is None else (stations[listed].latitude, stations[listed].longitude)
        try:
            distance, azimuth, outwards = _geometry(origin, place, members[0])
            cutter = _Cutter(job, (origin.time or 0.0) + delays.get(code, 0.0), fitted_times(sampling), rate)
            traces, faults = cutter.cut(channels[code], sensors.get(code, []), outwards)
        except UnusableRecord as fault:
            notes.append(f"{name} is left out: {fault}.")
            continue
        if absent := [channel for channel, trace in zip(CHANNELS, traces, strict=True) if np.isnan(trace[0])]:
            notes.append(f"{name} is missing the component {' and '.join(absent)}{': ' * bool(faults)}{faults}.")
        rows.append((distance, azimuth, name, traces * METRES[str(section.units).removesuffix("/s")]))
    if not rows:
        raise document.error("records.files", f"no station is usable. {' '.join(notes[:3])}")
    distances, azimuths, codes, cuts = zip(*sorted(rows, key=lambda row: row[:3]), strict=True)
    return Records(Layout(codes, np.array(distances), np.array(azimuths)), origin, sampling, np.array(cuts), (*notes,))


def _chosen(
    document: Document, section: RecordsSection, entries: Sequence[TraceEntry], notes: Sequence[str]
) -> dict[str, list[TraceEntry]]:
    by_station = defaultdict(list)
    for entry in entries:
        by_station[entry.station].append(entry)
    if not by_station:
        raise document.error("records.files", f"no file is a waveform. {notes[0]}")
    chosen = _by_code(document, "records.use", dict.fromkeys(section.use or (), 0.0), list(by_station))
    return {code: by_station[code] for code in chosen or by_station}


def _by_code(document: Document, key: str, values: Mapping[str, float], codes: Sequence[str]) -> dict[str, float]:
    """`values` under the records' own spelling of each station's code."""
    matcher, found = StationMatcher([code.lstrip(".") for code in codes]), {}
    for wanted, value in values.items():
        if (place := matcher.find(wanted)) is None:
            raise document.error(key, f"no record in use is from {wanted!r}. They are from {', '.join(codes[:20])}")
        found[codes[place]] = value
    return found


def _check_quantity(document: Document, section: RecordsSection, entries: Sequence[TraceEntry]) -> None:
    stated = "velocity" if section.is_velocity else "displacement"
    for entry in entries:
        if (quantity := _SAC_QUANTITIES.get(int(entry.header("idep") or 0), stated)) != stated:
            problem = f"{section.units!r} is a {stated}, but the header `idep` of {entry.path.name} says {quantity}"
            raise document.error("records.units", problem)


def _origin(document: Document, job: Job, entries: Sequence[TraceEntry]) -> Origin:
    source, first = job.source, entries[0]
    if isinstance(source.time, datetime):
        time = source.time.replace(tzinfo=source.time.tzinfo or UTC).timestamp()
    elif source.time:
        try:
            time = parse_time(source.time)
        except ValueError as error:
            raise document.error("source.time", str(error)) from None
    else:
        times = [entry.reference_time + o for entry in entries if (o := entry.header("o")) is not None]
        if not times or np.ptp(times) > max(0.1 / job.inversion.band[1], 1.1e-3):
            problem = "the records' headers `o` give several origin times" if times else "no SAC header `o` gives it"
            raise document.error("source.time", f"is needed, as {problem}")
        time = float(np.median(times))
    place = (
        (first.header("evla"), first.header("evlo")) if source.latitude is None else (source.latitude, source.longitude)
    )
    return Origin(*place, time, first.header("mag"))


_Channels = dict[str, tuple[TraceEntry, obspy.Trace]]


def _channels(entries: Sequence[TraceEntry], span: Sequence[obspy.UTCDateTime]) -> _Channels:
    """Those of the station's fullest instrument, each joined from its pieces within `span`. Gaps are masked."""
    instruments = defaultdict(list)
    for entry in entries:
        instruments[entry.channel[:-1]].append(entry)
    members = max(sorted(instruments.items()), key=lambda item: len({each.channel for each in item[1]}))[1]
    pieces: dict[str, obspy.Stream] = defaultdict(obspy.Stream)
    wanted = {(entry.station, entry.channel): entry for entry in members}
    for path, form in sorted({(entry.path, entry.format) for entry in members}):
        try:
            stream = read_stream(path, form).slice(*span)
        except Exception as error:  # The headers were readable, so the samples are damaged.
            raise InputError(f"{path}: is damaged: {' '.join(str(error).split())[:160]}") from None
        for trace in stream:
            if trace_codes(trace) in wanted:
                trace.data, trace.stats.calib = np.asarray(trace.data, float), 1.0
                pieces[trace_codes(trace)[1]].append(trace)
    joined = {}
    for (_, channel), entry in wanted.items():
        if not pieces[channel]:
            continue
        longest = max(pieces[channel], key=len)
        joined[channel] = entry, pieces[channel].select(sampling_rate=longest.stats.sampling_rate).merge()[0]
    return joined


def _slowest_rate(document: Document, job: Job, traces: Sequence[obspy.Trace], notes: list[str]) -> float:
    rates = sorted({float(f"{trace.stats.sampling_rate:.6g}") for trace in traces})
    if rates[0] < _SAMPLES_A_PERIOD * job.inversion.band[1]:
        slowest = min(traces, key=lambda trace: trace.stats.sampling_rate)
        problem = f"{slowest.id} has a sampling rate of {rates[0]:g} Hz, too slow for this band"
        raise document.error("inversion.band", f"{problem}. End it below {rates[0] / _SAMPLES_A_PERIOD:.3g} Hz")
    if len(rates) > 1:
        listed = ", ".join(f"{rate:g}" for rate in rates)
        notes.append(f"The records have mixed sampling rates ({listed} Hz), and were resampled to one.")
    return rates[0]


def _geometry(origin: Origin, place: tuple[float, float] | None, entry: TraceEntry) -> tuple[float, float, float]:
    """Distance in km, azimuth at the source, and the direction away from the source at the station."""
    latitude, longitude = place or (entry.header("stla"), entry.header("stlo"))
    distance, azimuth, back = (entry.header(key) for key in ("dist", "az", "baz"))
    if None not in (latitude, longitude, origin.latitude, origin.longitude):
        found = Geod(ellps="WGS84").inv(origin.longitude, origin.latitude, longitude, latitude)
        # SAC's coordinates are good to a metre, which matters in a mine: its `dist` counts where it agrees.
        if distance is None or azimuth is None or place or abs(found[2] / 1000 - distance) > 0.002:
            azimuth, back, distance = found[0], found[1], found[2] / 1000
    if distance is None or azimuth is None or not np.isfinite(distance):
        raise UnusableRecord("its place or the source's is unknown; give `stations`, `latitude` and `longitude`")
    if not 0 <= distance <= 2000:
        raise UnusableRecord(f"it is {distance:.0f} km away, and flat layers serve to 2000 km")
    return distance, azimuth % 360, azimuth if back is None else back + 180


@dataclass(frozen=True)
class _Cutter:
    job: Job
    origin: float
    times: Floats
    rate: float

    def cut(self, channels: _Channels, sensors: Sequence[Sensor], outwards: float) -> tuple[Floats, str]:
        """Z, R and T, as far as the channels' directions span them, and why any channel was left out."""
        directions, traces, faults = [], [], []
        for channel, (entry, trace) in channels.items():
            try:
                direction = self._direction(entry, sensors, outwards)
                traces.append(self._samples(trace))
                directions.append(direction)
            except UnusableRecord as fault:
                faults.append(f"{channel.lstrip('.')} {fault}")
        if not traces:
            raise UnusableRecord("; ".join(faults) or "no record covers the window")
        inverse = np.linalg.pinv(np.reshape(directions, (-1, 3)), rcond=0.05)
        spanned = np.diag(inverse @ np.reshape(directions, (-1, 3))) > 0.9999
        if not spanned.any():
            raise UnusableRecord("; ".join(faults) or "its other components are missing")
        return np.where(spanned[:, None], inverse @ np.array(traces), np.nan), "; ".join(faults)

    def _direction(self, entry: TraceEntry, sensors: Sequence[Sensor], outwards: float) -> Floats:
        if (name := entry.channel[-1:].upper()) in ("R", "T"):
            return np.eye(3)[CHANNELS.index(name)]
        azimuth, dip, _ = orientation_and_gain(entry, sensors, self.origin)
        if azimuth is None or dip is None:
            raise UnusableRecord("has no known orientation")
        turn, tilt = np.radians([azimuth - outwards, dip])
        return np.array([-np.sin(tilt), np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn)])

    def _samples(self, trace: obspy.Trace) -> Floats:
        start, delta = trace.stats.starttime.timestamp - self.origin, trace.stats.delta
        samples, slack = np.ma.filled(trace.data, np.nan), 1.01 * delta
        if start > self.times[0] + slack or start + len(samples) * delta < self.times[-1] - slack:
            raise UnusableRecord(
                f"runs from {start:.4g} s to {start + len(samples) * delta:.4g} s, short of the window"
            )
        first, last = (max(0, round((time - start) / delta)) for time in self.times[[0, -1]])
        bad = np.flatnonzero(~np.isfinite(samples))
        if np.any((bad >= first) & (bad <= last)):
            raise UnusableRecord("has a gap in the window")
        if np.ptp(samples[first : last + 1]) == 0:
            raise UnusableRecord("is dead")
        begin, end = bad[bad < first].max(initial=-1) + 1, bad[bad > last].min(initial=len(samples))
        return conditioned(samples[begin:end], start + begin * delta, delta, self.job, self.times, self.rate)
