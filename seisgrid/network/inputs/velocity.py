"""The velocity model about a network: its one velocity for J, and its rays for the criteria D and A."""

import math
from dataclasses import dataclass

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.earth import EARTH_RADIUS, chord, unit_vectors
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.text.settings import Document
from seisgrid.network.job import Job
from seisgrid.network.problem import Sources, StationArrays
from seisgrid.traveltime.backgrounds import read_background
from seisgrid.traveltime.kernels._rays import Medium, source_gradients

_FLAT_REACH_KM = 2500.0
_MOST_RAYS = 5_000_000


@dataclass(frozen=True)
class NetworkVelocity:
    """The `sources` as points of the frame, and the median `speed` at them in km/s."""

    on_sphere: bool
    frame: Frame
    sources: Floats
    medium: Medium
    is_uniform: bool
    speed: float

    def gradients(self, stations: StationArrays) -> Floats:
        """Of each station's travel time, at each source."""
        count, sources = len(stations.vectors), len(self.sources)
        if count * sources > _MOST_RAYS:
            raise InputError(f"{count:,} places and {sources:,} sources need over {_MOST_RAYS:,} rays. Use fewer")
        points = self.frame.from_sphere(*stations.spherical)
        return np.array([source_gradients(self.medium, point, self.sources) for point in points])


def velocity_of(
    document: Document, job: Job, frame: Frame, sources: Sources, stations: StationArrays, remarks: list[str]
) -> NetworkVelocity:
    everything = np.vstack([unit_vectors(sources.latitudes, sources.longitudes), stations.vectors])
    centre = everything.mean(axis=0) + 1e-12
    reach = np.linalg.norm(everything - centre / np.linalg.norm(centre), axis=1).max()
    on_sphere = job.geometry == "sphere" if job.geometry else bool(reach > chord(_FLAT_REACH_KM))
    points = frame.from_sphere(sources.latitudes, sources.longitudes, sources.depths)
    background = read_background(document, "velocity", job.velocity, frame)
    remarks += background.remarks
    levels = job.design.elevations(job.sources.unit) if job.design else ()
    depths = np.r_[sources.depths, -stations.elevations, -np.array(levels)]
    with document.blaming("velocity"):
        field = background.field("P", frame, (depths.min(), depths.max() + EARTH_RADIUS * reach + 1))
    is_uniform = field.layers is not None and len(field.layers.tops) == 1
    if on_sphere and not is_uniform:
        raise document.error("velocity", "a network on the sphere takes one apparent velocity, `vp`")
    medium = Medium(field)
    speed = float(np.median(medium.velocities_at(points[:: math.ceil(len(points) / 1000)].copy())))
    return NetworkVelocity(on_sphere, frame, points, medium, is_uniform, speed)
