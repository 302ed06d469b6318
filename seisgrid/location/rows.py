"""What a block of locations holds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seisgrid.arrays import Floats, Integers
from seisgrid.location.frozen import LEAST_STATIONS

FAILURES = (
    "",
    "it has fewer than 4 usable picks",
    f"its picks come from fewer than {LEAST_STATIONS} stations",
    "no ray joins the region to one of its stations",
    "the point lies in a void or in the air",
    "it has fewer than 3 usable picks",
)


@dataclass(frozen=True)
class Rows:
    """One row a unit, NaN where it does not apply. `failures` point into FAILURES.

    `information` is JᵀWJ for (x, y, z), with the origin time eliminated. A ray's time is its `origins`.
    `residuals` and `weights` run over the events' picks, and `clouds` over tests or a ray's points. `rivals`
    are second minima that fit about as well. `gradients` are those of the events' picks' travel times.
    """

    failures: Integers
    points: Floats
    places: Floats
    origins: Floats
    information: Floats
    residuals: Floats
    weights: Floats
    cloud_sizes: Integers
    clouds: Floats
    rivals: Floats | None = None
    gradients: Floats | None = None

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in cls.__annotations__))
