"""Waveform files: an index of what each trace is and when, and then the samples that are asked for."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import obspy

from seisgrid.arrays import Floats
from seisgrid.formats.archives import BadArchive, members_of
from seisgrid.formats.metadata import read_with_obspy
from seisgrid.formats.set_aside import SetAside
from seisgrid.formats.stations.channels import inferred_code
from seisgrid.formats.waveforms.recordings import UnusableRecord
from seisgrid.formats.waveforms.sac import (
    plain_headers,
    plain_samples,
    plain_timing,
    read_sac,
    restore_rate,
    sac_header,
)


@dataclass(frozen=True)
class TraceEntry:
    """`station` is NETWORK.STATION and `channel` LOCATION.CODE; times are POSIX seconds.

    `sac` holds the SAC headers that are set, and is empty for other formats. `scale` is SAC's, or another
    format's factor of calibration.
    """

    path: Path
    format: str
    station: str
    channel: str
    start: float
    end: float
    sac: Mapping[str, Any]
    scale: float | None = None

    def header(self, key: str) -> float | None:
        value = self.sac.get(key)
        return float(value) if value is not None and math.isfinite(value) else None

    def has(self, *keys: str) -> bool:
        return all(self.header(key) is not None for key in keys)

    @property
    def reference_time(self) -> float:
        """What a SAC file's times count from."""
        return self.start - (self.header("b") or 0.0)


def index_traces(paths: Sequence[Path], station: str | None = None) -> tuple[list[TraceEntry], list[SetAside]]:
    """Every trace in the files, or one station's, and the files that cannot be read."""
    entries, unreadable = [], []
    for origin in paths:
        members = list(_members(origin))
        # A network's archive is opened for each of its stations, so the others' files are only glanced at.
        if station is not None and len(members) > 1:
            members = [path for _, path, codes in _scan(origin, members, {}) if station in _stations_in(codes)]
        for path in members:
            try:
                if isinstance(path, SetAside):
                    raise UnusableRecord(path.reason)
                found = _entries(path)
            except UnusableRecord as reason:
                unreadable.append(SetAside(path.name, str(reason)))
            else:
                entries += [entry for entry in found if station in (None, entry.station)]
    return entries, unreadable


Codes = set[tuple[str, str]]


def scan_codes(paths: Iterable[Path]) -> Iterator[tuple[Path, Path, Codes | SetAside]]:
    """The stations and channels in each file, which is all that sorting a network's files needs.

    It yields the path as given, and the file itself, which differs for a member of an archive.
    """
    known: dict[bytes, Codes] = {}
    for path in paths:
        yield from _scan(path, _members(path), known)


def _scan(
    origin: Path, members: Iterable[Path | SetAside], known: dict[bytes, Codes]
) -> Iterator[tuple[Path, Path, Codes | SetAside]]:
    for path in members:
        if isinstance(path, SetAside):
            yield origin, origin, path
            continue
        header = sac_header(path)
        # These bytes are the codes, so ObsPy need see only one SAC file of each channel.
        key = header[440:448] + header[464:472] + header[600:616] if header else None
        try:
            codes = known.get(key or b"") or {trace_codes(each, path) for each in read_stream(path, headonly=True)}
        except UnusableRecord as reason:
            yield origin, path, SetAside(path.name, str(reason))
            continue
        if header and key and header[600:608].strip(b" \0") not in (b"", b"-12345"):
            known[key] = codes
        yield origin, path, codes


def _members(path: Path) -> Sequence[Path | SetAside]:
    try:
        return members_of(path) or [path]
    except BadArchive as fault:
        return [SetAside(path.name, str(fault))]


def _stations_in(codes: Codes | SetAside) -> set[str]:
    return set() if isinstance(codes, SetAside) else {station for station, _ in codes}


