"""What the data say before any model: how much is noise, and whether anything varies with the back azimuth."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from seisgrid.anisotropy.observations.data.azimuth_filters import filter_design, harmonic_filter
from seisgrid.anisotropy.observations.data.misfit import RfData, SksData, misfit
from seisgrid.anisotropy.observations.data.noise import EventNoise, back_azimuth_bins, scatter_noise
from seisgrid.anisotropy.observations.data.prepared import Observations, RfDiagnostics
from seisgrid.anisotropy.observations.data.sks_noise import measure_sks_noise, window_degrees
from seisgrid.arrays import Floats

# A first harmonic counts if noise is this unlikely, and it exceeds these fractions of Z and of the second.
_FIRST_P, _LEAST_FIRST, _LEAST_FIRST_FRACTION = 0.01, 5e-4, 0.25
# Layers fill only half of the second harmonic, where a test is keener. It gets this fraction of the false alarms.
_LAYERED_FRACTION = 0.85
_MOST_PAIRS = 300
# The background of an SKS window is measured on two components, over a longer time.
_BACKGROUND_DEGREES = 2.5
# The errors of a station's published mean come from several events.
_MEAN_DEGREES = 50.0


@dataclass(frozen=True)
class Harmonics:
    """The receiver functions' terms in 1, cos φ, sin φ, cos 2φ and sin 2φ: `errors` (R and T, 5) are standard ones.

    `first_p` is the chance of so large a first harmonic from noise. `first` and `second` are RMS amplitudes
    above the noise, as fractions of Z.
    """

    errors: Floats
    first_p: float
    first: float
    second: float
    first_is_fitted: bool

    @property
    def has_first(self) -> bool:
        return self.first_p < _FIRST_P and self.first > max(_LEAST_FIRST, _LEAST_FIRST_FRACTION * self.second)


@dataclass(frozen=True)
class NoiseStatistics:
    """Energies are squares of misfits. An isotropic Earth leaves the `total`, and noise alone would leave `noise`.

    That has `degrees` of freedom, and is itself known to `noise_degrees`. `variance` is its part along one way in which
    a model can change. `signal_p` is the chance of so much azimuthal signal from noise. Unexplained signal counts
    `sharing` times over, where events repeat one another.
    """

    total: float
    noise: float
    degrees: float
    noise_degrees: float
    variance: float
    signal_p: float
    sharing: float = 1.0
    harmonics: Harmonics | None = None

    @property
    def varies(self) -> bool:
        """Whether either harmonic of the receiver functions stands above the noise, at 95% for the two together."""
        return self.harmonics is not None and min(self.signal_p, self.harmonics.first_p) < 0.025

    def unexplained(self, misfit: float, fitted: int) -> float:
        """What a model with that many `fitted` values leaves of the signal. It has fitted some noise too."""
        return misfit**2 - max(self.noise - fitted * self.variance, self.noise / 2)

    def explained(self, misfit: float, fitted: int) -> float:
        """The fraction of the signal above the noise, from 0 to 1."""
        signal = self.total - self.noise
        return float(np.clip(1 - self.unexplained(misfit, fitted) / signal, 0, 1)) if signal > 0 else 0.0

    def misfit_p(self, misfit: float) -> float:
        """The chance that noise alone leaves so much."""
        return float(fdtrc(self.degrees, self.noise_degrees, misfit**2 / self.noise))


def noise_statistics(observations: Observations) -> dict[str, NoiseStatistics]:
    found = {}
    if observations.rf and observations.rf_diagnostics:
        found["rf"] = _of_receiver_functions(observations.rf, observations.rf_diagnostics)
    if observations.sks:
        found["sks"] = _of_split_waves(observations.sks)
    return found


def _of_receiver_functions(data: RfData, checks: RfDiagnostics) -> NoiseStatistics:
    design, traces = filter_design(data.back_azimuths, checks.slownesses), checks.corrected
    flat, bins = traces.reshape(len(traces), -1), back_azimuth_bins(data.back_azimuths, checks.slownesses)
    noise = scatter_noise(flat, design, bins, checks.background)
    weights = harmonic_filter(data.back_azimuths, checks.slownesses, data.noise)
    covariance = noise.covariance(weights)
    residuals = flat - design @ (noise.fit(design) @ flat)
    shapes = residuals / np.maximum(np.linalg.norm(residuals, axis=1, keepdims=True), 1e-300)
    power = np.mean(abs(np.fft.rfft(shapes.reshape(traces.shape))) ** 2, axis=(0, 1))
    pulse = (
        abs(np.exp(-2j * np.pi * np.outer(np.fft.rfftfreq(len(data.times), data.delta), data.pulse_times)) @ data.pulse)
        ** 2
    )
    # A model changes the traces by pulses, so it feels the noise at the pulse's frequencies.
    by_pulse = 4 * pulse.sum() ** 2 / np.sum(pulse**2)
    degrees = _trace_degrees(shapes, bins, by_pulse)

    def tested(pair: slice) -> tuple[float, float, float]:
        """The chance of this harmonic from noise, its amplitude above the noise, and the degrees of that noise."""
        own, coefficients = covariance[pair, pair], checks.coefficients[:, pair]
        ratio = float(np.mean(coefficients * np.linalg.solve(own, coefficients)))
        spare = degrees * _spare_events(noise, weights[pair], design.shape[1])
        amplitude = np.sqrt(max(np.mean(coefficients**2), 0) * max(1 - 1 / max(ratio, 1e-12), 0))
        return float(fdtrc(2 * degrees, spare, ratio)), float(amplitude), spare

    terms = len(data.whitening)
    (first_p, first, _), (second_p, second, spare) = tested(slice(1, 3)), tested(slice(3, 5))
    energy = float(np.trace(data.whitening @ covariance[data.terms, data.terms] @ data.whitening.T)) / terms
    along_pulse = (power @ pulse) / (power.sum() * pulse.sum()) / (4 * terms) if power.any() else 1 / (terms * by_pulse)
    by_component = np.sqrt(np.maximum(2 * np.mean(np.sum(shapes.reshape(traces.shape) ** 2, axis=2), axis=0), 1e-3))
    layered_p = fdtrc(degrees, spare, _as_layers_make_it(checks.coefficients[:, 3:], covariance[3:, 3:], by_component))
    signal_p = min(layered_p / _LAYERED_FRACTION, second_p / (1 - _LAYERED_FRACTION), 1.0)
    if terms > 2:
        signal_p = min(2 * signal_p, 2 * first_p, 1.0)
    harmonics = Harmonics(np.outer(by_component, np.sqrt(np.diag(covariance))), first_p, first, second, terms > 2)
    return NoiseStatistics(
        misfit(data, None) ** 2, energy, terms * degrees, spare, energy * along_pulse, float(signal_p), 1.0, harmonics
    )


def _as_layers_make_it(harmonics: Floats, covariance: Floats, by_component: Floats) -> float:
    """The energy over the noise of that half of the second harmonic in which T repeats R 45° earlier."""
    pattern = np.array([[1, 0], [0, 1], [0, 1], [-1, 0]])
    weighted = np.linalg.solve(np.kron(np.diag(by_component**2), covariance), pattern)
    sums = weighted.T @ harmonics.reshape(4, -1)
    return float(np.mean(sums * np.linalg.solve(pattern.T @ weighted, sums)))


def _trace_degrees(shapes: Floats, bins: Floats, most: float) -> float:
    """Of one event's R and T together. Two unit vectors of noise with ν degrees overlap by 1/ν, in the square."""
    step = -(-len(shapes) // _MOST_PAIRS)
    overlaps = (shapes[::step] @ shapes[::step].T)[bins[::step, None] != bins[::step]]
    mean = float(np.mean(overlaps**2)) if len(overlaps) else 0.0
    return float(np.clip(1 / mean, 4, 2 * most)) if mean else most


def _spare_events(noise: EventNoise, weights: Floats, fitted: int) -> float:
    """How many events' worth of scatter the noise of these sums was measured on."""
    own = np.sum(weights**2, axis=0) * noise.own
    shared = noise.shared * np.sum(noise.by_bin(weights.T) ** 2)
    events = np.clip(own.sum() ** 2 / np.sum(own**2), 1, max(len(own) - fitted, 1))
    bins = max(noise.bin_count - fitted, 1)
    return float((own.sum() + shared) ** 2 / (own.sum() ** 2 / events + shared**2 / bins))


def _of_split_waves(data: SksData) -> NoiseStatistics:
    noise = measure_sks_noise(data)
    parts, weights, degrees = data.relative_weights * noise.energies, data.relative_weights, noise.degrees
    # Splitting puts R's derivative on T, whatever the layers.
    derivative = 1j * data.frequencies * data.radial
    along = np.sum(data.transverse * derivative.conj(), axis=1).real ** 2 / np.sum(abs(derivative) ** 2, axis=1)
    counts = 1 / noise.redundancy
    known_to = np.where(data.is_mean, _MEAN_DEGREES, _BACKGROUND_DEGREES * window_degrees(data))
    signal_p = fdtrc(counts.sum(), counts @ known_to, counts @ (along / noise.variances) / counts.sum())
    bins = back_azimuth_bins(data.back_azimuths, data.slownesses)
    return NoiseStatistics(
        total=misfit(data, None) ** 2,
        noise=float(parts.sum()),
        degrees=float(parts.sum() ** 2 / np.sum(parts**2 * noise.redundancy / degrees)),
        noise_degrees=float(parts.sum() ** 2 / np.sum(parts**2 * noise.redundancy / known_to)),
        variance=float(np.sum(weights**2 * noise.variances * noise.redundancy)),
        signal_p=float(signal_p),
        sharing=float(np.sum(np.bincount(bins, weights) ** 2) / np.sum(weights**2)),
        harmonics=None,
    )
