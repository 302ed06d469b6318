"""An index of waveform files: what each trace is and when, without holding its samples."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import obspy
from obspy.io.sac import SACTrace

from seisgrid.formats.metadata import read_with_obspy
from seisgrid.formats.recordings import SetAside


@dataclass(frozen=True)
class TraceEntry:
    """`station` is NETWORK.STATION and `channel` LOCATION.CODE; times are POSIX seconds.

    `sac` holds the SAC headers that are set, and is empty for other formats.
    """

    path: Path
    format: str
    station: str
    channel: str
    start: float
    end: float
    sac: Mapping[str, Any]

    def header(self, key: str) -> float | None:
        value = self.sac.get(key)
        return float(value) if value is not None and math.isfinite(value) else None

    @property
    def reference_time(self) -> float:
        """What a SAC file's times count from."""
        return self.start - (self.header("b") or 0.0)


def index_traces(paths: Sequence[Path]) -> tuple[list[TraceEntry], list[SetAside]]:
    """Every trace in the files, and the files that cannot be read."""
    entries, unreadable = [], []
    for path in paths:
        try:
            stream = read_stream(path, "SAC" if _is_sac(path) else None, headonly=True)
        except Exception as error:  # Each of ObsPy's formats fails in its own way.
            cause = "its format is unknown" if isinstance(error, TypeError) else " ".join(str(error).split())
            unreadable.append(SetAside(path.name, f"not readable as a waveform: {cause[:160]}"))
            continue
        for trace in stream:
            stats = trace.stats
            span = (stats.starttime.timestamp, stats.endtime.timestamp)
            entries.append(
                TraceEntry(path, stats.get("_format", "SAC"), *trace_codes(trace), *span, dict(stats.get("sac", {})))
            )
    return entries, unreadable


def read_stream(path: Path, form: str | None, **options: Any) -> obspy.Stream:
    """SAC is read directly: there is a file a trace, and `obspy.read` spends longer on its plug-ins than on it."""
    if form == "SAC" and _is_sac(path):
        with warnings.catch_warnings(action="ignore"):
            return obspy.Stream([SACTrace.read(str(path), checksize=True, **options).to_obspy_trace()])
    return read_with_obspy(obspy.read, path, format=form, **options)


def _is_sac(path: Path) -> bool:
    """Binary SAC has its header version, 6, at byte 304, and 632 bytes before its samples."""
    with path.open("rb") as stream:
        header = stream.read(632)
    for order in ("little", "big"):
        version, count = (int.from_bytes(header[place : place + 4], order) for place in (304, 316))
        if version == 6 and 632 + 4 * count == path.stat().st_size:
            return True
    return False


def trace_codes(trace: obspy.Trace) -> tuple[str, str]:
    stats = trace.stats
    return f"{stats.network}.{stats.station}", f"{stats.location.strip(' -')}.{stats.channel}"


def depth_in_km(depth: float | None) -> float | None:
    """SAC's `evdp` is in km or in metres. No earthquake is deeper than 800 km."""
    return depth / 1000 if depth is not None and abs(depth) > 800 else depth
