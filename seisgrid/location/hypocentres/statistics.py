"""Scales and weights that outliers do not sway, and groups of rows or of events."""

import math

import numpy as np

from seisgrid.arrays import Floats, Integers


def robust_sigma(values: Floats) -> float:
    """The standard deviation about zero, were the values Gaussian."""
    return 1.4826 * float(np.median(abs(values))) if len(values) else 0.0


def cauchy_weights(errors: Floats) -> Floats:
    """Of residuals in standard errors. They keep 95% of the efficiency of least squares."""
    return 1 / (1 + (errors / 2.385) ** 2)


def about_group_means(values: Floats, groups: Integers) -> Floats:
    return values - (np.bincount(groups, values) / np.bincount(groups))[groups]


def pair_numbers(pairs: Integers) -> Integers:
    """From 0, and the same for rows (n, 2) that join the same two events."""
    return np.unique(pairs[:, 0].astype(int) * (pairs.max(initial=0) + 1) + pairs[:, 1], return_inverse=True)[1]


def compact_groups(points: Floats, largest: int) -> list[Integers]:
    """Groups of nearly equal size, at most `largest`, by cutting across the longest extent again and again."""
    pending, groups = [np.arange(len(points))], []
    while pending:
        members = pending.pop()
        if (parts := math.ceil(len(members) / largest)) <= 1:
            groups.append(np.sort(members))
            continue
        axis = np.argmax(points[members].std(axis=0))
        members = members[np.argsort(points[members, axis], kind="stable")]
        pending += np.split(members, [len(members) * (parts // 2) // parts])
    return groups
