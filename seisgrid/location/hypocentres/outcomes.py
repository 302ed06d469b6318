"""Turns the blocks' solutions into each task's outcome, with its errors and its status."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.chain import Block
from seisgrid.formats.earth import azimuthal_gap
from seisgrid.formats.hdf5 import restore
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.text.quantities import counted, length_text
from seisgrid.location.hypocentres import ellipses
from seisgrid.location.hypocentres.error_model import ErrorModel, Rays, hypocentre_covariances, measure, term_covariance
from seisgrid.location.hypocentres.inputs import (
    FAILURE_NOTES,
    MODELS,
    TASK_TYPES,
    Failure,
    ListedPick,
    LocatorInput,
    RunLabels,
    Solutions,
    Work,
    is_at_side,
)
from seisgrid.location.hypocentres.intervals import FittedIntervals, with_intervals
from seisgrid.traveltime.ground import air_level
from seisgrid.traveltime.kernels._rays import Medium

LOCATED, NOT_LOCATED = "located", "not located"
_POOR_FIT_FACTOR = 3.0
# In 95% errors. A nearer alternative minimum is only a wrinkle in the best.
_DISTINCT_MINIMUM = 1.5
_PAIRS_AT_ONCE = 100_000


@dataclass
class Outcome:
    """`point` is the solution and `source` a synthetic source or a ray's end. `samples` are the Monte Carlo locations,
    or a ray's points. All are in km.

    `residuals`, `weights` and the station `terms` belong to the `used_picks`. `time` is the origin in seconds after
    `epoch`, a POSIX time, or else a ray's travel time. `alternative` is another minimum that fits about as well.
    An event's `ellipse` is its whole error, by the catalogue's `error_model`, and `picks_ellipse` the picks' part.
    """

    task: int
    type: str
    name: str
    model: str
    picks: list[ListedPick]
    source: Floats
    point: Floats
    samples: Floats
    status: str = LOCATED
    notes: list[str] = field(default_factory=list)
    time: float = np.nan
    residuals: Floats = field(default_factory=lambda: np.empty(0))
    weights: Floats = field(default_factory=lambda: np.empty(0))
    rms: float = np.nan
    gap: float = np.nan
    ellipse: ellipses.Ellipse | None = None
    epoch: float = 0.0
    alternative: Floats | None = None
    terms: Floats | None = None
    picks_ellipse: ellipses.Ellipse | None = None
    error_model: ErrorModel | None = None
    intervals: FittedIntervals | None = None

    @property
    def used_picks(self) -> list[ListedPick]:
        return [pick for pick in self.picks if not pick.reason]

    @property
    def shift(self) -> Floats:
        """From a synthetic source to the middle of its samples: the systematic error."""
        return (self.samples.mean(axis=0) if len(self.samples) else self.point) - self.source

    def flag(self, status: str, note: str) -> None:
        self.status = status if self.status == LOCATED else self.status
        self.notes = [*self.notes, note]


class Setup:
    """What the first stage's input says of the job: its models, frame, stations and tasks."""

    def __init__(self, inputs: LocatorInput, labels: RunLabels) -> None:
        self.inputs, self.stations, text = inputs, labels.stations, json.loads(labels.text)
        self.frame = Frame(**text["frame"])
        self.unassociated: int = text["unassociated"]
        self.codes: list[str] = text["stations"]
        self.remarks: list[str] = text["remarks"]
        self.tasks: list[dict[str, Any]] = text["tasks"]
        self.is_relative: bool = text["is_relative"]
        self.medium, self.width = Medium(inputs.fields["assumed-P"]), inputs.region.width
        self.height = float(np.ptp(self.frame.to_depths([inputs.region.top, inputs.region.bottom])))
        for task in self.tasks:
            task["picks"] = [ListedPick(*row[:5], **dict(*row[5:])) for row in task["picks"]]


class _Solved(NamedTuple):
    """An outcome with a hypocentre, with what its row of the `Solutions` holds besides. `picks` are in the `Work`."""

    outcome: Outcome
    picks: slice
    gradients: Floats
    information: Floats
    position: Floats
    alternative: Floats


