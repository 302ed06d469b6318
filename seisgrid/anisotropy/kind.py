"""The head node's side of the kind: see `seisgrid.batch.kinds.JobKind`."""

from collections.abc import Iterator
from typing import Any, cast

import h5py

from seisgrid.anisotropy.frozen import Sweep
from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.kernels.plans import RfPlan, SksPlan
from seisgrid.anisotropy.kernels.tuning import tune
from seisgrid.anisotropy.observed import Observations
from seisgrid.batch.kinds import Block, Identity, Merged, Workload
from seisgrid.errors import InputError
from seisgrid.formats.hdf5 import freeze, thaw
from seisgrid.formats.settings import Document

_FILE_KEYS = ("waveforms", "stations", "events")
# A block is built in memory.
_MOST_MODELS_PER_BLOCK = 16_000_000


def identify(document: Document) -> Identity:
    job = document.checked(Job)
    patterns = {f"records.{key}": getattr(job.records, key, None) for key in _FILE_KEYS}
    files = {place: document.files(place, pattern) for place, pattern in patterns.items() if pattern}
    # Defaults stay out, so that a key added in a later version changes no job's identity.
    left_out: dict[str, Any] = {"analysis": True, "records": set(_FILE_KEYS)}
    return Identity(job.model_dump(mode="json", exclude=left_out, exclude_defaults=True), files)


def prepare(document: Document, identity: Identity, frozen: h5py.Group) -> Workload:
    # ObsPy takes a second to load, and no other step needs it.
    from seisgrid.anisotropy.observations.sources import load_records
    from seisgrid.anisotropy.observations.station import observe

    job = document.checked(Job)
    grid = job.grid()
    records = load_records(document, job, dict(identity.files))
    try:
        observations = observe(records, job, grid)
    except InputError as error:
        raise document.error("", str(error)) from None
    tuned = {name: tune(grid, data) for name, data in observations.data.items()}
    plans = {name: plan for name, (plan, _) in tuned.items()}
    scales = {name: scale for name, (_, scale) in tuned.items()}
    freeze(frozen, "sweep", Sweep(grid, cast(RfPlan, plans.get("rf")), cast(SksPlan, plans.get("sks")), scales))
    freeze(frozen, "observations", observations)
    structure_bytes = 4 * len(plans) * grid.cells
    return Workload(
        units=grid.structures,
        items=grid.models,
        item_name="models",
        bytes_per_unit=structure_bytes,
        bytes_per_block=structure_bytes + 40_000,
        result_bytes=structure_bytes * grid.structures + 3_000_000,
        most_units_per_block=max(1, _MOST_MODELS_PER_BLOCK // grid.cells),
    )


def merge(document: Document, frozen: h5py.Group, blocks: Iterator[Block], results: h5py.Group) -> Merged:
    from seisgrid.anisotropy.merging import merge_station
    from seisgrid.anisotropy.page import station_page
    from seisgrid.anisotropy.results import write_results
    from seisgrid.anisotropy.summary import station_summary

    sweep, observations = thaw(frozen, "sweep", Sweep), thaw(frozen, "observations", Observations)
    inversion = merge_station(sweep, observations, document.checked(Job).analysis, blocks, results)
    write_results(inversion, results)
    summary = station_summary(inversion)
    return Merged(summary, iter([("report.html", station_page(inversion, summary))]), {})


def headline(summary: dict[str, Any]) -> list[str]:
    from seisgrid.anisotropy.narrative import station_headline

    return station_headline(summary)
