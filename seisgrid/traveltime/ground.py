"""The ground that the kernels read: level, from a terrain model, or assumed in a job with no topography."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.earth import around
from seisgrid.formats.models.coordinates import LengthUnit
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.models.grids.regridding import bilinear, nearest_known
from seisgrid.formats.models.terrain.reader import Terrain, read_terrain
from seisgrid.traveltime.model import Field, Ground, box_around

_MOST_STEPS = 800
_LEAST_COVERAGE = 0.5
_NEAREST_STATIONS = 3
_ASSUMED_STEPS = 40
# Of the region's height above the sensors to its depth below them.
_LEAST_HEIGHT_ABOVE = 1 / 3


def flat_ground(depth: float) -> Ground:
    return Ground(np.zeros(2), 1e5, np.full((2, 2), depth))


def read_ground(
    path: Path, frame: Frame, unit: LengthUnit | None, region: Floats, box: Floats
) -> tuple[Ground, list[str]]:
    """Within a `box` of two corners, with remarks on how it covers the points of the `region`.

    Beyond the file's points, and in its gaps, the nearest one's elevation holds.
    """
    terrain = read_terrain(path, unit, frame.grid_unit)
    is_placed = terrain.in_degrees or bool(terrain.epsg and frame.is_on_earth)
    if (terrain.in_degrees and not frame.is_on_earth) or not (is_placed or frame.grid_unit):
        kind = "degrees, but the job's frame is local" if terrain.in_degrees else "x and y, but the job is in degrees"
        raise InputError(f"{path}: is in {kind}. Give the projection as `epsg`, or convert the file.")
    outline = np.meshgrid(*(np.linspace(each.min(), each.max(), 9) for each in (terrain.x, terrain.y)))
    low, high = box_around(_flat(terrain, frame, *outline))
    coverage = np.all((region >= low) & (region <= high), axis=-1).mean()
    if np.any(np.maximum(low - box[1], box[0] - high) > 0):
        raise InputError(
            f"{path}: lies outside the region and its stations. Check its projection, and the order of its columns."
        )
    remarks = list(terrain.remarks)
    if coverage < _LEAST_COVERAGE:
        remarks.append(f"{path.name} covers {coverage:.0%} of the region; beyond it, the elevations of its edges hold.")
    spacing = np.max(high - low) / np.sqrt(terrain.elevations.size)
    low, high = np.maximum(low, box[0]), np.minimum(high, box[1])
    size = max(np.max(high - low), 1e-3 * np.ptp(box, axis=0).max())
    step = max(min(spacing / 3, size / 20), size / _MOST_STEPS)
    x, y = (np.arange(first, last + 2 * step, step) for first, last in zip(low, high, strict=True))
    mesh = np.stack(np.meshgrid(x, y), axis=-1)
    elevations = (_from_raster if terrain.elevations.ndim == 2 else _from_points)(terrain, frame, mesh)
    return Ground(low, float(step), frame.from_depths(-elevations)), remarks


def _flat(terrain: Terrain, frame: Frame, x: Floats, y: Floats) -> Floats:
    if terrain.in_degrees:
        return frame.from_degrees(y, x)
    return _own_frame(terrain, frame).from_grid(np.stack([x, y], axis=-1))


def _own_frame(terrain: Terrain, frame: Frame) -> Frame:
    """The job's points, with the file's projection if it has one and the job is on Earth."""
    return replace(frame, epsg=terrain.epsg) if terrain.epsg and frame.is_on_earth else frame


def _from_raster(terrain: Terrain, frame: Frame, mesh: Floats) -> Floats:
    points, elevations = mesh.reshape(-1, 2), terrain.elevations
    if terrain.in_degrees:
        y, x = frame.to_degrees(points)
        x = around(x, float(terrain.x.mean()))
    else:
        x, y = _own_frame(terrain, frame).to_grid(points).T
    if (gaps := np.isnan(elevations)).any():
        elevations = elevations[nearest_known(gaps)]
    return bilinear(elevations[None], (terrain.x, terrain.y), (x, y)).reshape(mesh.shape[:2])


def _from_points(terrain: Terrain, frame: Frame, mesh: Floats) -> Floats:
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import KDTree, QhullError

    # About the mesh, since Qhull loses its digits in a mine's large coordinates.
    points, elevations = _flat(terrain, frame, terrain.x, terrain.y) - mesh[0, 0], terrain.elevations
    mesh = mesh - mesh[0, 0]
    nearest = elevations[KDTree(points).query(mesh)[1]]
    try:
        inside = LinearNDInterpolator(points, elevations)(mesh)
    except QhullError:
        inside = nearest
    return np.where(np.isnan(inside), nearest, inside)


def seem_underground(stations: Floats, region: Floats) -> bool:
    """Then the ground may lie any way above them. `region` is a box of two corners.

    Either no hillside could hold them, as most have another steeply above or below; or the region reaches so far
    above them that events are clearly expected there.
    """
    if not len(stations):
        return True
    offsets = stations[:500, None] - stations[:500]
    is_stacked = np.any(abs(offsets[..., 2]) > np.hypot(offsets[..., 0], offsets[..., 1]), axis=1)
    above, below = stations[:, 2].min() - region[0, 2], region[1, 2] - stations[:, 2].max()
    is_mine_sized = np.ptp(region[:, :2], axis=0).max() < 10
    return bool(is_stacked.mean() >= 0.5 or (is_mine_sized and above > max(_LEAST_HEIGHT_ABOVE * below, 0)))


def air_level(stations: Floats, points: Floats, size: float) -> Floats:
    """The z above which each point (x, y) is above both sea level and the nearest stations."""
    nearest = np.argsort(np.linalg.norm(points[..., None, :2] - stations[:, :2], axis=-1), axis=-1)
    return np.minimum(0.0, stations[nearest[..., :_NEAREST_STATIONS], 2].min(axis=-1)) - 1e-3 * size


def assumed_ground(stations: Floats, region: Floats) -> Field:
    """Where the air probably starts."""
    size = float(np.ptp(region[:, :2], axis=0).max())
    steps = np.linspace(0, size, _ASSUMED_STEPS + 1)
    mesh = region[0, :2] + np.stack(np.meshgrid(steps, steps), axis=-1)
    ground = Ground(region[0, :2].copy(), size / _ASSUMED_STEPS, air_level(stations, mesh, size))
    return Field.of_shapes(ground=ground)
