"""Times and slownesses of the teleseismic phases, in iasp91."""

from dataclasses import dataclass
from functools import cache, lru_cache

from obspy.taup import TauPyModel

_EARTH_RADIUS = 6371.0


@dataclass(frozen=True)
class Arrival:
    """`time` in seconds after the origin, and the horizontal `slowness` at the surface in s/km."""

    time: float
    slowness: float


def first_arrival(phases: tuple[str, ...], distance: float, depth: float) -> Arrival | None:
    """The earliest of the phases at `distance` degrees from a source at `depth` km, if any arrives."""
    # The rounding is worth 5 ms at most, and lets synthetic events share one ray.
    return _first_arrival(phases, round(distance, 3), round(depth, 2))


@lru_cache(maxsize=4096)
def _first_arrival(phases: tuple[str, ...], distance: float, depth: float) -> Arrival | None:
    arrivals = _earth().get_travel_times(depth, distance, phases)
    return Arrival(float(arrivals[0].time), float(arrivals[0].ray_param) / _EARTH_RADIUS) if arrivals else None


@cache
def _earth() -> TauPyModel:
    return TauPyModel("iasp91")
