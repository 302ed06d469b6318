"""The grid of models, and how its models are numbered.

A *structure* fixes every value but the azimuths; a *cell* fixes the azimuths of the anisotropic
layers. Model number = structure × cells + cell, each counted in C order from the top layer down.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from seisgrid.anisotropy.medium import Eta, HalfSpace, Model, UncheckedLayer
from seisgrid.arrays import Floats, Integers

MATERIAL_PARAMETERS = ("vp", "vs", "density", "anisotropy", "plunge")
STRUCTURE_PARAMETERS = (*MATERIAL_PARAMETERS, "strike", "dip", "thickness")
_MANTLE_VP = 7.4
UNITS = {
    "vp": "km/s",
    "vs": "km/s",
    "density": "g/cm3",
    "anisotropy": "1",
    "thickness": "km",
    **dict.fromkeys(("azimuth", "plunge", "strike", "dip"), "degree"),
}


@dataclass(frozen=True)
class LayerGrid:
    """The values that one layer takes, each ascending. Its *variants* are all but the azimuth."""

    vp: Floats
    vs: Floats
    density: Floats
    anisotropy: Floats
    thickness: Floats
    azimuth: Floats
    p_ratio: float = 1.5
    eta: Eta = 1.03
    plunge: Floats = field(default_factory=partial(np.zeros, 1))
    strike: Floats = field(default_factory=partial(np.zeros, 1))
    dip: Floats = field(default_factory=partial(np.zeros, 1))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(getattr(self, name)) for name in STRUCTURE_PARAMETERS)

    @property
    def variants(self) -> int:
        return math.prod(self.shape)

    @property
    def is_anisotropic(self) -> bool:
        return bool(self.anisotropy.any())

    @property
    def period(self) -> int:
        """Of the azimuth, in degrees. A horizontal axis has no sense."""
        return 360 if self.plunge.any() else 180

    def layer(self, variant: int, azimuth: float = 0.0) -> UncheckedLayer:
        indices = zip(STRUCTURE_PARAMETERS, np.unravel_index(variant, self.shape), strict=True)
        values = {name: float(getattr(self, name)[index]) for name, index in indices}
        return UncheckedLayer(**values, azimuth=azimuth, p_ratio=self.p_ratio, eta=self.eta)

    def materials(self) -> Iterator[UncheckedLayer]:
        """One layer for each combination of the `MATERIAL_PARAMETERS`, in the order of the variants."""
        return map(self.layer, range(0, self.variants, len(self.strike) * len(self.dip) * len(self.thickness)))

    def corners(self) -> Iterator[UncheckedLayer]:
        """The layers with each value at one end of its range."""
        for indices in itertools.product(*({0, size - 1} for size in self.shape)):
            yield self.layer(int(np.ravel_multi_index(indices, self.shape)))

    def scaled(self, thickness: float, vp: float, vs: float) -> "LayerGrid":
        thicknesses = (self.thickness * thickness).round(2)
        return replace(self, thickness=thicknesses, vp=(self.vp * vp).round(3), vs=(self.vs * vs).round(3))


@dataclass(frozen=True)
class Axis:
    """One dimension of the misfit arrays. `layer` counts from 0; names count from 1, as job files do."""

    layer: int
    parameter: str
    values: Floats
    period: int = 0

    @property
    def is_periodic(self) -> bool:
        """Whether it is an angle that goes all the way round, with no wider gap at the seam than elsewhere."""
        seam = self.values[0] + self.period - self.values[-1]
        return bool(self.period and len(self.values) > 2 and seam <= np.diff(self.values).max() + 1e-6)

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.values))) if len(self.values) > 1 else 0.0

    @property
    def name(self) -> str:
        return f"layer{self.layer + 1}_{self.parameter}"


@dataclass(frozen=True)
class Grid:
    layers: tuple[LayerGrid, ...]
    half_space: HalfSpace

    @property
    def anisotropic(self) -> tuple[int, ...]:
        """Positions of the layers that can be anisotropic."""
        return tuple(index for index, layer in enumerate(self.layers) if layer.is_anisotropic)

    @property
    def tilts(self) -> bool:
        return any(layer.plunge.any() for layer in self.layers)

    @property
    def dips(self) -> bool:
        return any(layer.dip.any() for layer in self.layers)

    @property
    def period(self) -> int:
        """Of the response over back azimuth, in degrees. At 360 there is a first harmonic."""
        return 360 if self.tilts or self.dips else 180

    @property
    def crust(self) -> tuple[LayerGrid, ...]:
        """The layers above the first that has the mantle's velocity."""
        return tuple(itertools.takewhile(lambda layer: np.median(layer.vp) < _MANTLE_VP, self.layers))

    def with_crust_scaled(self, thickness: float, vp: float, vs: float) -> "Grid":
        """With these values of the crust's layers multiplied by these factors."""
        scaled = (layer.scaled(thickness, vp, vs) for layer in self.crust)
        return Grid((*scaled, *self.layers[len(self.crust) :]), self.half_space)

    @property
    def structure_shape(self) -> tuple[int, ...]:
        return tuple(layer.variants for layer in self.layers)

    @property
    def cell_shape(self) -> tuple[int, ...]:
        return tuple(len(self.layers[index].azimuth) for index in self.anisotropic)

    @property
    def structures(self) -> int:
        return math.prod(self.structure_shape)

    @property
    def cells(self) -> int:
        return math.prod(self.cell_shape)

    @property
    def models(self) -> int:
        return self.structures * self.cells

    @property
    def azimuth_axes(self) -> tuple[Axis, ...]:
        layers = {index: self.layers[index] for index in self.anisotropic}
        return tuple(Axis(index, "azimuth", layer.azimuth, layer.period) for index, layer in layers.items())

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The swept structure values, then every azimuth: the model number is the C order of these."""
        swept = [
            Axis(index, name, getattr(layer, name), 360 * (name == "strike"))
            for index, layer in enumerate(self.layers)
            for name in STRUCTURE_PARAMETERS
            if len(getattr(layer, name)) > 1
        ]
        return (*swept, *self.azimuth_axes)

    @property
    def free_axes(self) -> tuple[Axis, ...]:
        return tuple(axis for axis in self.axes if len(axis.values) > 1)

    def chunks(self, structures: range, models: int) -> Iterator[range]:
        """The structures in runs of about that many models."""
        step = max(1, models // self.cells)
        return (structures[first : first + step] for first in range(0, len(structures), step))

    @cached_property
    def axis_counts(self) -> Integers:
        """How many fast axes each cell has, where neighbouring layers that share one count once."""
        period = 360 if self.tilts else 180
        azimuths = np.ix_(*(axis.values.round(6) % period for axis in self.azimuth_axes))
        changes = [upper != lower for upper, lower in itertools.pairwise(azimuths)]
        return np.ravel(sum(changes, np.ones(self.cell_shape, np.int8)))

    def model(self, number: int) -> Model:
        structure, cell = divmod(int(number), self.cells)
        indices = zip(self.azimuth_axes, np.unravel_index(cell, self.cell_shape), strict=True)
        azimuths = {axis.layer: float(axis.values[index]) for axis, index in indices}
        variants = enumerate(np.unravel_index(structure, self.structure_shape))
        layers = (self.layers[index].layer(int(variant), azimuths.get(index, 0.0)) for index, variant in variants)
        return Model(tuple(layers), self.half_space)

    def middle_model(self) -> Model:
        """The flat, isotropic model with every other value in the middle of its range."""
        layers = []
        for layer in self.layers:
            middle = np.ravel_multi_index([size // 2 for size in layer.shape], layer.shape)
            layers.append(replace(layer.layer(int(middle)), anisotropy=0.0, dip=0.0))
        return Model(tuple(layers), self.half_space)


def with_values(model: Model, axes: Sequence[Axis], values: Floats) -> Model:
    """The model with each axis set to a value, on the grid or off it."""
    changes: list[dict[str, Any]] = [{} for _ in model.layers]
    for axis, value in zip(axes, values.tolist(), strict=True):
        changes[axis.layer][axis.parameter] = value
    layers = (replace(layer, **own) if own else layer for layer, own in zip(model.layers, changes, strict=True))
    return Model(tuple(layers), model.half_space)
