"""Least squares for the tensor, in turn with the best bounded shifts, until neither changes."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seisgrid.arrays import Floats, Integers
from seisgrid.tensor.forward.greens import at_each_lag, oversampled
from seisgrid.tensor.forward.mechanism import basis
from seisgrid.tensor.problem import BOUND_IN_DEVIATIONS, GROUPS, TensorFit, TensorProblem

_RANDOM_STARTS = 24


@dataclass(frozen=True)
class _Descents:
    """By start: `solutions` in the basis, `lags` by group, and the weighted energy that is `left` unexplained.

    `costs` are that energy, raised where the shifts are unlikely.
    """

    solutions: Floats
    lags: Integers
    left: Floats
    costs: Floats
    iterations: Integers


class Inversion:
    """Holds the normal equations of every trace at every lag, so that an iteration touches no waveform."""

    def __init__(self, problem: TensorProblem, responses: Floats, unknowns: Floats | None = None) -> None:
        """`responses` are those of `fundamentals`, for one trial. The answer is a sum of the rows of `unknowns`."""
        self._problem, self._responses = problem, responses
        self._basis = basis(problem.deviatoric) if unknowns is None else unknowns
        self._parts, most_lags, weights = problem.groups
        self._weights = self._parts * weights[:, None, None] * problem.weights[:, None, :, None]
        matrices, vectors = [], []
        for station, records in enumerate(problem.records):
            for shifted, weights, used in self._kernels(station):
                matrices.append(shifted * weights @ shifted.swapaxes(1, 2))
                vectors.append(shifted @ (weights * records[used]))
        self._matrices, self._vectors = np.array(matrices), np.array(vectors)
        self._measurements = problem.measurements
        self._groups, self._energies = np.arange(len(self._vectors)), problem.energies()
        self._middle = problem.sampling.most_lag
        self._most_lags = most_lags.ravel()
        lags = np.arange(-self._middle, self._middle + 1)
        traces = np.trace(self._matrices[:, self._middle], axis1=1, axis2=2)
        # A silent trace keeps no shift.
        self._is_live = traces > 1e-20 * traces.max()
        self._barriers = np.where(abs(lags) <= (self._most_lags * self._is_live)[:, None], 0, -np.inf)
        # Without a prior, a false Mxz and Myz with shifts to match would mimic the paths' dispersion.
        self._has_prior = problem.shifts == "wave"
        self._deviations = BOUND_IN_DEVIATIONS * lags / np.maximum(self._most_lags[:, None], 1)

    def fits(self) -> dict[str, TensorFit]:
        unshifted = self._fit(self._solve(np.full((1, len(self._groups)), self._middle)), 0)
        return {"shifted": self._shifted() if self._middle else unshifted, "unshifted": unshifted}

    def fit_near(self, tensor: Floats) -> TensorFit:
        return self._fit(self._descend(self._in_basis(tensor)[None]), 0)

    def synthetics(self, tensor: Floats, station: int) -> Floats:
        """(channel, lag, time)."""
        return self._shifted_traces(tensor, station) * self._tapers(station)[:, None]

    def reweighted(self, factors: Floats) -> "Inversion":
        """With each station's weight times its factor."""
        other, each = copy.copy(self), self._by_group(factors)[:, None, None]
        other._matrices, other._vectors = self._matrices * each[..., None], self._vectors * each
        other._energies = self._energies * factors
        return other

    def with_records(self, records: Floats) -> list["Inversion"]:
        """One for each set of `records` (set, station, channel, time), in place of the problem's."""
        vectors = [
            shifted @ (weights * records[:, station][:, used]).T
            for station in range(records.shape[1])
            for shifted, weights, used in self._kernels(station)
        ]
        others = [copy.copy(self) for _ in records]
        for other, own, traces in zip(others, np.moveaxis(np.array(vectors), -1, 0).copy(), records, strict=True):
            other._vectors, other._energies = own, np.sum(self._problem.sample_weights * traces**2, axis=(1, 2))
        return others

    def best(self, near: Floats | None = None) -> tuple[Floats, float]:
        """The tensor and the fraction of the records that it explains, from few starts, and fewer if one is `near`."""
        even = self._even_starts(5 if near is None else 3)
        ends = self._descend(np.vstack([even, -even] if near is None else [self._in_basis(near), even]))
        best = ends.costs.argmin()
        return ends.solutions[best] @ self._basis, float(1 - ends.costs[best] / self._energies.sum())

    def best_under(self, factors: Floats, near: Floats) -> tuple[Floats, Floats]:
        """As `best`, from the one start, for each row of `factors` on the stations' weights."""
        ends = self._descend(np.tile(self._in_basis(near), (len(factors), 1)), self._by_group(factors))
        return ends.solutions @ self._basis, 1 - ends.costs / (factors @ self._energies)

    def agreement(self, tensor: Floats) -> tuple[Floats, Floats]:
        """Each station's amplitude over that of its synthetics, and its misfit from 0 to 2, at its best shifts."""
        products, energies = self._products(self._in_basis(tensor)[None])
        (lags,) = self._best_lags(products / np.sqrt(np.maximum(energies, 1e-300)))
        product, energy = (
            each[0, self._groups, lags].reshape(len(self._energies), -1).sum(axis=1) for each in (products, energies)
        )
        gains = np.sqrt(self._energies) / np.sqrt(np.maximum(energy, 1e-300))
        return gains, 1 - 2 * product / (self._energies + energy)

    def _kernels(self, station: int) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For each group: the unknowns' synthetics (lag, unknown, sample), the samples' weights, and which they are."""
        shifted, tapers = self._shifted_traces(self._basis, station).transpose(2, 1, 0, 3), self._tapers(station)
        for weights in self._weights[station]:
            used = weights * tapers > 0
            yield shifted[..., used] * tapers[used], weights[used], used

    def _shifted_traces(self, tensor: Floats, station: int) -> Floats:
        problem = self._problem
        greens = oversampled(self._responses[station], problem.layout.azimuths[station], problem.sampling)
        return at_each_lag(tensor @ greens, problem.sampling)

    def _tapers(self, station: int) -> Floats:
        tapers = self._problem.tapers
        return np.ones(self._problem.records.shape[1:]) * (1 if tapers is None else tapers[station])

    def _by_group(self, by_station: Floats) -> Floats:
        return np.repeat(by_station, self._parts.shape[1], axis=-1)

    def _in_basis(self, tensor: Floats) -> Floats:
        return np.linalg.lstsq(self._basis.T, tensor)[0]

    def _even_starts(self, count: int) -> Floats:
        """The solutions with all traces shifted by the same fraction of their bounds."""
        lags = self._middle + np.linspace(-1, 1, count)[:, None] * self._most_lags
        return self._solve(lags.round().astype(int)).solutions

    def _shifted(self) -> TensorFit:
        """The best of many starts: from one alone, the shifts may settle half a period off."""
        random = np.random.default_rng(0).standard_normal((_RANDOM_STARTS, len(self._basis)))
        starts = np.vstack([self._even_starts(9), random])
        ends = self._descend(np.vstack([starts, -starts]))
        best = int(ends.costs.argmin())
        opposed = ends.left[ends.solutions @ ends.solutions[best] < 0]
        return self._fit(ends, best, float(100 - 100 * opposed.min() / self._energies.sum()) if len(opposed) else None)

    def _descend(self, starts: Floats, factors: Floats | None = None) -> _Descents:
        """The first lags are those of the best correlation, which needs no amplitude. Then the misfit only falls."""
        products, energies = self._products(starts)
        state = self._solve(self._best_lags(products / np.sqrt(np.maximum(energies, 1e-300))), factors)
        moving = np.arange(len(starts))
        while len(moving):
            state.iterations[moving] += 1
            products, energies = self._products(state.solutions[moving])
            own = None if factors is None else factors[moving]
            scores = 2 * products - energies
            if self._has_prior:
                prices = state.left[moving, None] / (self._measurements * (1 if own is None else own))
                scores -= prices[..., None] * (self._deviations - self._common(state.lags[moving])[..., None]) ** 2
            step = self._solve(self._best_lags(scores), own)
            gains = step.costs < state.costs[moving]
            moving = moving[gains]
            for name in ("solutions", "lags", "left", "costs"):
                getattr(state, name)[moving] = getattr(step, name)[gains]
        return state

    def _products(self, solutions: Floats) -> tuple[Floats, Floats]:
        """(start, group, lag): of the synthetics with the records, and with themselves."""
        shape, count = (len(solutions), *self._vectors.shape[:2]), len(self._basis)
        pairs = (solutions[:, :, None] * solutions[:, None]).reshape(-1, count**2)
        products, energies = (
            solutions @ self._vectors.reshape(-1, count).T,
            pairs @ self._matrices.reshape(-1, count**2).T,
        )
        return products.reshape(shape), energies.reshape(shape)

    def _best_lags(self, scores: Floats) -> Integers:
        return (scores + self._barriers).argmax(axis=2)

    def _common(self, lags: Integers) -> Floats:
        """The part of the shifts, in deviations, that all share, as from the origin time or the model's mean error."""
        return self._deviations[self._groups, lags][:, self._is_live].sum(axis=1, keepdims=True) / (
            self._is_live.sum() + 1
        )

    def _solve(self, lags: Integers, factors: Floats | None = None) -> _Descents:
        factors = np.ones(lags.shape) if factors is None else factors
        matrices = np.einsum("sg,sgij->sij", factors, self._matrices[self._groups, lags])
        vectors = np.einsum("sg,sgi->si", factors, self._vectors[self._groups, lags])
        # A trace of damping leaves out what the records do not feel at all.
        damping = 1e-13 * np.trace(matrices, axis1=1, axis2=2)[:, None, None] + 1e-300
        solutions = np.linalg.solve(matrices + damping * np.eye(len(self._basis)), vectors[..., None])[..., 0]
        left = factors[:, :: self._parts.shape[1]] @ self._energies - np.sum(solutions * vectors, axis=1)
        costs = left.copy()
        if self._has_prior:
            common = self._common(lags)
            squares = (self._deviations[self._groups, lags] - common) ** 2 @ self._is_live + common[:, 0] ** 2
            costs *= np.exp(squares / self._measurements)
        return _Descents(solutions, lags, left, costs, np.zeros(len(lags), int))

    def _fit(self, ends: _Descents, start: int, opposite: float | None = None) -> TensorFit:
        problem, tensor = self._problem, ends.solutions[start] @ self._basis
        lags = ends.lags[start].reshape(len(problem.weights), -1)
        synthetics = [
            np.einsum("gct,cgt->ct", parts, self.synthetics(tensor, station)[:, own])
            for station, (parts, own) in enumerate(zip(self._parts, lags, strict=True))
        ]
        values, vectors = np.linalg.eigh(self._matrices[self._groups, ends.lags[start]].sum(axis=0))
        return TensorFit(
            tensor=tensor,
            variance_reduction=float(100 - 100 * ends.left[start] / self._energies.sum()),
            shifts=(lags[:, GROUPS[problem.shifts]] - self._middle) * problem.sampling.lag_seconds,
            synthetics=np.array(synthetics, np.float32),
            condition=float(np.sqrt(values[-1] / values[0])) if values[0] > 1e-16 * values[-1] else 1e8,
            weakest=vectors[:, 0] @ self._basis,
            iterations=int(ends.iterations[start]),
            opposite=opposite,
            shift_cost=float(100 * (ends.costs[start] - ends.left[start]) / self._energies.sum()),
        )
