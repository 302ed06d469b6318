"""What preparation freezes into input.h5. Fields and tables are keyed by model and wave, as in `assumed-P`."""

from dataclasses import dataclass, replace

import numpy as np

from seisgrid.arrays import Floats, Integers
from seisgrid.traveltime.model import Field, SearchVolume, TravelTimeTables

TASK_TYPES = ("event", "reverse", "map", "ray")
MODELS = ("assumed", "true")
WAVES = ("P", "S", "Pg", "Sg", "Pn", "Sn", "Pb", "Sb")
LEAST_STATIONS = 3


@dataclass(frozen=True)
class Work:
    """One row a unit: a task in one model. Its picks are `first_pick` up to `last_pick` of the pick arrays.

    `points` is a synthetic source, or a ray's end. A pick has its own `pick_errors`, and `errors` with
    the model's added. `times` count from the task's earliest pick, less the stations' delays. `waves` point into WAVES.
    """

    tasks: Integers
    types: Integers
    models: Integers
    tests: Integers
    points: Floats
    first_pick: Integers
    last_pick: Integers
    sources: Integers
    waves: Integers
    times: Floats
    pick_errors: Floats
    errors: Floats

    def take(self, units: Integers) -> "Work":
        """These units alone, with all the picks as they are."""
        names = ("tasks", "types", "models", "tests", "points", "first_pick", "last_pick")
        return replace(self, **{name: getattr(self, name)[units] for name in names})

    def picks_of(self, units: Integers) -> tuple[Integers, Integers]:
        """The units' picks, and for each the place of its unit among `units`."""
        counts = self.last_pick[units] - self.first_pick[units]
        owners = np.repeat(np.arange(len(units)), counts)
        return np.arange(len(owners)) + (self.first_pick[units] - np.cumsum(counts) + counts)[owners], owners


@dataclass(frozen=True)
class Study:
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


@dataclass(frozen=True)
class Ledger:
    """What only the merge needs, as JSON columns: text is far quicker to store in one piece."""

    centre: Floats
    stations: Floats
    text: str
