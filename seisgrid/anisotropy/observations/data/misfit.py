"""What each misfit compares, and its plain float64 definition. The kernels are tested against these."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.azimuth_filters import harmonic_filter, whitening
from seisgrid.anisotropy.observations.data.noise import EventNoise
from seisgrid.anisotropy.response import plane_wave_response
from seisgrid.arrays import Booleans, Complexes, Floats, Integers, Rows

# Later arrivals wrap around into the window weakened by exp(−_DAMPING_PER_PERIOD).
_DAMPING_PER_PERIOD = 7.0
# The analysis and the figures come back to the same few models.
_KEPT_MODELS = 32
BY_WINDOW = ("radial", "transverse", "back_azimuths", "slownesses", "durations", "background", "weights")


@dataclass(frozen=True)
class EventRays:
    """What moveout did to each event: its samples are from the times in `sources`, and its R has lost `removed`."""

    slownesses: Floats
    sources: Floats
    removed: Floats

    def take(self, events: Integers) -> "EventRays":
        return EventRays(self.slownesses[events], self.sources[events], self.removed[events])


@dataclass(frozen=True)
class RfData:
    """Receiver functions after the azimuthal filter.

    `harmonics` has the shape (R and T, cos 2φ and sin 2φ, times); `times` are seconds after P.
    For tilt or dip, cos φ and sin φ come before those two terms.
    `azimuth_filter` (terms, events) takes one trace an event to those coefficients. `whitening`
    (terms, terms) evens out their noise, and is the identity for even coverage. `pulse` is the mean pulse of
    the deconvolution, centred, sampled as `times` are; it has no energy above `highest_frequency` Hz.
    `noise` is what the filter weighs the events by; with None they count alike. Moveout does not hold for dip, so
    there synthetics are made along the events' own `rays`, and then moved out as the data were.
    """

    times: Floats
    harmonics: Floats
    back_azimuths: Floats
    azimuth_filter: Floats
    whitening: Floats
    slowness: float
    pulse: Floats
    highest_frequency: float
    noise: EventNoise | None = None
    rays: EventRays | None = None

    @property
    def terms(self) -> slice:
        """Those that are compared, of 1, cos φ, sin φ, cos 2φ and sin 2φ."""
        return slice(5 - len(self.azimuth_filter), 5)

    @property
    def delta(self) -> float:
        return float(self.times[1] - self.times[0])

    @property
    def pulse_times(self) -> Floats:
        return (np.arange(len(self.pulse)) - len(self.pulse) // 2) * self.delta

    @property
    def reach(self) -> float:
        """The latest arrival, in seconds after P, whose pulse still touches the window."""
        return float(self.times[-1] + self.pulse_times[-1])

    def refitted(self, traces: Floats, slownesses: Floats, terms: slice) -> "RfData":
        """With the filter made anew for these `terms`, and applied to the events' `traces` (events, R and T, times)."""
        fit = harmonic_filter(self.back_azimuths, slownesses, self.noise)[terms]
        harmonics = np.einsum("he,ect->cht", fit, traces)
        return replace(self, harmonics=harmonics, azimuth_filter=fit, whitening=whitening(fit, self.noise))

    def synthetic(self, model: Model) -> Floats:
        """The model's `harmonics`: H_R/H_Z and H_T/H_Z with the same pulse and the same filter."""
        return self._synthetics(model)

    @cached_property
    def _synthetics(self) -> Callable[[Model], Floats]:
        return lru_cache(_KEPT_MODELS)(lambda model: self.azimuth_filter @ self.event_traces(model))

    def event_traces(self, model: Model) -> Floats:
        """The model's receiver functions, as (R and T, events, times)."""
        period = 4 * self.reach - min(self.times[0], 0)
        steps = np.arange(int(self.highest_frequency * period) + 1)
        # A ray past a critical angle has a tail before it, which damping would blow up.
        frequencies = (steps - 1j * (self.rays is None) * _DAMPING_PER_PERIOD / (2 * np.pi)) / period
        slownesses = self.slowness if self.rays is None else self.rays.slownesses
        response = plane_wave_response(model, "P", slownesses, self.back_azimuths, frequencies)
        spectra = over_vertical(response) * self.pulse_spectrum(frequencies) * np.where(steps, 2, 1) / period
        if self.rays is None:
            return (spectra @ np.exp(2j * np.pi * np.outer(frequencies, self.times))).real
        traces = np.empty((2, *self.rays.sources.shape))
        for event, (slowness, times) in enumerate(zip(self.rays.slownesses, self.rays.sources, strict=True)):
            at_times = spectra[:, event] @ np.exp(2j * np.pi * np.outer(frequencies, times))
            traces[:, event] = at_times.real * self.slowness / slowness
        traces[0] -= self.rays.removed
        return traces

    def pulse_spectrum(self, frequencies: Complexes) -> Complexes:
        return np.exp(-2j * np.pi * np.outer(frequencies, self.pulse_times)) @ self.pulse * self.delta

    def residual(self, model: Model | None) -> Floats:
        """Whitened observed less synthetic traces, whose norm is C_RF. None is any isotropic model."""
        difference = self.harmonics if model is None else self.harmonics - self.synthetic(model)
        return self.whitening @ difference / np.sqrt(difference.size)


