"""Which rungs are kept: from the simplest up, each must predict held-out events better than the last one kept."""

from collections.abc import Mapping, Sequence

import numpy as np

from seisgrid.anisotropy.ladder.climber import MANTLE, Fitted
from seisgrid.anisotropy.ladder.folds import Groups
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.sweep.frozen import FOLDS
from seisgrid.anisotropy.sweep.rungs import Rung
from seisgrid.arrays import Floats

# A gain must exceed all three: in χ², in its standard errors over the groups, and as a share of what any rung gains.
_LEAST_GAIN, _LEAST_ERRORS, _LEAST_SHARE = 6.0, 1.3, 0.03
# A wrong η or velocity leaves a few percent that more layers can mimic. So near the top, a rung must gain more.
_NEARLY_ALL, _LAST_SHARE = 0.9, 0.06
# While the receiver functions hold this much χ² of signal that is not predicted, the Earth is known to be richer than
# the last rung. Then only the share is asked for.
_CLEARLY_LEFT = 40.0
# With nothing held out, each value is charged this much χ².
_VALUE_COST = 4.0
# Moveout's own error can pass for a gentler dip than this, in degrees.
_LEAST_DIP = 2.5


def judge(folds: Sequence[Mapping[str, Fitted]], groups: Groups, background: Model) -> tuple[Rung, ...]:
    """`folds` has each fold's rungs, and last those fitted to all the events."""
    whole = folds[FOLDS]
    names = sorted(whole, key=lambda name: (len(whole[name].earth.values), whole[name].square))
    squares = {
        name: _held_out(folds[:FOLDS], name, whole[name]) if groups.holds_out else whole[name].judged for name in names
    }
    plain = {kind: each.sum() for kind, each in squares[MANTLE[0]].items()}
    least = {kind: min(each[kind].sum() for each in squares.values()) for kind in plain}
    noise = {
        "rf": groups.rf.noise(groups.holds_out) if groups.rf else 0.0,
        "sks": groups.sks.noise if groups.sks else 0.0,
    }
    rungs: list[Rung] = []
    for name in names:
        earth, totals = whole[name].earth, {kind: each.sum() for kind, each in squares[name].items()}
        predicted = {
            kind: round(
                float(
                    np.clip(
                        (plain[kind] - each) / max(plain[kind] - min(noise[kind], least[kind]), 2 * _LEAST_GAIN), 0, 1
                    )
                ),
                3,
            )
            for kind, each in totals.items()
        }
        leader, gain, error, kept = next((each for each in reversed(rungs) if each.kept), None), 0.0, 0.0, True
        if leader:
            gains = {kind: squares[leader.name][kind] - each for kind, each in squares[name].items()}
            gain = float(sum(each.sum() for each in gains.values()))
            error = float(np.sqrt(sum(np.var(each, ddof=len(each) > 1) * len(each) for each in gains.values())))
            share = sum(each.sum() / max(plain[kind] - least[kind], 10 * _LEAST_GAIN) for kind, each in gains.items())
            least_share = _LAST_SHARE if min(leader.predicted.values()) > _NEARLY_ALL else _LEAST_SHARE
            bar = max(_LEAST_GAIN, _LEAST_ERRORS * error)
            if not groups.holds_out:
                bar = _LEAST_GAIN + _VALUE_COST * (len(earth.values) - leader.values)
            elif groups.rf and squares[leader.name]["rf"].sum() - noise["rf"] > _CLEARLY_LEFT:
                bar = 0.0
            # A rung that fits all the events no better has won only by one fold's mishap.
            fits_better = whole[name].square < whole[leader.name].square - _LEAST_GAIN
            kept = bool(fits_better and gain > bar and share > least_share and not 0 < earth.dip < _LEAST_DIP)
        rungs.append(
            Rung(
                name,
                earth.model(background),
                len(earth.values),
                predicted,
                leader.name if leader else "",
                round(gain, 1),
                round(error, 1),
                kept,
            )
        )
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
