"""A second look at the finished trials: which stations to leave out, and whether the records are what the job says.

It is made at the merge, from the Green's functions that the blocks keep, so that one decision holds for all trials.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.stations.channels import component_of
from seisgrid.formats.text.quantities import listed
from seisgrid.tensor.analysis.inversion import Inversion
from seisgrid.tensor.analysis.judgement import is_resolved
from seisgrid.tensor.analysis.screening import Fault, even_shares, faulty_stations
from seisgrid.tensor.forward.greens import Greens
from seisgrid.tensor.forward.mechanism import moment_magnitude, scalar_moment
from seisgrid.tensor.observations.notes import Notes
from seisgrid.tensor.problem import FIT_STRIDE, StationLayout, TensorFit, TensorProblem

_QUANTITIES = {"m": "displacement", "m/s": "velocity", "m/s²": "acceleration"}
_LEAST_STATIONS = 3
# Beyond this share of the stations, those left out may be the sound ones.
_MOST_LEFT_OUT = 1 / 3
# Another reading is taken if it leaves less than this share of the residual. To count at all it must explain so much.
_CLEARLY_BETTER, _LEAST_EXPLAINED = 0.9, 0.5
_TRIALS_COMPARED = 5


@dataclass(frozen=True)
class Trial:
    """`unit` is its number in the study, `model` its model's, and `depth` is in km."""

    unit: int
    model: int
    depth: float
    shifted: TensorFit
    unshifted: TensorFit


# Gives the responses of `Greens` that a unit's block kept.
Responses = Callable[[int], Floats]


def best_trial(study: TensorProblem, trials: Sequence[Trial]) -> Trial:
    return max(
        _candidates(study, trials), key=lambda each: (is_resolved(each.shifted), each.shifted.variance_reduction)
    )


