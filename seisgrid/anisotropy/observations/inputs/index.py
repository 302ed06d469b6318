"""Finds the stations that a job names, and the files that hold each. It reads no more of them than that takes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.observations.inputs.tables import rows_by_station
from seisgrid.batch.identity import Files
from seisgrid.formats.catalogues.events import Event, read_events
from seisgrid.formats.set_aside import SetAside
from seisgrid.formats.splitting.reader import Measurement
from seisgrid.formats.stations.channel_epochs import ChannelEpoch, StationMetadata
from seisgrid.formats.stations.reader import is_seed, looks_like_metadata
from seisgrid.formats.text.quantities import listed
from seisgrid.formats.text.settings import Document, nearest_hint
from seisgrid.formats.waveforms.receiver_functions import ReadyFile, index_receiver_functions
from seisgrid.formats.waveforms.traces import scan_codes


@dataclass(frozen=True)
class StationFiles:
    """Which files hold one station, and what the inventory says of it."""

    code: str
    waveforms: Sequence[Path] = ()
    ready_made: Sequence[ReadyFile] = ()
    sensors: Sequence[ChannelEpoch] = ()
    notes: Sequence[str] = ()
    published: Sequence[Measurement] = ()


@dataclass(frozen=True)
class StationIndex:
    """The stations by code, the events if there is a catalogue, and the files and events that belong to none."""

    stations: list[StationFiles]
    catalogue: list[Event] | None
    strays: list[SetAside]
    notes: list[str]


def index_stations(document: Document, job: Job, files: Files) -> StationIndex:
    """There is one station, unless [stations] is given."""
    tables = files.get("sks.measurements", [])
    if job.synthetic:
        rows, remarks = rows_by_station(document, job, tables, ["synthetic"])
        return StationIndex([StationFiles("synthetic", published=rows.get("synthetic", ()))], None, [], remarks)
    raw, channels, strays, notes = _raw_files(document, job, files)
    ready, unreadable = _ready_files(document, job, files)
    _join_bare_codes(ready, raw)
    recorded = sorted({*raw, *ready})
    rows, remarks = rows_by_station(document, job, tables, recorded)
    catalogue, without_origin = read_events(files["records.events"]) if "records.events" in files else (None, [])
    # Full SEED brings its own metadata.
    volumes = (path for path in files.get("records.waveforms", ()) if is_seed(path))
    sensors = StationMetadata(files.get("records.stations") or list(volumes))
    stations = [
        StationFiles(
            code,
            raw.get(code, ()),
            ready.get(code, ()),
            sensors.of(code, channels[code]),
            [note for note in [sensors.lacks(code)] if note and code in raw],
            rows.get(code, ()),
        )
        for code in _chosen(document, job, recorded, list(rows))
    ]
    return StationIndex(
        stations, catalogue, [*strays, *unreadable, *without_origin], [*notes, *sensors.notes, *remarks]
    )


def matches(code: str, pattern: str) -> bool:
    """A pattern may leave out the part before the dot: the network, or the location."""
    return code == pattern or fnmatchcase(code if "." in pattern else code.rpartition(".")[2], pattern)


def _raw_files(
    document: Document, job: Job, files: Files
) -> tuple[dict[str, list[Path]], dict[str, set[str]], list[SetAside], list[str]]:
    """Each station's files and channels, the files that are no waveforms, and a warning if those are metadata."""
    stations: dict[str, dict[Path, None]] = defaultdict(dict)
    channels: dict[str, set[str]] = defaultdict(set)
    if job.records is None:
        return {}, channels, [], []
    unreadable, metadata, any_read = [], [], False
    named = {*files.get("records.stations", ()), *files.get("records.events", ()), document.path}
    for path, member, codes in scan_codes(files["records.waveforms"]):
        if isinstance(codes, SetAside):
            if path not in named:
                unreadable.append(codes)
                if looks_like_metadata(member) and ("records.stations" in files or not is_seed(path)):
                    metadata.append(member.name)
            continue
        any_read = True
        for code, channel in codes:
            if matches(channel, job.records.channels):
                stations[code][path] = None
                channels[code].add(channel)
    if not any_read:
        raise document.error("records.waveforms", f"no file holds a waveform. {_first(unreadable)}")
    notes = [f"Metadata lie among the waveforms, and are not used unless `stations` names them: {listed(metadata, 3)}."]
    if not stations:
        raise document.error("records.channels", f"no channel matches {job.records.channels!r}")
    return {code: list(paths) for code, paths in stations.items()}, channels, unreadable, notes if metadata else []


def _ready_files(document: Document, job: Job, files: Files) -> tuple[dict[str, list[ReadyFile]], list[SetAside]]:
    if job.rf is None or job.rf.convention is None:
        return {}, []
    found, unreadable = index_receiver_functions(files["rf.files"], job.rf.convention)
    if not found:
        raise document.error("rf.files", f"no file holds a receiver function. {_first(unreadable)}")
    stations = defaultdict(list)
    for file in found:
        stations[file.station].append(file)
    return dict(stations), unreadable


def _join_bare_codes(ready: dict[str, list[ReadyFile]], raw: Mapping[str, object]) -> None:
    """Receiver functions often lack the network's code, or any code."""
    for code in [code for code in ready if code not in raw and (code.startswith(".") or "." not in code)]:
        owners = [other for other in raw if matches(other, code.lstrip(".") or "*")]
        if len(owners) == 1:
            ready.setdefault(owners[0], []).extend(ready.pop(code))


def _chosen(document: Document, job: Job, recorded: list[str], tabled: list[str]) -> list[str]:
    """A table may hold the world's stations, so beside waveforms it adds only those that the job asks for."""
    key = "stations.codes" if job.stations else "records.station"
    patterns = job.stations.codes if job.stations else [(job.records and job.records.station) or "*"]
    codes = sorted({*recorded, *tabled})
    if recorded and (list(patterns) == ["*"] or (not job.stations and any(matches(c, patterns[0]) for c in recorded))):
        codes = recorded
    for pattern in patterns:
        if not any(matches(code, pattern) for code in codes):
            raise document.error(key, f"no file holds {pattern!r}. {nearest_hint(pattern, codes)}")
    chosen = [code for code in codes if any(matches(code, pattern) for pattern in patterns)]
    if len(chosen) > 1 and not job.stations:
        one = f'Choose one with station = "{chosen[0]}" in [records]' if job.records else "Name one station's files"
        key = "records.waveforms" if job.records else "rf.files"
        if not recorded:
            key, one = "sks.measurements", f'Choose one with station = "{chosen[0]}" in [sks]'
        raise document.error(
            key,
            f"the files hold several stations ({', '.join(chosen[:8])}), where one is expected. {one}, or add a "
            "[stations] table to invert each",
        )
    return chosen


def _first(unreadable: Sequence[SetAside]) -> str:
    return f"{unreadable[0].name}: {unreadable[0].reason}" if unreadable else ""
