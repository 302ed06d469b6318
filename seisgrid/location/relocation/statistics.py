"""Scales and weights that outliers do not sway, and statistics by group."""

import numpy as np

from seisgrid.arrays import Floats, Integers


def robust_sigma(values: Floats) -> float:
    """The standard deviation about zero, were the values Gaussian."""
    return 1.4826 * float(np.median(abs(values))) if len(values) else 0.0


def cauchy_weights(errors: Floats) -> Floats:
    """Of residuals in standard errors. They keep 95% of the efficiency of least squares."""
    return 1 / (1 + (errors / 2.385) ** 2)


def group_medians(values: Floats, groups: Integers, count: int) -> Floats:
    """0 for an empty group."""
    sizes, ordered = np.bincount(groups, minlength=count), np.r_[values[np.lexsort((values, groups))], 0]
    starts = np.cumsum(sizes) - sizes
    return np.where(sizes > 0, (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2, 0)


def about_group_means(values: Floats, groups: Integers) -> Floats:
    return values - (np.bincount(groups, values) / np.bincount(groups))[groups]


def pair_numbers(pairs: Integers) -> Integers:
    """From 0, and the same for rows (n, 2) that join the same two events."""
    return np.unique(pairs[:, 0].astype(int) * (pairs.max(initial=0) + 1) + pairs[:, 1], return_inverse=True)[1]
