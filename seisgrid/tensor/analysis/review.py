"""A second look at the finished trials: which stations to leave out, and whether the records are what the job says.

It is made at the merge, from the Green's functions that the blocks keep, so that one decision holds for all trials.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.stations.channels import component_of
from seisgrid.formats.text.quantities import listed
from seisgrid.tensor.analysis.inversion import Inversion
from seisgrid.tensor.analysis.judgement import is_resolved
from seisgrid.tensor.analysis.screening import StationDefect, balancing_factors, faulty_stations
from seisgrid.tensor.forward.mechanism import moment_magnitude, scalar_moment
from seisgrid.tensor.observations.notes import StationNotes
from seisgrid.tensor.problem import FIT_STRIDE, SensorAxes, TensorFit, TensorProblem, VelocityModel

_QUANTITIES = {"m": "displacement", "m/s": "velocity", "m/s²": "acceleration"}
_LEAST_STATIONS = 3
# Beyond this fraction of the stations, those left out may be the sound ones.
_MOST_LEFT_OUT = 1 / 3
# Another reading is taken if it leaves under this fraction of the residual. To count, it must explain so much.
_CLEARLY_BETTER, _LEAST_EXPLAINED = 0.9, 0.5
_TRIALS_COMPARED = 5


@dataclass(frozen=True)
class Trial:
    """`number` counts the problem's trials, and `depth` is in km."""

    number: int
    model: VelocityModel
    depth: float
    shifted: TensorFit
    unshifted: TensorFit


# Gives the Green's functions that a trial's block kept.
Responses = Callable[[int], Floats]
# Those of the few trials that are compared, by their numbers.
_Sample = dict[int, Floats]


def candidate_trials(trials: Sequence[Trial]) -> list[Trial]:
    """Those that may be the answer, as the robustness study's may not."""
    return [trial for trial in trials if trial.model.error is None]


def best_trial(trials: Sequence[Trial]) -> Trial:
    return max(candidate_trials(trials), key=lambda each: (is_resolved(each.shifted), each.shifted.variance_reduction))


