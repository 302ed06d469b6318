"""The velocity model about a network: its one velocity for J, and its rays for the criteria D and A."""

from dataclasses import dataclass

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.earth import EARTH_RADIUS, chord, degrees_of, unit_vectors
from seisgrid.formats.text.settings import Document
from seisgrid.network.inputs.positions import Chart
from seisgrid.network.job import Job
from seisgrid.network.problem import Sources, Stations
from seisgrid.traveltime.backgrounds import read_background
from seisgrid.traveltime.kernels._rays import Medium, source_gradients

_FLAT_REACH_KM = 2500.0
_MOST_RAYS = 5_000_000


@dataclass(frozen=True)
class Space:
    """The `sources` as points of the chart's frame, and the median `speed` at them in km/s."""

    on_sphere: bool
    chart: Chart
    sources: Floats
    medium: Medium
    is_uniform: bool
    speed: float

    def gradients(self, stations: Stations) -> Floats:
        """Of each station's travel time, at each source."""
        places, sources = len(stations.vectors), len(self.sources)
        if places * sources > _MOST_RAYS:
            raise InputError(f"{places:,} places and {sources:,} sources need over {_MOST_RAYS:,} rays. Use fewer")
        points = self.chart.points(*degrees_of(stations.vectors), -stations.elevations)
        return np.array([source_gradients(self.medium, point, self.sources) for point in points])


def space_of(
    document: Document, job: Job, chart: Chart, sources: Sources, stations: Stations, remarks: list[str]
) -> Space:
    everything = np.vstack([unit_vectors(sources.latitudes, sources.longitudes), stations.vectors])
    centre = everything.mean(axis=0) + 1e-12
    reach = np.linalg.norm(everything - centre / np.linalg.norm(centre), axis=1).max()
    on_sphere = job.geometry == "sphere" if job.geometry else bool(reach > chord(_FLAT_REACH_KM))
    points = chart.points(sources.latitudes, sources.longitudes, sources.depths)
    background = read_background(document, "velocity", job.velocity, chart.frame)
    remarks += background.remarks
    depths = np.r_[
        sources.depths, -stations.elevations, -np.array(job.design.elevations(job.sources.unit) if job.design else ())
    ]
    with document.blaming("velocity"):
        field = background.field("P", chart.frame, (depths.min(), depths.max() + EARTH_RADIUS * reach + 1))
    is_uniform = field.layers is not None and len(field.layers.tops) == 1
    if on_sphere and not is_uniform:
        raise document.error("velocity", "a network on the sphere takes one apparent velocity, `vp`")
    medium = Medium(field)
    speed = float(np.median(medium.velocities_at(points[:: -(-len(points) // 1000)].copy())))
    return Space(on_sphere, chart, points, medium, is_uniform, speed)
