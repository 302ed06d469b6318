"""How far the answer may be from the truth, and the simplest tensor that the records then allow.

Each sample adds two errors. Weighting the stations at random shows what noise and their own paths do. Fitting the
synthetics of a perturbed model as if they were records shows what a wrong model does to all stations together.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from seisgrid.arrays import Floats
from seisgrid.tensor.analysis.inversion import Inversion
from seisgrid.tensor.analysis.symptoms import noise_fraction
from seisgrid.tensor.analysis.trials import Trial, Trials
from seisgrid.tensor.forward.greens import synthetic_records
from seisgrid.tensor.forward.mechanism import (
    decomposition,
    double_couple,
    kagan_angles,
    moment_magnitude,
    norm_of,
    scalar_moment,
)

FULL, DEVIATORIC, DOUBLE_COUPLE = "full", "deviatoric", "double couple"
_SAMPLES, _MOST_DEPTHS = 240, 30
# A depth is unresolved if its range spans these factors, and reaches no, one or both ends of those tried.
_UNRESOLVED_DEPTHS = (8, 3, 1)
# Loose ranges may hold a simpler tensor that does not fit, so it must keep this much of the variance reduction.
_SIMPLER_KEEPS = 0.95
# Beyond this factor, a misfit is of a kind that no change of the layers mimics, and the stations' scatter must show it.
_MOST_UNDERSTATED = 2.5
# Noise is measured only roughly, so no more than this fraction of a misfit is put down to it.
_MOST_NOISE = 0.75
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
    """The best `trial` for one `form` of tensor. With ranges, it has `samples` of that tensor.

    Its misfit shows the model's error to be `understated` by this factor.
    """

    form: str
    trial: Trial
    ranges: Ranges | None = None
    samples: Floats | None = None
    understated: float = 1.0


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
    assert own and other and general.samples is not None
    tensor = simpler.trial.shifted.tensor
    return replace(
        other,
        mw=_span([*own.mw, *other.mw, moment_magnitude(scalar_moment(tensor))]),
        depth_km=_span([*own.depth_km, *other.depth_km]),
        kagan=max(own.kagan, float(np.percentile(kagan_angles(tensor, general.samples), 95))),
    )


def _span(values: list[float]) -> Range:
    return float(min(values)), float(max(values))


def _solution(trials: Trials) -> Solution:
    best, form = trials.best, DEVIATORIC if trials.problem.deviatoric else FULL
    if not trials.perturbed or not best.shifted.is_resolved:
        return Solution(form, best)
    tensors, depths, understated = _samples(trials)
    tensor, tried = best.shifted.tensor, np.array([each.depth for each in trials.by_depth])
    parts = [{"mw": moment_magnitude(scalar_moment(each)), **decomposition(each)} for each in (tensor, *tensors)]
    spans = {
        key: _span([parts[0][key], *np.percentile([each[key] for each in parts], [2.5, 97.5])]) for key in parts[0]
    }
    # A trial stands for the depths that are nearer to it than to another.
    edges = np.concatenate([tried[:1], (tried[1:] + tried[:-1]) / 2, tried[-1:]])
    first, last = np.searchsorted(edges[1:-1], _span([best.depth, *np.percentile(depths, [2.5, 97.5])]))
    # A perturbed model's error may carry a sample to a depth that the records themselves reject.
    allowed = np.flatnonzero(
        [100 - each.shifted.score <= _REJECTED * (100 - best.shifted.score) + 1 for each in trials.by_depth]
    )
    first, last = max(first, allowed[0]), min(last, allowed[-1])
    within = [each.shifted for each in trials.by_depth[first : last + 1] if each.shifted.is_resolved]
    mw = _span([*spans["mw"], *(moment_magnitude(scalar_moment(fit.tensor)) for fit in within)])
    iso = (0.0, 0.0) if trials.problem.deviatoric else spans["iso"]
    kagan = float(np.percentile(kagan_angles(tensor, tensors), 95))
    return Solution(
        form, best, Ranges(mw, _span([edges[first], edges[last + 1]]), iso, spans["clvd"], kagan), tensors, understated
    )


def _samples(trials: Trials) -> tuple[Floats, Floats, float]:
    """Tensors, their depths in km, and the factor on the perturbed models' errors."""
    problem, random = trials.problem, np.random.default_rng(0)
    resolved = [each for each in trials.by_depth if each.shifted.is_resolved]
    tried = sorted(resolved, key=lambda each: -each.shifted.score)[:_MOST_DEPTHS]
    truth = min(tried, key=lambda each: abs(each.depth - trials.perturbed[0].depth))
    records = np.array(
        [
            synthetic_records(
                trials.responses(each.number), truth.shifted.tensor, problem.layout.azimuths, problem.sampling
            )
            for each in trials.perturbed
        ]
    )
    records *= 1 if problem.tapers is None else problem.tapers[:, None]
    # With a shape of 1 this is the Bayesian bootstrap, which understates the scatter of few stations.
    factors = random.gamma(max(1 - 2 / len(problem.weights), 0.5), size=(_SAMPLES, len(problem.weights)))
    reweighted, simulated = [], []
    for trial in tried:
        inversion = Inversion(problem, trials.responses(trial.number))
        reweighted.append(inversion.best_under(factors, trial.shifted.tensor))
        simulated.append(
            tuple(zip(*(each.best(truth.shifted.tensor) for each in inversion.with_records(records)), strict=True))
        )
    depths = np.array([each.depth for each in tried])

    def at_best_depths(fits: Sequence[tuple[ArrayLike, ...]], noise: Floats | float) -> tuple[Floats, Floats]:
        tensors, explained = (np.array(each) for each in zip(*fits, strict=True))
        likelihoods = -problem.measurements / 2 * np.log(np.maximum(1 - explained, 1e-12))
        chosen = np.argmax(likelihoods + noise, axis=0)
        return tensors[chosen, np.arange(len(chosen))], depths[chosen]

    # With Gumbel's noise, each depth is drawn as often as it is likely.
    tensors, found = at_best_depths(reweighted, random.gumbel(size=(len(tried), _SAMPLES)))
    wrong, misplaced = at_best_depths(simulated, 0.0)
    scale = _understatement(trials, 1 - np.max([explained for _, explained in simulated], axis=0))
    # The true model may lie on either side of ours.
    models, signs = np.arange(_SAMPLES) // 2 % len(wrong), np.resize([1, -1], _SAMPLES)
    # Few models show their own spread only roughly.
    signs = signs * stdtrit(len(wrong), 0.975) / ndtri(0.975)
    sizes, true_size = norm_of(tensors), norm_of(truth.shifted.tensor)
    turns = wrong / norm_of(wrong)[:, None] - truth.shifted.tensor / true_size
    shapes = tensors / sizes[:, None] + scale * signs[:, None] * turns[models]
    # The size errs mostly with the rigidity at the source, of which the misfit says nothing.
    sizes = sizes * (norm_of(wrong)[models] / true_size) ** signs
    return shapes * (sizes / norm_of(shapes))[:, None], found + scale * signs * (misplaced[models] - truth.depth), scale


def _understatement(trials: Trials, misfits: Floats) -> float:
    """How many times more wrong the model is than the perturbed ones, which leave these fractions of their records."""
    left = 1 - trials.best.shifted.score / 100
    left -= min(noise_fraction(trials.problem), _MOST_NOISE * left)
    return float(np.sqrt(np.clip(left / max(misfits.mean(), 1e-12), 1, _MOST_UNDERSTATED**2)))
