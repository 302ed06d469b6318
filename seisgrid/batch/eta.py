"""How fast a run goes and when it will end, from its blocks' measured times and the slots in use."""

import heapq
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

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
    cycles = [later.time - earlier.time for earlier, later in zip(recent, recent[slots:], strict=False)]
    longest = 3 * statistics.median(cycles) if cycles else 0.0
    usual = [cycle for cycle in cycles if cycle <= longest]
    overhead = statistics.fmean(usual) - computing if usual else 0.0
    return Pace(slots, max(computing + min(max(overhead, 0.0), _LONGEST_OVERHEAD), 1e-3))


@dataclass(frozen=True)
class Progress:
    """One stage: its blocks, the seconds that each was expected to take, and those finished and now running.

    `cores` are the head node's, for a stage that runs there.
    """

    blocks: int
    expected_seconds: float
    finishes: Sequence[Finish]
    running_for: Sequence[float]
    cores: int | None

    @property
    def is_done(self) -> bool:
        return len(self.finishes) == self.blocks

    @property
    def waiting(self) -> int:
        return self.blocks - len(self.finishes) - len(self.running_for)


def measure_paces(stages: Sequence[Progress], stopped: bool) -> list[Pace | None]:
    return [measure_pace(each.finishes, len(each.running_for), each.waiting > 0 or stopped) for each in stages]


def seconds_left(stages: Sequence[Progress], paces: Sequence[Pace | None], handover: float) -> float | None:
    """To the end of the last stage, or None before any block has finished. `handover` is the site's, between stages.

    A stage with no finished block is taken to run on the slots that the site last gave, with the same cost a job,
    and to be as much slower than expected as the stages so far have been.
    """
    measured = [(stage, pace) for stage, pace in zip(stages, paces, strict=True) if pace]
    if not measured:
        return None
    taken = sum(finish.seconds for stage, _ in measured for finish in stage.finishes)
    slowdown = taken / max(sum(stage.expected_seconds * len(stage.finishes) for stage, _ in measured), 1e-9)
    slots, overhead, left = 1, 0.0, 0.0
    for stage, pace in zip(stages, paces, strict=True):
        if stage.cores is None and pace:
            slots = max(pace.slots, _concurrency(stage.finishes[-_RECENT_BLOCKS:]))
            overhead = max(pace.cycle - statistics.fmean(finish.seconds for finish in stage.finishes), 0.0)
        elif stage.cores is None:
            slots = len(stage.running_for) or slots
        if not stage.is_done:
            guess = Pace(stage.cores or slots, stage.expected_seconds * slowdown + (0 if stage.cores else overhead))
            left += (pace or guess).seconds_left(stage.waiting, stage.running_for)
            left += handover * (not stage.finishes and not stage.running_for and stage.cores is None)
    return left


def _concurrency(finishes: Sequence[Finish]) -> int:
    """The most blocks that were computing at one moment."""
    changes = sorted([(each.time, -1) for each in finishes] + [(each.time - each.seconds, 1) for each in finishes])
    return max(accumulate((change for _, change in changes), initial=0))
