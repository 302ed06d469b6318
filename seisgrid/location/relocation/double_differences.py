"""Relocates one block of events by double differences, and resamples their errors."""

from collections.abc import Callable, Iterable
from itertools import repeat

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import KDTree

from seisgrid.arrays import Floats, Integers
from seisgrid.location.hypocentres.inputs import LocatorInput
from seisgrid.location.hypocentres.statistics import about_group_means, pair_numbers
from seisgrid.location.relocation.bending import bent_lengths
from seisgrid.location.relocation.inputs import CORRELATED, Clusters, RelocatedBlock
from seisgrid.location.relocation.noise import (
    OUTLIER_ERRORS,
    Noise,
    estimate_noise,
    model_errors,
    resampled,
    understatements,
)
from seisgrid.location.relocation.system import block_system
from seisgrid.traveltime.kernels._rays import Medium, Phases

NEAREST = 5
_GENTLE_ROUNDS, _LEAST_ROUNDS, _MOST_ROUNDS = 4, 7, 14
# An event is held to its first location with this many times the variance that that had.
_PRIOR_INFLATION = 10.0
# Of the way to the station. Over less, a time follows its gradient to 1e-5.
_RETRACED = 0.004
# A gradient of velocity, times the distance to the stations: its likely size, and its longest step.
_LIKELY_BENDING, _BENDING_STEP = 1.0, 0.2

_Solver = Callable[[Floats], Floats]


