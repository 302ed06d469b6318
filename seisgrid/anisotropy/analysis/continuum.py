"""In place of the lattice, for tilt or dip: every swept value is free, and each model is computed by itself."""

from collections.abc import Callable, Mapping

import numpy as np

from seisgrid.anisotropy.analysis.lattice import first_values
from seisgrid.anisotropy.grid import with_values
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.misfit import Data, RfData
from seisgrid.anisotropy.sweep.descent import Minimum, descend
from seisgrid.anisotropy.sweep.inputs import Sweep
from seisgrid.anisotropy.sweep.kernels.dipping import squared_misfits
from seisgrid.anisotropy.sweep.kernels.plans import RfPlan
from seisgrid.anisotropy.sweep.kernels.predictors import ModelMisfit, flat_predictor, rf_misfit, sks_misfit
from seisgrid.arrays import Floats, Integers

# Of finite differences, as shares of a range. With dip, weak rays come and go.
_STEP, _DIPPING_STEP = 0.004, 0.03
_SHARED_RAYS_DEGREES = 1.0


class Continuum:
    """A *point* has a coordinate from 0 to 1 for each of the `axes`. A full circle is cut opposite to the `centre`."""

    cells = 1

    def __init__(self, sweep: Sweep, data: Mapping[str, Data], centre: Model) -> None:
        self.grid, self._centre = sweep.grid, centre
        self.axes = list(self.grid.free_axes)
        self.sizes = np.full(len(self.axes), 1000)
        self._spans = np.array([axis.period if axis.is_periodic else np.ptp(axis.values) for axis in self.axes])
        self._origins = np.array(
            [
                getattr(centre.layers[axis.layer], axis.parameter) - axis.period / 2
                if axis.is_periodic
                else axis.values[0]
                for axis in self.axes
            ]
        )
        self._misfits = {name: model_misfit(sweep, name, each) for name, each in data.items()}

    def model(self, point: Floats, cell: int = 0) -> Model:
        return with_values(self._centre, self.axes, self._values(point))

    def point_of(self, model: Model) -> Floats:
        offsets = [getattr(model.layers[axis.layer], axis.parameter) for axis in self.axes] - self._origins
        return np.where([axis.is_periodic for axis in self.axes], offsets % self._spans, offsets) / self._spans

    def squares(self, points: Floats) -> dict[str, Floats]:
        models = [self.model(point) for point in points]
        return {name: squared_misfits(each, models)[:, None] for name, each in self._misfits.items()}

    def values(
        self, points: Floats, cells: Integers, blur: np.random.Generator | None = None
    ) -> list[dict[str, Floats]]:
        layers = first_values(self.grid, len(points))
        for axis, values in zip(self.axes, self._values(points).T, strict=True):
            layers[axis.layer][axis.parameter] = values
        return layers

    def minimum(self, start: Floats, objective: Callable[[Mapping[str, Floats]], Floats]) -> Minimum:
        """Each type is weighed by what doubling its square would add to the `objective`."""
        here = self.squares(start[None])
        rises = {name: (objective({**here, name: 2 * own}) - objective(here)) / own for name, own in here.items()}
        most = max(float(rises[name][0, 0] * here[name][0, 0]) for name in here)
        weights = {name: np.sqrt(np.maximum(rises[name], 0.01 * most / own)) for name, own in here.items()}

        def residuals(points: Floats) -> Floats:
            models = [self.model(point) for point in points]
            return np.hstack([each.residuals(models) * weights[name] for name, each in self._misfits.items()])

        size = len(self.axes)
        return descend(
            residuals,
            start,
            np.array([np.zeros(size), np.ones(size)]),
            np.full(size, _DIPPING_STEP if self.grid.dips else _STEP),
            0.1,
        )

    def _values(self, points: Floats) -> Floats:
        values = self._origins + points * self._spans
        return np.where([axis.is_periodic for axis in self.axes], values % self._spans, values)


def model_misfit(sweep: Sweep, name: str, data: Data) -> ModelMisfit:
    """As fine as the sweep's own."""
    if sweep.dipping:
        return sweep.dipping[name].misfit
    if isinstance(data, RfData):
        assert isinstance(sweep.rf, RfPlan)
        return rf_misfit(data, flat_predictor(data, sweep.rf.operator, sweep.rf.sampling.rotations))
    return sks_misfit(data, 0.0, _SHARED_RAYS_DEGREES)
