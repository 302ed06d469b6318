"""Turns the blocks' rows into each task's outcome, with its errors and its status."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.batch.chain import Block
from seisgrid.formats.hdf5 import thaw
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.text.quantities import counted, length_text
from seisgrid.location.ellipses import LEAST_CLOUD, Ellipse, cloud_ellipse, linear_ellipse, variance_factor
from seisgrid.location.frozen import MODELS, TASK_TYPES, Ledger, Study, Work
from seisgrid.location.rows import FAILURES, Rows
from seisgrid.location.sky import air_level
from seisgrid.traveltime.gap import azimuthal_gap
from seisgrid.traveltime.kernels._rays import Medium

LOCATED, NOT_LOCATED = "located", "not located"
_POOR_FIT_FACTOR = 3.0
# In 95% errors. A nearer second minimum is only a wrinkle in the first.
_RIVAL_REACH = 1.5


@dataclass
class Outcome:
    """`point` is the solution, `source` a synthetic source or a ray's end, and `cloud` the tests or the ray, all in km.

    `picks` are (station, phase, time, error, reason, and perhaps more by name); `residuals` and `weights` belong to
    those with no reason. `time` is the origin in seconds after `epoch`, a POSIX time, or else a ray's travel time.
    `rival` is a second minimum that fits about as well. `terms` are the station terms of the picks in use.
    """

    task: int
    type: str
    name: str
    model: str
    picks: list[Any]
    source: Floats
    point: Floats
    cloud: Floats
    status: str = LOCATED
    notes: list[str] = field(default_factory=list)
    time: float = np.nan
    residuals: Floats = field(default_factory=lambda: np.empty(0))
    weights: Floats = field(default_factory=lambda: np.empty(0))
    rms: float = np.nan
    gap: float = np.nan
    ellipse: Ellipse | None = None
    epoch: float = 0.0
    rival: Floats | None = None
    terms: Floats | None = None

    @property
    def shift(self) -> Floats:
        """From a synthetic source to the middle of its cloud: the systematic error."""
        return (self.cloud.mean(axis=0) if len(self.cloud) else self.point) - self.source

    def flag(self, status: str, note: str) -> None:
        self.status = status if self.status == LOCATED else self.status
        self.notes.append(note)


def weighted_rms(residuals: Floats, precisions: Floats) -> float:
    return float(np.sqrt(precisions @ residuals**2 / precisions.sum()))


class Judge:
    def __init__(self, study: Study, ledger: Ledger) -> None:
        self.study, self.stations, text = study, ledger.stations, json.loads(ledger.text)
        self.frame = Frame(**text["frame"]) if "frame" in text else Frame(*ledger.centre.tolist())
        self.unassociated: int = text.get("unassociated", 0)
        self.codes: list[str] = text["stations"]
        self.remarks: list[str] = text["remarks"]
        self.tasks: list[dict[str, Any]] = text["tasks"]
        self.is_relative: bool = text.get("is_relative", False)
        self._medium = Medium(study.fields["assumed-P"])
        self._size = study.region.width

    def outcomes(self, blocks: Iterable[Block], work: Work) -> Iterator[Outcome]:
        for block in blocks:
            rows, pick, test = thaw(block.content, "rows", Rows), 0, 0
            for row, unit in enumerate(block.units):
                task, cloud = self.tasks[work.tasks[unit]], rows.clouds[test : test + rows.cloud_sizes[row]]
                kind, model = TASK_TYPES[work.types[unit]], MODELS[work.models[unit]]
                outcome = Outcome(
                    int(work.tasks[unit]),
                    kind,
                    task["name"],
                    model,
                    task["picks"],
                    work.points[unit],
                    rows.points[row],
                    cloud,
                )
                picks = slice(work.first_pick[unit], work.last_pick[unit])
                if kind == "event":
                    own = slice(pick, pick := pick + picks.stop - picks.start)
                    outcome.residuals, outcome.weights = rows.residuals[own], rows.weights[own]
                if rows.failures[row]:
                    outcome.flag(NOT_LOCATED, FAILURES[rows.failures[row]])
                elif kind == "ray":
                    outcome.time = float(rows.origins[row])
                else:
                    self._assess(outcome, picks, rows, row)
                test += len(cloud)
                yield outcome

    def _assess(self, outcome: Outcome, picks: slice, rows: Rows, row: int) -> None:
        work, factor, unknowns = self.study.work, 1.0, self.study.unknowns
        offsets = self.stations[work.sources[picks]] - outcome.point
        trusted = outcome.weights >= 0.5 if outcome.type == "event" else np.ones(len(offsets), bool)
        outcome.gap = float(
            azimuthal_gap(np.where(trusted, np.degrees(np.arctan2(offsets[:, 0], offsets[:, 1])), np.nan))
        )
        if outcome.type == "event":
            outcome.epoch, outcome.time = (
                min(pick[2] for pick in outcome.picks if not pick[4]),
                float(rows.origins[row]),
            )
            precisions = outcome.weights / work.errors[picks] ** 2
            outcome.rms = weighted_rms(outcome.residuals, precisions)
            factor = variance_factor(float(precisions @ outcome.residuals**2), float(outcome.weights.sum()) - unknowns)
        has_cloud = len(outcome.cloud) >= LEAST_CLOUD
        outcome.ellipse = (
            cloud_ellipse(outcome.cloud, factor)
            if has_cloud
            else linear_ellipse(rows.information[row], factor, unknowns - 1)
        )

        self._check_place(outcome, rows.places[row])
        if rows.rivals is not None and outcome.ellipse.reach_to(rows.rivals[row] - outcome.point) > _RIVAL_REACH:
            outcome.rival = rows.rivals[row]
            apart = length_text(float(np.linalg.norm(outcome.rival - outcome.point)))
            outcome.flag("ambiguous", f"a second place, {apart} away, fits its picks about as well")
        if factor > _POOR_FIT_FACTOR**2:
            outcome.flag("poor fit", f"its residuals are {np.sqrt(factor):.1f} times its picks' errors")
        if outcome.ellipse.major > self._size / 2:
            outcome.flag("poorly constrained", "its error ellipse is wider than the region")
        elif outcome.type == "event" and trusted.sum() <= unknowns:
            outcome.flag("poorly constrained", "no pick is left over to check the fit")
        if not trusted.all():
            outcome.notes.append(f"it all but ignores {counted(int(np.sum(~trusted)), 'ill-fitting pick')}")

    def check_again(self, outcome: Outcome) -> None:
        """Flags an event that has moved to the edge or into the air since it was judged."""
        if outcome.status == LOCATED:
            outcome.notes = list(outcome.notes)
            self._check_place(outcome, np.full(2, 0.5))

    def _check_place(self, outcome: Outcome, place: Floats) -> None:
        region, point, is_free = self.study.region, outcome.point, self.study.unknowns == 4
        if self.study.fields["assumed-P"].ground is None:
            if is_free and not region.underground and point[2] < air_level(self.stations, point, self._size):
                level = "z = 0" if self.frame.unit else "sea level"
                outcome.flag("in the air", f"it lies above {level} and above the three nearest stations")
        elif (
            is_free
            and outcome.type == "event"
            and point[2] < self._medium.ground_depths(point[None])[0] + 1e-6 * self._size
        ):
            outcome.flag("on the edge", "it is held at the ground; the picks would put it higher")
        margin = min(point[2] - region.top, region.bottom - point[2]) / self._size if is_free else 1.0
        if min(*place, *(1 - place)) < 1e-6 or margin < 1e-8:
            outcome.flag("on the edge", "it is held at the edge of the region; the picks would put it outside")
