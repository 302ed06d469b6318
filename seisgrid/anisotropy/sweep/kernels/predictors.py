"""Synthetics for a list of models, which need lie on no grid: flat ones by the propagator, dipping ones by rays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from seisgrid.anisotropy.medium import HalfSpace, Model
from seisgrid.anisotropy.observations.data.misfit import RfData, SksData, over_vertical
from seisgrid.anisotropy.observations.data.noise import separations
from seisgrid.anisotropy.rays.bands import IncidentWaves
from seisgrid.anisotropy.rays.tables import table_of
from seisgrid.anisotropy.response import Wave
from seisgrid.anisotropy.sweep.kernels.builds import fastest_build
from seisgrid.anisotropy.sweep.kernels.plans import TraceOperator, half_space_rows, projected_rf
from seisgrid.anisotropy.sweep.kernels.sampling import even_angles, periodic_weights
from seisgrid.arrays import Complexes, Floats, Integers

# Undamped spectra are cut where the pulse has fallen to this fraction, and repeat after this many times its reach.
_PULSE_CUT, _PERIODS = 2e-3, 2.0
_BRIEF_PULSE_CUT, _BRIEF_PERIODS = 3e-2, 1.5


def _spectra(waves: IncidentWaves, models: Sequence[Model]) -> Complexes:
    """(R, T and Z; model, wave, frequency), up to a factor. The models share a half-space and a layer count."""
    if waves.weakest:
        return waves.spectra(table_of(models))
    table = [
        [(each.density, *each.constants, each.plunge, each.azimuth, each.thickness) for each in model.layers]
        for model in models
    ]
    rows = _rows(models[0].half_space, waves.wave, waves.slownesses.tobytes())
    band = (waves.first, waves.step, waves.count, waves.damping)
    spectra = fastest_build().stack_spectra(np.array(table, float), waves.slownesses, waves.back_azimuths, rows, *band)
    return np.moveaxis(spectra, 2, 0)


@dataclass(frozen=True)
class RfPredictor:
    """An event's R and T are `at_events` · traces − `removed`, in the orthonormal `basis` (time, rank).

    `to_traces` takes each wave's spectrum, as pairs of real and imaginary parts, to that basis.
    """

    waves: IncidentWaves
    to_traces: Floats
    at_events: Floats
    removed: Floats
    basis: Floats

    def traces(self, models: Sequence[Model]) -> Floats:
        """(model, wave, R and T with the rank). Each model's products are its own, so no bit depends on the others."""
        if self.waves.weakest:
            return self.waves.traces(table_of(models), self.to_traces, np.eye(len(self.to_traces)))
        ratios = np.ascontiguousarray(np.moveaxis(over_vertical(_spectra(self.waves, models)), 0, 2))
        return (ratios.view(np.float32) @ self.to_traces).reshape(*ratios.shape[:2], -1)


@dataclass(frozen=True)
class RfMisfit:
    """C_RF² = |azimuth_filter · traces − observed|² + unexplained."""

    predictor: RfPredictor
    azimuth_filter: Floats
    observed: Floats
    unexplained: float

    def residuals(self, models: Sequence[Model]) -> Floats:
        return (self.azimuth_filter @ self.predictor.traces(models) - self.observed).reshape(len(models), -1)

    def squared_by_rays(self, table: Floats) -> Floats:
        """C_RF² of the models in the tracer's table."""
        residuals = self.predictor.waves.traces(table, self.predictor.to_traces, self.azimuth_filter)
        residuals -= self.observed
        return np.square(residuals, out=residuals).reshape(len(table), -1).sum(axis=1) + np.float32(self.unexplained)


@dataclass(frozen=True)
class SksMisfit:
    """Window n has the response to wave `places[n]`. `radial` and `transverse` carry the windows' weights."""

    waves: IncidentWaves
    places: Integers
    radial: Complexes
    transverse: Complexes
    unexplained: float = 0.0

    def residuals(self, models: Sequence[Model]) -> Floats:
        """(model, windows' real numbers), whose norm is C_SKS."""
        radial, transverse = _spectra(self.waves, models)[:2, :, self.places]
        radial += (radial == 0) & (transverse == 0)
        # The response's common phase means nothing, and would spoil a Jacobian.
        along = self.radial * radial.conj() + self.transverse * transverse.conj() + np.float32(1e-30)
        scale = along / abs(along) / np.hypot(abs(radial), abs(transverse))
        residuals = np.ascontiguousarray((self.transverse * radial - self.radial * transverse) * scale)
        return residuals.view(np.float32).reshape(len(models), -1)

    def squared_by_rays(self, table: Floats) -> Floats:
        """C_SKS² of the models in the tracer's table."""
        return self.waves.sks_energies(table, self.places, self.radial, self.transverse)


ModelMisfit = RfMisfit | SksMisfit


