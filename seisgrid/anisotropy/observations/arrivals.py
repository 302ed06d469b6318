"""Times and slownesses of the teleseismic phases, in iasp91: from a table, and from TauP where that is not smooth.

`tools/make-arrival-table` writes the table.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.earth import KM_PER_DEGREE

MANTLE_S = ("S", "Sdiff", "ScS")
INTERFERING_PHASES = (("P", "p", "Pdiff"), ("PKP", "PKIKP"), ("PP",), ("S", "s", "Sdiff"), ("SKS",), ("SKKS",))
TABLED_PHASES = (("P", "Pdiff"), MANTLE_S, *INTERFERING_PHASES)
TABLE_FILE = Path(__file__).with_name("iasp91.npz")
# In km, with the model's discontinuities. Distances are every degree.
TABLE_DEPTHS = np.array([0, 20, 35, 75, 120, 165, 210, 260, 310, 360, 410, 460, 510, 560, 610, 660, 705, 750, 801.0])


@dataclass(frozen=True)
class Arrival:
    """`time` in seconds after the origin, and the horizontal `slowness` at the surface in s/km."""

    time: float
    slowness: float


def first_arrival(phases: tuple[str, ...], distance: float, depth: float) -> Arrival | None:
    """The earliest of the phases at `distance` degrees from a source at `depth` km, if any arrives."""
    if phases in TABLED_PHASES and 0 <= distance < 180 and 0 <= depth < TABLE_DEPTHS[-1]:
        group, (values, is_smooth) = TABLED_PHASES.index(phases), _table()
        if is_smooth[group, np.searchsorted(TABLE_DEPTHS, depth, "right") - 1, int(distance)]:
            return interpolated(values[group], distance, depth)
    # The rounding is worth 5 ms at most, and lets synthetic events share one ray.
    return traced(phases, round(distance, 3), round(depth, 2))


def rough_time(phases: tuple[str, ...], distance: float, depth: float) -> float:
    """To 2 s, for an interfering event. Rays are traced only where the phases end. Infinite if none arrives."""
    distance = min(distance, 179.999)
    tabled = interpolated(_table()[0][TABLED_PHASES.index(phases)], distance, depth)
    arrival = tabled or first_arrival(phases, distance, depth)
    return arrival.time if arrival else np.inf


def interpolated(values: Floats, distance: float, depth: float) -> Arrival | None:
    """From (depth, degree, time and slowness): a parabola in distance, and linear in depth."""
    row, column = int(np.searchsorted(TABLE_DEPTHS, depth, "right")) - 1, int(distance)
    down, on = (depth - TABLE_DEPTHS[row]) / (TABLE_DEPTHS[row + 1] - TABLE_DEPTHS[row]), distance - column
    upper, lower = values[row : row + 2, column : column + 2].astype(float)
    (near, near_slowness), (far, far_slowness) = (upper + down * (lower - upper)).tolist()
    bow = on * (1 - on) * KM_PER_DEGREE * (near_slowness - far_slowness) / 2
    time = near + on * (far - near) + bow
    return None if np.isnan(time) else Arrival(time, near_slowness + on * (far_slowness - near_slowness))


@lru_cache(maxsize=4096)
def traced(phases: tuple[str, ...], distance: float, depth: float) -> Arrival | None:
    if not (arrivals := _earth().get_travel_times(depth, distance, phases)):
        return None
    return Arrival(float(arrivals[0].time), float(arrivals[0].ray_param_sec_degree) / KM_PER_DEGREE)


@cache
def _table() -> tuple[Floats, Floats]:
    with np.load(TABLE_FILE) as arrays:
        return arrays["values"], arrays["is_smooth"]


@cache
def _earth() -> Any:
    from obspy.taup import TauPyModel

    return TauPyModel("iasp91")
