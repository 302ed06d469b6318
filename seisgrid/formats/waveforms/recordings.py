"""One event at one station, as raw traces with all that is known of their geometry."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from seisgrid.arrays import Floats
from seisgrid.formats.set_aside import SetAside
from seisgrid.formats.stations.responses import Response


@dataclass(frozen=True)
class Segment:
    """A stretch of one channel with no gap.

    `channel` is LOCATION.CODE, `start` is in seconds after the origin, `delta` in seconds. `azimuth`
    is in degrees clockwise from north and `dip` in degrees down from the horizontal (−90 is up), or
    None if unknown. `gain` is counts per unit of ground motion, and like `response` is None if unknown.
    `notes` tell what was assumed of the channel.
    """

    channel: str
    start: float
    delta: float
    samples: Floats
    azimuth: float | None
    dip: float | None
    gain: float | None = None
    response: Response | None = None
    notes: tuple[str, ...] = ()

    @property
    def end(self) -> float:
        return self.start + (len(self.samples) - 1) * self.delta


@dataclass(frozen=True)
class InterferingEvent:
    """Another event, whose origin is `lag` seconds after this one's. `distance` is in degrees, `depth` in km."""

    event: str
    lag: float
    distance: float
    depth: float
    magnitude: float | None


@dataclass(frozen=True)
class Recording:
    """`distance` and `back_azimuth` are in degrees, `depth` in km.

    `read(start, end)` gives at least the segments that reach into those seconds after the origin.
    `remarks` tell of anything that had to be assumed. `time` is the origin in POSIX seconds, and `interfering` are the
    other events whose waves may be passing. `instruments` are those to try first, in order.
    """

    event: str
    distance: float
    back_azimuth: float
    depth: float
    read: Callable[[float, float], Sequence[Segment]]
    remarks: tuple[str, ...] = ()
    time: float | None = None
    magnitude: float | None = None
    interfering: tuple[InterferingEvent, ...] = ()
    instruments: tuple[str, ...] = ()


@dataclass(frozen=True)
class StationRecords:
    """`code` is NETWORK.STATION. The coordinates, in degrees, are None if no file gives them.

    `instruments` are all that have three channels, as LOCATION.PREFIX. `notes` tell what is odd about the metadata.
    """

    code: str
    latitude: float | None
    longitude: float | None
    recordings: tuple[Recording, ...]
    set_aside: tuple[SetAside, ...] = ()
    instruments: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


class UnusableRecord(Exception):
    """A record cannot serve its purpose. The message is the reason that the report gives."""