def reviewed(study: TensorProblem, trials: list[Trial], responses: Responses) -> tuple[TensorProblem, list[Trial]]:
    """The study with only its sound stations and with the findings in words, and all its trials fitted to those."""
    first = best_trial(study, trials)
    if not is_resolved(first.shifted) and len(study.layout.codes) <= _LEAST_STATIONS:
        return study, trials
    # A faulty station may have chosen the best trial, so a spread of the others is compared, with even shares.
    candidates = _candidates(study, trials)
    places = np.linspace(0, len(candidates) - 1, _TRIALS_COMPARED).round().astype(int)
    sample = {unit: responses(unit) for unit in (first.unit, *(candidates[place].unit for place in places))}

    everyone = np.ones(len(study.layout.codes), bool)
    reading, faults = _best_quantity(study, sample)
    if mended := _shared_reversal(reading, sample, faults):
        reading, faults = mended, _screened(mended, sample)

    kept = _kept(study, faults)
    if faults and kept.sum() >= max(_LEAST_STATIONS, len(kept) // 2 + 1):
        smaller = _without(reading, faults)
        again = _refitted(smaller, kept, trials, responses)
        if is_resolved(best_trial(smaller, again).shifted):
            return smaller, again
    named = [
        f"{study.layout.codes[fault.station]} seems faulty, unless the others are, and too few stations would remain "
        f"without it: {fault.reason}."
        for fault in faults
    ]
    trials = trials if reading.units == study.units and not mended else _refitted(reading, everyone, trials, responses)
    return replace(reading, doubts=(*reading.doubts, *named)), trials


@dataclass(frozen=True)
class _Survey:
    unit: int
    tensor: Floats
    explained: float


def _survey(study: TensorProblem, kept: Floats, sample: dict[int, Floats]) -> _Survey:
    """The best of these trials, when no station may rule the fit."""
    shares, found = even_shares(study) * kept, []
    for unit, own in sample.items():
        inversion = Inversion(study, Greens(own, study.layout, study.sampling))
        found.append(_Survey(unit, *inversion.reweighted(shares).best()))
    return max(found, key=lambda each: each.explained)


def _screened(study: TensorProblem, sample: dict[int, Floats]) -> list[Fault]:
    unit = _survey(study, np.ones(len(study.mounts), bool), sample).unit if len(sample) > 1 else next(iter(sample))
    return faulty_stations(study, Greens(sample[unit], study.layout, study.sampling))


def _best_quantity(study: TensorProblem, sample: dict[int, Floats]) -> tuple[TensorProblem, list[Fault]]:
    """The study as the quantity that is to be fitted, and its faulty stations."""
    readings, found = [study, *_other_readings(study)], [_screened(study, sample)]
    kept = _kept(study, found[0])
    surveys = [_survey(each, kept, sample) for each in readings]
    if all(each.explained <= surveys[0].explained for each in surveys):
        return study, found[0]
    # Under the wrong quantity a faulty station may go unseen, and then favour a third.
    found += [_screened(each, sample) for each in readings[1:]]
    common = _kept(study, [fault for faults in found for fault in faults])
    if _LEAST_STATIONS <= common.sum() < kept.sum():
        kept, surveys = common, [_survey(each, common, sample) for each in readings]
    place = int(np.argmax([each.explained for each in surveys]))
    stated, rival = surveys[0], surveys[place]
    if place == 0 or rival.explained < _LEAST_EXPLAINED:
        return study, found[0]
    # A derivative turns the phase by a quarter, and so does a delay that the job's shifts cannot reach.
    is_clear = (
        len(kept) > _LEAST_STATIONS
        and _is_clearly_better(rival, stated)
        and all(_survey(each, kept, sample).explained < rival.explained for each in _delayed_readings(study, kept))
    )
    doubts = (*study.doubts, _misread(study, readings[place], stated, rival, is_clear))
    return replace(readings[place * is_clear], doubts=doubts), found[place * is_clear]


def _shared_reversal(study: TensorProblem, sample: dict[int, Floats], faults: Sequence[Fault]) -> TensorProblem | None:
    """The study put right, if one channel is reversed at every station, as by another convention of signs."""
    kept = _kept(study, [fault for fault in faults if fault.mending is None])
    if kept.sum() <= _LEAST_STATIONS:
        return None
    stated, options = _survey(study, kept, sample), []
    for letters in ("Z", "R", "T", "N1", "E2"):
        signs = [
            [-1.0 if component_of(f".{name.split('.')[-1]}") in letters else 1.0 for name in each.channels]
            for each in study.mounts
        ]
        turns = np.array(
            [
                np.linalg.solve(each.directions, np.diag(own) @ each.directions)
                for each, own in zip(study.mounts, signs, strict=True)
            ]
        )
        if not np.allclose(records := turns @ study.records, study.records, atol=0):
            mended = replace(study, records=records)
            options.append((_survey(mended, kept, {stated.unit: sample[stated.unit]}), letters[0], mended))
    rival, letter, mended = max(options, key=lambda each: each[0].explained, default=(stated, "", study))
    if rival.explained < _LEAST_EXPLAINED or not _is_clearly_better(rival, stated):
        return None
    # It must also beat the account in which only some stations are at fault.
    records = study.records.copy()
    for fault in faults:
        if fault.mending is not None:
            records[fault.station] = fault.mending @ records[fault.station]
    if _survey(replace(study, records=records), kept, sample).explained >= rival.explained:
        return None
    doubt = (
        f"{letter} seems reversed at every station: turned round, the fit explains {rival.explained:.1%}, against "
        f"{stated.explained:.1%}. The answer is for that; if the other two are reversed instead, so is the tensor. "
        "Give the channels' directions in `stations`, or as `cmpaz` and `cmpinc`."
    )
    return replace(mended, doubts=(*study.doubts, doubt))


def _is_clearly_better(rival: _Survey, stated: _Survey) -> bool:
    return 1 - rival.explained < _CLEARLY_BETTER * (1 - stated.explained)


def _candidates(study: TensorProblem, trials: Sequence[Trial]) -> list[Trial]:
    return [trial for trial in trials if study.models[trial.model].error is None]


def _kept(study: TensorProblem, faults: Sequence[Fault]) -> Floats:
    return ~np.isin(np.arange(len(study.layout.codes)), [fault.station for fault in faults])


def _other_readings(study: TensorProblem) -> list[TensorProblem]:
    """The study with its synthetics differentiated or integrated into each other quantity."""
    sampling, stated = study.sampling, list(_QUANTITIES).index(study.units)
    derivative = 2j * np.pi * np.fft.rfftfreq(2 * len(sampling.response) - 2, sampling.delta)[1:]
    responses = (np.append(0, sampling.response[1:] * derivative ** (order - stated)) for order in range(3))
    return [
        replace(study, units=units, sampling=replace(sampling, response=response))
        for units, response in zip(_QUANTITIES, responses, strict=True)
        if units != study.units
    ]


def _delayed_readings(study: TensorProblem, kept: Floats) -> list[TensorProblem]:
    """The study with all its synthetics early or late, by up to three eighths of the records' usual period."""
    sampling, records = study.sampling, study.records[kept]
    slopes = np.diff(records) / (FIT_STRIDE * sampling.lag_seconds)
    period = 2 * np.pi * np.median(np.sqrt(np.sum(records**2, axis=(1, 2)) / np.sum(slopes**2, axis=(1, 2))))
    phases = 2j * np.pi * np.fft.rfftfreq(2 * len(sampling.response) - 2, sampling.delta) * period / 8
    return [
        replace(study, sampling=replace(sampling, response=sampling.response * np.exp(eighths * phases)))
        for eighths in (-3, -2, -1, 1, 2, 3)
    ]


def _misread(study: TensorProblem, other: TensorProblem, stated: _Survey, rival: _Survey, is_clear: bool) -> str:
    given, found = _QUANTITIES[study.units], _QUANTITIES[other.units]
    fits = f"{found}, not {given}: its synthetics explain {rival.explained:.1%} of them, against {stated.explained:.1%}"
    magnitude = moment_magnitude(max(scalar_moment((stated if is_clear else rival).tensor), 1e-300))
    if is_clear:
        return (
            f"The records look like {fits}. The answer is for {found}; as {given} they give Mw {magnitude:.2f}. "
            "Check `units`, or the responses' units."
        )
    return (
        f"The records may be {fits}, and give Mw {magnitude:.2f}. An error of timing can do the same. Check `units`, "
        "the origin time and the model."
    )


def _without(study: TensorProblem, faults: Sequence[Fault]) -> TensorProblem:
    kept, layout, notes = _kept(study, faults), study.layout, Notes()
    for fault in faults:
        notes.leave_out(layout.codes[fault.station], fault.reason)
    if len(faults) > _MOST_LEFT_OUT * len(kept):
        names = listed([each.station for each in notes.left_out])
        notes.doubts.append(f"So many stations contradict the others that the fault may lie with either: {names}.")
    places = np.flatnonzero(kept)
    return replace(
        study,
        layout=StationLayout(
            tuple(layout.codes[place] for place in places), layout.distances[kept], layout.azimuths[kept]
        ),
        records=study.records[kept],
        weights=study.weights[kept],
        mounts=tuple(study.mounts[place] for place in places),
        notes=(*notes.lines(), *study.notes),
        doubts=(*study.doubts, *notes.doubts),
        left_out=(*study.left_out, *notes.left_out),
    )


def _refitted(study: TensorProblem, kept: Floats, trials: Sequence[Trial], responses: Responses) -> list[Trial]:
    fits = (
        Inversion(study, Greens(responses(each.unit)[kept], study.layout, study.sampling)).fits() for each in trials
    )
    return [Trial(each.unit, each.model, each.depth, **own) for each, own in zip(trials, fits, strict=True)]
