"""Locates a block's tasks. Each starts afresh, with its own random numbers, so blocks do not matter."""

from dataclasses import replace
from functools import cache

import h5py
import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Computer, Workload
from seisgrid.formats.hdf5 import restore, store
from seisgrid.location.hypocentres.inputs import (
    LEAST_STATIONS,
    MODELS,
    TASK_TYPES,
    WAVES,
    Failure,
    LocatorInput,
    Solutions,
    Work,
)
from seisgrid.traveltime.kernels._rays import Locator


def locating_workload(work: Work, name: str, item_name: str) -> Workload:
    return Workload(
        units=len(work.tasks),
        items=len(work.tasks),
        item_name=item_name,
        bytes_per_unit=400 + 40 * float(work.pick_counts.mean()) + 24 * float(work.tests.mean()),
        bytes_per_block=30_000,
        result_bytes=0,
        most_units_per_block=20_000,
        name=name,
    )


def open_computer(group: h5py.Group, chain: Chain) -> Computer:
    return _BlockLocator(restore(group, "study", LocatorInput))


class _BlockLocator:
    def __init__(self, inputs: LocatorInput) -> None:
        self._inputs, self._work = inputs, inputs.work
        self._tracer, self._phases = cache(inputs.tracer), cache(inputs.phases)
        self._locator = cache(lambda model: Locator(self._phases(model), inputs.region, inputs.robust))

    def __call__(self, rows: range, block: h5py.Group) -> None:
        store(block, "rows", Solutions.joined([self._solve(row) for row in rows]))

    def _solve(self, row: int) -> Solutions:
        work, picks, unknowns = self._work, self._work.pick_slice(row), self._inputs.unknowns
        task, stations, waves = TASK_TYPES[work.types[row]], work.stations[picks], work.waves[picks]
        if task == "ray":
            return self._trace(f"{MODELS[work.models[row]]}-{WAVES[waves[0]]}", stations[0], work.points[row])
        # Only an event keeps its picks' residuals.
        kept = len(stations) if task == "event" else 0
        if intervals := work.intervals_of(row):
            if not kept:
                return Solutions.blank(Failure.NO_ORIGIN_TIME)
            stations = np.r_[stations, intervals.stations]
        if len(stations) < unknowns:
            return Solutions.blank(Failure.FEWER_THAN_4_PICKS if unknowns == 4 else Failure.FEWER_THAN_3_PICKS, kept)
        if len(set(stations.tolist())) < LEAST_STATIONS:
            return Solutions.blank(Failure.TOO_FEW_STATIONS, kept)
        if task == "event":
            return self._locate(row, work.times[picks], work.errors[picks], kept)
        points = np.tile(work.points[row], (len(stations), 1))
        times = self._phases(self._inputs.truth).arrivals(stations, waves, points)[0]
        if not np.isfinite(times).all():
            return Solutions.blank(Failure.OUTSIDE_THE_ROCK)
        # The difference of the two models is the model's error here.
        return self._locate(row, times, work.pick_errors[picks], kept)

    def _trace(self, key: str, start: int, end: Floats) -> Solutions:
        time, path = self._tracer(key).trace(start, end)
        if not len(path):
            return Solutions.blank(Failure.OUTSIDE_THE_ROCK)
        blank = Solutions.blank(Failure.NONE)
        return replace(blank, origins=np.array([time]), cloud_sizes=np.array([len(path)]), clouds=path)

    def _locate(self, row: int, times: Floats, scatter: Floats, kept: int) -> Solutions:
        inputs, work = self._inputs, self._work
        picks, model = work.pick_slice(row), MODELS[work.models[row]]
        locator = self._locator(model)
        rays, errors, timed = (work.stations[picks], work.waves[picks]), work.errors[picks], slice(len(times))
        if intervals := work.intervals_of(row):
            rays, times = intervals.rays_after(*rays), np.r_[times, intervals.seconds]
            errors, scatter = np.r_[errors, intervals.errors], np.r_[scatter, intervals.errors]
        locator.set_picks(*rays, errors)
        if (found := locator.locate(times, start=work.points[row] if inputs.refines else None)) is None:
            return Solutions.blank(Failure.NO_RAY, kept)
        point, position, origin, residuals, gradients, weights, alternative = found
        precisions = weights / errors**2
        centred = gradients.copy()
        centred[timed] -= precisions[timed] @ gradients[timed] / precisions[timed].sum()
        information = centred.T @ (precisions[:, None] * centred)
        noise = np.random.default_rng([inputs.seed, work.tasks[row]]).standard_normal((work.tests[row], len(times)))
        # Among bodies a ray costs a hundred times more, so the tests stay in the basin that was found.
        near = bool(inputs.fields[f"{model}-P"].bodies)
        samples = [test[0] for draw in noise if (test := locator.locate(times + draw * scatter, near))]
        return Solutions(
            np.array([Failure.NONE]), point[None], np.array([position]), np.array([origin]), information[None],
            residuals[:kept], weights[:kept], np.array([len(samples)]), np.reshape(samples, (-1, 3)),
            alternative[None], gradients[:kept], np.column_stack([residuals, weights, gradients])[timed.stop :],
        )  # fmt: skip
