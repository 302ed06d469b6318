"""Each event's direction of motion, from direct P in its receiver function or from the long periods of SKS."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from seisgrid.anisotropy.observations.horizontals import Horizontals
from seisgrid.anisotropy.observations.receiver_functions.deconvolution import NOISE_LAGS, ReceiverFunction
from seisgrid.anisotropy.observations.sensor.epochs import P_WAVE, SKS_WAVE, Phase, Polarisations
from seisgrid.anisotropy.observations.sks_windows import SplitWindow
from seisgrid.arrays import Complexes, Floats
from seisgrid.formats.waveforms.components import SensorOrientation
from seisgrid.formats.waveforms.filters import tukey

# Direct P on R grows with the slowness, and is about 0.45 of Z on rock at this one, in s/km.
REFERENCE_SLOWNESS = 0.06
_DIRECT_SECONDS = 0.5
# Below this, in Hz, a split wave still moves along its own polarisation.
_LONG_PERIODS = 0.06


def group_of(orientation: SensorOrientation) -> tuple[str, int, bool, str]:
    """Records that share this were taken to point alike."""
    return orientation.instrument, round(orientation.azimuth) % 360, orientation.is_stated, orientation.rotated


def direct_motions(functions: Sequence[ReceiverFunction]) -> Complexes:
    """R + iT of direct P, as a fraction of Z and at the reference slowness."""
    window = np.exp(-((functions[0].lags / _DIRECT_SECONDS) ** 2))
    motions = np.array([[1, 1j] @ (each.traces @ window) / (each.pulse @ window) for each in functions])
    return motions * REFERENCE_SLOWNESS / [each.slowness for each in functions]


def p_polarisations(functions: Sequence[ReceiverFunction]) -> Polarisations:
    motions, lags = direct_motions(functions), functions[0].lags
    quiet = (lags >= NOISE_LAGS[0]) & (lags <= NOISE_LAGS[1])
    # R before P also holds the pulse's side lobes, so the quieter component gives the noise.
    noise = [np.std(each.traces[:, quiet], axis=1).min() * REFERENCE_SLOWNESS / each.slowness for each in functions]
    return _polarisations(P_WAVE, functions, motions, np.degrees(noise / np.maximum(abs(motions), 1e-9)))


def sks_polarisations(windows: Sequence[SplitWindow]) -> Polarisations:
    motions, errors = [], []
    for window in windows:
        wave, noise = (_long_period_covariance(each, window.delta) for each in (window.signal, window.noise))
        (minor, major), axes = np.linalg.eigh(wave)
        motions.append(complex(*axes[:, 1]))
        # A wave that is still elliptical at these periods may lean away from its polarisation.
        errors.append(np.degrees(np.sqrt((0.25 * max(minor, 0) + 0.25 * np.trace(noise)) / max(major - minor, 1e-300))))
    return _polarisations(SKS_WAVE, windows, np.array(motions), np.array(errors))


def _long_period_covariance(traces: Floats, delta: float) -> Floats:
    """Of R and T, for each second."""
    if traces.shape[1] < 2:
        return np.zeros((2, 2))
    count = 4 * traces.shape[1]
    spectra = fft.rfft(traces * tukey(traces.shape[1], 0.3), count)
    weights = 1 / (1 + (fft.rfftfreq(count, delta) / _LONG_PERIODS) ** 4)
    return ((spectra * weights) @ spectra.conj().T).real / traces.shape[1] ** 2


def _polarisations(phase: Phase, records: Sequence[Horizontals], motions: Complexes, errors: Floats) -> Polarisations:
    keys = [group_of(record.orientation) for record in records]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    groups = np.array([numbers[key] for key in keys])
    back_azimuths, azimuths = np.array([(record.back_azimuth, record.orientation.azimuth) for record in records]).T
    return Polarisations(phase, motions, np.minimum(errors, 360), back_azimuths, azimuths, groups)
