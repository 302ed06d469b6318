"""Tensors and depths that the records allow. Each sample adds two errors.

Weighting the stations at random shows what noise and their own paths do. Fitting the synthetics of a perturbed model
as if they were records shows what a wrong model does to all stations together.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from seisgrid.arrays import Floats
from seisgrid.tensor.analysis.inversion import Inversion
from seisgrid.tensor.analysis.symptoms import noise_fraction
from seisgrid.tensor.analysis.trials import Trials
from seisgrid.tensor.forward.greens import synthetic_records
from seisgrid.tensor.forward.mechanism import norm_of

_SAMPLES, _MOST_DEPTHS = 240, 30
# Beyond this factor, a misfit is of a kind that no change of the layers mimics, and the stations' scatter must show it.
_MOST_UNDERSTATED = 2.5
# Noise is measured only roughly, so no more than this fraction of a misfit is put down to it.
_MOST_NOISE = 0.75


@dataclass(frozen=True)
class Samples:
    """`depths` are in km. They allow for a model whose misfit shows its error `understated` by this factor."""

    tensors: Floats
    depths: Floats
    understated: float


def samples_of(trials: Trials) -> Samples:
    problem, random = trials.problem, np.random.default_rng(0)
    resolved = [each for each in trials.by_depth if each.shifted.is_resolved]
    tried = sorted(resolved, key=lambda each: -each.shifted.score)[:_MOST_DEPTHS]
    source = min(tried, key=lambda each: abs(each.depth - trials.perturbed[0].depth))
    truth, depths = source.shifted.tensor, np.array([each.depth for each in tried])
    responses = (trials.responses(each.number) for each in trials.perturbed)
    records = np.array([synthetic_records(own, truth, problem.layout.azimuths, problem.sampling) for own in responses])
    records *= 1 if problem.tapers is None else problem.tapers[:, None]
    # With a shape of 1 this is the Bayesian bootstrap, which understates the scatter of few stations.
    factors = random.gamma(max(1 - 2 / len(problem.weights), 0.5), size=(_SAMPLES, len(problem.weights)))
    # By depth and draw: the tensor, and last the fraction of the records that it explains.
    reweighted, simulated = np.zeros((len(tried), _SAMPLES, 7)), np.zeros((len(tried), len(records), 7))
    for index, trial in enumerate(tried):
        inversion = Inversion(problem, trials.responses(trial.number))
        reweighted[index] = np.column_stack(inversion.best_under(factors, trial.shifted.tensor))
        simulated[index] = [np.append(*each.best(truth)) for each in inversion.with_records(records)]

    def at_best_depths(fits: Floats, noise: Floats | float = 0.0) -> tuple[Floats, Floats]:
        likelihoods = -problem.measurements / 2 * np.log(np.maximum(1 - fits[..., -1], 1e-12))
        chosen = np.argmax(likelihoods + noise, axis=0)
        return fits[chosen, np.arange(len(chosen)), :-1], depths[chosen]

    # With Gumbel's noise, each depth is drawn as often as it is likely.
    tensors, found = at_best_depths(reweighted, random.gumbel(size=(len(tried), _SAMPLES)))
    wrong, misplaced = (each[np.arange(_SAMPLES) // 2 % len(records)] for each in at_best_depths(simulated))
    understated = _understatement(trials, 1 - simulated[..., -1].max(axis=0))
    # The true model may lie on either side of ours, and few models show their own spread only roughly.
    signs = np.resize([1, -1], _SAMPLES) * stdtrit(len(records), 0.975) / ndtri(0.975)
    shapes = _unit(_unit(tensors) + understated * signs[:, None] * (_unit(wrong) - _unit(truth)))
    # The size errs mostly with the rigidity at the source, of which the misfit says nothing.
    sizes = norm_of(tensors) * (norm_of(wrong) / norm_of(truth)) ** signs
    return Samples(shapes * sizes[:, None], found + understated * signs * (misplaced - source.depth), understated)


def _unit(tensors: Floats) -> Floats:
    return tensors / norm_of(tensors)[..., None]


def _understatement(trials: Trials, misfits: Floats) -> float:
    """How many times more wrong the model is than the perturbed ones, which leave these fractions of their records."""
    left = 1 - trials.best.shifted.score / 100
    left -= min(noise_fraction(trials.problem), _MOST_NOISE * left)
    return float(np.sqrt(np.clip(left / max(misfits.mean(), 1e-12), 1, _MOST_UNDERSTATED**2)))
