"""What preparation stores in input.h5, and what a block of locations returns.

Fields and tables are keyed by model and wave, as in `assumed-P`.
"""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from seisgrid.arrays import Booleans, Floats, Integers, Rows
from seisgrid.traveltime.kernels._rays import Phases, Tracer
from seisgrid.traveltime.model import Field, SearchVolume, TravelTimeTables

TASK_TYPES = ("event", "reverse", "map", "ray")
MODELS = ("assumed", "true")
WAVES = ("P", "S", "Pg", "Sg", "Pn", "Sn", "Pb", "Sb")
LEAST_STATIONS = 3
# The `reason` of a pick that counts only within one of the `Intervals`.
IN_INTERVAL = "it counts only in its station's S-P time"


@dataclass(frozen=True)
class Intervals(Rows):
    """The S-P times of stations with bad clocks, in the order of their `tasks`. The rest are as in `Work`.

    They are kept apart from the picks, so that nothing that takes those for absolute times can meet them.
    """

    tasks: Integers
    stations: Integers
    p_waves: Integers
    s_waves: Integers
    seconds: Floats
    pick_errors: Floats
    errors: Floats

    def rays_after(self, stations: Integers, waves: Integers) -> tuple[Integers, Integers]:
        """The stations and waves of some picks, then those of the S rays, then those of the P rays."""
        return np.r_[stations, self.stations, self.stations], np.r_[waves, self.s_waves, self.p_waves]


@dataclass(frozen=True)
class Work:
    """One row a task in one model. Its picks are `first_pick` up to `last_pick` of the pick arrays.

    `points` is a synthetic source, or a ray's end. A pick has its own `pick_errors`, and `errors` with
    the model's added. `times` count from the task's earliest pick, less the stations' delays. `waves` point into WAVES.
    A ray's start counts among the `stations`, after the real ones.
    """

    tasks: Integers
    types: Integers
    models: Integers
    tests: Integers
    points: Floats
    first_pick: Integers
    last_pick: Integers
    stations: Integers
    waves: Integers
    times: Floats
    pick_errors: Floats
    errors: Floats
    intervals: Intervals | None = None

    def intervals_of(self, row: int) -> Intervals | None:
        if self.intervals is None:
            return None
        first, last = np.searchsorted(self.intervals.tasks, self.tasks[row] + np.arange(2))
        return self.intervals.take(slice(first, last)) if first < last else None

    @property
    def pick_counts(self) -> Integers:
        return self.last_pick - self.first_pick

    @property
    def event_rows(self) -> Integers:
        """One an event: that in the assumed model."""
        return np.flatnonzero(self.is_type("event") & (self.models == 0))

    def is_type(self, name: str) -> Booleans:
        return self.types == TASK_TYPES.index(name)

    def events(self) -> "Work":
        """The `event_rows` alone, with all the picks as they are."""
        names, rows = ("tasks", "types", "models", "tests", "points", "first_pick", "last_pick"), self.event_rows
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def pick_slice(self, row: int) -> slice:
        return slice(self.first_pick[row], self.last_pick[row])

    def picks_of(self, rows: Integers) -> tuple[Integers, Integers]:
        """The rows' picks, and for each the index of its row among `rows`."""
        counts = self.pick_counts[rows]
        owners = np.repeat(np.arange(len(rows)), counts)
        return np.arange(len(owners)) + (self.first_pick[rows] - np.cumsum(counts) + counts)[owners], owners

    def station_phases(self, picks: Integers) -> Integers:
        """One number for each pick's station and wave."""
        return self.stations[picks] * len(WAVES) + self.waves[picks]