def _entries(path: Path) -> list[TraceEntry]:
    if not ((header := sac_header(path)) and (headers := plain_headers(header))):
        return [_entry(path, trace) for trace in read_stream(path, headonly=True)]
    (start, delta), scale = plain_timing(headers), headers.get("scale", 1.0)
    network, station, location, channel = (headers.get(key, "") for key in ("knetwk", "kstnm", "khole", "kcmpnm"))
    codes = _codes(network, station, location, channel, headers, path)
    end = start + (headers["npts"] - 1) * delta
    return [TraceEntry(path, "SAC", *codes, start, end, headers, scale if math.isfinite(scale) else None)]


def _entry(path: Path, trace: obspy.Trace) -> TraceEntry:
    stats = trace.stats
    span, scale = (stats.starttime.timestamp, stats.endtime.timestamp), float(stats.calib)
    form, headers = stats.get("_format", "SAC"), dict(stats.get("sac", {}))
    return TraceEntry(path, form, *trace_codes(trace, path), *span, headers, scale if math.isfinite(scale) else None)


def read_traces(entries: Sequence[TraceEntry], start: float, end: float) -> Iterator[tuple[TraceEntry, obspy.Trace]]:
    """At least what the entries hold between these POSIX times. Each file is read once."""
    files: dict[tuple[Path, str], dict[tuple[str, str], TraceEntry]] = defaultdict(dict)
    for entry in entries:
        if entry.start < end and entry.end > start:
            files[entry.path, entry.format][entry.station, entry.channel] = entry
    if not files:
        return
    # Only miniSEED is read in part: ObsPy would read any other format whole and then trim it.
    span = {"starttime": obspy.UTCDateTime(start - 1), "endtime": obspy.UTCDateTime(end + 1)}
    for (path, form), wanted in files.items():
        try:
            stream = read_stream(path, form, **(span if form == "MSEED" else {}))
        except UnusableRecord as reason:
            raise UnusableRecord(f"{path.name} is damaged, and {reason}") from None
        for trace in stream:
            if (codes := trace_codes(trace, path)) in wanted and trace.stats.npts > 1:
                yield wanted[codes], trace


def read_samples(
    entries: Sequence[TraceEntry], start: float, end: float
) -> Iterator[tuple[TraceEntry, float, float, Floats]]:
    """As `read_traces`, with each trace as its POSIX start, its interval and its samples."""
    plain = [entry for entry in entries if "byte_order" in entry.sac]
    for entry in (entry for entry in plain if entry.start < end and entry.end > start):
        yield entry, *plain_timing(entry.sac), plain_samples(entry.path, entry.sac)
    for entry, trace in read_traces([entry for entry in entries if "byte_order" not in entry.sac], start, end):
        yield entry, trace.stats.starttime.timestamp, trace.stats.delta, trace.data


def read_stream(path: Path, form: str | None = None, **options: Any) -> obspy.Stream:
    """SAC is read directly: there is a file a trace, and `obspy.read` spends longer on its plug-ins than on it."""
    try:
        if form in (None, "SAC") and sac_header(path):
            stream = obspy.Stream([read_sac(path, **options)])
        elif form in (None, "MSEED") and _is_mseed(path):
            stream = read_with_obspy(obspy.read, path, format="MSEED", check_compression=False, **options)
        else:
            stream = read_with_obspy(obspy.read, path, format=form, **options)
    except MemoryError:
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
    stats = trace.stats
    return _codes(stats.network, stats.station, stats.location, stats.channel, stats.get("sac", {}), path)


def _codes(
    network: str, station: str, location: str, channel: str, headers: Mapping[str, Any], path: Path
) -> tuple[str, str]:
    code = channel or inferred_code(path.name, headers.get("cmpaz"), headers.get("cmpinc"))
    return f"{network}.{station}", f"{location.strip(' -')}.{code}"


def depth_in_km(depth: float | None) -> float | None:
    """SAC's `evdp` is in km or in metres. No earthquake is deeper than 800 km."""
    return depth / 1000 if depth is not None and abs(depth) > 800 else depth
