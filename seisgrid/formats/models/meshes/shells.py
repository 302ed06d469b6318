"""From welded triangles to closed shells, so that a point is inside where their winding number is not zero."""

import numpy as np

from seisgrid.arrays import Booleans, Floats, Integers
from seisgrid.formats.models.meshes.polygons import clipped_ears, groups_of, normals_of, polygon_normal, sides_of
from seisgrid.formats.models.meshes.seams import holes_in, unique_rows
from seisgrid.formats.text.quantities import counted

# A surface whose holes have this much of its own area is a sheet, such as the ground or a fault.
_SHEET = 0.75
_PROBES = 400


def closed_shells(vertices: Floats, triangles: Integers) -> tuple[Integers, list[str]]:
    """Triangles that face out of the body, with remarks on what was mended. There are none if nothing is enclosed."""
    vertices = vertices - vertices[triangles[0, 0]]
    solids, loose = _solids_that_touch(triangles)
    loose, holes = _capped(vertices, loose)
    hulls = _outer_hulls(vertices, loose)
    shells = [*_apart(solids), *_apart(hulls)]
    volumes = np.array([_volumes(vertices, shell).sum() for shell in shells])
    areas = np.array([_areas(vertices, shell).sum() for shell in shells])
    order = [k for k in np.argsort(-np.abs(volumes), kind="stable") if abs(volumes[k]) > 1e-7 * areas[k] ** 1.5]
    if not order:
        return triangles[:0], []
    shells = [shells[k] if volumes[k] > 0 else shells[k][:, ::-1] for k in order]
    nested = _nested(vertices, shells, np.abs(volumes[order]))
    kept = np.concatenate([shell[:, ::-1] if inner else shell for shell, inner in zip(shells, nested, strict=True)])
    remarks = [f"closed {counted(holes, 'hole')} in the surface with flat caps"] if holes else []
    if stray := int((~np.isin(triangles, kept)).any(axis=1).sum()):
        remarks.append(f"ignored {counted(stray, 'triangle')} of inner walls, or of sheets that enclose nothing")
    if nested.any():
        remarks.append(f"took {counted(int(nested.sum()), 'shell')} inside another as pillars, outside the body")
    return kept, remarks


def _areas(vertices: Floats, triangles: Integers) -> Floats:
    return np.linalg.norm(normals_of(vertices, triangles), axis=1) / 2


def _volumes(vertices: Floats, triangles: Integers) -> Floats:
    return np.einsum("tc,tc->t", normals_of(vertices, triangles), vertices[triangles[:, 0]]) / 6


