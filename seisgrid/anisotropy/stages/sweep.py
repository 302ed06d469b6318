"""The stage that sweeps the stations' grids. Its workers load no more than the kernels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import h5py
import numpy as np

from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.stages.stations import MOST_STATIONS_PER_BLOCK, REPORT_BYTES, ready_stations
from seisgrid.anisotropy.sweep.blocks import SweepComputer
from seisgrid.anisotropy.sweep.histograms import level_count, view_sizes
from seisgrid.anisotropy.sweep.inputs import PreparedStations, SweepLayout
from seisgrid.anisotropy.sweep.kernels.sampling import sampled_grid
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Computer, Needs, Workload
from seisgrid.formats.hdf5 import read_json, store, write_json

if TYPE_CHECKING:
    from seisgrid.anisotropy.job import Job
    from seisgrid.formats.text.settings import Document

# About the most that the sweep around a chosen model has, and what that takes.
CHOSEN_MODELS, _CHOSEN_SECONDS = 3_200_000, 2.0
# A block is built in memory, and the head node reads one at a time.
_MOST_STORED_MODELS_PER_BLOCK = 16_000_000
_MOST_SWEEPS_PER_BLOCK = 100
# For one data type. A structure needs the responses at about so many angles in 180° of each swept azimuth.
_COUNTED_SECONDS, _STORED_SECONDS, _DIPPING_SECONDS = 3e-9, 8e-9, 1e-3
_RESPONSE_SECONDS, _USUAL_ANGLES = 2e-7, 9
# Timing a shorter sweep would add too much to it.
_UNTIMED_SECONDS = 2.0


def forecast(document: Document, first: h5py.Group) -> list[Workload]:
    from seisgrid.anisotropy.job import Job
    from seisgrid.anisotropy.observations.inputs.crusts import station_grids

    job, codes, reduced = document.checked(Job), read_json(first, "codes"), bool(first.attrs["reduced"])
    if job.is_automatic:
        stations, size = len(codes), 8 * CHOSEN_MODELS * (not reduced) + 500_000
        models, seconds = stations * CHOSEN_MODELS * _passes(job), _CHOSEN_SECONDS * _passes(job)
        return [
            Workload(stations, models, "models", size, 0, stations * size, MOST_STATIONS_PER_BLOCK, seconds, "sweep")
        ]
    grids = station_grids(document, codes, read_json(first, "crusts"))
    workload = sweep_workload(job, grids, reduced)
    return [replace(workload, unit_seconds=_guessed_seconds(job, grids, reduced) / workload.units)]


def plan(document: Document, chain: Chain, inputs: h5py.Group) -> Workload:
    from seisgrid.anisotropy.job import Job

    job, stations = document.checked(Job), ready_stations(document, chain, chain.names[-1])
    grids = [station.grid for station in stations if station.grid]
    inputs["origins"] = np.array([station.unit for station in stations])
    write_json(inputs, "codes", [station.code for station in stations])
    store(inputs, "layout", layout_of(job, grids))
    with chain.inputs() as first:
        workload = sweep_workload(job, grids, bool(first.attrs["reduced"]))
    if job.is_automatic:
        # The stations' models differ in cost by a factor of thousands, so no probe of the first would hold.
        return replace(workload, unit_seconds=_CHOSEN_SECONDS * _passes(job) * len(stations) / workload.units)
    return workload


def open_computer(inputs: h5py.Group, chain: Chain) -> Computer:
    return SweepComputer(PreparedStations(inputs, chain), survey=bool(chain.names))


def needs(inputs: h5py.Group, chain: Chain, units: range) -> Needs:
    prepared = PreparedStations(inputs, chain)
    if prepared.source is None:
        return Needs()
    stations = [piece.station for piece in prepared.layout.pieces(units)]
    return Needs(units=prepared.origins(range(stations[0], stations[-1] + 1)))


def layout_of(job: Job, grids: Sequence[Grid]) -> SweepLayout:
    return SweepLayout(np.array([grid.structures for grid in grids]), _passes(job))


def sweep_workload(job: Job, grids: Sequence[Grid], reduced: bool) -> Workload:
    layout, types = layout_of(job, grids), _types(job)
    models, widest = sum(grid.models for grid in grids), max(grids, key=lambda grid: grid.cells)
    digest = 4 * types * (widest.cells + sum(widest.structure_shape)) + 60_000
    # Compressed, a count takes about a byte.
    histograms = reduced * types * sum(view_sizes(widest)) * level_count(widest)
    stored = 0 if reduced else 4 * types * models
    guess = _guessed_seconds(job, grids, reduced)
    most = _MOST_SWEEPS_PER_BLOCK * int(layout.structures.min())
    if not reduced and models > _MOST_STORED_MODELS_PER_BLOCK:
        most = min(most, max(1, _MOST_STORED_MODELS_PER_BLOCK // widest.cells))
    return Workload(
        units=layout.units,
        items=models * layout.passes,
        item_name="models",
        bytes_per_unit=(stored + len(grids) * (digest + histograms + 15_000 * layout.passes)) / layout.units,
        bytes_per_block=digest + histograms,
        result_bytes=stored + len(grids) * (REPORT_BYTES + digest + 2 * histograms),
        most_units_per_block=most,
        unit_seconds=guess / layout.units if guess < _UNTIMED_SECONDS and grids[0].period == 180 else None,
        name="sweep",
    )


def _passes(job: Job) -> int:
    return 1 + (job.bootstrap.replicates if job.bootstrap else 0)


def _guessed_seconds(job: Job, grids: Sequence[Grid], reduced: bool) -> float:
    seconds = 0.0
    for grid in grids:
        responses = sampled_grid(grid, _USUAL_ANGLES * grid.period // 180).cells + _USUAL_ANGLES
        seconds += _DIPPING_SECONDS * grid.models if grid.dips else _RESPONSE_SECONDS * responses * grid.structures
        seconds += (_COUNTED_SECONDS if reduced else _STORED_SECONDS) * grid.models
    return seconds * _types(job) * _passes(job)


def _types(job: Job) -> int:
    return (job.rf is not None) + (job.sks is not None) or 2
