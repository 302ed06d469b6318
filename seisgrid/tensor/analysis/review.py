"""A second look at the finished trials: which stations to leave out, and whether the records are what the job says.

It is made at the merge, from the Green's functions that the blocks keep, so that one decision holds for all trials.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.stations.channels import component_of
from seisgrid.formats.text.quantities import listed
from seisgrid.tensor.analysis.inversion import Inversion
from seisgrid.tensor.analysis.screening import StationDefect, balancing_factors, faulty_stations
from seisgrid.tensor.analysis.symptoms import (
    cut_short,
    holds_no_signal,
    is_at_bound,
    is_clearly_better,
    is_poor,
    is_too_short,
)
from seisgrid.tensor.analysis.trials import Trials
from seisgrid.tensor.forward.mechanism import moment_magnitude, scalar_moment
from seisgrid.tensor.observations.notes import StationNotes
from seisgrid.tensor.problem import SensorAxes, TensorProblem

_QUANTITIES = {"m": "displacement", "m/s": "velocity", "m/s²": "acceleration"}
_LEAST_STATIONS = 3
# Beyond this fraction of the stations, those left out may be the sound ones.
_MOST_LEFT_OUT = 1 / 3
# To count, another reading must explain this fraction of the records.
_LEAST_EXPLAINED = 0.5
_TRIALS_COMPARED = 5


# The Green's functions of the few trials that are compared, by their numbers.
_Sample = dict[int, Floats]


def reviewed(trials: Trials) -> Trials:
    """With only the sound stations, the shifts that their paths need, and the findings in words."""
    if not trials.have_responses or (
        not trials.best.shifted.is_resolved and len(trials.problem.weights) <= _LEAST_STATIONS
    ):
        return trials
    # A faulty station may have chosen the best trial, so a spread of the others is compared, with balanced weights.
    candidates = trials.candidates
    indices = np.linspace(0, len(candidates) - 1, _TRIALS_COMPARED).round().astype(int)
    sample = {
        each.number: trials.responses(each.number) for each in (trials.best, *(candidates[index] for index in indices))
    }
    # Noise, or a window that holds no S wave, would pass for faults of every kind.
    if holds_no_signal(trials.problem, trials.best.shifted) or is_too_short(trials.problem, trials.best):
        return trials
    trials = _with_path_shifts(trials, sample)
    if not (problem := trials.problem).sensors:
        return trials

    reading, defects = _best_quantity(problem, sample)
    if corrected := _shared_reversal(reading, sample, defects):
        reading, defects = corrected, _screened(corrected, sample)
    is_judged = ~cut_short(problem, trials.best)
    defects = [each for each in defects if each.correction is None or is_judged[each.station]]

    kept = _kept(problem, defects)
    if defects and kept.sum() >= max(_LEAST_STATIONS, len(kept) // 2 + 1):
        again = trials.refitted(_without(reading, defects), kept)
        if again.best.shifted.is_resolved:
            return again
    named = [
        f"{problem.layout.codes[defect.station]} seems faulty, unless the others are, and too few stations would "
        f"remain without it: {defect.reason}."
        for defect in defects
    ]
    if corrected or reading.units != problem.units:
        trials = trials.refitted(reading)
    return replace(trials, problem=replace(reading, doubts=(*reading.doubts, *named)))


def _with_path_shifts(trials: Trials, sample: _Sample) -> Trials:
    """If the job names no bound on the shifts, and the usual one spoils the fit."""
    problem, fit = trials.problem, trials.best.shifted
    if problem.path_bounds is None:
        return trials
    if not is_at_bound(problem, fit):
        if not is_poor(fit):
            return trials
        readings = (problem.with_shifts(problem.shifts, problem.path_bounds), problem)
        if not is_clearly_better(*(_balanced_fit(each, _kept(problem, ()), sample).explained for each in readings)):
            return trials
    wider = problem.with_shifts("wave" if problem.shifts == "station" else problem.shifts, problem.path_bounds)
    note = (
        f"Shifts of {problem.sampling.most_lag * problem.sampling.lag_seconds:.2g} s are too small for these paths, "
        f"so they may grow with distance, to {problem.path_bounds.max():.2g} s"
        f"{', and differ between waves' * (wider.shifts == 'wave')}. "
        "`max_shift` sets one bound for all."
    )
    return trials.refitted(replace(wider, notes=(note, *problem.notes)))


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
    if better.explained < _LEAST_EXPLAINED or not is_clearly_better(better.explained, stated.explained):
        return problem, found[0]
    # A derivative shifts the phase by 90°, and so does a delay that the job's shifts cannot reach.
    delayed, still = (_balanced_fit(each.with_loose_shifts(), kept, sample) for each in (problem, readings[index]))
    if still.explained <= delayed.explained:
        return problem, found[0]
    is_clear = len(kept) > _LEAST_STATIONS and better.explained > delayed.explained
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
    if better.explained < _LEAST_EXPLAINED or not is_clearly_better(better.explained, stated.explained):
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
        problem.only(kept),
        notes=(*notes.lines(), *problem.notes),
        doubts=(*problem.doubts, *notes.doubts),
        left_out=(*problem.left_out, *notes.left_out),
    )
