"""The assumed ground surface: where the air probably starts, in a job with no topography."""

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.traveltime.model import Field, Ground, Layers

_NEAREST_STATIONS = 3
_MESH_STEPS = 40
# Of the region's room above the sensors to that below them.
_LEAST_ROOM_ABOVE = 1 / 3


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
    return bool(is_stacked.mean() >= 0.5 or (is_mine_sized and above > max(_LEAST_ROOM_ABOVE * below, 0)))


def air_level(stations: Floats, points: Floats, size: float) -> Floats:
    """The z above which each point (x, y) is above both sea level and the nearest stations."""
    nearest = np.argsort(np.linalg.norm(points[..., None, :2] - stations[:, :2], axis=-1), axis=-1)
    return np.minimum(0.0, stations[nearest[..., :_NEAREST_STATIONS], 2].min(axis=-1)) - 1e-3 * size


def assumed_ground(stations: Floats, region: Floats) -> Field:
    size = float(np.ptp(region[:, :2], axis=0).max())
    steps = np.linspace(0, size, _MESH_STEPS + 1)
    mesh = region[0, :2] + np.stack(np.meshgrid(steps, steps), axis=-1)
    ground = Ground(region[0, :2].copy(), size / _MESH_STEPS, air_level(stations, mesh, size))
    return Field(Layers(np.zeros(1), np.ones(1)), None, ground=ground)
