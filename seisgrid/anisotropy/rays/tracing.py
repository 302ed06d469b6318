"""The response of layers with dipping interfaces, as a sum of plane-wave rays.

Components are R away from the source, T 90° clockwise from R, and Z up. The incident displacement is 1: P along its
ray, SV with positive R. Time zero is when the incident wave meets the top of the half-space below the station.

Interfaces are endless planes. Evanescent legs and diffraction are left out, and so is a ray that grazes or misses the
next interface. If that befalls the direct wave, nothing arrives. A layer of no thickness is absent, and so is its
base. Neighbours of the same medium are one layer.
"""

import reprlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from seisgrid.anisotropy.medium import Model, ModelError
from seisgrid.anisotropy.rays.kernels import _tracer
from seisgrid.anisotropy.rays.tables import table_of
from seisgrid.arrays import Complexes, Floats

Wave = Literal["P", "SV"]

# The `weakest` ray of the plain reference. Sweeps tune their own.
FINE = 1e-5
# Seconds after the direct wave. Rays past a critical angle have long precursors, so allow 15 s beyond a window.
LATEST = 100.0


@dataclass(frozen=True)
class Ray:
    """One ray at the station. At frequencies f ≥ 0 its spectrum is `amplitude` × exp(−2πi f `time`).

    `phase` gives the legs in order, by wave and layer (1 is the top). `d` marks a leg going down, and `Sf` and `Ss`
    the fast and slow S: under one layer, `P2.P1.dP1.S1` is PpPs. `time` is in seconds, and `amplitude` is (R, T, Z).
    """

    phase: str
    time: float
    amplitude: Complexes


def arrivals(
    model: Model, wave: Wave, slowness: float, back_azimuth: float, weakest: float = FINE, latest: float = LATEST
) -> list[Ray]:
    """The rays that `ray_spectra` sums for one model and one direction, in order of time."""
    checked_rays(wave, slowness, back_azimuth, weakest, latest)
    times, amplitudes, phases = _tracer.trace(table_of([model]), wave == "SV", slowness, back_azimuth, weakest, latest)
    return [Ray(phases[each], float(times[each]), amplitudes[each]) for each in np.argsort(times, kind="stable")]


def ray_spectra(
    models: Sequence[Model],
    wave: Wave,
    slownesses: ArrayLike,
    back_azimuths: ArrayLike,
    frequencies: ArrayLike,
    weakest: float = FINE,
    latest: float = LATEST,
) -> Complexes:
    """Surface displacement (H_R, H_T, H_Z), with the shape (models, 3, rays, frequencies).

    `slownesses` (s/km, horizontal, in the half-space) and `back_azimuths` (degrees clockwise from north) are numbers
    or have one value a ray. `frequencies` are in Hz, in NumPy's sign convention; an imaginary part −σ/2π damps each
    ray by exp(−σt). A ray past a critical angle has a complex amplitude, which is conjugated below 0 Hz.

    A ray is followed while its displacement is at least `weakest` of the incident one, and until `latest` seconds
    after the direct wave: P for "P", the fast S for "SV". Where that would take over a million legs or 32,768
    scatterings, `weakest` is doubled for that model and direction until it does not.

    All models have the same number of layers. Consecutive ones that differ only in thickness share their scattering
    coefficients, and no model's result depends on the others.
    """
    slowness, back_azimuth = checked_rays(wave, slownesses, back_azimuths, weakest, latest)
    omega = 2 * np.pi * np.array(frequencies, complex, ndmin=1)
    spectra = np.empty((len(models), 3, len(slowness), len(omega)), complex)
    if spectra.size:
        _tracer.fill_spectra(table_of(models), wave == "SV", slowness, back_azimuth, omega, weakest, latest, spectra)
    return spectra


def checked_rays(
    wave: str, slowness: ArrayLike, back_azimuth: ArrayLike, weakest: float = FINE, latest: float = LATEST
) -> tuple[Floats, Floats]:
    """The slowness and the back azimuth of each incident wave."""
    if not isinstance(wave, str) or wave not in ("P", "SV"):
        raise ModelError(f"wave must be 'P' or 'SV', not {wave!r}")
    if not (weakest > 0 and latest >= 0):
        raise ModelError(f"weakest must be above 0 and latest at least 0, not {weakest} and {latest}")
    slownesses, back_azimuths = checked_numbers("slowness", slowness), checked_numbers("back_azimuth", back_azimuth)
    if np.any(slownesses < 0):
        raise ModelError("slowness must be at least 0, in s/km")
    if len({len(slownesses), len(back_azimuths)} - {1}) > 1:
        raise ModelError(f"slowness has {len(slownesses)} values and back_azimuth {len(back_azimuths)}: give one a ray")
    slownesses, back_azimuths = np.array(np.broadcast_arrays(slownesses, back_azimuths), float)
    return slownesses, back_azimuths


def checked_numbers(name: str, values: ArrayLike, may_be_complex: bool = False) -> Floats:
    """A finite number or a list of them, as an array of one dimension."""
    with suppress(ValueError):  # NumPy refuses a ragged list.
        array = np.atleast_1d(values)
        if array.ndim == 1 and array.dtype.kind in ("iufc" if may_be_complex else "iuf") and np.isfinite(array).all():
            return array
    raise ModelError(f"{name} must be a finite number or a list of them, not {reprlib.repr(values)}")
