"""Station terms, solved together with the shifts of the hypocentres that they bring."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from seisgrid.arrays import Floats, Integers
from seisgrid.formats.earth import azimuthal_gap
from seisgrid.location.hypocentres.inputs import Intervals, LocatorInput, Work
from seisgrid.location.hypocentres.statistics import cauchy_weights, compact_groups, robust_sigma
from seisgrid.location.relocation.inputs import LocatedEvents, Terms, term_keys

# Terms can trade a compact cluster's depth for the model's errors, which moves it by kilometres. So its mean depth is
# free only once its radius is this fraction of the distance to the stations.
_WIDE_FRACTION = 0.3
# So too sideways, unless stations surround it. From held to free: their count, and their gap in degrees.
_SURROUNDING_STATIONS, _SURROUNDING_GAP = (6, 12), (180, 120)
_LEAST_CELL_EVENTS = 25
_MOST_CELLS = 256
_LEAST_SCALE = 0.01


def terms_at(terms: Terms, points: Floats, events: Integers, keys: Integers) -> Floats:
    """For each pick, by its event's position among `points`. Nodes count by their distance to the power −4."""
    if len(terms.nodes) == 1:
        return terms.seconds[0, keys]
    found, points = np.empty(len(keys)), np.where(np.isfinite(points), points, terms.nodes.mean(axis=0))
    for first in range(0, len(points), 4096):
        squares = np.sum((points[first : first + 4096, None] - terms.nodes) ** 2, axis=-1) + 1e-30
        weights = (squares.min(axis=1, keepdims=True) / squares) ** 2
        own = slice(*np.searchsorted(events, [first, first + 4096]))
        found[own] = (weights / weights.sum(axis=1, keepdims=True) @ terms.seconds)[events[own] - first, keys[own]]
    return found


def intervals_less(terms: Terms, points: Floats, work: Work) -> Intervals | None:
    """The events' S-P times, less the terms that their stations have from the events with good clocks."""
    if (intervals := work.intervals) is None:
        return None
    events = np.searchsorted(work.tasks, intervals.tasks).clip(max=len(work.tasks) - 1)
    p, s = (terms_at(terms, points, events, 2 * intervals.stations + wave) for wave in (0, 1))
    return replace(intervals, seconds=intervals.seconds - s + p)


