"""What a sweep needs of a station, and how a sweep's units are laid out over the stations."""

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
from seisgrid.anisotropy.sweep.selected import ModelSelection
from seisgrid.arrays import Floats, Integers
from seisgrid.batch.chain import Chain
from seisgrid.errors import InputError
from seisgrid.formats.hdf5 import Stored, restore


@dataclass(frozen=True)
class Scale:
    """What probing found of one misfit: the kernel's largest `error`, the `median`, and `levels` for q."""

    error: float
    median: float
    levels: Floats


@dataclass(frozen=True)
class Sweep:
    """All that a worker needs of one station. If `reduced`, blocks keep no misfit arrays.

    A grid with dip has its plans in `dipping`. An automatic job has the selection that chose the grid, as `ladder`.
    """

    grid: Grid
    rf: RfPlan | None
    sks: SksPlan | None
    scales: dict[str, Scale]
    reduced: bool
    draws: Draws
    dipping: dict[str, DipPlan] = field(default_factory=dict)
    ladder: ModelSelection | None = None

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
class SweepLayout:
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


class PreparedStations:
    """Their plans and observations: in a lone sweep's own inputs, or else in the blocks of the `source` stage."""

    def __init__(self, inputs: h5py.Group, chain: Chain) -> None:
        self.layout = restore(inputs, "layout", SweepLayout)
        self.source = chain.names[: [*chain.names, "sweep"].index("sweep")][-1] if "origins" in inputs else None
        self._inputs, self._chain = inputs, chain
        self.sweep = lru_cache(1)(lambda station: self._read("sweeps", station, Sweep))
        self.observations = lru_cache(1)(lambda station: self._read("observations", station, Observations))

    def origins(self, stations: range) -> dict[str, range]:
        """The units that prepared these stations, by their stage."""
        if self.source is None:
            return {}
        origins = self._inputs["origins"]
        return {self.source: range(int(origins[stations.start]), int(origins[stations.stop - 1]) + 1)}

    def is_at_hand(self, station: int) -> bool:
        """False if a partial merge lacks the block that prepared it."""
        return all(self._chain.has_any(*each) for each in self.origins(range(station, station + 1)).items())

    def swept_pieces(self, station: int) -> Iterator[tuple[Piece, h5py.Group]]:
        for block in self._chain.blocks("sweep", self.layout.units_of(range(station, station + 1))):
            for piece in self.layout.pieces(block.units):
                if piece.station == station:
                    if reason := block.content.attrs.get(piece.failure_name):
                        raise InputError(reason)
                    yield piece, block.content

    def _read(self, name: str, station: int, kind: type[Stored]) -> Stored:
        if self.source is None:
            return restore(self._inputs[name], str(station), kind)
        unit = self.origins(range(station, station + 1))[self.source]
        blocks = self._chain.blocks(self.source, unit)
        (found,) = (restore(block.content[name], str(unit.start), kind) for block in blocks)
        return found
