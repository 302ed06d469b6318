"""Fits candidate models, from the simplest up, and weighs each by its evidence."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from seisgrid.anisotropy.fitting.least_squares import Minimum
from seisgrid.anisotropy.fitting.noise_statistics import noise_statistics
from seisgrid.anisotropy.fitting.space import ModelSpace
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.prepared import Observations
from seisgrid.anisotropy.profile.harmonics import harmonic_data
from seisgrid.anisotropy.profile.sensitivity import kernels_in
from seisgrid.anisotropy.selection import proposals
from seisgrid.anisotropy.selection.candidates import Candidate, Prior, Zone
from seisgrid.anisotropy.selection.likelihood import (
    RfChiSquare,
    SksChiSquare,
    deviance,
    error_of_unknown_jumps,
    weights_at,
)

MOST_LAYERS = 4
# Its thickness and vs, which every candidate fits to receiver functions.
_CRUST_VALUES = 2
# Olivine's axis is fast, so a slow one in the mantle starts at odds of 1 in 100.
_SLOW_MANTLE_COST = 2 * np.log(100)
# Every start gets the first number of rounds. The two that lead then get the rest, unless they are hopeless.
_FIRST_ROUNDS, _LAST_ROUNDS, _HOPELESS = 3, 15, 40.0
# Tracing rays through anisotropy is dear, so dip is fitted with layers only if it promises so much in χ².
_PROMISING = 15.0


@dataclass(frozen=True)
class FittedCandidate:
    """`cost` is −2 ln of the evidence: the `deviance`, plus what the data have narrowed the values' ranges by.

    `values` are those that it fits beyond an isotropic model's.
    """

    candidate: Candidate
    squares: dict[str, float]
    deviance: float
    cost: float
    values: int


class Search:
    """`found` gathers the minima."""

    def __init__(self, seen: Observations, background: Model) -> None:
        self.background, self._crust, self._finder = background, seen.crust, None
        self.data: dict[str, RfChiSquare | SksChiSquare] = {}
        if seen.rf and seen.rf_diagnostics:
            harmonics = harmonic_data(seen.rf, seen.rf_diagnostics)
            harmonics = harmonics.with_error(error_of_unknown_jumps(harmonics, seen.rf_diagnostics, background))
            self.data["rf"] = RfChiSquare(harmonics)
            if noise_statistics(seen)["rf"].varies:
                self._finder = proposals.LayerFinder(harmonics, kernels_in(background, harmonics))
        if seen.sks:
            self.data["sks"] = SksChiSquare(seen.sks)
        self.found: list[FittedCandidate] = []

    @property
    def best(self) -> FittedCandidate:
        return min(self.found, key=lambda each: each.cost)

    def run(self) -> list[FittedCandidate]:
        """Only receiver functions with a signal can tell the crust or dip from layers in the mantle."""
        isotropic = self._fit_best([Candidate.isotropic(self.background)])
        mantles = self._mantle_layers(isotropic)
        if self._finder:
            self._crustal_layer(mantles)
            self._tilted_layers(isotropic)
            self._dipping_moho(mantles)
        elif "rf" in self.data:
            for each in mantles[1:]:
                self._fit_best(proposals.tilted(each.candidate))
        return self.found

    def look_around(self, fitted: FittedCandidate) -> None:
        """For models that fit alike: with other gaps, bases or tilts, and with each layer moved, absent or reversed."""
        base = fitted.candidate
        for start in proposals.without_a_gap(base):
            self._fit_best([start])
        for start in proposals.with_other_bases(base) if "rf" in self.data and not base.model.dips else ():
            self.found.append(self.fit(start, _FIRST_ROUNDS))
        for number in base.anisotropic if not base.model.dips else ():
            rest = self._fit_best([proposals.without_layer(base, number)]).candidate
            if elsewhere := self._added(replace(rest, is_tilted=base.is_tilted), ("crust", "mantle"), 2):
                self._fit_best(elsewhere)
            self._fit_best(proposals.with_the_other_sense(base, number))
        if base.anisotropic and "rf" in self.data and not (base.is_tilted or base.model.dips):
            self._fit_best(proposals.tilted(base))
        if base.is_tilted:
            level = replace(base, is_tilted=False)
            for number in base.anisotropic:
                layer = base.model.layers[number]
                azimuth = (layer.azimuth + 90 * (layer.anisotropy < 0)) % 180
                level = level.with_layer(number, plunge=0.0, anisotropy=abs(layer.anisotropy), azimuth=azimuth)
            self._fit_best([level])

    def space(self, candidate: Candidate) -> ModelSpace:
        return candidate.space({**self.data, "prior": Prior(candidate, self.background, self._crust)})

    def minimum(self, space: ModelSpace, start: Model, rounds: int, tolerance: float = 0.05) -> Minimum:
        squares = space.squares(space.point_of(start).clip(0, 1)[None])
        return space.minimum(start, weights_at(self.data, squares), tolerance, rounds)

    def fit(self, start: Candidate, rounds: int, tolerance: float = 0.05) -> FittedCandidate:
        space = self.space(start)
        size = len(space.groups)
        found = (
            self.minimum(space, start.model, rounds, tolerance) if size else Minimum(np.zeros(0), 0, np.zeros((0, 0)))
        )
        squares, candidate = space.squares(found.point[None]), start.at(space.model(found.point))
        # Laplace's approximation. An even prior over the unit range is worth a curvature of 2π.
        before = space.curvature(found.point, "prior") if size else found.curvature
        narrowing = np.diff(np.linalg.slogdet(np.array([before, found.curvature]) + 2 * np.pi * np.eye(size))[1]).item()
        fitted = deviance(self.data, squares).item()
        cost = fitted + narrowing + _SLOW_MANTLE_COST * candidate.slow_zones.count("mantle")
        return FittedCandidate(
            candidate,
            {name: each.item() for name, each in squares.items()},
            fitted,
            cost,
            size - _CRUST_VALUES * ("rf" in self.data),
        )

    def _mantle_layers(self, isotropic: FittedCandidate) -> list[FittedCandidate]:
        """With none, one and two."""
        base = isotropic.candidate
        one = self._fit_best([*self._deeper(base, 2), *self._added(base, ("mantle",), 2)])
        starts = self._leaders(proposals.with_two_mantle_layers(base, self.background), 3)
        starts += [*self._deeper(one.candidate, 1), *self._added(one.candidate, ("mantle",), 1)]
        return [isotropic, one, self._fit_best([*starts, *proposals.halved(one.candidate)])]

    def _crustal_layer(self, mantles: list[FittedCandidate]) -> None:
        last = None
        for mantle in mantles:
            starts = self._added(mantle.candidate, ("crust",), 2)
            starts += [*self._deeper(last, 1), *self._added(last, ("mantle",), 1)] if last else []
            last = self._fit_best(starts).candidate if starts else None

    def _tilted_layers(self, last: FittedCandidate) -> None:
        """One more at a time, while the evidence grows or a flat model has as many."""
        flat = list(self.found)
        for count in range(1, MOST_LAYERS + 1):
            base = replace(last.candidate, is_tilted=True)
            alike = sorted(
                (each for each in flat if len(each.candidate.anisotropic) == count), key=lambda each: each.cost
            )
            starts = [replace(each.candidate, is_tilted=True) for each in alike[:2]]
            if not (starts := starts + self._added(base, ("crust", "mantle"), 2) + proposals.halved(base)):
                return
            previous, last = last, self._fit_best(starts)
            if last.cost > previous.cost and len(self.best.candidate.anisotropic) <= count:
                return

    def _dipping_moho(self, mantles: list[FittedCandidate]) -> None:
        isotropic, leader = mantles[0].candidate, self.best
        by_dip = [self._leaders(proposals.with_a_dipping_moho(isotropic, dip), 3) for dip in (5.0, 10.0, 15.0, 21.0)]
        mohos = [self._fit_best(each[0] for each in by_dip).candidate, *(moho for each in by_dip for moho in each)]
        rf, crust = self.data["rf"], isotropic.model.layers[-1]
        changes = rf.residuals([each.model for each in mohos]) - rf.residuals([isotropic.model])
        for base in (mantles[1], *[leader] * (leader is not mantles[1] and 0 < len(leader.candidate.anisotropic) < 4)):
            left = rf.residuals([base.candidate.model])
            gains = (np.sum(left**2) - np.sum((left + changes) ** 2, axis=1)) * min(rf.count / np.sum(left**2), 1)
            if gains.max() > _PROMISING:
                moho = mohos[int(np.argmax(gains))].model.layers[-1]
                self._fit_best(
                    [base.candidate.with_moho(moho.strike, moho.dip, moho.thickness / crust.thickness, moho.vs)]
                )

    def _added(self, base: Candidate, zones: tuple[Zone, ...], count: int) -> list[Candidate]:
        if self._finder is None:
            return []
        rf = self.data["rf"]
        (residual,) = rf.residuals([base.model])
        weight = min(rf.count / float(residual @ residual + 1e-9), 1)
        return [each for zone in zones for each in self._finder.added(base, residual, weight, zone, count)]

    def _deeper(self, base: Candidate, count: int) -> list[Candidate]:
        return self._leaders(proposals.with_a_deeper_layer(base, self.background), count)

    def _leaders(self, nodes: list[Candidate], count: int) -> list[Candidate]:
        """The best few of a coarse grid in one space, each with other directions."""
        space = self.space(nodes[0])
        deviances = deviance(self.data, space.squares(np.array([space.point_of(each.model) for each in nodes])))
        found: list[Candidate] = []
        for node in (nodes[number] for number in np.argsort(deviances[:, 0], kind="stable")):
            if len(found) < count and all(_point_apart(node.model, each.model) for each in found):
                found.append(node)
        return found

    def _fit_best(self, starts: Iterable[Candidate]) -> FittedCandidate:
        begun = sorted((self.fit(start, _FIRST_ROUNDS) for start in starts), key=lambda each: each.cost)
        ended = [self.fit(each.candidate, _LAST_ROUNDS) for each in begun[:2] if each.cost < begun[0].cost + _HOPELESS]
        self.found += ended
        return min(ended, key=lambda each: each.cost)


def _point_apart(one: Model, other: Model, degrees: float = 25.0) -> bool:
    """Whether some axis, or the Moho's strike, points another way."""
    pairs = list(zip(one.layers, other.layers, strict=True))
    cosines = [abs(mine.axis @ theirs.axis) for mine, theirs in pairs]
    cosines += [np.cos(np.radians(mine.strike - theirs.strike)) for mine, theirs in pairs]
    return bool(min(cosines) < np.cos(np.radians(degrees)))
