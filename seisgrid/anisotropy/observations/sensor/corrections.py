"""Undoes a sensor's faults on R and T. All are linear, so they serve records and receiver functions alike."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from seisgrid.anisotropy.observations.horizontals import Horizontals, Record
from seisgrid.arrays import Floats


@dataclass(frozen=True)
class Correction:
    """The first horizontal lies `misorientation` degrees clockwise of its stated azimuth.

    The second may be `reflected`. The two are `lags` seconds late, and `gains` times too strong.
    """

    misorientation: float = 0.0
    reflected: bool = False
    lags: tuple[float, ...] = (0.0, 0.0)
    gains: tuple[float, ...] = (1.0, 1.0)

    def applied_to(self, record: Record) -> Record:
        if self == Correction():
            return record
        azimuth = (record.orientation.azimuth + self.misorientation) % 360
        turn = _rotation(azimuth - record.back_azimuth - 180)
        mended = record.mapped(lambda traces: turn @ self._mended_channels(replace(record, traces=traces)))
        return replace(mended, orientation=replace(record.orientation, azimuth=azimuth, is_stated=True))

    def _mended_channels(self, record: Horizontals) -> Floats:
        channels = channels_of(record) / (np.array(self.gains) * [1, -1 if self.reflected else 1])[:, None]
        if any(self.lags):
            count = 2 * channels.shape[1]
            advance = np.exp(2j * np.pi * np.outer(self.lags, fft.rfftfreq(count, record.delta)))
            channels = fft.irfft(fft.rfft(np.hstack([channels, channels[:, ::-1]])) * advance, count)[:, : count // 2]
        return channels


def channels_of(record: Horizontals) -> Floats:
    """What the first and the second horizontal recorded."""
    return _rotation(record.back_azimuth + 180 - record.orientation.azimuth) @ record.traces


def with_signs(record: Record, signs: tuple[int, int]) -> Record:
    """With R and T multiplied by these."""
    return record.mapped(lambda traces: traces * np.array(signs)[:, None])


def _rotation(degrees: float) -> Floats:
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos, -sin], [sin, cos]])
