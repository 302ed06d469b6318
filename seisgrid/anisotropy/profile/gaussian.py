"""The profile in one background: a Gaussian prior, and its linear update by the data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, cholesky, solve_triangular

from seisgrid.anisotropy.profile.harmonics import HarmonicData
from seisgrid.anisotropy.profile.sensitivity import Kernels
from seisgrid.arrays import Floats, Integers

_CRUST_CORRELATION_KM, _MANTLE_CORRELATION_KM = 8.0, 30.0
# The standard deviation of each part of c₁ and c₂ in the mantle. The crust's lie within about a factor of e of it.
_USUAL_SIZE = 0.02
# Of the search for those sizes, in their logarithms.
_STEPS = (0.8, 0.5, 0.3, 0.1)


@dataclass(frozen=True)
class Gaussian:
    """A profile's `mean`, and the `covariance` of that array flattened."""

    mean: Floats
    covariance: Floats

    @property
    def errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance)).reshape(self.mean.shape)

    def sums(self, harmonic: int, weights: Floats) -> tuple[Floats, Floats]:
        """Of c₁ or c₂ times `weights` (sum, cell): their means (sum, part) and covariances (sum, part, part)."""
        own = self.covariance.reshape(self.mean.shape * 2)[harmonic - 1, :, :, harmonic - 1]
        return weights @ self.mean[harmonic - 1].T, np.einsum("sc,pcqd,sd->spq", weights, own, weights, optimize=True)

    def given(self, matrix: Floats, observed: Floats, covariance: Floats) -> tuple["Gaussian", float]:
        """After measuring `matrix` times the profile, with errors of that `covariance`; and the log of the evidence."""
        spread = matrix @ self.covariance
        factor = cholesky(spread @ matrix.T + covariance, lower=True)
        gain = solve_triangular(factor, spread, lower=True)
        surprise = solve_triangular(factor, observed - matrix @ self.mean.ravel(), lower=True)
        updated = Gaussian(self.mean + (surprise @ gain).reshape(self.mean.shape), self.covariance - gain.T @ gain)
        return updated, float(-surprise @ surprise / 2 - np.log(np.diag(factor)).sum())


@dataclass(frozen=True)
class Polar:
    """The complex number `size` × e^(i × harmonic × `azimuth`), with the half widths of 95% ranges, in degrees."""

    size: float
    size_error: float
    azimuth: float
    azimuth_error: float

    @classmethod
    def of(cls, parts: Floats, covariance: Floats, harmonic: int) -> "Polar":
        size, angle = float(np.hypot(*parts)), np.arctan2(parts[1], parts[0])
        directions = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        along, across = (1.96 * np.sqrt(np.diag(directions @ covariance @ directions.T))).tolist()
        spread = np.degrees(np.arcsin(across / size)) if max(along, across) < size else 180
        azimuth, error = (round(float(each) / harmonic, 1) for each in (np.degrees(angle) % 360, spread))
        return cls(round(size, 4), round(along, 4), azimuth, error)


@dataclass(frozen=True)
class Sizes:
    """The prior's standard deviations of c₁ and c₂ in the `crust`, and the factor on the variance of the `noise`."""

    crust: tuple[float, float]
    noise: float


def prior(kernels: Kernels, sizes: Sizes, breaks: Sequence[tuple[int, int]] = ()) -> Gaussian:
    """Neighbouring cells are alike, but not across the Moho, nor across the `breaks`: a harmonic, and an edge."""
    depths = kernels.depths
    lengths = np.where(kernels.in_crust, _CRUST_CORRELATION_KM, _MANTLE_CORRELATION_KM)
    correlation, blocks = np.exp(-abs(depths[:, None] - depths) / lengths), []
    for harmonic, size in enumerate(sizes.crust, 1):
        layers, scales = layer_numbers(kernels, harmonic, breaks), np.where(kernels.in_crust, size, _USUAL_SIZE)
        blocks += [np.outer(scales, scales) * correlation * (layers[:, None] == layers)] * 2
    return Gaussian(np.zeros((2, 2, len(depths))), block_diag(*blocks))


def layer_numbers(kernels: Kernels, harmonic: int, breaks: Sequence[tuple[int, int]]) -> Integers:
    """For each cell, how many of the Moho and the harmonic's breaks lie above it."""
    edges = sorted([kernels.crustal, *(edge for own, edge in breaks if own == harmonic)])
    return np.searchsorted(edges, np.arange(len(kernels.depths)), "right")


def posterior(
    data: HarmonicData, kernels: Kernels, sizes: Sizes, breaks: Sequence[tuple[int, int]] = ()
) -> tuple[Gaussian, float]:
    """With the log of the evidence."""
    matrix = kernels.matrix.reshape(len(data.observed), -1)
    return prior(kernels, sizes, breaks).given(matrix, data.observed, sizes.noise * data.covariance)


def likeliest_sizes(data: HarmonicData, kernels: Kernels) -> Sizes:
    """By marginal likelihood. The noise is never taken to be less than the events' scatter shows."""
    matrix, observed = data.whitening @ kernels.matrix.reshape(len(data.observed), -1), data.whitening @ data.observed
    mantle, *crusts = (
        matrix @ prior(kernels, Sizes(crust, 1)).covariance @ matrix.T for crust in ((0, 0), (1, 0), (0, 1))
    )

    def cost(logarithms: Floats) -> float:
        *variances, noise = np.exp(2 * logarithms) * [_USUAL_SIZE**2, _USUAL_SIZE**2, 1]
        total = mantle + sum(variance * (each - mantle) for variance, each in zip(variances, crusts, strict=True))
        factor = cholesky(total + noise * np.eye(len(total)), lower=True, check_finite=False)
        misfit = np.sum(solve_triangular(factor, observed, lower=True, check_finite=False) ** 2)
        return float(misfit / 2 + np.log(np.diag(factor)).sum() + np.sum(logarithms[:2] ** 2) / 2)

    # The three hardly trade against one another, so each in turn goes to the vertex of a parabola.
    logarithms = np.zeros(3)
    for step in _STEPS:
        for axis in np.eye(3):
            before, here, after = (cost(logarithms + each * step * axis) for each in (-1, 0, 1))
            move = (before - after) / (2 * max(before - 2 * here + after, 1e-9))
            logarithms = np.maximum(logarithms + step * np.clip(move, -1.5, 1.5) * axis, [-3, -3, 0])
    first, second, noise = np.exp(logarithms).tolist()
    return Sizes((_USUAL_SIZE * first, _USUAL_SIZE * second), noise**2)
