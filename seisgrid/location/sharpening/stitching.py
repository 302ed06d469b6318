"""Joins the blocks of a relocation into one catalogue."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from seisgrid.arrays import Floats, Integers
from seisgrid.batch.chain import Block
from seisgrid.formats.hdf5 import thaw
from seisgrid.location.frozen import Work
from seisgrid.location.sharpening.frozen import CLASSES, Clusters, Relocated
from seisgrid.location.sharpening.statistics import cauchy_weights, spread
from seisgrid.traveltime.kernels._rays import Medium

_KEPT_RESIDUALS = 200_000


@dataclass(frozen=True)
class Fit:
    """Of one class of differential times, with a sample (2, n) of their `residuals` before and after."""

    rows: int
    outliers: int
    residuals: Floats


@dataclass(frozen=True)
class Stitched:
    """By event, with NaN for one that no block relocated. `times` are the travel times of all the study's picks."""

    points: Floats
    covariances: Floats
    links: Integers
    times: Floats
    fits: dict[str, Fit]


def stitch(blocks: Iterable[Block], clusters: Clusters, shares: Floats, work: Work, medium: Medium) -> Stitched:
    """An event's *home* is the block that holds most of its links. Its place is a mean over the blocks that hold it."""
    count, members = len(clusters.points), clusters.members
    units = np.repeat(np.arange(len(clusters.starts) - 1), np.diff(clusters.starts))
    homes, order = np.full(count, -1), np.argsort(shares, kind="stable")
    homes[members[order]] = units[order]
    copies, own = np.full((len(members), 3), np.nan), np.full((count, 3), np.nan)
    covariances, links = np.full((count, 3, 3), np.nan), np.zeros(count, int)
    times, gradients = np.full(len(work.times), np.nan), np.zeros((len(work.times), 3))
    tallies, samples = np.zeros((len(CLASSES), 2), int), [[np.empty((2, 0))] for _ in CLASSES]
    for unit, result in ((unit, thaw(block.content, str(unit), Relocated)) for block in blocks for unit in block.units):
        if result is None:
            continue
        span = slice(*clusters.starts[unit : unit + 2])
        copies[span], at_home = result.points, homes[members[span]] == unit
        events = members[span][at_home]
        own[events], covariances[events], links[events] = (
            result.points[at_home],
            result.covariances[at_home],
            result.links[at_home],
        )
        picks, owners = work.picks_of(members[span])
        times[picks[at_home[owners]]], gradients[picks[at_home[owners]]] = (
            result.times[at_home[owners]],
            result.gradients[at_home[owners]],
        )
        for kind in range(len(CLASSES)):
            rows = np.flatnonzero((result.classes == kind) & (homes[result.owners] == unit))
            tallies[kind] += len(rows), int(np.count_nonzero(result.is_outlier[rows]))
            rows = rows[:: 1 + len(rows) * (units[-1] + 1) // _KEPT_RESIDUALS]
            samples[kind].append(np.array([result.before[rows], result.after[rows]]))
    known = np.isfinite(copies[:, 0]) & np.isfinite(own[members, 0])
    points = own.copy()
    if known.any():
        points = _blended(copies[known], members[known], units[known], shares[known] ** 4, homes, own)
        # A mean of places in the rock may lie in a void.
        in_rock = medium.velocities_at(np.nan_to_num(points)) > 0
        points = np.where(in_rock[:, None], points, own)
    picks, owners = work.picks_of(np.arange(count))
    times[picks] += np.sum(gradients[picks] * (points - own)[owners], axis=1)
    fits = {
        name: Fit(*tally.tolist(), np.hstack(sample))
        for name, tally, sample in zip(CLASSES, tallies, samples, strict=True)
        if tally[0]
    }
    return Stitched(points, covariances, links, times, fits)


def _blended(
    copies: Floats, events: Integers, units: Integers, weights: Floats, homes: Integers, own: Floats
) -> Floats:
    """Each block kept its own centroid, so blocks first shift to agree on the events that they share."""
    shifts, away = np.zeros((units.max() + 1, 3)), np.flatnonzero(homes[events] != units)
    if len(away):
        rows, ends = np.tile(np.arange(len(away)), 2), np.r_[units[away], homes[events[away]]]
        design = sparse.csr_array((np.repeat([1.0, -1.0], len(away)), (rows, ends)), shape=(len(away), len(shifts)))
        gaps = own[events[away]] - copies[away]
        for _ in range(4):
            misses = np.linalg.norm(gaps - design @ shifts, axis=1)
            roots = np.sqrt(weights[away] * cauchy_weights(misses / (spread(misses) + 1e-30)))
            shifts = np.column_stack(
                [lsqr(design * roots[:, None], gap * roots, atol=1e-10, btol=1e-10)[0] for gap in gaps.T]
            )
    totals = np.bincount(events, weights, len(own))
    sums = np.column_stack([np.bincount(events, weights * each, len(own)) for each in (copies + shifts[units]).T])
    return sums / np.where(totals > 0, totals, np.nan)[:, None]
