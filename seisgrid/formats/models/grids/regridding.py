"""Brings a 3-D model from its own map into a `Frame`, and fills what it lacks."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from seisgrid.arrays import Booleans, Floats, Integers
from seisgrid.errors import InputError
from seisgrid.formats.earth import around
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.models.velocity import DEFAULT_VP_VS, MOST_NODES, NodeGrid

# From latitudes and longitudes to a model's own x and y, or from those to latitudes and longitudes.
Mapper = Callable[[Floats, Floats], tuple[Floats, Floats]]
REACH_KM = 2000.0
# Up to this many, new nodes are twice as close as the model's, so that resampling blurs less.
_FINE_NODES = 2_000_000
# Of a cell. A map that moves no node further than this is the frame itself.
_NEGLIGIBLE = 0.02


def rotation(azimuths: tuple[float, float]) -> Floats:
    """Its rows are the x and y axes, as east and north."""
    angles = np.radians(azimuths)
    return np.column_stack([np.sin(angles), np.cos(angles)])


def regridded(path: Path, grid: NodeGrid, origin: tuple[float, float], to_own: Mapper, to_degrees: Mapper) -> NodeGrid:
    """The grid about `origin`, with its axes' azimuths kept. The values at its edges hold beyond them."""
    frame, axes = Frame(*origin), rotation(grid.azimuths)

    def local(columns: Floats, rows: Floats) -> Floats:
        return frame.from_degrees(*to_degrees(columns, rows)) @ axes.T

    i, j = (np.unique(np.linspace(0, len(nodes) - 2, 60).astype(int)) for nodes in (grid.x, grid.y))
    corners = np.array([np.meshgrid(grid.x[i + a], grid.y[j + b]) for a, b in ((0, 0), (1, 0), (0, 1), (1, 1))])
    points = local(corners[:, 0], corners[:, 1])
    distances = np.linalg.norm(points, axis=-1).min(axis=0)
    if not (near := distances <= REACH_KM).any():
        raise InputError(f"{path}: lies over {REACH_KM:,.0f} km from the origin {origin[0]:g}, {origin[1]:g}.")
    steps = np.quantile(np.linalg.norm(points[1:3] - points[0], axis=-1)[:, near], 0.25, axis=1)
    shifts = (points - np.moveaxis(corners, 1, -1)).reshape(-1, 2)
    if np.all(np.ptp(shifts, axis=0) <= 2 * _NEGLIGIBLE * steps):
        east, north = np.median(shifts, axis=0)
        return replace(grid, x=grid.x + east, y=grid.y + north, origin=origin)

    remarks = [] if near.all() else [f"{path.name}: only the part within {REACH_KM:,.0f} km of the origin is used."]
    low, high = (np.clip(end(points, axis=(0, 1, 2)), -REACH_KM, REACH_KM) for end in (np.nanmin, np.nanmax))
    count = np.prod((high - low) / steps + 2) * len(grid.z)
    if (widening := max(np.sqrt(1.1 * count / MOST_NODES), 1.0)) > 1:
        remarks.append(f"{path.name}: resampled with nodes {widening:.2f} times as far apart, to fit the limit.")
    steps *= 0.5 if 4 * count <= _FINE_NODES else widening
    x, y = (np.linspace(a, b, int((b - a) / step) + 2) for a, b, step in zip(low, high, steps, strict=True))
    own = to_own(*frame.to_degrees(np.stack(np.meshgrid(x, y), axis=-1) @ axes))
    vp = bilinear(grid.vp, (grid.x, grid.y), own)
    vs = None if grid.vs is None else bilinear(grid.vs, (grid.x, grid.y), own)
    return NodeGrid(x, y, grid.z, vp, vs, grid.azimuths, origin, grid.remarks + remarks)


def regridded_from_degrees(path: Path, grid: NodeGrid, origin: tuple[float, float] | None) -> NodeGrid:
    """For a grid whose x and y are ascending longitudes and latitudes. With no `origin`, about its middle."""
    if np.abs(grid.y).max() > 90.5 or np.ptp(grid.x) > 361:
        raise InputError(f"{path}: its latitudes and longitudes are not in degrees.")
    middle = float(grid.x[0] + grid.x[-1]) / 2
    if origin is None:
        origin = (float(grid.y[0] + grid.y[-1]) / 2, float(around(middle, 0)))
        edges = Frame(*origin).from_degrees(np.clip(grid.y[[0, -1], None], -90, 90), grid.x)
        if np.abs(edges).max() > REACH_KM:
            raise InputError(f"{path}: is too wide for one flat map. Give the grid an `origin` near the events.")
    if 0 < 360 - np.ptp(grid.x) <= 1.01 * np.diff(grid.x).max():
        vp, vs = (None if each is None else np.dstack([each, each[..., :1]]) for each in (grid.vp, grid.vs))
        assert vp is not None
        grid, middle = replace(grid, x=np.append(grid.x, grid.x[0] + 360), vp=vp, vs=vs), grid.x[0] + 180
    return regridded(
        path,
        grid,
        origin,
        lambda latitudes, longitudes: (around(longitudes, middle), latitudes),
        lambda x, y: (np.clip(y, -90, 90), x),
    )


def completed(
    path: Path, vp: Floats | None, vs: Floats | None, vp_vs: float | None
) -> tuple[Floats, Floats | None, list[str]]:
    """vp and vs (z, y, x) with no NaN, and remarks. One of them may be absent."""
    remarks = []
    if vp is None:
        assert vs is not None
        vp = vs * (ratio := vp_vs or DEFAULT_VP_VS)
        remarks.append(f"{path.name}: has only vs, so vp is taken as {ratio:.3f} times that.")
    waves = [vp] if vs is None else [vp, vs]
    missing = ~np.all([each > 0 for each in waves], axis=0)
    if missing.all():
        raise InputError(f"{path}: has no node with a velocity above 0.")
    if not missing.any():
        return vp, vs, remarks
    filled = np.flatnonzero(~missing.all(axis=(1, 2)))
    for level in range(len(vp)):
        source = filled[np.abs(filled - level).argmin()]
        nearest = nearest_known(missing[source])
        for each in waves:
            each[level] = each[source][nearest]
    remarks.append(
        f"{path.name}: {100 * missing.mean():.2g}% of the nodes have no value or are water, and take the values of "
        "the nearest node at their depth."
    )
    return vp, vs, remarks


def nearest_known(missing: Booleans) -> tuple[Integers, ...]:
    """The index that gives each node the value of the nearest one that has a value."""
    from scipy.ndimage import distance_transform_edt

    return tuple(distance_transform_edt(missing, return_distances=False, return_indices=True))


def bilinear(values: Floats, nodes: tuple[Floats, Floats], wanted: tuple[Floats, Floats]) -> Floats:
    """`values` are (levels, y, x); `nodes` and `wanted` are x and y. The edges' values hold beyond them."""
    from scipy.ndimage import map_coordinates

    x, y = (np.interp(at, axis, np.arange(len(axis))) for at, axis in zip(wanted, nodes, strict=True))
    return np.array([map_coordinates(level, (y, x), float, order=1, mode="nearest") for level in values])
