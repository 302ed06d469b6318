"""Puts the region, the stations and the graph's bounds into the flat frame."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.models.frames import Frame, check_in_projection
from seisgrid.formats.stations.station import Station
from seisgrid.formats.text.quantities import length_text
from seisgrid.location.job import Job, RegionSection
from seisgrid.traveltime.graph import Graph, GraphDomain
from seisgrid.traveltime.ground import assumed_ground, seem_underground
from seisgrid.traveltime.kernels._rays import Medium
from seisgrid.traveltime.model import Field, SearchVolume, Solid, box_around
from seisgrid.traveltime.sections import VertexSpacing

_MESH_POINTS = 33
_SAME_POSITION_KM = 0.1
_MOST_START_VERTICES = 6000
# The depth of a station that is yet to be set on the ground.
_HIGH_IN_THE_AIR = -1000.0
Spacing = TypeVar("Spacing", bound=VertexSpacing)


def station_positions(stations: Sequence[Station], frame: Frame) -> Floats:
    """x and y, from the list's own grid where the job has one, and else from its degrees. NaN if neither serves."""
    positions = np.full((len(stations), 2), np.nan)
    if frame.is_on_earth:
        positions = frame.from_degrees([each.latitude for each in stations], [each.longitude for each in stations])
    if frame.unit or frame.epsg:
        gridded = np.flatnonzero([each.grid is not None for each in stations])
        own = frame.from_grid(np.reshape([stations[n].grid or () for n in gridded.tolist()], (-1, 2)))
        # Beside degrees, an x and y that disagree belong to some other grid, such as an associator's own.
        agrees = ~(np.linalg.norm(own - positions[gridded], axis=1) > _SAME_POSITION_KM)
        positions[gridded[agrees]] = own[agrees]
        if frame.epsg and (alone := [each.grid for each in stations if each.grid and np.isnan(each.latitude)]):
            check_in_projection(frame.epsg, np.median(alone, axis=0))
    return np.where(np.isfinite(positions), positions, np.nan)


def frame_fault(station: Station) -> str:
    """Why `station_positions` has no place for it."""
    given, region = ("x and y", "degrees") if station.grid else ("degrees", "a local frame")
    return (
        f"The station {station.code} is given in {given}, but the region in {region}. Give the projection as "
        "`region.epsg`, or both in one frame."
    )


def station_points(stations: Sequence[Station], positions: Floats, frame: Frame, has_ground: bool) -> Floats:
    """A station with no elevation stands on the ground, or else at sea level."""
    unknown = _HIGH_IN_THE_AIR if has_ground else 0.0
    z = [unknown if each.elevation is None else float(frame.from_depths(-each.elevation)) for each in stations]
    return np.column_stack([positions, z])


def moved_into_rock(
    points: Floats, names: Sequence[str], fields: Sequence[Field], region: Floats
) -> tuple[Floats, list[str]]:
    """A sensor on the ground or on a wall may, by rounding, lie just outside. It moves to the nearest rock.

    Returns the points, and remarks on those that moved far.
    """
    moved_points, media, remarks = points.copy(), [Medium(field) for field in fields], []
    size = np.ptp(region, axis=0).max()
    directions = np.array([each for each in np.ndindex(3, 3, 3) if each != (1, 1, 1)]) - 1.0
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    steps = (size * np.geomspace(1e-6, 0.3, 60)[:, None, None] * directions).reshape(-1, 3)
    for point, name, surface in zip(moved_points, names, media[0].ground_depths(moved_points), strict=True):
        given = point.copy()
        point[2] = max(point[2], surface + 1e-6 * size)
        given[2] = point[2] if given[2] == _HIGH_IN_THE_AIR else given[2]
        if not all(medium.velocities_at(point[None])[0] for medium in media):
            in_rock = np.all([medium.velocities_at(point + steps) > 0 for medium in media], axis=0)
            if not in_rock.any():
                raise InputError(f"{name} lies deep inside a void. Check its position, and the bodies.")
            point += steps[np.argmax(in_rock)]
        if (km := math.dist(point, given)) > 1e-3 * size:
            remarks.append(f"{name} lay in the air or in a void, and was moved {length_text(km)} into the rock.")
    return moved_points, remarks


def region_mesh(region: RegionSection, frame: Frame) -> Floats:
    """(north, east, 2)."""
    first, second = (np.linspace(each[0], each[1], _MESH_POINTS) for each in region.ranges[:2])
    return frame.to_flat(np.stack(np.meshgrid(first, second, indexing="xy" if frame.unit else "ij"), axis=-1))


def region_box(region: RegionSection, frame: Frame) -> Floats:
    mesh, z = region_mesh(region, frame), np.sort(frame.from_depths(frame.depths_of(region.ranges[2])))
    return np.array([[*mesh.min((0, 1)), z[0]], [*mesh.max((0, 1)), z[1]]])


def graph_domain(job: Job, frame: Frame, points: Floats, solids: Sequence[Solid]) -> GraphDomain:
    inner = region_box(job.region, frame)
    corners = np.vstack([inner, points, *(solid.triangles.reshape(-1, 3) for solid in solids)])
    corners[corners[:, 2] == _HIGH_IN_THE_AIR, 2] = inner[0, 2]
    # Rays may swing wide of their ends, and dive below them.
    margins = np.ptp(corners[:, :2], axis=0).max() * np.array([[-0.05, -0.05, 0], [0.05, 0.05, 0.1]])
    layers = [
        _in_km(layer, frame).model_copy(update={"top": frame.depth_of(layer.top, layer.z, "top")})
        for layer in job.graph.layer
    ]
    settings = _in_km(job.graph, frame).model_copy(update={"layer": layers})
    bodies = [(_in_km(body, frame), solid) for body, solid in zip(job.body, solids, strict=True)]
    return GraphDomain(inner, box_around(corners) + margins, settings, bodies)


def _in_km(spacing: Spacing, frame: Frame) -> Spacing:
    density = spacing.density and spacing.density / frame.km_per_unit**3
    radius = spacing.radius and spacing.radius * frame.km_per_unit
    return spacing.model_copy(update={"density": density, "radius": radius})


def search_volume(section: RegionSection, frame: Frame, graph: Graph, field: Field, stations: Floats) -> SearchVolume:
    box, (first, second, _) = region_box(section, frame), section.ranges
    positions, z = frame.to_positions(graph.vertices), graph.vertices[:, 2]
    along = positions[:, 1] - second[0]
    offsets = np.column_stack([positions[:, 0] - first[0], along if frame.unit else along % 360])
    fractions = offsets / np.ptp([first, second], axis=1)
    inside = np.all((fractions >= 0) & (fractions <= 1), axis=1) & (z >= box[0, 2]) & (z <= box[1, 2])
    chosen = np.flatnonzero(inside & (Medium(field).velocities_at(graph.vertices) > 0))
    if len(chosen) < 20:
        advice = "Raise the density, or check the region's depths"
        raise InputError(f"graph: only {len(chosen)} vertices lie in the region's rock. {advice}")
    chosen = chosen[:: math.ceil(len(chosen) / _MOST_START_VERTICES)]
    underground = seem_underground(stations, box)
    surface = None if field.ground or underground else assumed_ground(stations, box)
    positions = np.ascontiguousarray((fractions if frame.unit else fractions[:, ::-1])[chosen])
    return SearchVolume(region_mesh(section, frame), box[0, 2], box[1, 2], chosen, positions, surface, underground)
