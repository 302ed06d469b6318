"""Folds the observations into the linear operators that the kernels apply.

All that needs LAPACK happens here, once, so that every worker computes the same bits.
Only a bootstrap's replicates, too many to store, are planned on the workers.
After this step the cost of a model no longer depends on the number of events.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from seisgrid.anisotropy.grid import Grid, LayerGrid
from seisgrid.anisotropy.medium import HalfSpace, UncheckedLayer, system_matrices
from seisgrid.anisotropy.observations.data.misfit import RfData, SksData
from seisgrid.anisotropy.response import WAVE_COLUMN, Wave, isotropic_waves
from seisgrid.anisotropy.sweep.kernels._portable import tilted_modes
from seisgrid.anisotropy.sweep.kernels.sampling import Sampling, plan_sampling, rotation_weights
from seisgrid.arrays import Complexes, Floats

# The widest vector of any build; frequency counts and ranks are multiples of it.
LANES = 8
_MATERIALS_AT_ONCE = 64
# The highest SKS frequencies are left out as far as they hold this fraction of the energy. C² is off by no more.
_NEGLIGIBLE_ENERGY = 1e-6

# A horizontal mirror keeps the first three entries of the state and negates the other three.
_EVEN, _ODD = [0, 1, 5], [3, 4, 2]


@dataclass(frozen=True)
class ModeTables:
    """The layers' waves at one slowness, and the frequencies (Hz) and damping (1/s) to use them at.

    `modes` has, for each layer, (material, angle, 21): a 3×3 modal basis, its inverse, and the three
    vertical slownesses; or if it is tilted, those of `tilted_modes`.
    """

    modes: tuple[Floats, ...]
    thicknesses: tuple[Floats, ...]
    half_space_rows: Complexes
    first_frequency: float
    frequency_step: float
    frequency_count: int
    damping: float


@dataclass(frozen=True)
class TraceOperator:
    """From a damped spectrum to the receiver function in the window, in an orthonormal `basis`."""

    frequency_step: float
    damping: float
    from_spectrum: Floats
    basis: Floats


@dataclass(frozen=True)
class RfPlan:
    """C_RF² = |azimuth_filter · spectra · to_traces − observed|² + unexplained."""

    sampling: Sampling
    tables: ModeTables
    operator: TraceOperator
    to_traces: Floats
    azimuth_filter: Floats
    observed: Floats
    unexplained: float


@dataclass(frozen=True)
class SksPlan:
    """C_SKS² = isotropic_square + event_weights · (|H_T|²/N, Re and Im H_R H_T*/N).

    A stored plan may have its weights at other azimuths than the pivot's, and the matrix `to_pivots` with them.
    """

    sampling: Sampling
    tables: tuple[ModeTables, ...]
    event_weights: Floats
    isotropic_square: float
    to_pivots: Floats | None = None

    def factored_weights(self) -> tuple[Floats, Floats]:
        """Mixtures (pivot azimuth, rotation, term) and terms (term, feature, slowness, frequency).

        By Gram–Schmidt, which unlike LAPACK gives every worker the same bits.
        """
        rest = self.event_weights.reshape(*self.event_weights.shape[:2], -1).copy()
        negligible, mixtures, terms = 1e-16 * np.sum(rest**2), list[Floats](), list[Floats]()
        while (squares := np.sum(rest**2, axis=2)).max() > negligible or not terms:
            terms.append(rest.reshape(squares.size, -1)[squares.argmax()] / (np.sqrt(squares.max()) or 1))
            mixtures.append(np.sum(rest * terms[-1], axis=2))
            rest -= mixtures[-1][..., None] * terms[-1]
        stored = np.stack(mixtures, axis=2)
        at_pivots = stored if self.to_pivots is None else np.einsum("pt,trk->prk", self.to_pivots, stored)
        return at_pivots, np.reshape(terms, (-1, *self.event_weights.shape[2:]))


Plan = RfPlan | SksPlan


def trace_operator(data: RfData, refinement: int) -> TraceOperator:
    """Fits the operator so that it turns the spectrum of any spike after P into the windowed pulse.

    A fitted operator needs about half the frequencies of an inverse Fourier transform, because it
    need not reproduce anything outside the window. Each `refinement` widens the band and the period.
    """
    highest = data.highest_frequency * min(1.0, 0.72 + 0.06 * refinement)
    count = _whole_vectors(highest * data.reach * (1.0 + 0.35 * refinement))
    step = highest / count
    damping = (9 + 0.5 * refinement) * step

    stride = max(1, int(0.2 / (data.highest_frequency * data.delta)))
    spikes = np.arange(0, round(3 / (step * data.delta)), stride)
    delays = spikes * data.delta
    lags = np.round(data.times / data.delta).astype(int) - spikes[:, None] + len(data.pulse) // 2
    pulses = np.pad(data.pulse, 1)[np.clip(lags + 1, 0, len(data.pulse) + 1)]
    spectra = np.exp(-np.outer(delays, damping + 2j * np.pi * step * (np.arange(count) + 0.5)))
    # Reverberations die away, so the fit may care less for late spikes.
    importance = 1 / (1 + (delays[:, None] / data.reach) ** 2)
    design = np.hstack([spectra.real, spectra.imag]) * importance
    operator = np.linalg.lstsq(design, pulses * importance, rcond=1e-5)[0]

    _, strengths, basis = np.linalg.svd(design @ operator, full_matrices=False)
    rank = _whole_vectors(np.sum(strengths > strengths[0] * 0.02 / 3**refinement))
    basis = np.pad(basis[:rank], ((0, max(0, rank - len(basis))), (0, 0))).T
    return TraceOperator(step, damping, operator @ basis, basis)


def projected_rf(data: RfData, basis: Floats) -> tuple[Floats, float]:
    """The whitened harmonics (term, R and T, rank) in a `basis` (time, rank), and the part of C_RF² outside it."""
    observed = data.residual(None).swapaxes(0, 1)
    projected = observed @ basis
    return projected, float(np.sum((observed - projected @ basis.T) ** 2))


def plan_rf(grid: Grid, data: RfData, rotations: int, operator: TraceOperator) -> RfPlan:
    sampling = plan_sampling(grid, rotations)
    step, count = operator.frequency_step, len(operator.from_spectrum) // 2
    tables = _tables(grid, sampling, "P", data.slowness, (step / 2, step, count), operator.damping)
    at_events = rotation_weights(grid, sampling, data.back_azimuths)
    projected, unexplained = projected_rf(data, operator.basis)
    return RfPlan(
        sampling=sampling,
        tables=tables,
        operator=operator,
        to_traces=operator.from_spectrum / np.sqrt(data.harmonics.size),
        azimuth_filter=data.whitening @ data.azimuth_filter @ at_events,
        observed=projected,
        unexplained=unexplained,
    )


def plan_sks(grid: Grid, data: SksData, rotations: int, slowness_count: int) -> SksPlan:
    sampling = plan_sampling(grid, rotations)
    slownesses, slowness_weights = _slowness_nodes(data.slownesses, slowness_count)
    energies = data.relative_weights @ (abs(data.radial) ** 2 + abs(data.transverse) ** 2)
    count = _whole_vectors(int(np.sum(np.cumsum(energies[::-1]) > _NEGLIGIBLE_ENERGY * energies.sum())))
    band = (float(data.frequencies[0]), float(data.frequencies[1] - data.frequencies[0]), count)
    tables = tuple(_tables(grid, sampling, "SV", slowness, band, 0.0) for slowness in slownesses)

    cross = data.transverse * data.radial.conj()
    factors = np.stack([abs(data.radial) ** 2 - abs(data.transverse) ** 2, -2 * cross.real, 2 * cross.imag], 1)
    factors *= data.relative_weights[:, None, None]
    factors = np.pad(factors, ((0, 0), (0, 0), (0, LANES)))[..., :count]
    at_events = rotation_weights(grid, sampling, data.back_azimuths)
    return SksPlan(
        sampling=sampling,
        tables=tables,
        event_weights=np.einsum("ter,es,ekf->trksf", at_events, slowness_weights, factors, optimize=True),
        isotropic_square=float(np.sum(abs(data.residual(None)) ** 2)),
    )


def _slowness_nodes(slownesses: Floats, count: int) -> tuple[Floats, Floats]:
    """Up to `count` slownesses, and each event's weights on them: exact, or Chebyshev interpolation."""
    distinct, inverse = np.unique(slownesses.round(7), return_inverse=True)
    if len(distinct) <= count:
        return distinct, np.eye(len(distinct))[inverse]
    # The response is even in slowness but for a sign that cancels, so it is smoothest in its square.
    low, high = distinct[0] ** 2, distinct[-1] ** 2
    nodes = np.polynomial.chebyshev.chebpts1(count)
    at_nodes = np.polynomial.chebyshev.chebvander(nodes, count - 1)
    at_events = np.polynomial.chebyshev.chebvander(2 * (slownesses**2 - low) / (high - low) - 1, count - 1)
    return np.sqrt(low + (nodes + 1) / 2 * (high - low)), at_events @ np.linalg.inv(at_nodes)


