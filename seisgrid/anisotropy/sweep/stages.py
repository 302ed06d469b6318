"""The head node's steps in a survey: it indexes the files, and plans the sweep of the stations that are prepared."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import h5py
import numpy as np

from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.observations.data.prepared import Failure
from seisgrid.anisotropy.sweep.frozen import LADDER_STAGES, PREPARE, SWEEP
from seisgrid.anisotropy.sweep.workloads import (
    CHOSEN_MODELS,
    automatic_workload,
    ladder_workloads,
    layout_of,
    prepare_workload,
    report_workload,
    sweep_workload,
)
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Identity, Workload
from seisgrid.formats.hdf5 import freeze, thaw, write_json
from seisgrid.formats.text.settings import Document


@dataclass(frozen=True)
class Ready:
    """A station that a stage's `unit` has prepared. It has no `grid` until its ladder is climbed."""

    unit: int
    code: str
    grid: Grid | None


def freeze_survey(document: Document, identity: Identity, frozen: h5py.Group, is_automatic: bool = False) -> Workload:
    """For an automatic job, the `document` is the one that prepares it, and may have one station."""
    # These load ObsPy, which the later steps do without.
    from seisgrid.anisotropy.observations.inputs.crusts import crusts_by_station, job_with_crust
    from seisgrid.anisotropy.observations.inputs.index import index_stations
    from seisgrid.anisotropy.observations.inputs.manifests import write_catalogue, write_manifest

    job = document.checked(Job)
    index = index_stations(document, job, identity.files)
    codes = [station.code for station in index.stations]
    crusts, common = crusts_by_station(document, identity.files.get("stations.crusts", []), codes), job.grid()
    grids = [job_with_crust(document, code, crusts[code]).grid() if code in crusts else common for code in codes]
    reduced = sum(CHOSEN_MODELS if is_automatic else grid.models for grid in grids) > job.storage.max_models
    frozen.attrs.update(stage=PREPARE, reduced=reduced)
    write_json(frozen, "job", {key: table for key, table in document.table.items() if key != "analysis"})
    write_json(frozen, "codes", codes)
    write_json(frozen, "notes", index.notes)
    write_json(frozen, "strays", [(each.name, each.reason) for each in index.strays])
    write_json(
        frozen, "without_crust", [code for code in codes if code not in crusts and "stations.crusts" in identity.files]
    )
    write_catalogue(frozen, index.catalogue)
    for unit, station in enumerate(index.stations):
        write_manifest(frozen, unit, station, crusts.get(station.code, {}), identity.digests)
    if is_automatic:
        frozen.attrs.update(shift=LADDER_STAGES, folder=str(document.path.parent.resolve()) if identity.files else "")
        return automatic_workload(job, len(codes))
    return prepare_workload(job, grids, reduced)


def prepared_stations(chain: Chain, stage: int = PREPARE) -> Iterator[Ready | Failure]:
    for block in chain.blocks(stage):
        for unit in block.units:
            if f"failures/{unit}" in block.content:
                yield thaw(block.content["failures"], str(unit), Failure)
            else:
                code, sweep = (
                    block.content[f"observations/{unit}"].attrs["station"],
                    block.content.get(f"sweeps/{unit}"),
                )
                yield Ready(unit, code, sweep and thaw(sweep, "grid", Grid))


def ready_stations(document: Document, chain: Chain, stage: int) -> list[Ready]:
    outcomes = list(prepared_stations(chain, stage))
    if stations := [each for each in outcomes if isinstance(each, Ready)]:
        return stations
    first = next(each for each in outcomes if isinstance(each, Failure))
    if "stations" not in document.table:
        raise document.error("", first.reason)
    raise document.error("stations", f"no station can be inverted. {first.name}: {first.reason}")


def plan_sweep(document: Document, chain: Chain, frozen: h5py.Group) -> Workload:
    job, stations = document.checked(Job), ready_stations(document, chain, chain.stages - 1)
    grids = [station.grid for station in stations if station.grid]
    frozen.attrs.update(stage=SWEEP, shift=chain.stages - SWEEP)
    frozen["origins"] = np.array([station.unit for station in stations])
    write_json(frozen, "codes", [station.code for station in stations])
    freeze(frozen, "layout", layout_of(job, grids))
    with chain.frozen(PREPARE) as index:
        workload = sweep_workload(job, grids, bool(index.attrs["reduced"]))
    if job.is_automatic:
        # The stations' models differ in cost by a factor of thousands, so no probe of the first would hold.
        seconds = ladder_workloads(job, 1)[LADDER_STAGES].unit_seconds or 0
        workload = replace(workload, unit_seconds=seconds * len(stations) / workload.units)
    return replace(workload, later=(report_workload(len(stations)),) * bool(job.stations))
