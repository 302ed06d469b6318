"""Pairs events, finds the clusters that the pairs make, and lays them out as blocks."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from seisgrid.arrays import Floats, Integers
from seisgrid.location.hypocentres.inputs import WAVES, Work
from seisgrid.location.hypocentres.statistics import compact_groups
from seisgrid.location.relocation.inputs import Correlations

# Of the nearest events, this many times the wanted number are tried.
_CANDIDATES = 4
_MOST_CORRELATED_PARTNERS = 60
_OVERLAP = 0.6
_SMOOTHING_ROUNDS = 12


def drawn_together(points: Floats, rows: Correlations) -> Floats:
    """Each point, averaged with those that it correlates with.

    Waveforms know an event's neighbours better than its own location does, which may be off by more than a block is
    wide. These points only choose pairs and blocks.
    """
    links = sparse.csr_array((rows.weights**2, tuple(rows.pairs.T)), shape=(len(points),) * 2)
    links = links + links.T
    totals, moved = links.sum(axis=1)[:, None], np.nan_to_num(points)
    for _ in range(_SMOOTHING_ROUNDS):
        moved = np.where(totals > 0, (moved + 3 * (links @ moved) / np.maximum(totals, 1e-300)) / 4, moved)
    return np.where(np.isfinite(points), moved, np.nan)


def pick_pairs(work: Work, points: Floats, neighbours: int, reach: float, least: int) -> tuple[Integers, Integers]:
    """Each located event with its nearest that share at least `least` picks; and how many each pair shares."""
    located = np.flatnonzero(np.isfinite(points[:, 0]))
    if len(located) < 2:
        return np.empty((0, 2), int), np.empty(0, int)
    picks, owners = work.picks_of(located)
    has = sparse.csr_array((np.ones(len(picks), np.int16), (owners, work.station_phases(picks))))
    tree, found, tried = KDTree(points[located]), [], min(_CANDIDATES * neighbours + 1, len(located))
    for part in np.array_split(np.arange(len(located)), math.ceil(len(located) / 1000)):
        distances, near = tree.query(tree.data[part], tried, distance_upper_bound=reach)
        # Correlations can draw events to one point. The earlier then comes first, so that rounding does not choose.
        near = np.take_along_axis(near, np.lexsort((near, distances.round(9))), axis=1)
        own = np.broadcast_to(part[:, None], near.shape)
        near = np.where(near < len(located), near, own)
        shared = has[own.ravel()].multiply(has[near.ravel()]).sum(axis=1).reshape(near.shape) * (near != own)
        kept = (shared >= least) & (np.cumsum(shared >= least, axis=1) <= neighbours)
        found.append(np.column_stack([np.minimum(own, near)[kept], np.maximum(own, near)[kept], shared[kept]]))
    rows = np.vstack(found)
    rows = rows[np.unique(rows[:, 0] * len(located) + rows[:, 1], return_index=True)[1]]
    return located[rows[:, :2]], rows[:, 2]


def strongest_correlations(rows: Correlations, count: int) -> Integers:
    """The rows of pairs that are among the best of either event. More add little but time."""
    numbers, pairs = np.unique(rows.pairs[:, 0].astype(int) * count + rows.pairs[:, 1], return_inverse=True)
    events, weights = np.concatenate(np.divmod(numbers, count)), np.tile(np.bincount(pairs, rows.weights**2), 2)
    order = np.lexsort((-weights, events))
    ranks = np.empty(len(order), int)
    ranks[order] = np.arange(len(order)) - np.searchsorted(events[order], events[order])
    return np.flatnonzero((ranks.reshape(2, -1).min(axis=0) < _MOST_CORRELATED_PARTNERS)[pairs])


def well_linked(
    pairs: Integers, shared: Integers, rows: Correlations, count: int, least: int
) -> tuple[Correlations, sparse.csr_array]:
    """The rows without the events that fewer than `least` stations' phases tie to the rest.

    Also the links' strengths (events, events), which count the differential times of each pair.
    """
    width = len(WAVES) * (1 + rows.stations.max(initial=0))
    while True:
        legs = np.unique(rows.path_keys(width)) // width
        is_linked = (np.bincount(legs, minlength=count) >= least) | (np.bincount(pairs.ravel(), minlength=count) > 0)
        if (kept := is_linked[rows.pairs].all(axis=1)).all():
            break
        rows = rows.take(np.flatnonzero(kept))
    ends = np.vstack([pairs, rows.pairs]).T
    strengths = sparse.csr_array((np.r_[shared, np.ones(len(rows.pairs))], tuple(ends)), shape=(count, count))
    return rows, strengths + strengths.T


def cluster_labels(strengths: sparse.csr_array) -> Integers:
    """From 0 for the largest; −1 for an event with no link."""
    components = connected_components(strengths, directed=False)[1]
    sizes = np.bincount(components)
    ranks = np.argsort(np.argsort(-sizes, kind="stable"))
    return np.where(sizes[components] > 1, ranks[components], -1)


def blocks_of(labels: Integers, points: Floats, strengths: sparse.csr_array, largest: int) -> list[Integers]:
    """Small clusters share a block, and so their estimates of noise. A large one is cut into overlapping parts."""
    blocks: list[Integers] = []
    order, vacant = np.argsort(labels, kind="stable"), 0
    for members in np.split(order, np.searchsorted(labels[order], np.arange(labels.max() + 1)))[1:]:
        if len(members) > largest:
            cores = compact_groups(points[members], int(largest / (1 + _OVERLAP)))
            blocks += [_with_overlap(members[core], strengths) for core in cores]
        elif len(members) <= vacant:
            blocks[-1], vacant = np.sort(np.r_[blocks[-1], members]), vacant - len(members)
        else:
            blocks, vacant = [*blocks, members], largest - len(members)
    return blocks


def _with_overlap(core: Integers, strengths: sparse.csr_array) -> Integers:
    """Adds, in two rings, the events that have most of their links to those already in."""
    members, totals = core, np.maximum(strengths.sum(axis=1), 1)
    for ring in (0.6, 1.0):
        fractions = strengths[members].sum(axis=0) / totals
        fractions[members] = 0
        outside = np.flatnonzero(fractions)
        vacant = round(len(core) * (1 + ring * _OVERLAP)) - len(members)
        members = np.r_[members, outside[np.argsort(-fractions[outside], kind="stable")[:vacant]]]
    return np.sort(members)


def fractions_inside(members: Integers, strengths: sparse.csr_array) -> Floats:
    """Of each member's links, the fraction that stay within the block."""
    own = strengths[members]
    return own[:, members].sum(axis=1) / own.sum(axis=1)
