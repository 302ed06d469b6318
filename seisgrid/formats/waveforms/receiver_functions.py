"""Receiver functions made by other programs. Their headers conflict, so the caller names the maker."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import h5py
import numpy as np
import obspy

from seisgrid.arrays import Floats
from seisgrid.formats.archives import check_unpacked_size
from seisgrid.formats.earth import KM_PER_DEGREE
from seisgrid.formats.set_aside import SetAside
from seisgrid.formats.stations.channels import component_of
from seisgrid.formats.text.tables import Row
from seisgrid.formats.text.times import time_label
from seisgrid.formats.waveforms.receiver_function_tables import file_of, listed_rows
from seisgrid.formats.waveforms.recordings import UnusableRecord
from seisgrid.formats.waveforms.traces import read_stream, trace_codes

Convention = Literal["rf", "seispy", "ears", "table"]


@dataclass(frozen=True)
class _SacHeaders:
    slowness: str
    km_per_unit: float
    gauss: str | None
    inclination: str | None
    onset_is_zero: bool
    unit_area: bool


# rf scales its own source pulse to peak at 1. seispy and EARS filter spikes with a Gaussian of unit area.
_MAKERS = {
    "rf": _SacHeaders("user1", KM_PER_DEGREE, None, "user0", onset_is_zero=False, unit_area=False),
    "seispy": _SacHeaders("user0", 1.0, "user1", None, onset_is_zero=True, unit_area=True),
    "ears": _SacHeaders("user2", 1.0, "user1", None, onset_is_zero=False, unit_area=True),
}


@dataclass(frozen=True)
class ReadyTrace:
    """One component (R, T, Z, or Q away from the source, and L) of one event's receiver function.

    `start` is in seconds after P, `slowness` in s/km, and angles in degrees. `gauss` is the a of
    exp(−ω²/4a²). `unit_area` says that a spike gives a pulse of its area, not of its height; None leaves
    that to the job. `time` is near the origin, in POSIX seconds, if the files tell.
    """

    station: str
    event: str
    component: str
    start: float
    delta: float
    samples: Floats
    back_azimuth: float
    slowness: float
    unit_area: bool | None
    gauss: float | None = None
    inclination: float | None = None
    distance: float | None = None
    place: tuple[float, float] | None = None
    time: float | None = None


@dataclass(frozen=True)
class ReadyFile:
    """A file of one `station`'s receiver functions. If a table lists it, `listed` are the trace's other fields."""

    path: Path
    station: str
    listed: dict[str, Any] | None = None


def index_receiver_functions(paths: Sequence[Path], convention: Convention) -> tuple[list[ReadyFile], list[SetAside]]:
    """Checks every file, and keeps none of their samples."""
    files, set_aside = [], []
    for row in listed_rows(paths) if convention == "table" else ():
        fields = {name: value for name, value in vars(_from_row(row)).items() if name != "samples"}
        files.append(ReadyFile(file_of(row), fields["station"], fields))
    for path in paths if convention != "table" else ():
        try:
            files += [ReadyFile(path, code) for code in sorted({each.station for each in _read(path, convention)})]
        except UnusableRecord as reason:
            set_aside.append(SetAside(path.name, str(reason)))
    return files, set_aside


def read_receiver_functions(file: ReadyFile, convention: Convention) -> list[ReadyTrace]:
    if file.listed is not None:
        return [ReadyTrace(**file.listed, samples=_read_one(file.path).data.astype(float))]
    return [trace for trace in _read(file.path, convention) if trace.station == file.station]


def _read(path: Path, convention: Convention) -> Iterable[ReadyTrace]:
    return _from_rf_hdf5(path) if convention == "rf" and h5py.is_hdf5(path) else [_from_sac(path, convention)]


def _read_one(path: Path) -> obspy.Trace:
    stream = read_stream(path)
    if len(stream) != 1:
        raise UnusableRecord(f"it holds {len(stream)} traces, not one")
    return stream[0]


def _from_sac(path: Path, convention: str) -> ReadyTrace:
    trace, maker = _read_one(path), _MAKERS[convention]
    sac = trace.stats.get("sac", {})

    def header(key: str, meaning: str, low: float, high: float, scale: float = 1.0) -> float:
        if key not in sac or not low <= sac[key] / scale <= high:
            found = f"is {sac[key]:g}" if key in sac else "is not set"
            raise UnusableRecord(f"`{key}` {found}, but {convention} keeps {meaning} there. Is `convention` right?")
        return float(sac[key]) / scale

    slowness = header(maker.slowness, "the slowness", 0.02, 0.12, maker.km_per_unit)
    onset = 0.0 if maker.onset_is_zero else header("a", "the onset", -1e6, 1e6)
    if convention == "rf" and sac.get("kuser1", "P").strip().endswith("S"):
        raise UnusableRecord("it is an S receiver function")
    # seispy has no origin in its headers, and names its files after it.
    named = re.fullmatch(r"(.+)_P_[RTQ]\.sac", path.name, re.IGNORECASE) if maker.onset_is_zero else None
    # Headers are float32, in which a POSIX time is good to two minutes.
    origin = trace.stats.starttime.timestamp - float(sac.get("b", 0.0)) + float(sac.get("o", 0.0))
    return ReadyTrace(
        station=trace_codes(trace, path)[0],
        event=named[1] if named else time_label(round(origin, 1)),
        component=component_of(trace_codes(trace, path)[1]),
        start=float(sac.get("b", 0.0)) - onset,
        delta=trace.stats.delta,
        samples=trace.data.astype(float),
        back_azimuth=header("baz", "the back azimuth", -360, 360) % 360,
        slowness=slowness,
        unit_area=maker.unit_area,
        gauss=header(maker.gauss, "the Gaussian", 0.1, 30) if maker.gauss else None,
        inclination=float(sac[maker.inclination]) if maker.inclination in sac else None,
        distance=float(sac["gcarc"]) if "gcarc" in sac else None,
        place=(float(sac["stla"]), float(sac["stlo"])) if "stla" in sac and "stlo" in sac else None,
        time=origin if sac.get("nzyear", 1970) > 1970 else None,
    )


def _from_rf_hdf5(path: Path) -> Iterator[ReadyTrace]:
    datasets: list[h5py.Dataset] = []
    try:
        with h5py.File(path) as file:
            file.visititems(lambda _, item: datasets.append(item) if isinstance(item, h5py.Dataset) else None)
            # HDF5 compresses too, and a dataset may be declared without being stored at all.
            check_unpacked_size(path, sum(dataset.nbytes for dataset in datasets))
            for dataset in datasets:
                yield _from_attributes(dict(dataset.attrs), dataset[()])
    except (KeyError, OSError, ValueError, TypeError) as error:
        raise UnusableRecord(f"it is not an HDF5 file of rf's: {error}") from None


def _from_attributes(stats: dict[str, Any], samples: Floats) -> ReadyTrace:
    if str(stats.get("phase", "P")).endswith("S"):
        raise UnusableRecord("it holds S receiver functions")
    onset = obspy.UTCDateTime(stats["onset"])
    return ReadyTrace(
        station=f"{stats.get('network', '')}.{stats.get('station', '')}",
        event=time_label(round(obspy.UTCDateTime(stats.get("event_time", onset)).timestamp, 1)),
        component=stats["channel"][-1:].upper(),
        start=obspy.UTCDateTime(stats["starttime"]) - onset,
        delta=float(stats["delta"]) if "delta" in stats else 1 / float(stats["sampling_rate"]),
        samples=np.asarray(samples, float),
        back_azimuth=float(stats["back_azimuth"]) % 360,
        slowness=float(stats["slowness"]) / KM_PER_DEGREE,
        unit_area=False,
        inclination=stats.get("inclination"),
        distance=stats.get("distance"),
        place=(stats["station_latitude"], stats["station_longitude"]) if "station_latitude" in stats else None,
        time=onset.timestamp,
    )


def _from_row(row: Row) -> ReadyTrace:
    """`onset` is the seconds from the first sample to P."""
    try:
        trace = _read_one(file_of(row))
    except UnusableRecord as reason:
        raise row.error(f"{row.text('file')!r}: {reason}") from None
    component = row.text("component").upper()
    component = {"RADIAL": "R", "TRANSVERSE": "T", "VERTICAL": "Z"}.get(component, component[-1])
    if component not in "RTZQL":
        raise row.error(f"the component is {row.text('component')!r}, not one of R, T, Z, Q and L")
    # Teleseismic P has 0.04 to 0.08 s/km, or 4 to 9 s/deg, so the size tells the unit.
    slowness = row.number("slowness", 0.02, 13)
    back_azimuth = row.number("back_azimuth", -360, 360) % 360
    return ReadyTrace(
        station=row.cells.get("station") or trace_codes(trace, file_of(row))[0],
        event=row.cells.get("event") or f"from {back_azimuth:g}° at {slowness:g}",
        component=component,
        start=-row.number("onset", 0, trace.stats.endtime - trace.stats.starttime),
        delta=trace.stats.delta,
        samples=trace.data.astype(float),
        back_azimuth=back_azimuth,
        slowness=slowness / KM_PER_DEGREE if slowness > 1 else slowness,
        unit_area=None,
        gauss=row.optional("gauss", 0.1, 30),
        inclination=row.optional("inclination", 0, 90),
        distance=row.optional("distance", 0, 180),
    )
