"""The ladder as stages of a run. A unit climbs one fold of one station; the last stage plans each station's sweep."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import h5py
import numpy as np

from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.ladder.choice import judge, leader_for
from seisgrid.anisotropy.ladder.chosen_job import chosen_layers, chosen_table, job_text
from seisgrid.anisotropy.ladder.climber import Climber, Fitted
from seisgrid.anisotropy.ladder.folds import Fold, Groups
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.prepared import Failure, Observations, reason_for
from seisgrid.anisotropy.observations.receiver_functions.harmonics import refiltered
from seisgrid.anisotropy.sweep.frozen import CHOOSE, CLIMB, CLIMBS, FOLD_UNITS, FOLDS, PREPARE
from seisgrid.anisotropy.sweep.preparation import freeze_prepared, plan_station
from seisgrid.anisotropy.sweep.rungs import Ladder, Rival, Rung
from seisgrid.anisotropy.sweep.stages import ready_stations
from seisgrid.anisotropy.sweep.workloads import ladder_workloads
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Computer, Needs, Workload
from seisgrid.errors import InputError
from seisgrid.formats.hdf5 import freeze, read_json, thaw
from seisgrid.formats.text.settings import Document


def plan_rungs(document: Document, chain: Chain, frozen: h5py.Group) -> Workload:
    stations = ready_stations(document, chain, PREPARE)
    frozen.attrs.update(stage=CLIMB if chain.stages <= len(CLIMBS) else CHOOSE, number=chain.stages)
    frozen["origins"] = np.array([station.unit for station in stations])
    if chain.stages > len(CLIMBS):
        with chain.frozen(PREPARE) as index:
            frozen.attrs.update({name: index.attrs[name] for name in ("reduced", "folder")})
            index.copy("job", frozen)
    first, *later = ladder_workloads(document.checked(Job), len(stations))[chain.stages - 1 :]
    return replace(first, later=tuple(later))


def rung_needs(frozen: h5py.Group, units: range) -> Needs:
    size = FOLD_UNITS if frozen.attrs["stage"] == CLIMB else 1
    first, last = units.start // size, (units.stop - 1) // size
    folds = {
        stage: range(first * FOLD_UNITS, (last + 1) * FOLD_UNITS) for stage in range(1, int(frozen.attrs["number"]))
    }
    return Needs(units={PREPARE: range(int(frozen["origins"][first]), int(frozen["origins"][last]) + 1), **folds})


class _Station:
    """What the stages so far have made of one."""

    def __init__(self, frozen: h5py.Group, chain: Chain, number: int) -> None:
        origin = int(frozen["origins"][number])
        for block in chain.blocks(PREPARE, range(origin, origin + 1)):
            self.seen = thaw(block.content["observations"], str(origin), Observations)
            self.background = thaw(block.content["backgrounds"], str(origin), Model)
        self.folds: list[dict[str, Fitted]] = [{} for _ in range(FOLD_UNITS)]
        self._reasons: list[str] = []
        units = range(number * FOLD_UNITS, (number + 1) * FOLD_UNITS)
        for stage in range(1, int(frozen.attrs["number"])):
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


def fold_climber(frozen: h5py.Group, chain: Chain) -> Computer:
    """A unit leaves its rungs, or the reason why it cannot."""
    stage, station_of = (
        CLIMBS[int(frozen.attrs["number"]) - 1],
        lru_cache(1)(lambda number: _Station(frozen, chain, number)),
    )

    def climb(station: _Station, fold: int) -> dict[str, Fitted]:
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


def rung_chooser(frozen: h5py.Group, chain: Chain) -> Computer:
    """A unit is a station. Like a survey's first stage, it leaves plans and observations, or a `Failure`."""

    def choose(station: _Station, unit: int, block: h5py.Group) -> None:
        seen, ladder = station.seen, Ladder(station.rungs(), (), station.groups.holds_out)
        chosen, fitted = ladder.chosen, station.folds[FOLDS][ladder.chosen.name]
        rivals = (
            Rival(name, each.earth.model(station.background), round(each.square - fitted.square, 1))
            for name, each in station.climber(FOLDS).rivals(fitted)
        )
        layers, held = chosen_layers(
            chosen.model, len(chosen.model.layers) - len(fitted.earth.mantle), station.background.layers[-1]
        )
        table = chosen_table(
            read_json(frozen, "job"), layers, chosen.model, list(seen.data), seen.station, frozen.attrs["folder"]
        )
        text = job_text(table, chosen.name, bool(chosen.values))
        job = Document.parse(Path("chosen.toml"), text).checked(Job)
        if seen.rf and seen.rf_diagnostics:
            seen = replace(seen, rf=refiltered(seen.rf, seen.rf_diagnostics, job.grid().period == 360, job.grid().dips))
        # The crust that prepared the records was a guess, and no statement of the user's.
        seen = replace(seen, crust=replace(seen.crust, stated=None)) if seen.crust and seen.crust.is_wanted else seen
        sweep = plan_station(job, seen, bool(frozen.attrs["reduced"]))
        freeze_prepared(
            block, unit, replace(sweep, ladder=replace(ladder, rivals=tuple(rivals), job=text, held=held)), seen
        )

    def compute(units: range, block: h5py.Group) -> None:
        for unit in units:
            station = _Station(frozen, chain, unit)
            try:
                choose(station, unit, block)
            except Exception as error:
                seen = station.seen
                failure = Failure(
                    seen.station, reason_for(error, "choosing its rung"), True, seen.latitude, seen.longitude
                )
                freeze(block.require_group("failures"), str(unit), failure)

    return compute
