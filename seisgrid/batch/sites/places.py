"""Which machines the next jobs should avoid, from where earlier ones finished and failed."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field


def machine_of(place: str) -> str:
    return place.rpartition("@")[2]


@dataclass
class PlaceHistory:
    """By place: how many blocks `finished` there, and which `failed`."""

    finished: dict[str, int] = field(default_factory=dict)
    failed: dict[str, set[int]] = field(default_factory=dict)

    def note_finish(self, place: str) -> None:
        if place:
            self.finished[place] = self.finished.get(place, 0) + 1

    def note_failure(self, place: str, block: int) -> None:
        if place:
            self.failed.setdefault(place, set()).add(block)

    def to_blame(self) -> set[str]:
        """Those that fail block after block, while another one works."""
        broken = self._broken()
        return broken if set(self.finished) - broken else set()

    def to_avoid(self, blocks: Sequence[int], others: Collection[str] = ()) -> list[str]:
        """Never every place that is known. `others` are those that the scheduler lists.

        A place that failed only a few of these blocks is not denied to all the rest.
        """
        broken, due = self._broken(), set(blocks)
        strays = {place: failed & due for place, failed in self.failed.items() if place not in broken}
        mostly_strays = 2 * len(set().union(*strays.values())) >= len(due)
        tried = {place for place, failed in strays.items() if failed and mostly_strays}
        known = {*self.finished, *others}
        for places in (broken | tried, broken):
            machines = set(map(machine_of, places))
            if set(map(machine_of, known)) - machines:
                return sorted(machines)
            if known - places:
                return sorted(places)
        return []

    def works_outside(self, avoided: Collection[str]) -> bool:
        return any(place not in avoided and machine_of(place) not in avoided for place in self.finished)

    def _broken(self) -> set[str]:
        return {place for place, blocks in self.failed.items() if len(blocks) > max(self.finished.get(place, 0), 1)}
