"""Fits each rung to one fold: a coarse sweep, narrowed by the rungs below, and then a descent between its nodes."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from seisgrid.anisotropy.fitting.least_squares import descend
from seisgrid.anisotropy.ladder.earths import Earth, Stratum, Zone
from seisgrid.anisotropy.ladder.folds import Fold
from seisgrid.anisotropy.ladder.slabs import Slabs
from seisgrid.anisotropy.medium import Model, UncheckedLayer
from seisgrid.arrays import Floats

MANTLE = ("isotropic", "one mantle layer", "two mantle layers")
CRUST = ("a crustal layer", "a crustal and a mantle layer", "a crustal and two mantle layers")
TILT = ("one tilted layer", "two tilted layers", "three tilted layers", "four tilted layers")
DIP = ("a dipping Moho", "a dipping Moho and a mantle layer", "a dipping Moho and more layers")

# In χ², when models of one rung are compared: for each fitted value, and for a slow axis in the mantle, which is rare.
_VALUE_COST, _SLOW_MANTLE_COST = 4.0, 4.0
# A rung that gains less than this leads no higher.
_LEAST_GAIN = 7.0
_RIVAL_EXCESS, _RIVAL_DEGREES = 6.0, 25.0


@dataclass(frozen=True)
class Fitted:
    """`square` is χ² with the priors.

    `judged` is that of `Fold.judged`. `rivals` are other minima, with their squares.
    """

    earth: Earth
    square: float
    judged: dict[str, Floats]
    rivals: tuple["Fitted", ...] = ()

    @property
    def cost(self) -> float:
        slow = sum(zone == "mantle" and each.anisotropy < 0 for zone, _, each in self.earth.fabrics)
        return self.square + _VALUE_COST * len(self.earth.values) + _SLOW_MANTLE_COST * slow


class Climber:
    def __init__(self, fold: Fold, background: Model) -> None:
        self._fold, self._background, self._rock = fold, background, background.layers[-2].thickness
        self._slabs = cache(lambda zone: Slabs(fold, background, zone))

    def climb(self, stage: str, below: Mapping[str, Fitted], leader: str) -> dict[str, Fitted]:
        """The rungs of one stage.

        `leader` is the highest that is kept so far. SKS alone cannot see crust, tilt or dip.
        """
        if stage == "mantle":
            return self._mantle()
        if not self._fold.groups.rf_varies:
            return {}
        return (
            self._crust(below)
            if stage == "crust"
            else self._tilt(below)
            if stage == "tilt"
            else self._dip(below, leader)
        )

    def _mantle(self) -> dict[str, Fitted]:
        plain = self._best([Earth(self._rock, is_guessed=self._fold.groups.moho_is_guessed)])
        one = self._best([*self._with_mantle(plain.earth, 2), *self._added(plain.earth, "mantle", 2)])
        pairs = itertools.product((40.0, 90.0), (50.0, 110.0), range(0, 180, 20), range(10, 180, 20))
        swept = [
            replace(plain.earth, mantle=(Stratum(upper, True, 0.03, above), Stratum(lower, True, 0.03, under)))
            for upper, lower, above, under in pairs
        ]
        starts = [
            *self._leaders(swept, 3),
            *self._with_mantle(one.earth, 1),
            *self._added(one.earth, "mantle", 1),
            *_halved(one.earth),
        ]
        return dict(zip(MANTLE, (plain, one, self._best(starts)), strict=True))

    def _crust(self, below: Mapping[str, Fitted]) -> dict[str, Fitted]:
        found, last = {}, None
        for name, mantle in zip(CRUST, MANTLE, strict=True):
            starts = self._added(below[mantle].earth, "crust", 2) + (self._with_mantle(last.earth, 1) if last else [])
            if starts:
                found[name] = last = self._best(starts)
        return found

    def _tilt(self, below: Mapping[str, Fitted]) -> dict[str, Fitted]:
        found, last = {}, below[MANTLE[0]]
        for count, name in enumerate(TILT, 1):
            base = replace(last.earth, is_tilted=True)
            starts = [
                replace(each.earth, is_tilted=True) for each in below.values() if len(each.earth.fabrics) == count
            ]
            starts += [*self._added(base, "crust", 2), *self._added(base, "mantle", 2), *_halved(base)]
            if not starts:
                break
            found[name] = self._best(starts)
            if found[name].square > last.square - _LEAST_GAIN:
                break
            last = found[name]
        return found

    def _dip(self, below: Mapping[str, Fitted], leader: str) -> dict[str, Fitted]:
        plain = below[MANTLE[0]].earth
        crust, rocks = self._background.layers[-2], np.maximum(self._rock + np.arange(-9.0, 10, 3), 8.0).tolist()
        # The stack has the time of Ps right, whatever it made of the multiples.
        crusts = [(rock, 1 / (crust.vs / crust.vp + (1 - crust.vs / crust.vp) * self._rock / rock)) for rock in rocks]
        crusts = [each for each in crusts if abs(each[1] - 1) < 0.12] + [(rock, 1.0) for rock in rocks[::2]]
        by_dip = [
            [
                replace(plain, strike=strike, dip=dip, rock=rock, shear=shear)
                for strike in range(0, 360, 30)
                for rock, shear in crusts
            ]
            for dip in (5.0, 10.0, 15.0, 21.0)
        ]
        swept = [each for nodes in by_dip for each in self._leaders(nodes, 3)]
        found = {DIP[0]: self._best(swept[::3])}
        # Tracing rays through anisotropy is dear, so dip is first added to those layers as if it were a small term.
        models = [each.model(self._background) for each in (found[DIP[0]].earth, *swept)]
        changes = self._fold.rf_residuals(models) - self._fold.rf_residuals([plain.model(self._background)])
        for name, base in ((DIP[1], below[MANTLE[1]]), (DIP[2], below[leader])):
            if name == DIP[2] and (leader in MANTLE[:2] or len(base.earth.fabrics) > 3):
                continue
            left = self._fold.rf_residuals([base.earth.model(self._background)])
            gains = np.sum(left**2) - np.sum((left + changes) ** 2, axis=(1, 2))
            if gains.max() > _LEAST_GAIN:
                moho = (found[DIP[0]].earth, *swept)[int(np.argmax(gains))]
                starts = [replace(base.earth, rock=moho.rock, strike=moho.strike, dip=moho.dip, shear=moho.shear)]
                found[name] = self._best(starts)
        return found

    def rivals(self, fitted: Fitted) -> list[tuple[str, Fitted]]:
        """Other minima that fit alike, among them each layer with a slow axis for its fast one, or the reverse."""
        found = [("another minimum", each) for each in fitted.rivals]
        for zone, place, stratum in fitted.earth.fabrics if not fitted.earth.dip else ():
            strata, starts = list(fitted.earth.strata(zone)), []
            across = [(90, 0.0), *[(180, 90 - stratum.plunge), (120, 30.0), (-120, 30.0)] * fitted.earth.is_tilted]
            for turn, plunge in across:
                strata[place] = replace(
                    stratum, anisotropy=-stratum.anisotropy, azimuth=stratum.azimuth + turn, plunge=plunge
                )
                starts.append(fitted.earth.with_strata(zone, strata))
            sense = "slow" if stratum.anisotropy > 0 else "fast"
            number = [each[:2] for each in fitted.earth.fabrics].index((zone, place))
            which = ("first", "second", "third", "fourth")[number] + " " if len(fitted.earth.fabrics) > 1 else ""
            found.append((f"a {sense} axis in the {which}anisotropic layer", self._best(starts)))
        return [(name, each) for name, each in found if each.square < fitted.square + _RIVAL_EXCESS]

    def _added(self, earth: Earth, zone: Zone, count: int) -> list[Earth]:
        return self._slabs(zone).added(earth, count) if self._fold.groups.rf else []

    def _with_mantle(self, earth: Earth, count: int) -> list[Earth]:
        nodes = itertools.product(range(0, 180, 15), (0.02, 0.045), (30.0, 60.0, 90.0, 120.0, 160.0))
        return self._leaders(
            [
                replace(earth, mantle=(*earth.mantle, Stratum(size, True, strength, azimuth)))
                for azimuth, strength, size in nodes
            ],
            count,
        )

    def _residuals(self, earths: list[Earth]) -> Floats:
        data = self._fold.residuals([each.model(self._background) for each in earths])
        return np.hstack([data, np.array([each.priors(self._rock) for each in earths], np.float32)])

    def _leaders(self, earths: list[Earth], count: int) -> list[Earth]:
        """The best few of a sweep, each with other directions."""
        squares = np.concatenate(
            [np.sum(self._residuals(earths[first : first + 64]) ** 2, axis=1) for first in range(0, len(earths), 64)]
        )
        found: list[Earth] = []
        for place in np.argsort(squares, kind="stable"):
            if len(found) < count and all(_differ(earths[place], each) for each in found):
                found.append(earths[place])
        return found

    def _descended(self, start: Earth, rounds: int) -> Fitted:
        values = start.values
        if not values:
            return Fitted(start, float(np.sum(self._residuals([start]) ** 2)), {})
        low, high, steps = np.array([(each.low, each.high, each.step) for each in values]).T
        found = descend(
            lambda points: self._residuals([start.at(values, each) for each in points]),
            start.point(values),
            np.array([low, high]),
            steps,
            0.2,
            rounds,
        )
        return Fitted(start.at(values, found.point).tidied(), found.chi_square, {})

    def _best(self, starts: Iterable[Earth]) -> Fitted:
        """Every start gets a few rounds, and the two that lead get the rest."""
        begun = sorted((self._descended(each, 3) for each in starts), key=lambda each: each.cost)
        best, *others = sorted(
            (self._descended(each.earth, 10) for each in begun[:2] if each.cost < begun[0].cost + 40),
            key=lambda each: each.cost,
        )
        rivals = tuple(
            each
            for each in others
            if len(each.earth.values) <= len(best.earth.values) and _differ(each.earth, best.earth)
        )
        return Fitted(best.earth, best.square, self._fold.judged(best.earth.model(self._background)), rivals)


def _halved(earth: Earth) -> list[Earth]:
    """With its strongest layer cut in two, whose axes part a little."""
    if not earth.fabrics:
        return []
    zone, place, stratum = max(earth.fabrics, key=lambda each: abs(each[2].anisotropy) * each[2].thickness)
    strata = list(earth.strata(zone))
    strata[place : place + 1] = [
        replace(stratum, thickness=stratum.thickness / 2, azimuth=stratum.azimuth + turn) for turn in (-5, 5)
    ]
    return [earth.with_strata(zone, strata)]


def _differ(one: Earth, other: Earth) -> bool:
    """Whether some axis, or the Moho's strike, points another way."""
    axes = [
        [UncheckedLayer(0, 1, 1, 1, azimuth=each.azimuth, plunge=each.plunge).axis for *_, each in earth.fabrics]
        for earth in (one, other)
    ]
    cosines = [abs(mine @ theirs) for mine, theirs in zip(*axes, strict=True)] + [
        np.cos(np.radians(one.strike - other.strike))
    ]
    return bool(min(cosines) < np.cos(np.radians(_RIVAL_DEGREES)))
