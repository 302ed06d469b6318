"""Layers with one axis of symmetry, their elastic constants, and the limits on them that job files share."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import Literal, TypeVar

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.errors import InputError

Values = TypeVar("Values", float, Floats)
Eta = float | Literal["elliptical"]

MOST_LAYERS = 100
# No teleseismic wave is slower along the surface than this, in s/km, so all waves travel in all layers.
LARGEST_SLOWNESS = 0.085
# The least and the greatest value, and how it is given. Azimuths and strikes may be any finite number.
LIMITS = {
    "thickness": (0.0, 1000.0, "in km"),
    "vp": (0.1, 11.5, "in km/s"),
    "vs": (0.03, 7.0, "in km/s"),
    "density": (0.5, 7.0, "in g/cm³"),
    "anisotropy": (-0.3, 0.4, "as a fraction (4% is 0.04)"),
    "p_ratio": (0.0, 5.0, "as P's anisotropy over that of S"),
    "plunge": (-90.0, 90.0, "in degrees down towards the azimuth"),
    "dip": (0.0, 60.0, "in degrees down towards strike + 90°"),
}

_VOIGT_INDEX = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])


class ModelError(InputError, ValueError):
    """A value that no medium or wave can have. As a ValueError, Pydantic reports it under the job's key."""


@dataclass(frozen=True)
class UncheckedLayer:
    """A `Layer` that seisgrid derives from a checked job. A finite difference may step just past a limit."""

    thickness: float
    vp: float
    vs: float
    density: float
    anisotropy: float = 0.0
    azimuth: float = 0.0
    p_ratio: float = 1.5
    eta: Eta = 1.03
    plunge: float = 0.0
    strike: float = 0.0
    dip: float = 0.0

    @property
    def constants(self) -> tuple[float, float, float, float, float]:
        """A, C, F, L and N in GPa. C and L go with the axis, and A and N across it."""
        return _constants(self.vp, self.vs, self.density, self.anisotropy, self.p_ratio, self.eta)

    @property
    def numeric_eta(self) -> float:
        across, _, coupling, shear_along, _ = self.constants
        return coupling / (across - 2 * shear_along) if isinstance(self.eta, str) else self.eta

    @property
    def axis(self) -> Floats:
        """A unit vector: north, east and down."""
        azimuth, plunge = np.radians([self.azimuth, self.plunge])
        return np.array([np.cos(plunge) * np.cos(azimuth), np.cos(plunge) * np.sin(azimuth), np.sin(plunge)])

    @property
    def delay(self) -> float:
        """Seconds by which the slow S wave lags the fast one after crossing the layer vertically."""
        a, c, f, shear_along, shear_across = self.constants
        across, along = np.cos(np.radians(self.plunge)) ** 2, np.sin(np.radians(self.plunge)) ** 2
        difference = (a - shear_along) * across - (c - shear_along) * along
        gap = np.sqrt(difference**2 + 4 * (f + shear_along) ** 2 * across * along)
        moduli = shear_across * across + shear_along * along, (a * across + c * along + shear_along - gap) / 2
        return float(self.thickness * np.ptp(np.sqrt(self.density / np.array(moduli)))) if self.anisotropy else 0.0


@dataclass(frozen=True)
class Layer(UncheckedLayer):
    """A homogeneous layer. Values that a job file would refuse raise `seisgrid.InputError`.

    `thickness` is in km, `vp` and `vs` are mean velocities in km/s, `density` is in g/cm³.
    `anisotropy` is α_S = vs along the axis over vs across it, less 1. It is negative for a slow axis, and at 0 the
    layer is exactly isotropic. The axis points towards `azimuth`, in degrees clockwise from north, and `plunge`
    degrees down. `p_ratio` is α_P / α_S, and `eta` is F / (A − 2L), or what makes P's wavefront an ellipse.
    The layer's base has a `strike`, and deepens by `dip` degrees towards strike + 90°. The thickness is vertical,
    straight below the station.
    """

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_value(name, value)
        check_velocities(self.vp, self.vs)
        check_stability(self)


@dataclass(frozen=True)
class HalfSpace:
    """The isotropic medium below the layers: km/s, km/s and g/cm³."""

    vp: float
    vs: float
    density: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_value(name, value)
        check_velocities(self.vp, self.vs)


@dataclass(frozen=True)
class Model:
    """Layers from the surface down, on a half-space."""

    layers: tuple[UncheckedLayer, ...]
    half_space: HalfSpace

    def __post_init__(self) -> None:
        if not isinstance(self.layers, tuple | list) or not all(isinstance(x, UncheckedLayer) for x in self.layers):
            raise ModelError(f"layers must be a tuple or a list of Layer, not {self.layers!r}")
        if len(self.layers) > MOST_LAYERS:
            raise ModelError(f"layers: there are {len(self.layers)}, and the limit is {MOST_LAYERS}")
        if not isinstance(self.half_space, HalfSpace):
            raise ModelError(f"half_space must be a HalfSpace, not {self.half_space!r}")
        object.__setattr__(self, "layers", tuple(self.layers))

    @property
    def dips(self) -> bool:
        return any(layer.dip for layer in self.layers)


def check_value(name: str, value: object) -> None:
    """One field of a layer or a half-space, by itself."""
    number = _as_number(value)
    if name == "eta":
        if fault := eta_fault(value):
            raise ModelError(f"eta {fault}")
    elif not math.isfinite(number):
        raise ModelError(f"{name} must be a finite number, not {value!r}")
    elif name in LIMITS:
        low, high, given_as = LIMITS[name]
        if not low <= number <= high:
            raise ModelError(f"{name} = {number:g} is impossible: it must be {low:g} to {high:g}, {given_as}")


