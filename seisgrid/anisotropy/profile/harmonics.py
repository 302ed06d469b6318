"""The first and second harmonics as one vector of numbers, with its covariance."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, solve_triangular, toeplitz
from scipy.ndimage import gaussian_filter1d

from seisgrid.anisotropy.observations.data.azimuth_filters import filter_design
from seisgrid.anisotropy.observations.data.misfit import RfData
from seisgrid.anisotropy.observations.data.noise import EventNoise, back_azimuth_bins, scatter_noise
from seisgrid.anisotropy.observations.data.prepared import RfDiagnostics
from seisgrid.anisotropy.sweep.kernels.plans import TraceOperator, trace_operator
from seisgrid.arrays import Floats, Integers

# Waveforms that the pulse passes with less than this fraction of its amplitude hold only noise. More than so many
# would resolve no more than the profile's cells can hold.
_WEAKEST_WAVEFORM, _MOST_WAVEFORMS = 0.08, 56
_ENVELOPE_SECONDS, _LONGEST_CORRELATION_SECONDS = 1.5, 12.0
# The scatter's own spectrum has this weight beside the pulse's, as a few events leave holes in it.
_SCATTER_WEIGHT = 0.7
# Moveout, and velocities that are only assumed, leave an error of about this fraction of the signal.
_MODEL_ERROR = 0.08


@dataclass(frozen=True)
class HarmonicData:
    """`observed` is (cos φ, sin φ, cos 2φ and sin 2φ; R and T; waveform), flattened.

    The waveforms are the orthonormal columns of the `operator`'s basis. `weights` (terms, events) take the
    events' traces to the four terms.
    """

    rf: RfData
    operator: TraceOperator
    back_azimuths: Floats
    slownesses: Floats
    weights: Floats
    observed: Floats
    covariance: Floats

    @cached_property
    def whitening(self) -> Floats:
        """Makes the errors independent, with a variance of 1."""
        return solve_triangular(np.linalg.cholesky(self.covariance), np.eye(len(self.observed)), lower=True)

    @property
    def pulse_width(self) -> float:
        return _pulse_width(self.rf)

    def traces(self, numbers: Floats) -> Floats:
        """(term, R and T, time), of a vector like `observed`."""
        return numbers.reshape(4, 2, -1) @ self.operator.basis.T

    def with_error(self, variances: Floats) -> "HarmonicData":
        """With one more error, made of pulses, whose `variances` are (harmonic, time)."""
        correlation = toeplitz(_pulse_correlation(self.rf))
        blocks = (_covariance_of(self.operator.basis, np.sqrt(each), correlation) for each in variances)
        return replace(self, covariance=self.covariance + block_diag(*(np.kron(np.eye(4), each) for each in blocks)))

    def energies(self, numbers: Floats) -> Floats:
        """(harmonic, time): the smoothed mean square of each harmonic's four traces."""
        squares = np.mean(self.traces(numbers).reshape(2, 4, -1) ** 2, axis=1)
        return gaussian_filter1d(squares, _ENVELOPE_SECONDS / self.rf.delta)


def harmonic_data(
    rf: RfData, checks: RfDiagnostics, events: Integers | None = None, operator: TraceOperator | None = None
) -> HarmonicData:
    """Of all the events, or of some with the `operator` of all. A back-azimuth bin's events share an error."""
    events = np.arange(len(rf.back_azimuths)) if events is None else events
    back_azimuths, slownesses, traces = rf.back_azimuths[events], checks.slownesses[events], checks.corrected[events]
    design, flat = filter_design(back_azimuths, slownesses), traces.reshape(len(traces), -1)
    background = None if checks.background is None else checks.background[events]
    # Samples within a fifth of the pulse's width repeat one another.
    sparse = flat[:, :: max(int(0.2 * _pulse_width(rf) / rf.delta), 1)]
    noise = scatter_noise(sparse, design, back_azimuth_bins(back_azimuths, slownesses), background)
    weights = (rf.noise or EventNoise.equal(len(rf.back_azimuths))).take(events).fit(design)[1:5]

    scatter = (flat - design @ (noise.fit(design) @ flat)).reshape(traces.shape)
    scatter /= np.sqrt(noise.own + noise.shared)[:, None, None]
    energies = gaussian_filter1d(np.mean(scatter**2, axis=0), _ENVELOPE_SECONDS / rf.delta) + 1e-6
    envelopes = np.sqrt(0.8 * energies / energies.mean() + 0.2)
    correlation = toeplitz(_scatter_correlation(scatter / envelopes, rf))

    operator = operator or _passed_waveforms(rf)
    in_time = block_diag(*(_covariance_of(operator.basis, each, correlation) for each in envelopes))
    observed = np.einsum("he,ect,tw->hcw", weights, traces, operator.basis, optimize=True).ravel()
    # A few events leave little scatter to measure, so the errors are those of a fit that lacks one of them.
    jackknife = len(design) / max(len(design) - design.shape[1], 1)
    data = HarmonicData(
        rf,
        operator,
        back_azimuths,
        slownesses,
        weights,
        observed,
        np.kron(jackknife * noise.covariance(weights), in_time),
    )
    signal = data.energies(observed)
    return data.with_error(_MODEL_ERROR**2 * (signal + signal.mean()))


def region_halves(back_azimuths: Floats, slownesses: Floats) -> tuple[Integers, Integers]:
    """The events of every other back-azimuth bin, going round, and the rest."""
    bins = back_azimuth_bins(back_azimuths, slownesses)
    directions = np.exp(1j * np.radians(back_azimuths))
    means = np.angle(np.bincount(bins, directions.real) + 1j * np.bincount(bins, directions.imag)) % (2 * np.pi)
    is_odd = np.argsort(np.argsort(means))[bins] % 2 == 1
    return np.flatnonzero(~is_odd), np.flatnonzero(is_odd)


def _passed_waveforms(rf: RfData) -> TraceOperator:
    operator = trace_operator(rf, 1)
    powers, mixtures = np.linalg.eigh(operator.basis.T @ toeplitz(_pulse_correlation(rf)) @ operator.basis)
    passed = mixtures[:, powers > _WEAKEST_WAVEFORM**2 * powers.max()][:, -_MOST_WAVEFORMS:]
    return replace(operator, from_spectrum=operator.from_spectrum @ passed, basis=operator.basis @ passed)


def _pulse_width(rf: RfData) -> float:
    """At half its height, in seconds."""
    return float(rf.delta * np.sum(rf.pulse > rf.pulse.max() / 2))


def _pulse_correlation(rf: RfData) -> Floats:
    return _autocorrelation(rf.pulse, len(rf.times))


def _scatter_correlation(scatter: Floats, rf: RfData) -> Floats:
    # This taper's spectrum is positive, so the covariance stays so.
    taper = np.maximum(1 - (rf.times - rf.times[0]) / _LONGEST_CORRELATION_SECONDS, 0)
    measured = _autocorrelation(scatter, len(rf.times)) * taper
    return _SCATTER_WEIGHT * measured + (1 - _SCATTER_WEIGHT) * _pulse_correlation(rf)


def _autocorrelation(traces: Floats, lags: int) -> Floats:
    """Of all the traces together, from lag 0, where it is 1."""
    power = abs(np.fft.rfft(traces, 2 * max(traces.shape[-1], lags))) ** 2
    products = np.fft.irfft(power.reshape(-1, power.shape[-1]).sum(axis=0))[:lags]
    return products / max(products[0], 1e-300)


def _covariance_of(basis: Floats, envelope: Floats, correlation: Floats) -> Floats:
    shaped = envelope[:, None] * basis
    return shaped.T @ correlation @ shaped
