"""Signs that a fit is not sound, on which both the review and the judgement act."""

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.tensor.analysis.trials import Trial, Trials
from seisgrid.tensor.forward.arrivals import VS, first_arrivals
from seisgrid.tensor.problem import TensorFit, TensorProblem

LEAST_VARIANCE_REDUCTION = 50
# One account is clearly better than another if it leaves under this fraction of its residual.
_CLEARLY_BETTER = 0.9


def is_poor(fit: TensorFit) -> bool:
    return fit.variance_reduction < LEAST_VARIANCE_REDUCTION


def is_clearly_better(explained: float, other: float) -> bool:
    """Both are fractions of the records' energy."""
    return 1 - explained < _CLEARLY_BETTER * (1 - other)


def is_at_bound(problem: TensorProblem, fit: TensorFit) -> bool:
    """Whether over a quarter of the signal is shifted as far as it may be."""
    bounds = problem.most_lags[:, None] * problem.sampling.lag_seconds
    energies = problem.weights * np.sum(problem.records**2, axis=2)
    return bool(bounds.any() and energies[abs(fit.shifts) > 0.999 * bounds].sum() > 0.25 * energies.sum())


def is_at_end(trials: Trials) -> bool:
    """Whether the best of several depths is the first or the last. Above the first that is chosen, all look alike."""
    tried, depth = [each.depth for each in trials.by_depth], trials.best.depth
    return len(tried) > 2 and (depth == tried[-1] or (depth == tried[0] and "depth" not in trials.problem.chosen))


def noise_fraction(problem: TensorProblem) -> float:
    """Of all the records' weighted energy, as far as it is known."""
    energies = problem.energies()
    return float(np.nan_to_num(problem.noise_fractions) @ energies / energies.sum())


def are_mostly_noise(problem: TensorProblem) -> Floats:
    """By station."""
    return problem.noise_fractions > 0.5


def holds_no_signal(problem: TensorProblem, fit: TensorFit) -> bool:
    """The noise is measured too roughly to overrule a fit that explains the records."""
    return is_poor(fit) and bool(np.mean(are_mostly_noise(problem)) > 0.5)


def cut_short(problem: TensorProblem, trial: Trial) -> Floats:
    """Which stations' windows close before the S wave comes."""
    return problem.windows[:, 1] < first_arrivals(trial.model.layers, trial.depth, problem.layout, VS)


def is_too_short(problem: TensorProblem, trial: Trial) -> bool:
    """Whether most stations' windows do. A synthetic job may fit what it likes."""
    return bool(problem.sensors) and bool(cut_short(problem, trial).mean() > 0.5)
