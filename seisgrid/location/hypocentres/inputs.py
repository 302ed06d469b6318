"""What preparation stores in input.h5. Fields and tables are keyed by model and wave, as in `assumed-P`."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seisgrid.arrays import Booleans, Floats, Integers
from seisgrid.traveltime.kernels._rays import Phases, Tracer
from seisgrid.traveltime.model import Field, SearchVolume, TravelTimeTables

TASK_TYPES = ("event", "reverse", "map", "ray")
MODELS = ("assumed", "true")
WAVES = ("P", "S", "Pg", "Sg", "Pn", "Sn", "Pb", "Sb")
LEAST_STATIONS = 3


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
    """A pick as the labels give it. An empty `reason` means that it is used. The rest are as in `Pick`."""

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