def read_outcomes(setup: Setup, blocks: Iterable[Block], work: Work) -> list[Outcome]:
    """The errors of the events in each model are measured from those events together."""
    outcomes, solved, phases = [], [], cache(setup.inputs.phases)
    for block in blocks:
        solutions, start = restore(block.content, "rows", Solutions), 0
        fits = solutions.interval_fits
        clouds = np.split(solutions.clouds, np.cumsum(solutions.cloud_sizes))
        for index, row in enumerate(block.units):
            number, picks = int(work.tasks[row]), work.pick_slice(row)
            task, kind, model = setup.tasks[number], TASK_TYPES[work.types[row]], MODELS[work.models[row]]
            source, point = work.points[row], solutions.points[index]
            outcomes.append(
                outcome := Outcome(number, kind, task["name"], model, task["picks"], source, point, clouds[index])
            )
            own = slice(start, start := start + (picks.stop - picks.start) * (kind == "event"))
            outcome.residuals, outcome.weights = solutions.residuals[own], solutions.weights[own]
            if failure := Failure(solutions.failures[index]):
                outcome.flag(NOT_LOCATED, FAILURE_NOTES[failure])
                continue
            if kind in ("event", "ray"):
                outcome.time = float(solutions.origins[index])
            if given := work.intervals_of(row):
                fit, fits = np.split(fits, [len(given.seconds)])
                outcome.intervals = FittedIntervals(given, point, fit[:, 0], fit[:, 1], fit[:, 2:])
            if kind != "ray":
                rest = solutions.information[index], solutions.positions[index], solutions.alternatives[index]
                if np.isnan(gradients := solutions.gradients[own]).any():
                    # The earliest runs kept none.
                    points = np.tile(point, (len(gradients), 1))
                    gradients = phases(model).arrivals(work.stations[picks], work.waves[picks], points)[1]
                solved.append(_Solved(outcome, picks, gradients, *rest))
    for model in MODELS:
        if events := [each for each in solved if (each.outcome.type, each.outcome.model) == ("event", model)]:
            _give_errors(setup, events, work)
    for each in solved:
        if each.outcome.type != "event":
            linear = ellipses.linear_covariance(each.information, setup.inputs.unknowns - 1)
            each.outcome.ellipse = _ellipse(setup, each.outcome.samples, linear, linear)
        _assess(setup, each)
    return outcomes


def _give_errors(setup: Setup, events: Sequence[_Solved], work: Work) -> None:
    catalogue = list(_rays(setup, events, work))
    model = measure(catalogue, setup.width)
    has_terms = model.is_measured and any(each.terms.any() for each in catalogue)
    of_terms = term_covariance(catalogue, model) if has_terms else None
    for rays in catalogue:
        covariances = hypocentre_covariances(rays, model, of_terms)
        for number, (whole, of_picks, assumed) in zip(rays.events, covariances, strict=True):
            outcome = events[number].outcome
            outcome.error_model, outcome.ellipse = model, _ellipse(setup, outcome.samples, whole, assumed)
            outcome.picks_ellipse = _ellipse(setup, outcome.samples, of_picks, assumed).within(outcome.ellipse)


