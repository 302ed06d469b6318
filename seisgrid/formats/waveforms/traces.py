"""Waveform files: an index of what each trace is and when, and then the samples that are asked for."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import obspy

from seisgrid.arrays import Floats
from seisgrid.formats.archives import ArchiveTooLarge, DamagedArchive, members_of, unpacked
from seisgrid.formats.metadata import read_with_obspy
from seisgrid.formats.set_aside import SetAside
from seisgrid.formats.stations.channels import component_of, inferred_code, instrument_of, shown
from seisgrid.formats.waveforms.recordings import Headers, Segment, UnusableRecord
from seisgrid.formats.waveforms.sac import code_bytes, read_sac, restore_rate, sac_header, sac_samples

# The stations and channels in a file.
Codes = set[tuple[str, str]]


@dataclass(frozen=True)
class TraceEntry:
    """`station` is NETWORK.STATION and `channel` LOCATION.CODE; times are POSIX seconds, `delta` apart.

    The two codes are `filed_as` its file has them, which may be less. `notes` tell how they were completed.
    """

    path: Path
    format: str
    station: str
    channel: str
    start: float
    end: float
    delta: float
    headers: Headers
    filed_as: tuple[str, str]
    notes: tuple[str, ...] = ()

    @property
    def reference_time(self) -> float:
        """What a SAC file's times count from."""
        return self.start - (self.headers.number("b") or 0.0)


def index_traces(paths: Sequence[Path], station: str | None = None) -> tuple[list[TraceEntry], list[SetAside]]:
    """Every trace in the files, or one station's, and the files that cannot be read."""
    entries, unreadable = [], []
    for given in paths:
        try:
            members = members_of(given)
        except DamagedArchive as error:
            unreadable.append(SetAside(given.name, error.reason))
            continue
        # A network's archive is opened for each of its stations, so the others' files are only glanced at.
        if station is not None and len(members) > 1:
            found = ((path, codes) for _, path, codes in scan_codes([given]) if not isinstance(codes, SetAside))
            members = [path for path, codes in found if any(code == station for code, _ in codes)]
        for path in members:
            try:
                entries += [_entry(path, trace) for trace in read_stream(path, headonly=True)]
            except UnusableRecord as reason:
                unreadable.append(SetAside(path.name, str(reason)))
    return with_instruments([entry for entry in entries if station in (None, entry.station)]), unreadable


def with_instruments(entries: Sequence[TraceEntry]) -> list[TraceEntry]:
    """Channels that name no instrument belong to the only one that lacks just them, at that station and time."""
    completed = list(entries)
    for indices in _simultaneous(entries):
        letters = defaultdict(set)
        for entry in (entries[index] for index in indices):
            letters[instrument_of(entry.channel)].add(component_of(entry.channel))
        for bare in (name for name, own in letters.items() if name.endswith(".") and all(own)):
            hosts = [
                name
                for name, own in letters.items()
                if name[-1].isalpha()
                and (bare == "." or name.startswith(bare))
                and len(own | letters[bare]) == len(own) + len(letters[bare]) <= 3
            ]
            for index in indices if len(hosts) == 1 else ():
                if instrument_of((entry := entries[index]).channel) == bare:
                    note = f"The channels that name no instrument are taken as those of {shown(hosts[0])}."
                    completed[index] = replace(entry, channel=hosts[0] + component_of(entry.channel), notes=(note,))
    return completed


def _simultaneous(entries: Sequence[TraceEntry]) -> list[list[int]]:
    """The indices of each station's traces that overlap in time."""
    groups: list[list[int]] = []
    station, end = None, -math.inf
    for index, entry in sorted(enumerate(entries), key=lambda pair: (pair[1].station, pair[1].start)):
        if entry.station != station or entry.start > end:
            groups.append([])
            station, end = entry.station, entry.end
        groups[-1].append(index)
        end = max(end, entry.end)
    return groups


def scan_codes(paths: Iterable[Path]) -> Iterator[tuple[Path, Path, Codes | SetAside]]:
    """The stations and channels in each file, which is all that sorting a network's files needs.

    It yields the path as given, and the file itself, which differs for a member of an archive.
    """
    known: dict[bytes, Codes] = {}

    def codes_in(path: Path) -> Codes | SetAside:
        # ObsPy need see only one SAC file of each channel, of which a survey has thousands.
        key = (header := sac_header(path)) and code_bytes(header)
        try:
            codes = known.get(key or b"") or {trace_codes(each, path) for each in read_stream(path, headonly=True)}
        except UnusableRecord as reason:
            return SetAside(path.name, str(reason))
        return known.setdefault(key, codes) if key else codes

    for given in paths:
        try:
            yield from ((given, path, codes_in(path)) for path in members_of(given))
        except DamagedArchive as error:
            yield given, given, SetAside(given.name, error.reason)


