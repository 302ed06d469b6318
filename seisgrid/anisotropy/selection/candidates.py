"""A candidate model: layers in a known crust and mantle, the values of them that are fitted, and their priors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from seisgrid.anisotropy.fitting.space import Misfit, ModelSpace
from seisgrid.anisotropy.grid import STRUCTURE_PARAMETERS, Grid, LayerGrid
from seisgrid.anisotropy.medium import Model, UncheckedLayer
from seisgrid.anisotropy.observations.data.prepared import MeasuredCrust
from seisgrid.anisotropy.profile.backgrounds import UNRESOLVED_ERRORS
from seisgrid.arrays import Floats

Zone = Literal["sediment", "crust", "mantle"]

# The strongest anisotropy that is fitted, and the width of the prior that keeps a thin layer from needing it.
STRONGEST = {"crust": 0.16, "mantle": 0.1}
USUAL = {"crust": 0.1, "mantle": 0.06}
THICKNESSES = {"crust": (2.0, 80.0), "mantle": (6.0, 260.0)}
# A weaker layer would only stand in for what the model lacks.
_WEAKEST = 0.01
_RATIOS = (1.55, 2.1)
# Moveout's own error can pass for a gentler dip than the first of these, in degrees.
_DIPS = (2.5, 30.0)
# Of a crust that the job insists on, in km and in vp/vs.
_STATED_ERRORS = np.array([0.2, 0.005])
_COUNTS = ("no", "one", "two", "three", "four")
_FLAT_NAMES = {
    (0, 0): "isotropic",
    (0, 1): "one mantle layer",
    (0, 2): "two mantle layers",
    (1, 0): "a crustal layer",
    (1, 1): "a crustal and a mantle layer",
    (1, 2): "a crustal and two mantle layers",
}
_DIPPING_NAMES = {(0, 0): "a dipping Moho", (0, 1): "a dipping Moho and a mantle layer"}


@dataclass(frozen=True)
class Candidate:
    """Each of the model's layers lies in one of the `zones`. An isotropic one stays so, and so does a flat Moho.

    Plunges are fitted if it `is_tilted`.
    """

    model: Model
    zones: tuple[Zone, ...]
    is_tilted: bool = False

    @classmethod
    def isotropic(cls, background: Model) -> "Candidate":
        *cover, crust, _ = background.layers
        zones: list[Zone] = ["sediment"] * len(cover)
        return cls(Model((*cover, crust), background.half_space), (*zones, "crust"))

    @property
    def anisotropic(self) -> list[int]:
        return [number for number, layer in enumerate(self.model.layers) if layer.anisotropy]

    @property
    def moho(self) -> int:
        """The number of the layer whose base it is."""
        return len(self.zones) - self.zones.count("mantle") - 1

    @property
    def name(self) -> str:
        zones = [self.zones[number] for number in self.anisotropic]
        counts, layers = (zones.count("crust"), zones.count("mantle")), f"layer{'s' * (len(zones) > 1)}"
        if self.model.dips:
            return (not self.is_tilted and _DIPPING_NAMES.get(counts)) or "a dipping Moho and more layers"
        if self.is_tilted:
            return f"{_COUNTS[len(zones)]} tilted {layers}"
        return _FLAT_NAMES.get(counts, f"{_COUNTS[len(zones)]} flat {layers}")

    @property
    def structure(self) -> tuple[Any, ...]:
        """Candidates that have the same one are points of one space."""
        return (
            self.zones,
            self.is_tilted,
            self.model.dips,
            tuple(np.sign(each.anisotropy) for each in self.model.layers),
        )

    @property
    def slow_zones(self) -> list[Zone]:
        """The zone of each layer whose axis is slow."""
        return [zone for zone, layer in zip(self.zones, self.model.layers, strict=True) if layer.anisotropy < 0]

    def with_layers(self, first: int, last: int, layers: Sequence[UncheckedLayer], zone: Zone) -> "Candidate":
        """With these in place of those from `first` up to `last`. Isotropic neighbours join, and end the mantle."""
        pairs = list(zip(self.zones, self.model.layers, strict=True))
        pairs[first:last] = [(zone, layer) for layer in layers]
        joined: list[tuple[Zone, UncheckedLayer]] = []
        for own, layer in pairs:
            if joined and joined[-1][0] == own != "sediment" and not (layer.anisotropy or joined[-1][1].anisotropy):
                layer = replace(layer, thickness=layer.thickness + joined.pop()[1].thickness)
            joined.append((own, replace(layer, strike=0.0, dip=0.0)))
        if joined[-1][0] == "mantle" and not joined[-1][1].anisotropy:
            joined.pop()
        zones, kept = zip(*joined, strict=True)
        moho, is_tilted = self.model.layers[self.moho], self.is_tilted and any(each.anisotropy for each in kept)
        return Candidate(Model(kept, self.model.half_space), zones, is_tilted).with_moho(moho.strike, moho.dip)

    def with_layer(self, number: int, **changes: Any) -> "Candidate":
        return self.with_layers(number, number + 1, [replace(self.model.layers[number], **changes)], self.zones[number])

    def with_moho(
        self, strike: float, dip: float, thickness_factor: float = 1.0, vs: float | None = None
    ) -> "Candidate":
        layers = [
            replace(layer, thickness=layer.thickness * thickness_factor, vs=vs or layer.vs)
            if zone == "crust"
            else layer
            for zone, layer in zip(self.zones, self.model.layers, strict=True)
        ]
        layers[self.moho] = replace(layers[self.moho], strike=strike, dip=dip)
        return replace(self, model=Model(tuple(layers), self.model.half_space))

    def at(self, model: Model) -> "Candidate":
        """At another point of its space, with every axis pointing down."""
        return replace(self, model=_reversed_axes(model, [layer.plunge < 0 for layer in model.layers]))

    def facing(self, other: "Candidate") -> "Candidate":
        """With each axis given by the end that is nearer in azimuth to the other's."""
        pairs = zip(self.model.layers, other.model.layers, strict=True)
        is_behind = [np.cos(np.radians(mine.azimuth - theirs.azimuth)) < 0 for mine, theirs in pairs]
        return replace(self, model=_reversed_axes(self.model, is_behind))

    def space(self, misfits: dict[str, Misfit]) -> ModelSpace:
        """The crust is fitted if there are receiver functions, with one vs for all its layers."""
        limits = tuple(self._limits(*each, "rf" in misfits) for each in zip(self.zones, self.model.layers, strict=True))
        grid = Grid(limits, self.model.half_space)
        shear = [axis for axis in grid.free_axes if axis.parameter == "vs"]
        groups = [[axis] for axis in grid.free_axes if axis.parameter != "vs"] + [shear] * bool(shear)
        return ModelSpace(grid, self.model, misfits, groups)

    def _limits(self, zone: Zone, layer: UncheckedLayer, fits_crust: bool) -> LayerGrid:
        free: dict[str, Any] = {}
        if zone == "mantle" or (zone == "crust" and fits_crust):
            free["thickness"] = THICKNESSES[zone]
        if zone == "crust" and fits_crust:
            free["vs"] = layer.vp / np.array(_RATIOS[::-1])
        if layer.anisotropy:
            free["anisotropy"] = sorted(np.copysign([_WEAKEST, STRONGEST[zone]], layer.anisotropy))
            # Three even azimuths make the axis a full circle.
            free |= {"azimuth": (0, 120, 240), "plunge": (-89, 89)} if self.is_tilted else {"azimuth": (0, 60, 120)}
        if layer.dip:
            free |= {"strike": (0, 120, 240), "dip": _DIPS}
        names = (*STRUCTURE_PARAMETERS, "azimuth")
        values = {name: np.array(free.get(name, [getattr(layer, name)]), float) for name in names}
        return LayerGrid(**values, p_ratio=layer.p_ratio, eta=layer.eta)


