"""Joins loose triangles into surfaces: coincident vertices, vertices on another's edge, and the holes that remain."""

from collections import defaultdict

import numpy as np

from seisgrid.arrays import Floats, Integers
from seisgrid.formats.models.meshes.polygons import groups_of, normals_of, sides_of

# Of the usual length of an open edge. Edges that are this close are one seam, written with two roundings.
_SEAM = 1e-3
# A triangle whose height is this fraction of its length has no area.
_FLAT = 1e-8


def welded(vertices: Floats, triangles: Integers) -> tuple[Floats, Integers]:
    """With no triangle of zero area, and none that meets its neighbour in the middle of an edge."""
    from scipy.spatial import KDTree

    first, same = unique_rows(vertices)
    vertices, triangles = vertices[first], same[triangles]
    triangles = _with_area(vertices, triangles)
    starts, ends, edges, counts = sides_of(triangles)
    if not (is_open := counts[edges] == 1).any():
        return vertices, triangles
    rim = np.union1d(starts[is_open], ends[is_open])
    reach = _SEAM * float(np.median(np.linalg.norm(vertices[ends[is_open]] - vertices[starts[is_open]], axis=1)))
    groups = groups_of(len(rim), *KDTree(vertices[rim]).query_pairs(reach, output_type="ndarray").T)
    same = np.arange(len(vertices))
    same[rim] = rim[np.unique(groups, return_index=True)[1]][groups]
    triangles = _with_area(vertices, same[triangles])
    # A round splits one side of each triangle.
    for _ in range(3):
        if len(split := _split_at_junctions(vertices, triangles, reach)) == len(triangles):
            break
        triangles = split
    return vertices, _with_area(vertices, triangles)


def unique_rows(rows: Floats) -> tuple[Integers, Integers]:
    """The first index of each distinct row, and which of those each row is. Faster than NumPy's `unique`."""
    order = np.lexsort(rows.T)
    is_new = np.append(True, np.any(rows[order[1:]] != rows[order[:-1]], axis=1))[: len(rows)]
    inverse = np.empty(len(rows), np.int64)
    inverse[order] = np.cumsum(is_new) - 1
    return order[is_new], inverse


def _with_area(vertices: Floats, triangles: Integers) -> Integers:
    sides = vertices[triangles[:, 1:]] - vertices[triangles[:, :1]]
    rounding = 4 * np.spacing(np.abs(vertices).max())
    lengths = np.abs(sides).max(axis=(1, 2), initial=0)
    least = lengths * np.maximum(_FLAT * lengths, rounding)
    return triangles[np.linalg.norm(normals_of(vertices, triangles), axis=1) > least]


def _split_at_junctions(vertices: Floats, triangles: Integers, reach: float) -> Integers:
    from scipy.spatial import KDTree

    starts, ends, edges, counts = sides_of(triangles)
    if not len(sides := np.flatnonzero(counts[edges] == 1)):
        return triangles
    rim = np.union1d(starts[sides], ends[sides])
    origins, spans = vertices[starts[sides]], vertices[ends[sides]] - vertices[starts[sides]]
    lengths = np.linalg.norm(spans, axis=1)
    nearby = KDTree(vertices[rim]).query_ball_point(origins + spans / 2, np.maximum(lengths - reach, 0) / 2)
    pieces: dict[int, list[tuple[int, int, int]]] = {}
    for side, origin, span, length, near in zip(sides, origins, spans, lengths, nearby, strict=True):
        triangle, corner = divmod(int(side), 3)
        if not near or triangle in pieces:
            continue
        start, end, apex = np.roll(triangles[triangle], -corner)
        others = np.setdiff1d(rim[near], triangles[triangle])
        offsets = vertices[others] - origin
        on_side = np.linalg.norm(np.cross(offsets, span), axis=1) <= reach * length
        if on_side.any():
            chain = [start, *others[on_side][np.argsort(offsets[on_side] @ span)], end]
            pieces[triangle] = [(chain[k], chain[k + 1], apex) for k in range(len(chain) - 1)]
    return np.concatenate([np.delete(triangles, list(pieces), axis=0), *pieces.values()])


def holes_in(triangles: Integers) -> list[tuple[int, Integers]]:
    """Each loop of open edges, after a triangle on its rim. Open edges that close no loop belong to a fin."""
    starts, ends, edges, counts = sides_of(triangles)
    links: dict[int, dict[int, int]] = defaultdict(dict)
    for side in np.flatnonzero(counts[edges] == 1).tolist():
        start, end = int(starts[side]), int(ends[side])
        links[start][end] = links[end][start] = side // 3
    holes = []
    for origin in list(links):
        trail, visited = [origin], {origin: 0}
        while trail:
            if not links[trail[-1]]:
                del visited[trail.pop()]
                continue
            step, triangle = links[trail[-1]].popitem()
            del links[step][trail[-1]]
            if step in visited:
                holes.append((triangle, np.array(trail[visited[step] :])))
                while trail[-1] != step:
                    del visited[trail.pop()]
            else:
                visited[step] = len(trail)
                trail.append(step)
    return holes
