"""Refines a model whose layers share a fast axis: two layers on nearby nodes can mimic one whose axis lies between."""

from collections.abc import Mapping, Sequence

import numpy as np

from seisgrid.anisotropy.grid import Axis, Grid, with_values
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.misfit import Data
from seisgrid.arrays import Floats

_STEPS = 12


class _Descent:
    """Least squares within the swept ranges. Each group of axes moves as one."""

    def __init__(self, groups: Sequence[Sequence[Axis]], data: Mapping[str, Data], levels: Mapping[str, float]) -> None:
        self._groups, self._data, self._levels = groups, data, levels
        axes = [group[0] for group in groups]
        self._steps = np.array([np.ptp(axis.values) / (len(axis.values) - 1) for axis in axes])
        slack = np.array([axis.period / 2 * axis.is_periodic for axis in axes])
        self._lowest = np.array([axis.values[0] for axis in axes]) - slack
        self._last = self._position(np.array([axis.values[-1] for axis in axes]) + slack)

    def _position(self, values: Floats) -> Floats:
        """Counting in grid steps from 1 gives every value the same scale, and the solver a step to start with."""
        return (values - self._lowest) / self._steps + 1

    def improved(self, start: Model, shares: Floats) -> Model:
        """`shares` weigh the data types' squared misfits, each relative to its level."""
        from scipy.optimize import least_squares

        def model_at(position: Floats) -> Model:
            values = np.repeat(self._lowest + (position - 1) * self._steps, [len(group) for group in self._groups])
            return with_values(start, [axis for group in self._groups for axis in group], values)

        def residuals(position: Floats) -> Floats:
            model = model_at(position)
            parts = [each.residual(model).ravel().view(float) / self._levels[name] for name, each in self._data.items()]
            return np.concatenate([part * np.sqrt(share) for part, share in zip(parts, shares, strict=True)])

        values = np.array([getattr(start.layers[axis.layer], axis.parameter) for axis, *_ in self._groups])
        first, bounds = np.clip(self._position(values), 1, self._last), (1 - 1e-9, self._last + 1e-9)
        found = least_squares(residuals, first, bounds=bounds, ftol=3e-3, max_nfev=_STEPS)
        return model_at(np.clip(found.x, 1, self._last))


def with_the_same_axes(grid: Grid, data: Mapping[str, Data], levels: Mapping[str, float], start: Model) -> Model:
    """A better model near `start`, in which layers that share an azimuth still do."""
    groups: dict[object, list[Axis]] = {}
    for place, axis in enumerate(grid.free_axes):
        key = ("azimuth", start.layers[axis.layer].azimuth) if axis.parameter == "azimuth" else place
        groups.setdefault(key, []).append(axis)
    return _Descent(list(groups.values()), data, levels).improved(start, np.ones(len(data))) if groups else start
