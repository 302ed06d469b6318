"""Decides which of an event's picks can be used, and gives the reason for each that cannot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from seisgrid.formats.catalogues.picks import Pick
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.models.velocity import DEFAULT_VP_VS
from seisgrid.formats.stations.matching import SensorMatcher
from seisgrid.formats.stations.reader import SensorList
from seisgrid.formats.stations.station import Station
from seisgrid.formats.text.times import seconds_outside
from seisgrid.location.hypocentres.inputs import WAVES
from seisgrid.location.job import Job
from seisgrid.location.preparation.geometry import station_positions

_BRANCHES = {"": "", "1": "", "G": "g", "N": "n", "B": "b", "*": "b"}
_PHASES = {wave + label: wave + branch for wave in "PS" for label, branch in _BRANCHES.items()}


@dataclass(frozen=True, slots=True)
class ScreenedPick:
    """`error` is the pick's own and `delay` its station's, in seconds. An empty `reason` means that it is used."""

    pick: Pick
    station: int
    wave: int
    error: float
    reason: str
    delay: float = 0.0


class Screen:
    def __init__(self, job: Job, sensors: SensorList, frame: Frame, branches: str) -> None:
        """`stations` has a code once for each position at which it stood, and `positions` their x and y.

        `branches` are those that the model tells from the first arrival.
        """
        epochs, self._resolution = sensors.epochs, sensors.resolution
        self._job, self.codes = job, list(epochs)
        self._has_s_delays = any("s_delay" in each.values for own in epochs.values() for each in own)
        self._find = cache(SensorMatcher(epochs).find)
        self._branches = "" if job.first_arrivals else branches
        self.stations: list[Station] = []
        self.aliases: dict[str, str] = {}
        self._epochs = [self._numbered(own) for own in epochs.values()]
        self.positions = station_positions(self.stations, frame)
        self.distances = np.hypot(*(self.positions - frame.to_flat(job.region.middle)).T)
        self._too_far = (self.distances > (job.max_distance or np.inf) * frame.km_per_unit).tolist()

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
        kept: dict[tuple[int, int], list[ScreenedPick]] = {}
        order = sorted(range(len(picks)), key=lambda index: (picks[index].time, picks[index].fine))
        for index in (index for index in order if not screened[index].reason):
            each = screened[index]
            earlier = kept.setdefault((each.station, each.wave % 2), [])
            # One onset is often listed twice, as P and as Pn or Pg.
            if any(other.wave == each.wave or seconds_after(each.pick, other.pick) < each.error for other in earlier):
                screened[index] = replace(each, reason="the station has an earlier pick of this phase")
            else:
                earlier.append(each)
        for index, each in enumerate(screened):
            p = kept.get((each.station, 0)) if has_times and each.wave % 2 and not each.reason else None
            if p and seconds_after(each.pick, p[0].pick) <= 0:
                screened[index] = replace(each, reason="S comes no later than P")
        return screened

    def _delay(self, station: Station, wave: int) -> float:
        """A list with P delays alone has them scaled for S, as in Hypoinverse."""
        if wave and self._has_s_delays:
            return station.values.get("s_delay", 0.0)
        return station.values.get("p_delay", 0.0) * ((self._job.velocity.vp_vs or DEFAULT_VP_VS) if wave else 1)

    def one_pick(self, pick: Pick, has_date: bool) -> ScreenedPick:
        sensor = self._sensor_of(pick, has_date)
        # Pickers may mark an onset as impulsive or emergent.
        phase = _PHASES.get(pick.phase.upper().lstrip("IE"), "")
        wave = WAVES.index(phase if phase[1:] in self._branches else phase[0]) if phase else 0
        station, delay, reason = -1, 0.0, ""
        if not isinstance(sensor, str):
            station, code = sensor[1], sensor[0].code
            delay = self._delay(sensor[0], wave % 2) if self._job.station_delays else 0.0
            # One of the two may have a network or a location code that the other lacks.
            if f".{pick.station}." not in f".{code}." and not pick.station.endswith(f".{code}"):
                self.aliases[pick.station] = code
        if not phase:
            reason = "the phase is not a first P or S"
        elif phase[0] not in self._job.phases:
            reason = "`phases` leaves the phase out"
        elif isinstance(sensor, str):
            reason = sensor
        elif self._too_far[station]:
            reason = "the station lies beyond `max_distance`"
        elif pick.excluded or pick.weight == 0:
            reason = pick.excluded or "its weight is 0"
        # hypoDD marks a pick that must be kept by a negative weight.
        error = (pick.error or self._job.default_error(phase[:1])) / min(max(abs(pick.weight), 1e-3), 1e3)
        return ScreenedPick(pick, station, wave, max(error, 1e-10), reason, delay)


def seconds_after(pick: Pick, other: Pick) -> float:
    return (pick.time - other.time) + (pick.fine - other.fine)
