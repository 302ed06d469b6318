"""The stochastic graph: seeded random vertices, the links between them, and each station's travel-time table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from seisgrid.arrays import Floats, Integers
from seisgrid.errors import InputError
from seisgrid.traveltime.kernels._rays import Medium, edge_times, shortest_paths
from seisgrid.traveltime.model import Body, Field, Solid, TravelTimeTables, box_around
from seisgrid.traveltime.sections import GraphSection, VertexSpacing

MOST_VERTICES = 2_000_000
MOST_LINKS = 40_000_000
MOST_TABLE_ENTRIES = 30_000_000
_DEFAULT_VERTICES = 14_000
_DEFAULT_LINKS = 32
_MOST_EDGE_VERTICES = 5_000


@dataclass(frozen=True)
class Graph:
    """The stations are the first vertices. Each link is listed once."""

    vertices: Floats
    starts: Integers
    ends: Integers


@dataclass(frozen=True)
class GraphDomain:
    """Boxes (lower and upper corner): `inner` around the region, and `outer` around all that rays may pass.

    The settings are in km.
    """

    inner: Floats
    outer: Floats
    settings: GraphSection
    bodies: Sequence[tuple[VertexSpacing, Solid]]

    def setting_at(self, key: str, points: Floats) -> Floats:
        """`density` or `radius`: the base value, overridden by layers, then by bodies. NaN is the default."""
        values = np.full(len(points), getattr(self.settings, key) or np.nan)
        for layer in sorted(self.settings.layer, key=lambda layer: layer.downwards):
            values[points[:, 2] >= layer.downwards] = getattr(layer, key) or getattr(self.settings, key) or np.nan
        if given := [(getattr(body, key), solid) for body, solid in self.bodies if getattr(body, key)]:
            shapes = Field.of_shapes(tuple(Body(solid, 1.0) for _, solid in given))
            inside = Medium(shapes).bodies_at(points)
            values = np.where(inside >= 0, np.array([value for value, _ in given])[inside], values)
        return values


def build_graph(stations: Floats, domain: GraphDomain, edges_of: Sequence[Solid], tables: int) -> Graph:
    """`edges_of` are the bodies that rays may wrap around, and get vertices along their edges."""
    generator = np.random.default_rng(domain.settings.seed)
    budget = min(_DEFAULT_VERTICES, max(MOST_TABLE_ENTRIES // (2 * tables), 2000))
    sides = np.ptp(domain.inner, axis=0)
    spacing = (np.prod(np.maximum(sides, 0.01 * sides.max())) / budget) ** (1 / 3)
    scattered = _scatter(domain, budget, generator)
    vertices = np.vstack([stations, scattered, *_along_edges(edges_of, spacing / 3, generator)])
    if len(vertices) * tables > MOST_TABLE_ENTRIES:
        raise InputError(
            f"graph: {len(vertices):,} vertices for each of {tables} tables pass the limit of "
            f"{MOST_TABLE_ENTRIES:,} in all. Lower the density"
        )

    tree, radii = KDTree(vertices), domain.setting_at("radius", vertices)
    own, usual = np.flatnonzero(np.isfinite(radii)), np.flatnonzero(np.isnan(radii))
    if tree.query_ball_point(vertices[own[::50]], radii[own[::50]], return_length=True).sum() * 50 > MOST_LINKS:
        raise InputError(f"graph: it would have over {MOST_LINKS:,} links. Lower the radius or the density")

    def numbered(starts: Integers, ends: Integers) -> Integers:
        """One number a link, the same in both directions."""
        return (np.minimum(starts, ends) * len(vertices) + np.maximum(starts, ends))[starts != ends]

    numbers = []
    # In parts, since the tree answers in lists, which take five times the room.
    for part in (own[first : first + 500] for first in range(0, len(own), 500)):
        within = tree.query_ball_point(vertices[part], radii[part])
        numbers.append(numbered(np.repeat(part, [len(each) for each in within]), np.concatenate(within)))
    # A station always gets its links, and more of them, as it may sit in a corner.
    for chosen, count in ((usual, _DEFAULT_LINKS), (np.arange(len(stations)), 4 * _DEFAULT_LINKS)):
        count = min(count, len(vertices))
        numbers.append(numbered(np.repeat(chosen, count), tree.query(vertices[chosen], count)[1].ravel()))
    # Sorting is several times quicker here than the hashing of np.unique.
    ordered = np.sort(np.concatenate(numbers))
    links = np.divmod(ordered[np.diff(ordered, prepend=-1) > 0], len(vertices))
    return Graph(vertices, links[0].astype(np.int32), links[1].astype(np.int32))


def travel_time_tables(graph: Graph, field: Field, wanted: Integers, stations: int) -> TravelTimeTables:
    medium, count = Medium(field), len(graph.vertices)
    rows = np.full(stations, -1)
    rows[wanted] = np.arange(len(wanted))
    times, parents = np.empty((len(wanted), count), np.float32), np.empty((len(wanted), count), np.int32)
    if len(wanted):
        # A zero would read as no link.
        weights = np.tile(edge_times(medium, graph.vertices, graph.starts, graph.ends) + np.float32(1e-30), 2)
        both_ways = (np.r_[graph.starts, graph.ends], np.r_[graph.ends, graph.starts])
        links = sparse.csr_array((weights, both_ways), shape=(count, count))
        offsets, targets = links.indptr.astype(np.int32), links.indices.astype(np.int32)
        for row, station in enumerate(wanted):
            shortest_paths(medium, graph.vertices, offsets, targets, links.data, station, times[row], parents[row])
    # Rays in plain layers never follow the graph.
    is_plain = field.layers is not None and not field.bodies and field.ground is None
    return TravelTimeTables(rows, times, parents[:0] if is_plain else parents)


def _scatter(domain: GraphDomain, budget: int, generator: np.random.Generator) -> Floats:
    """Each density that occurs is sown over the box where it can hold, and kept where it does."""
    inner, outer = domain.inner, domain.outer

    def sown(box: Floats, count: float) -> Floats:
        if count > MOST_VERTICES:
            raise InputError(
                f"graph: a density gives {count:,.0f} vertices, and the limit is {MOST_VERTICES:,}. It is per km³"
            )
        return generator.uniform(box[0], box[1], (round(count), 3))

    beyond = sown(outer, 0.4 * budget)
    usual = np.vstack([sown(inner, 0.6 * budget), beyond[np.any((beyond < inner[0]) | (beyond > inner[1]), axis=1)]])
    parts = [usual[np.isnan(domain.setting_at("density", usual))]]
    tops = sorted(layer.downwards for layer in domain.settings.layer)
    zones = [(domain.settings.density, outer)]
    for layer in domain.settings.layer:
        layer_box, bottom = outer.copy(), next((top for top in tops if top > layer.downwards), np.inf)
        layer_box[:, 2] = np.clip([layer.downwards, bottom], *outer[:, 2])
        zones.append((layer.density, layer_box))
    zones += [(body.density, box_around(solid.triangles)) for body, solid in domain.bodies]
    for density in sorted({density for density, _ in zones if density}):
        box = box_around(np.array([box for own, box in zones if own == density]))
        points = sown(box, density * np.prod(np.ptp(box, axis=0)))
        parts.append(points[domain.setting_at("density", points) == density])
    return np.vstack(parts)


def _along_edges(solids: Sequence[Solid], spacing: float, generator: np.random.Generator) -> list[Floats]:
    """Points just off each edge, on both sides.

    Without them the graph could not tell near routes around a void apart.
    """
    if not solids:
        return []
    triangles = np.concatenate([solid.triangles for solid in solids])
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
    starts, ends = triangles.reshape(-1, 3), np.roll(triangles, -1, axis=1).reshape(-1, 3)
    lengths = np.linalg.norm(ends - starts, axis=1)
    count = int(min(lengths.sum() / spacing + len(lengths), _MOST_EDGE_VERTICES))
    edges = generator.choice(len(lengths), count, p=(lengths + spacing) / np.sum(lengths + spacing))
    points = starts[edges] + generator.uniform(size=(count, 1)) * (ends - starts)[edges]
    # Off the side, and past the edge, so that a link can turn the corner.
    outwards = points - triangles[edges // 3].mean(axis=1)
    outwards /= np.linalg.norm(outwards, axis=1, keepdims=True)
    sides = generator.choice([-1, 1], (count, 1)) * normals[edges // 3]
    # Near ones suit sharp edges; far ones let long links pass round a curved side.
    offsets = min(spacing, np.median(lengths)) * 10 ** generator.uniform(-1.7, 0, (count, 1))
    return [points + offsets * (sides + outwards)]
