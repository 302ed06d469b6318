"""Layers with gradients: cutting them, and flattening a sphere's shells."""

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.earth import EARTH_RADIUS
from seisgrid.formats.models.frames import Frame
from seisgrid.traveltime.model import Layers

# A shell this thick is linear after flattening to 1e-5.
_SHELL_KM = 50.0
_MOST_ADDED_SHELLS = 30


def gradients_of(layers: Layers) -> Floats:
    return np.zeros(len(layers.tops)) if layers.gradients is None else layers.gradients


def velocities_in(layers: Layers, depths: Floats, from_above: bool = False) -> Floats:
    """Above the first top, the first velocity holds."""
    indices = np.maximum(np.searchsorted(layers.tops, depths, "left" if from_above else "right") - 1, 0)
    return layers.velocities[indices] + gradients_of(layers)[indices] * np.maximum(depths - layers.tops[indices], 0)


def split_at(layers: Layers, depths: Floats) -> Layers:
    tops = np.union1d(layers.tops, depths)
    indices = np.searchsorted(layers.tops, tops, "right") - 1
    return Layers(tops, velocities_in(layers, tops), np.where(indices < 0, 0.0, gradients_of(layers)[indices]))


def ending_at(layers: Layers, depth: float) -> Layers:
    """The velocity just above the depth holds all the way down."""
    kept = layers.tops < depth
    last = velocities_in(layers, np.array([depth]), from_above=True)
    tops, velocities = np.r_[layers.tops[kept], depth], np.r_[layers.velocities[kept], last]
    return Layers(tops, velocities, np.r_[gradients_of(layers)[kept], 0])


def for_kernels(layers: Layers, frame: Frame, depths: tuple[float, float]) -> Layers:
    """As `Layers` requires them, and flattened if the frame is. Gradients hold down to the second of `depths`."""
    if not frame.is_flattened and not gradients_of(layers).any():
        return Layers(layers.tops, layers.velocities)
    top = min(depths[0], layers.tops[0])
    layers = split_at(ending_at(layers, depths[1]), np.array([top - 1, top]))
    if not frame.is_flattened:
        return layers
    layers = split_at(layers, np.arange(top, depths[1], max(_SHELL_KM, (depths[1] - top) / _MOST_ADDED_SHELLS)))
    tops, scales = frame.from_depths(layers.tops), flattening_scales(layers.tops)
    upper = layers.velocities * scales
    lower = velocities_in(layers, layers.tops[1:], from_above=True) * scales[1:]
    return Layers(tops, upper, np.r_[0, ((lower - upper[:-1]) / np.maximum(np.diff(tops), 1e-12))[1:], 0])


def flattening_scales(depths: Floats) -> Floats:
    """What the Earth-flattening transformation multiplies velocities by."""
    return EARTH_RADIUS / (EARTH_RADIUS - depths)


def first_depth_at(layers: Layers, velocity: float) -> float | None:
    """Where the layers first reach a velocity, unless they start with it."""
    gradients, thicknesses = gradients_of(layers), np.diff(layers.tops, append=np.inf)
    for top, speed, gradient, thickness in zip(layers.tops, layers.velocities, gradients, thicknesses, strict=True):
        if speed >= velocity:
            return float(top) if top > layers.tops[0] else None
        if gradient > 0 and thickness < np.inf and (velocity - speed) / gradient < thickness:
            return float(top + (velocity - speed) / gradient)
    return None
