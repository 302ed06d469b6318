"""Undoes a sensor's faults on R and T. All are linear, so they serve records and receiver functions alike."""

from dataclasses import dataclass, replace
from typing import Protocol, Self, TypeVar

import numpy as np
from scipy import fft

from seisgrid.arrays import Floats
from seisgrid.formats.waveforms.components import SensorOrientation


class Horizontals(Protocol):
    """An event's R and T, every `delta` seconds. `time` is its origin in POSIX seconds, if known."""

    @property
    def traces(self) -> Floats: ...
    @property
    def back_azimuth(self) -> float: ...
    @property
    def delta(self) -> float: ...
    @property
    def time(self) -> float | None: ...
    @property
    def mount(self) -> SensorOrientation: ...
    def changed(self, traces: Floats, mount: SensorOrientation) -> Self: ...


Record = TypeVar("Record", bound=Horizontals)


@dataclass(frozen=True)
class Correction:
    """The first horizontal lies `turn` degrees clockwise of its stated azimuth, and the second may be `reflected`.

    The two are `lags` seconds late, and `gains` times too strong.
    """

    turn: float = 0.0
    reflected: bool = False
    lags: tuple[float, ...] = (0.0, 0.0)
    gains: tuple[float, ...] = (1.0, 1.0)

    def applied_to(self, record: Record) -> Record:
        if self == Correction():
            return record
        channels = channels_of(record) / (np.array(self.gains) * [1, -1 if self.reflected else 1])[:, None]
        if any(self.lags):
            count = 2 * channels.shape[1]
            advance = np.exp(2j * np.pi * np.outer(self.lags, fft.rfftfreq(count, record.delta)))
            channels = fft.irfft(fft.rfft(np.hstack([channels, channels[:, ::-1]])) * advance, count)[:, : count // 2]
        mount = replace(record.mount, azimuth=(record.mount.azimuth + self.turn) % 360, is_stated=True)
        return record.changed(_rotation(mount.azimuth - record.back_azimuth - 180) @ channels, mount)


def channels_of(record: Horizontals) -> Floats:
    """What the first and the second horizontal recorded."""
    return _rotation(record.back_azimuth + 180 - record.mount.azimuth) @ record.traces


def with_signs(record: Record, signs: tuple[int, int]) -> Record:
    """With R and T multiplied by these."""
    return record.changed(record.traces * np.array(signs)[:, None], record.mount)


def _rotation(degrees: float) -> Floats:
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos, -sin], [sin, cos]])