def _entry(path: Path, trace: obspy.Trace) -> TraceEntry:
    stats = trace.stats
    headers = Headers(dict(stats.get("sac", {})), float(stats.calib) if math.isfinite(stats.calib) else None)
    span = (stats.starttime.timestamp, stats.endtime.timestamp)
    codes = trace_codes(trace, path)
    return TraceEntry(path, stats.get("_format", "SAC"), *codes, *span, stats.delta, headers, codes)


def read_segments(
    entries: Sequence[TraceEntry], origin: float, start: float, end: float
) -> Iterator[tuple[str, Segment]]:
    """At least what the entries hold in these seconds after the POSIX time `origin`, each with its station."""
    start, end = origin + start, origin + end
    files: dict[tuple[Path, str], dict[tuple[str, str], TraceEntry]] = defaultdict(dict)
    for entry in entries:
        if entry.start < end and entry.end > start:
            files[entry.path, entry.format][entry.filed_as] = entry
    for (path, form), wanted in files.items():
        if form == "SAC" and sac_header(path):
            (own,) = wanted.values()
            yield own.station, _segment(own, own.start - origin, own.delta, sac_samples(path))
            continue
        # Only miniSEED is read in part: ObsPy would read any other format whole and then trim it.
        span = {"starttime": obspy.UTCDateTime(start - 1), "endtime": obspy.UTCDateTime(end + 1)}
        try:
            stream = read_stream(path, form, **(span if form == "MSEED" else {}))
        except UnusableRecord as reason:
            raise UnusableRecord(f"{path.name} is damaged, and {reason}") from None
        for trace in stream:
            if (codes := trace_codes(trace, path)) in wanted and trace.stats.npts > 1:
                own, first = wanted[codes], trace.stats.starttime.timestamp - origin
                yield own.station, _segment(own, first, trace.stats.delta, trace.data)


def _segment(entry: TraceEntry, start: float, delta: float, samples: Floats) -> Segment:
    return Segment(entry.channel, start, delta, samples, notes=entry.notes, headers=entry.headers)


def read_stream(path: Path, form: str | None = None, **options: Any) -> obspy.Stream:
    """SAC is read directly: there is a file a trace, and `obspy.read` spends longer on its plug-ins than on it."""
    try:
        if form in (None, "SAC") and sac_header(path):
            stream = obspy.Stream([read_sac(path, **options)])
        elif form in (None, "MSEED") and _is_mseed(path):
            stream = read_with_obspy(obspy.read, path, format="MSEED", **options)
        else:
            with unpacked(path) as files:
                streams = (read_with_obspy(obspy.read, file, format=form, **options) for file in files)
                stream = sum(streams, obspy.Stream())
    except (MemoryError, ArchiveTooLarge):
        raise
    except Exception as error:  # Each of ObsPy's formats fails in its own way.
        cause = "its format is unknown" if isinstance(error, TypeError) else " ".join(str(error).split())
        # A worker sees the file in a folder of its own, and the reason must not depend on that.
        cause = cause.replace(str(path.absolute()), path.name)
        raise UnusableRecord(f"not readable as a waveform: {cause[:160]}") from None
    for trace in stream:
        restore_rate(trace)
    return stream


def _is_mseed(path: Path) -> bool:
    """A record starts with six digits and a quality code."""
    with path.open("rb") as stream:
        return bool(re.match(rb"\d{6}[DRQM][ \0]", stream.read(8)))


def trace_codes(trace: obspy.Trace, path: Path) -> tuple[str, str]:
    """NETWORK.STATION and LOCATION.CODE."""
    stats, sac = trace.stats, trace.stats.get("sac", {})
    code = stats.channel or inferred_code(path.name, sac.get("cmpaz"), sac.get("cmpinc"))
    return f"{stats.network}.{stats.station}", f"{stats.location.strip(' -')}.{code}"


def header_position(entries: Sequence[TraceEntry]) -> tuple[float, float] | None:
    """The station's latitude and longitude that most SAC files have."""
    places = Counter(
        (float(each.headers.sac["stla"]), float(each.headers.sac["stlo"]))
        for each in entries
        if each.headers.has("stla", "stlo")
    )
    return max(places, key=lambda place: (any(place), places[place]), default=None)