def _tables(
    grid: Grid, sampling: Sampling, wave: Wave, slowness: float, band: tuple[float, float, int], damping: float
) -> ModeTables:
    modes = tuple(_modes(layer, slowness, angles) for layer, angles in zip(grid.layers, sampling.angles, strict=True))
    rows = half_space_rows(grid.half_space, wave, np.array([slowness]))[0]
    return ModeTables(modes, tuple(layer.thickness for layer in grid.layers), rows, *band, damping)


def half_space_rows(half_space: HalfSpace, wave: Wave, slownesses: Floats) -> Complexes:
    """(slowness, 2, 6): they pick out the two rising waves that are not incident."""
    amplitudes = np.linalg.inv(isotropic_waves(half_space, slownesses)[1])
    rows = np.delete(amplitudes[:, :3], WAVE_COLUMN[wave], axis=1)
    return np.concatenate([rows[..., _EVEN], 1j * rows[..., _ODD]], axis=-1)


def _modes(layer: LayerGrid, slowness: float, angles: Floats) -> Floats:
    materials = tuple(layer.materials())
    if layer.plunge.any():
        media = (np.array([each.density, *each.constants, each.plunge]) for each in materials)
        return np.stack([tilted_modes(medium, slowness, angles) for medium in media])
    batches = (materials[first : first + _MATERIALS_AT_ONCE] for first in range(0, len(materials), _MATERIALS_AT_ONCE))
    return np.concatenate([_solved(batch, float(slowness), tuple(angles.tolist())) for batch in batches])


@lru_cache(maxsize=128)
def _solved(materials: tuple[UncheckedLayer, ...], slowness: float, angles: tuple[float, ...]) -> Floats:
    """Solves for the squared vertical slownesses as a symmetric problem, safe where two S waves coincide."""
    system = system_matrices(materials, np.full(len(angles), slowness), np.array(angles))
    factor = np.linalg.cholesky(system[..., _EVEN, :][..., _ODD])
    squares, vectors = np.linalg.eigh(factor.mT @ system[..., _ODD, :][..., _EVEN] @ factor)
    basis, shape = factor @ vectors, (*system.shape[:2], 9)
    return np.dstack([basis.reshape(shape), np.linalg.inv(basis).reshape(shape), np.sqrt(squares)])


def _whole_vectors(count: float) -> int:
    return int(-(-count // LANES)) * LANES
