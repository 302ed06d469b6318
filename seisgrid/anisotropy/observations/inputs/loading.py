"""Opens one station's files: its records by event, and its ready-made receiver functions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import isfinite

from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.observations.inputs.index import StationFiles, matches
from seisgrid.anisotropy.observations.inputs.synthetic import synthetic_records
from seisgrid.formats.catalogues.events import Event
from seisgrid.formats.splitting.reader import Measurement
from seisgrid.formats.waveforms.pairing import station_records
from seisgrid.formats.waveforms.receiver_functions import ReadyTrace, read_receiver_functions
from seisgrid.formats.waveforms.recordings import StationRecords
from seisgrid.formats.waveforms.traces import index_traces


@dataclass(frozen=True)
class StationInput:
    records: StationRecords
    ready_made: Sequence[ReadyTrace] = ()
    published: Sequence[Measurement] = ()


def load_station(files: StationFiles, catalogue: Sequence[Event] | None, job: Job) -> StationInput:
    if job.synthetic:
        model = job.synthetic_grid(job.synthetic).model(0)
        return StationInput(synthetic_records(model, job.synthetic), published=files.published)
    entries, unreadable = index_traces(files.waveforms, files.code)
    channels = job.records.channels if job.records else "*"
    entries = [entry for entry in entries if matches(entry.channel, channels)]
    records = StationRecords(files.code, None, None, ())
    if entries:
        records = station_records(files.code, entries, catalogue, files.sensors)
    records = replace(records, set_aside=(*unreadable, *records.set_aside), notes=(*files.notes, *records.notes))

    ready = []
    if job.rf and job.rf.convention:
        ready = [trace for file in files.ready_made for trace in read_receiver_functions(file, job.rf.convention)]
    positions = [each.place for each in ready if each.place and abs(each.place[0]) <= 90 and abs(each.place[1]) <= 360]
    positions += _tabled_places(files.published)
    if records.latitude is None and positions:
        records = replace(records, latitude=float(positions[0][0]), longitude=float(positions[0][1]))
    return StationInput(records, ready, files.published)


def _tabled_places(rows: Sequence[Measurement]) -> list[tuple[float, float]]:
    """In a table of events, a position that changes from row to row is the event's."""
    places = [(row.latitude, row.longitude) for row in rows]
    is_fixed = len(places) > 1 and len(set(places)) == 1
    return [
        place for row, place in zip(rows, places, strict=True) if isfinite(sum(place)) and (row.is_mean or is_fixed)
    ]
