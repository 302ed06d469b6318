"""A velocity model and its graph, as plain arrays. Lengths are in km: x east, y north, z down from sea level."""

import math
from dataclasses import dataclass

import numpy as np

from seisgrid.arrays import Floats, Integers


@dataclass(frozen=True)
class Layers:
    """Each velocity holds from its top down to the next. The first also holds above.

    It grows with depth by its gradient, in km/s per km. The first and the last layer have none.
    """

    tops: Floats
    velocities: Floats
    gradients: Floats | None = None


@dataclass(frozen=True)
class Nodes:
    """Trilinear `velocities` (z, y, x), constant beyond the outer nodes.

    The rows of `axes` are x and y as (east, north).
    """

    x: Floats
    y: Floats
    z: Floats
    velocities: Floats
    axes: Floats


@dataclass(frozen=True)
class Solid:
    """A body's sides, between contours at `depths`. Those of band k are `triangles[bands[k]:bands[k + 1]]`.

    A triangle is its apex on one contour, then its base on the other. If it `is_mesh`, its triangles are any closed
    shells, and one band.
    """

    depths: Floats
    bands: Integers
    triangles: Floats
    is_mesh: bool = False


@dataclass(frozen=True)
class Body:
    """A `velocity` of 0 is a void."""

    solid: Solid
    velocity: float


@dataclass(frozen=True)
class Ground:
    """The depth (y, x) of the surface on an even mesh from `corner`, with `step` km between nodes. Above it is air."""

    corner: Floats
    step: float
    depths: Floats


@dataclass(frozen=True)
class Field:
    """One wave's velocity: layers or nodes, overridden by bodies, of which a later one wins.

    In layers, rays that can must reach `turns_below`, as Pn does the Moho. With a `radius`, x and y map a sphere.
    """

    layers: Layers | None
    nodes: Nodes | None
    bodies: tuple[Body, ...] = ()
    ground: Ground | None = None
    turns_below: float = -math.inf
    radius: float = 0.0

    @classmethod
    def of_shapes(cls, bodies: tuple[Body, ...] = (), ground: Ground | None = None) -> "Field":
        """In rock of 1 km/s, for asking only where the bodies and the air are."""
        return cls(Layers(np.zeros(1), np.ones(1)), None, bodies, ground)


@dataclass(frozen=True)
class TravelTimeTables:
    """For each station, the time to each vertex and the vertex before it on the way.

    `rows[station]` is −1 if it has none.
    """

    rows: Integers
    times: Floats
    parents: Integers


@dataclass(frozen=True)
class SearchVolume:
    """Where hypocentres may lie. `mesh` (v, u, 2) gives x and y on an even mesh across it.

    `vertices` are those of the graph that the search starts from, and `positions` their (u, v) from 0 to 1. With no
    topography, `assumed_ground` has the surface above which there is probably air. There is none if the sensors seem
    to be `underground`.
    """

    mesh: Floats
    top: float
    bottom: float
    vertices: Integers
    positions: Floats
    assumed_ground: Field | None = None
    underground: bool = False

    @property
    def width(self) -> float:
        """Of its longer side in plan, in km."""
        return float(np.ptp(self.mesh, axis=(0, 1)).max())


def box_around(points: Floats) -> Floats:
    """The lower and the upper corner, of points whose coordinates run along the last axis."""
    rows = np.reshape(points, (-1, points.shape[-1]))
    return np.array([rows.min(axis=0), rows.max(axis=0)])
