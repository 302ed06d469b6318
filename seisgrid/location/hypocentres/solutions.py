"""What a block of locations holds."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import partial
from typing import Self

import numpy as np

from seisgrid.arrays import Booleans, Floats, Integers
from seisgrid.location.hypocentres.inputs import LEAST_STATIONS


class Failure(IntEnum):
    """Why a task has no solution. Blocks store the numbers."""

    NONE = 0
    FEWER_THAN_4_PICKS = 1
    TOO_FEW_STATIONS = 2
    NO_RAY = 3
    OUTSIDE_THE_ROCK = 4
    FEWER_THAN_3_PICKS = 5


FAILURE_NOTES = {
    Failure.FEWER_THAN_4_PICKS: "it has fewer than 4 usable picks",
    Failure.TOO_FEW_STATIONS: f"its picks come from fewer than {LEAST_STATIONS} stations",
    Failure.NO_RAY: "no ray joins the region to one of its stations",
    Failure.OUTSIDE_THE_ROCK: "the point lies in a void or in the air",
    Failure.FEWER_THAN_3_PICKS: "it has fewer than 3 usable picks",
}


@dataclass(frozen=True)
class Solutions:
    """One row for each of the `Work`, NaN where it does not apply.

    `positions` are (u, v) across the region, from 0 to 1.
    `information` is JᵀWJ for (x, y, z), with the origin time eliminated. A ray's time is its `origins`.
    `residuals` and `weights` run over the events' picks, and `clouds` over Monte Carlo locations or a ray's points.
    `alternatives` are other minima that fit about as well. `gradients` are those of the events' picks' travel times.
    """

    failures: Integers
    points: Floats
    positions: Floats
    origins: Floats
    information: Floats
    residuals: Floats
    weights: Floats
    cloud_sizes: Integers
    clouds: Floats
    alternatives: Floats
    gradients: Floats

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    @classmethod
    def blank(cls, failure: Failure, picks: int = 0) -> Self:
        """One row with no hypocentre."""
        unknown = partial(np.full, fill_value=np.nan)
        return cls(
            np.array([failure]), unknown((1, 3)), unknown((1, 2)), unknown(1), unknown((1, 3, 3)),
            unknown(picks), unknown(picks), np.zeros(1, int), unknown((0, 3)), unknown((1, 3)), unknown((picks, 3)),
        )  # fmt: skip


def is_at_side(positions: Floats) -> Booleans:
    """Whether the search was held at a side of the region."""
    return np.any((positions < 1e-6) | (positions > 1 - 1e-6), axis=-1)
