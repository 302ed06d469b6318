"""What preparation freezes of a station, and how a sweep's units are laid out over the stations."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import h5py
import numpy as np

from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.observations.data.bootstrap import Draws
from seisgrid.anisotropy.observations.data.prepared import Observations
from seisgrid.anisotropy.sweep.kernels.dipping import DipPlan
from seisgrid.anisotropy.sweep.kernels.plans import Plan, RfPlan, SksPlan
from seisgrid.anisotropy.sweep.rungs import Ladder
from seisgrid.arrays import Floats, Integers
from seisgrid.batch.chain import Chain
from seisgrid.formats.hdf5 import Stored, thaw

# What a stage does. The first three are also the numbers of a survey's stages. In an automatic job, four that climb
# and one that chooses come after the first: they shift the others, and the one that chooses leaves the plans.
PREPARE, SWEEP, REPORT, CLIMB, CHOOSE = range(5)
CLIMBS = ("mantle", "crust", "tilt", "dip")
LADDER_STAGES = len(CLIMBS) + 1
# A station climbs once without each fold of its events, and once with all.
FOLDS = 4
FOLD_UNITS = FOLDS + 1


@dataclass(frozen=True)
class Scale:
    """What probing found of one misfit: the kernel's largest `error`, the `median`, and `levels` for q."""

    error: float
    median: float
    levels: Floats


@dataclass(frozen=True)
class Sweep:
    """All that a worker needs of one station. If `reduced`, blocks keep no misfit arrays.

    A grid with dip has its plans in `dipping`. An automatic job has the `ladder` that chose the grid.
    """

    grid: Grid
    rf: RfPlan | None
    sks: SksPlan | None
    scales: dict[str, Scale]
    reduced: bool
    draws: Draws
    dipping: dict[str, DipPlan] = field(default_factory=dict)
    ladder: Ladder | None = None

    @property
    def plans(self) -> dict[str, Plan | DipPlan]:
        both: dict[str, Plan | DipPlan | None] = {"rf": self.rf, "sks": self.sks, **self.dipping}
        return {name: plan for name, plan in both.items() if plan is not None}


@dataclass(frozen=True)
class Piece:
    """The part of a block that lies in one sweep. Pass 0 is over the data, and pass n over replicate n − 1."""

    station: int
    sweep_pass: int
    structures: range

    @property
    def name(self) -> str:
        return f"{self.station}-{self.sweep_pass}"

    @property
    def failure_name(self) -> str:
        return f"{self.name}-failure"


@dataclass(frozen=True)
class Layout:
    """Units run through the stations, within each through its `passes`, and within each through its structures."""

    structures: Integers
    passes: int

    @property
    def units(self) -> int:
        return int(self.structures.sum()) * self.passes

    def units_of(self, stations: range) -> range:
        return range(*(int(self.structures[:end].sum()) * self.passes for end in (stations.start, stations.stop)))

    def pieces(self, units: range) -> Iterator[Piece]:
        ends, unit = np.cumsum(self.structures) * self.passes, units.start
        while unit < units.stop:
            station = int(np.searchsorted(ends, unit, side="right"))
            size = int(self.structures[station])
            sweep_pass, first = divmod(unit - (int(ends[station]) - size * self.passes), size)
            count = min(size - first, units.stop - unit)
            yield Piece(station, sweep_pass, range(first, first + count))
            unit += count


class Prepared:
    """The stations' plans and observations: in the frozen input, or for a survey in its first stage's blocks.

    There `origins` are the units that prepared the stations.
    """

    def __init__(self, frozen: h5py.Group, chain: Chain | None = None) -> None:
        self.layout = thaw(frozen, "layout", Layout)
        self._frozen, self._chain = frozen, chain
        self.shift = int(frozen.attrs.get("shift", 0))
        self.sweep = lru_cache(1)(lambda station: self._thaw("sweeps", station, Sweep))
        self.observations = lru_cache(1)(lambda station: self._thaw("observations", station, Observations))

    def origins(self, stations: range) -> range:
        origins = self._frozen["origins"]
        return range(int(origins[stations.start]), int(origins[stations.stop - 1]) + 1)

    def _thaw(self, name: str, station: int, kind: type[Stored]) -> Stored:
        if self._chain is None:
            return thaw(self._frozen[name], str(station), kind)
        unit = self.origins(range(station, station + 1))
        (found,) = (
            thaw(block.content[name], str(unit.start), kind) for block in self._chain.blocks(PREPARE + self.shift, unit)
        )
        return found
