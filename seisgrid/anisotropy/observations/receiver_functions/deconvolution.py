"""P receiver functions from one event's record, by water-level deconvolution."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft

from seisgrid.anisotropy.job import RfSection
from seisgrid.anisotropy.medium import LARGEST_SLOWNESS
from seisgrid.anisotropy.observations.arrivals import first_arrival
from seisgrid.anisotropy.observations.quality import band_passed, check_distance, check_rivals, checked_snr
from seisgrid.arrays import Floats
from seisgrid.formats.waveforms.components import Cut, CutRequest, SensorOrientation, cut_components
from seisgrid.formats.waveforms.filters import tukey
from seisgrid.formats.waveforms.recordings import Recording, UnusableRecord

# Below this frequency, in Hz, horizontal records hold more tilt than signal.
_LOWEST_FREQUENCY = 0.02
_TAPER_SECONDS = 5.0


@dataclass(frozen=True)
class ReceiverFunction:
    """`traces` are R and T over Z; `pulse` is Z over itself, and peaks at 1. See `lag_times` for their times.

    `back_azimuth` is in degrees and `slowness` in s/km. `time` is the origin in POSIX seconds, if known.
    """

    back_azimuth: float
    slowness: float
    snr: float
    traces: Floats
    pulse: Floats
    delta: float
    time: float | None
    mount: SensorOrientation

    @property
    def lags(self) -> Floats:
        return (np.arange(len(self.pulse)) - len(self.pulse) // 2) * self.delta

    @property
    def clarity(self) -> float:
        """One over the noise before P, which unlike `snr` tells of the horizontals too."""
        return float(1 / np.hypot(np.std(self.traces[:, (self.lags > -20) & (self.lags < -3)]), 1e-4))

    def changed(self, traces: Floats, mount: SensorOrientation) -> Self:
        return replace(self, traces=traces, mount=mount)


def sampling_interval(gauss: float) -> float:
    return 0.1 / np.ceil(gauss / 2.5)


def lag_times(settings: RfSection) -> Floats:
    """Seconds after P for every receiver function of a job, with zero in the middle."""
    delta = sampling_interval(settings.gauss)
    half = fft.next_fast_len(int((settings.window[1] + 100) / delta))
    return np.arange(-half, half) * delta


def gaussian_cutoff(gauss: float, level: float) -> float:
    """The frequency in Hz at which exp(−ω²/4a²) has fallen to `level`."""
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
    check_rivals(recording, arrival.time - 5, arrival.time + last + 20)
    in_band = band_passed(replace(cut, traces=cut.traces[:1]), (0.05, 2 * gaussian_cutoff(settings.gauss, 0.5)))
    snr = checked_snr(in_band.between(-2, 18)[0], in_band.between(-45, -5)[0], settings.min_snr)

    wide = band_passed(cut, (_LOWEST_FREQUENCY, 0.45 / request.delta))
    pulse, *traces = _deconvolved(wide, (-25, last + 70), settings)
    return ReceiverFunction(
        recording.back_azimuth,
        arrival.slowness,
        snr,
        np.array(traces),
        pulse,
        request.delta,
        recording.time,
        cut.orientation,
    )


def _deconvolved(cut: Cut, window: tuple[float, float], settings: RfSection) -> Floats:
    """Z, R and T over Z, low-passed with exp(−ω²/4a²), and scaled so that the first peaks at 1."""
    delta, count = sampling_interval(settings.gauss), len(lag_times(settings))
    traces = cut.between(*window)
    traces = traces * tukey(traces.shape[1], 2 * _TAPER_SECONDS / (traces.shape[1] * delta))
    spectra = fft.rfft(traces, count)
    power = abs(spectra[0]) ** 2
    gaussian = np.exp(-((np.pi * fft.rfftfreq(count, delta) / settings.gauss) ** 2))
    # A peak of noise above the Gaussian's band must not set the level.
    level = settings.water_level * np.max(power[gaussian > 1e-4])
    ratios = fft.irfft(spectra * spectra[0].conj() / np.maximum(power, level) * gaussian, count)
    return fft.fftshift(ratios, axes=-1) / ratios[0, 0]
