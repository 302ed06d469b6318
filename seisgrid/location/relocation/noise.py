"""How large each differential time's error is, from the residuals themselves; and errors drawn like them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from seisgrid.arrays import Booleans, Floats, Integers
from seisgrid.location.hypocentres.statistics import cauchy_weights, pair_numbers, robust_sigma
from seisgrid.location.relocation.inputs import CLASSES, CORRELATED
from seisgrid.location.relocation.system import DoubleDifferences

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
# The model's error, in times that which the residuals show: nearby rays share most of it, and the hypocentres absorb
# that. Halves of real networks set this factor.
_UNSEEN = 3.0
# Of the slowness, where it cannot be measured.
_USUAL_GROWTH = 0.03


@dataclass(frozen=True)
class Noise:
    """For each row: its standard error, its weight for being no outlier, and its precision in the equations.

    `growths` are how fast the errors grow with the separation, in s/km, or NaN where the rows are too few to tell.
    """

    errors: Floats
    weights: Floats
    precisions: Floats
    growths: Floats


def estimate_noise(
    system: DoubleDifferences, residuals: Floats, separations: Floats, spare: float, is_strict: bool
) -> Noise:
    """Errors grow with a pair's separation, as its two rays share less of the model's faults.

    `spare` is the fraction of the data that the unknowns leave over. Outliers lose weight faster if it `is_strict`.
    """
    errors, growths = np.empty((2, len(residuals)))
    for kind in np.unique(system.classes):
        own = system.classes == kind
        relative = system.errors[own] / np.median(system.errors[own])
        stated = system.pick_error * _STATED_CORRELATION if kind >= CORRELATED else np.median(system.errors[own])
        base, growth = np.divide(_variance_law(residuals[own] / relative, separations[own]), spare)
        variances, growths[own] = base + np.nan_to_num(growth) * separations[own] ** 2, np.sqrt(growth)
        prior = _STATED_ROWS / (_STATED_ROWS + spare * own.sum()) if spare * own.sum() < _BIN_ROWS else 0
        variances = (1 - prior) * variances + prior * stated**2
        errors[own] = relative * np.sqrt(variances + (_FINEST * system.pick_error) ** 2)
    if (picked := system.classes < CORRELATED).any():
        errors[picked] = _pooled(system, picked, residuals[picked], errors[picked])
    # An event that lags behind the rest, or was picked worse, must not lose all its links as outliers.
    groups = 2 * system.ends + (system.classes >= CORRELATED)[:, None]
    logarithms = np.repeat(np.log(abs(residuals / errors) + 0.05), 2)
    typical = np.exp(np.bincount(groups.ravel(), logarithms) / np.maximum(np.bincount(groups.ravel()), 1) + 0.5)
    errors *= np.maximum(typical[groups].max(axis=1) / 1.3, 1)
    weights = 1 / (1 + (residuals / errors / 3) ** 4) if is_strict else cauchy_weights(residuals / errors)
    # A pick that enters many pairs is still one pick.
    uses = np.bincount(system.legs.ravel())[system.legs].mean(axis=1)
    precisions = weights / errors**2 * np.where(system.classes < CORRELATED, 2 / (uses + 1), 1)
    return Noise(errors, weights, precisions, growths)


def _pooled(system: DoubleDifferences, picked: Booleans, residuals: Floats, errors: Floats) -> Floats:
    """The `errors` of picked rows, drawn toward one scale of their stated errors where events have few picks.

    Otherwise some picks gain weight, are fitted better and gain more, until they are fitted exactly and seem perfect.
    """
    counts = np.bincount(system.leg_events[np.unique(system.legs[picked])])
    prior = np.interp(np.median(counts[counts > 0]) - system.unknowns, _SPARE_PICKS, (1, 0))
    if not prior:
        return errors
    stated = system.errors[picked]
    # By pairs, as a median of rows would miss residuals that have all gone to one station. A mean square of so few
    # residuals has a median of half the variance.
    pairs = pair_numbers(system.ends)[picked]
    squares = np.bincount(pairs, (residuals / stated) ** 2)[pairs] / np.bincount(pairs)[pairs]
    scale = max(np.sqrt(2 * np.median(squares)), _FINEST)
    return np.sqrt((1 - prior) * errors**2 + prior * (scale * stated) ** 2)


def _variance_law(residuals: Floats, separations: Floats) -> tuple[float, float]:
    """The variance at no separation, and what each km² adds to it."""
    bins = np.array_split(np.argsort(separations, kind="stable"), min(max(len(residuals) // _BIN_ROWS, 1), _MOST_BINS))
    variances = np.array([robust_sigma(residuals[each]) ** 2 for each in bins])
    squares = np.array([np.median(separations[each]) ** 2 for each in bins])
    if len(bins) < 3 or not (variances.min() > 0 and squares[-1] > 0):
        return robust_sigma(residuals) ** 2, np.nan
    design = np.column_stack([np.ones(len(bins)), squares / squares[-1]]) * (variances[0] / variances)[:, None]
    base, growth = nnls(design, np.ones(len(bins)))[0] * variances[0]
    return max(base, variances.min() / 2), growth / squares[-1]


def resampled(
    system: DoubleDifferences, residuals: Floats, noise: Noise, count: int, seed: list[int]
) -> Iterator[Floats]:
    """Sets of errors for the rows, drawn from their own residuals.

    Rows that share a leg share its error, in the measure that their residuals show. The rest changes its sign pair
    by pair, since a pair's rows may all err together.
    """
    incidence = system.incidence
    generator, scores = np.random.default_rng(seed), residuals / noise.errors * noise.weights
    # What an outlier's weight hides is made up for, as for any M-estimator.
    scores /= max(np.mean(noise.weights * (4 * noise.weights - 3)), 0.3) / np.mean(noise.weights)
    pool, leg_scales, row_scales = scores / (np.std(scores) + 1e-30), np.zeros(len(scores)), np.zeros(len(scores))
    for kind in range(len(CLASSES)):
        if (own := system.classes == kind).any():
            variance, shared = _shared_variance(incidence[own], scores[own], kind < CORRELATED)
            # Each event's own unknowns have absorbed part of its legs' errors.
            legs = np.unique(system.legs[(system.classes >= CORRELATED) == (kind >= CORRELATED)])
            per_event = len(legs) / len(np.unique(system.leg_events[legs]))
            leg_scales[own] = np.sqrt(shared / 2 * per_event / max(per_event - system.unknowns, 0.5))
            row_scales[own] = np.sqrt(variance - shared)
    pairs = pair_numbers(system.ends)
    for _ in range(count):
        by_leg = generator.choice(pool, len(system.paths))
        by_row = pool * generator.choice([-1, 1], pairs.max() + 1)[pairs]
        yield noise.errors * (leg_scales * (incidence @ by_leg) + row_scales * by_row)


def understatements(system: DoubleDifferences, noise: Noise, events: int) -> Floats:
    """For each event, how many times its weighted residuals understate their pull on it.

    Its own unknowns absorb part of them, and its outliers' weights hide more.
    """
    legs, weights = (
        np.bincount(system.leg_events[np.unique(system.legs)], minlength=events),
        np.repeat(noise.weights, 2),
    )
    totals, slopes = (np.bincount(system.ends.ravel(), each, events) for each in (weights, weights * (4 * weights - 3)))
    return legs / np.maximum(legs - system.unknowns, 1) * totals / np.maximum(slopes, 0.3 * totals + 1e-300)


def model_errors(
    system: DoubleDifferences, noise: Noise, offsets: Floats, slownesses: Floats, count: int, seed: list[int]
) -> Iterator[Floats]:
    """Sets of errors that a wrong model gives to rows whose events lie `offsets` (rows, 3) apart.

    It misjudges the slowness vector toward each station, and alike for all pairs, so more pairs do not help.
    """
    generator, stations = np.random.default_rng(seed), system.row_stations
    sizes = _UNSEEN * np.where(np.isnan(noise.growths), _USUAL_GROWTH * slownesses, noise.growths)
    for _ in range(count):
        yield sizes * np.einsum("ri,ri->r", generator.standard_normal((stations.max() + 1, 3))[stations], offsets)


def _shared_variance(incidence: sparse.csr_array, scores: Floats, is_picked: bool) -> tuple[float, float]:
    """The rows' variance, and the part of it that belongs to their legs: for picks, all."""
    variance = float(np.mean(scores**2))
    uses: Integers = abs(incidence).sum(axis=0)
    if is_picked or not (couples := np.sum(uses * (uses - 1))):
        return variance, variance
    shared = 2 * (np.sum((incidence.T @ scores) ** 2) - 2 * np.sum(scores**2)) / couples
    return variance, float(np.clip(shared, 0, variance))