@dataclass(frozen=True)
class LocatorInput:
    """All that a worker needs. `truth` is the model that makes a synthetic source's times.

    If it `refines`, an event's search starts from its `points` alone.
    """

    vertices: Floats
    fields: dict[str, Field]
    tables: dict[str, TravelTimeTables]
    region: SearchVolume
    work: Work
    truth: str
    robust: bool
    seed: int
    refines: bool = False

    @property
    def unknowns(self) -> int:
        """Of a location: the origin time and two or three coordinates."""
        return 3 if self.region.top == self.region.bottom else 4

    @property
    def station_count(self) -> int:
        return len(self.tables["assumed-P"].rows)

    def tracer(self, key: str) -> Tracer:
        return Tracer(self.fields[key], self.vertices, self.tables[key])

    def phases(self, model: str) -> Phases:
        """A phase that no pick names takes its first arrival's tracer."""
        keys = [f"{model}-{wave}" for wave in WAVES]
        tracers = {number: self.tracer(key) for number, key in enumerate(keys) if key in self.fields}
        return Phases([tracers.get(number, tracers[number % 2]) for number in range(max(tracers) + 1)])


@dataclass(frozen=True)
class RunLabels:
    """What only the merge needs, as JSON columns: text is far quicker to store in one piece."""

    stations: Floats
    text: str


class ListedPick(NamedTuple):
    """A pick as the labels give it. An empty `reason` means that it is used. The rest are as in `Pick`.

    One that counts in an S-P time has its `ray`, from 1, among the S and then the P rays of the event's `Intervals`.
    """

    station: str
    phase: str
    time: float
    error: float
    reason: str
    fine: float = 0.0
    delay: float = 0.0
    location: str = ""
    channel: str = ""
    identifier: str = ""
    polarity: str = ""
    onset: str = ""
    ray: int = 0


class Failure(IntEnum):
    """Why a task has no solution. Blocks store the numbers."""

    NONE = 0
    FEWER_THAN_4_PICKS = 1
    TOO_FEW_STATIONS = 2
    NO_RAY = 3
    OUTSIDE_THE_ROCK = 4
    FEWER_THAN_3_PICKS = 5
    NO_ORIGIN_TIME = 6


FAILURE_NOTES = {
    Failure.FEWER_THAN_4_PICKS: "it has fewer than 4 usable picks",
    Failure.TOO_FEW_STATIONS: f"its picks come from fewer than {LEAST_STATIONS} stations",
    Failure.NO_RAY: "no ray joins the region to one of its stations",
    Failure.OUTSIDE_THE_ROCK: "the point lies in a void or in the air",
    Failure.FEWER_THAN_3_PICKS: "it has fewer than 3 usable picks",
    Failure.NO_ORIGIN_TIME: "it has S-P times alone, and no pick to give its origin time",
}


@dataclass(frozen=True)
class Solutions(Rows):
    """One row for each of the `Work`, NaN where it does not apply.

    `positions` are (u, v) across the region, from 0 to 1.
    `information` is JᵀWJ for (x, y, z), with the origin time eliminated. A ray's time is its `origins`.
    `residuals` and `weights` run over the events' picks, and `clouds` over Monte Carlo locations or a ray's points.
    `alternatives` are other minima that fit about as well. `gradients` are those of the events' picks' travel times.
    `interval_fits` run over the S-P times of the events that were located: the residual, the weight and the gradient.
    """

    failures: Integers
    points: Floats
    positions: Floats
    origins: Floats
    information: Floats
    residuals: Floats
    weights: Floats
    cloud_sizes: Integers
    clouds: Floats
    alternatives: Floats
    gradients: Floats
    interval_fits: Floats = field(default_factory=lambda: np.empty((0, 5)))

    @classmethod
    def blank(cls, failure: Failure, picks: int = 0) -> Self:
        """One row with no hypocentre."""
        unknown = partial(np.full, fill_value=np.nan)
        return cls(
            np.array([failure]), unknown((1, 3)), unknown((1, 2)), unknown(1), unknown((1, 3, 3)),
            unknown(picks), unknown(picks), np.zeros(1, int), unknown((0, 3)), unknown((1, 3)), unknown((picks, 3)),
        )  # fmt: skip


def is_at_side(positions: Floats) -> Booleans:
    """Whether the search was held at a side of the region."""
    return np.any((positions < 1e-6) | (positions > 1 - 1e-6), axis=-1)
