"""Each station's spectrum of signal, and that of the noise before it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from seisgrid.arrays import Floats
from seisgrid.formats.waveforms.filters import detrended, tukey
from seisgrid.formats.waveforms.recordings import Segment
from seisgrid.tensor.forward.band import filter_response
from seisgrid.tensor.job import InversionSection
from seisgrid.tensor.observations.instruments import Instrument
from seisgrid.tensor.observations.windows import StationWindow

# Quarters of an octave, in Hz, from the longest periods to a laboratory's shortest.
_EDGES = 2.0 ** np.arange(-10, 24, 0.25)
FREQUENCIES = np.sqrt(_EDGES[:-1] * _EDGES[1:])
# A stretch of noise tells of the frequencies of which it holds so many periods.
_LEAST_PERIODS = 1.5
_TAPERED = 1 / 3


@dataclass(frozen=True)
class Spectra:
    """(station, frequency): the power of displacement in the window in m²/Hz², at FREQUENCIES, or NaN if unknown.

    `noise` is what the quiet seconds before it would give in a window so long.
    """

    signal: Floats
    noise: Floats
    fits_velocity: bool

    def signal_to_noise(self, band: tuple[float, float]) -> Floats:
        """Each station's ratio of amplitudes through the usual filter, or NaN if no noise is known in the band."""
        settings, is_known = InversionSection.model_construct(band=band), np.isfinite(self.noise)
        weights = abs(filter_response(settings, FREQUENCIES, np.inf) * FREQUENCIES**self.fits_velocity) ** 2
        weights *= np.diff(_EDGES)
        signal, noise = (np.where(is_known, each, 0) @ weights for each in (self.signal, self.noise))
        ratios = np.sqrt(signal / np.maximum(noise, 1e-12 * signal + 1e-300))
        return np.where(is_known[:, band[1] > FREQUENCIES].any(axis=1), ratios, np.nan)


def spectra_of(instruments: Sequence[Instrument], windows: Sequence[StationWindow], is_velocity: bool) -> Spectra:
    """`is_velocity` says what the channels that have no response hold."""
    powers, derivative = np.zeros((2, len(instruments), len(FREQUENCIES))), 2 * np.pi * FREQUENCIES
    for station, (instrument, window) in enumerate(zip(instruments, windows, strict=True)):
        lead = (window.closes - window.quiet_until) * _TAPERED / (2 - 2 * _TAPERED)
        for channel in instrument.channels:
            segment, response = channel.segment, channel.scaling.response
            signal = segment.between(window.quiet_until - lead, window.closes + lead)
            # No longer than the signal and tapered alike, so that strong long waves leak as much into both.
            noise = segment.between(window.quiet_until - (signal.end - signal.start), window.quiet_until)
            is_sampled = 0.5 / segment.delta > _EDGES[1:]
            gains = np.full(len(FREQUENCIES), np.nan)
            gains[is_sampled] = abs(response.at(FREQUENCIES[is_sampled])) if response else 1 / channel.scaling.factor
            gains *= derivative if response or is_velocity else 1
            is_known = FREQUENCIES * (noise.end - noise.start) >= _LEAST_PERIODS
            factors = np.where(is_known, len(signal.samples) / max(len(noise.samples), 1), np.nan)
            powers[:, station] += np.array([_power(signal), factors * _power(noise)]) / np.maximum(gains, 1e-100) ** 2
    return Spectra(powers[0], powers[1], is_velocity)


def _power(segment: Segment) -> Floats:
    """Strong long waves leak less from a record's differences, and leakage only adds, so the least estimate counts."""
    if (count := len(segment.samples)) < 8:
        return np.full(len(FREQUENCIES), np.nan)
    size, estimates = fft.next_fast_len(4 * count, real=True), []
    frequencies = fft.rfftfreq(size, segment.delta)
    gains = 2 * np.sin(np.pi * segment.delta * np.maximum(frequencies, frequencies[1]))
    for order in range(4):
        tapered = detrended(np.diff(segment.samples, order)) * tukey(count - order, _TAPERED)
        power = abs(fft.rfft(tapered, size) * segment.delta / gains**order) ** 2
        # Summed from the top, since the weak high frequencies would be lost in the rounding of the others' sum.
        above = np.cumsum(power[::-1])[::-1] * frequencies[1]
        estimates.append(-np.diff(np.interp(_EDGES, frequencies - frequencies[1] / 2, above)) / np.diff(_EDGES))
    return np.min(estimates, axis=0)
