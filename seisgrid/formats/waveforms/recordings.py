"""One event at one station, as raw traces with all that is known of their geometry."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.set_aside import SetAside
from seisgrid.formats.stations.channels import shown
from seisgrid.formats.stations.responses import Response


@dataclass(frozen=True)
class Headers:
    """`sac` are a trace's SAC headers that are set. `scale` is SAC's, or another format's factor of calibration."""

    sac: Mapping[str, Any] = field(default_factory=dict)
    scale: float | None = None

    def number(self, key: str) -> float | None:
        value = self.sac.get(key)
        return float(value) if value is not None and math.isfinite(value) else None

    def has(self, *keys: str) -> bool:
        return all(self.number(key) is not None for key in keys)

    @property
    def is_unnamed(self) -> bool:
        return bool(self.sac) and not self.sac.get("kcmpnm", "").strip()


@dataclass(frozen=True)
class Segment:
    """A stretch of one channel with no gap.

    `channel` is LOCATION.CODE, `start` is in seconds after the origin, `delta` in seconds. `azimuth`
    is in degrees clockwise from north and `dip` in degrees down from the horizontal (−90 is up). `gain` is counts
    per unit of ground motion, and `depth` the sensor's in km below the ground. What is unknown is None.
    `notes` tell what was assumed of the channel.
    """

    channel: str
    start: float
    delta: float
    samples: Floats
    azimuth: float | None = None
    dip: float | None = None
    gain: float | None = None
    response: Response | None = None
    depth: float | None = None
    notes: tuple[str, ...] = ()
    headers: Headers = field(default_factory=Headers)

    @property
    def name(self) -> str:
        return shown(self.channel)

    @property
    def end(self) -> float:
        return self.start + (len(self.samples) - 1) * self.delta

    @property
    def is_whole(self) -> bool:
        """Whether the samples are whole numbers, as counts are."""
        return self.samples.dtype.kind in "iu" or not np.any(np.nan_to_num(self.samples, posinf=0, neginf=0) % 1)

    def part(self, first: int, end: int) -> Self:
        """By the samples' indices."""
        return replace(self, start=self.start + first * self.delta, samples=np.asarray(self.samples[first:end], float))

    def between(self, start: float, end: float) -> Self:
        """The least part that holds what the segment has of those seconds."""
        first, last = math.floor((start - self.start) / self.delta), math.ceil((end - self.start) / self.delta)
        return self.part(max(0, first), max(0, last + 1))

    def with_note(self, note: str) -> Self:
        return replace(self, notes=(*self.notes, note))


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