def solve_terms(inputs: LocatorInput, located: LocatedEvents, vary: bool) -> Terms:
    """Terms that `vary` are the static ones plus each cell's own."""
    work, points, count = inputs.work, located.points, 2 * inputs.station_count
    # An event that is held at the region's side lies outside it, and its residuals say so.
    kept = (located.is_inside & (work.pick_counts > inputs.unknowns))[located.owners]
    if not kept.any():
        return Terms(np.zeros((1, 3)), np.zeros((1, count)), np.zeros(count, int))
    picks, owners, remaining = located.picks[kept], located.owners[kept], located.residuals[kept]
    keys, total, errors = term_keys(work, picks), remaining + located.terms[kept], work.errors[picks]
    # About its station's median, a pick that the first location disowned for its delay is a good one.
    misfits = (remaining - ndimage.median(remaining, keys, keys)) / errors
    scale = max(robust_sigma(misfits), _LEAST_SCALE)
    weights = cauchy_weights(misfits / scale) / (errors * scale) ** 2
    gradients = located.gradients[kept] * [1, 1, inputs.unknowns == 4]
    equations = _Equations(owners, keys, gradients, weights, count, inputs.region.width)
    counts, events = np.bincount(keys, minlength=count), np.unique(owners)
    radius = np.median(np.linalg.norm(points[events] - np.median(points[events], axis=0), axis=1))
    distance = np.median(np.linalg.norm(inputs.vertices[work.stations[picks]] - points[owners], axis=1))
    freedom = min(1.0, (radius / (_WIDE_FRACTION * distance)) ** 2)
    expected = max(3 * robust_sigma(total), float(np.median(errors)))
    sideways = max(freedom, _surrounded(keys // 2, gradients))
    static = equations.solution(np.arange(len(keys)), total, expected, np.array([sideways, sideways, freedom]))
    largest = max(2 * _LEAST_CELL_EVENTS, math.ceil(len(events) / _MOST_CELLS))
    cells = compact_groups(points[events], largest) if vary else []
    if len(cells) < 2:
        return Terms(np.zeros((1, 3)), static[None], counts)
    nodes, rest = np.array([np.median(points[events[cell]], axis=0) for cell in cells]), total - static[keys]
    expected, seconds = max(robust_sigma(rest), _LEAST_SCALE * expected), []
    for near in KDTree(points[events]).query(nodes, round(1.5 * len(cells[0])))[1]:
        picks = np.flatnonzero(np.isin(owners, events[near], kind="table"))
        seconds.append(static + equations.solution(picks, rest, expected, np.zeros(3)))
    return Terms(nodes, np.array(seconds), counts)


def _surrounded(stations: Integers, gradients: Floats) -> float:
    """From 0 to 1. A station counts if it has a tenth of the picks of the busiest."""
    counts = np.bincount(stations)
    east, north = (np.bincount(stations, each)[counts >= 0.1 * counts.max()] for each in gradients.T[:2])
    gap = azimuthal_gap(np.degrees(np.arctan2(east, north)))
    return float(np.interp(len(east), _SURROUNDING_STATIONS, (0, 1)) * np.interp(gap, _SURROUNDING_GAP[::-1], (1, 0)))


@dataclass(frozen=True)
class _Equations:
    """One row a pick, in the order of `events`. There are `count` keys, and `size` is the region's width in km."""

    events: Integers
    keys: Integers
    gradients: Floats
    weights: Floats
    count: int
    size: float

    def solution(self, picks: Integers, seconds: Floats, expected: float, freedom: Floats) -> Floats:
        """Least squares for terms of about the `expected` size, with each event's position and time eliminated.

        Along each axis, the events' centroid makes the fraction `freedom` of the shift that it would make if left free.
        """
        _, starts, events = np.unique(self.events[picks], return_index=True, return_inverse=True)
        keys, seconds, weights, count = self.keys[picks], seconds[picks], self.weights[picks], self.count
        derivatives = np.column_stack([self.gradients[picks], np.ones(len(picks))])
        sums = [np.add.reduceat(derivatives * (weights * each)[:, None], starts) for each in derivatives.T]
        normal = np.stack(sums, axis=1)
        normal += np.diag([1, 1, 1, 0]) / self.size**2 + 1e-10 * normal * np.eye(4)
        inverse_roots = np.linalg.inv(np.linalg.cholesky(normal))
        whitened = np.einsum("pij,pj->pi", inverse_roots[events], derivatives * weights[:, None])
        rows = (4 * events[:, None] + np.arange(4)).ravel()
        absorbed = sparse.csr_array((whitened.ravel(), (rows, np.repeat(keys, 4))), shape=(4 * len(starts), count))
        matrix = np.diag(np.bincount(keys, weights, count) + expected**-2) - (absorbed.T @ absorbed).toarray()
        right = np.bincount(keys, weights * seconds, count)
        right -= absorbed.T @ np.bincount(rows, (whitened * seconds[:, None]).ravel())

        # How the terms push the centroid. A station with a wild term pushed no first location, and must not now.
        typical = ndimage.median(seconds, keys, keys)
        weights = weights * cauchy_weights(typical / max(robust_sigma(typical), 1e-3 * expected))
        centred = derivatives[:, :3] - weights @ derivatives[:, :3] / weights.sum()
        pushes = np.column_stack([np.bincount(keys, weights * each, count) for each in centred.T])
        pushes = pushes @ np.linalg.pinv(centred.T @ (weights[:, None] * centred), 1e-10)
        free, *responses = np.linalg.solve(matrix, np.column_stack([right, pushes])).T
        forces = np.linalg.lstsq(np.array(responses) @ pushes, (1 - freedom) * (free @ pushes), rcond=1e-10)[0]
        return free - forces @ responses
