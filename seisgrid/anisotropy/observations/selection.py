"""The fate of each event for one phase, beside what the used ones gave."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Generic, TypeVar

from seisgrid.anisotropy.observations.data.prepared import EventUse
from seisgrid.anisotropy.observations.receiver_functions.deconvolution import ReceiverFunction
from seisgrid.anisotropy.observations.sks_windows import SplitWindow
from seisgrid.formats.waveforms.recordings import UnusableRecord

Kept = TypeVar("Kept", ReceiverFunction, SplitWindow)


class Ledger(Generic[Kept]):
    """`files` are what was set aside before any phase was looked at."""

    def __init__(self, files: Sequence[EventUse]) -> None:
        self._files = files
        self.uses: list[EventUse] = []
        self._kept: dict[int, Kept] = {}

    @property
    def kept(self) -> list[Kept]:
        """In the order of the used entries of `uses`."""
        return list(self._kept.values())

    def keep(self, use: EventUse, record: Kept) -> None:
        self._kept[len(self.uses)] = record
        self.uses.append(replace(use, snr=record.snr))

    def refuse(self, use: EventUse, reason: str) -> None:
        self.uses.append(replace(use, used=False, note=reason))

    def attempt(self, use: EventUse, make: Callable[[], Kept]) -> None:
        try:
            self.keep(use, make())
        except UnusableRecord as reason:
            self.refuse(use, str(reason))

    def replace_all(self, records: Sequence[Kept]) -> None:
        self._kept = dict(zip(self._kept, records, strict=True))

    def revise(self, change: Callable[[Kept], Kept]) -> None:
        reasons = {}
        for place, (row, record) in enumerate(list(self._kept.items())):
            try:
                self._kept[row] = change(record)
            except UnusableRecord as reason:
                reasons[place] = str(reason)
        self.set_aside(reasons)

    def set_aside(self, reasons: Mapping[int, str]) -> None:
        """By their places in `kept`."""
        rows = list(self._kept)
        for place, reason in reasons.items():
            del self._kept[rows[place]]
            self.uses[rows[place]] = replace(self.uses[rows[place]], used=False, note=reason)

    def commonest_reasons(self, phase: str) -> str:
        """Reasons that differ only in their numbers count as one."""
        refused = [use for use in (*self._files, *self.uses) if not use.used and use.phase in (phase, "")]
        kinds = {re.sub(r"-?[\d.]+", "", use.note): use for use in reversed(refused)}
        counts = Counter(re.sub(r"-?[\d.]+", "", use.note) for use in refused)
        listed = [f"{count} like {kinds[kind].event} ({kinds[kind].note})" for kind, count in counts.most_common(3)]
        return f" Set aside: {'; '.join(listed)}." if listed else ""