def flat_predictor(data: RfData, operator: TraceOperator, angles: int) -> RfPredictor:
    """From so many even back azimuths, at the one slowness."""
    nodes, count, step = even_angles(angles, 0, 360), len(operator.from_spectrum) // 2, operator.frequency_step
    waves = IncidentWaves("P", np.full(angles, data.slowness), nodes, step / 2, step, count, damping=operator.damping)
    paired = operator.from_spectrum.reshape(2, count, -1).swapaxes(0, 1).reshape(1, 2 * count, -1)
    removed = np.zeros((len(data.back_azimuths), 2 * operator.basis.shape[1]))
    at_events = periodic_weights(nodes, data.back_azimuths, 360)
    return RfPredictor(waves, paired.astype(np.float32), at_events, removed, operator.basis)


def ray_predictor(data: RfData, basis: Floats, weakest: float, spread: float, brief: bool = False) -> RfPredictor:
    """Along the events' own rays. Those within `spread` degrees of one another share one.

    A `brief` one has about half the frequencies, and only the rays whose pulses reach well into the window.
    """
    assert data.rays
    cut, periods, latest = _PULSE_CUT, _PERIODS, 1.2 * data.reach
    if brief:
        lead = -data.pulse_times[np.argmax(abs(data.pulse) > _BRIEF_PULSE_CUT * abs(data.pulse).max())]
        cut, periods, latest = _BRIEF_PULSE_CUT, _BRIEF_PERIODS, min(latest, max(data.rays.sources.max() + lead, 0.0))
    bins, members = _bins(data.back_azimuths, data.rays.slownesses, spread)
    slownesses, step = members @ data.rays.slownesses, 1 / (periods * data.reach)
    frequencies = step * (np.arange(int(data.highest_frequency / step) + 1) + 0.5)
    pulse = data.pulse_spectrum(frequencies)
    count = int(np.flatnonzero(abs(pulse) > cut * abs(pulse).max())[-1]) + 1
    to_traces = []
    for slowness, times in zip(slownesses, members @ data.rays.sources, strict=True):
        waves = np.exp(2j * np.pi * np.outer(frequencies[:count], times)) * pulse[:count, None] * 2 * step
        paired = np.stack([waves.real, -waves.imag], 1).reshape(2 * count, -1)
        to_traces.append(paired @ basis * data.slowness / slowness)
    removed = np.pad(data.rays.removed @ basis, ((0, 0), (0, basis.shape[1])))
    back_azimuths = _mean_angles(members, data.back_azimuths)
    rays = IncidentWaves("P", slownesses, back_azimuths, step / 2, step, count, weakest, latest)
    return RfPredictor(rays, np.array(to_traces, np.float32), np.eye(len(members))[bins], removed, basis)


def rf_misfit(data: RfData, predictor: RfPredictor) -> RfMisfit:
    projected, unexplained = projected_rf(data, predictor.basis)
    weights = data.whitening @ data.azimuth_filter / np.sqrt(data.harmonics.size)
    wanted = projected.reshape(len(projected), -1) + weights @ predictor.removed
    azimuth_filter = weights @ predictor.at_events
    return RfMisfit(predictor, azimuth_filter.astype(np.float32), wanted.astype(np.float32), unexplained)


def sks_misfit(data: SksData, weakest: float, spread: float) -> SksMisfit:
    bins, members = _bins(data.back_azimuths, data.slownesses, spread)
    band = (float(data.frequencies[0]), float(data.frequencies[1] - data.frequencies[0]), len(data.frequencies))
    back_azimuths = _mean_angles(members, data.back_azimuths)
    waves = IncidentWaves("SV", members @ data.slownesses, back_azimuths, *band, weakest, 1 / band[1])
    weighted = np.stack([data.radial, data.transverse]) * np.sqrt(data.relative_weights)[:, None]
    return SksMisfit(waves, bins, *weighted.astype(np.complex64))


@lru_cache(maxsize=16)
def _rows(half_space: HalfSpace, wave: Wave, slownesses: bytes) -> Floats:
    rows = half_space_rows(half_space, wave, np.frombuffer(slownesses))
    return np.ascontiguousarray(np.stack([rows.real, rows.imag], -1), np.float32)


def _bins(back_azimuths: Floats, slownesses: Floats, spread: float) -> tuple[Integers, Floats]:
    """Each event's bin, and the weights (bin, event) of the bins' means. A degree counts as 0.001 s/km."""
    in_azimuth, in_slowness = separations(back_azimuths, slownesses)
    near = np.hypot(in_azimuth, 1000 * in_slowness) <= spread
    bins = np.full(len(near), -1)
    for event in np.argsort(-near.sum(axis=1), kind="stable"):
        if bins[event] < 0:
            bins[near[event] & (bins < 0)] = bins.max() + 1
    members = bins == np.arange(bins.max() + 1)[:, None]
    return bins, members / members.sum(axis=1, keepdims=True)


def _mean_angles(members: Floats, degrees: Floats) -> Floats:
    return np.degrees(np.angle(members @ np.exp(1j * np.radians(degrees)))) % 360
