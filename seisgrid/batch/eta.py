"""How fast a run goes and when it will end, from its blocks' measured times and the slots in use."""

import heapq
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

_RECENT_BLOCKS = 200
# A longer pause between two blocks on a slot is a wait in the queue, not the cost of a job.
_LONGEST_OVERHEAD = 120.0


@dataclass(frozen=True)
class Finish:
    """When a block ended, in POSIX seconds, and for how many seconds it computed."""

    time: float
    seconds: float


@dataclass(frozen=True)
class Pace:
    """Each of `slots` finishes a block every `cycle` seconds, its start-up and transfers included."""

    slots: int
    cycle: float

    def seconds_left(self, waiting: int, running_for: Sequence[float]) -> float:
        """Plays out the rest of the run: each waiting block takes the first slot to fall free."""
        free = [max(self.cycle - elapsed, 0.05 * self.cycle) for elapsed in running_for]
        free += [0.0] * (self.slots - len(free))
        waves, rest = divmod(waiting, len(free))
        heapq.heapify(free)
        for _ in range(rest):
            heapq.heapreplace(free, free[0] + self.cycle)
        return waves * self.cycle + max(free)


def measure_pace(finishes: Sequence[Finish], running: int, more_to_come: bool) -> Pace | None:
    recent = sorted(finishes, key=lambda finish: finish.time)[-max(_RECENT_BLOCKS, 3 * running) :]
    if not recent:
        return None
    # While blocks wait, a slot that is between two jobs is still in use.
    slots = max(running, _concurrency(recent[-max(8, 3 * running) :]) if more_to_come else 0, 1)
    computing = statistics.fmean(finish.seconds for finish in recent)
    turns = [later.time - earlier.time for earlier, later in zip(recent, recent[slots:], strict=False)]
    longest = 3 * statistics.median(turns) if turns else 0.0
    usual = [turn for turn in turns if turn <= longest]
    overhead = statistics.fmean(usual) - computing if usual else 0.0
    return Pace(slots, max(computing + min(max(overhead, 0.0), _LONGEST_OVERHEAD), 1e-3))


def _concurrency(finishes: Sequence[Finish]) -> int:
    """The most blocks that were computing at one moment."""
    changes = sorted([(each.time, -1) for each in finishes] + [(each.time - each.seconds, 1) for each in finishes])
    most = count = 0
    for _, change in changes:
        count += change
        most = max(most, count)
    return most
