"""Decides which of an event's picks can be used, and gives the reason for each that cannot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from seisgrid.errors import InputError
from seisgrid.formats.catalogues.pick_forms.pick import BAD_CLOCK, Pick
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.models.velocity import DEFAULT_VP_VS
from seisgrid.formats.stations.codes import StationMatcher
from seisgrid.formats.stations.faults import Faults
from seisgrid.formats.stations.labels import station_code
from seisgrid.formats.stations.matching import UNKNOWN_STATION, SensorMatcher
from seisgrid.formats.stations.reader import SensorList
from seisgrid.formats.stations.station import Fault, Station
from seisgrid.formats.text.times import seconds_outside
from seisgrid.location.hypocentres.inputs import IN_INTERVAL, WAVES
from seisgrid.location.job import Job
from seisgrid.location.preparation.geometry import frame_fault, station_positions

_BRANCHES = {"": "", "1": "", "G": "g", "N": "n", "B": "b", "*": "b"}
_PHASES = {wave + label: wave + branch for wave in "PS" for label, branch in _BRANCHES.items()}
_UNPAIRED = "its time is not absolute, and it adds no S-P time"


@dataclass(frozen=True, slots=True)
class ScreenedPick:
    """`error` is the pick's own and `delay` its station's, in seconds. An empty `reason` means that it is used."""

    pick: Pick
    station: int
    wave: int
    error: float
    reason: str
    delay: float = 0.0


class Interval(NamedTuple):
    """An S-P time, less its station's delays. The rest are as in `ScreenedPick`."""

    station: int
    p_wave: int
    s_wave: int
    seconds: float
    error: float


def intervals_of(picks: Sequence[ScreenedPick]) -> list[Interval]:
    own = [each for each in picks if each.reason == IN_INTERVAL]
    firsts, intervals = {each.station: each for each in own if not each.wave % 2}, []
    for s in (each for each in own if each.wave % 2):
        if s.pick.interval:
            intervals.append(Interval(s.station, 0, 1, s.pick.interval - s.delay, s.error))
        else:
            p = firsts[s.station]
            seconds = seconds_after(s.pick, p.pick) - s.delay + p.delay
            intervals.append(Interval(s.station, p.wave, s.wave, seconds, math.hypot(p.error, s.error)))
    return intervals


def _paired(screened: Sequence[ScreenedPick]) -> list[ScreenedPick]:
    """Marks what makes each station's S-P time: its first P and S by a bad clock, or else a reading of the interval.

    If no clock is good, one such pair counts as it stands: the origin time takes up its error.
    """
    timed = {(each.station, each.wave % 2) for each in screened if not each.reason}
    firsts: dict[int, dict[str, int]] = {}
    for index, each in sorted(enumerate(screened), key=lambda item: item[1].pick.time):
        if each.reason == BAD_CLOCK:
            firsts.setdefault(each.station, {}).setdefault("S-P" if each.pick.interval else "PS"[each.wave % 2], index)
    paired = list(screened)
    for station, own in firsts.items():
        if "P" in own and "S" in own:
            reason, timed = (IN_INTERVAL, timed) if timed else ("", {(station, 0)})
            paired[own["P"]], paired[own["S"]] = (replace(screened[own[wave]], reason=reason) for wave in "PS")
        elif "S-P" in own and not {(station, 0), (station, 1)} <= timed:
            paired[own["S-P"]] = replace(screened[own["S-P"]], reason=IN_INTERVAL)
    return [replace(each, reason=_UNPAIRED) if each.reason == BAD_CLOCK else each for each in paired]


