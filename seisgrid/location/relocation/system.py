"""One block's double-difference equations.

A *leg* is an event's way to a station, in one wave and one kind of data. A row is the difference of two legs.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from seisgrid.arrays import Floats, Integers
from seisgrid.location.hypocentres.inputs import WAVES, LocatorInput
from seisgrid.location.relocation.inputs import CORRELATED, Clusters


@dataclass(frozen=True)
class DoubleDifferences:
    """Events count within the block. A *path* is an event, a station and a wave; the first are those of its picks.

    Leg k follows `paths[k]`, and its clock is the origin time (0) or the one that correlation times count from (1).
    Row k is `legs[k, 0]` less `legs[k, 1]`, observed as `seconds`. Its `errors` are stated for picks, and relative
    for correlations. `pick_error` is the median stated for the block's picks, and `unknowns` are a location's.
    """

    events: Integers
    stations: Integers
    waves: Integers
    picks: int
    paths: Integers
    clocks: Integers
    legs: Integers
    classes: Integers
    seconds: Floats
    errors: Floats
    pick_error: float
    unknowns: int

    @property
    def leg_events(self) -> Integers:
        return self.events[self.paths]

    @property
    def row_stations(self) -> Integers:
        return self.stations[self.paths[self.legs[:, 0]]]

    @cached_property
    def ends(self) -> Integers:
        """(rows, 2): each row's events."""
        return self.leg_events[self.legs]

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """(rows, legs)."""
        signs, starts = np.tile([1.0, -1.0], len(self.legs)), np.arange(0, self.legs.size + 1, 2)
        return sparse.csr_array((signs, self.legs.ravel(), starts), shape=(len(self.legs), len(self.paths)))


def block_system(clusters: Clusters, inputs: LocatorInput, members: Integers) -> DoubleDifferences:
    work, indices = inputs.work, np.full(len(clusters.points), -1, np.int32)
    indices[members] = np.arange(len(members))
    picks, owners = work.picks_of(members)
    width = inputs.station_count * len(WAVES)
    keys = owners * width + work.station_phases(picks)

    pairs = indices[clusters.pairs]
    pairs = pairs[pairs.min(axis=1) >= 0]
    # Each pick of a pair's first event, with the same of its second.
    numbers = sparse.csr_array((np.arange(len(picks)) + 1, np.divmod(keys, width)), shape=(len(members), width))
    first, second = numbers[pairs[:, 0]], numbers[pairs[:, 1]]
    shared = first.multiply(second.sign()), second.multiply(first.sign())
    picked = np.column_stack([each.tocsr().sorted_indices().data - 1 for each in shared])

    rows = clusters.correlations
    near = np.arange(*np.searchsorted(rows.pairs[:, 0], [members[0], members[-1] + 1]))
    rows = rows.take(near[indices[rows.pairs[near]].min(axis=1) >= 0])
    wanted, correlated = np.unique(replace(rows, pairs=indices[rows.pairs]).path_keys(width), return_inverse=True)
    keys = np.r_[keys, np.setdiff1d(wanted, keys)]
    order = np.argsort(keys)
    paths = np.r_[np.arange(len(picks)), order[np.searchsorted(keys, wanted, sorter=order)]]
    times, errors = work.times[picks][picked], work.pick_errors[picks][picked]
    return DoubleDifferences(
        events=keys // width,
        stations=keys % width // len(WAVES),
        waves=keys % len(WAVES),
        picks=len(picks),
        paths=paths,
        clocks=(np.arange(len(paths)) >= len(picks)).astype(int),
        legs=np.vstack([picked, len(picks) + correlated.reshape(-1, 2)]),
        classes=np.r_[work.waves[picks][picked[:, 0]] % 2, CORRELATED + rows.waves % 2],
        seconds=np.r_[times[:, 0] - times[:, 1], rows.seconds],
        errors=np.r_[np.hypot(*errors.T), (np.median(rows.weights) if len(rows.weights) else 1) / rows.weights],
        pick_error=float(np.median(work.pick_errors[picks])) if len(picks) else clusters.pick_error,
        unknowns=inputs.unknowns,
    )
