"""Band-limited interpolation, which keeps a trace's own start to a fraction of a sample."""

import numpy as np
from scipy import fft

from seisgrid.arrays import Complexes, Floats
from seisgrid.formats.waveforms.filters import even_spectrum, tukey


def spectrum_of(samples: Floats, start: float, delta: float, frequencies: Floats, edge_seconds: float) -> Complexes:
    """The Fourier transform about time zero, at even `frequencies` from 0 Hz, with both ends tapered.

    It fades to nothing before the lower of the trace's Nyquist frequency and the last frequency. Time is the last axis.
    """
    length, nyquist = samples.shape[-1], min(0.5 / delta, frequencies[-1])
    tapered, passed = samples * tukey(length, 2 * edge_seconds / (length * delta)), frequencies[frequencies < nyquist]
    anti_alias = np.sin(np.pi / 2 * np.minimum((1 - passed / nyquist) / 0.2, 1)) ** 2
    spectrum = np.zeros((*samples.shape[:-1], len(frequencies)), complex)
    spectrum[..., : len(passed)] = even_spectrum(tapered, frequencies[-1] / (len(frequencies) - 1) * delta, len(passed))
    spectrum[..., : len(passed)] *= anti_alias * np.exp(-2j * np.pi * start * passed) * delta
    return spectrum


def resampled(samples: Floats, start: float, delta: float, times: Floats, edge_seconds: float) -> Floats:
    """The traces at evenly spaced `times` within their span."""
    # Rounded, so that records at one rate share their chirps.
    step = float(f"{(times[-1] - times[0]) / (len(times) - 1):.12g}")
    count = fft.next_fast_len(len(times) + 64, real=True)
    spectrum = spectrum_of(samples, start - times[0], delta, fft.rfftfreq(count, step), edge_seconds)
    return fft.irfft(spectrum, count)[..., : len(times)] / step
