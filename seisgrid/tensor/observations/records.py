"""From an event's files to the traces that are fitted: each station's window, instrument and units."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.text.quantities import listed
from seisgrid.formats.text.settings import Document
from seisgrid.formats.text.times import iso_time
from seisgrid.formats.waveforms.recordings import Segment, UnusableRecord
from seisgrid.formats.waveforms.traces import read_segments
from seisgrid.tensor.forward.band import sampling_of
from seisgrid.tensor.job import Job, RecordsSection
from seisgrid.tensor.observations.conditioning import Conditioner
from seisgrid.tensor.observations.event import Event, EventStation, nothing_usable
from seisgrid.tensor.observations.instruments import Instrument, InstrumentChooser
from seisgrid.tensor.observations.notes import StationNotes
from seisgrid.tensor.observations.spectra import Spectra, spectra_of
from seisgrid.tensor.observations.windows import StationWindow, station_windows
from seisgrid.tensor.problem import CHANNELS, EventRecords

# In Hz. Below it, seismometers that share a sensitivity differ much in their response.
_FLAT_ABOVE = 0.1


@dataclass(frozen=True)
class UsableStation:
    """Its `window` is as much of the job's as the records hold."""

    station: EventStation
    instrument: Instrument
    window: StationWindow

    @property
    def name(self) -> str:
        return self.station.name


def usable_stations(document: Document, job: Job, event: Event, layers: Floats) -> list[UsableStation]:
    """What is assumed or left out is added to the event's notes."""
    section, notes, time, stations = job.records, event.notes, event.origin.time or 0.0, []
    assert section
    pieces, windows = _pieces(document, job, event), station_windows(job, event.layout, layers)
    for station, window in zip(event.stations, windows, strict=True):
        channels = defaultdict(list)
        for piece in pieces.get(station.name, ()):
            channels[piece.channel].append(replace(piece, start=piece.start - station.late))
        chooser = InstrumentChooser(job, time + station.late, station.epochs, window, station.back_azimuth)
        try:
            instrument, remarks = chooser.choose(channels)
        except UnusableRecord as reason:
            notes.leave_out(station.name, str(reason))
            continue
        if absent := [channel for channel, has in zip(CHANNELS, instrument.spanned, strict=True) if not has]:
            defects = "; ".join(instrument.defects)
            remarks.append(f"is missing the component {' and '.join(absent)}{': ' * bool(defects)}{defects}.")
        held = window.within(*instrument.span)
        if held != window and not job.inversion.windows:
            remarks.append(f"is fitted from {held.opens:.4g} s to {held.closes:.4g} s, as its records hold no more.")
        for remark in remarks:
            notes.of(station.name, remark)
        stations.append(UsableStation(station, instrument, held))
    if not stations:
        raise nothing_usable(document, section, notes)
    return _with_sure_units(job, section, stations, notes)


def station_spectra(job: Job, stations: Sequence[UsableStation]) -> Spectra:
    assert job.records
    return spectra_of(
        [each.instrument for each in stations], [each.window for each in stations], job.records.is_velocity
    )


def fitted_records(job: Job, event: Event, stations: Sequence[UsableStation]) -> EventRecords:
    channels, notes = [channel for station in stations for channel in station.instrument.channels], event.notes
    rates = sorted({float(f"{1 / channel.segment.delta:.6g}") for channel in channels})
    if len(rates) > 1:
        mixed = ", ".join(f"{rate:g}" for rate in rates)
        notes.general.append(f"The records have mixed sampling rates ({mixed} Hz), and were resampled to one.")
    from_counts = any(channel.scaling.response for channel in channels)
    sampling = sampling_of(job, rates[0], from_counts)
    windows = np.array([(each.window.opens, each.window.closes) for each in stations])
    conditioners = (Conditioner(job, sampling.times, window, rates[0], from_counts) for window in windows)
    traces = np.array([each.instrument.traces(own) for each, own in zip(stations, conditioners, strict=True)])
    layout = replace(event, stations=[each.station for each in stations]).layout
    return EventRecords(
        sampling,
        replace(layout, depths=np.array([each.instrument.depth for each in stations]), windows=windows),
        event.origin,
        np.nan_to_num(traces),
        np.where(np.isnan(traces[..., 0]), 0.0, 1.0),
        notes.lines(),
        tuple(station.instrument.axes for station in stations),
        tuple(notes.doubts),
        tuple(notes.left_out),
    )


def _with_sure_units(
    job: Job, section: RecordsSection, stations: list[UsableStation], notes: StationNotes
) -> list[UsableStation]:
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


def _pieces(document: Document, job: Job, event: Event) -> dict[str, list[Segment]]:
    """Each station's pieces, with room on both sides of the window for the filter to settle."""
    (first, last), origin = job.inversion.window, event.origin.time or 0.0
    span = (first - 5 * (last - first), last + 5 * (last - first))
    entries, pieces = [entry for station in event.stations for entry in station.entries], defaultdict(list)
    try:
        for station, segment in read_segments(entries, origin, *span):
            if len((within := segment.between(*span)).samples) > 1:
                pieces[station.lstrip(".")].append(within)
    except UnusableRecord as reason:
        raise document.error("records.files", str(reason)) from None
    if not pieces:
        raise document.error("records.files", f"no record covers the window after {iso_time(origin)}")
    return pieces
