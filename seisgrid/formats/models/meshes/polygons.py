"""Triangles from polygons, and the edges of a set of triangles."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from seisgrid.arrays import Floats, Integers


def normals_of(vertices: Floats, triangles: Integers) -> Floats:
    """Each is as long as twice its triangle's area."""
    first = vertices[triangles[:, 0]]
    return np.cross(vertices[triangles[:, 1]] - first, vertices[triangles[:, 2]] - first)


def sides_of(triangles: Integers) -> tuple[Integers, Integers, Integers, Integers]:
    """For side k of triangle t, at 3t + k: its start, its end and its edge. Then the number of sides on each edge."""
    starts, ends = triangles.ravel(), triangles[:, [1, 2, 0]].ravel()
    keys = np.minimum(starts, ends) * (triangles.max(initial=0) + 1) + np.maximum(starts, ends)
    _, edges, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return starts, ends, edges, counts


def groups_of(count: int, first: Integers, second: Integers) -> Integers:
    """The connected group of each of `count` things, given the pairs that are joined."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)


def polygon_normal(corners: Floats) -> Floats:
    """As long as twice the area, for corners along the last axis but one."""
    spokes = corners - corners[..., :1, :]
    return np.cross(spokes[..., :-1, :], spokes[..., 1:, :]).sum(axis=-2)


def triangulated(vertices: Floats, polygons: Iterable[Sequence[int]]) -> Integers:
    """The triangles keep their polygon's sense of rotation."""
    by_size = defaultdict(list)
    for polygon in polygons:
        by_size[len(polygon)].append(polygon)
    found = [np.array(by_size.pop(3, []), np.int64).reshape(-1, 3)]
    for size, group in by_size.items():
        rows = np.array(group, np.int64)
        fans = rows[:, [(0, k, k + 1) for k in range(1, size - 1)]]
        normals = normals_of(vertices, fans.reshape(-1, 3)).reshape(fans.shape)
        folded = (np.einsum("pkc,pc->pk", normals, normals.sum(axis=1)) < 0).any(axis=1)
        found += [fans[~folded].reshape(-1, 3), *(clipped_ears(vertices, row) for row in rows[folded])]
    return np.concatenate(found)


def clipped_ears(vertices: Floats, loop: Integers) -> Integers:
    """Triangles that fill a loop, which may be concave. The shortest cuts come first, so that few are slivers."""
    corners = vertices[loop] - vertices[loop[0]]
    normal = polygon_normal(corners)
    axis = int(np.abs(normal).argmax())
    flat = corners[:, (axis + 1) % 3] + 1j * np.sign(normal[axis]) * corners[:, (axis + 2) % 3]
    slack, triangles = 1e-10 * np.abs(normal[axis]), []
    while len(loop) > 3:
        before, after = np.roll(flat, 1), np.roll(flat, -1)
        convex = np.flatnonzero((np.conj(flat - before) * (after - flat)).imag > slack)
        # A loop that crosses itself may have no ear. Any cut still closes the surface.
        ear = int(convex[0]) if len(convex) else 0
        for trial in convex[np.abs(after - before)[convex].argsort(kind="stable")[:200]]:
            a, b, c = before[trial], flat[trial], after[trial]
            sides = [(np.conj(end - start) * (flat - start)).imag for start, end in ((a, b), (b, c), (c, a))]
            if not np.any((np.min(sides, axis=0) >= -slack) & (flat != a) & (flat != b) & (flat != c)):
                ear = int(trial)
                break
        triangles.append(loop.take([ear - 1, ear, ear + 1], mode="wrap"))
        loop, flat = np.delete(loop, ear), np.delete(flat, ear)
    return np.array([*triangles, loop])