def _parts(edges: Integers) -> Integers:
    """The connected surface that each triangle is in, from the edge of each side."""
    owners = np.arange(len(edges)) // 3
    one_owner = np.empty(edges.max(initial=0) + 1, np.int64)
    one_owner[edges] = owners
    return groups_of(len(edges) // 3, owners, one_owner[edges])


def _apart(triangles: Integers) -> list[Integers]:
    if not len(triangles):
        return []
    parts = _parts(sides_of(triangles)[2])
    return np.split(triangles[np.argsort(parts, kind="stable")], np.cumsum(np.bincount(parts))[:-1])


def _solids_that_touch(triangles: Integers) -> tuple[Integers, Integers]:
    """Sound solids that share edges, with their common walls cancelled; and one of each of the other triangles."""
    ordered = np.sort(triangles, axis=1)
    first, same = unique_rows(ordered)
    senses = np.where((triangles < triangles[:, [1, 2, 0]]).sum(axis=1) == 2, 1, -1)
    distinct, net = ordered[first], np.bincount(same, senses).astype(int)
    starts, ends, edges, counts = sides_of(distinct)
    parts = _parts(edges)
    unbalanced = np.bincount(edges, np.repeat(net, 3) * np.sign(ends - starts))[edges] != 0
    branched = (counts[edges] > 2) & np.repeat(net != 0, 3)
    is_sound = np.isin(parts, np.setdiff1d(np.repeat(parts, 3)[branched], np.repeat(parts, 3)[unbalanced]))
    solids = np.where(net[:, None] > 0, distinct, distinct[:, ::-1])
    return np.repeat(solids, np.abs(net) * is_sound, axis=0), distinct[~is_sound]


def _capped(vertices: Floats, triangles: Integers) -> tuple[Integers, int]:
    """With the number of caps. Sheets are left open."""
    if not (holes := holes_in(triangles)):
        return triangles, 0
    parts = _parts(sides_of(triangles)[2])
    areas = np.bincount(parts, _areas(vertices, triangles))
    owners = parts[[triangle for triangle, _ in holes]]
    gaps = np.array([np.linalg.norm(polygon_normal(vertices[loop])) / 2 for _, loop in holes])
    is_sheet = np.bincount(owners, gaps, len(areas)) > _SHEET * areas
    caps = [clipped_ears(vertices, loop) for (_, loop), part in zip(holes, owners, strict=True) if not is_sheet[part]]
    return np.concatenate([triangles, *caps]), len(caps)


def _outer_hulls(vertices: Floats, triangles: Integers) -> Integers:
    """The outside of each connected surface, consistently oriented, whichever way its triangles faced.

    Round each edge, the faces of triangles that look at each other bound the same cell of space. Face t is the front
    of triangle t, and face t + n its back. Inner walls do not touch the outer cell, and fins have it on both faces.
    """
    if not (count := len(triangles)):
        return triangles
    starts, ends, edges, counts = sides_of(triangles)
    angles = np.zeros(len(edges))
    if len(many := np.flatnonzero(counts[edges] > 2)):
        low, high = np.sort([starts[many], ends[many]], axis=0)
        axes = vertices[high] - vertices[low]
        across = np.cross(axes, np.eye(3)[np.abs(axes).argmin(axis=1)])
        onward = np.cross(axes, across) / np.linalg.norm(axes, axis=1, keepdims=True)
        spokes = vertices[triangles[many // 3, (many + 2) % 3]] - vertices[low]
        angles[many] = np.arctan2((spokes * onward).sum(axis=1), (spokes * across).sum(axis=1))
    order, stops = np.lexsort([angles, edges]), np.cumsum(counts)
    following = np.roll(order, -1)
    following[stops - 1] = order[stops - counts]
    rises = starts < ends
    cells = groups_of(2 * count, order // 3 + count * ~rises[order], following // 3 + count * rises[following])
    volumes = _volumes(vertices, triangles)
    sizes = np.bincount(cells, np.append(volumes, -volumes))
    parts = np.tile(_parts(edges), 2)
    ranked = np.lexsort([sizes[cells], parts])
    outer = cells[ranked[np.cumsum(np.bincount(parts)) - 1]]
    front, back = (cells == outer[parts]).reshape(2, count)
    return np.concatenate([triangles[front & ~back], triangles[back & ~front, ::-1]])


def _nested(vertices: Floats, shells: list[Integers], volumes: Floats) -> Booleans:
    """Which outward shells, listed from the largest down, lie wholly in the body that larger ones make."""
    lows, highs = (np.array([end(vertices[shell], axis=(0, 1)) for shell in shells]) for end in (np.min, np.max))
    slack = 1e-6 * (highs - lows).max(axis=1)
    signs = np.ones(len(shells), int)
    boxes: dict[int, tuple[Floats, Floats]] = {}
    for inner, shell in enumerate(shells):
        low, high = lows[inner] + slack[inner], highs[inner] - slack[inner]
        fits = np.all((lows[:inner] <= low) & (highs[:inner] >= high), axis=1)
        depth = 0
        for outer in np.flatnonzero(fits & (volumes[:inner] > 1.001 * volumes[inner])).tolist():
            if outer not in boxes:
                plan = vertices[shells[outer], :2]
                boxes[outer] = plan.min(axis=1), plan.max(axis=1)
            near = np.all((boxes[outer][0] <= highs[inner, :2]) & (boxes[outer][1] >= lows[inner, :2]), axis=1)
            corners = vertices[shells[outer][near]]
            probes = _probes(vertices, shell, 10 * slack[inner])
            depth += signs[outer] * all(_winding(corners, probe) for probe in probes)
        signs[inner] = -1 if depth > 0 else 1
    return signs < 0


def _probes(vertices: Floats, shell: Integers, inset: float) -> Floats:
    """Points just inside a shell, since a pillar touches the roof: near its extremes, then all over it."""
    generator = np.random.default_rng(0)
    corners, areas = vertices[shell].reshape(-1, 3), _areas(vertices, shell)
    extremes = np.append(corners.argmin(axis=0), corners.argmax(axis=0))
    chosen = shell[np.append(extremes // 3, generator.choice(len(shell), _PROBES, p=areas / areas.sum()))]
    weights = 0.97 * np.vstack([np.eye(3)[extremes % 3], generator.dirichlet(np.ones(3), _PROBES)])
    normals = normals_of(vertices, chosen)
    points = np.einsum("pk,pkc->pc", weights + np.array([0.007, 0.01, 0.013]), vertices[chosen])
    return points - inset * normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _winding(corners: Floats, point: Floats) -> int:
    """The signed count of the triangles straight above a point."""
    x, y, z = (corners - point).T
    areas = x[[1, 2, 0]] * y[[2, 0, 1]] - x[[2, 0, 1]] * y[[1, 2, 0]]
    senses = (areas > 0).all(axis=0).astype(int) - (areas < 0).all(axis=0)
    return int(senses[senses * (areas * z).sum(axis=0) > 0].sum())
