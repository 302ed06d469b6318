"""The size of each stage's work, in time and on disk."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.sweep.frozen import CLIMBS, FOLD_UNITS, Layout
from seisgrid.anisotropy.sweep.histograms import level_count, view_sizes
from seisgrid.batch.kinds import Workload

# A block is built in memory, and the head node reads one at a time.
_MOST_STORED_MODELS_PER_BLOCK = 16_000_000
_MOST_SWEEPS_PER_BLOCK = 100
_MOST_STATIONS_PER_BLOCK = 20
_REPORT_BYTES = 3_500_000
_PREPARED_BYTES = 1_500_000
# On one core of about 2 GHz. The ETA corrects them by how long the first blocks take.
_PREPARE_SECONDS = 2.2
_REPORT_SECONDS = 4.0
_CLIMB_SECONDS = dict(zip(CLIMBS, (1.0, 0.7, 2.0, 0.7), strict=True))
# About the most that the sweep of a chosen rung has.
CHOSEN_MODELS = 3_200_000
_MODEL_SECONDS, _DIPPING_SECONDS, _STRUCTURE_SECONDS = 7e-8, 1e-3, 5e-5
# Timing a shorter sweep would add too much to it.
_UNTIMED_SECONDS = 2.0


def layout_of(job: Job, grids: Sequence[Grid]) -> Layout:
    return Layout(np.array([grid.structures for grid in grids]), 1 + (job.bootstrap.replicates if job.bootstrap else 0))


def sweep_workload(job: Job, grids: Sequence[Grid], reduced: bool) -> Workload:
    layout, types = layout_of(job, grids), _types(job)
    models, widest = sum(grid.models for grid in grids), max(grids, key=lambda grid: grid.cells)
    digest = 4 * types * (widest.cells + sum(widest.structure_shape)) + 60_000
    # Compressed, a count takes about a byte.
    histograms = reduced * types * sum(view_sizes(widest)) * level_count(widest)
    stored = 0 if reduced else 4 * types * models
    guess = (
        _DIPPING_SECONDS if grids[0].dips else _MODEL_SECONDS
    ) * types * models * layout.passes + _STRUCTURE_SECONDS * layout.units
    most = _MOST_SWEEPS_PER_BLOCK * int(layout.structures.min())
    if not reduced and models > _MOST_STORED_MODELS_PER_BLOCK:
        most = min(most, max(1, _MOST_STORED_MODELS_PER_BLOCK // widest.cells))
    return Workload(
        units=layout.units,
        items=models * layout.passes,
        item_name="models",
        bytes_per_unit=(stored + len(grids) * (digest + histograms + 15_000 * layout.passes)) / layout.units,
        bytes_per_block=digest + histograms,
        result_bytes=stored + len(grids) * (_REPORT_BYTES + digest + 2 * histograms),
        most_units_per_block=most,
        unit_seconds=guess / layout.units if guess < _UNTIMED_SECONDS and grids[0].period == 180 else None,
        name="sweep",
    )


def prepare_workload(job: Job, grids: Sequence[Grid], reduced: bool) -> Workload:
    sweep = sweep_workload(job, grids, reduced)
    sweep = replace(
        sweep,
        unit_seconds=(_DIPPING_SECONDS if grids[0].dips else _MODEL_SECONDS) * _types(job) * sweep.items / sweep.units,
    )
    stations = _by_station("prepare", len(grids), _PREPARE_SECONDS, _PREPARED_BYTES)
    return replace(stations, later=(sweep, report_workload(len(grids))))


def automatic_workload(job: Job, stations: int) -> Workload:
    return replace(
        _by_station("prepare", stations, _PREPARE_SECONDS, 2 * _PREPARED_BYTES), later=ladder_workloads(job, stations)
    )


def ladder_workloads(job: Job, stations: int) -> tuple[Workload, ...]:
    """The stages after an automatic job's first. The sweep's size is a guess, until its rung is chosen."""
    folds = FOLD_UNITS * stations
    climbs = [
        Workload(folds, folds, "folds", 30_000, 0, 0, FOLD_UNITS * _MOST_STATIONS_PER_BLOCK, seconds, name, True)
        for name, seconds in _CLIMB_SECONDS.items()
    ]
    models, passes = stations * CHOSEN_MODELS, 1 + (job.bootstrap.replicates if job.bootstrap else 0)
    size = 8 * CHOSEN_MODELS * (models <= job.storage.max_models) + 500_000
    sweep = Workload(
        stations, models * passes, "models", size, 0, stations * size, _MOST_STATIONS_PER_BLOCK, 2.0 * passes, "sweep"
    )
    choice = _by_station("choose", stations, _PREPARE_SECONDS, _PREPARED_BYTES)
    return (*climbs, choice, sweep, *[report_workload(stations)] * bool(job.stations))


def report_workload(stations: int) -> Workload:
    return replace(_by_station("report", stations, _REPORT_SECONDS, _REPORT_BYTES + _PREPARED_BYTES), finishing=True)


def _by_station(name: str, stations: int, seconds: float, size: int) -> Workload:
    return Workload(
        stations, stations, "stations", size, 0, 0, _MOST_STATIONS_PER_BLOCK, seconds, name, needs_installation=True
    )


def _types(job: Job) -> int:
    return (job.rf is not None) + (job.sks is not None) or 2
