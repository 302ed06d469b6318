"""Divides events into compact groups."""

import math

import numpy as np

from seisgrid.arrays import Floats, Integers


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
