"""How an event's S-P times fit, and the rays that stand for them in its errors."""

from dataclasses import dataclass, fields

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

    def added_to(self, rays: Rays, row: int, stations: Floats) -> Rays:
        """That event alone, with a P and then an S ray for each interval. `stations` are their positions.

        The two share its error evenly. How its time parts between them only sizes the model's error, so a usual
        vp/vs serves.
        """
        given, shares = self.given, np.array([1, DEFAULT_VP_VS]) / (DEFAULT_VP_VS - 1)
        added = (
            np.ravel(2 * given.stations[:, None] + [0, 1]),
            np.repeat(stations[given.stations] - self.point, 2, axis=0),
            np.outer(given.seconds - self.residuals, shares).ravel(),
            (self.gradients[:, None] * shares[:, None]).reshape(-1, 3)[:, : rays.gradients.shape[2]],
            np.outer(self.residuals, [-0.5, 0.5]).ravel(),
            *(np.repeat(errors, 2) / np.sqrt(2) for errors in (given.pick_errors, given.errors)),
            np.repeat(self.weights, 2),
            np.zeros(2 * len(self.weights)),
        )
        own = (getattr(rays, each.name)[row] for each in fields(rays)[1:])
        return Rays(rays.events[[row]], *(np.concatenate(parts)[None] for parts in zip(own, added, strict=True)))
