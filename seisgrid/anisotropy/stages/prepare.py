"""From records to observations and plans: at `split` for one station with layers, and else as the first stage."""

import tempfile
from pathlib import Path
from typing import Any

import h5py

from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.observations.data.bootstrap import Draws, draw_events
from seisgrid.anisotropy.observations.data.prepared import Failure, Observations, reason_for
from seisgrid.anisotropy.observations.inputs.crusts import crusts_by_station, job_with_crust, station_grids
from seisgrid.anisotropy.observations.inputs.index import index_stations
from seisgrid.anisotropy.observations.inputs.loading import load_station
from seisgrid.anisotropy.observations.inputs.manifests import (
    read_catalogue,
    read_manifest,
    write_catalogue,
    write_manifest,
)
from seisgrid.anisotropy.observations.station import UnusableStation, observe
from seisgrid.anisotropy.profile.backgrounds import stated_background
from seisgrid.anisotropy.selection.start import preparing_document
from seisgrid.anisotropy.stages.stations import PREPARED_BYTES, station_workload
from seisgrid.anisotropy.stages.sweep import CHOSEN_MODELS, layout_of, sweep_workload
from seisgrid.anisotropy.sweep.inputs import Sweep
from seisgrid.anisotropy.sweep.kernels.tuning import tune, tune_dip
from seisgrid.batch.chain import Chain
from seisgrid.batch.identity import Identity
from seisgrid.batch.kinds import Computer, Needs, Workload
from seisgrid.formats.hdf5 import read_json, store, write_json
from seisgrid.formats.set_aside import SetAside
from seisgrid.formats.text.settings import Document

_STATION_SECONDS = 2.2


def plan_first_stage(document: Document, identity: Identity, inputs: h5py.Group) -> Workload:
    job = document.checked(Job)
    if job.is_automatic:
        # The attribute also tells the workers that the job is automatic.
        inputs.attrs["folder"] = str(document.path.parent.resolve()) if identity.files else ""
        return _index_stations(preparing_document(document), identity, inputs, is_automatic=True)
    if job.stations:
        return _index_stations(document, identity, inputs, is_automatic=False)
    index, grid = index_stations(document, job, identity.files), job.grid()
    reduced = grid.models > job.storage.max_models
    with document.blaming():
        observations = observe(load_station(index.stations[0], index.catalogue, job), index.strays, job, index.notes)
        write_prepared(inputs, 0, plan_station(job, observations, reduced), observations)
    store(inputs, "layout", layout_of(job, [grid]))
    return sweep_workload(job, [grid], reduced)


def _index_stations(document: Document, identity: Identity, inputs: h5py.Group, is_automatic: bool) -> Workload:
    job = document.checked(Job)
    index = index_stations(document, job, identity.files)
    codes = [station.code for station in index.stations]
    crusts = crusts_by_station(document, identity.files.get("stations.crusts", []), codes)
    models = sum(CHOSEN_MODELS if is_automatic else grid.models for grid in station_grids(document, codes, crusts))
    inputs.attrs["reduced"] = models > job.storage.max_models
    lists = {
        "job": {key: table for key, table in document.table.items() if key != "analysis"},
        "codes": codes,
        "crusts": crusts,
        "notes": index.notes,
        "strays": [(each.name, each.reason) for each in index.strays],
        "without_crust": [code for code in codes if code not in crusts and "stations.crusts" in identity.files],
    }
    for name, content in lists.items():
        write_json(inputs, name, content)
    write_catalogue(inputs, index.catalogue)
    for unit, station in enumerate(index.stations):
        write_manifest(inputs, unit, station, crusts.get(station.code, {}), identity.digests)
    return station_workload("prepare", len(codes), _STATION_SECONDS, PREPARED_BYTES * (1 + is_automatic))


def needs(inputs: h5py.Group, chain: Chain, units: range) -> Needs:
    return Needs(files=[digest.decode() for unit in units for digest in inputs[f"digests/{unit}"][()]])


def open_computer(inputs: h5py.Group, chain: Chain) -> Computer:
    """A unit is a station. It leaves its plans and observations, or its `Failure`.

    In an automatic job it leaves its isotropic background in place of plans.
    """
    document, catalogue = Document(Path("job.toml"), "", read_json(inputs, "job")), read_catalogue(inputs)
    is_automatic = "folder" in inputs.attrs

    def prepare(unit: int, block: h5py.Group, scratch: Path) -> None:
        files, crust = read_manifest(inputs, unit, chain.file, scratch)
        job, latitude, longitude = job_with_crust(document, files.code, crust), None, None
        if is_automatic and crust:
            job = job.model_copy(update={"crust": job.crust.model_copy(update={"use": "job"})})
        # With one station, all the files are its own.
        strays = [SetAside(*each) for each in read_json(inputs, "strays")] * (job.stations is None)
        remarks = read_json(inputs, "notes") * (job.stations is None)
        try:
            station = load_station(files, catalogue, job)
            latitude, longitude = station.records.latitude, station.records.longitude
            observations = observe(station, strays, job, remarks, is_automatic)
            sweep = None if is_automatic else plan_station(job, observations, bool(inputs.attrs["reduced"]))
        except Exception as error:
            seen = error.seen if isinstance(error, UnusableStation) else None
            failure = Failure(files.code, reason_for(error, "preparing it"), True, latitude, longitude, seen)
            store(block.require_group("failures"), str(unit), failure)
        else:
            write_prepared(block, unit, sweep, observations)
            if is_automatic:
                store(block.require_group("backgrounds"), str(unit), stated_background(job.grid()))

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


def write_prepared(group: h5py.Group, unit: int, sweep: Sweep | None, observations: Observations) -> None:
    store(group.require_group("sweeps"), str(unit), sweep)
    store(group.require_group("observations"), str(unit), observations)
