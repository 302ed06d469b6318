"""Which events are used for one data type, and why the others are set aside."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Generic

from seisgrid.anisotropy.observations.data.prepared import EventUse
from seisgrid.anisotropy.observations.horizontals import Record
from seisgrid.formats.waveforms.recordings import UnusableRecord


class EventSelection(Generic[Record]):
    """`files` are what was set aside before any phase was looked at."""

    def __init__(self, files: Sequence[EventUse]) -> None:
        self._files = files
        self.uses: list[EventUse] = []
        self._kept: dict[int, Record] = {}  # by row of `uses`

    @property
    def kept(self) -> list[Record]:
        """In the order of the used entries of `uses`."""
        return list(self._kept.values())

    def keep(self, use: EventUse, record: Record) -> None:
        self._kept[len(self.uses)] = record
        self.uses.append(replace(use, snr=record.snr))

    def refuse(self, use: EventUse, reason: str) -> None:
        """What was assumed of the event stays in its note, since that may be the true cause."""
        self.uses.append(replace(use, used=False, note="; ".join(filter(None, (reason, use.note)))))

    def attempt(self, use: EventUse, make: Callable[[], Record]) -> None:
        try:
            self.keep(use, make())
        except UnusableRecord as reason:
            self.refuse(use, str(reason))

    def replace_all(self, records: Sequence[Record]) -> None:
        self._kept = dict(zip(self._kept, records, strict=True))

    def revise(self, change: Callable[[Record], Record]) -> None:
        """Changes each record, and sets aside those that cannot be changed."""
        for row, record in list(self._kept.items()):
            try:
                self._kept[row] = change(record)
            except UnusableRecord as reason:
                self._drop(row, str(reason))

    def set_aside(self, reasons: Mapping[int, str]) -> None:
        """By their indices in `kept`."""
        rows = list(self._kept)
        for index, reason in reasons.items():
            self._drop(rows[index], reason)

    def set_all_aside(self, reason: str) -> None:
        self.set_aside(dict.fromkeys(range(len(self._kept)), reason))

    def commonest_reasons(self, phase: str) -> str:
        """A sentence to append to a message, if any event is set aside. Reasons that differ only in numbers are one."""
        alike = defaultdict(list)
        for use in (*self._files, *self.uses):
            if not use.used and use.phase in (phase, ""):
                alike[re.sub(r"-?[\d.]+", "", use.note)].append(use)
        commonest = sorted(alike.values(), key=len, reverse=True)[:3]
        listed = [f"{len(uses)} like {uses[0].event} ({uses[0].note})" for uses in commonest]
        return f" Set aside: {'; '.join(listed)}." if listed else ""

    def _drop(self, row: int, reason: str) -> None:
        del self._kept[row]
        self.uses[row] = replace(self.uses[row], used=False, note=reason)
