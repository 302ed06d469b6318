"""SKS in the profile's terms: its delay and fast axis are δt e^(2iφ) = ∫ c₂ / vs dz."""

from dataclasses import dataclass

import numpy as np

from seisgrid.anisotropy.profile.gaussian import Gaussian, Polar
from seisgrid.anisotropy.profile.sensitivity import Kernels
from seisgrid.arrays import Floats

# What is known of each part of the sum before any wave is seen, in seconds.
_USUAL_DELAY = 2.0
# Intensities are linear in the sum to about this fraction, for delays near a second.
_LINEAR_TO = 0.1
# A prediction whose variance is over this fraction of the prior's is little but the prior.
_INFORMED = 0.75


@dataclass(frozen=True)
class Intensities:
    """Each SKS window's splitting intensity and its standard error, in seconds, and its back azimuth in degrees."""

    values: Floats
    errors: Floats
    back_azimuths: Floats


@dataclass(frozen=True)
class SplittingSums:
    """The whole column's sum as SKS `measured` it and as the receiver functions `predicted` it, in seconds.

    `mantle` is the measured one less the crust's part. `p_value` is the chance of so large a difference, which
    `tests` something only if the receiver functions have narrowed the prior, and its error is under the larger sum.
    """

    measured: Polar
    predicted: Polar
    mantle: Polar
    p_value: float
    tests: bool


def compare_splitting(
    prior: Gaussian, profile: Gaussian, kernels: Kernels, sks: Intensities
) -> tuple[SplittingSums, Gaussian]:
    """With the profile that honours both."""
    seconds = kernels.s_times
    (whole, crustal), (whole_covariance, crustal_covariance) = profile.sums(
        2, np.array([seconds, seconds * kernels.in_crust])
    )
    observed, covariance = _measured_sum(sks)
    measured, predicted = Polar.of(observed, covariance, 2), Polar.of(whole, whole_covariance, 2)
    difference = observed - whole
    p_value = float(np.exp(-difference @ np.linalg.solve(covariance + whole_covariance, difference) / 2))
    reach = 1.96 * np.sqrt(np.linalg.eigvalsh(covariance + whole_covariance)[-1])
    is_informed = np.trace(whole_covariance) < _INFORMED * np.trace(prior.sums(2, seconds[None])[1][0])
    sums = SplittingSums(
        measured,
        predicted,
        Polar.of(observed - crustal, covariance + crustal_covariance, 2),
        round(p_value, 4),
        bool(is_informed and reach < max(measured.size, predicted.size)),
    )
    rows = np.kron(np.eye(4)[2:], seconds)
    return sums, profile.given(rows, observed, covariance)[0]


def _measured_sum(sks: Intensities) -> tuple[Floats, Floats]:
    """An intensity is δt sin 2(back azimuth − φ), whatever the layers (Chevrot, 2000)."""
    angles = 2 * np.radians(sks.back_azimuths)
    design, values = np.column_stack([np.sin(angles), -np.cos(angles)]) / sks.errors[:, None], sks.values / sks.errors
    scatter = np.sum((values - design @ np.linalg.lstsq(design, values)[0]) ** 2) / max(len(values) - 2, 1)
    scale = max(float(scatter), 1)
    covariance = np.linalg.inv(design.T @ design / scale + np.eye(2) / _USUAL_DELAY**2)
    mean = covariance @ design.T @ values / scale
    return mean, covariance + _LINEAR_TO**2 * np.outer(mean, mean)
