"""An automatic job's stage that chooses each station's model, and plans the sweep around it."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.prepared import Failure, Observations, reason_for
from seisgrid.anisotropy.observations.receiver_functions.harmonics import refiltered
from seisgrid.anisotropy.profile.backgrounds import plausible_backgrounds
from seisgrid.anisotropy.selection.choice import select_model
from seisgrid.anisotropy.selection.chosen_job import chosen_layers, chosen_table, job_text
from seisgrid.anisotropy.stages.prepare import plan_station, write_prepared
from seisgrid.anisotropy.stages.stations import PREPARED_BYTES, ready_stations, station_workload
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Computer, Needs, Workload
from seisgrid.formats.hdf5 import read_json, restore, store
from seisgrid.formats.text.settings import Document

_STATION_SECONDS = 6.0


def forecast(document: Document, first: h5py.Group) -> list[Workload]:
    return [_workload(len(read_json(first, "codes")))] if document.checked(Job).is_automatic else []


def plan(document: Document, chain: Chain, inputs: h5py.Group) -> Workload:
    inputs["origins"] = np.array([station.unit for station in ready_stations(document, chain, "prepare")])
    with chain.inputs() as index:
        inputs.attrs.update({name: index.attrs[name] for name in ("reduced", "folder")})
        index.copy("job", inputs)
    return _workload(len(inputs["origins"]))


def needs(inputs: h5py.Group, chain: Chain, units: range) -> Needs:
    return Needs(units={"prepare": range(int(inputs["origins"][units[0]]), int(inputs["origins"][units[-1]]) + 1)})


def open_computer(inputs: h5py.Group, chain: Chain) -> Computer:
    """A unit is a station. Like a survey's first stage, it leaves plans and observations, or a `Failure`."""

    def choose(seen: Observations, stated: Model, unit: int, block: h5py.Group) -> None:
        measured = seen.crust if seen.crust and seen.crust.is_wanted else None
        selection = select_model(seen, plausible_backgrounds(stated, measured)[0])
        chosen, prepared, folder = selection.chosen, read_json(inputs, "job"), inputs.attrs["folder"]
        layers = chosen_layers(chosen.model, stated.layers[-1])
        table = chosen_table(prepared, layers, chosen.model, list(seen.data), seen.station, folder)
        text = job_text(table, chosen.name, bool(chosen.values))
        job = Document.parse(Path("chosen.toml"), text).checked(Job)
        if seen.rf and seen.rf_diagnostics:
            seen = replace(seen, rf=refiltered(seen.rf, seen.rf_diagnostics, job.grid().period == 360, job.grid().dips))
        if measured:
            # The crust that prepared the records was a guess, and no statement of the user's.
            seen = replace(seen, crust=replace(measured, stated=None))
        sweep = plan_station(job, seen, bool(inputs.attrs["reduced"]))
        write_prepared(block, unit, replace(sweep, ladder=replace(selection, job=text)), seen)

    def compute(units: range, block: h5py.Group) -> None:
        for unit in units:
            origin = int(inputs["origins"][unit])
            for prepared in chain.blocks("prepare", range(origin, origin + 1)):
                seen = restore(prepared.content["observations"], str(origin), Observations)
                stated = restore(prepared.content["backgrounds"], str(origin), Model)
            try:
                choose(seen, stated, unit, block)
            except Exception as error:
                failure = Failure.of(seen, reason_for(error, "choosing its model"))
                store(block.require_group("failures"), str(unit), failure)

    return compute


def _workload(stations: int) -> Workload:
    return station_workload("choose", stations, _STATION_SECONDS, PREPARED_BYTES)
