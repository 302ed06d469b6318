"""Checks and filters that the P and the SKS records share."""

from dataclasses import replace

import numpy as np

from seisgrid.anisotropy.observations.arrivals import INTERFERING_PHASES, rough_time
from seisgrid.arrays import Floats
from seisgrid.formats.waveforms.components import Cut
from seisgrid.formats.waveforms.filters import zero_phase_band
from seisgrid.formats.waveforms.recordings import Recording, UnusableRecord

# A noise-free record would otherwise have an infinite ratio.
_LARGEST_RATIO = 1e4
# How long another event's wave lasts, and how much weaker it must be to pass for noise.
_INTERFERING_SECONDS = 20.0
_HARMLESS_MAGNITUDES = 0.7


def check_distance(recording: Recording, limits: tuple[float, float]) -> None:
    if not limits[0] <= recording.distance <= limits[1]:
        raise UnusableRecord(f"its distance of {recording.distance:.1f}° is outside {limits[0]:g}–{limits[1]:g}°")


def check_interference(recording: Recording, start: float, end: float) -> None:
    """A window, in seconds after the origin, is lost if a wave of another event that may be as strong arrives in it."""
    for other in recording.interfering:
        if recording.magnitude is not None and other.magnitude is not None:
            # Amplitudes fall with distance about as the surface-wave magnitude's formula says.
            nearness = 1.66 * np.log10(recording.distance / max(other.distance, 0.5))
            if other.magnitude + nearness < recording.magnitude - _HARMLESS_MAGNITUDES:
                continue
        for phases in INTERFERING_PHASES if other.lag < end else ():
            if start - _INTERFERING_SECONDS <= other.lag + rough_time(phases, other.distance, other.depth) <= end:
                raise UnusableRecord(f"it shares its window with {phases[0]} of the event {other.event}")


def band_passed(cut: Cut, band: tuple[float, float]) -> Cut:
    """A Butterworth filter with two corners, run both ways so that it shifts nothing."""
    delta = 1 / round(1 / (cut.times[1] - cut.times[0]), 6)
    padding = min(len(cut.times) - 1, int(1 / (band[0] * (cut.times[1] - cut.times[0]))))
    return replace(cut, traces=zero_phase_band(cut.traces, band, delta, padding))


def checked_snr(arrival: Floats, noise: Floats, least: float) -> float:
    """The ratio of RMS amplitudes, which must be at least `least`."""
    strength, background = np.sqrt(np.mean(arrival**2)), np.sqrt(np.mean(noise**2))
    ratio = float(strength / max(background, strength / _LARGEST_RATIO)) if strength else 0.0
    if ratio < least or not strength:
        raise UnusableRecord(f"its signal-to-noise ratio of {np.floor(ratio * 10) / 10:.1f} is below {least:g}")
    return ratio
