"""Tapers, a band-pass, and band-limited interpolation that keeps a trace's start to a fraction of a sample.

The taper, trend, chirp transform and band-pass give what those of `scipy.signal` do, and the tests compare. That
package loads most of SciPy, and using it here would make a station's whole command about a sixth slower.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from seisgrid.arrays import Complexes, Floats

# Periods of the filter's slowest pole, after which it has decayed to 1e-7.
_DECAY_PERIODS = 4


def cosine_ramp(progress: ArrayLike) -> Floats:
    """0 up to a `progress` of 0, and 1 from 1 on."""
    return np.sin(np.pi / 2 * np.clip(progress, 0, 1)) ** 2


@lru_cache(256)
def tukey(count: int, fraction: float) -> Floats:
    """A window whose two cosine tapers take this fraction of it in all. It is shared, and so read-only."""
    from_end = np.minimum(np.arange(count), np.arange(count)[::-1])
    tapered = min(fraction, 1) * (count - 1)
    window = cosine_ramp(2 * from_end / tapered) if tapered > 0 else np.ones(count)
    window.flags.writeable = False
    return window


def detrended(samples: Floats) -> Floats:
    ramp = np.arange(samples.shape[-1]) - (samples.shape[-1] - 1) / 2
    return samples - samples.mean(axis=-1, keepdims=True) - (samples @ ramp / (ramp @ ramp or 1))[..., None] * ramp


def even_spectrum(samples: Floats, step: float, count: int) -> Complexes:
    """The Fourier transform at `count` frequencies from zero, `step` cycles a sample apart: Bluestein's algorithm."""
    chirp, kernel = _chirps(samples.shape[-1], step, count)
    return fft.ifft(fft.fft(samples * chirp[: samples.shape[-1]], len(kernel)) * kernel)[..., :count] * chirp[:count]


@lru_cache(16)
def _chirps(length: int, step: float, count: int) -> tuple[Complexes, Complexes]:
    chirp = np.exp(-1j * np.pi * step * np.arange(max(length, count)) ** 2.0)
    size = fft.next_fast_len(length + count - 1)
    kernel = np.zeros(size, complex)
    kernel[:count], kernel[size - length + 1 :] = chirp[:count].conj(), chirp[length - 1 : 0 : -1].conj()
    return chirp, fft.fft(kernel)


def spectrum_of(samples: Floats, start: float, delta: float, frequencies: Floats, edge_seconds: float) -> Complexes:
    """The Fourier transform about time zero, at even `frequencies` from 0 Hz, with both ends tapered.

    It fades to nothing before the lower of the trace's Nyquist frequency and the last frequency. Time is the last axis.
    """
    length, nyquist = samples.shape[-1], min(0.5 / delta, frequencies[-1])
    tapered, passed = samples * tukey(length, 2 * edge_seconds / (length * delta)), frequencies[frequencies < nyquist]
    anti_alias = cosine_ramp((1 - passed / nyquist) / 0.2)
    spectrum = np.zeros((*samples.shape[:-1], len(frequencies)), complex)
    spectrum[..., : len(passed)] = even_spectrum(tapered, frequencies[-1] / (len(frequencies) - 1) * delta, len(passed))
    spectrum[..., : len(passed)] *= anti_alias * np.exp(-2j * np.pi * start * passed) * delta
    return spectrum


def resampled(samples: Floats, start: float, delta: float, times: Floats, edge_seconds: float) -> Floats:
    """The trace at evenly spaced `times` within its span."""
    # Rounded, so that records at one rate share their chirps.
    step = float(f"{(times[-1] - times[0]) / (len(times) - 1):.12g}")
    count = fft.next_fast_len(len(times) + 64, real=True)
    spectrum = spectrum_of(samples, start - times[0], delta, fft.rfftfreq(count, step), edge_seconds)
    return fft.irfft(spectrum, count)[..., : len(times)] / step


def zero_phase_band(samples: Floats, band: tuple[float, float], delta: float, padding: int) -> Floats:
    """A Butterworth band-pass of two corners, in Hz, run forwards and backwards over mirrored `padding`."""
    padded = np.concatenate([samples[..., padding:0:-1], samples, samples[..., -2 : -padding - 2 : -1]], axis=-1)
    length, slowest = padded.shape[-1], min(band[0], (band[1] - band[0]) / 2, 0.5 / delta - band[1])
    size = fft.next_fast_len(length + int(_DECAY_PERIODS / (slowest * delta)), real=True)
    response = _butterworth(size, band[0] * delta, band[1] * delta)
    for _ in range(2):
        # Each pass starts as if the first sample had held for ever, which the filter does not pass.
        padded = fft.irfft(fft.rfft(padded - padded[..., :1], size) * response, size)[..., length - 1 :: -1]
    return padded[..., padding : length - padding]


@lru_cache(16)
def _butterworth(size: int, low: float, high: float) -> Complexes:
    """By the bilinear transform. The corners are in cycles a sample."""
    s, (lower, upper) = 1j * np.tan(np.pi * fft.rfftfreq(size)), np.tan(np.pi * np.array([low, high]))
    above, below = s**2 + lower * upper, s * (upper - lower)
    return below**2 / (above**2 + np.sqrt(2) * above * below + below**2)


def splined(periods: Floats, positions: Floats) -> Floats:
    """The cubic spline through each row, which holds one period, at `positions` counted in samples."""
    return np.array([ndimage.map_coordinates(row, [positions], order=3, mode="grid-wrap") for row in periods])
