"""The plane-wave response of a stack of layers with all its multiples: the plain float64 reference."""

import numpy as np
from numpy.typing import ArrayLike

from seisgrid.anisotropy.medium import HalfSpace, Model, ModelError, UncheckedLayer, system_matrices
from seisgrid.anisotropy.rays.tracing import Wave as Wave
from seisgrid.anisotropy.rays.tracing import checked_numbers, checked_rays, ray_spectra
from seisgrid.arrays import Complexes, Floats

WAVE_COLUMN = {"P": 0, "SV": 1, "SH": 2}


def plane_wave_response(
    model: Model, wave: Wave, slowness: ArrayLike, back_azimuth: ArrayLike, frequencies: ArrayLike
) -> Complexes:
    """Surface displacement (H_R, H_T, H_Z) for a unit plane wave that rises from the half-space.

    `slowness` (s/km) and `back_azimuth` (degrees clockwise from north) are numbers or have one value
    a ray. `frequencies` are in Hz, in NumPy's sign convention; an imaginary part −σ/2π gives the
    spectrum of the response times exp(−σt). The result has the shape (3, rays, frequencies).

    R points away from the source, T is 90° clockwise from R, Z is up. Time zero is when the incident
    wave reaches the top of the half-space below the station. Where an interface dips, the response is the sum
    of `ray_spectra`. An argument that makes no sense raises `seisgrid.InputError`.
    """
    if not isinstance(model, Model):
        raise ModelError(f"model must be a Model, not {model!r}")
    slownesses, back_azimuths = checked_rays(wave, slowness, back_azimuth)
    if np.any(slownesses * model.half_space.vp >= 1):
        raise ModelError("slowness must lie between 0 and 1 / vp of the half-space, in s/km")
    frequencies = checked_numbers("frequencies", frequencies, may_be_complex=True)
    if model.dips:
        return ray_spectra([model], wave, slownesses, back_azimuths, frequencies)[0]
    omega = 2 * np.pi * frequencies

    # Three solutions, each with unit motion along one axis at the stress-free surface. Their state at the depth
    # reached is `above` times the `amplitudes` of the last layer's waves.
    above = np.eye(6, 3)
    amplitudes = np.broadcast_to(np.eye(3, dtype=complex)[:, :, None], (len(slownesses), 3, 3, 1))
    for layer in model.layers:
        vertical, waves = _layer_waves(layer, slownesses, layer.azimuth - back_azimuths - 180)
        phase = np.exp(-1j * layer.thickness * vertical[:, :, None, None] * omega)
        above, amplitudes = waves, phase * _apply(np.linalg.inv(waves) @ above, amplitudes)

    # The surface motion is the mixture of the three in which only the incident wave rises.
    rising = _apply(np.linalg.inv(isotropic_waves(model.half_space, slownesses)[1])[:, :3] @ above, amplitudes)
    rising = np.broadcast_to(rising, (*rising.shape[:3], len(omega)))
    incident, one, other = np.roll(rising, -WAVE_COLUMN[wave], axis=1).transpose(1, 2, 0, 3)
    motion = np.cross(one, other, axis=0)
    x, y, down = motion / np.sum(incident * motion, axis=0)
    return np.stack([x, y, -down])


def isotropic_waves(medium: UncheckedLayer | HalfSpace, slowness: Floats) -> tuple[Complexes, Complexes]:
    """Vertical slownesses (rays, 6) and state vectors (rays, 6, 6) as columns, of unit displacement.

    The order is P, SV, SH rising, then the same sinking; the state is that of `system_matrices`.
    """
    p, vp, vs = slowness, medium.vp, medium.vs
    zero, one = np.zeros_like(p), np.ones_like(p)
    rigidity = medium.density * vs**2
    reduced = medium.density - 2 * rigidity * p**2
    verticals, columns = [], []
    for sign in (-1, 1):
        qp, qs = sign * np.emath.sqrt(vp**-2 - p**2), sign * np.emath.sqrt(vs**-2 - p**2)
        verticals += [qp, qs, qs]
        columns += [
            vp * np.stack([p, zero, qp, 2 * rigidity * p * qp, zero, reduced]),
            -vs * np.stack([qs, zero, -p, reduced, zero, -2 * rigidity * p * qs]),
            np.stack([zero, one, zero, zero, rigidity * qs, zero]),
        ]
    return np.stack(verticals).T, np.stack(columns).T


def _layer_waves(layer: UncheckedLayer, slowness: Floats, axis_angles: Floats) -> tuple[Complexes, Complexes]:
    # The two S waves of an isotropic layer share an eigenvalue, so a numerical solver may mix them badly.
    if layer.anisotropy == 0:
        return isotropic_waves(layer, slowness)
    vertical, waves = np.linalg.eig(system_matrices([layer], slowness, axis_angles)[0])
    return vertical, waves


def _apply(matrices: Complexes, state: Complexes) -> Complexes:
    rays, waves, solutions, frequencies = state.shape
    return (matrices @ state.reshape(rays, waves, -1)).reshape(rays, -1, solutions, frequencies)
