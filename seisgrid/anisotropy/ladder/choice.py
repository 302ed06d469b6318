"""Which rungs are kept: from the simplest up, each must predict held-out events better than the last one kept."""

from collections.abc import Mapping, Sequence

import numpy as np

from seisgrid.anisotropy.ladder.climber import MANTLE, Fitted
from seisgrid.anisotropy.ladder.folds import Groups
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.sweep.inputs import FOLDS
from seisgrid.anisotropy.sweep.rungs import Rung
from seisgrid.arrays import Floats

# A gain must exceed all three: in χ², in its standard errors over the groups, and as a share of what any rung gains.
_LEAST_GAIN, _LEAST_ERRORS, _LEAST_SHARE = 6.0, 1.3, 0.03
# A wrong η or velocity leaves a few percent that more layers can mimic. So near the top, a rung must gain more.
_NEARLY_ALL, _LAST_SHARE = 0.9, 0.06
# While the receiver functions hold this much χ² of signal that is not predicted, the Earth is known to be richer than
# the last rung. Then only the share is asked for.
_CLEARLY_LEFT = 40.0
# One source region may hold most of the split SKS waves, and then no gain can much exceed its standard error. So that
# test is waived for a rung that predicts this share of an SKS signal that is clearly left.
_MOST_OF_SKS = 0.5
# With nothing held out, each value is charged this much χ².
_VALUE_COST = 4.0
# But SKS alone sees just an axis and a delay in a layer. Noise gains this much from two values once in a hundred times.
_SKS_LAYER_COST = 9.2
# Moveout's own error can pass for a gentler dip than this, in degrees.
_LEAST_DIP = 2.5


class _Scores:
    """`squares` are each rung's held-out χ², by data type and group. The other sums are by data type."""

    def __init__(self, squares: Mapping[str, Mapping[str, Floats]], groups: Groups) -> None:
        self._squares, self._groups = squares, groups
        self._plain = {kind: each.sum() for kind, each in squares[MANTLE[0]].items()}
        self._least = {kind: min(each[kind].sum() for each in squares.values()) for kind in self._plain}
        self._noise = {
            "rf": groups.rf.noise(groups.holds_out) if groups.rf else 0.0,
            "sks": groups.sks.noise if groups.sks else 0.0,
        }

    def predicted(self, name: str) -> dict[str, float]:
        """The shares of the signal above the noise."""
        found = {}
        for kind, plain in self._plain.items():
            signal = max(plain - min(self._noise[kind], self._least[kind]), 2 * _LEAST_GAIN)
            found[kind] = round(float(np.clip((plain - self._squares[name][kind].sum()) / signal, 0, 1)), 3)
        return found

    def challenge(self, name: str, values: int, leader: Rung) -> tuple[float, float, bool]:
        """A rung's gain on the leader, the standard error of that, and whether it is enough."""
        gains = {kind: self._squares[leader.name][kind] - each for kind, each in self._squares[name].items()}
        gain = float(sum(each.sum() for each in gains.values()))
        error = float(np.sqrt(sum(np.var(each, ddof=len(each) > 1) * len(each) for each in gains.values())))
        share = sum(
            each.sum() / max(self._plain[kind] - self._least[kind], 10 * _LEAST_GAIN) for kind, each in gains.items()
        )
        least_share = _LAST_SHARE if min(leader.predicted.values()) > _NEARLY_ALL else _LEAST_SHARE
        left = {kind: each.sum() - self._noise[kind] for kind, each in self._squares[leader.name].items()}
        if not self._groups.holds_out:
            bar = _LEAST_GAIN + _VALUE_COST * (values - leader.values) if self._groups.rf else _SKS_LAYER_COST
        elif self._groups.rf_varies and left["rf"] > _CLEARLY_LEFT:
            bar = 0.0
        elif left.get("sks", 0) > _CLEARLY_LEFT and gains["sks"].sum() > _MOST_OF_SKS * left["sks"]:
            bar = _LEAST_GAIN
        else:
            bar = max(_LEAST_GAIN, _LEAST_ERRORS * error)
        return round(gain, 1), round(error, 1), bool(gain > bar and share > least_share)


def judge(folds: Sequence[Mapping[str, Fitted]], groups: Groups, background: Model) -> tuple[Rung, ...]:
    """`folds` has each fold's rungs, and last those fitted to all the events."""
    whole = folds[FOLDS]
    names = sorted(whole, key=lambda name: (len(whole[name].earth.values), whole[name].square))
    squares = {
        name: _held_out(folds[:FOLDS], name, whole[name]) if groups.holds_out else whole[name].judged for name in names
    }
    scores, rungs = _Scores(squares, groups), list[Rung]()
    for name in names:
        earth, values = whole[name].earth, len(whole[name].earth.values)
        leader, gain, error, kept = next((each for each in reversed(rungs) if each.kept), None), 0.0, 0.0, True
        if leader:
            gain, error, gains_enough = scores.challenge(name, values, leader)
            # A rung that fits all the events no better has won only by one fold's mishap.
            fits_better = whole[name].square < whole[leader.name].square - _LEAST_GAIN
            kept = bool(gains_enough and fits_better and not 0 < earth.dip < _LEAST_DIP)
        challenged = leader.name if leader else ""
        rungs.append(Rung(name, earth.model(background), values, scores.predicted(name), challenged, gain, error, kept))
    return tuple(rungs)


def leader_for(rungs: Sequence[Rung], fold: Mapping[str, Fitted]) -> str:
    """The highest rung that is kept, of those that this fold has."""
    return [rung.name for rung in rungs if rung.kept and rung.name in fold][-1]


def _held_out(folds: Sequence[Mapping[str, Fitted]], name: str, whole: Fitted) -> dict[str, Floats]:
    """A fold that found no use for the rung predicts by its best simpler one."""
    parts = []
    for fold in folds:
        simpler = (each for each in fold.values() if len(each.earth.values) < len(whole.earth.values))
        parts.append((fold.get(name) or min(simpler, key=lambda each: each.cost)).judged)
    return {kind: np.concatenate([each[kind] for each in parts]) for kind in parts[0]}
