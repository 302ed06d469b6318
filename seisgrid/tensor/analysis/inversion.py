"""Least squares for the tensor, in turn with the best bounded shifts, until neither changes."""

import copy
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisgrid.arrays import Floats, Integers
from seisgrid.tensor.forward.greens import oversampled
from seisgrid.tensor.forward.mechanism import basis
from seisgrid.tensor.problem import FIT_STRIDE, Sampling, TensorFit, TensorProblem

_RANDOM_STARTS = 24


def windows(traces: Floats, sampling: Sampling) -> Floats:
    """A view of oversampled traces as (..., lag, fitted time), delayed by −most_lag to +most_lag."""
    span = (sampling.fitted - 1) * FIT_STRIDE + 1
    starts = slice(sampling.first - sampling.most_lag, sampling.first + sampling.most_lag + 1)
    return sliding_window_view(traces, span, axis=-1)[..., starts, ::FIT_STRIDE][..., ::-1, :]


@dataclass(frozen=True)
class _Descent:
    solution: Floats
    lags: Integers
    explained: float
    iterations: int


class Inversion:
    """Holds the normal equations of every trace at every lag, so that an iteration touches no waveform."""

    def __init__(self, problem: TensorProblem, responses: Floats) -> None:
        """`responses` are those of `fundamentals`, for one trial."""
        self._problem, self._responses, self._basis = problem, responses, basis(problem.deviatoric)
        matrices, vectors = [], []
        for station, (records, weights) in enumerate(zip(problem.records, problem.weights, strict=True)):
            for traces, record, weight in zip(self._basis @ self._greens(station), records, weights, strict=True):
                shifted = np.ascontiguousarray(windows(traces, problem.sampling).swapaxes(0, 1))
                matrices.append(weight * shifted @ shifted.swapaxes(1, 2))
                vectors.append(weight * shifted @ record)
        # A group is the traces that move together.
        together = (-1, 3 if problem.shifts == "station" else 1)
        self._matrices = np.reshape(matrices, together + matrices[0].shape).sum(axis=1)
        self._vectors = np.reshape(vectors, together + vectors[0].shape).sum(axis=1)
        self._groups = np.arange(len(self._vectors))
        self._energies = problem.energies()

    @property
    def _energy(self) -> float:
        return float(self._energies.sum())

    def _greens(self, station: int) -> Floats:
        return oversampled(self._responses[station], self._problem.layout.azimuths[station], self._problem.sampling)

    def fits(self) -> dict[str, TensorFit]:
        unshifted = self._fit(self._solve(np.full(len(self._groups), self._problem.sampling.most_lag), 0))
        return {"shifted": self._shifted() if self._problem.sampling.most_lag else unshifted, "unshifted": unshifted}

    def synthetics(self, tensor: Floats, station: int) -> Floats:
        """(channel, lag, time). Rows of tensors add an axis after the channel."""
        return windows(tensor @ self._greens(station), self._problem.sampling)

    def reweighted(self, factors: Floats) -> "Inversion":
        """With each station's weight times its factor."""
        other, each = copy.copy(self), np.repeat(factors, len(self._groups) // len(factors))[:, None, None]
        other._matrices, other._vectors = self._matrices * each[..., None], self._vectors * each
        other._energies = self._energies * factors
        return other

    def with_record(self, station: int, record: Floats) -> "Inversion":
        """With another Z, R and T of the same energy in place of a station's."""
        other, problem = copy.copy(self), self._problem
        shifted = self.synthetics(self._basis, station)
        vectors = np.einsum("cklt,ct->clk", shifted, problem.weights[station, :, None] * record)
        other._vectors = self._vectors.copy()
        own = other._vectors.reshape(len(problem.weights), -1, *vectors.shape[1:])[station]
        own[:] = vectors if len(own) == 3 else vectors.sum(axis=0)
        return other

    def best(self, near: Floats | None = None) -> tuple[Floats, float]:
        """The tensor and the fraction of the records that it explains, from few starts, and fewer if one is `near`."""
        if near is None:
            starts = [sign * start for start in self._even_starts(5) for sign in (1, -1)]
        else:
            starts = [np.linalg.lstsq(self._basis.T, near)[0], *self._even_starts(3)]
        end = max(map(self._descend, starts), key=lambda each: each.explained)
        return end.solution @ self._basis, end.explained / self._energy

    def agreement(self, tensor: Floats) -> tuple[Floats, Floats]:
        """Each station's amplitude over that of its synthetics, and its misfit from 0 to 2, at its best shifts."""
        products, energies = self._products(np.linalg.lstsq(self._basis.T, tensor)[0])
        lags = self._best_lags(products / np.sqrt(np.maximum(energies, 1e-300)))
        product, energy = (
            each[self._groups, lags].reshape(len(self._energies), -1).sum(axis=1) for each in (products, energies)
        )
        gains = np.sqrt(self._energies) / np.sqrt(np.maximum(energy, 1e-300))
        return gains, 1 - 2 * product / (self._energies + energy)

    def _even_starts(self, count: int) -> list[Floats]:
        """The solutions with all traces shifted alike."""
        lags = np.unique(np.linspace(0, 2 * self._problem.sampling.most_lag, count).round().astype(int))
        return [self._solve(np.full(len(self._groups), lag), 0).solution for lag in lags]

    def _shifted(self) -> TensorFit:
        """The best of many starts: from one alone, the shifts may settle half a period off."""
        starts = self._even_starts(9)
        starts += list(np.random.default_rng(0).standard_normal((_RANDOM_STARTS, len(self._basis))))
        ends = [self._descend(sign * start) for start in starts for sign in (1, -1)]
        best = max(ends, key=lambda end: end.explained)
        opposed = [end.explained for end in ends if end.solution @ best.solution < 0]
        return self._fit(best, 100 * max(opposed) / self._energy if opposed else None)

    def _descend(self, solution: Floats) -> _Descent:
        """The first lags are those of the best correlation, which needs no amplitude. Then the misfit only falls."""
        products, energies = self._products(solution)
        state = self._solve(self._best_lags(products / np.sqrt(np.maximum(energies, 1e-300))), 1)
        while True:
            products, energies = self._products(state.solution)
            following = self._solve(self._best_lags(2 * products - energies), state.iterations + 1)
            if following.explained <= state.explained:
                return state
            state = following

    def _products(self, solution: Floats) -> tuple[Floats, Floats]:
        flat = self._matrices.reshape(-1, len(solution) ** 2) @ np.outer(solution, solution).ravel()
        return self._vectors @ solution, flat.reshape(self._vectors.shape[:2])

    def _best_lags(self, scores: Floats) -> Integers:
        """A silent trace keeps no shift."""
        silent = np.ptp(scores, axis=1) <= 1e-10 * abs(scores).max()
        return np.where(silent, self._problem.sampling.most_lag, scores.argmax(axis=1))

    def _solve(self, lags: Integers, iterations: int) -> _Descent:
        matrix, vector = self._matrices[self._groups, lags].sum(axis=0), self._vectors[self._groups, lags].sum(axis=0)
        solution = np.linalg.lstsq(matrix, vector, rcond=1e-12)[0]
        return _Descent(solution, lags, float(solution @ vector), iterations)

    def _fit(self, state: _Descent, opposite: float | None = None) -> TensorFit:
        problem, tensor = self._problem, state.solution @ self._basis
        lags = np.broadcast_to(state.lags.reshape(len(problem.weights), -1), problem.weights.shape)
        synthetics = [self.synthetics(tensor, station)[np.arange(3), own] for station, own in enumerate(lags)]
        values, vectors = np.linalg.eigh(self._matrices[self._groups, state.lags].sum(axis=0))
        return TensorFit(
            tensor=tensor,
            variance_reduction=100 * state.explained / self._energy,
            shifts=(lags - problem.sampling.most_lag) * problem.sampling.lag_seconds,
            synthetics=np.array(synthetics, np.float32),
            condition=float(np.sqrt(values[-1] / values[0])) if values[0] > 1e-16 * values[-1] else 1e8,
            weakest=vectors[:, 0] @ self._basis,
            iterations=state.iterations,
            opposite=opposite,
        )
