"""A model as the ladder sees it: strata in a known crust and mantle, and the values of them that are fitted."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from seisgrid.anisotropy.medium import Model, UncheckedLayer
from seisgrid.arrays import Floats

Zone = Literal["crust", "mantle"]

# The strongest anisotropy that is fitted, and the width of the prior that keeps a thin layer from needing it.
STRONGEST = {"crust": 0.14, "mantle": 0.1}
USUAL = {"crust": 0.1, "mantle": 0.06}
_THINNEST = {"crust": 3.0, "mantle": 10.0}
_THICKEST_MANTLE, _USUAL_MANTLE = 260.0, (80.0, 150.0)
_MOHO_FREEDOM, _SHEAR_FREEDOM, _DIPS = 10.0, 0.06, (1.0, 30.0)


@dataclass(frozen=True)
class Stratum:
    """It is isotropic, and stays so, if it has no `fabric`."""

    thickness: float
    fabric: bool = False
    anisotropy: float = 0.0
    azimuth: float = 0.0
    plunge: float = 0.0


@dataclass(frozen=True)
class Value:
    """One that is fitted: of a zone's stratum, or of the Moho if the `zone` is None."""

    zone: Zone | None
    place: int
    name: str
    low: float
    high: float
    step: float


@dataclass(frozen=True)
class Earth:
    """The last stratum of the `crust` reaches the Moho, under `rock` km. Below the `mantle`'s last, all is isotropic.

    Plunges are fitted if it `is_tilted`, and the Moho if it has a `dip`. Dip misleads the H-κ stack, so then the
    crust's vs is fitted too, as the factor `shear`. A Moho that `is_guessed` may move with any layer.
    """

    rock: float
    crust: tuple[Stratum, ...] = (Stratum(0.0),)
    mantle: tuple[Stratum, ...] = ()
    is_tilted: bool = False
    strike: float = 0.0
    dip: float = 0.0
    shear: float = 1.0
    is_guessed: bool = False

    def strata(self, zone: Zone) -> tuple[Stratum, ...]:
        if zone == "mantle":
            return self.mantle
        *upper, last = self.crust
        thickness = max(self.rock - sum(each.thickness for each in upper), 1.0)
        return (*upper, Stratum(thickness, last.fabric, last.anisotropy, last.azimuth, last.plunge))

    def with_strata(self, zone: Zone, strata: list[Stratum]) -> Self:
        return replace(self, crust=tuple(strata)) if zone == "crust" else replace(self, mantle=tuple(strata))

    @property
    def fabrics(self) -> list[tuple[Zone, int, Stratum]]:
        zones: tuple[Zone, ...] = ("crust", "mantle")
        return [(zone, place, each) for zone in zones for place, each in enumerate(self.strata(zone)) if each.fabric]

    @property
    def values(self) -> list[Value]:
        found = [
            Value("crust", place, "thickness", _THINNEST["crust"], self.rock, 0.2)
            for place in range(len(self.crust) - 1)
        ]
        found += [
            Value("mantle", place, "thickness", _THINNEST["mantle"], _THICKEST_MANTLE, 0.5)
            for place in range(len(self.mantle))
        ]
        for zone, place, stratum in self.fabrics:
            low, high = sorted(np.copysign([0.002, STRONGEST[zone]], stratum.anisotropy))
            found += [Value(zone, place, "anisotropy", low, high, 0.001), Value(zone, place, "azimuth", -720, 720, 1.0)]
            found += [Value(zone, place, "plunge", -89, 89, 1.0)] * self.is_tilted
        if self.is_guessed and self.fabrics and not self.dip:
            found.append(Value(None, 0, "rock", 8, 80, 0.2))
        # Weak rays come and go, so the steps here are long enough to see past that.
        if self.dip:
            found += [
                Value(None, 0, "rock", 8, 80, 0.4),
                Value(None, 0, "strike", -720, 720, 4.0),
                Value(None, 0, "dip", *_DIPS, 1.0),
                Value(None, 0, "shear", 0.88, 1.12, 0.005),
            ]
        return found

    def point(self, values: list[Value]) -> Floats:
        return np.array(
            [getattr(self.strata(each.zone)[each.place] if each.zone else self, each.name) for each in values]
        )

    def at(self, values: list[Value], point: Floats) -> Self:
        strata = {zone: [dict(vars(each)) for each in getattr(self, zone)] for zone in ("crust", "mantle")}
        moho = dict(vars(self))
        for value, number in zip(values, point.tolist(), strict=True):
            (strata[value.zone][value.place] if value.zone else moho)[value.name] = number
        moho |= {zone: tuple(Stratum(**each) for each in own) for zone, own in strata.items()}
        return type(self)(**moho)

    def priors(self, measured_rock: float) -> list[float]:
        """Residuals that hold the values which the data leave free, and keep the Moho where it was measured."""
        found = [stratum.anisotropy / USUAL[zone] for zone, _, stratum in self.fabrics]
        found += [(each.thickness - _USUAL_MANTLE[0]) / _USUAL_MANTLE[1] for each in self.mantle]
        overflow = sum(each.thickness for each in self.crust[:-1]) + _THINNEST["crust"] - self.rock
        return [
            *found,
            10 * max(overflow, 0),
            (self.rock - measured_rock) / _MOHO_FREEDOM,
            (self.shear - 1) / _SHEAR_FREEDOM,
        ]

    def model(self, background: Model) -> Model:
        """`background` has any sediment, then the crust, then a layer of the mantle."""
        *cover, crust, mantle = background.layers

        def layers(zone: Zone, medium: UncheckedLayer) -> list[UncheckedLayer]:
            fixed = (medium.vp, medium.vs, medium.density)
            return [
                UncheckedLayer(
                    each.thickness, *fixed, each.anisotropy, each.azimuth, medium.p_ratio, medium.eta, each.plunge
                )
                for each in self.strata(zone)
            ]

        *upper, lowest = layers("crust", replace(crust, vs=crust.vs * self.shear) if self.dip else crust)
        lowest = replace(lowest, strike=self.strike, dip=self.dip) if self.dip else lowest
        return Model((*cover, *upper, lowest, *layers("mantle", mantle)), background.half_space)

    def tidied(self) -> Self:
        """With every axis pointing down, and its angles within their periods."""

        def tidy(each: Stratum) -> Stratum:
            azimuth = (each.azimuth + 180 * (each.plunge < 0)) % (360 if self.is_tilted else 180)
            return replace(each, azimuth=azimuth, plunge=abs(each.plunge))

        return replace(
            self, crust=tuple(map(tidy, self.crust)), mantle=tuple(map(tidy, self.mantle)), strike=self.strike % 360
        )
