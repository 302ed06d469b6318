"""Why a block's job ended without its file, in terms that every scheduler shares."""

import re
from dataclasses import dataclass
from typing import Literal

Resource = Literal["memory", "disk", "time"]
# An interruption is the site's doing: a hold, a removal or a lost machine.
Cause = Literal["failure", "interruption", Resource]

_SHORTAGES: dict[Resource, str] = {
    "memory": r"memory|\boom\b|\boom[-_]kill",
    "disk": r"disk",
    "time": r"wall[ _-]?(clock|time)|(cpu|time)[ _]?limit|max\w*[ _]?run[ _]?time|run[ _]?time (limit|exceed)|duration",
}
OR_SHORTER_BLOCKS = ", or run the job into a new folder with a smaller `block_seconds`"
NO_FILE = "its job left no sound block file"


@dataclass(frozen=True)
class Setback:
    """`place` is where the job ran: a machine, `slot@machine` or a grid site. It is empty if that is not known."""

    cause: Cause
    reason: str
    place: str = ""


@dataclass(frozen=True)
class Outcome:
    """What a scheduler tells of a block in one round. The setbacks count only if no sound file came."""

    place: str = ""
    setbacks: tuple[Setback, ...] = ()


def shortage_in(words: str) -> Resource | None:
    """Sites word their limits freely. A policy that names several does not say which one was reached."""
    named = [resource for resource, pattern in _SHORTAGES.items() if re.search(pattern, words, re.IGNORECASE)]
    return named[0] if len(named) == 1 else None


def job_on(place: str) -> str:
    return f"its job on {place}" if place else "its job"
