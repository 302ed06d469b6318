"""What the readers of velocity models return."""

from dataclasses import dataclass, field

from seisgrid.arrays import Floats

MOST_NODES = 30_000_000
FASTEST = 15.0
DEEPEST_KM = 1000.0
# Poisson's solid, where nothing else relates P and S.
DEFAULT_VP_VS = 3**0.5


@dataclass(frozen=True)
class LayerTable:
    """`tops` in km, down from sea level; `values` by column (vp, vs, density, qp, qs), for those that the file has.

    Values hold at each layer's top. `gradients` are their change per km downwards, and the last layer's continue.
    If either velocity has one, both are there. `moho` and `conrad` are in km, where the file names them. Above
    `sea_floor` the file has water, and `values` have the rock below it.
    """

    tops: Floats
    values: dict[str, Floats]
    gradients: dict[str, Floats] = field(default_factory=dict)
    moho: float | None = None
    conrad: float | None = None
    remarks: list[str] = field(default_factory=list)
    sea_floor: float | None = None


@dataclass(frozen=True)
class NodeGrid:
    """Velocities (z, y, x) in km/s at ascending nodes in km, to be read trilinearly. z is down from sea level.

    `azimuths` are those of the x and y axes, in degrees. If the file has a place on Earth, x and y are in the
    `Frame` about `origin`, a latitude and a longitude.
    """

    x: Floats
    y: Floats
    z: Floats
    vp: Floats
    vs: Floats | None = None
    azimuths: tuple[float, float] = (90.0, 0.0)
    origin: tuple[float, float] | None = None
    remarks: list[str] = field(default_factory=list)


def is_too_slow_for(depth: float, vp: float) -> bool:
    """No rock is as slow as 7 km/s at 100 km, so such a depth is in metres."""
    return depth >= 100 and vp < 7
