"""What a receiver function and an SKS window have in common, so that one selection and one correction serve both."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, TypeVar

from seisgrid.arrays import Floats
from seisgrid.formats.waveforms.components import SensorOrientation


@dataclass(frozen=True)
class Horizontals:
    """One event's `traces` of R and T, every `delta` seconds.

    `back_azimuth` is in degrees and `slowness` in s/km. `snr` is NaN if no noise was recorded. `time` is the origin
    in POSIX seconds, if known.
    """

    back_azimuth: float
    slowness: float
    snr: float
    traces: Floats
    delta: float
    time: float | None
    orientation: SensorOrientation

    def mapped(self, change: Callable[[Floats], Floats]) -> Self:
        """With the `change` made to R and T, in every band that is kept of them."""
        return replace(self, traces=change(self.traces))


Record = TypeVar("Record", bound=Horizontals)
