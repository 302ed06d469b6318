"""Least-squares fits over back azimuth."""

import numpy as np

from seisgrid.anisotropy.observations.data.noise import EventNoise
from seisgrid.arrays import Complexes, Floats
from seisgrid.errors import InputError

# How many times more noise than with even coverage a fit may pass.
_LARGEST_RF_GAIN = 30.0
_LARGEST_SKS_GAIN = 3.0
_LEAST_SKS_EVENTS = 9
# A smaller spread of slownesses, in s/km, moves the crust's multiples by less than 0.05 s.
_SLOWNESS_SPREAD = 0.001


class CoverageError(InputError):
    """The events come from too few back azimuths for a fit."""


def harmonic_filter(back_azimuths: Floats, slownesses: Floats, noise: EventNoise | None = None) -> Floats:
    """Weights (5, events) for the coefficients of 1, cos φ, sin φ, cos 2φ and sin 2φ."""
    design = filter_design(back_azimuths, slownesses)
    return (np.linalg.pinv(design) if noise is None else noise.fit(design))[:5]


def filter_design(back_azimuths: Floats, slownesses: Floats) -> Floats:
    """The five harmonic terms, for each event.

    Where distances differ, the fit also takes up a trend with slowness, if the coverage can afford
    it. That keeps out what the moveout correction leaves of the crust's multiples.
    """
    design = harmonic_design(back_azimuths, (1, 2))
    gain = noise_gain(design)
    if gain > _LARGEST_RF_GAIN:
        raise CoverageError(
            f"too little back-azimuth coverage for the azimuthal filter: {_coverage(back_azimuths)}. It needs at "
            "least five well-separated directions"
        )
    if np.std(slownesses) > _SLOWNESS_SPREAD:
        trend = (slownesses - np.median(slownesses)) / np.std(slownesses)
        for power in (1, 2):
            wider = np.column_stack([design, trend**power])
            if len(wider) < wider.shape[1] + 2 or noise_gain(wider) > min(_LARGEST_RF_GAIN, 3 * gain):
                break
            design = wider
    return design


def whitening(azimuth_filter: Floats, noise: EventNoise | None = None) -> Floats:
    """The mixture (terms, terms) that gives the cosine and sine traces the noise that even coverage would."""
    ones = np.ones((azimuth_filter.shape[1], 1))
    noise = noise or EventNoise.equal(len(ones))
    covariance = noise.covariance(azimuth_filter) * noise.weighted(ones).sum() / 2
    variances, directions = np.linalg.eigh(covariance)
    return directions / np.sqrt(variances) @ directions.T


def without_first_harmonic(radial: Complexes, transverse: Complexes, back_azimuths: Floats) -> Complexes:
    """T less the part of T/R that changes sign between opposite back azimuths, as dip makes it do.

    The constant and the 2φ and 4φ terms stay: layers with horizontal axes produce all three, so the
    synthetics need no filter.
    """
    design = harmonic_design(back_azimuths, (1, 2, 4))
    if len(design) < _LEAST_SKS_EVENTS or noise_gain(design, slice(1, 3)) > _LARGEST_SKS_GAIN:
        raise CoverageError(
            f"too little back-azimuth coverage: {_coverage(back_azimuths)}. It needs "
            f"{_LEAST_SKS_EVENTS} or more, from all around"
        )
    terms = radial.T[:, :, None] * design
    coefficients = np.linalg.pinv(terms, rcond=1e-3) @ transverse.T[:, :, None]
    return transverse - (terms[:, :, 1:3] @ coefficients[:, 1:3])[..., 0].T


def harmonic_design(back_azimuths: Floats, orders: tuple[int, ...]) -> Floats:
    angles = np.radians(back_azimuths)
    return np.column_stack([np.ones_like(angles), *(wave(n * angles) for n in orders for wave in (np.cos, np.sin))])


def noise_gain(design: Floats, wanted: slice = slice(3, 5)) -> float:
    """How many times more noise the `wanted` terms, by default the second harmonic, get than with even coverage."""
    if np.linalg.matrix_rank(design, tol=1e-6) < design.shape[1]:
        return float("inf")
    return float(np.linalg.norm(np.linalg.pinv(design)[wanted], 2) * np.sqrt(len(design) / 2))


def _coverage(back_azimuths: Floats) -> str:
    ordered = np.sort(back_azimuths % 360)
    span = 360 - np.max(np.diff(ordered, append=ordered[0] + 360))
    sectors = len(np.unique(ordered // 10))
    return f"the {len(ordered)} usable events span {span:.0f}° and fill {sectors} of 36 sectors of 10°"


def second_harmonic_correlation(harmonics: Floats) -> float:
    """Horizontal axes give R ∝ cos 2(φ − fast) and T ∝ −sin 2(φ − fast), so this is near 1 for clean data."""
    radial, (cosine, sine) = harmonics
    predicted = np.array([-sine, cosine])
    scale = np.linalg.norm(radial) * np.linalg.norm(predicted)
    return float(np.sum(radial * predicted) / scale) if scale else 0.0
