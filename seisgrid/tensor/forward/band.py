"""The time base and the filter that records and Green's functions share."""

import math

import numpy as np
from scipy import fft, signal

from seisgrid.arrays import Complexes, Floats
from seisgrid.formats.waveforms.filters import cosine_ramp
from seisgrid.tensor.job import InversionSection, Job, SourceSection
from seisgrid.tensor.problem import FADED_SAMPLES, FIT_STRIDE, OVERSAMPLING, Sampling

# All fades to nothing between these multiples of the band's upper corner; the work grows as the square of the second.
_FADE = (1.5, 2.0)
# Removing a response raises the longest periods without bound, so all fades between these multiples of the
# lower corner.
_LOW_FADE = (0.25, 0.5)
_LEAD_SAMPLES = FADED_SAMPLES + 4


def interval_of(settings: InversionSection) -> float:
    return 1 / (2.2 * _FADE[1] * settings.band[1])


def samples_needed(settings: InversionSection) -> int:
    """A zero-phase filter reaches back from beyond the window."""
    (first, last), low = settings.window, settings.band[0]
    reach = min(1 / low, last / 2) if low else 0
    span = last - min(first, 0) + 2 * settings.shift_bound + reach
    return math.ceil(span / interval_of(settings)) + 2 * _LEAD_SAMPLES


def sampling_of(job: Job, slowest_rate: float = math.inf, from_counts: bool = False) -> Sampling:
    """`slowest_rate` is the least sampling rate among the records, in Hz. Records `from_counts` lose long periods."""
    settings = job.inversion
    delta, count = interval_of(settings), samples_needed(settings)
    lag, (first, last) = delta / OVERSAMPLING, settings.window
    most_lag = math.floor(settings.shift_bound / lag + 1e-9)
    start = (math.floor((min(first, 0) - settings.shift_bound) / delta) - _LEAD_SAMPLES) * delta
    lead = math.ceil((first - start) / lag - 1e-6)
    ringing = min(2 * settings.corners / (settings.band[0] or math.inf) / delta, 8 * count)
    frequencies = fft.rfftfreq(2 * fft.next_fast_len(count + math.ceil(ringing), real=True), delta)
    response = pulse_spectrum(job.source, frequencies) * filter_response(settings, frequencies, slowest_rate)
    if from_counts:
        response *= low_fade(job, frequencies)
    if job.records and job.records.is_velocity:
        response *= 2j * np.pi * frequencies
    fitted = math.floor((last - start - lead * lag) / (lag * FIT_STRIDE) + 1e-9) + 1
    return Sampling(start, delta, count, response, lead, fitted, most_lag)


def window_tapers(times: Floats, windows: Floats, highest: float) -> Floats:
    """(station, time): 1 in each window, and 0 from half a period of the `highest` frequency outside it."""
    outside = np.maximum(windows[:, :1] - times, times - windows[:, 1:])
    return cosine_ramp(1 - 2 * highest * outside)


def pulse_spectrum(source: SourceSection, frequencies: Floats) -> Complexes:
    """Of the moment against time: a Ricker pulse of peak 1, or a step of height 1 whose rate is a triangle."""
    delayed = np.exp(-2j * np.pi * frequencies * (source.delay + source.duration / 2))
    if source.frequency:
        squared = (frequencies / source.frequency) ** 2
        return delayed * 2 / (np.sqrt(np.pi) * source.frequency) * squared * np.exp(-squared)
    rate = np.sinc(frequencies * source.duration / 2) ** 2
    return delayed * rate / np.where(frequencies > 0, frequencies, np.inf) / (2j * np.pi)


def filter_response(
    settings: InversionSection, frequencies: Floats, slowest_rate: float, butterworth: bool = True
) -> Complexes:
    low, high = settings.band
    end = min(_FADE[1] * high, 0.4 * slowest_rate)
    fade = cosine_ramp((1 - frequencies / end) / (1 - _FADE[0] / _FADE[1]))
    if not butterworth:
        return fade.astype(complex)
    corners = ([low / high, 1], "bandpass") if low else (1, "lowpass")
    design = signal.butter(settings.corners, *corners, analog=True, output="zpk")
    response = signal.freqs_zpk(*design, frequencies / high)[1]
    return fade * (response * response.conj() if settings.zero_phase else response)


def reach_of(settings: InversionSection) -> float:
    """The seconds on either side of the window in which the filter settles."""
    return min(3 / (settings.band[0] or settings.band[1] / 4), 4 * (settings.window[1] - settings.window[0]))


def lowest_frequency(job: Job) -> float:
    """In Hz. A low-pass has no lower corner, but its pulse holds little below this."""
    return job.inversion.band[0] or min(job.source.frequency or math.inf, job.inversion.band[1]) / 4


def low_fade(job: Job, frequencies: Floats) -> Floats:
    return cosine_ramp((frequencies / lowest_frequency(job) - _LOW_FADE[0]) / np.ptp(_LOW_FADE))
