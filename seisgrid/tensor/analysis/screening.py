"""Finds the stations that the others contradict: reversed, swapped or wrongly scaled.

Each is compared with what the tensor of the others predicts for it, since a fit bends towards a station that is in it.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import signal

from seisgrid.arrays import Floats
from seisgrid.tensor.analysis.inversion import Inversion
from seisgrid.tensor.problem import GROUPS, TensorProblem

# A station has little pull on a fit of more than this many, so only the worst fitted need one without them.
_MOST_SUSPECTS = 12
# A gain is wrong beyond this many deviations of the others' gains, held between these factors.
_GAIN_DEVIATIONS, _GAIN_LIMITS = 4, (2.5, 5.0)
# Corrected, a station must correlate so well, keep at most this fraction of its misfit, and gain this much of itself.
_LEAST_CORRELATION, _MISFIT_KEPT, _LEAST_GAIN = 0.65, 0.65, 0.08
# The others convict a station only if they explain this fraction of themselves, or its gain is off so many times.
_LEAST_AGREEMENT, _GROSS_GAIN = 0.5, 10


@dataclass(frozen=True)
class StationDefect:
    """`reason` completes "is left out:". `correction` is the matrix on Z, R and T that undoes a wrong polarity."""

    station: int
    reason: str
    severity: float
    correction: Floats | None = None


def balancing_factors(problem: TensorProblem) -> Floats:
    """Factors on the stations' weights, with which none has more than twice the usual energy."""
    energies = np.maximum(problem.energies(), 1e-300)
    return np.minimum(1, 2 * np.sort(energies)[(len(energies) - 1) // 2] / energies)


def faulty_stations(problem: TensorProblem, responses: Floats) -> list[StationDefect]:
    count = len(problem.layout.codes)
    if count < 3:
        return []
    screen, kept = _Screen(problem, responses), np.ones(count, bool)
    # One defect hides another, so the worst goes first. Then each must stand against the stations that are left.
    while kept.sum() > max(2, count // 2) and (found := screen.suspects(kept)):
        kept[max(found, key=lambda defect: defect.severity).station] = False
    while not kept.all():
        defects = screen.confirmed(kept)
        if len(defects) == count - kept.sum():
            return defects
        kept = ~np.isin(np.arange(count), [defect.station for defect in defects])
    return []


class _Screen:
    def __init__(self, problem: TensorProblem, responses: Floats) -> None:
        self._problem, self._inversion = problem, Inversion(problem, responses)
        self._period = problem.usual_period
        self._factors, self._energies = balancing_factors(problem), np.maximum(problem.energies(), 1e-300)

    def suspects(self, kept: Floats) -> list[StationDefect]:
        joint = self._inversion.reweighted(self._factors * kept)
        tensor, _ = joint.best()
        _, misfits = self._inversion.agreement(tensor)
        found = []
        for station in [int(each) for each in np.argsort(-misfits) if kept[each]][:_MOST_SUSPECTS]:
            others = kept & (np.arange(len(kept)) != station)
            own, _ = self._inversion.reweighted(self._factors * others).best(tensor)
            gains, _ = self._inversion.agreement(own)
            if defect := self._defect(station, own, gains[others]):
                found.append(defect)
        return found

    def confirmed(self, kept: Floats) -> list[StationDefect]:
        tensor, explained = self._inversion.reweighted(self._factors * kept).best()
        gains, _ = self._inversion.agreement(tensor)
        defects = [self._defect(int(station), tensor, gains[kept]) for station in np.flatnonzero(~kept)]
        found, can_convict = [each for each in defects if each], explained > _LEAST_AGREEMENT
        gross = [each for each in found if each.correction is None and each.severity > 1 + np.log(_GROSS_GAIN)]
        return (
            [each for each in found if each.correction is None or self._helps(each, kept, tensor)]
            if can_convict
            else gross
        )

    def _helps(self, defect: StationDefect, kept: Floats, tensor: Floats) -> bool:
        """If a tensor that suits the others as well fits the station as it is, they only failed to predict it."""
        factors = self._factors * (kept | (np.arange(len(kept)) == defect.station))
        records = self._problem.records.copy()
        records[defect.station] = defect.correction @ records[defect.station]
        (corrected,) = self._inversion.with_records(records[None])
        before, after = (each.reweighted(factors).best(tensor)[1] for each in (self._inversion, corrected))
        energies = factors * self._energies
        return bool((after - before) * energies.sum() > _LEAST_GAIN / 2 * energies[defect.station])

    def _defect(self, station: int, tensor: Floats, gains: Floats) -> StationDefect | None:
        """`gains` are the other stations' amplitudes over those of their synthetics."""
        present = self._problem.weights[station] > 0
        synthetics = self._inversion.synthetics(tensor, station) * present[:, None, None]
        if not synthetics.any():
            return None
        return self._gain_defect(station, synthetics, gains) or self._polarity_defect(station, synthetics)

    def _gain_defect(self, station: int, synthetics: Floats, gains: Floats) -> StationDefect | None:
        problem, sensor = self._problem, self._problem.sensors[station]
        record, predicted = problem.records[station], synthetics[:, problem.sampling.most_lag]
        usual = np.median(np.log(gains))
        spread = 1.48 * np.median(abs(np.log(gains) - usual))
        limit = float(np.clip(np.exp(min(_GAIN_DEVIATIONS * spread, 9)), *_GAIN_LIMITS))
        gain = float(np.linalg.norm(record) / np.linalg.norm(predicted) / np.exp(usual))
        # On a node the prediction is nearly nothing, and any noise is many times that.
        loudness = np.sqrt(self._energies[station] / np.median(np.delete(self._energies, station)))

        def defect(subject: str, ratio: float, severity: float) -> StationDefect:
            size = f"{_times(ratio)} louder" if ratio > 1 else f"{_times(1 / ratio)} weaker"
            return StationDefect(station, f"{subject} is {size} than the other stations predict", severity)

        if (gain > limit and loudness > 1.5) or (gain < 1 / limit and loudness < 1):
            return defect("it", gain, 1 + abs(np.log(gain)))
        seen, due = (np.sum((sensor.directions @ traces) ** 2, axis=1) for traces in (record, predicted))
        for channel, name in enumerate(sensor.channels):
            rest = np.arange(3) != channel
            if not due[channel] or not seen[rest].any() or not due[rest].any():
                continue
            own, others = np.sqrt([seen[channel] / due[channel], seen[rest].sum() / due[rest].sum()]) / np.exp(usual)
            is_weak = own < min(others, 1) / (3 * limit) and due[channel] > 0.1 * due.sum()
            is_loud = own > max(others, 1) * 1.5 * limit and seen[channel] > 0.7 * seen.sum() and loudness > 1.5
            if is_weak or is_loud:
                return defect(name, own, 1 + abs(np.log(own)) / 2)
        return None

    def _polarity_defect(self, station: int, synthetics: Floats) -> StationDefect | None:
        middle, most = self._problem.sampling.most_lag, self._problem.most_lags[station]
        record, plain = self._problem.records[station], synthetics[:, middle]
        size = np.linalg.norm(plain)
        # Where a path may delay the waves by half a period, their sign cannot be told.
        if most * self._problem.sampling.lag_seconds > self._period / 2:
            return None

        def correlation(traces: Floats) -> float:
            products = np.einsum("clt,ct->cl", synthetics[:, middle - most : middle + most + 1], traces)
            return max(0.0, self._best_sum(products) / float(size * np.linalg.norm(traces)))

        stated = correlation(record)
        options = [(correlation(matrix @ record), words, matrix) for words, matrix in self._corrections(station)]
        # The simplest account wins among those that fit about as well.
        best, words, correction = next(each for each in options if each[0] >= max(own[0] for own in options) - 0.02)
        gain = best**2 - stated**2
        if best < _LEAST_CORRELATION or gain < _LEAST_GAIN or 1 - best**2 > _MISFIT_KEPT * (1 - stated**2):
            return None
        # Waves that come half a period late, as in a wrong model, look reversed too.
        delayed = np.array([signal.correlate(one, other) for one, other in zip(record, plain, strict=True)])
        if self._best_sum(delayed) / (size * np.linalg.norm(record)) > best:
            return None
        reason = f"{words}; put right, it correlates {best:.2f} with what the other stations predict, not {stated:.2f}"
        return StationDefect(station, reason, gain, correction)

    def _best_sum(self, products: Floats) -> float:
        """Of (channel, lag), with the channels shifted together or apart as the job has it."""
        groups = np.array(GROUPS["station" if self._problem.shifts == "none" else self._problem.shifts])
        return float(sum(products[groups == group].sum(axis=0).max() for group in set(groups)))

    def _corrections(self, station: int) -> Iterator[tuple[str, Floats]]:
        """On the channels as they were recorded: a reversed N spoils both R and T."""
        sensor, present = self._problem.sensors[station], np.flatnonzero(self._problem.weights[station]).tolist()
        names = sensor.channels
        yield "its polarity is reversed", -np.eye(3)
        for count in range(1, len(present)):
            for flipped in itertools.combinations(present, count):
                signs = np.where(np.isin(range(3), flipped), -1.0, 1.0)
                words = " and ".join(names[channel] for channel in flipped)
                words += " is reversed" if count == 1 else " are reversed"
                yield words, sensor.acting_on_zrt(np.diag(signs))
        for one, other in itertools.combinations(present, 2):
            order = [other if channel == one else one if channel == other else channel for channel in range(3)]
            # Cables are swapped between a sensor's horizontals, and not between R and T.
            if abs(sensor.directions[[one, other], 0]).max() < 0.5 and not names[other].endswith(("R", "T")):
                yield f"{names[one]} and {names[other]} are swapped", sensor.acting_on_zrt(np.eye(3)[order])


def _times(factor: float) -> str:
    return f"{float(f'{min(factor, 1e30):.2g}'):g} times"
