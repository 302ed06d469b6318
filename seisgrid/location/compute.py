"""The worker's side of the kind. A unit starts afresh, with its own random numbers, so blocks do not matter."""

from functools import cache

import h5py
import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Computer
from seisgrid.formats.hdf5 import freeze, thaw
from seisgrid.location.frozen import LEAST_STATIONS, MODELS, TASK_TYPES, WAVES, Study
from seisgrid.location.rows import Rows
from seisgrid.traveltime.kernels._rays import Locator, Phases, Tracer

STAGES = {
    "locate": __name__,
    "station terms": "seisgrid.location.sharpening.terms_stage",
    "relocate": "seisgrid.location.sharpening.relocate_stage",
}


def phases_of(study: Study, model: str) -> Phases:
    """A phase that no pick names takes its first arrival's tracer."""
    tracers: list[Tracer] = []
    for number, key in enumerate(f"{model}-{wave}" for wave in WAVES):
        is_used = key in study.fields
        tracers.append(Tracer(study.fields[key], study.vertices, study.tables[key]) if is_used else tracers[number % 2])
    last = max(number for number, wave in enumerate(WAVES) if f"{model}-{wave}" in study.fields)
    return Phases(tracers[: last + 1])


def open_computer(inputs: h5py.Group, chain: Chain) -> Computer:
    return _Computer(thaw(inputs, "study", Study))


class _Computer:
    def __init__(self, study: Study) -> None:
        self._study, self._work = study, study.work
        self._tracer = cache(lambda key: Tracer(study.fields[key], study.vertices, study.tables[key]))
        self._phases = cache(lambda model: phases_of(study, model))
        self._locator = cache(lambda model: Locator(self._phases(model), study.region, study.robust))

    def __call__(self, units: range, block: h5py.Group) -> None:
        freeze(block, "rows", Rows.joined([self._unit(unit) for unit in units]))

    def _unit(self, unit: int) -> Rows:
        work = self._work
        picks, model = slice(work.first_pick[unit], work.last_pick[unit]), MODELS[work.models[unit]]
        task, sources, waves = TASK_TYPES[work.types[unit]], work.sources[picks], work.waves[picks]
        kept = len(sources) if task == "event" else 0
        if task == "ray":
            time, path = self._tracer(f"{model}-{'PS'[waves[0]]}").trace(sources[0], work.points[unit])
            return _row(0 if len(path) else 4, 0, origin=time if len(path) else np.nan, cloud=path)
        if len(sources) < self._study.unknowns:
            return _row(1 if self._study.unknowns == 4 else 5, kept)
        if len(set(sources.tolist())) < LEAST_STATIONS:
            return _row(2, kept)
        times, scatter = work.times[picks], work.errors[picks]
        if task != "event":
            points = np.tile(work.points[unit], (len(sources), 1))
            times = self._phases(self._study.truth).arrivals(sources, waves, points)[0]
            if not np.isfinite(times).all():
                return _row(4, kept)
            # The difference of the two models is the model's error here.
            scatter = work.pick_errors[picks]
        return self._locate(unit, self._locator(model), picks, times, scatter, kept)

    def _locate(self, unit: int, locator: Locator, picks: slice, times: Floats, scatter: Floats, kept: int) -> Rows:
        work = self._work
        locator.set_picks(work.sources[picks], work.waves[picks], work.errors[picks])
        if (found := locator.locate(times, start=work.points[unit] if self._study.refines else None)) is None:
            return _row(3, kept)
        point, place, origin, residuals, gradients, weights, rival = found
        precisions = weights / work.errors[picks] ** 2
        centred = gradients - precisions @ gradients / precisions.sum()
        noise = np.random.default_rng([self._study.seed, work.tasks[unit]]).standard_normal(
            (work.tests[unit], len(times))
        )
        # Among bodies a ray costs a hundred times more, so the tests stay in the basin that was found.
        near = bool(self._study.fields[f"{MODELS[work.models[unit]]}-P"].bodies)
        cloud = [test[0] for draw in noise if (test := locator.locate(times + draw * scatter, near))]
        information = centred.T @ (precisions[:, None] * centred)
        return Rows(
            np.zeros(1, int), point[None], np.array([place]), np.array([origin]), information[None],
            residuals[:kept], weights[:kept], np.array([len(cloud)]), np.reshape(cloud, (-1, 3)),
            rival[None], gradients[:kept],
        )  # fmt: skip


def _row(failure: int, picks: int, origin: float = np.nan, cloud: Floats | None = None) -> Rows:
    cloud = np.empty((0, 3)) if cloud is None else cloud
    point, place, information, by_pick = (np.full(shape, np.nan) for shape in ((1, 3), (1, 2), (1, 3, 3), picks))
    return Rows(
        np.array([failure]),
        point,
        place,
        np.array([origin]),
        information,
        by_pick,
        by_pick,
        np.array([len(cloud)]),
        cloud,
        point,
        np.full((picks, 3), np.nan),
    )
