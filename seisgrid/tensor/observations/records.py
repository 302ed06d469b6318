"""One event's waveform files: its origin, the stations that can be used, and their traces."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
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
from seisgrid.formats.text.times import iso_time, parse_time
from seisgrid.formats.waveforms.recordings import Segment, UnusableRecord
from seisgrid.formats.waveforms.traces import TraceEntry, header_position, index_traces, read_segments
from seisgrid.tensor.forward.band import fitted_times, sampling_of
from seisgrid.tensor.job import Job, RecordsSection
from seisgrid.tensor.observations.conditioning import Conditioner
from seisgrid.tensor.observations.instruments import Instrument, InstrumentChooser
from seisgrid.tensor.observations.notes import StationNotes
from seisgrid.tensor.problem import CHANNELS, EventRecords, Origin, StationLayout

# In Hz. Below it, seismometers that share a sensitivity differ much in their response.
_FLAT_ABOVE = 0.1
# Agencies time one earthquake up to about so many seconds apart.
_SAME_EVENT = 16.0


@dataclass(frozen=True)
class _UsableStation:
    distance: float
    azimuth: float
    name: str
    instrument: Instrument


def read_records(document: Document, job: Job, section: RecordsSection, files: Files) -> EventRecords:
    entries, unreadable = index_traces(files["records.files"])
    notes = StationNotes()
    strays = {each.name for each in unreadable}
    catalogues = [path for path in files["records.files"] if path.name in strays and is_quakeml(path)]
    unreadable = [each for each in unreadable if each.name not in {path.name for path in catalogues}]
    metadata = _metadata(files, entries, unreadable, notes)
    by_station = _chosen(document, section, entries, notes.lines())
    entries = [entry for members in by_station.values() for entry in members]
    origin = _origin(document, job, entries)
    time = origin.time or 0.0
    origin = replace(origin, identifier=event_identifier(catalogues, entries, time))
    codes = list(by_station)
    delays = {_find(document, "records.delays", code, codes): late for code, late in (section.delays or {}).items()}
    pieces, stations = _pieces(document, job, entries, time), []
    for code, members in by_station.items():
        name, epochs = code.lstrip("."), metadata.of(code, {entry.channel for entry in members})
        if lack := metadata.lacks(code):
            notes.of(name, lack)
        channels, late = defaultdict(list), delays.get(code, 0.0)
        for piece in pieces.get(code, ()):
            channels[piece.channel].append(replace(piece, start=piece.start - late))
        try:
            distance, azimuth, back_azimuth = _geometry(origin, members, epochs)
            instrument, remarks = InstrumentChooser(job, time + late, epochs, distance, back_azimuth).choose(channels)
        except UnusableRecord as reason:
            notes.leave_out(name, str(reason))
            continue
        if absent := [channel for channel, has in zip(CHANNELS, instrument.spanned, strict=True) if not has]:
            defects = "; ".join(instrument.defects)
            remarks.append(f"is missing the component {' and '.join(absent)}{': ' * bool(defects)}{defects}.")
        for remark in remarks:
            notes.of(name, remark)
        stations.append(_UsableStation(distance, azimuth, name, instrument))
    if not stations:
        raise document.error("records.files", _nothing_usable(section, notes))
    stations = _with_sure_units(job, section, stations, notes)
    return _records(job, origin, sorted(stations, key=lambda each: (each.distance, each.azimuth, each.name)), notes)


def _records(job: Job, origin: Origin, stations: Sequence[_UsableStation], notes: StationNotes) -> EventRecords:
    channels = [channel for station in stations for channel in station.instrument.channels]
    rates = sorted({float(f"{1 / channel.segment.delta:.6g}") for channel in channels})
    if len(rates) > 1:
        mixed = ", ".join(f"{rate:g}" for rate in rates)
        notes.general.append(f"The records have mixed sampling rates ({mixed} Hz), and were resampled to one.")
    from_counts = any(channel.scaling.response for channel in channels)
    sampling = sampling_of(job, rates[0], from_counts)
    conditioner = Conditioner(job, fitted_times(sampling), rates[0], from_counts)
    distances, azimuths, depths = np.transpose([(own.distance, own.azimuth, own.instrument.depth) for own in stations])
    traces = np.array([station.instrument.traces(conditioner) for station in stations])
    return EventRecords(
        sampling,
        StationLayout(tuple(station.name for station in stations), distances, azimuths, depths),
        origin,
        np.nan_to_num(traces),
        np.where(np.isnan(traces[..., 0]), 0.0, 1.0),
        notes.lines(),
        tuple(station.instrument.axes for station in stations),
        tuple(notes.doubts),
        tuple(notes.left_out),
    )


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


def _nothing_usable(section: RecordsSection, notes: StationNotes) -> str:
    lines = sorted(notes.lines(), key=lambda line: not any(each.reason in line for each in notes.left_out))
    advice = ""
    if section.in_counts and any("in counts" in each.reason for each in notes.left_out):
        advice = (
            " For counts, give `stations` with responses: StationXML, RESP or SACPZ. For records with the response "
            "removed, state the records' `units`, as the moment scales with them"
        )
    return f"no station is usable. {' '.join(lines[:3])}{advice}"


def _with_sure_units(
    job: Job, section: RecordsSection, stations: list[_UsableStation], notes: StationNotes
) -> list[_UsableStation]:
    """Without those in counts among others that are not. If the units of all are unsure, so is the answer."""
    scalings = {each.name: [channel.scaling for channel in each.instrument.channels] for each in stations}
    unlikely = [name for name, own in scalings.items() if any(each.unlikely for each in own)]
    if len(unlikely) == len(stations):
        notes.doubts.append(
            f"The samples are whole numbers, so they are counts and not {section.units}, and the moment means "
            "nothing. Give `stations` with responses: StationXML, RESP or SACPZ."
        )
    elif unlikely:
        for name in unlikely:
            notes.leave_out(name, "its whole numbers are counts, and the metadata have no response for it")
        stations = [station for station in stations if station.name not in unlikely]
    if ambiguous := [name for name, own in scalings.items() if any(each.ambiguous for each in own)]:
        notes.doubts.append(
            f"The samples of {listed(ambiguous)} are whole numbers and have responses, so they may be counts and not "
            f'{section.units}. If they are, set units = "counts"; if not, give `stations` without responses.'
        )
    flat = [
        station.name
        for station in stations
        if "seismometer" in station.instrument.kind
        and any(each.response and each.response.is_flat for each in scalings[station.name])
    ]
    if 0 < job.inversion.band[0] < _FLAT_ABOVE and 2 * len(flat) > len(stations):
        notes.doubts.append(
            f"Only a sensitivity is known for {listed(flat)}, and at {1 / job.inversion.band[0]:.3g} s a seismometer "
            "may be far from flat. Give `stations` with whole responses."
        )
    return stations


def _chosen(
    document: Document, section: RecordsSection, entries: Sequence[TraceEntry], notes: Sequence[str]
) -> dict[str, list[TraceEntry]]:
    by_station = defaultdict(list)
    for entry in entries:
        by_station[entry.station].append(entry)
    if not by_station:
        raise document.error("records.files", f"no file is a waveform. {notes[0]}")
    chosen = [_find(document, "records.use", code, list(by_station)) for code in section.use or ()]
    return {code: by_station[code] for code in chosen or by_station}


def _find(document: Document, key: str, wanted: str, codes: Sequence[str]) -> str:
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
        if not times or np.ptp(times) > max(0.1 / job.inversion.band[1], 1.1e-3):
            problem = "the records' headers `o` give several origin times" if times else "no SAC header `o` gives it"
            raise document.error("source.time", f"is needed, as {problem}")
        time = float(np.median(times))
    in_headers = first.headers.number("evla"), first.headers.number("evlo")
    position = in_headers if source.latitude is None else (source.latitude, source.longitude)
    return Origin(*position, time, first.headers.number("mag"))


def _pieces(document: Document, job: Job, entries: Sequence[TraceEntry], origin: float) -> dict[str, list[Segment]]:
    """Each station's pieces, with room on both sides of the window for the filter to settle."""
    first, last = job.inversion.window
    span = (first - 5 * (last - first), last + 5 * (last - first))
    pieces = defaultdict(list)
    try:
        for station, segment in read_segments(entries, origin, *span):
            if len((within := segment.between(*span)).samples) > 1:
                pieces[station].append(within)
    except UnusableRecord as reason:
        raise document.error("records.files", str(reason)) from None
    if not pieces:
        raise document.error("records.files", f"no record covers the window after {iso_time(origin)}")
    return pieces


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
