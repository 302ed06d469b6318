"""The few filters that every record needs.

SciPy and ObsPy have each of them, and the tests compare. But importing `scipy.signal` takes longer than a station's
whole sweep, and its calls cost more than their arithmetic.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from seisgrid.arrays import Complexes, Floats

# Periods of the filter's slowest pole, after which it has decayed to 1e-7.
_DECAY_PERIODS = 4


@lru_cache(256)
def tukey(count: int, share: float) -> Floats:
    """A window whose two cosine tapers take this share of it in all. It is shared, and so read-only."""
    from_end = np.minimum(np.arange(count), np.arange(count)[::-1])
    window = (
        np.sin(np.pi * np.minimum(from_end / (min(share, 1) * (count - 1)), 0.5)) ** 2
        if count > 1 and share > 0
        else np.ones(count)
    )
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
    chirp, size = (
        np.exp(-1j * np.pi * step * np.arange(max(length, count)) ** 2.0),
        fft.next_fast_len(length + count - 1),
    )
    kernel = np.zeros(size, complex)
    kernel[:count], kernel[size - length + 1 :] = chirp[:count].conj(), chirp[length - 1 : 0 : -1].conj()
    return chirp, fft.fft(kernel)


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


def splined(periods: Floats, places: Floats) -> Floats:
    """The cubic spline through one period's samples, along the last axis, at `places` counted in samples."""
    count = periods.shape[-1]
    weights = fft.irfft(fft.rfft(periods) * 3 / (2 + np.cos(2 * np.pi * fft.rfftfreq(count))), count)
    before = np.floor(places).astype(int)
    ahead = places - before
    behind = 1 - ahead
    squares = ahead * ahead, behind * behind
    shares = (
        squares[1] * behind,
        4 + squares[0] * (3 * ahead - 6),
        4 + squares[1] * (3 * behind - 6),
        squares[0] * ahead,
    )
    firsts = before % count
    wrapped = np.concatenate([weights[..., -1:], weights, weights[..., :2]], axis=-1)
    return np.sum([share * wrapped.take(firsts + n, axis=-1) for n, share in enumerate(shares)], axis=0) / 6


def running_median_of_seven(samples: Floats) -> Floats:
    """With the ends mirrored. A network of comparisons is quicker than sorting each window."""
    padded = (
        np.concatenate([samples[3:0:-1], samples, samples[-2:-5:-1]])
        if len(samples) > 3
        else np.pad(samples, 3, "reflect")
    )
    rows = [padded[n : n + len(samples)] for n in range(7)]
    for one, other in (
        (0, 5),
        (0, 3),
        (1, 6),
        (2, 4),
        (0, 1),
        (3, 5),
        (2, 6),
        (2, 3),
        (3, 6),
        (4, 5),
        (1, 4),
        (1, 3),
        (3, 4),
    ):
        rows[one], rows[other] = np.minimum(rows[one], rows[other]), np.maximum(rows[one], rows[other])
    return rows[3]


def to_zrt(traces: Floats, azimuths: Floats, dips: Floats, back_azimuth: float) -> Floats | None:
    """Three channels, by their directions in degrees, as Z, R and T. None if the directions are not independent."""
    turns, dips = np.radians(azimuths - back_azimuth - 180), np.radians(dips)
    directions = np.column_stack([-np.sin(dips), np.cos(dips) * np.cos(turns), np.cos(dips) * np.sin(turns)])
    return np.linalg.inv(directions) @ traces if abs(np.linalg.det(directions)) > 1e-6 else None
