"""What workers are given: the sources, the stations and the design. Angles are in degrees and lengths in km.

A job in a grid is laid on the sphere by its `Frame`, so its latitudes and longitudes here are not the Earth's.
"""

from dataclasses import dataclass

import numpy as np

from seisgrid.arrays import Floats, Integers, Rows
from seisgrid.formats.attenuation import AttenuationFunction
from seisgrid.formats.earth import EARTH_RADIUS, degrees_of

SOURCES_PER_CHUNK = 128


@dataclass(frozen=True)
class Sources(Rows):
    latitudes: Floats
    longitudes: Floats
    depths: Floats
    weights: Floats


@dataclass(frozen=True)
class StationArrays(Rows):
    """`vectors` are unit vectors. A station detects magnitudes from `terms` plus the attenuation; NaN is unknown.

    `errors` are the ρ that scale each station's timing error.
    """

    vectors: Floats
    elevations: Floats
    terms: Floats
    errors: Floats

    @property
    def positions(self) -> Floats:
        """Rows whose distances are those between the stations, heights included, in Earth radii."""
        return np.column_stack([self.vectors, self.elevations / EARTH_RADIUS])

    @property
    def spherical(self) -> tuple[Floats, Floats, Floats]:
        """Latitudes, longitudes and depths."""
        return *degrees_of(self.vectors), -self.elevations

    def __add__(self, other: "StationArrays") -> "StationArrays":
        return self.joined([self, other])


@dataclass(frozen=True)
class Assumptions:
    """`magnitude` is that of the sources, which decides the stations that count; with None all do.

    Unless `in_3d`, the bound takes the stations to be at one level.
    """

    on_sphere: bool
    velocity: float
    attenuation: AttenuationFunction
    magnitude: float | None
    min_stations: int
    in_3d: bool = False


@dataclass(frozen=True)
class Area:
    """Where new stations may stand: in the `box` (south, north, west, east), within `reach` (a chord) of `centre`,
    inside a polygon that is `allowed` if there is one, and inside none that is not.

    Polygon k is the rings `polygons[k]` up to `polygons[k + 1]`, and so are rings of `points` (longitude, latitude).
    """

    box: Floats
    centre: Floats
    reach: float
    points: Floats
    rings: Integers
    polygons: Integers
    allowed: Integers


@dataclass(frozen=True)
class Design:
    """If `is_free`, stations may leave the `sites`, which then only seed the search, for anywhere in the area.

    `gradients` (existing stations and sites, sources, 3) come from a velocity model; None is straight rays.
    `fallback` are sites that keep the `spacing`, a chord. Each search is a number of stations and a seed.
    `noise`, in nm, is taken for the sites that state none. Free stations keep their sites' elevations, or move
    within `elevation_range`.
    """

    criterion: str
    worst_case: bool
    sites: StationArrays
    is_free: bool
    area: Area
    spacing: float
    fallback: Integers
    gradients: Floats | None
    counts: Integers
    seed: int
    steps_per_station: int
    noise: float | None = None
    elevation_range: tuple[float, ...] = ()


@dataclass(frozen=True)
class NetworkProblem:
    """The first tasks are the design's searches, and the rest evaluate the existing network."""

    sources: Sources
    stations: StationArrays
    assumptions: Assumptions
    design: Design | None

    @property
    def searches(self) -> int:
        return len(self.design.counts) if self.design else 0

    @property
    def terms(self) -> Floats:
        """Of the existing stations and of the design's sites."""
        return np.concatenate([self.stations.terms, self.design.sites.terms if self.design else []])

    @property
    def chunks(self) -> list[slice]:
        firsts = range(0, len(self.sources.depths), SOURCES_PER_CHUNK)
        return [slice(first, first + SOURCES_PER_CHUNK) for first in firsts]
