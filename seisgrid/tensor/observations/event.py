"""One event's files: its origin, and where the stations are that recorded it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from seisgrid.batch.identity import Files
from seisgrid.errors import InputError
from seisgrid.formats.archives import DamagedArchive, members_of
from seisgrid.formats.earth import geodesic
from seisgrid.formats.metadata import read_catalogue
from seisgrid.formats.set_aside import SetAside
from seisgrid.formats.stations.channel_epochs import ChannelEpoch, StationMetadata, position_at
from seisgrid.formats.stations.codes import StationMatcher
from seisgrid.formats.stations.reader import looks_like_metadata
from seisgrid.formats.text.quantities import listed
from seisgrid.formats.text.settings import Document
from seisgrid.formats.text.times import parse_time
from seisgrid.formats.waveforms.recordings import UnusableRecord
from seisgrid.formats.waveforms.traces import TraceEntry, header_position, index_traces
from seisgrid.tensor.job import Job, RecordsSection
from seisgrid.tensor.observations.notes import StationNotes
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


@dataclass(frozen=True)
class Event:
    """Its `stations` are in the order of their distances."""

    origin: Origin
    stations: Sequence[EventStation]
    notes: StationNotes

    @property
    def layout(self) -> StationLayout:
        distances, azimuths = np.transpose([(each.distance, each.azimuth) for each in self.stations])
        return StationLayout(tuple(each.name for each in self.stations), distances, azimuths)


def open_event(document: Document, job: Job, section: RecordsSection, files: Files) -> Event:
    entries, unreadable = index_traces(files["records.files"])
    notes = StationNotes()
    strays = {each.name for each in unreadable}
    catalogues = [path for path in files["records.files"] if path.name in strays and is_quakeml(path)]
    unreadable = [each for each in unreadable if each.name not in {path.name for path in catalogues}]
    metadata = _metadata(files, entries, unreadable, notes)
    by_station = _chosen(document, section, job.inversion.windows or (), entries, notes.lines())
    entries = [entry for members in by_station.values() for entry in members]
    origin = _origin(document, job, entries)
    time = origin.time or 0.0
    origin = replace(origin, identifier=event_identifier(catalogues, entries, time))
    codes, stations = list(by_station), []
    delays = {
        matching_code(document, "records.delays", code, codes): late for code, late in (section.delays or {}).items()
    }
    for code, members in by_station.items():
        name, epochs = code.lstrip("."), metadata.of(code, {entry.channel for entry in members})
        if lack := metadata.lacks(code):
            notes.of(name, lack)
        try:
            stations.append(
                EventStation(name, *_geometry(origin, members, epochs), delays.get(code, 0.0), members, epochs)
            )
        except UnusableRecord as reason:
            notes.leave_out(name, str(reason))
    if not stations:
        raise nothing_usable(document, section, notes)
    return Event(origin, sorted(stations, key=lambda each: (each.distance, each.azimuth, each.name)), notes)


def _metadata(
    files: Files, entries: Sequence[TraceEntry], unreadable: Sequence[SetAside], notes: StationNotes
) -> StationMetadata:
    """From `stations`, and from metadata among the records, where data centres put them."""
    waveforms, found = {entry.path for entry in entries}, list[Path]()
    for path in files["records.files"] if unreadable else ():
        with suppress(DamagedArchive):
            found += [each for each in members_of(path) if each not in waveforms and looks_like_metadata(each)]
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
    notes.general += metadata.notes
    return metadata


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
    document: Document,
    section: RecordsSection,
    windows: Iterable[str],
    entries: Sequence[TraceEntry],
    notes: Sequence[str],
) -> dict[str, list[TraceEntry]]:
    by_station = defaultdict(list)
    for entry in entries:
        by_station[entry.station].append(entry)
    if not by_station:
        raise document.error("records.files", f"no file is a waveform. {notes[0]}")
    for code in windows:
        matching_code(document, "inversion.windows", code, list(by_station))
    chosen = [matching_code(document, "records.use", code, list(by_station)) for code in section.use or ()]
    return {code: by_station[code] for code in chosen or by_station}


def matching_code(document: Document, key: str, wanted: str, codes: Sequence[str]) -> str:
    """The records' own spelling of a station's code."""
    if (index := StationMatcher([code.lstrip(".") for code in codes]).find(wanted)) is None:
        raise document.error(key, f"no record in use is from {wanted!r}. They are from {', '.join(codes[:20])}")
    return codes[index]


def _origin(document: Document, job: Job, entries: Sequence[TraceEntry]) -> Origin:
    source = job.source
    first = next((entry for entry in entries if entry.headers.has("evla", "evlo")), entries[0])
    if isinstance(source.time, datetime):
        time = source.time.replace(tzinfo=source.time.tzinfo or UTC).timestamp()
    elif source.time:
        try:
            time = parse_time(source.time)
        except ValueError as error:
            raise document.error("source.time", str(error)) from None
    else:
        times = [entry.reference_time + o for entry in entries if (o := entry.headers.number("o")) is not None]
        tolerance = 0.1 / job.inversion.band[1] if job.inversion.band[1] else max(entry.delta for entry in entries)
        if not times or np.ptp(times) > max(tolerance, 1.1e-3):
            problem = "the records' headers `o` give several origin times" if times else "no SAC header `o` gives it"
            raise document.error("source.time", f"is needed, as {problem}")
        time = float(np.median(times))
    in_headers = first.headers.number("evla"), first.headers.number("evlo")
    position = in_headers if source.latitude is None else (source.latitude, source.longitude)
    depth = first.headers.number("evdp")
    # SAC once counted it in metres.
    return Origin(*position, time, first.headers.number("mag"), depth=depth and depth / (1000 if depth > 800 else 1))


def _geometry(
    origin: Origin, entries: Sequence[TraceEntry], epochs: Sequence[ChannelEpoch]
) -> tuple[float, float, float]:
    """Distance in km, azimuth at the source, and back azimuth at the station, in degrees."""
    position = position_at(epochs, origin.time or 0.0) or header_position(entries)
    placed = next((entry for entry in entries if entry.headers.has("dist", "az")), entries[0])
    distance, azimuth, back = (placed.headers.number(key) for key in ("dist", "az", "baz"))
    if position and origin.latitude is not None and origin.longitude is not None:
        found = geodesic((origin.latitude, origin.longitude), position)
        # SAC's coordinates are good to a metre, which matters in a mine: its `dist` counts where it agrees.
        if distance is None or azimuth is None or epochs or abs(found[0] - distance) > 0.002:
            distance, azimuth, back = found
    if distance is None or azimuth is None or not np.isfinite(distance):
        raise UnusableRecord("its position or the source's is unknown; give `stations`, `latitude` and `longitude`")
    if not 0 <= distance <= 2000:
        raise UnusableRecord(f"it is {distance:.0f} km away, and flat layers serve to 2000 km")
    return distance, azimuth % 360, azimuth - 180 if back is None else back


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
