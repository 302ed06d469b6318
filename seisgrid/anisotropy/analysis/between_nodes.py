"""Looks between the grid's nodes for a model that lies in both confidence regions.

With good data a region can be thinner than the grid's step. The two then share no node although
they overlap, and the grid alone would call sound data inconsistent.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from seisgrid.anisotropy.analysis.distribution import is_periodic
from seisgrid.anisotropy.grid import Grid, with_values
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.misfit import Data, misfit
from seisgrid.arrays import Floats

_REWEIGHTINGS = 4
_STEPS = 12


def model_in_both(
    grid: Grid, data: Mapping[str, Data], levels: Mapping[str, float], starts: Sequence[Model]
) -> Model | None:
    """A model within the swept ranges whose misfits are both at most their `levels`, if descent finds one."""
    from scipy.optimize import least_squares

    axes = grid.free_axes
    if not axes:
        return None
    steps = np.array([np.ptp(axis.values) / (len(axis.values) - 1) for axis in axes])
    slack = np.array([90 * (axis.parameter == "azimuth" and is_periodic(axis.values)) for axis in axes])
    lowest = np.array([axis.values[0] for axis in axes]) - slack
    highest = np.array([axis.values[-1] for axis in axes]) + slack

    # Counting in grid steps from 1 gives every value the same scale, and the solver a step to start with.
    def model_at(position: Floats) -> Model:
        return with_values(starts[0], axes, lowest + (position - 1) * steps)

    def residuals(position: Floats, shares: Floats) -> Floats:
        parts = [data[name].residual(model_at(position)).ravel().view(float) / levels[name] for name in data]
        return np.concatenate([part * np.sqrt(share) for part, share in zip(parts, shares, strict=True)])

    for start in starts:
        position = (np.array([getattr(start.layers[axis.layer], axis.parameter) for axis in axes]) - lowest) / steps + 1
        shares = np.array([0.5, 0.5])
        for _ in range(_REWEIGHTINGS):
            bounds = (1 - 1e-9, (highest - lowest) / steps + 1 + 1e-9)
            found = least_squares(residuals, position, bounds=bounds, args=(shares,), ftol=3e-3, max_nfev=_STEPS)
            position = np.clip(found.x, 1, (highest - lowest) / steps + 1)
            squares = np.array([(misfit(data[name], model_at(position)) / levels[name]) ** 2 for name in data])
            if squares.max() <= 1:
                return model_at(position)
            # If even the least weighted mean is above 1, no model nearby has both at most 1.
            if shares @ squares > 1:
                break
            shares = shares * squares**4 / (shares @ squares**4)
    return None
