"""One event's files: its origin, and where the stations are that recorded it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from seisgrid.batch.identity import Files
from seisgrid.errors import InputError
from seisgrid.formats.archives import DamagedArchive, members_of
from seisgrid.formats.metadata import read_catalogue
from seisgrid.formats.set_aside import SetAside
from seisgrid.formats.stations.channel_epochs import ChannelEpoch, StationMetadata
from seisgrid.formats.stations.codes import StationMatcher
from seisgrid.formats.stations.reader import is_seed, looks_like_metadata
from seisgrid.formats.text.quantities import listed
from seisgrid.formats.text.settings import Document
from seisgrid.formats.waveforms.recordings import UnusableRecord
from seisgrid.formats.waveforms.traces import TraceEntry, index_traces, with_instruments
from seisgrid.tensor.job import Job, RecordsSection
from seisgrid.tensor.observations.notes import StationNotes
from seisgrid.tensor.observations.origin import event_origin, harmless_seconds, station_path
from seisgrid.tensor.problem import Origin, StationLayout

# Agencies time one earthquake up to about so many seconds apart.
_SAME_EVENT = 16.0


@dataclass(frozen=True)
class EventStation:
    """`distance` is in km, and the azimuths in degrees. The job says that it is `late` by so many seconds."""

    name: str
    distance: float
    azimuth: float
    back_azimuth: float
    late: float
    entries: Sequence[TraceEntry]
    epochs: Sequence[ChannelEpoch]

    @property
    def depth(self) -> float:
        """That of its deepest sensor, in km, which serves until an instrument is chosen."""
        stated = [epoch.depth for epoch in self.epochs if epoch.depth is not None]
        return max(stated or [(entry.headers.number("stdp") or 0) / 1e3 for entry in self.entries])


@dataclass(frozen=True)
class Event:
    """Its `stations` are in the order of their distances."""

    origin: Origin
    stations: Sequence[EventStation]
    notes: StationNotes

    @property
    def layout(self) -> StationLayout:
        distances, azimuths = np.transpose([(each.distance, each.azimuth) for each in self.stations])
        depths = np.array([each.depth for each in self.stations])
        return StationLayout(tuple(each.name for each in self.stations), distances, azimuths, depths)


def open_event(document: Document, job: Job, section: RecordsSection, files: Files) -> Event:
    entries, unreadable = index_traces(files["records.files"])
    entries = with_instruments(_with_stations(entries))
    notes = StationNotes()
    strays = {each.name for each in unreadable}
    catalogues = [path for path in files["records.files"] if path.name in strays and is_quakeml(path)]
    unreadable = [each for each in unreadable if each.name not in {path.name for path in catalogues}]
    metadata = _metadata(files, entries, unreadable, notes)
    by_station = _chosen(document, section, entries, notes.lines())
    # What is said of a station may outlast its place in `use`.
    codes = list(dict.fromkeys(entry.station for entry in entries))
    for code in job.inversion.windows or ():
        matching_code(document, "inversion.windows", code, codes)
    entries = [entry for members in by_station.values() for entry in members]
    origin = event_origin(document, job, entries, notes.general)
    time = origin.time or 0.0
    origin = replace(origin, identifier=event_identifier(catalogues, entries, time))
    stations, harmless = [], harmless_seconds(job, entries)
    delays = {
        matching_code(document, "records.delays", code, codes): late for code, late in (section.delays or {}).items()
    }
    for code, members in by_station.items():
        name, epochs = code.lstrip("."), metadata.of(code, {entry.channel for entry in members})
        if lack := metadata.lacks(code):
            notes.of(name, lack)
        try:
            path = station_path(origin, members, epochs, harmless, remarks := list[str]())
        except UnusableRecord as reason:
            notes.leave_out(name, str(reason))
            continue
        for remark in remarks:
            notes.of(name, remark)
        stations.append(EventStation(name, *path, delays.get(code, 0.0), members, epochs))
    notes.general += metadata.notes
    if not stations:
        raise nothing_usable(document, section, notes)
    return Event(origin, sorted(stations, key=lambda each: (each.distance, each.azimuth, each.name)), notes)


def _metadata(
    files: Files, entries: Sequence[TraceEntry], unreadable: Sequence[SetAside], notes: StationNotes
) -> StationMetadata:
    """From `stations`, and from metadata among the records, where data centres put them. Full SEED holds both."""
    waveforms, found = {entry.path for entry in entries}, list[Path]()
    for path in files["records.files"]:
        with suppress(DamagedArchive):
            found += [
                each for each in members_of(path) if (is_seed if each in waveforms else looks_like_metadata)(each)
            ]
    given = files.get("records.stations", [])
    try:
        metadata = StationMetadata([*given, *(path for path in found if path not in given)])
    except InputError as error:
        metadata = StationMetadata(given)
        notes.general.append(f"The metadata among the records are not used. {error}")
    strays, names = defaultdict(list), {path.name for path in found}
    for each in unreadable:
        if each.name not in names:
            strays[each.reason].append(each.name)
    for reason, own in strays.items():
        notes.general.append(f"{listed(own)} {'is' if len(own) == 1 else 'are'} left out: {reason}.")
    return metadata


def _with_stations(entries: Sequence[TraceEntry]) -> list[TraceEntry]:
    """CAP's files may tell their station by name alone, and only some of a station's files may have its network."""
    entries = [
        replace(each, station=f".{each.path.stem}")
        if each.station.endswith(".") and each.path.suffix.lower() in (".z", ".r", ".t")
        else each
        for each in entries
    ]
    whole = sorted({each.station for each in entries if not each.station.startswith(".")})
    matcher = StationMatcher(whole)
    owners = (matcher.find(each.station[1:]) if each.station.startswith(".") else None for each in entries)
    return [
        each if own is None else replace(each, station=whole[own]) for each, own in zip(entries, owners, strict=True)
    ]


def nothing_usable(document: Document, section: RecordsSection, notes: StationNotes) -> InputError:
    lines = sorted(notes.lines(), key=lambda line: not any(each.reason in line for each in notes.left_out))
    advice = ""
    if section.in_counts and any("in counts" in each.reason for each in notes.left_out):
        advice = (
            " For counts, give `stations` with responses: StationXML, RESP or SACPZ. For records with the response "
            "removed, state the records' `units`, as the moment scales with them"
        )
    return document.error("records.files", f"no station is usable. {' '.join(lines[:3])}{advice}")


def _chosen(
    document: Document, section: RecordsSection, entries: Sequence[TraceEntry], notes: Sequence[str]
) -> dict[str, list[TraceEntry]]:
    by_station = defaultdict(list)
    for entry in entries:
        by_station[entry.station].append(entry)
    if not by_station:
        raise document.error("records.files", " ".join(["no file is a waveform.", *notes[:1]]))
    chosen = [matching_code(document, "records.use", code, list(by_station)) for code in section.use or ()]
    return {code: by_station[code] for code in chosen or by_station}


def matching_code(document: Document, key: str, wanted: str, codes: Sequence[str]) -> str:
    """The records' own spelling of a station's code."""
    if (index := StationMatcher([code.lstrip(".") for code in codes]).find(wanted)) is None:
        raise document.error(key, f"no record in use is from {wanted!r}. They are from {', '.join(codes[:20])}")
    return codes[index]


def is_quakeml(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as stream:
        return b"quakeml.org/xmlns" in stream.read(2000)
    return False


def event_identifier(catalogues: Sequence[Path], entries: Sequence[TraceEntry], time: float) -> str:
    """That of the catalogues' event at this origin time, or else the one that the SAC headers agree on, or none."""
    apart, nearest = min(_catalogued_events(catalogues, time), default=(_SAME_EVENT, ""))
    if apart < _SAME_EVENT:
        return nearest
    for header in ("kevnm", "nevid"):
        names = {str(entry.headers.sac.get(header, "")).replace("-12345", "").strip() for entry in entries} - {"", "0"}
        if len(names) == 1:
            return names.pop()
    return ""


def _catalogued_events(catalogues: Sequence[Path], time: float) -> Iterator[tuple[float, str]]:
    for path in catalogues:
        with suppress(InputError):
            for event in read_catalogue(path):
                times = (origin.time.timestamp for origin in event.origins if origin.time)
                yield from ((abs(each - time), str(event.resource_id)) for each in times)
