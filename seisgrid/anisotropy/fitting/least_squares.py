"""Least chi_squares within bounds, for residuals that are much cheaper many at a time than one by one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seisgrid.arrays import Floats

_DAMPINGS = np.array([0.1, 1, 10, 100, 3000])


@dataclass(frozen=True)
class Minimum:
    """`curvature` is JᵀJ near the `point`, and `chi_square` the sum of the squared residuals."""

    point: Floats
    chi_square: float
    curvature: Floats


def descend(
    residuals: Callable[[Floats], Floats],
    start: Floats,
    bounds: Floats,
    steps: Floats,
    tolerance: float,
    rounds: int = 12,
) -> Minimum:
    """Levenberg and Marquardt's method, until a round gains under `tolerance` in χ².

    `residuals` takes points as rows. `steps` are those of the finite differences, and set the values' scales.
    """
    low, high = bounds
    point, damping = np.clip(start, low, high), None
    for _ in range(rounds):
        signed = np.where(point + steps > high, -steps, steps)
        rows = residuals(np.vstack([point, point + np.diag(signed)])).astype(float)
        jacobian, chi_square = (rows[1:] - rows[0]) * np.sign(signed)[:, None], float(rows[0] @ rows[0])
        curvature, slope = jacobian @ jacobian.T, jacobian @ rows[0]
        free = np.flatnonzero(~(((point <= low) & (slope > 0)) | ((point >= high) & (slope < 0))))
        if not len(free):
            break
        damping = damping or 1e-3 * float(np.trace(curvature)) / len(point) + 1e-12
        trials = np.tile(point, (len(_DAMPINGS), 1))
        for trial, factor in zip(trials, _DAMPINGS, strict=True):
            system = curvature[np.ix_(free, free)] + damping * factor * np.eye(len(free))
            trial[free] -= np.linalg.solve(system, slope[free]) * steps[free]
        trials = np.clip(trials, low, high)
        chi_squares = np.nan_to_num(np.sum(residuals(trials).astype(float) ** 2, axis=1), nan=np.inf)
        best, gain = int(np.argmin(chi_squares)), chi_square - float(chi_squares.min())
        if gain > 0:
            point, chi_square, damping = trials[best], float(chi_squares[best]), damping * _DAMPINGS[best]
        if gain < tolerance:
            break
    return Minimum(point, chi_square, curvature / np.outer(steps, steps))
