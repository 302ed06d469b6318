"""Faults in the rows of a station list. Each refuses only a job that needs its row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from seisgrid.errors import InputError
from seisgrid.formats.stations.codes import StationMatcher, is_seismic
from seisgrid.formats.stations.matching import plain_location
from seisgrid.formats.stations.station import Fault, Station
from seisgrid.formats.text.quantities import counted
from seisgrid.formats.text.times import seconds_outside


@dataclass(frozen=True)
class _Wanted:
    location: str
    channel: str
    time: float | None

    def likeness(self, streams: Sequence[tuple[str, str]]) -> tuple[bool, bool]:
        location, instrument = plain_location(self.location), self.channel[:2].upper()
        return max(
            (plain_location(own) == location, bool(instrument) and name[:2].upper() == instrument)
            for own, name in streams or [("", "")]
        )

    def remoteness(self, start: float, end: float) -> float:
        """With no time, the latest epoch is the one in use."""
        return -end if self.time is None else max(0, seconds_outside(start, end, self.time))


class Faults:
    def __init__(self, faults: Sequence[Fault]) -> None:
        self._all = faults
        self._by_code: dict[str, list[Fault]] = {}
        for fault in faults:
            if all(len(name) == 3 and not is_seismic(name) for _, name in fault.streams):
                continue
            self._by_code.setdefault(fault.code, []).append(fault)
        self._lines = self._by_code.pop("", [])
        self.codes = list(self._by_code)
        self._matcher = StationMatcher(self.codes)

    def check(
        self,
        code: str,
        location: str = "",
        channel: str = "",
        time: float | None = None,
        sound: Station | None = None,
        is_listed: bool = False,
    ) -> None:
        """Refuses a use of the station, unless its `sound` epoch suits that use better than every faulty row."""
        if not self._all:
            return
        wanted, name = _Wanted(location, channel, time), re.escape(code.rpartition(".")[2])
        own = (each for index in self._matcher.candidates(code) for each in self._by_code[self.codes[index]])
        for fault in sorted(own, key=lambda each: wanted.remoteness(each.start, each.end)):
            if sound is None or (
                wanted.likeness(fault.streams) >= wanted.likeness(sound.streams)
                and wanted.remoteness(fault.start, fault.end) <= wanted.remoteness(sound.start, sound.end)
            ):
                raise InputError(fault.message)
        for fault in self._lines:
            # In fixed columns, a code may touch its neighbours.
            if re.search(
                rf"(?<!\w)(?<!\d[.,]){name}(?!\w|\.\d)" if sound or is_listed else name, fault.line, re.IGNORECASE
            ):
                raise InputError(fault.message)

    def remarks(self) -> list[str]:
        """For a job that needed none of the rows."""
        if not self._all:
            return []
        # A remark names a file without its folder.
        count, first = counted(len(self._all), "fault"), "The first: " if len(self._all) > 1 else ""
        message = re.sub(r"^.*?([^/\\]+: )", r"\1", self._all[0].message, count=1)
        return [f"The station list has {count} in rows that the job does not use. {first}{message}"]
