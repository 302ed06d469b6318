"""P receiver functions from one event's record, by water-level deconvolution."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft

from seisgrid.anisotropy.job import RfSection
from seisgrid.anisotropy.medium import LARGEST_SLOWNESS
from seisgrid.anisotropy.observations.arrivals import first_arrival
from seisgrid.anisotropy.observations.horizontals import Horizontals
from seisgrid.anisotropy.observations.quality import band_passed, check_distance, check_interference, checked_snr
from seisgrid.arrays import Floats
from seisgrid.formats.waveforms.components import Cut, CutRequest, cut_components
from seisgrid.formats.waveforms.filters import tukey
from seisgrid.formats.waveforms.recordings import Recording, UnusableRecord

# Below this frequency, in Hz, horizontal records hold more tilt than signal.
_LOWEST_FREQUENCY = 0.02
_TAPER_SECONDS = 5.0
NOISE_LAGS = (-20.0, -3.0)
# The Gaussian that parts a thin crust's conversion from direct P, and that teleseismic P still fills.
CRUST_GAUSS = 2.5


@dataclass(frozen=True)
class ReceiverFunction(Horizontals):
    """`traces` are R and T over Z; `pulse` is Z over itself, and peaks at 1. Both are at the `lags` after P.

    `crust_traces` and `crust_pulse` are the same with `CRUST_GAUSS` in place of the job's Gaussian.
    """

    pulse: Floats
    crust_traces: Floats
    crust_pulse: Floats

    def mapped(self, change: Callable[[Floats], Floats]) -> Self:
        return replace(self, traces=change(self.traces), crust_traces=change(self.crust_traces))

    def for_the_crust(self) -> Self:
        return replace(self, traces=self.crust_traces, pulse=self.crust_pulse)

    @property
    def lags(self) -> Floats:
        return (np.arange(len(self.pulse)) - len(self.pulse) // 2) * self.delta

    @property
    def noise(self) -> float:
        """The RMS before P, with a floor for noise-free records. Unlike `snr`, it tells of the horizontals too."""
        return float(np.hypot(np.std(self.before_p), 1e-4))

    @property
    def before_p(self) -> Floats:
        return self.traces[:, (self.lags > NOISE_LAGS[0]) & (self.lags < NOISE_LAGS[1])]


def sampling_interval(gauss: float) -> float:
    return 0.1 / np.ceil(gauss / 2.5)


def lag_times(settings: RfSection) -> Floats:
    """Seconds after P for every receiver function of a job, with zero in the middle."""
    delta = sampling_interval(settings.gauss)
    half = fft.next_fast_len(int((settings.window[1] + 100) / delta))
    return np.arange(-half, half) * delta


def gaussian_filter(frequencies: Floats, gauss: float) -> Floats:
    """exp(−ω²/4a²), at frequencies in Hz."""
    return np.exp(-((np.pi * frequencies / gauss) ** 2))


def gaussian_cutoff(gauss: float, level: float) -> float:
    """The frequency in Hz at which that filter has fallen to `level`."""
    return float(gauss * np.sqrt(-np.log(level)) / np.pi)


def receiver_function(recording: Recording, settings: RfSection) -> ReceiverFunction:
    check_distance(recording, settings.distance)
    arrival = first_arrival(("P", "Pdiff"), recording.distance, recording.depth)
    if arrival is None or arrival.slowness > LARGEST_SLOWNESS:
        raise UnusableRecord(f"no teleseismic P arrives at {recording.distance:.1f}°")
    last = settings.window[1]
    request = CutRequest(
        arrival.time,
        wanted=(-60, last + 90),
        needed=(-10, last + 10),
        delta=sampling_interval(settings.gauss),
        highest_frequency=gaussian_cutoff(settings.gauss, 0.1),
    )
    cut = cut_components(recording, request)
    check_interference(recording, arrival.time - 5, arrival.time + last + 20)
    in_band = band_passed(replace(cut, traces=cut.traces[:1]), (0.05, 2 * gaussian_cutoff(settings.gauss, 0.5)))
    snr = checked_snr(in_band.between(-2, 18)[0], in_band.between(-45, -5)[0], settings.min_snr)

    wide = band_passed(cut, (_LOWEST_FREQUENCY, 0.45 / request.delta))
    own, for_crust = (_deconvolved(wide, (-25, last + 70), settings, each) for each in (settings.gauss, CRUST_GAUSS))
    return ReceiverFunction(
        back_azimuth=recording.back_azimuth,
        slowness=arrival.slowness,
        snr=snr,
        traces=own[1:],
        delta=request.delta,
        time=recording.time,
        orientation=cut.orientation,
        pulse=own[0],
        crust_traces=for_crust[1:],
        crust_pulse=for_crust[0],
    )


def _deconvolved(cut: Cut, window: tuple[float, float], settings: RfSection, gauss: float) -> Floats:
    """Z, R and T over Z, low-passed with exp(−ω²/4a²), and scaled so that the first peaks at 1."""
    delta, count = sampling_interval(settings.gauss), len(lag_times(settings))
    traces = cut.between(*window)
    traces = traces * tukey(traces.shape[1], 2 * _TAPER_SECONDS / (traces.shape[1] * delta))
    spectra = fft.rfft(traces, count)
    power = abs(spectra[0]) ** 2
    gaussian = gaussian_filter(fft.rfftfreq(count, delta), gauss)
    # A peak of noise above the Gaussian's band must not set the level.
    level = settings.water_level * np.max(power[gaussian > 1e-4])
    ratios = fft.irfft(spectra * spectra[0].conj() / np.maximum(power, level) * gaussian, count)
    return fft.fftshift(ratios, axes=-1) / ratios[0, 0]
