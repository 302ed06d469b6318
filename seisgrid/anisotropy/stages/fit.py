"""The stages that fit an automatic job's candidate models. A unit is one fold of one station."""

from functools import lru_cache

import h5py
import numpy as np

from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.ladder.choice import judge, leader_for
from seisgrid.anisotropy.ladder.climber import Climber, Fitted
from seisgrid.anisotropy.ladder.folds import Fold, Groups
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.prepared import Observations, reason_for
from seisgrid.anisotropy.stages.stations import MOST_STATIONS_PER_BLOCK, ready_stations
from seisgrid.anisotropy.sweep.inputs import CLIMBS, FOLD_UNITS, FOLDS
from seisgrid.anisotropy.sweep.rungs import Rung
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Computer, Needs, Workload
from seisgrid.errors import InputError
from seisgrid.formats.hdf5 import freeze, read_json, thaw
from seisgrid.formats.text.settings import Document

_FOLD_SECONDS = (1.0, 0.7, 2.0, 0.7)


def forecast(document: Document, first: h5py.Group) -> list[Workload]:
    stations = len(read_json(first, "codes"))
    return [_workload(number, stations) for number in range(1, 5) if document.checked(Job).is_automatic]


def plan(document: Document, chain: Chain, inputs: h5py.Group) -> Workload:
    inputs["origins"] = np.array([station.unit for station in ready_stations(document, chain, "prepare")])
    return _workload(len(chain.names), len(inputs["origins"]))


def needs(inputs: h5py.Group, chain: Chain, units: range, size: int = FOLD_UNITS) -> Needs:
    first, last = units.start // size, (units.stop - 1) // size
    folds = dict.fromkeys(chain.names[1:], range(first * FOLD_UNITS, (last + 1) * FOLD_UNITS))
    return Needs(units={"prepare": range(int(inputs["origins"][first]), int(inputs["origins"][last]) + 1), **folds})


def _workload(number: int, stations: int) -> Workload:
    folds, most = FOLD_UNITS * stations, FOLD_UNITS * MOST_STATIONS_PER_BLOCK
    return Workload(folds, folds, "folds", 30_000, 0, 0, most, _FOLD_SECONDS[number - 1], f"fit {number}", True)


class FittedStation:
    """What the stages so far have made of one."""

    def __init__(self, inputs: h5py.Group, chain: Chain, number: int) -> None:
        origin = int(inputs["origins"][number])
        for block in chain.blocks("prepare", range(origin, origin + 1)):
            self.seen = thaw(block.content["observations"], str(origin), Observations)
            self.background = thaw(block.content["backgrounds"], str(origin), Model)
        self.folds: list[dict[str, Fitted]] = [{} for _ in range(FOLD_UNITS)]
        self._reasons: list[str] = []
        units = range(number * FOLD_UNITS, (number + 1) * FOLD_UNITS)
        for stage in chain.names[1:]:
            for block in chain.blocks(stage, units):
                for unit in sorted(set(block.units) & set(units)):
                    if reason := block.content.attrs.get(str(unit)):
                        self._reasons.append(reason)
                    else:
                        self.folds[unit % FOLD_UNITS] |= thaw(block.content, str(unit), dict[str, Fitted])
        self._groups: Groups | None = None

    @property
    def groups(self) -> Groups:
        if self._reasons:
            raise InputError(self._reasons[0])
        self._groups = self._groups or Groups.of(self.seen)
        return self._groups

    def climber(self, fold: int) -> Climber:
        return Climber(Fold(self.groups, fold), self.background)

    def rungs(self) -> tuple[Rung, ...]:
        return judge(self.folds, self.groups, self.background)


def open_computer(inputs: h5py.Group, chain: Chain) -> Computer:
    """A unit leaves its rungs, or the reason why it cannot."""
    stage, station_of = (
        CLIMBS[len(chain.names) - 1],
        lru_cache(1)(lambda number: FittedStation(inputs, chain, number)),
    )

    def climb(station: FittedStation, fold: int) -> dict[str, Fitted]:
        if fold < FOLDS and not station.groups.holds_out:
            return {}
        climber = station.climber(fold)
        leader = leader_for(station.rungs(), station.folds[fold]) if stage == "dip" else ""
        return climber.climb(stage, station.folds[fold], leader)

    def compute(units: range, block: h5py.Group) -> None:
        for unit in units:
            try:
                freeze(block, str(unit), climb(station_of(unit // FOLD_UNITS), unit % FOLD_UNITS))
            except Exception as error:
                freeze(block, str(unit), reason_for(error, f"its ladder's {stage} stage"))

    return compute