class Screen:
    def __init__(self, job: Job, sensors: SensorList, frame: Frame, branches: str) -> None:
        """`stations` has a code once for each position at which it stood, and `positions` their x and y.

        `branches` are those that the model tells from the first arrival.
        """
        epochs, self._resolution = sensors.epochs, sensors.resolution
        self._has_s_delays = any("s_delay" in each.values for own in epochs.values() for each in own)
        self._find = cache(SensorMatcher(epochs).find)
        self._branches = "" if job.first_arrivals else branches
        self.stations: list[Station] = []
        self.aliases: dict[str, str] = {}
        self._epochs = [self._numbered(own) for own in epochs.values()]
        self.positions = station_positions(self.stations, frame)
        unplaced = np.flatnonzero(np.isnan(self.positions).any(axis=1)).tolist()
        self._unplaced = {index: frame_fault(self.stations[index]) for index in unplaced}
        self.faults = Faults([*sensors.faults, *map(Fault, self._unplaced.values())])
        listed = {station_code(own[0]) for own in epochs.values()}
        self._job, self.codes = job, [*epochs, *(code for code in self.faults.codes if code not in listed)]
        self.distances = np.hypot(*(self.positions - frame.to_flat(job.region.middle)).T)
        self._too_far = (self.distances > (job.max_distance or np.inf) * frame.km_per_unit).tolist()
        self._bad_clocks = {index for code in job.bad_clocks or () for index in self._named(code)}

    def _named(self, code: str) -> list[int]:
        """Every sensor and position of a station."""
        for names in ([station_code(each) for each in self.stations], [each.code for each in self.stations]):
            if found := {names[index] for index in StationMatcher(names).candidates(code)}:
                return [index for index, name in enumerate(names) if name in found]
        raise InputError(f"{code!r} is among the `bad_clocks`, but not in the list")

    def unclocked(self, picks: Sequence[Pick], has_dates: bool) -> set[int]:
        """The stations whose clocks were bad for an event with these picks."""
        marked = (self._sensor_of(pick, has_dates) for pick in picks if pick.excluded == BAD_CLOCK)
        return self._bad_clocks | {sensor[1] for sensor in marked if not isinstance(sensor, str)}

    def _numbered(self, epochs: Sequence[Station]) -> list[tuple[Station, int]]:
        """Each epoch with its index in `stations`, to which a new position is added."""
        first, numbered = len(self.stations), []
        for epoch in epochs:
            same = (n for n in range(first, len(self.stations)) if epoch.is_at(self.stations[n], self._resolution))
            if (index := next(same, None)) is None:
                index = len(self.stations)
                self.stations.append(epoch)
            numbered.append((epoch, index))
        return numbered

    def _sensor_of(self, pick: Pick, has_date: bool) -> tuple[Station, int] | str:
        """In the epoch nearest to the pick's time, or else the latest. Text is the reason for none."""
        if isinstance(number := self._find(pick.station, pick.location, pick.channel), str):
            return number
        epochs = self._epochs[number]
        if len(epochs) == 1 or not has_date:
            return epochs[0]
        return min(epochs, key=lambda each: seconds_outside(each[0].start, each[0].end, pick.time))

    def __call__(self, picks: Sequence[Pick], has_times: bool, has_dates: bool) -> list[ScreenedPick]:
        screened = [self.one_pick(pick, has_dates) for pick in picks]
        if unclocked := has_times and self.unclocked(picks, has_dates):
            screened = [
                replace(each, reason=each.reason or BAD_CLOCK) if each.station in unclocked else each
                for each in screened
            ]
        usable = [each.reason in ("", BAD_CLOCK) and not each.pick.interval for each in screened]
        kept: dict[tuple[int, int], list[ScreenedPick]] = {}
        order = sorted(range(len(picks)), key=lambda index: (picks[index].time, picks[index].fine))
        for index in (index for index in order if usable[index]):
            each = screened[index]
            earlier = kept.setdefault((each.station, each.wave % 2), [])
            # One onset is often listed twice, as P and as Pn or Pg.
            if any(other.wave == each.wave or seconds_after(each.pick, other.pick) < each.error for other in earlier):
                screened[index] = replace(each, reason="the station has an earlier pick of this phase")
                usable[index] = False
            else:
                earlier.append(each)
        for index, each in enumerate(screened):
            p = kept.get((each.station, 0)) if has_times and each.wave % 2 and usable[index] else None
            if p and seconds_after(each.pick, p[0].pick) <= 0:
                screened[index] = replace(each, reason="S comes no later than P")
        return _paired(screened) if any(each.reason == BAD_CLOCK for each in screened) else screened

    def _delay(self, station: Station, wave: int) -> float:
        """A list with P delays alone has them scaled for S, as in Hypoinverse."""
        if wave and self._has_s_delays:
            return station.values.get("s_delay", 0.0)
        return station.values.get("p_delay", 0.0) * ((self._job.velocity.vp_vs or DEFAULT_VP_VS) if wave else 1)

    def one_pick(self, pick: Pick, has_date: bool) -> ScreenedPick:
        sensor = self._sensor_of(pick, has_date)
        # Pickers may mark an onset as impulsive or emergent.
        phase = "S" if pick.interval > 0 else _PHASES.get(pick.phase.upper().lstrip("IE"), "")
        wave = WAVES.index(phase if phase[1:] in self._branches else phase[0]) if phase else 0
        station, delay, reason = -1, 0.0, ""
        if not isinstance(sensor, str):
            station, code = sensor[1], sensor[0].code
            if self._job.station_delays:
                delay = self._delay(sensor[0], wave % 2) - (self._delay(sensor[0], 0) if pick.interval else 0)
            # One of the two may have a network or a location code that the other lacks.
            if f".{pick.station}." not in f".{code}." and not pick.station.endswith(f".{code}"):
                self.aliases[pick.station] = code
        excluded = pick.excluded or (BAD_CLOCK if pick.interval else "")
        if pick.weight == 0 and excluded in ("", BAD_CLOCK):
            excluded = "its weight is 0"
        if not phase:
            reason = "the phase is not a first P or S"
        elif phase[0] not in self._job.phases:
            reason = "`phases` leaves the phase out"
        elif isinstance(sensor, str):
            reason = sensor
        elif self._too_far[station]:
            reason = "the station lies beyond `max_distance`"
        else:
            reason = excluded
        # A faulty row leaves its station unlisted, or its place in doubt.
        if phase and phase[0] in self._job.phases and excluded in ("", BAD_CLOCK):
            time = pick.time if has_date else None
            if isinstance(sensor, str):
                self.faults.check(pick.station, time=time, is_listed=sensor != UNKNOWN_STATION)
            elif station in self._unplaced:
                raise InputError(self._unplaced[station])
            elif not self._too_far[station]:
                self.faults.check(station_code(sensor[0]), pick.location, pick.channel, time, sensor[0])
        # hypoDD marks a pick that must be kept by a negative weight.
        error = (pick.error or self._job.default_error(phase[:1])) / min(max(abs(pick.weight), 1e-3), 1e3)
        return ScreenedPick(pick, station, wave, max(error, 1e-10), reason, delay)


def seconds_after(pick: Pick, other: Pick) -> float:
    return (pick.time - other.time) + (pick.fine - other.fine)
