"""The noise of each SKS window: what was there before the phase, and what the phase itself scatters onto T."""

from dataclasses import dataclass

import numpy as np

from seisgrid.anisotropy.observations.data.misfit import SksData
from seisgrid.anisotropy.observations.data.noise import back_azimuth_bins
from seisgrid.arrays import Floats

AZIMUTHS = np.arange(180.0)
DELAYS = np.arange(0, 4.001, 0.05)
# The window cuts off the wavelet and the multiples, which leaves about this much of a noise-free record.
_LEAST_NOISE = 0.01
# No window is trusted beyond this fraction of the usual energy of noise.
_LEAST_FRACTION = 0.05
# How far a window may exceed its background by chance, and how far before it is judged by itself alone.
_CHANCE_EXCESS, _OWN_EXCESS = 1.3, 4.0
_FEWEST_DEGREES = 5.0
# The product of the delays, in s², of two strong layers.
_TWO_DELAYS = 0.8


@dataclass(frozen=True)
class SksNoise:
    """For each window: the noise's `energies` on one component, and its `variances` for each of its `degrees`.

    `redundancy` is how many times over a window's noise counts, because others from its back-azimuth bin repeat it.
    """

    energies: Floats
    variances: Floats
    redundancy: Floats
    degrees: Floats

    @property
    def weights(self) -> Floats:
        # A published row has fewer degrees than a record, but is no better for that.
        energies = self.energies * self.redundancy * np.maximum(_FEWEST_DEGREES / self.degrees, 1)
        return 1 / (energies + _LEAST_NOISE**2 + _LEAST_FRACTION * np.median(energies))


def corrected_energies(data: SksData) -> Floats:
    """(window, `AZIMUTHS`, `DELAYS`): the energy left on T once one layer's splitting is undone (Silver and Chan)."""
    half = np.pi * np.outer(data.frequencies, DELAYS)
    cross, excess = data.transverse * data.radial.conj(), abs(data.transverse) ** 2 - abs(data.radial) ** 2
    angles = 2 * np.radians(AZIMUTHS - data.back_azimuths[:, None])
    sin, cos = np.sin(angles), np.cos(angles)
    by_delay = np.stack([excess @ np.sin(half) ** 2, cross.real @ np.sin(half) ** 2, cross.imag @ np.sin(2 * half)], 1)
    whole = np.sum(abs(data.transverse) ** 2, axis=1)[:, None, None]
    return np.maximum(whole - np.stack([sin**2, 2 * sin * cos, sin], 2) @ by_delay, 0)


def window_degrees(data: SksData) -> Floats:
    """How many independent numbers one component of each window holds, if its noise has the waves' own spectrum."""
    spectrum = np.mean(abs(data.radial) ** 2 + abs(data.transverse) ** 2, axis=0)
    bandwidth = spectrum.sum() ** 2 / np.sum(spectrum**2) * (data.frequencies[1] - data.frequencies[0])
    return np.maximum(2 * bandwidth * data.durations, _FEWEST_DEGREES)


def measure_sks_noise(data: SksData) -> SksNoise:
    """A published row holds two numbers, an axis and a delay. A null holds one, as does each window of a mean."""
    if (rows := data.published) is None:
        return _of_records(data)
    bins, degrees = back_azimuth_bins(data.back_azimuths, data.slownesses), np.where(rows.null | rows.is_mean, 1.0, 2.0)
    redundancy = 1 + (np.bincount(bins)[bins] - 1) * rows.shared / rows.variances
    noise = SksNoise(rows.variances * degrees, rows.variances.copy(), redundancy, degrees)
    if len(recorded := np.flatnonzero(data.is_recorded)):
        for name, values in vars(_of_records(data.take(recorded))).items():
            getattr(noise, name)[recorded] = values
    return noise


def layering_error(data: SksData) -> float:
    """The square of the misfit that layers may leave to a station's mean, though their sum is right.

    Two layers 45° apart turn a wave by ω² δt₁ δt₂ / 4. The windows of a mean are not turned, but a mean cannot know.
    """
    turns = (np.pi * data.frequencies) ** 2 * _TWO_DELAYS
    return float(data.relative_weights * data.is_mean @ (abs(data.radial) ** 2 @ turns**2))


def _of_records(data: SksData) -> SksNoise:
    degrees = window_degrees(data)
    unexplained = np.minimum(corrected_energies(data).min(axis=(1, 2)), _beyond_derivatives(data))
    incoherent = unexplained * degrees / (degrees - 3)
    background = np.full(len(degrees), np.nan) if data.background is None else data.background
    known = np.isfinite(background)
    excess = (incoherent - _CHANCE_EXCESS * background)[known]
    scattered = max(0.0, float(np.median(excess))) if known.any() else 0.0
    # With no background, a window's few degrees of freedom are eked out by the others'.
    energies = np.where(known, background + scattered, (incoherent + np.median(incoherent)) / 2)
    energies = np.maximum(np.where(incoherent > _OWN_EXCESS * energies, incoherent, energies), 1e-10)
    bins = back_azimuth_bins(data.back_azimuths, data.slownesses)
    redundancy = 1 + (np.bincount(bins)[bins] - 1) * np.minimum(scattered / energies, 1)
    return SksNoise(energies, energies / degrees, redundancy, degrees)


def _beyond_derivatives(data: SksData) -> Floats:
    """What of T is not R or its first two derivatives. Any weak anisotropy, and any dip, makes nothing else."""
    terms = data.radial[:, :, None] * (1j * data.frequencies[:, None] / data.frequencies[-1]) ** np.arange(3)
    terms, wanted = (np.concatenate([each.real, each.imag], axis=1) for each in (terms, data.transverse[..., None]))
    return np.sum((wanted - terms @ (np.linalg.pinv(terms) @ wanted)) ** 2, axis=(1, 2))
