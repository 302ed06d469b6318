"""Joins the blocks of a relocation into one catalogue."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from seisgrid.arrays import Booleans, Floats, Integers
from seisgrid.batch.chain import Block
from seisgrid.formats.hdf5 import restore
from seisgrid.location.hypocentres.inputs import Work
from seisgrid.location.hypocentres.statistics import cauchy_weights, robust_sigma
from seisgrid.location.relocation.inputs import CLASSES, Clusters, RelocatedBlock
from seisgrid.traveltime.kernels._rays import Medium

_KEPT_RESIDUALS = 200_000


@dataclass(frozen=True)
class DifferentialFit:
    """Of one class of differential times, with a sample (2, n) of their `residuals` before and after."""

    rows: int
    outliers: int
    residuals: Floats

    @property
    def sigmas(self) -> list[float]:
        """Robust standard deviations in seconds, before and after."""
        return [robust_sigma(each) for each in self.residuals]


@dataclass(frozen=True)
class StitchedBlocks:
    """By event, with NaN for one that no block relocated. `times` are the travel times of all the job's picks.

    In a partial merge, a linked event whose block is absent `is_pending`.
    """

    points: Floats
    covariances: Floats
    links: Integers
    times: Floats
    fits: dict[str, DifferentialFit]
    is_pending: Booleans
    clocks: Floats


def stitch(
    blocks: Iterable[Block], clusters: Clusters, fractions: Floats, work: Work, medium: Medium
) -> StitchedBlocks:
    """An event's *home* is the block that holds most of its links. Its position is a mean over all its blocks."""
    count, members = len(clusters.points), clusters.members
    numbers = np.repeat(np.arange(len(clusters.starts) - 1), np.diff(clusters.starts))
    homes, order = np.full(count, -1), np.argsort(fractions, kind="stable")
    homes[members[order]] = numbers[order]
    copies, own = np.full((len(members), 3), np.nan), np.full((count, 3), np.nan)
    covariances, links, clocks = np.full((count, 3, 3), np.nan), np.zeros(count, int), np.zeros(count)
    times, gradients = np.full(len(work.times), np.nan), np.zeros((len(work.times), 3))
    tallies, samples = np.zeros((len(CLASSES), 2), int), [[np.empty((2, 0))] for _ in CLASSES]
    results = ((each, restore(block.content, str(each), RelocatedBlock)) for block in blocks for each in block.units)
    for number, result in results:
        if result is None:
            continue
        span = slice(*clusters.starts[number : number + 2])
        copies[span], at_home = result.points, homes[members[span]] == number
        events = members[span][at_home]
        own[events], links[events] = result.points[at_home], result.links[at_home]
        covariances[events] = result.covariances[at_home]
        clocks[events] = 0 if result.clocks is None else result.clocks[at_home]
        picks, owners = work.picks_of(members[span])
        kept = at_home[owners]
        times[picks[kept]], gradients[picks[kept]] = result.times[kept], result.gradients[kept]
        for kind in range(len(CLASSES)):
            rows = np.flatnonzero((result.classes == kind) & (homes[result.owners] == number))
            tallies[kind] += len(rows), int(np.count_nonzero(result.is_outlier[rows]))
            rows = rows[:: 1 + len(rows) * (numbers[-1] + 1) // _KEPT_RESIDUALS]
            samples[kind].append(np.array([result.before[rows], result.after[rows]]))
    known = np.isfinite(copies[:, 0]) & np.isfinite(own[members, 0])
    points = own.copy()
    if known.any():
        points = _blended(copies[known], members[known], numbers[known], fractions[known] ** 4, homes, own)
        # A mean of positions in the rock may lie in a void.
        in_rock = medium.velocities_at(np.nan_to_num(points)) > 0
        points = np.where(in_rock[:, None], points, own)
    picks, owners = work.picks_of(np.arange(count))
    times[picks] += np.sum(gradients[picks] * (points - own)[owners], axis=1)
    fits = {
        name: DifferentialFit(int(tally[0]), int(tally[1]), np.hstack(sample))
        for name, tally, sample in zip(CLASSES, tallies, samples, strict=True)
        if tally[0]
    }
    is_pending = (clusters.labels >= 0) & np.isnan(points[:, 0])
    return StitchedBlocks(points, covariances, links, times, fits, is_pending, clocks)


def _blended(
    copies: Floats, events: Integers, numbers: Integers, weights: Floats, homes: Integers, own: Floats
) -> Floats:
    """Each block kept its own centroid, so blocks first shift to agree on the events that they share."""
    shifts, away = np.zeros((numbers.max() + 1, 3)), np.flatnonzero(homes[events] != numbers)
    if len(away):
        rows, ends = np.tile(np.arange(len(away)), 2), np.r_[numbers[away], homes[events[away]]]
        design = sparse.csr_array((np.repeat([1.0, -1.0], len(away)), (rows, ends)), shape=(len(away), len(shifts)))
        gaps = own[events[away]] - copies[away]
        for _ in range(4):
            misses = np.linalg.norm(gaps - design @ shifts, axis=1)
            roots = np.sqrt(weights[away] * cauchy_weights(misses / (robust_sigma(misses) + 1e-30)))
            weighted = design * roots[:, None]
            shifts = np.column_stack([lsqr(weighted, gap * roots, atol=1e-10, btol=1e-10)[0] for gap in gaps.T])
    totals = np.bincount(events, weights, len(own))
    sums = np.column_stack([np.bincount(events, weights * each, len(own)) for each in (copies + shifts[numbers]).T])
    return sums / np.where(totals > 0, totals, np.nan)[:, None]