def reviewed(problem: TensorProblem, trials: list[Trial], responses: Responses) -> tuple[TensorProblem, list[Trial]]:
    """The problem with only its sound stations and with the findings in words, and all its trials fitted to those."""
    first = best_trial(trials)
    if not is_resolved(first.shifted) and len(problem.layout.codes) <= _LEAST_STATIONS:
        return problem, trials
    # A faulty station may have chosen the best trial, so a spread of the others is compared, with balanced weights.
    candidates = candidate_trials(trials)
    indices = np.linspace(0, len(candidates) - 1, _TRIALS_COMPARED).round().astype(int)
    sample = {trial: responses(trial) for trial in (first.number, *(candidates[index].number for index in indices))}

    reading, defects = _best_quantity(problem, sample)
    if corrected := _shared_reversal(reading, sample, defects):
        reading, defects = corrected, _screened(corrected, sample)

    kept = _kept(problem, defects)
    if defects and kept.sum() >= max(_LEAST_STATIONS, len(kept) // 2 + 1):
        smaller = _without(reading, defects)
        again = _refitted(smaller, kept, trials, responses)
        if is_resolved(best_trial(again).shifted):
            return smaller, again
    named = [
        f"{problem.layout.codes[defect.station]} seems faulty, unless the others are, and too few stations would "
        f"remain without it: {defect.reason}."
        for defect in defects
    ]
    if corrected or reading.units != problem.units:
        trials = _refitted(reading, _kept(problem, ()), trials, responses)
    return replace(reading, doubts=(*reading.doubts, *named)), trials


@dataclass(frozen=True)
class _BalancedFit:
    """The best of a few trials when no station may rule the fit, and the fraction of the records that it explains."""

    trial: int
    tensor: Floats
    explained: float


def _balanced_fit(problem: TensorProblem, kept: Floats, sample: _Sample) -> _BalancedFit:
    factors = balancing_factors(problem) * kept
    fits = (_BalancedFit(trial, *Inversion(problem, own).reweighted(factors).best()) for trial, own in sample.items())
    return max(fits, key=lambda each: each.explained)


def _screened(problem: TensorProblem, sample: _Sample) -> list[StationDefect]:
    trial = _balanced_fit(problem, _kept(problem, ()), sample).trial if len(sample) > 1 else next(iter(sample))
    return faulty_stations(problem, sample[trial])


def _best_quantity(problem: TensorProblem, sample: _Sample) -> tuple[TensorProblem, list[StationDefect]]:
    """The problem as the quantity that is to be fitted, and its faulty stations."""
    readings, found = [problem, *_other_readings(problem)], [_screened(problem, sample)]
    kept = _kept(problem, found[0])
    fits = [_balanced_fit(each, kept, sample) for each in readings]
    if all(each.explained <= fits[0].explained for each in fits):
        return problem, found[0]
    # Under the wrong quantity a faulty station may go unseen, and then favour a third.
    found += [_screened(each, sample) for each in readings[1:]]
    common = _kept(problem, [defect for defects in found for defect in defects])
    if _LEAST_STATIONS <= common.sum() < kept.sum():
        kept, fits = common, [_balanced_fit(each, common, sample) for each in readings]
    index = int(np.argmax([each.explained for each in fits]))
    stated, better = fits[0], fits[index]
    if index == 0 or better.explained < _LEAST_EXPLAINED:
        return problem, found[0]
    # A derivative shifts the phase by 90°, and so does a delay that the job's shifts cannot reach.
    is_clear = len(kept) > _LEAST_STATIONS and _is_clearly_better(better, stated)
    if is_clear:
        delayed = (_balanced_fit(each, kept, sample) for each in _delayed_readings(problem, kept))
        is_clear = all(each.explained < better.explained for each in delayed)
    doubts = (*problem.doubts, _misread(problem, readings[index], stated, better, is_clear))
    return replace(readings[index * is_clear], doubts=doubts), found[index * is_clear]


def _shared_reversal(problem: TensorProblem, sample: _Sample, defects: Sequence[StationDefect]) -> TensorProblem | None:
    """The problem put right, if one channel is reversed at every station, as by another convention of signs."""
    kept = _kept(problem, [defect for defect in defects if defect.correction is None])
    if kept.sum() <= _LEAST_STATIONS:
        return None
    stated, options = _balanced_fit(problem, kept, sample), []
    for letters in ("Z", "R", "T", "N1", "E2"):
        reversals = np.array([_reversal(sensor, letters) for sensor in problem.sensors])
        if not np.allclose(records := reversals @ problem.records, problem.records, atol=0):
            corrected = replace(problem, records=records)
            fit = _balanced_fit(corrected, kept, {stated.trial: sample[stated.trial]})
            options.append((fit, letters[0], corrected))
    better, letter, corrected = max(options, key=lambda each: each[0].explained, default=(stated, "", problem))
    if better.explained < _LEAST_EXPLAINED or not _is_clearly_better(better, stated):
        return None
    # It must also beat the account in which only some stations are at fault.
    records = problem.records.copy()
    for defect in defects:
        if defect.correction is not None:
            records[defect.station] = defect.correction @ records[defect.station]
    if _balanced_fit(replace(problem, records=records), kept, sample).explained >= better.explained:
        return None
    doubt = (
        f"{letter} seems reversed at every station: turned round, the fit explains {better.explained:.1%}, against "
        f"{stated.explained:.1%}. The answer is for that; if the other two are reversed instead, so is the tensor. "
        "Give the channels' directions in `stations`, or as `cmpaz` and `cmpinc`."
    )
    return replace(corrected, doubts=(*problem.doubts, doubt))


def _reversal(sensor: SensorAxes, letters: str) -> Floats:
    """The matrix on Z, R and T that reverses the channels of these components."""
    signs = [-1.0 if component_of(f".{name.split('.')[-1]}") in letters else 1.0 for name in sensor.channels]
    return sensor.acting_on_zrt(np.diag(signs))


def _is_clearly_better(better: _BalancedFit, stated: _BalancedFit) -> bool:
    return 1 - better.explained < _CLEARLY_BETTER * (1 - stated.explained)


def _kept(problem: TensorProblem, defects: Sequence[StationDefect]) -> Floats:
    return ~np.isin(np.arange(len(problem.layout.codes)), [defect.station for defect in defects])


def _other_readings(problem: TensorProblem) -> list[TensorProblem]:
    """The problem with its synthetics differentiated or integrated into each other quantity."""
    sampling, stated = problem.sampling, list(_QUANTITIES).index(problem.units)
    derivative = 2j * np.pi * sampling.frequencies[1:]
    responses = (np.append(0, sampling.response[1:] * derivative ** (order - stated)) for order in range(3))
    return [
        replace(problem, units=units, sampling=replace(sampling, response=response))
        for units, response in zip(_QUANTITIES, responses, strict=True)
        if units != problem.units
    ]


def _delayed_readings(problem: TensorProblem, kept: Floats) -> list[TensorProblem]:
    """The problem with all its synthetics early or late, by up to three eighths of the records' usual period."""
    sampling, records = problem.sampling, problem.records[kept]
    slopes = np.diff(records) / (FIT_STRIDE * sampling.lag_seconds)
    period = 2 * np.pi * np.median(np.sqrt(np.sum(records**2, axis=(1, 2)) / np.sum(slopes**2, axis=(1, 2))))
    phases = 2j * np.pi * sampling.frequencies * period / 8
    return [
        replace(problem, sampling=replace(sampling, response=sampling.response * np.exp(eighths * phases)))
        for eighths in (-3, -2, -1, 1, 2, 3)
    ]


def _misread(
    problem: TensorProblem, other: TensorProblem, stated: _BalancedFit, better: _BalancedFit, is_clear: bool
) -> str:
    given, found = _QUANTITIES[problem.units], _QUANTITIES[other.units]
    fits = f"{found}, not {given}: its synthetics explain {better.explained:.1%} of them"
    fits += f", against {stated.explained:.1%}"
    magnitude = moment_magnitude(max(scalar_moment((stated if is_clear else better).tensor), 1e-300))
    if is_clear:
        return (
            f"The records look like {fits}. The answer is for {found}; as {given} they give Mw {magnitude:.2f}. "
            "Check `units`, or the responses' units."
        )
    return (
        f"The records may be {fits}, and give Mw {magnitude:.2f}. An error of timing can do the same. Check `units`, "
        "the origin time and the model."
    )


def _without(problem: TensorProblem, defects: Sequence[StationDefect]) -> TensorProblem:
    kept, layout, notes = _kept(problem, defects), problem.layout, StationNotes()
    for defect in defects:
        notes.leave_out(layout.codes[defect.station], defect.reason)
    if len(defects) > _MOST_LEFT_OUT * len(kept):
        names = listed([each.station for each in notes.left_out])
        notes.doubts.append(f"So many stations contradict the others that the fault may lie with either: {names}.")
    return replace(
        problem,
        layout=layout.only(kept),
        records=problem.records[kept],
        weights=problem.weights[kept],
        sensors=tuple(compress(problem.sensors, kept)),
        notes=(*notes.lines(), *problem.notes),
        doubts=(*problem.doubts, *notes.doubts),
        left_out=(*problem.left_out, *notes.left_out),
    )


def _refitted(problem: TensorProblem, kept: Floats, trials: Sequence[Trial], responses: Responses) -> list[Trial]:
    fits = (Inversion(problem, responses(each.number)[kept]).fits() for each in trials)
    return [Trial(each.number, each.model, each.depth, **own) for each, own in zip(trials, fits, strict=True)]
