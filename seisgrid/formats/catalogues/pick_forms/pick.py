"""What every reader of picks gives."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Pick:
    """`time` is in POSIX seconds, and `fine` is what a float of that size cannot hold of it.

    `error`, in seconds, is None if the file has none, or writes it as 0 or −1. `station` is STA or NET.STA.
    `excluded` is why the file itself leaves the pick out. `identifier` is its publicID in QuakeML.
    """

    station: str
    phase: str
    time: float
    error: float | None = None
    weight: float = 1.0
    fine: float = 0.0
    location: str = ""
    channel: str = ""
    identifier: str = ""
    excluded: str = ""


@dataclass(frozen=True)
class PickedEvent:
    """`reference` is the file's origin time, from which differential times count. Times that are `relative` have
    no date. `identifier` is the event's publicID in QuakeML."""

    name: str
    picks: list[Pick] = field(default_factory=list)
    reference: float | None = None
    relative: bool = False
    identifier: str = ""


@dataclass(frozen=True)
class Bulletin:
    """`unassociated` counts the picks of no event. `remarks` say what was assumed or ignored."""

    events: list[PickedEvent]
    unassociated: int = 0
    remarks: list[str] = field(default_factory=list)


def stated(error: float | None) -> float | None:
    return error if error is not None and error > 0 else None
