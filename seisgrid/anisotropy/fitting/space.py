"""The models within a grid's ranges, as points of a unit cube."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from seisgrid.anisotropy.fitting.least_squares import Minimum, descend
from seisgrid.anisotropy.grid import STRUCTURE_PARAMETERS, Axis, Grid, with_values
from seisgrid.anisotropy.medium import Model
from seisgrid.arrays import Floats, Integers

# For each layer, the values that some models have, by their names.
LayerValues = list[dict[str, Floats]]

# Of finite differences, as fractions of a range. A thickness shifts pulses, so a long step would bias its slope. With
# dip, weak rays come and go.
_STEP, _THICKNESS_STEP, _DIPPING_STEP = 0.004, 0.0005, 0.03
# But a wide range must not make that step too long: in km, km/s and degrees.
_LONGEST_STEPS = {"thickness": 0.5, "vs": 0.02, "strike": 4.0}
# So many models' spectra stay in the cache.
_BATCH = 64


class Misfit(Protocol):
    """Its square is that of the residuals, plus what is `unexplained` by any model."""

    @property
    def unexplained(self) -> float: ...

    def residuals(self, models: Sequence[Model]) -> Floats:
        """(model, numbers)."""


class ModelSpace:
    """A *point* has a coordinate from 0 to 1 for each of the `groups`, whose axes take one value together.

    By default each of the grid's free axes is a group. Other values are the `centre`'s, and a full circle is cut
    opposite to that. A point stands for one model, or in a `Lattice` for so many `cells` of azimuths.
    """

    cells = 1

    def __init__(
        self,
        grid: Grid,
        centre: Model,
        misfits: Mapping[str, Misfit],
        groups: Sequence[Sequence[Axis]] | None = None,
    ) -> None:
        self.grid, self.centre, self.misfits = grid, centre, misfits
        self.groups = [[axis] for axis in grid.free_axes] if groups is None else groups
        axes = [group[0] for group in self.groups]
        # How many values of each coordinate are worth telling apart.
        self.sizes = np.full(len(axes), 1000)
        self._is_periodic = np.array([axis.is_periodic for axis in axes], bool)
        self._spans = np.array([axis.period if axis.is_periodic else np.ptp(axis.values) for axis in axes])
        lowest = [axis.values[0] for axis in axes]
        self._origins = np.where(self._is_periodic, self._values_of(centre) - self._spans / 2, lowest)

    def model(self, point: Floats, cell: int = 0) -> Model:
        axes = [axis for group in self.groups for axis in group]
        return with_values(self.centre, axes, np.repeat(self._values_at(point), [len(each) for each in self.groups]))

    def point_of(self, model: Model) -> Floats:
        offsets = self._values_of(model) - self._origins
        return np.where(self._is_periodic, offsets % self._spans, offsets) / self._spans

    def values(self, points: Floats, cells: Integers, blur: np.random.Generator | None = None) -> LayerValues:
        """Of these pairs of a point and a cell. With `blur`, a lattice's value is drawn from its whole step."""
        layers = [{name: own.repeat(len(points)) for name, own in each.items()} for each in values_of([self.centre])]
        for group, values in zip(self.groups, self._values_at(points).T, strict=True):
            for axis in group:
                layers[axis.layer][axis.parameter] = values
        return layers

    def residuals(self, points: Floats) -> dict[str, Floats]:
        """Of each misfit, as (points, numbers)."""
        models = [self.model(point) for point in points]
        batches = [models[first : first + _BATCH] for first in range(0, len(models), _BATCH)]
        return {
            name: np.concatenate([each.residuals(batch) for batch in batches]) for name, each in self.misfits.items()
        }

    def squares(self, points: Floats) -> dict[str, Floats]:
        """Of each misfit, as (points, cells)."""
        return {
            name: np.sum(rows**2, axis=1, keepdims=True) + np.float32(self.misfits[name].unexplained)
            for name, rows in self.residuals(points).items()
        }

    def minimum(self, start: Model, weights: Mapping[str, float], tolerance: float = 0.1, rounds: int = 12) -> Minimum:
        """Of χ², the sum of the misfits' squares times their `weights`. See `descend`."""

        def residuals(points: Floats) -> Floats:
            return np.hstack([rows * weights[name] ** 0.5 for name, rows in self.residuals(points).items()])

        steps = np.array([_THICKNESS_STEP if axis.parameter == "thickness" else _STEP for axis, *_ in self.groups])
        if self.grid.dips:
            longest = [_LONGEST_STEPS.get(axis.parameter, np.inf) for axis, *_ in self.groups]
            steps = np.minimum(_DIPPING_STEP, longest / self._spans)
        bounds = np.outer([0, 1], np.ones_like(steps))
        return descend(residuals, self.point_of(start), bounds, steps, tolerance, rounds)

    def curvature(self, point: Floats, name: str) -> Floats:
        """JᵀJ of one misfit."""
        rows = self.misfits[name].residuals(
            [self.model(each) for each in (point, *(point + _STEP * np.eye(len(point))))]
        )
        jacobian = (rows[1:] - rows[0]).astype(float) / _STEP
        return jacobian @ jacobian.T

    def _values_of(self, model: Model) -> Floats:
        return np.array([getattr(model.layers[axis.layer], axis.parameter) for axis, *_ in self.groups], float)

    def _values_at(self, points: Floats) -> Floats:
        values = self._origins + points * self._spans
        return np.where(self._is_periodic, values % self._spans, values)


def values_of(models: Sequence[Model]) -> LayerValues:
    """Of models with the same number of layers."""
    return [
        {name: np.array([getattr(each, name) for each in layers], float) for name in (*STRUCTURE_PARAMETERS, "azimuth")}
        for layers in zip(*(model.layers for model in models), strict=True)
    ]