def _reversed_axes(model: Model, chosen: Sequence[bool]) -> Model:
    """The same model: an axis that plunges one way rises the other."""
    layers = (
        replace(layer, azimuth=(layer.azimuth + 180) % 360, plunge=-layer.plunge) if is_chosen else layer
        for layer, is_chosen in zip(model.layers, chosen, strict=True)
    )
    return Model(tuple(layers), model.half_space)


class Prior:
    """As residuals: a layer is seldom very strong, and the crust is as it was measured."""

    unexplained = 0.0

    def __init__(self, candidate: Candidate, background: Model, crust: MeasuredCrust | None) -> None:
        self._crustal = [number for number, zone in enumerate(candidate.zones) if zone == "crust"]
        self._usual = {number: USUAL[candidate.zones[number]] for number in candidate.anisotropic}
        measured = background.layers[-2]
        self._centre, self._errors = np.array([measured.thickness, measured.vp / measured.vs]), UNRESOLVED_ERRORS
        if crust and not crust.is_wanted:
            self._errors = _STATED_ERRORS
        elif crust and not crust.doubt and not candidate.model.dips:
            # Not under a dipping Moho, which misleads the stack.
            self._errors = np.ptp([crust.thickness_range, crust.vp_vs_range], axis=1) / 2

    def residuals(self, models: Sequence[Model]) -> Floats:
        rows = []
        for layers in (model.layers for model in models):
            top = layers[self._crustal[0]]
            crust = np.array([sum(layers[number].thickness for number in self._crustal), top.vp / top.vs])
            strengths = [layers[number].anisotropy / usual for number, usual in self._usual.items()]
            rows.append([*(crust - self._centre) / self._errors, *strengths])
        return np.array(rows, np.float32)