def _rays(setup: Setup, events: Sequence[_Solved], work: Work) -> Iterator[Rays]:
    intervals = [len(fit.weights) if (fit := each.outcome.intervals) else 0 for each in events]
    counts, stated = np.column_stack([[len(each.gradients) for each in events], intervals]), setup.inputs.work
    for count, pairs in np.unique(counts, axis=0):
        alike = np.flatnonzero(np.all(counts == (count, pairs), axis=1))
        step = max(1, _PAIRS_AT_ONCE // (count + 2 * pairs) ** 2)
        for numbers in np.split(alike, range(step, len(alike), step)):
            own = [events[number] for number in numbers]
            picks = np.array([each.picks.start for each in own])[:, None] + np.arange(count)
            points, origins, residuals, weights = (
                np.array([getattr(each.outcome, name) for each in own])
                for name in ("point", "time", "residuals", "weights")
            )
            rays = Rays(
                events=numbers,
                keys=2 * work.stations[picks] + work.waves[picks] % 2,
                offsets=setup.stations[work.stations[picks]] - points[:, None],
                times=work.times[picks] - origins[:, None] - residuals,
                gradients=np.array([each.gradients[:, : setup.inputs.unknowns - 1] for each in own]),
                residuals=residuals,
                errors=work.pick_errors[picks],
                assumed=work.errors[picks],
                weights=weights,
                terms=stated.times[picks] - work.times[picks],
            )
            fits = [each.outcome.intervals for each in own if each.outcome.intervals]
            yield with_intervals(rays, fits, setup.stations) if fits else rays


def _ellipse(setup: Setup, samples: Floats, covariance: Floats, assumed: Floats) -> ellipses.Ellipse:
    """A cloud was drawn with the `assumed` errors. It keeps its shape, and grows as the linear errors do."""
    if len(samples) < ellipses.LEAST_SAMPLES:
        return ellipses.bounded_ellipse(covariance, setup.width, setup.height)
    across, down = np.trace(covariance[:2, :2]) / np.trace(assumed[:2, :2]), covariance[2, 2] / (assumed[2, 2] or 1)
    cloud = np.cov((samples * np.sqrt([across, across, down])).T)
    return ellipses.bounded_ellipse(cloud, setup.width, setup.height, len(samples))


def _assess(setup: Setup, solved: _Solved) -> None:
    outcome, picks, work, factor, unknowns = solved.outcome, solved.picks, setup.inputs.work, 1.0, setup.inputs.unknowns
    stations, errors, residuals, weights = work.stations[picks], work.errors[picks], outcome.residuals, outcome.weights
    if fitted := outcome.intervals:
        outcome.notes.append(f"it uses {counted(len(fitted.weights), 'S-P time')}")
        if len(set(stations)) == 1:
            outcome.notes.append(f"its origin time rests on the clock of {setup.codes[stations[0]]} alone")
        stations, errors = np.r_[stations, fitted.given.stations], np.r_[errors, fitted.given.errors]
        residuals, weights = np.r_[residuals, fitted.residuals], np.r_[weights, fitted.weights]
    east, north, _ = (offsets := setup.stations[stations] - outcome.point).T
    trusted = weights >= 0.5 if outcome.type == "event" else np.ones(len(east), bool)
    outcome.gap = float(azimuthal_gap(np.where(trusted, np.degrees(np.arctan2(east, north)), np.nan)))
    if outcome.type == "event":
        outcome.epoch = min(pick.time for pick in outcome.used_picks)
        precisions = weights / errors**2
        chi_square = float(precisions @ residuals**2)
        outcome.rms = float(np.sqrt(chi_square / precisions.sum()))
        factor = float(ellipses.variance_factor(chi_square, float(weights.sum()) - unknowns))

    assert outcome.ellipse
    flag_at_bounds(setup, outcome, bool(is_at_side(solved.position)))
    if outcome.ellipse.errors_in(offset := solved.alternative - outcome.point) > _DISTINCT_MINIMUM:
        outcome.alternative, apart = solved.alternative, length_text(float(np.linalg.norm(offset)))
        outcome.flag("ambiguous", f"an alternative minimum, {apart} away, fits its picks about as well")
    if factor > _POOR_FIT_FACTOR**2:
        outcome.flag("poor fit", f"its residuals are {np.sqrt(factor):.1f} times its picks' errors")
    if outcome.ellipse.major > setup.width / 2:
        outcome.flag("poorly constrained", "its error ellipse is wider than the region")
    elif outcome.type == "event" and trusted.sum() <= unknowns:
        outcome.flag("poorly constrained", "no pick is left over to check the fit")
    # In a deep region, the network's own size shows when an error says nothing.
    if outcome.ellipse.depth > min(setup.height / 2, np.linalg.norm(offsets, axis=1).max()):
        outcome.flag("poorly constrained", "its picks do not fix its depth")
    if not trusted.all():
        outcome.notes.append(f"it all but ignores {counted(int(np.sum(~trusted)), 'ill-fitting pick')}")


def flag_at_bounds(setup: Setup, outcome: Outcome, is_held_at_side: bool = False) -> None:
    """Flags a hypocentre in the air, at the ground, or at the region's edge."""
    region, point, width, is_free = setup.inputs.region, outcome.point, setup.width, setup.inputs.unknowns == 4
    if setup.inputs.fields["assumed-P"].ground is None:
        if is_free and not region.underground and point[2] < air_level(setup.stations, point, width):
            level = "z = 0" if setup.frame.unit else "sea level"
            outcome.flag("in the air", f"it lies above {level} and above the three nearest stations")
    elif is_free and outcome.type == "event" and point[2] < setup.medium.ground_depths(point[None])[0] + 1e-6 * width:
        outcome.flag("on the edge", "it is held at the ground; the picks would put it higher")
    if is_held_at_side or (is_free and min(point[2] - region.top, region.bottom - point[2]) < 1e-8 * width):
        outcome.flag("on the edge", "it is held at the edge of the region; the picks would put it outside")