class BlockInversion:
    """An event's unknowns are its x, y and z, its origin time, and the clock of its correlation times.

    With a clock of their own, those times may count from any catalogue's origins.

    A part of a large cluster has correlation times enough to fit its mean depth, and with it the `bending` of its rays.
    A wrong model puts each part at another wrong depth, from which its rays would leave at wrong angles.
    """

    def __init__(self, inputs: LocatorInput, phases: Phases, clusters: Clusters, number: int) -> None:
        self.inputs, self.phases, self.clusters, self.number = inputs, phases, clusters, number
        self.members = clusters.members[clusters.starts[number] : clusters.starts[number + 1]]
        self.system = system = block_system(clusters, inputs, self.members)
        self.incidence, self.ends = system.incidence, system.ends
        self.medium = Medium(inputs.fields["assumed-P"])
        self.start = np.column_stack([clusters.points, clusters.origins, clusters.clocks])[self.members]
        self.state, self.order = self.start.copy(), _narrowest_order(self.ends, self.start[:, :3])
        used_clocks = np.unique(system.clocks[system.legs])
        self.coordinates = inputs.unknowns - 1
        self.columns = [*range(self.coordinates), *(3 + used_clocks)]
        self.labels = np.unique(clusters.labels[self.members], return_inverse=True)[1]
        self.traced_at = np.full((len(system.events), 3), np.inf)
        self.times, self.gradients = np.zeros(len(system.events)), np.zeros((len(system.events), 3))
        is_part = np.sum(clusters.labels == clusters.labels[self.members[0]]) > len(self.members)
        is_correlated = np.isin(np.arange(len(self.members)), self.ends[system.classes >= CORRELATED])
        self.may_bend, self.bending = bool(is_part and is_correlated.mean() > 0.5 and self.coordinates == 3), 0.0
        # First locations share their error in depth, so together they must hold a free block no more than one would.
        self.information = clusters.information[self.members]
        self.information[is_correlated & self.may_bend] /= len(self.members)

    def relocated(self) -> RelocatedBlock:
        before = residuals = self._residuals()
        for number in range(_MOST_ROUNDS):
            noise = self._noise(residuals, number)
            is_free = self.may_bend and number >= _GENTLE_ROUNDS // 2
            solve, derivatives = self._linearised(noise, self.coordinates - is_free)
            step = solve(derivatives.T @ (self.incidence.T @ (noise.precisions * residuals)) - self._prior_gradient())
            # Half steps settle an event that swings across an interface.
            fraction = 1 if number < _LEAST_ROUNDS else 0.5
            if is_free:
                change, response = self._bending_step(solve, derivatives, step, residuals, noise)
                self.bending, step = self.bending + fraction * change, step - change * response
            self._move(fraction * step)
            previous, residuals = residuals, self._residuals()
            if number + 1 >= _LEAST_ROUNDS and np.quantile(abs(residuals - previous) / noise.errors, 0.9) < 0.1:
                break
        noise, system = self._noise(residuals, number), self.system
        is_outlier = (abs(residuals) > OUTLIER_ERRORS * noise.errors) | (noise.precisions == 0)
        tying = np.unique(system.paths[system.legs[~is_outlier]])
        return RelocatedBlock(
            points=self.state[:, :3].copy(),
            covariances=self._covariances(solve, derivatives, residuals, noise),
            links=np.bincount(system.events[tying], minlength=len(self.members)),
            times=self._travel_times()[: system.picks],
            gradients=self.gradients[: system.picks],
            classes=system.classes.astype(np.int8),
            owners=self.members[self.ends[:, 0]].astype(np.int32),
            before=self._without_clocks(before).astype(np.float32),
            after=residuals.astype(np.float32),
            is_outlier=is_outlier.astype(np.int8),
            clocks=self.state[:, 4].copy(),
        )

    def _travel_times(self) -> Floats:
        system, points = self.system, self.state[self.system.events, :3]
        reaches = np.linalg.norm(points - self.inputs.vertices[system.stations], axis=1)
        stale = np.linalg.norm(points - self.traced_at, axis=1) > _RETRACED * reaches
        arrivals = self.phases.arrivals(system.stations[stale], system.waves[stale], points[stale])
        self.times[stale], self.gradients[stale] = arrivals
        self.traced_at[stale] = points[stale]
        self.gradients[~np.isfinite(self.times)] = 0
        return self.times + np.sum(self.gradients * (points - self.traced_at), axis=1)

    def _bent(self, bending: float) -> tuple[Floats, Floats]:
        """What it adds to each path's time and gradient."""
        system, is_s = self.system, self.system.waves % 2
        if not bending:
            return np.zeros_like(self.times), np.zeros_like(self.gradients)
        # One slowness a wave, or an event that crosses an interface would jump in time.
        sums = np.bincount(is_s, np.linalg.norm(self.gradients, axis=1))
        slownesses = sums[is_s] / np.bincount(is_s)[is_s]
        lengths, slopes = bent_lengths(self.state[system.events, :3], self.inputs.vertices[system.stations], bending)
        return slownesses * lengths, slownesses[:, None] * slopes

    def _bending_step(
        self, solve: _Solver, derivatives: sparse.csr_array, step: Floats, residuals: Floats, noise: Noise
    ) -> tuple[float, Floats]:
        """The change that fits what the events' `step` leaves, and the step that a unit of it takes the place of."""
        system = self.system
        reach = np.median(np.linalg.norm(self.state[system.events, :3] - self.inputs.vertices[system.stations], axis=1))
        small, prior = 1e-4 / reach, (reach / _LIKELY_BENDING) ** 2
        effect = (
            self.incidence @ (self._bent(self.bending + small)[0] - self._bent(self.bending)[0])[system.paths] / small
        )
        weighted = noise.precisions * effect
        response = solve(derivatives.T @ (self.incidence.T @ weighted))
        left, own = (
            rows - self.incidence @ (derivatives @ each.ravel())
            for rows, each in ((residuals, step), (effect, response))
        )
        change = (weighted @ left - prior * self.bending) / (weighted @ own + prior)
        return float(np.clip(change * reach, -_BENDING_STEP, _BENDING_STEP) / reach), response

    def _residuals(self) -> Floats:
        """0 for a row with a leg that no ray can follow."""
        system = self.system
        times = self._travel_times() + self._bent(self.bending)[0]
        legs = times[system.paths] + self.state[system.leg_events, 3 + system.clocks]
        self.is_blocked = ~np.isfinite(legs[system.legs]).all(axis=1)
        return np.where(self.is_blocked, 0, system.seconds - self.incidence @ np.nan_to_num(legs, posinf=0))

    def _without_clocks(self, residuals: Floats) -> Floats:
        """Correlation residuals about each pair's mean, which is all that the first locations can be judged by."""
        own = self.system.classes >= CORRELATED
        residuals = residuals.copy()
        residuals[own] = about_group_means(residuals[own], pair_numbers(self.ends[own]))
        return residuals

    def _noise(self, residuals: Floats, number: int) -> Noise:
        separations = np.linalg.norm(self.state[self.ends[:, 0], :3] - self.state[self.ends[:, 1], :3], axis=1)
        absorbed = len(self.columns) * (len(self.members) - self.labels.max() - 1)
        spare = max(1 - absorbed / len(residuals), 0.1) if number else 1.0
        noise = estimate_noise(self.system, residuals, separations, spare, number >= _GENTLE_ROUNDS)
        noise.precisions[self.is_blocked] = 0
        return noise

    def _prior(self) -> Floats:
        """For each event, the information that holds its unknowns to where they started."""
        size = self.inputs.region.width
        prior = np.zeros((len(self.members), 5, 5))
        prior[:, :3, :3] = self.information / _PRIOR_INFLATION + np.eye(3) / (0.1 * size) ** 2
        prior[:, 3, 3] = prior[:, 4, 4] = (1000 * self.system.pick_error) ** -2
        return prior[:, self.columns][:, :, self.columns]

    def _prior_gradient(self) -> Floats:
        return np.einsum("eij,ej->ei", self._prior(), (self.state - self.start)[:, self.columns]).ravel()

    def _linearised(self, noise: Noise, held: int) -> tuple[_Solver, sparse.csr_array]:
        """A solver of the normal equations that keeps `held` coordinates of each centroid; and legs' derivatives."""
        system, count, width = self.system, len(self.members), len(self.columns)
        gradients = self.gradients + self._bent(self.bending)[1]
        values = np.column_stack([gradients[system.paths], system.clocks == 0, system.clocks == 1])
        values = values[:, self.columns]
        derivatives = sparse.bsr_array(
            (values[:, None], system.leg_events, np.arange(len(values) + 1)), shape=(len(values), count * width)
        )
        by_legs = (self.incidence.T @ (self.incidence * noise.precisions[:, None])).tobsr((1, 1))
        prior = sparse.bsr_array((self._prior(), np.arange(count), np.arange(count + 1)))
        unconstrained = _banded_solver(derivatives.T @ (by_legs @ derivatives) + prior, self.order)
        # Differences hardly fix where a whole cluster lies, and a wrong model would drag it. Clusters share no
        # equation, so one Lagrange multiplier a coordinate serves them all.
        pushes = np.tile(np.eye(width)[:, :held], (count, 1))
        responses = unconstrained(pushes).reshape(count, width, -1)
        totals = sparse.csr_array((np.ones(count), (self.labels, np.arange(count))))
        by_cluster = totals @ responses[:, :held].reshape(count, -1)
        stiffness = np.linalg.inv(by_cluster.reshape(-1, held, held))

        def solve(right: Floats) -> Floats:
            step = unconstrained(right).reshape(count, width)
            forces = np.einsum("cij,cj->ci", stiffness, totals @ step[:, :held])
            return step - np.einsum("eij,ej->ei", responses, forces[self.labels])

        return solve, derivatives.tocsr()

    def _move(self, step: Floats) -> None:
        """As far as the rock allows."""
        region, pending = self.inputs.region, np.arange(len(self.members))
        for fraction in (1, 0.5, 0.25, 0.1):
            trial = self.state[pending]
            trial[:, self.columns] += fraction * step[pending]
            trial[:, 2] = trial[:, 2].clip(region.top, region.bottom)
            in_rock = self.medium.velocities_at(trial[:, :3].copy()) > 0
            self.state[pending[in_rock]], pending = trial[in_rock], pending[~in_rock]

    def _covariances(self, solve: _Solver, derivatives: sparse.csr_array, residuals: Floats, noise: Noise) -> Floats:
        """Of each event about the mean of the nearest in its cluster."""
        system, count, seed = self.system, self.clusters.resamples, [self.inputs.seed, self.number]
        points, free = self.state[:, :3], self.coordinates
        nearby, roots = neighbourhoods(points, self.labels), np.linalg.cholesky(self._prior())

        def scatter(draws: Iterable[Floats], pulls: Iterable[Floats | float]) -> Floats:
            total = np.zeros((len(points), 3, 3))
            for errors, pull in zip(draws, pulls, strict=False):
                step = solve(derivatives.T @ (self.incidence.T @ (noise.precisions * errors)) + pull)
                shift = (step - nearby @ step)[:, :free]
                total[:, :free, :free] += shift[:, :, None] * shift[:, None]
            return total

        # Where the differences say little, the error is that of the first location.
        deviates = np.random.default_rng([*seed, 1]).standard_normal((count, *roots.shape[:2]))
        pulls = np.einsum("eij,rej->rei", roots, deviates).reshape(count, -1) / np.sqrt(_PRIOR_INFLATION)
        of_noise = scatter(resampled(system, residuals, noise, count, seed), pulls) / count
        # An event may be timed worse than its class. A jackknife over the stations shows that by its own residuals.
        stations = system.row_stations
        jackknife = scatter((residuals * (stations == each) for each in np.unique(stations)), repeat(0.0))
        ratios = np.einsum("eii->ei", jackknife)[:, :free] / (np.einsum("eii->ei", of_noise)[:, :free] + 1e-300)
        excess = np.maximum(ratios.mean(axis=1) * understatements(system, noise, len(points)) ** 2, 1)
        offsets = points[self.ends[:, 0]] - points[self.ends[:, 1]]
        slownesses = np.linalg.norm(self.gradients, axis=1)[system.paths[system.legs[:, 0]]]
        of_model = scatter(model_errors(system, noise, offsets, slownesses, count, [*seed, 2]), repeat(0.0)) / count
        return excess[:, None, None] * of_noise + of_model


