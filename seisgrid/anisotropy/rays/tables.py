"""Models as the tracer reads them: (models, layers and half-space, columns), in the order of the kernel's `Column`."""

from collections.abc import Sequence

import numpy as np

from seisgrid.anisotropy.medium import HalfSpace, Model, UncheckedLayer
from seisgrid.arrays import Floats

ANISOTROPIC, AZIMUTH, THICKNESS, STRIKE, DIP, COLUMNS = 0, 7, 9, 10, 11, 12


def table_of(models: Sequence[Model]) -> Floats:
    count = len(models[0].layers)
    values: list[float] = []
    for model in models:
        if len(model.layers) != count:
            raise ValueError("all models must have the same number of layers")
        for layer in model.layers:
            values += layer_row(layer)
        values += half_space_row(model.half_space)
    table = np.array(values, float).reshape(len(models), count + 1, COLUMNS)
    if not np.isfinite(table).all():
        raise ValueError("a model has a value that is not finite")
    return table


def layer_row(layer: UncheckedLayer) -> tuple[float, ...]:
    return *(_anisotropic(layer) if layer.anisotropy else _isotropic(layer)), layer.thickness, layer.strike, layer.dip


def half_space_row(half_space: HalfSpace) -> tuple[float, ...]:
    return *_isotropic(half_space), 0.0, 0.0, 0.0


def _isotropic(medium: UncheckedLayer | HalfSpace) -> tuple[float, ...]:
    longitudinal, shear = medium.density * medium.vp**2, medium.density * medium.vs**2
    return 0.0, medium.density, longitudinal, longitudinal, longitudinal - 2 * shear, shear, shear, 0.0, 0.0


def _anisotropic(layer: UncheckedLayer) -> tuple[float, ...]:
    return 1.0, layer.density, *layer.constants, layer.azimuth, layer.plunge
