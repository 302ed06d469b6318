"""The velocity model about a network: its one velocity for J, and its rays for the criteria D and A."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.catalogues.stations import Station
from seisgrid.formats.text.settings import Document
from seisgrid.network.chart import Chart
from seisgrid.network.frozen import Sources, Stations
from seisgrid.network.job import Job
from seisgrid.network.sphere import EARTH_RADIUS, chord, degrees_of, unit_vectors
from seisgrid.traveltime.fields import backgrounds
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
    document: Document, job: Job, chart: Chart, sources: Sources, stations: Stations, sites: Sequence[Station]
) -> Space:
    everything = np.vstack([unit_vectors(sources.latitudes, sources.longitudes), stations.vectors])
    centre = everything.mean(axis=0) + 1e-12
    reach = np.linalg.norm(everything - centre / np.linalg.norm(centre), axis=1).max()
    on_sphere = job.geometry == "sphere" if job.geometry else bool(reach > chord(_FLAT_REACH_KM))
    if job.velocity.grid and job.velocity.grid.origin and not chart.frame.unit:
        # The grid's azimuths are those at its origin.
        latitude, longitude = job.velocity.grid.origin
        chart = Chart(replace(chart.frame, latitude=latitude, longitude=longitude))
    points = chart.points(sources.latitudes, sources.longitudes, sources.depths)
    new = job.design.elevations(job.sources.unit) if job.design else ()
    heights = np.r_[-sources.depths, stations.elevations, [each.elevation or 0 for each in sites], new]
    depths = (
        -heights.max() if job.sources.unit else -9.0,
        -heights.min() + EARTH_RADIUS * reach + chart.frame.km_per_unit,
    )
    field = backgrounds(document, "velocity", job.velocity, chart.frame._flat, depths)[0]
    is_uniform = field.layers is not None and len(field.layers.tops) == 1
    if on_sphere and not is_uniform:
        raise document.error("velocity", "a network on the sphere takes one apparent velocity, `vp`")
    medium = Medium(field)
    speed = float(np.median(medium.velocities_at(points[:: -(-len(points) // 1000)].copy())))
    return Space(on_sphere, chart, points, medium, is_uniform, speed)
