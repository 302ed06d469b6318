"""Flat layers with a horizontal fast axis, and their elastic constants."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from seisgrid.arrays import Floats

Values = TypeVar("Values", float, Floats)

_VOIGT_INDEX = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])


@dataclass(frozen=True)
class Layer:
    """A homogeneous layer.

    `thickness` is in km, `vp` and `vs` are mean velocities in km/s, `density` is in g/cm³.
    `anisotropy` is α_S = vs_max / vs_min − 1; at 0 the layer is exactly isotropic.
    `azimuth` is that of the horizontal fast axis, in degrees clockwise from north.
    `p_ratio` is α_P / α_S, and `eta` is F / (A − 2L).
    """

    thickness: float
    vp: float
    vs: float
    density: float
    anisotropy: float = 0.0
    azimuth: float = 0.0
    p_ratio: float = 1.5
    eta: float = 1.03

    @property
    def delay(self) -> float:
        """Seconds by which the slow S wave lags the fast one after crossing the layer vertically."""
        slow, fast = velocity_range(self.vs, self.anisotropy)
        return self.thickness * (1 / slow - 1 / fast)


@dataclass(frozen=True)
class HalfSpace:
    """The isotropic medium below the layers: km/s, km/s and g/cm³."""

    vp: float
    vs: float
    density: float


@dataclass(frozen=True)
class Model:
    """Layers from the surface down, on a half-space."""

    layers: tuple[Layer, ...]
    half_space: HalfSpace


def velocity_range(mean: Values, anisotropy: Values) -> tuple[Values, Values]:
    """The slowest and the fastest velocity: v_min = v0 / (1 + α/2), v_max = v_min (1 + α)."""
    slowest = mean / (1 + anisotropy / 2)
    return slowest, slowest * (1 + anisotropy)


def voigt_stiffness(layer: Layer) -> Floats:
    """The 6×6 stiffness in GPa, with the fast axis along the first coordinate."""
    across, along = layer.density * np.square(velocity_range(layer.vp, layer.p_ratio * layer.anisotropy))
    shear_slow, shear_fast = layer.density * np.square(velocity_range(layer.vs, layer.anisotropy))
    coupling = (layer.eta if layer.anisotropy else 1.0) * (across - 2 * shear_fast)
    stiffness = np.diag([along, across, across, shear_slow, shear_fast, shear_fast])
    stiffness[0, 1:3] = stiffness[1:3, 0] = coupling
    stiffness[1, 2] = stiffness[2, 1] = across - 2 * shear_slow
    return stiffness


def is_stable(layer: Layer) -> bool:
    """Whether every strain costs energy, as it must in a real solid."""
    return bool(np.linalg.eigvalsh(voigt_stiffness(layer))[0] > 0)


def system_matrices(layer: Layer, slowness: Floats, axis_angles: Floats) -> Floats:
    """The 6×6 matrix A of db/dz = −iω A b, for each pair of slowness (s/km) and axis angle.

    x points along the horizontal slowness, y 90° clockwise from x, z down. `axis_angles` are
    degrees from x to the fast axis, clockwise. Fields vary as exp(iω(t − p x)), and
    b = (u_x, u_y, u_z, σ_xz, σ_yz, σ_zz) with the stresses divided by −iω. The eigenvalues of A are
    the vertical slownesses, negative for rising waves.
    """
    tensor = voigt_stiffness(layer)[_VOIGT_INDEX[:, :, None, None], _VOIGT_INDEX[None, None, :, :]]
    cos, sin = np.cos(np.radians(axis_angles)), np.sin(np.radians(axis_angles))
    zero, one = np.zeros_like(cos), np.ones_like(cos)
    # Rows are the x, y and z directions in the layer's own frame.
    frame = np.stack([cos, -sin, zero, sin, cos, zero, zero, zero, one], axis=-1).reshape(-1, 3, 3)
    x, z = frame[:, 0], frame[:, 2]

    def christoffel(first: Floats, second: Floats) -> Floats:
        return frame @ np.einsum("ijkl,nj,nl->nik", tensor, first, second) @ frame.mT

    p = np.reshape(slowness, (-1, 1, 1))
    compliance, mixed = np.linalg.inv(christoffel(z, z)), christoffel(z, x)
    tilt = -p * compliance @ mixed
    inertia = layer.density * np.eye(3) - p**2 * (christoffel(x, x) - mixed.mT @ compliance @ mixed)
    return np.block([[tilt, compliance], [inertia, tilt.mT]])