def neighbourhoods(points: Floats, labels: Integers) -> sparse.csr_array:
    """(events, events): the mean over each one's nearest others of its cluster."""
    apart = 10 * np.ptp(points, axis=0).sum() + 1
    tree = KDTree(np.column_stack([points, apart * labels]))
    near = tree.query(tree.data, NEAREST + 1, distance_upper_bound=apart / 2)[1]
    events, ranks = np.nonzero((near < len(points)) & (near != np.arange(len(points))[:, None]))
    return sparse.csr_array((1 / np.bincount(events)[events], (events, near[events, ranks])), shape=(len(points),) * 2)


def _narrowest_order(ends: Integers, points: Floats) -> Integers:
    """An order of the events that keeps each row's two `ends` close: by their links, or along their longest extent."""
    count, centred = len(points), points - points.mean(axis=0)
    links = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(count, count))
    along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    orders = reverse_cuthill_mckee(links + links.T, symmetric_mode=True), np.argsort(along, kind="stable")
    return min(orders, key=lambda order: int(np.ptp(np.argsort(order)[ends], axis=1).max()))


def _banded_solver(matrix: sparse.bsr_array, order: Integers) -> _Solver:
    """For positive definite equations, whose blocks go in this `order`. A band is twice as quick as sparse LU."""
    width, entries = matrix.blocksize[0], matrix.tocoo()
    unknowns = (width * order[:, None] + np.arange(width)).ravel()
    positions = np.argsort(unknowns)
    rows, columns = positions[entries.row], positions[entries.col]
    lower = rows >= columns
    band = np.zeros((np.max(rows - columns) + 1, len(positions)), order="F")
    band[(rows - columns)[lower], columns[lower]] = entries.data[lower]
    # Rounding must not leave a pivot below zero.
    band[0] *= 1 + 1e-12
    factor = linalg.cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
    return lambda right: linalg.cho_solve_banded((factor, True), right[unknowns], check_finite=False)[positions]
