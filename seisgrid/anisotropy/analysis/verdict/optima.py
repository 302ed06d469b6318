"""The best models on the grid's nodes: each data type's, the joint one, and the one nearest the ideal point."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.misfit import Data, misfit
from seisgrid.anisotropy.sweep.block_summary import LEADERS, Models
from seisgrid.anisotropy.sweep.inputs import Scale, Sweep


@dataclass(frozen=True)
class ModelFit:
    model: Model
    misfits: dict[str, float]

    @classmethod
    def of(cls, model: Model, data: Mapping[str, Data]) -> "ModelFit":
        return cls(model, {name: misfit(each, model) for name, each in data.items()})


class TieBreak:
    """Settles in float64 what the kernels' float32 misfits leave too close to call."""

    def __init__(self, sweep: Sweep, data: Mapping[str, Data]) -> None:
        self._grid, self._scales, self._data = sweep.grid, sweep.scales, data
        self._misfit = cache(lambda name, number: misfit(data[name], sweep.grid.model(number)))

    def fit(self, number: int) -> ModelFit:
        return ModelFit(self._grid.model(number), {name: self._misfit(name, int(number)) for name in self._data})

    def least(self, models: Models, weights: Mapping[str, float]) -> ModelFit:
        """The model with the least weighted sum of misfits."""
        scores = sum(weight * models.misfits[name].astype(float) for name, weight in weights.items())
        order = np.argsort(scores, kind="stable")[:LEADERS]
        doubt = sum(w * _doubt(self._scales[name], models.misfits[name][order[0]]) for name, w in weights.items())
        close = models.numbers[order[np.take(scores, order) <= np.min(scores) + doubt]].tolist()
        return self.fit(
            min(close, key=lambda number: sum(w * self._misfit(name, number) for name, w in weights.items()))
        )


def _doubt(scale: Scale, value: float) -> float:
    """How far above `value` a kernel's misfit may be and yet truly lie below it.

    The kernels' error is about even in the square of the misfit, so it counts for more near zero.
    """
    return float(np.sqrt(value**2 + 4 * scale.error * scale.median) - value)