def eta_fault(value: object) -> str | None:
    if 0 < _as_number(value) <= 2 or (isinstance(value, str) and value == "elliptical"):
        return None
    return f'must be a number above 0 and up to 2, or "elliptical", not {value!r}'


def _as_number(value: object) -> float:
    """NaN for what is none, such as text, True or an array."""
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            return float(value)
    return math.nan


def check_velocities(vp: float, vs: float) -> None:
    """The bulk modulus must be positive."""
    if 3 * vp**2 <= 4 * vs**2:
        raise ModelError(f"vp = {vp:g} with vs = {vs:g} is an impossible medium: vp must exceed 1.155 vs")


def check_stability(layer: UncheckedLayer) -> None:
    """Every strain must cost energy, as in a real solid, and teleseismic P must not be evanescent."""
    if np.linalg.eigvalsh(voigt_stiffness(layer))[0] <= 0:
        fault = "its elastic tensor is not positive definite. Lower the anisotropy or vs"
    elif max(velocity_range(layer.vp, layer.p_ratio * layer.anisotropy)) * LARGEST_SLOWNESS >= 1:
        fault = "teleseismic P cannot travel in it. Lower the anisotropy or vp"
    else:
        return
    values = f"vp = {layer.vp:g}, vs = {layer.vs:g} and anisotropy = {layer.anisotropy:g}"
    raise ModelError(f"{values} make an impossible medium: {fault}")


def vertical_slowness(velocity: float | Floats, slowness: float) -> Floats:
    """In s/km, of a wave with that horizontal slowness in an isotropic medium."""
    return np.sqrt(velocity**-2 - slowness**2)


def velocity_range(mean: Values, anisotropy: Values) -> tuple[Values, Values]:
    """The velocity across the axis, v0 / (1 + α/2), and that along it, (1 + α) times as much."""
    slowest = mean / (1 + anisotropy / 2)
    return slowest, slowest * (1 + anisotropy)


@lru_cache(maxsize=4096)
def _constants(
    vp: float, vs: float, density: float, anisotropy: float, p_ratio: float, eta: Eta
) -> tuple[float, float, float, float, float]:
    across, along = (density * each**2 for each in velocity_range(vp, p_ratio * anisotropy))
    shear_across, shear_along = (density * each**2 for each in velocity_range(vs, anisotropy))
    if isinstance(eta, str):
        coupling = max((across - shear_along) * (along - shear_along), 0.0) ** 0.5 - shear_along
    else:
        coupling = (eta if anisotropy else 1.0) * (across - 2 * shear_along)
    return across, along, coupling, shear_along, shear_across


def voigt_stiffness(layer: UncheckedLayer) -> Floats:
    """The 6×6 stiffness in GPa, with the axis along the first coordinate."""
    across, along, coupling, shear_fast, shear_slow = layer.constants
    stiffness = np.diag([along, across, across, shear_slow, shear_fast, shear_fast])
    stiffness[0, 1:3] = stiffness[1:3, 0] = coupling
    stiffness[1, 2] = stiffness[2, 1] = across - 2 * shear_slow
    return stiffness


def system_matrices(layers: Sequence[UncheckedLayer], slowness: Floats, axis_angles: Floats) -> Floats:
    """The 6×6 matrix A of db/dz = −iω A b, by layer and by pair of slowness (s/km) and axis angle.

    x points along the horizontal slowness, y 90° clockwise from x, z down. `axis_angles` are
    degrees from x to the axis's azimuth, clockwise. Fields vary as exp(iω(t − p x)), and
    b = (u_x, u_y, u_z, σ_xz, σ_yz, σ_zz) with the stresses divided by −iω. The eigenvalues of A are
    the vertical slownesses, negative for rising waves. The layers have one plunge.
    """
    stiffnesses = np.array([voigt_stiffness(layer) for layer in layers])
    tensors = stiffnesses[:, _VOIGT_INDEX[:, :, None, None], _VOIGT_INDEX[None, None, :, :]]
    by_pairs = tensors.transpose(0, 2, 4, 1, 3).reshape(-1, 9, 9)
    cos, sin = np.cos(np.radians(axis_angles)), np.sin(np.radians(axis_angles))
    zero, one = np.zeros_like(cos), np.ones_like(cos)
    # Rows are the x, y and z directions in the layer's own frame.
    frame = np.stack([cos, -sin, zero, sin, cos, zero, zero, zero, one], axis=-1).reshape(-1, 3, 3)
    cos, sin = np.cos(np.radians(layers[0].plunge)), np.sin(np.radians(layers[0].plunge))
    frame = frame @ np.array([[cos, 0, -sin], [0, 1, 0], [sin, 0, cos]])
    x, z = frame[:, 0], frame[:, 2]

    def christoffel(first: Floats, second: Floats) -> Floats:
        own = (first[:, :, None] * second[:, None]).reshape(-1, 9) @ by_pairs
        return frame @ own.reshape(len(layers), -1, 3, 3) @ frame.mT

    p = np.reshape(slowness, (-1, 1, 1))
    compliance, mixed = np.linalg.inv(christoffel(z, z)), christoffel(z, x)
    tilt = -p * compliance @ mixed
    densities = np.reshape([layer.density for layer in layers], (-1, 1, 1, 1))
    inertia = densities * np.eye(3) - p**2 * (christoffel(x, x) - mixed.mT @ compliance @ mixed)
    return np.block([[tilt, compliance], [inertia, tilt.mT]])
