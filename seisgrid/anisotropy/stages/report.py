"""A survey's last stage, which analyses each station and draws its page."""

import tempfile
from dataclasses import replace
from pathlib import Path

import h5py

from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.observations.data.prepared import Failure
from seisgrid.anisotropy.output.station import folders_for, report_or_fail
from seisgrid.anisotropy.stages.stations import PREPARED_BYTES, REPORT_BYTES, station_workload
from seisgrid.anisotropy.sweep.inputs import PreparedStations
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Computer, Needs, Workload
from seisgrid.batch.outputs import packed_outputs
from seisgrid.formats.hdf5 import copy_labelled, read_json, store, write_json
from seisgrid.formats.text.settings import Document
from seisgrid.report.style import font_embedding, using_font_embedding

_STATION_SECONDS = 4.0


def forecast(document: Document, first: h5py.Group) -> list[Workload]:
    return [_workload(len(read_json(first, "codes")))] if document.checked(Job).stations else []


def plan(document: Document, chain: Chain, inputs: h5py.Group) -> Workload:
    """The inputs hold all that a report shows of the job or takes from this machine, so that a change draws it anew."""
    with chain.inputs("sweep") as sweep:
        for name in ("layout", "origins", "codes"):
            sweep.copy(name, inputs)
    inputs.attrs["font_embedding"] = font_embedding()
    write_json(inputs, "job_text", document.text)
    return _workload(len(inputs["origins"]))


def needs(inputs: h5py.Group, chain: Chain, units: range) -> Needs:
    prepared = PreparedStations(inputs, chain)
    return Needs(units={**prepared.origins(units), "sweep": prepared.layout.units_of(units)})


def open_computer(inputs: h5py.Group, chain: Chain) -> Computer:
    """A unit is a station. It leaves its summary and packed outputs, or its `Failure`."""
    prepared, folders = PreparedStations(inputs, chain), folders_for(read_json(inputs, "codes"))
    document = Document.parse(Path("job.toml"), read_json(inputs, "job_text"))
    settings = document.checked(Job).analysis

    def report(station: int, block: h5py.Group, results: h5py.Group) -> None:
        group = block.create_group(str(station))
        outputs = packed_outputs(group, document.text)
        with using_font_embedding(int(inputs.attrs["font_embedding"])):
            outcome = report_or_fail(prepared, station, settings, results, outputs, folders[station])
        if isinstance(outcome, Failure):
            store(group, "failure", outcome)
            return
        # These may be gigabytes, and the sweep's blocks hold them already.
        for name in prepared.sweep(station).scales:
            results.pop(f"c_{name}", None)
        copy_labelled(results, outputs.results.require_group(folders[station]))
        write_json(group, "summary", outcome)

    def compute(units: range, block: h5py.Group) -> None:
        for station in units:
            with tempfile.TemporaryFile() as scratch, h5py.File(scratch, "w") as results:
                report(station, block, results)

    return compute


def _workload(stations: int) -> Workload:
    return replace(
        station_workload("report", stations, _STATION_SECONDS, REPORT_BYTES + PREPARED_BYTES), finishing=True
    )
