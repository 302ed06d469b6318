"""How an event's S-P times fit, and the rays that stand for them in its errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.models.velocity import DEFAULT_VP_VS
from seisgrid.location.hypocentres.error_model import Rays
from seisgrid.location.hypocentres.inputs import Intervals


@dataclass(frozen=True)
class FittedIntervals:
    """The `given` times, with their `residuals` in seconds, robust `weights` and `gradients` at the `point`."""

    given: Intervals
    point: Floats
    residuals: Floats
    weights: Floats
    gradients: Floats

    def residuals_at(self, point: Floats) -> Floats:
        """To first order, for an event that was moved a little."""
        return self.residuals - self.gradients @ (point - self.point)

    def as_rays(self, stations: Floats, axes: int) -> tuple[Floats, ...]:
        """The arrays of `Rays`, with a P and then an S ray for each interval. `stations` are their positions.

        The two share its error evenly. How its time parts between them only sizes the model's error, so a usual
        vp/vs serves.
        """
        given, shares = self.given, np.array([1, DEFAULT_VP_VS]) / (DEFAULT_VP_VS - 1)
        return (
            np.ravel(2 * given.stations[:, None] + [0, 1]),
            np.repeat(stations[given.stations] - self.point, 2, axis=0),
            np.outer(given.seconds - self.residuals, shares).ravel(),
            (self.gradients[:, None] * shares[:, None]).reshape(-1, 3)[:, :axes],
            np.outer(self.residuals, [-0.5, 0.5]).ravel(),
            *(np.repeat(errors, 2) / np.sqrt(2) for errors in (given.pick_errors, given.errors)),
            np.repeat(self.weights, 2),
            np.zeros(2 * len(self.weights)),
        )


def with_intervals(rays: Rays, fits: Sequence[FittedIntervals], stations: Floats) -> Rays:
    """Each event has one of the `fits`, and all those have equally many intervals."""
    added = zip(*(fit.as_rays(stations, rays.gradients.shape[2]) for fit in fits), strict=True)
    arrays = (np.concatenate([own, more], axis=1) for own, more in zip(rays.arrays, added, strict=True))
    values: list[Any] = [rays.events, *arrays, len(fits[0].weights)]
    return Rays(*values)
