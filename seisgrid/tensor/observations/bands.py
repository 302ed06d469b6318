"""The band to fit: the lowest that holds signal, as a model is most nearly right for long waves."""

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.tensor.forward.arrivals import felt_velocity
from seisgrid.tensor.observations.spectra import FREQUENCIES, Spectra

Band = tuple[float, float]

# A record holds signal if its amplitude is so many times that of the noise, which then is a tenth of its energy.
CLEAR_SIGNAL = 3.0
# In Hz. Periods over 50 s say little of the depth, and serve only far stations. Few sensors record over 100 s well.
_LOWEST = (0.01, 0.02)
# The longest wave is at most so many times the usual distance, and the shortest fits into it so many times.
_LONGEST_WAVE, USUAL_WAVELENGTHS = 3, 8
# Over more wavelengths than this, no flat model keeps the waves' shape.
_MOST_WAVELENGTHS = 20
# Of the upper corner to the lower.
_NARROWEST, _WIDEST = 2.5, 4.0
# A source is a point for periods over three times its duration.
_DURATIONS_A_PERIOD = 3
_SAMPLES_A_PERIOD = 4
_HALF_OCTAVES = 10
# Ground motion rises or falls by less than this in an octave, so a steeper flank is a filter's.
_STEEPEST_OCTAVE = 8


def candidate_bands(layers: Floats, distances: Floats, duration: float, rate: float) -> list[Band]:
    """From the lowest up, for a source of this `duration` in seconds, and records of this `rate` in Hz."""
    distance = max(float(np.median(distances)), 1e-6)
    velocity = felt_velocity(layers, layers[0, 2] / distance)
    modelled = USUAL_WAVELENGTHS * velocity / distance
    lowest = max(np.clip(modelled / _NARROWEST, *_LOWEST), velocity / (_LONGEST_WAVE * distance))
    highest = min(rate / _SAMPLES_A_PERIOD, 1 / (_DURATIONS_A_PERIOD * duration) if duration else np.inf)
    lows = np.unique(np.minimum(lowest * np.sqrt(2) ** np.arange(_HALF_OCTAVES), highest / _NARROWEST))
    highs = np.minimum(np.clip(modelled, _NARROWEST * lows, _WIDEST * lows), highest)
    return [(rounded(low), rounded(high)) for low, high in zip(lows, highs, strict=True)]


def rounded(value: float) -> float:
    return float(f"{value:.2g}")


def is_within_reach(layers: Floats, distances: Floats, band: Band) -> Floats:
    return distances * band[1] <= _MOST_WAVELENGTHS * felt_velocity(layers, band[1])


def is_clear(spectra: Spectra, band: Band, least: float = CLEAR_SIGNAL) -> Floats:
    """By station. One whose noise is unknown there is judged by the nearest band in which it is known, or passes."""
    ratios = spectra.signal_to_noise(band)
    for octaves in (1, 2):
        ratios = np.where(np.isnan(ratios), spectra.signal_to_noise((band[0], band[1] * 2**octaves)), ratios)
    return ~(ratios < least)


def clear_band(bands: list[Band], spectra: Spectra, layers: Floats, distances: Floats) -> Band | None:
    """The lowest in which at least half as many stations stand above their noise as in the best, and three of many."""
    counts = np.array([np.sum(is_clear(spectra, band) & is_within_reach(layers, distances, band)) for band in bands])
    enough = counts >= max(counts.max() / 2, np.clip(len(distances) - 1, 1, 3))
    return bands[int(enough.argmax())] if enough.any() else None


def passed_part(band: Band, spectra: Spectra) -> Band:
    """As much of the band as a filter that the records have been through has left."""
    levels = np.median(np.log(spectra.signal + 1e-300), axis=0) / 2
    inside = np.flatnonzero((band[0] < FREQUENCIES) & (band[1] > FREQUENCIES) & np.isfinite(levels))
    if not len(inside):
        return band
    peak = inside[levels[inside].argmax()]
    low, high = band
    # A filter's corner is where half the amplitude is left.
    weak = np.flatnonzero(levels < levels[peak] - np.log(2))
    for corner, step in ((weak[weak < peak][-1:], -1), (weak[weak > peak][:1], 1)):
        if len(corner) and levels[corner[0] - step] - levels[corner[0] + 3 * step] > np.log(_STEEPEST_OCTAVE):
            edge = rounded(FREQUENCIES[corner[0]])
            low, high = (max(low, edge), high) if step < 0 else (low, min(high, edge))
    return (low, high) if high > 1.5 * low else band


def rough_moment(spectra: Spectra, band: Band, layers: Floats, distances: Floats) -> float:
    """In N m, to a factor of about three, from the level of S and surface waves above the noise."""
    inside = (band[0] < FREQUENCIES) & (band[1] > FREQUENCIES)
    levels = np.sqrt(np.maximum(np.nan_to_num(spectra.signal) - CLEAR_SIGNAL**2 * np.nan_to_num(spectra.noise), 0))
    velocity = felt_velocity(layers, band[0])
    # Beyond a wavelength, the waves spread over a circle and no more over a sphere.
    spreading = np.sqrt(distances * np.minimum(distances, velocity / band[1]))
    moments = 4 * np.pi * np.median(layers[:, 3]) * velocity**3 * spreading * levels[:, inside].mean(axis=1) * 1e15
    return float(np.median(moments))
