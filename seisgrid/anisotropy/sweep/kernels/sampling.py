"""The few angles at which responses are computed, and the weights that take them to every azimuth.

A response is a smooth function of the layers' axis angles, with a period of 180° in each, or 360° if tilted. One
anisotropic layer is the *pivot*. A sample is a *rotation* (the pivot's azimuth less the back
azimuth) together with a *node* (every other layer's offset from the pivot). Rotations are evenly
spaced. Offsets are too, unless the grid has so few that they can be taken as they are.

A squared misfit is as smooth, so it is computed at a few even azimuths of each layer and interpolated to the rest.
"""

from dataclasses import dataclass, replace

import numpy as np

from seisgrid.anisotropy.grid import Grid
from seisgrid.arrays import Floats, Integers


@dataclass(frozen=True)
class Sampling:
    """Index tables for the kernels.

    `pivot` counts among the anisotropic layers.
    `angles` lists, for each layer, the distinct axis angles in degrees. Layer `split` is the deepest
    anisotropic one: `split_angles` (rotation, its offset) and `path_angles` (rotation and upper
    offsets, upper layer) point into `angles`. `weights` has one array (pivot azimuth, azimuth, node)
    for each offset axis. If fewer rotations are computed than used, the rest are mirror images, and
    `mirror` gives the node with all offsets negated.

    The azimuths in `weights` are those of `sampled_grid`. `to_azimuths` has one array (azimuth, sample)
    for each anisotropic layer. A stored plan without it has `weights` for all of the grid's azimuths.
    """

    rotations: int
    computed_rotations: int
    pivot: int
    split: int
    angles: tuple[Floats, ...]
    path_angles: Integers
    split_angles: Integers
    weights: tuple[Floats, ...]
    mirror: Integers
    to_azimuths: tuple[Floats, ...] = ()


def even_angles(count: int, shift: float = 0.0, period: int = 180) -> Floats:
    return (np.arange(count) + shift) * period / count


def rotation_angles(count: int, period: int = 180) -> Floats:
    # Half a step off zero, the mirror images are the same rotations in reverse.
    return even_angles(count, 0.5, period)


def periodic_weights(nodes: Floats, angles: Floats, period: int = 180) -> Floats:
    """Weights (..., node) of trigonometric interpolation from evenly spaced `nodes` to `angles`."""
    orders = np.arange(len(nodes) // 2 + 1)
    multiplicity = np.where((orders == 0) | (2 * orders == len(nodes)), 1, 2)
    rate = 360j / period
    at_angles = np.exp(rate * np.radians(angles)[..., None] * orders) * multiplicity
    return (at_angles @ np.exp(-rate * np.outer(orders, np.radians(nodes)))).real / len(nodes)


def rotation_weights(grid: Grid, sampling: Sampling, back_azimuths: Floats) -> Floats:
    """(pivot azimuth, event, rotation). R points away from the source, which matters only to a tilted axis."""
    pivots = sampled_grid(grid, sampling.rotations).azimuth_axes[sampling.pivot].values
    angles = pivots[:, None] - back_azimuths - (grid.period - 180)
    return periodic_weights(rotation_angles(sampling.rotations, grid.period), angles, grid.period)


def sampled_grid(grid: Grid, rotations: int) -> Grid:
    """With azimuths as far apart as the rotations, in each layer that has more."""
    layers = []
    for layer in grid.layers:
        even = even_angles(rotations * layer.period // grid.period, 0, layer.period)
        layers.append(replace(layer, azimuth=min(layer.azimuth, even, key=len)))
    return Grid(tuple(layers), grid.half_space)


def plan_sampling(whole: Grid, rotations: int) -> Sampling:
    """`rotations` spans the grid's period, and is even if that is 360°. Interpolated offsets are as far apart."""
    grid = sampled_grid(whole, rotations)
    to_azimuths = tuple(
        periodic_weights(few.values, axis.values, axis.period)
        if len(few.values) < len(axis.values)
        else np.eye(len(axis.values))
        for few, axis in zip(grid.azimuth_axes, whole.azimuth_axes, strict=True)
    )
    # Few azimuths at the pivot leave few distinct offsets.
    pivot, split = int(np.argmin(grid.cell_shape)), grid.anisotropic[-1]
    pivot_azimuths = grid.azimuth_axes[pivot].values
    offsets = [np.zeros(1)] * len(grid.layers)
    weights = []
    for index, axis in enumerate(grid.azimuth_axes):
        if index != pivot:
            count = rotations * axis.period // grid.period
            offsets[axis.layer], axis_weights = _offset_axis(axis.values - pivot_azimuths[:, None], count, axis.period)
            weights.append(axis_weights)

    shape = [len(each) for each in offsets]
    mirror = np.arange(np.prod(shape)).reshape(shape)
    images = [
        (_wrapped(each, layer.period), _wrapped(-each, layer.period))
        for each, layer in zip(offsets, grid.layers, strict=True)
    ]
    symmetric = all(np.array_equal(np.sort(image), own) for own, image in images)
    if symmetric:
        mirror = mirror[np.ix_(*(np.searchsorted(own, image) for own, image in images))]
    computed = rotation_angles(rotations, grid.period)[: (rotations + 1) // 2 if symmetric else rotations]

    angles, indices = [], []
    for layer, layer_offsets in zip(grid.layers, offsets, strict=True):
        # Coarser than the offsets' own rounding, which would else tell equal angles apart.
        wanted = _wrapped(computed[:, None] + layer_offsets, layer.period, decimals=3) * layer.is_anisotropic
        distinct, inverse = np.unique(wanted, return_inverse=True)
        angles.append(distinct)
        indices.append(inverse.reshape(wanted.shape))
    rotation, *upper_nodes = np.indices([len(computed), *shape[:split]]).reshape(split + 1, -1)
    path_angles = np.zeros((len(rotation), split), int)
    for layer_index, nodes in enumerate(upper_nodes):
        path_angles[:, layer_index] = indices[layer_index][rotation, nodes]

    return Sampling(
        rotations=rotations,
        computed_rotations=len(computed),
        pivot=pivot,
        split=split,
        angles=tuple(angles),
        path_angles=path_angles,
        split_angles=indices[split],
        weights=tuple(weights) or (np.ones((len(pivot_azimuths), 1, 1)),),
        mirror=mirror.ravel(),
        to_azimuths=to_azimuths,
    )


def _offset_axis(offsets: Floats, count: int, period: int) -> tuple[Floats, Floats]:
    distinct, inverse = np.unique(_wrapped(offsets, period), return_inverse=True)
    if len(distinct) <= count:
        return distinct, np.eye(len(distinct))[inverse.reshape(offsets.shape)]
    nodes = even_angles(count, 0, period)
    return nodes, periodic_weights(nodes, offsets, period)


def _wrapped(angles: Floats, period: int, decimals: int = 6) -> Floats:
    return np.round(angles % period, decimals) % period
