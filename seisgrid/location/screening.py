"""Decides which of an event's picks can be used, and gives the reason for each that cannot."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from seisgrid.arrays import Floats
from seisgrid.formats.picks import Pick
from seisgrid.formats.stations import StationMatcher
from seisgrid.location.job import Job

UNKNOWN_STATION = "the station is not in the list"
_FIRST_ARRIVALS = {f"{wave}{branch}": wave for wave in "PS" for branch in ("", "G", "N", "B", "*", "1")}


@dataclass(frozen=True, slots=True)
class Screened:
    """`error` is the pick's own, in seconds. An empty `reason` means that it is used."""

    pick: Pick
    station: int
    wave: int
    error: float
    reason: str


class Screen:
    def __init__(self, job: Job, codes: Sequence[str], distances: Floats) -> None:
        """`distances` are the stations' from the middle of the region, in km."""
        self._too_far = (distances > (job.max_distance or float("inf"))).tolist()
        self._job, self._codes = job, codes
        self._find = cache(StationMatcher(codes).find)
        self.aliases: dict[str, str] = {}

    def __call__(self, picks: Sequence[Pick], has_times: bool) -> list[Screened]:
        screened = [self._alone(pick) for pick in picks]
        earliest: dict[tuple[int, int], int] = {}
        reasons = {}
        for place in sorted(range(len(picks)), key=lambda place: picks[place].time):
            each = screened[place]
            if not each.reason and earliest.setdefault((each.station, each.wave), place) != place:
                reasons[place] = "the station has an earlier pick of this phase"
        for (station, wave), place in earliest.items():
            if (
                has_times
                and wave
                and (station, 0) in earliest
                and picks[place].time <= picks[earliest[station, 0]].time
            ):
                reasons[place] = "S comes no later than P"
        return [
            Screened(each.pick, each.station, each.wave, each.error, reasons[n]) if n in reasons else each
            for n, each in enumerate(screened)
        ]

    def _alone(self, pick: Pick) -> Screened:
        station, reason = self._find(pick.station), ""
        # Pickers may mark an onset as impulsive or emergent.
        phase = _FIRST_ARRIVALS.get(pick.phase.upper().lstrip("IE"))
        if phase is None:
            reason = "the phase is not a first P or S"
        elif phase not in self._job.phases:
            reason = "`phases` leaves the phase out"
        elif station is None:
            reason = UNKNOWN_STATION
        elif self._too_far[station]:
            reason = "the station lies beyond `max_distance`"
        elif pick.weight == 0:
            reason = "its weight is 0"
        if station is not None and self._codes[station] != pick.station:
            self.aliases[pick.station] = self._codes[station]
        # hypoDD marks a pick that must be kept by a negative weight.
        error = (pick.error or self._job.default_error(phase or "P")) / min(max(abs(pick.weight), 1e-3), 1e3)
        return Screened(pick, -1 if station is None else station, int(phase == "S"), max(error, 1e-6), reason)
