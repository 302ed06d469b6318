"""Values on a map's grid (y, x): filling its gaps, and reading it between the nodes."""

import numpy as np

from seisgrid.arrays import Booleans, Floats, Integers


def nearest_known(missing: Booleans) -> tuple[Integers, ...]:
    """The index that gives each node the value of the nearest one that has a value."""
    from scipy.ndimage import distance_transform_edt

    return tuple(distance_transform_edt(missing, return_distances=False, return_indices=True))


def bilinear(values: Floats, nodes: tuple[Floats, Floats], wanted: tuple[Floats, Floats]) -> Floats:
    """`values` are (levels, y, x); `nodes` and `wanted` are x and y. The edges' values hold beyond them."""
    from scipy.ndimage import map_coordinates

    x, y = (np.interp(at, axis, np.arange(len(axis))) for at, axis in zip(wanted, nodes, strict=True))
    return np.array([map_coordinates(level, (y, x), float, order=1, mode="nearest") for level in values])
