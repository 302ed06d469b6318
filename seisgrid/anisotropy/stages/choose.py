"""The stage that chooses each station's model, and plans the sweep around it."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.ladder.chosen_job import chosen_layers, chosen_table, job_text
from seisgrid.anisotropy.observations.data.prepared import Failure, reason_for
from seisgrid.anisotropy.observations.receiver_functions.harmonics import refiltered
from seisgrid.anisotropy.stages import fit
from seisgrid.anisotropy.stages.fit import FittedStation
from seisgrid.anisotropy.stages.prepare import plan_station, write_prepared
from seisgrid.anisotropy.stages.stations import (
    PREPARED_BYTES,
    ready_stations,
    station_workload,
)
from seisgrid.anisotropy.sweep.inputs import FOLDS
from seisgrid.anisotropy.sweep.rungs import Ladder, Rival
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Computer, Needs, Workload
from seisgrid.formats.hdf5 import freeze, read_json
from seisgrid.formats.text.settings import Document

_STATION_SECONDS = 2.2


def forecast(document: Document, first: h5py.Group) -> list[Workload]:
    return [_workload(len(read_json(first, "codes")))] if document.checked(Job).is_automatic else []


def plan(document: Document, chain: Chain, inputs: h5py.Group) -> Workload:
    inputs["origins"] = np.array([station.unit for station in ready_stations(document, chain, "prepare")])
    with chain.inputs() as index:
        inputs.attrs.update({name: index.attrs[name] for name in ("reduced", "folder")})
        index.copy("job", inputs)
    return _workload(len(inputs["origins"]))


def needs(inputs: h5py.Group, chain: Chain, units: range) -> Needs:
    return fit.needs(inputs, chain, units, 1)


def _workload(stations: int) -> Workload:
    return station_workload("choose", stations, _STATION_SECONDS, PREPARED_BYTES)


def open_computer(inputs: h5py.Group, chain: Chain) -> Computer:
    """A unit is a station. Like a survey's first stage, it leaves plans and observations, or a `Failure`."""

    def choose(station: FittedStation, unit: int, block: h5py.Group) -> None:
        seen, ladder = station.seen, Ladder(station.rungs(), (), station.groups.holds_out)
        chosen, fitted = ladder.chosen, station.folds[FOLDS][ladder.chosen.name]
        rivals = (
            Rival(name, each.earth.model(station.background), round(each.square - fitted.square, 1))
            for name, each in station.climber(FOLDS).rivals(fitted)
        )
        layers, held = chosen_layers(
            chosen.model, len(chosen.model.layers) - len(fitted.earth.mantle), station.background.layers[-1]
        )
        table = chosen_table(
            read_json(inputs, "job"), layers, chosen.model, list(seen.data), seen.station, inputs.attrs["folder"]
        )
        text = job_text(table, chosen.name, bool(chosen.values))
        job = Document.parse(Path("chosen.toml"), text).checked(Job)
        if seen.rf and seen.rf_diagnostics:
            seen = replace(seen, rf=refiltered(seen.rf, seen.rf_diagnostics, job.grid().period == 360, job.grid().dips))
        # The crust that prepared the records was a guess, and no statement of the user's.
        seen = replace(seen, crust=replace(seen.crust, stated=None)) if seen.crust and seen.crust.is_wanted else seen
        sweep = plan_station(job, seen, bool(inputs.attrs["reduced"]))
        write_prepared(
            block, unit, replace(sweep, ladder=replace(ladder, rivals=tuple(rivals), job=text, held=held)), seen
        )

    def compute(units: range, block: h5py.Group) -> None:
        for unit in units:
            station = FittedStation(inputs, chain, unit)
            try:
                choose(station, unit, block)
            except Exception as error:
                seen = station.seen
                failure = Failure(
                    seen.station, reason_for(error, "choosing its rung"), True, seen.latitude, seen.longitude
                )
                freeze(block.require_group("failures"), str(unit), failure)

    return compute
