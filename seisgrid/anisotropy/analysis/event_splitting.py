"""Each SKS window's own splitting, as if by one layer, and the station's average."""

from dataclasses import dataclass, replace

import numpy as np

from seisgrid.anisotropy.analysis.verdict.statistics import region_width
from seisgrid.anisotropy.fitting.ranges import shortest_arc
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.misfit import SksData
from seisgrid.anisotropy.observations.data.sks_noise import (
    AZIMUTHS,
    DELAYS,
    corrected_energies,
    measure_sks_noise,
    window_degrees,
)
from seisgrid.anisotropy.response import plane_wave_response
from seisgrid.arrays import Complexes, Floats

_CONFIDENCE = 0.95
# The largest errors of a good and of a fair measurement, in degrees and seconds.
_GOOD, _FAIR = (15.0, 0.5), (30.0, 1.0)
# The largest errors of the intensity, in seconds, of a good and of a fair null.
_GOOD_NULL, _FAIR_NULL = 0.3, 0.6
_NULL_INTENSITY = 0.35
# A null must rule out the intensity, in seconds, that is usual under continents. Intensity misses a delay that is
# long for the band, so the energy on T must rule out those, with the fast axis 45° off the path.
_USUAL_INTENSITY, _LONG_DELAY = 1.0, 1.5
PREDICTED_BACK_AZIMUTHS = np.arange(0.0, 360.1, 3)


@dataclass(frozen=True)
class OneLayer:
    """A fast axis in degrees and a delay in seconds, each with half the extent of its 95% region."""

    azimuth: float
    azimuth_error: float
    delay: float
    delay_error: float


@dataclass(frozen=True)
class Splitting:
    """`intensity` is delay × sin 2(back azimuth − fast axis), in seconds, with its 95% error.

    `agreement` of the minimum-energy and the rotation-correlation method runs from −1, a clear null, to 1, clear
    splitting (Wüstefeld and others, 2010). A `null`'s azimuth and delay mean nothing. Nor do those of a window that
    is `unresolved`: it shows no splitting, but has too little signal to rule it out.
    """

    layer: OneLayer
    intensity: float
    intensity_error: float
    agreement: float
    null: bool
    quality: str
    unresolved: bool = False


def measure_splitting(data: SksData) -> tuple[list[Splitting], OneLayer]:
    """Each window's, and that of the weighted stack of their energies, nulls included."""
    surfaces, noise, degrees = corrected_energies(data), measure_sks_noise(data), window_degrees(data)
    # What is left at the minimum is noise too, if it is more than was expected.
    variances = np.maximum(noise.variances, surfaces.min(axis=(1, 2)) / (degrees - 2))
    derivatives = 2j * np.pi * data.frequencies * data.radial
    errors = 2 * 1.96 * np.sqrt(variances / np.sum(abs(derivatives) ** 2, axis=1))
    found = []
    for window, (surface, intensity, error) in enumerate(
        zip(surfaces, intensities(data), errors.tolist(), strict=True)
    ):
        width = region_width(2 * degrees[window], 2, _CONFIDENCE) * variances[window]
        layer = _one_layer(surface, width)
        agreement = _agreement(layer, *_by_correlation(data, window))
        fits = surface <= surface.min() + width
        unsplit = bool(fits[0, 0] or (agreement < 0 and abs(intensity) < _NULL_INTENSITY))
        oblique = (round(data.back_azimuths[window]) + np.array([45, 135])) % 180
        may_hide = abs(intensity) + error >= _USUAL_INTENSITY or fits[oblique][:, DELAYS >= _LONG_DELAY].any()
        null = unsplit and not may_hide
        grades = [null and error <= limit for limit in (_GOOD_NULL, _FAIR_NULL)]
        if not unsplit:
            grades = [
                layer.azimuth_error <= most[0] and layer.delay_error <= most[1] and agreement > least
                for most, least in ((_GOOD, 0.3), (_FAIR, -0.5))
            ]
        quality = "good" if grades[0] else "fair" if grades[1] else "poor"
        figures = round(float(intensity), 3), round(error, 3), round(agreement, 2)
        found.append(Splitting(layer, *figures, null, quality, unsplit and not null))
    stack, weights = np.tensordot(data.relative_weights, surfaces, 1), data.relative_weights
    variance = max(
        np.sum(weights**2 * variances * noise.redundancy),
        stack.min() * np.sum(weights**2 * noise.redundancy / noise.degrees),
    )
    return _as_published(found, data), _one_layer(stack, region_width(degrees.sum(), 2, _CONFIDENCE) * variance)