@dataclass(frozen=True)
class PublishedRows(Rows):
    """What tables say of the windows that were made from their rows. `variances` are NaN for recorded windows.

    Those are the noise's energy for each degree of freedom, of which rows from one direction have the `shared` part in
    common. A station's mean makes two windows, of which one `is_listed`. `layers` hold the fast axis, its error, the
    delay and its error. `quality` runs from 0, good, to 2, and is −1 if not stated.
    """

    variances: Floats
    shared: Floats
    is_mean: Booleans
    is_listed: Booleans
    layers: Floats
    null: Booleans
    quality: Integers

    def after_records(self, count: int) -> "PublishedRows":
        blank = (np.nan, np.nan, False, True, np.nan, False, -1)
        pairs = zip(vars(self).values(), blank, strict=True)
        return PublishedRows(*(np.concatenate([np.full((count, *own.shape[1:]), fill), own]) for own, fill in pairs))


@dataclass(frozen=True)
class SksData:
    """Spectra (windows, frequencies) of R and T, scaled so that each window has unit energy.

    `frequencies` are evenly spaced, in Hz. `slownesses` are in s/km. `durations` are the windows'
    effective lengths in seconds, which say how many of the spectral values are independent.
    `window` is the start and the end, in seconds after the phase, of a window that nothing shortened.
    `background` is the energy that the noise before the phase would give one component, or NaN. With no
    `weights`, the windows count alike.
    """

    frequencies: Floats
    radial: Complexes
    transverse: Complexes
    back_azimuths: Floats
    slownesses: Floats
    durations: Floats
    window: Floats
    background: Floats | None = None
    weights: Floats | None = None
    published: PublishedRows | None = None

    @property
    def is_recorded(self) -> Booleans:
        """The other windows are made from published rows, and are no waveforms to show."""
        return np.isnan(self.published.variances) if self.published else np.ones(len(self.radial), bool)

    @property
    def is_mean(self) -> Booleans:
        """Such a window's back azimuth is that of no wave."""
        return self.published.is_mean if self.published else np.zeros(len(self.radial), bool)

    @property
    def is_listed(self) -> Booleans:
        """One window for each record and each row."""
        return self.published.is_listed if self.published else np.ones(len(self.radial), bool)

    def take(self, windows: Integers) -> "SksData":
        own = {name: getattr(self, name)[windows] for name in BY_WINDOW if getattr(self, name) is not None}
        return replace(self, **own, published=self.published and self.published.take(windows))

    @property
    def relative_weights(self) -> Floats:
        """Each window's weight in C_SKS². They add up to 1."""
        weights = np.ones(len(self.radial)) if self.weights is None else self.weights
        return weights / weights.sum()

    @cached_property
    def _polarisation(self) -> Callable[[Model], Complexes]:
        return lru_cache(_KEPT_MODELS)(self._polarised)

    def _polarised(self, model: Model) -> Complexes:
        response = plane_wave_response(model, "SV", self.slownesses, self.back_azimuths, self.frequencies)[:2]
        response[0] += ~response.any(axis=0)
        return response / np.linalg.norm(response, axis=0)

    def synthetic(self, model: Model) -> Complexes:
        """The model's R and T spectra, with the source wavelet that fits each window best."""
        polarisation = self._polarisation(model)
        return polarisation * (self.radial * polarisation[0].conj() + self.transverse * polarisation[1].conj())

    def residual(self, model: Model | None) -> Complexes:
        """(T H_R − R H_T) / √(|H_R|² + |H_T|²), whose norm is C_SKS. None is any isotropic model."""
        radial, transverse = (1.0, 0.0) if model is None else self._polarisation(model)
        return (self.transverse * radial - self.radial * transverse) * np.sqrt(self.relative_weights)[:, None]


Data = RfData | SksData


def over_vertical(response: Complexes) -> Complexes:
    """R/Z and T/Z, from the three along the first axis. They are 0 where a steep interface lets no ray through."""
    return response[:2] / np.where(response[2], response[2], 1)


def misfit(data: Data, model: Model | None) -> float:
    """C_RF or C_SKS of one model."""
    return float(np.linalg.norm(data.residual(model)))
