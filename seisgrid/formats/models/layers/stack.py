"""Layers as their files list them, and the checks that turn them into a `LayerTable`."""

import itertools
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from seisgrid.errors import InputError
from seisgrid.formats.models.velocity import DEEPEST_KM, DEFAULT_VP_VS, FASTEST, LayerTable, is_too_slow_for

BOUNDARY_NAMES = {"moho": "moho", "mantle": "moho", "conrad": "conrad"}
_FASTEST_WATER = 1.7


@dataclass(frozen=True)
class ListedLayer:
    """`values` hold at `top`, in km, and `slopes` are per km below it. A vs of 0 is water, or else is not given."""

    line: int
    top: float
    values: dict[str, float]
    slopes: dict[str, float] = field(default_factory=dict)

    def at(self, depth: float) -> dict[str, float]:
        return {name: value + self.slopes.get(name, 0) * (depth - self.top) for name, value in self.values.items()}

    def sloping_to(self, depth: float, values: dict[str, float]) -> "ListedLayer":
        slopes = {name: (value - self.values[name]) / (depth - self.top) for name, value in values.items()}
        return replace(self, slopes=self.slopes | slopes)


@dataclass
class LayerStack:
    """`boundaries` gives the depths of the "moho" and the "conrad"."""

    path: Path
    layers: list[ListedLayer] = field(default_factory=list)
    boundaries: dict[str, float] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {problem}.")

    def remark(self, text: str) -> None:
        if (sentence := f"{self.path.name}: {text}.") not in self.remarks:
            self.remarks.append(sentence)

    def join_points(self) -> None:
        """Takes the layers as points of a profile: linear between them, and constant below the last."""
        points, self.layers = self.layers, []
        for point, below in itertools.zip_longest(points, points[1:]):
            if below and below.top == point.top:
                continue
            self.check_order([point, below] if below else [])
            layer = point.sloping_to(below.top, below.values) if below else point
            if not self.layers or any(layer.slopes.values()) or self.layers[-1].values != layer.values:
                self.layers.append(layer)

    def table(self) -> LayerTable:
        if not self.layers:
            raise InputError(f"{self.path}: has no layer.")
        self.check_order(self.layers)
        self._cut()
        # Many files have a column of zeros for what their program does not use.
        for name in ("vs", "density", "qp", "qs"):
            if not any(layer.at(layer.top + 1).get(name) for layer in self.layers):
                for layer in self.layers:
                    layer.values.pop(name, None)
        sea_floor = self._fill_water()
        for layer, below in itertools.zip_longest(self.layers, self.layers[1:]):
            self._check(layer, layer.top, "")
            self._check(layer, below.top if below else layer.top, " at the layer's bottom")
        values = {name: np.array([layer.values[name] for layer in self.layers]) for name in self.layers[0].values}
        slopes = {name: np.array([layer.slopes.get(name, 0.0) for layer in self.layers]) for name in values}
        sloping = {name for name in slopes if slopes[name].any()}
        sloping |= {"vp", "vs"} if sloping & {"vp", "vs"} else set()
        return LayerTable(
            np.array([layer.top for layer in self.layers], float),
            values,
            {name: slopes[name] for name in slopes if name in sloping},
            self.boundaries.get("moho"),
            self.boundaries.get("conrad"),
            self.remarks,
            sea_floor,
        )

    def check_order(self, layers: list[ListedLayer]) -> None:
        for above, layer in itertools.pairwise(layers):
            if not above.top < layer.top:
                raise self.error(
                    layer.line, f"a top at {layer.top:g} km must lie below the one before. Depths count down"
                )

    def _cut(self) -> None:
        if not (deep := [layer for layer in self.layers if abs(layer.top) >= DEEPEST_KM]):
            return
        if deep[0] is self.layers[0] or is_too_slow_for(deep[0].top, deep[0].values["vp"]):
            raise self.error(deep[0].line, f"a top at {deep[0].top:g} km is impossible. Depths are in km")
        del self.layers[-len(deep) :]
        if any((last := self.layers[-1]).slopes.values()) and last.top < DEEPEST_KM - 1:
            self.layers.append(ListedLayer(last.line, DEEPEST_KM - 1, last.at(DEEPEST_KM - 1)))
        self.remark(f"the model below {DEEPEST_KM:,.0f} km is ignored")

    def fill_vs(self) -> None:
        """For the forms in which a vs of 0 is to be taken from vp. If all are 0, the job's own ratio can give it."""
        lacking = [layer for layer in self._solid_layers() if layer.values.get("vs") == 0]
        if 0 < len(lacking) < len(self._solid_layers()):
            for layer in lacking:
                layer.values["vs"] = layer.values["vp"] / DEFAULT_VP_VS
            self.remark(f"where vs is 0, as on line {lacking[0].line}, it is taken as vp / {DEFAULT_VP_VS:.3f}")

    def _solid_layers(self) -> list[ListedLayer]:
        return list(itertools.dropwhile(_is_water, self.layers))

    def _fill_water(self) -> float | None:
        """Sources and sensors are in the rock, and S needs a velocity everywhere. Returns the sea floor's depth."""
        if not 0 < len(solid := self._solid_layers()) < len(self.layers):
            return None
        self.layers = [replace(self.layers[0], values=solid[0].values, slopes={}), *solid]
        self.remark(f"the water above {solid[0].top:g} km is given the velocities of the sea floor")
        return solid[0].top

    def _check(self, layer: ListedLayer, depth: float, where: str) -> None:
        values = layer.at(depth)
        for name, value in values.items():
            if name in ("vp", "vs", "density") and not 0 < value <= FASTEST:
                raise self.error(
                    layer.line,
                    f"{name} is {value:g}{where}, but must be above 0 and at most {FASTEST:g}, in km/s or g/cm³",
                )
        if values.get("vs", 0) >= values["vp"]:
            raise self.error(layer.line, f"vs must be below vp{where}")


def _is_water(layer: ListedLayer) -> bool:
    return layer.values.get("vs") == 0 and 1.3 < layer.values["vp"] <= _FASTEST_WATER
