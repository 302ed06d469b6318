"""How far the answer may be from the truth, and the simplest tensor that the records then allow."""

from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
from numpy.typing import ArrayLike

from seisgrid.arrays import Floats
from seisgrid.tensor.analysis.inversion import Inversion
from seisgrid.tensor.analysis.samples import Samples, samples_of
from seisgrid.tensor.analysis.trials import Trial, Trials
from seisgrid.tensor.forward.mechanism import (
    decomposition,
    double_couple,
    kagan_angles,
    magnitude_of,
)

FULL, DEVIATORIC, DOUBLE_COUPLE = "full", "deviatoric", "double couple"
# A depth is unresolved if its range spans these factors, and reaches no, one or both ends of those tried.
_UNRESOLVED_DEPTHS = (8, 3, 1)
# Loose ranges may hold a simpler tensor that does not fit, so it must keep this much of the variance reduction.
_SIMPLER_KEEPS = 0.95
# A depth is rejected if it leaves so many times the best one's misfit, and a percent more.
_REJECTED = 2
Range = tuple[float, float]


@dataclass(frozen=True)
class Ranges:
    """They hold the truth with 95% probability. `iso` and `clvd` are in percent, and `kagan` in degrees."""

    mw: Range
    depth_km: Range
    iso: Range
    clvd: Range
    kagan: float


@dataclass(frozen=True)
class Solution:
    """The best `trial` for one `form` of tensor. With ranges, it has `samples` of that form."""

    form: str
    trial: Trial
    ranges: Ranges | None = None
    samples: Samples | None = None


def solutions(trials: Trials) -> list[Solution]:
    """From the job's own form to the simplest, dropping each part whose range holds zero."""
    problem = trials.problem
    found = [_solution(trials)]
    if not (ranges := found[0].ranges) or not holds_zero(ranges.iso):
        return found
    if not problem.deviatoric:
        trials = replace(trials, all=trials.by_depth).refitted(replace(problem, deviatoric=True))
        found.append(_solution(trials))
    last = found[-1]
    # The two parts trade against each other, so that a CLVD may be needed only once the other is gone.
    if last.ranges and holds_zero(ranges.clvd) and holds_zero(last.ranges.clvd):
        fit, couple = last.trial.shifted, double_couple(last.trial.shifted.tensor)
        pure = Inversion(problem, trials.responses(last.trial.number), couple[None]).fit_near(couple)
        pure = replace(pure, condition=fit.condition, weakest=fit.weakest, opposite=fit.opposite)
        found.append(replace(last, form=DOUBLE_COUPLE, trial=replace(last.trial, shifted=pure)))
    least = _SIMPLER_KEEPS * found[0].trial.shifted.variance_reduction
    simpler = takewhile(lambda each: each.trial.shifted.variance_reduction >= least, found[1:])
    return [found[0], *(replace(each, ranges=_within(each, found[0])) for each in simpler)]


def holds_zero(span: Range) -> bool:
    return span[0] <= 0 <= span[1]


def is_depth_resolved(ranges: Ranges, tried: list[float]) -> bool:
    shallowest, deepest = ranges.depth_km
    open_ends = (shallowest <= tried[0]) + (deepest >= tried[-1])
    return deepest < _UNRESOLVED_DEPTHS[open_ends] * shallowest


def _within(simpler: Solution, general: Solution) -> Ranges:
    """The parts that a simpler tensor drops may be there all the same, so its ranges take in the general one's."""
    own, other = simpler.ranges, general.ranges
    assert own and other and general.samples
    tensor = simpler.trial.shifted.tensor
    return replace(
        other,
        mw=_span([*own.mw, *other.mw, magnitude_of(tensor)]),
        depth_km=_span([*own.depth_km, *other.depth_km]),
        kagan=max(own.kagan, float(np.percentile(kagan_angles(tensor, general.samples.tensors), 95))),
    )


def _span(values: list[float]) -> Range:
    return float(min(values)), float(max(values))


def _solution(trials: Trials) -> Solution:
    best, form = trials.best, DEVIATORIC if trials.problem.deviatoric else FULL
    if not trials.perturbed or not best.shifted.is_resolved:
        return Solution(form, best)
    samples, tensor = samples_of(trials), best.shifted.tensor
    parts = [{"mw": magnitude_of(each), **decomposition(each)} for each in (tensor, *samples.tensors)]
    spans = {key: _span([parts[0][key], *_central([each[key] for each in parts])]) for key in parts[0]}
    depths = _depth_range(trials, samples)
    within = [each.shifted for each in trials.by_depth if depths[0] <= each.depth <= depths[1]]
    mw = _span([*spans["mw"], *(magnitude_of(fit.tensor) for fit in within if fit.is_resolved)])
    iso = (0.0, 0.0) if trials.problem.deviatoric else spans["iso"]
    kagan = float(np.percentile(kagan_angles(tensor, samples.tensors), 95))
    return Solution(form, best, Ranges(mw, depths, iso, spans["clvd"], kagan), samples)


def _depth_range(trials: Trials, samples: Samples) -> Range:
    best, tried = trials.best, np.array([each.depth for each in trials.by_depth])
    # A perturbed model's error may carry a sample to a depth that the records themselves reject.
    misfits = np.array([100 - each.shifted.score for each in trials.by_depth])
    allowed = tried[misfits <= _REJECTED * (100 - best.shifted.score) + 1]
    ends = np.clip(_span([best.depth, *_central(samples.depths)]), allowed[0], allowed[-1])
    # A sample's depth is that of a trial, and stands for half a step on either side.
    steps = np.pad(np.diff(tried), 1, constant_values=np.inf)
    nearest = abs(tried - ends[:, None]).argmin(axis=1)
    margins = np.minimum(steps[:-1], steps[1:])[nearest] / 2
    return _span(np.clip(ends + [-1, 1] * margins, tried[0], tried[-1]).round(9).tolist())


def _central(values: ArrayLike) -> Floats:
    return np.percentile(np.asarray(values), [2.5, 97.5])
