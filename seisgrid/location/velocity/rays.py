"""The picks that a model is fitted to: their rays in trial layers, and the hypocentres that suit those."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from seisgrid.arrays import Floats, Integers
from seisgrid.location.hypocentres.inputs import LocatorInput
from seisgrid.location.hypocentres.statistics import cauchy_weights
from seisgrid.location.relocation.inputs import term_keys
from seisgrid.location.velocity.inputs import StartingModel
from seisgrid.location.velocity.layering import layer_times
from seisgrid.traveltime.kernels._rays import Medium, Phases
from seisgrid.traveltime.profiles import flattening_scales

# Of the median ray's length: the farthest that an event moves in one step.
_LONGEST_STEP = 0.2


@dataclass(frozen=True)
class Trial:
    """`hypocentres` are (x, y, z, origin time). `times`, `gradients` and `residuals` run over the picks."""

    velocities: Floats
    terms: Floats
    hypocentres: Floats
    times: Floats
    gradients: Floats
    residuals: Floats


class Sample:
    """Some of the `events`, which start at `points`. Their rays ignore the topography, but they stay beneath it."""

    def __init__(
        self, inputs: LocatorInput, start: StartingModel, tops: Floats, events: Integers, points: Floats
    ) -> None:
        self._inputs, self._start, self.tops, work = inputs, start, tops, inputs.work
        picks, self.owners = work.picks_of(events)
        self.stations, self._waves, self.keys = work.stations[picks], work.waves[picks], term_keys(work, picks)
        self._observed, self.errors = work.times[picks], work.errors[picks]
        self._firsts, self._ends = np.searchsorted(self.owners, np.arange(len(events))), inputs.vertices[self.stations]
        self._length = float(np.median(np.linalg.norm(self._ends - points[self.owners], axis=1)))
        self._ground = Medium(inputs.region.assumed_ground or inputs.fields["assumed-P"])
        self._traced: tuple[Floats, Phases] | None = None

    def trial(self, velocities: Floats, terms: Floats, hypocentres: Floats) -> Trial:
        points = hypocentres[:, :3].copy()
        points[:, 2] = np.clip(points[:, 2], self._ceilings(points), self._inputs.region.bottom)
        times, gradients = self._phases(velocities).arrivals(self.stations, self._waves, points[self.owners])
        residuals = self._observed - terms[self.keys] - hypocentres[self.owners, 3] - times
        return Trial(velocities, terms, np.c_[points, hypocentres[:, 3]], times, gradients, residuals)

    def costs(self, trial: Trial, errors: Floats) -> Floats:
        """Each event's χ², in the robust form that `cauchy_weights` minimise."""
        squares = -np.log(cauchy_weights(trial.residuals / errors)) / (1 / cauchy_weights(np.ones(1)) - 1)
        return np.bincount(self.owners, squares)

    def better(self, one: Trial, other: Trial, errors: Floats) -> Trial:
        """Of two trials in one model, each event as it fits best."""
        takes = self.costs(other, errors) < self.costs(one, errors)
        own = takes[self.owners]
        return replace(
            one,
            hypocentres=np.where(takes[:, None], other.hypocentres, one.hypocentres),
            times=np.where(own, other.times, one.times),
            gradients=np.where(own[:, None], other.gradients, one.gradients),
            residuals=np.where(own, other.residuals, one.residuals),
        )

    def located(self, trial: Trial, errors: Floats, steps: int) -> Trial:
        """By Gauss–Newton. An event whose step fails tries a shorter one."""
        fractions = np.ones((len(self._firsts), 1))
        for _ in range(steps):
            shifts = self.shifts(trial, cauchy_weights(trial.residuals / errors) / errors**2, trial.residuals)
            moved = self.trial(trial.velocities, trial.terms, trial.hypocentres + fractions * shifts)
            fractions[self.costs(moved, errors) >= self.costs(trial, errors)] /= 4
            trial = self.better(trial, moved, errors)
        return trial

    def moved(self, trial: Trial, velocities: Floats, depths: Floats) -> Trial:
        """Into other layers and to other z, with the origin times to suit."""
        hypocentres = trial.hypocentres.copy()
        hypocentres[:, 2] = depths
        moved = self.trial(velocities, trial.terms, hypocentres)
        late = np.bincount(self.owners, moved.times - trial.times) / np.bincount(self.owners)
        moved.hypocentres[:, 3] -= late
        return replace(moved, residuals=moved.residuals + late[self.owners])

    def shifts(self, trial: Trial, weights: Floats, seconds: Floats) -> Floats:
        """Of the hypocentres, that best explain these `seconds` of each pick."""
        inverse_roots, whitening = self.elimination(trial, weights)
        shifts = np.einsum("eji,ej->ei", inverse_roots, (whitening @ seconds).reshape(-1, 4))
        excess = np.linalg.norm(shifts[:, :3], axis=1, keepdims=True) / (_LONGEST_STEP * self._length)
        return shifts / np.maximum(excess, 1)

    def elimination(self, trial: Trial, weights: Floats) -> tuple[Floats, sparse.csc_array]:
        """With L Lᵀ = Gᵀ W G for each event's derivatives G: each L⁻¹, and L⁻¹ Gᵀ W for all, of four rows an event."""
        points, derivatives = trial.hypocentres[:, :3], np.c_[trial.gradients, np.ones(len(weights))]
        push = np.bincount(self.owners, weights * trial.residuals * derivatives[:, 2])
        is_held = np.where(push < 0, points[:, 2] <= self._ceilings(points), points[:, 2] >= self._inputs.region.bottom)
        derivatives[(is_held | (self._inputs.unknowns == 3))[self.owners], 2] = 0
        weighted = derivatives * weights[:, None]
        normal = np.add.reduceat(derivatives[:, :, None] * weighted[:, None], self._firsts)
        normal += np.diag([1, 1, 1, 1e-6]) / self._length**2 + 1e-10 * normal * np.eye(4)
        inverse_roots = np.linalg.inv(np.linalg.cholesky(normal))
        values, rows = np.einsum("pij,pj->pi", inverse_roots[self.owners], weighted), 4 * self.owners[:, None]
        columns = np.arange(0, values.size + 1, 4)
        return inverse_roots, sparse.csc_array((values.ravel(), (rows + np.arange(4)).ravel(), columns))

    def crossings(self, trial: Trial) -> Integers:
        """How many rays pass through each (wave, layer)."""
        return (self.derivatives(trial)[:, : trial.velocities.size] != 0).sum(axis=0).reshape(2, -1)

    def derivatives(self, trial: Trial) -> sparse.csr_array:
        """Of the picks' times, by the logarithms of each layer's vp, then of its vs, and then by the terms."""
        tops, frame, waves, count = self.tops, self._start.frame, self.keys % 2, len(self.keys)
        bounds = np.c_[tops, np.r_[tops[1:], max(tops[-1], self._start.depths[1])]]
        # Rays stay near the top of the half-space.
        bounds[-1, 1] = min(bounds[-1, 1], tops[-1] + _LONGEST_STEP * self._length)
        speeds = trial.velocities[..., None] * (flattening_scales(bounds) if frame.is_flattened else np.ones(2))
        sources, p = trial.hypocentres[self.owners, :3], np.hypot(*trial.gradients.T[:2])
        seconds = layer_times(frame.from_depths(tops), speeds[waves], self._ends, sources, trial.times, p)
        picks, layers = np.nonzero(seconds > 1e-6 * trial.times[:, None])
        values, rows = np.r_[-seconds[picks, layers], np.ones(count)], np.r_[picks, np.arange(count)]
        columns = np.r_[layers + len(tops) * waves[picks], 2 * len(tops) + self.keys]
        return sparse.csr_array((values, (rows, columns)), shape=(count, 2 * len(tops) + len(trial.terms)))

    def _ceilings(self, points: Floats) -> Floats:
        region = self._inputs.region
        return np.clip(self._ground.ground_depths(np.ascontiguousarray(points)), region.top, region.bottom)

    def _phases(self, velocities: Floats) -> Phases:
        if self._traced is None or self._traced[0] is not velocities:
            keys = [key for key in self._inputs.fields if key.startswith("assumed-")]
            fields = {key: self._start.field(key.partition("-")[2], self.tops, velocities) for key in keys}
            self._traced = velocities, replace(self._inputs, fields=fields).phases("assumed")
        return self._traced[1]
