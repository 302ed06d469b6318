"""How large each differential time's error is, from the residuals themselves; and errors drawn like them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from seisgrid.arrays import Booleans, Floats, Integers
from seisgrid.location.sharpening.frozen import CLASSES, CORRELATED
from seisgrid.location.sharpening.statistics import cauchy_weights, spread
from seisgrid.location.sharpening.system import System

OUTLIER_ERRORS = 4.0
_BIN_ROWS = 50
_MOST_BINS = 8
# Of a pick's stated error: no differential time is better.
_FINEST = 0.003
# Until a class has this many spare rows, its stated error counts as much as its residuals.
_STATED_ROWS = 5
_STATED_CORRELATION = 0.1
# An event's picks beyond its unknowns. With the first, its residuals cannot tell the errors of P from those of S, or a
# bad pick from a good one. With the second they can.
_SPARE_PICKS = (2, 8)


@dataclass(frozen=True)
class Noise:
    """For each row: its standard error, its weight for being no outlier, and its precision in the equations."""

    errors: Floats
    trust: Floats
    precisions: Floats


def estimate_noise(
    system: System,
    residuals: Floats,
    separations: Floats,
    pick_error: float,
    spare: float,
    unknowns: int,
    is_strict: bool,
) -> Noise:
    """Errors grow with a pair's separation, as its two rays share less of the model's faults.

    `spare` is the share of the data that the unknowns leave over. Outliers lose their weight faster if it `is_strict`.
    """
    errors = np.empty(len(residuals))
    for kind in np.unique(system.classes):
        own = system.classes == kind
        relative = system.errors[own] / np.median(system.errors[own])
        stated = pick_error * _STATED_CORRELATION if kind >= CORRELATED else np.median(system.errors[own])
        variances = _variances(residuals[own] / relative, separations[own]) / spare
        share = _STATED_ROWS / (_STATED_ROWS + spare * own.sum()) if spare * own.sum() < _BIN_ROWS else 0
        errors[own] = relative * np.sqrt((1 - share) * variances + share * stated**2 + (_FINEST * pick_error) ** 2)
    if (picked := system.classes < CORRELATED).any():
        errors[picked] = _pooled(system, picked, residuals[picked], errors[picked], unknowns)
    # An event that lags behind the rest, or was picked worse, must not lose all its links as outliers.
    groups = 2 * system.leg_events[system.legs] + (system.classes >= CORRELATED)[:, None]
    logarithms = np.repeat(np.log(abs(residuals / errors) + 0.05), 2)
    typical = np.exp(np.bincount(groups.ravel(), logarithms) / np.maximum(np.bincount(groups.ravel()), 1) + 0.5)
    errors *= np.maximum(typical[groups].max(axis=1) / 1.3, 1)
    trust = 1 / (1 + (residuals / errors / 3) ** 4) if is_strict else cauchy_weights(residuals / errors)
    # A pick that enters many pairs is still one pick.
    uses = np.bincount(system.legs.ravel())[system.legs].mean(axis=1)
    return Noise(errors, trust, trust / errors**2 * np.where(system.classes < CORRELATED, 2 / (uses + 1), 1))


def _pooled(system: System, picked: Booleans, residuals: Floats, errors: Floats, unknowns: int) -> Floats:
    """The `errors` of picked rows, drawn toward one scale of their stated errors where events have few picks.

    Otherwise some picks gain weight, are fitted better and gain more, until they are fitted exactly and seem perfect.
    """
    counts = np.bincount(system.leg_events[np.unique(system.legs[picked])])
    share = np.interp(np.median(counts[counts > 0]) - unknowns, _SPARE_PICKS, (1, 0))
    if not share:
        return errors
    stated = system.errors[picked]
    # By pairs, as a median of rows would miss residuals that have all gone to one station. A mean square of so few
    # residuals has a median of half the variance.
    pairs = _pair_numbers(system)[picked]
    squares = np.bincount(pairs, (residuals / stated) ** 2)[pairs] / np.bincount(pairs)[pairs]
    scale = max(np.sqrt(2 * np.median(squares)), _FINEST)
    return np.sqrt((1 - share) * errors**2 + share * (scale * stated) ** 2)


def _pair_numbers(system: System) -> Integers:
    ends = system.leg_events[system.legs]
    return np.unique(ends[:, 0] * (ends.max() + 1) + ends[:, 1], return_inverse=True)[1]


def _variances(residuals: Floats, separations: Floats) -> Floats:
    bins = np.array_split(np.argsort(separations, kind="stable"), min(max(len(residuals) // _BIN_ROWS, 1), _MOST_BINS))
    variances, squares = np.array(
        [(spread(residuals[each]) ** 2, np.median(separations[each]) ** 2) for each in bins]
    ).T
    if len(bins) < 3 or not (variances.min() > 0 and squares[-1] > 0):
        return np.full(len(residuals), spread(residuals) ** 2)
    design = np.column_stack([np.ones(len(bins)), squares / squares[-1]]) * (variances[0] / variances)[:, None]
    base, growth = nnls(design, np.ones(len(bins)))[0] * variances[0]
    return max(base, variances.min() / 2) + growth * separations**2 / squares[-1]


def resampled(
    system: System,
    incidence: sparse.csr_array,
    residuals: Floats,
    noise: Noise,
    unknowns: int,
    count: int,
    seed: list[int],
) -> Iterator[Floats]:
    """Sets of errors for the rows, drawn from their own residuals.

    Rows that share a leg share its error, in the measure that their residuals show. The rest changes its sign pair
    by pair, since a pair's rows may all err together.
    """
    generator, scores = np.random.default_rng(seed), residuals / noise.errors * noise.trust
    # What an outlier's weight hides is made up for, as for any M-estimator.
    scores /= max(np.mean(noise.trust * (4 * noise.trust - 3)), 0.3) / np.mean(noise.trust)
    pool, leg_scales, row_scales = scores / (np.std(scores) + 1e-30), np.zeros(len(scores)), np.zeros(len(scores))
    for kind in range(len(CLASSES)):
        if (own := system.classes == kind).any():
            variance, shared = _shared_variance(incidence[own], scores[own], kind < CORRELATED)
            # Each event's own unknowns have absorbed part of its legs' errors.
            legs = np.unique(system.legs[(system.classes >= CORRELATED) == (kind >= CORRELATED)])
            per_event = len(legs) / len(np.unique(system.leg_events[legs]))
            leg_scales[own] = np.sqrt(shared / 2 * per_event / max(per_event - unknowns, 0.5))
            row_scales[own] = np.sqrt(variance - shared)
    pairs = _pair_numbers(system)
    for _ in range(count):
        by_leg, by_row = (
            generator.choice(pool, len(system.paths)),
            pool * generator.choice([-1, 1], pairs.max() + 1)[pairs],
        )
        yield noise.errors * (leg_scales * (incidence @ by_leg) + row_scales * by_row)


def _shared_variance(incidence: sparse.csr_array, scores: Floats, is_picked: bool) -> tuple[float, float]:
    """The rows' variance, and the part of it that belongs to their legs: for picks, all."""
    variance = float(np.mean(scores**2))
    uses: Integers = abs(incidence).sum(axis=0)
    if is_picked or not (couples := np.sum(uses * (uses - 1))):
        return variance, variance
    return variance, float(
        np.clip(2 * (np.sum((incidence.T @ scores) ** 2) - 2 * np.sum(scores**2)) / couples, 0, variance)
    )
