"""Opens one station's files: its records by event, and its ready-made receiver functions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.observations.inputs.index import StationFiles, matches
from seisgrid.anisotropy.observations.inputs.synthetic import synthetic_records
from seisgrid.formats.catalogues.events import Event
from seisgrid.formats.waveforms.pairing import station_records
from seisgrid.formats.waveforms.receiver_functions import ReadyTrace, read_receiver_functions
from seisgrid.formats.waveforms.recordings import StationRecords
from seisgrid.formats.waveforms.traces import index_traces


@dataclass(frozen=True)
class StationInput:
    records: StationRecords
    ready_made: Sequence[ReadyTrace] = ()


def load_station(files: StationFiles, catalogue: Sequence[Event] | None, job: Job) -> StationInput:
    if job.synthetic:
        return StationInput(synthetic_records(job.synthetic_grid(job.synthetic).model(0), job.synthetic))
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
    if records.latitude is None and positions:
        records = replace(records, latitude=float(positions[0][0]), longitude=float(positions[0][1]))
    return StationInput(records, ready)
