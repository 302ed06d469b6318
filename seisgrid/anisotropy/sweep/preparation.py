"""Freezes a station's observations and plans: at once for one station, and as a survey's first stage for many."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py

from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.bootstrap import Draws, draw_events
from seisgrid.anisotropy.observations.data.prepared import Failure, MeasuredCrust, Observations, reason_for
from seisgrid.anisotropy.observations.inputs.crusts import job_with_crust
from seisgrid.anisotropy.observations.inputs.index import index_stations
from seisgrid.anisotropy.observations.inputs.loading import load_station
from seisgrid.anisotropy.observations.inputs.manifests import read_catalogue, read_manifest
from seisgrid.anisotropy.observations.station import observe
from seisgrid.anisotropy.sweep.frozen import Sweep
from seisgrid.anisotropy.sweep.kernels.tuning import tune, tune_dip
from seisgrid.anisotropy.sweep.workloads import layout_of, sweep_workload
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Computer, Files, Workload
from seisgrid.formats.hdf5 import freeze, read_json
from seisgrid.formats.set_aside import SetAside
from seisgrid.formats.text.settings import Document


def freeze_station(document: Document, files: Files, frozen: h5py.Group) -> Workload:
    job = document.checked(Job)
    index, grid = index_stations(document, job, files), job.grid()
    reduced = grid.models > job.storage.max_models
    with document.blaming():
        observations = observe(load_station(index.stations[0], index.catalogue, job), index.strays, job, index.notes)
        freeze_prepared(frozen, 0, plan_station(job, observations, reduced), observations)
    freeze(frozen, "layout", layout_of(job, [grid]))
    return sweep_workload(job, [grid], reduced)


def station_preparer(
    frozen: h5py.Group, chain: Chain, background_of: Callable[[Job, MeasuredCrust | None], Model] | None = None
) -> Computer:
    """A unit is a station. It leaves its plans and observations, or its `Failure`.

    In an automatic job it leaves its `background_of` in place of plans.
    """
    document, catalogue = Document(Path("job.toml"), "", read_json(frozen, "job")), read_catalogue(frozen)

    def prepare(unit: int, block: h5py.Group, scratch: Path) -> None:
        files, crust = read_manifest(frozen, unit, chain.file, scratch)
        job, latitude, longitude = job_with_crust(document, files.code, crust), None, None
        if background_of and crust:
            job = job.model_copy(update={"crust": job.crust.model_copy(update={"use": "job"})})
        # With one station, all the files are its own.
        strays = [SetAside(*each) for each in read_json(frozen, "strays")] * (job.stations is None)
        remarks = read_json(frozen, "notes") * (job.stations is None)
        try:
            station = load_station(files, catalogue, job)
            latitude, longitude = station.records.latitude, station.records.longitude
            observations = observe(station, strays, job, remarks, background_of is not None)
            sweep = None if background_of else plan_station(job, observations, bool(frozen.attrs["reduced"]))
        except Exception as error:
            failure = Failure(files.code, reason_for(error, "preparing it"), True, latitude, longitude)
            freeze(block.require_group("failures"), str(unit), failure)
        else:
            freeze_prepared(block, unit, sweep, observations)
            if background_of:
                freeze(block.require_group("backgrounds"), str(unit), background_of(job, observations.crust))

    def compute(units: range, block: h5py.Group) -> None:
        for unit in units:
            with tempfile.TemporaryDirectory() as scratch:
                prepare(unit, block, Path(scratch))

    return compute


def plan_station(job: Job, observations: Observations, reduced: bool) -> Sweep:
    grid, crust = job.grid(), observations.crust
    if crust and crust.factors is not None and job.crust.use == "measured":
        grid = grid.with_crust_scaled(*crust.factors)
    draws = draw_events(observations, job.bootstrap.replicates, job.bootstrap.seed) if job.bootstrap else Draws({})
    tuned = {name: (tune_dip if grid.dips else tune)(grid, data) for name, data in observations.data.items()}
    plans: dict[str, Any] = {name: plan for name, (plan, _) in tuned.items()}
    scales = {name: scale for name, (_, scale) in tuned.items()}
    if grid.dips:
        return Sweep(grid, None, None, scales, reduced, draws, plans)
    return Sweep(grid, plans.get("rf"), plans.get("sks"), scales, reduced, draws)


def freeze_prepared(group: h5py.Group, unit: int, sweep: Sweep | None, observations: Observations) -> None:
    freeze(group.require_group("sweeps"), str(unit), sweep)
    freeze(group.require_group("observations"), str(unit), observations)