def intensities(data: SksData) -> Floats:
    """T is −s/2 times R's derivative (Chevrot, 2000)."""
    derivatives = 2j * np.pi * data.frequencies * data.radial
    return -2 * np.sum(data.transverse * derivatives.conj(), axis=1).real / np.sum(abs(derivatives) ** 2, axis=1)


def predicted_splitting(data: SksData, model: Model) -> Floats:
    """Rows of fast axis, delay and intensity at `PREDICTED_BACK_AZIMUTHS`, measured alike on the model's waves."""
    wavelet = np.sqrt(data.relative_weights @ (abs(data.radial) ** 2 + abs(data.transverse) ** 2))
    response = plane_wave_response(
        model, "SV", data.relative_weights @ data.slownesses, PREDICTED_BACK_AZIMUTHS, data.frequencies
    )
    radial, transverse = response[:2] / np.maximum(np.linalg.norm(response[:2], axis=0), 1e-30) * wavelet
    radial += ~radial.any(axis=1, keepdims=True) * wavelet
    waves = replace(data, radial=radial, transverse=transverse, back_azimuths=PREDICTED_BACK_AZIMUTHS)
    surfaces = corrected_energies(waves)
    rows, columns = np.unravel_index(surfaces.reshape(len(surfaces), -1).argmin(axis=1), surfaces.shape[1:])
    return np.array([AZIMUTHS[rows], DELAYS[columns], intensities(waves)])


def _as_published(found: list[Splitting], data: SksData) -> list[Splitting]:
    """A row keeps what its authors say of it. Only its intensity is measured here."""
    if (rows := data.published) is None:
        return found
    found = list(found)
    for window in np.flatnonzero(~data.is_recorded):
        layer = OneLayer(*np.minimum(rows.layers[window], (180, 90, np.inf, DELAYS[-1])).round(3).tolist())
        intensity = found[window].intensity, found[window].intensity_error
        quality = ("good", "fair", "poor", "")[rows.quality[window]]
        found[window] = Splitting(layer, *intensity, np.nan, bool(rows.null[window]), quality)
    return found


def _one_layer(surface: Floats, width: float) -> OneLayer:
    row, column = np.unravel_index(np.argmin(surface), surface.shape)
    inside = surface <= surface.min() + width
    first, last = shortest_arc(AZIMUTHS[inside.any(axis=1)])
    delay_error = (np.ptp(DELAYS[inside.any(axis=0)]) + DELAYS[1]) / 2
    return OneLayer(
        float(AZIMUTHS[row]),
        ((last - first) % 180 + 1) / 2,
        round(float(DELAYS[column]), 2),
        round(float(delay_error), 3),
    )


def _by_correlation(data: SksData, window: int) -> tuple[float, float]:
    """The axis and the delay at which the two split waves are most alike."""
    angles = np.radians(AZIMUTHS - data.back_azimuths[window])[:, None]
    radial, transverse = data.radial[window], data.transverse[window]
    fast: Complexes = radial * np.cos(angles) + transverse * np.sin(angles)
    slow: Complexes = transverse * np.cos(angles) - radial * np.sin(angles)
    products = ((fast * slow.conj()) @ np.exp(-2j * np.pi * np.outer(data.frequencies, DELAYS))).real
    sizes = np.linalg.norm(fast, axis=1) * np.linalg.norm(slow, axis=1)
    row, column = np.unravel_index(np.argmax(abs(products) / (sizes[:, None] + 1e-12)), products.shape)
    return float(AZIMUTHS[row]), float(DELAYS[column])


def _agreement(layer: OneLayer, azimuth: float, delay: float) -> float:
    """At a null, rotation-correlation finds no delay and an axis 45° off."""
    ratio = delay / layer.delay if layer.delay else 0.0
    offset = abs((layer.azimuth - azimuth + 45) % 90 - 45) / 45
    to_null, to_split = (min(np.sqrt(2) * np.hypot(*each), 1.0) for each in ((ratio, offset - 1), (ratio - 1, offset)))
    return float(to_null - 1 if to_null < to_split else 1 - to_split)
