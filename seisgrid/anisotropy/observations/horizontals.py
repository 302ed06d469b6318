"""What a receiver function and an SKS window have in common, so that one selection and one correction serve both."""

from dataclasses import dataclass
from typing import TypeVar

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


Record = TypeVar("Record", bound=Horizontals)
