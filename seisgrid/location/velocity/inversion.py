"""The minimum 1-D model: damped Gauss–Newton steps in the velocities and terms, with the hypocentres eliminated."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage, sparse
from scipy.special import ndtri, stdtrit

from seisgrid.arrays import Floats, Integers
from seisgrid.formats.models.velocity import FASTEST
from seisgrid.location.hypocentres.ellipses import CONFIDENCE
from seisgrid.location.hypocentres.inputs import LocatorInput
from seisgrid.location.hypocentres.statistics import cauchy_weights, robust_sigma
from seisgrid.location.relocation.inputs import LocatedEvents, Terms, term_keys
from seisgrid.location.velocity.inputs import FittedModel, StartingModel
from seisgrid.location.velocity.layering import prior_covariance, sampled_depths, slower_above, uniform_layers
from seisgrid.location.velocity.rays import Sample, Trial

_MOST_PICKS = 20_000
# Beyond those that the hypocentres and the terms use up.
_LEAST_SPARE_PICKS = 20
# Fewer cannot tell a late station from a wrong pick.
_LEAST_MEDIAN_PICKS = 3
_MOST_ITERATIONS = 30
# In the logarithm of a velocity: the longest step, and one too short to matter.
_LONGEST_STEP, _SHORTEST_STEP = 0.1, 0.001
_LEAST_SCALE = 0.01
_LEAST_VP_VS = 1.16
_JACKKNIFE_GROUPS = 16
_LEVEL = (1 + CONFIDENCE) / 2
_Z = ndtri(_LEVEL)


def fit_model(inputs: LocatorInput, start: StartingModel, located: LocatedEvents) -> tuple[FittedModel, Terms]:
    """Too few picks leave the layers as they start, with no terms."""
    work, count, events = inputs.work, 2 * inputs.station_count, _chosen_events(inputs, located)
    picks, owners = work.picks_of(events)
    counts = np.bincount(term_keys(work, picks), minlength=count)
    spare = len(picks) - inputs.unknowns * len(events) - int(np.count_nonzero(counts))
    can_fit, span = spare >= _LEAST_SPARE_PICKS, np.array(start.depths)
    if can_fit:
        ends = inputs.vertices[work.stations[picks]], located.points[events[owners]]
        span = start.frame.to_depths(sampled_depths(*ends))
    tops, starts = uniform_layers(start, *span)
    nowhere = np.zeros(starts.shape, int)
    model = FittedModel(tops, starts, starts, nowhere + np.inf, nowhere, moho=start.moho, conrad=start.conrad)
    if not can_fit:
        return model, Terms(np.zeros((1, 3)), np.zeros((1, count)), np.zeros(count, int))

    sample = Sample(inputs, start, tops, events, located.points[events])
    precision = np.linalg.inv(prior_covariance(tops, np.ptp(span)))
    inversion = _Inversion(sample, starts, precision, spare, start.frame.from_depths(span))
    trial = sample.trial(starts, np.zeros(count), np.c_[located.points, located.origins][events])
    # A station with a wild delay would else have all its picks disowned, and never get its term.
    medians = ndimage.median(trial.residuals, sample.keys, np.arange(count))
    trial = sample.trial(starts, np.where(counts >= _LEAST_MEDIAN_PICKS, medians, 0), trial.hypocentres)
    (trial, iterations, has_converged), rivals = inversion.ranked(inversion.minima(trial))
    rays, velocities = sample.crossings(trial), trial.velocities
    # A layer that no ray enters has only followed its neighbours. A given one goes back to its start, and a chosen one
    # carries the deepest measured velocities on, unless that would draw rays.
    is_crossed = rays.any(axis=0)
    defaults = starts if len(start.waves[0].tops) > 1 else velocities[:, is_crossed][:, -1:]
    restored = np.where(is_crossed, velocities, defaults)
    if np.allclose(sample.trial(restored, trial.terms, trial.hypocentres).times, trial.times, 1e-6, 0):
        velocities = restored
    margins = inversion.margins(trial).reshape(starts.shape)
    margins = np.hypot(margins, np.max([abs(np.log(each.velocities / trial.velocities)) for each in rivals], axis=0))
    model = replace(model, velocities=velocities.round(5), margins=margins, rays=rays, events=len(events))
    shift = max(abs(float(np.median(each.hypocentres[:, 2] - trial.hypocentres[:, 2]))) for each in rivals)
    model = replace(model, iterations=iterations, has_converged=has_converged, depth_shift=shift)
    return model, Terms(np.zeros((1, 3)), trial.terms[None], counts)


def _chosen_events(inputs: LocatorInput, located: LocatedEvents) -> Integers:
    """Of a large catalogue, an even sample of the better recorded half."""
    counts = inputs.work.pick_counts
    events = np.flatnonzero(located.is_inside & (counts > inputs.unknowns))
    if counts[events].sum() > 2 * _MOST_PICKS:
        events = events[counts[events] >= np.median(counts[events])]
    if (total := counts[events].sum()) > _MOST_PICKS:
        events = events[np.linspace(0, len(events) - 1, math.ceil(len(events) * _MOST_PICKS / total)).astype(int)]
    return events


class _Minimum(NamedTuple):
    trial: Trial
    iterations: int
    has_converged: bool


@dataclass(frozen=True)
class _Inversion:
    """The unknowns are the logarithms of the velocities over their `starts`, whose prior has this `precision`, and
    then the terms. `spare` picks are left over for them. Most sources lie within the `span` of z."""

    sample: Sample
    starts: Floats
    precision: Floats
    spare: int
    span: Floats

    def minima(self, trial: Trial) -> list[_Minimum]:
        """From three starts. A layer that is slower than the one above hides from head waves, so one start has none."""
        tops, span = self.sample.tops, self.span
        rising = slower_above(tops, np.sort(self.starts, axis=1), span)
        found = [self._minimum(trial), self._minimum(self._restarted(trial, rising))]
        best = self.ranked(found)[0].trial
        return [*found, self._minimum(self._restarted(best, slower_above(tops, best.velocities, span)))]

    def _restarted(self, trial: Trial, velocities: Floats) -> Trial:
        """With the hypocentres and terms settled first, or they would only pull the velocities back."""
        trial = self.sample.moved(trial, velocities, trial.hypocentres[:, 2])
        for _ in range(2):
            errors = self._errors(trial)
            trial = self._searched(self._stepped(trial, errors, self._prior(trial), _SHORTEST_STEP), errors)
        return trial

    def ranked(self, minima: list[_Minimum]) -> tuple[_Minimum, list[Trial]]:
        """The best, and all that fit about as well: within the scatter of χ² itself, which other tops would change."""
        closest = min((each.trial for each in minima), key=lambda trial: self._errors(trial).mean())
        errors, prior = self._errors(closest), self._prior(closest)
        costs = np.array([self._cost(each.trial, errors, prior) for each in minima])
        is_rival = costs - costs.min() <= _Z * math.sqrt(2 * self.spare)
        return minima[costs.argmin()], [each.trial for each, counts in zip(minima, is_rival, strict=True) if counts]

    def _minimum(self, trial: Trial) -> _Minimum:
        sample, longest, searches = self.sample, _LONGEST_STEP, 0
        for iteration in range(1, _MOST_ITERATIONS + 1):
            errors, prior = self._errors(trial), self._prior(trial)
            stepped = sample.located(self._stepped(trial, errors, prior, longest), errors, 2)
            length = float(abs(np.log(stepped.velocities / trial.velocities)).max())
            if (gain := self._cost(trial, errors, prior) - self._cost(stepped, errors, prior)) > 0:
                trial = stepped
            else:
                longest = length / 3
            is_settled = length < _SHORTEST_STEP or 0 < gain < 1e-3 * self.spare
            if is_settled and searches >= 2:
                return _Minimum(trial, iteration, True)
            if is_settled or iteration == 3:
                trial, longest, searches = self._searched(trial, errors), _LONGEST_STEP, searches + 1
        return _Minimum(trial, _MOST_ITERATIONS, False)

    def margins(self, trial: Trial) -> Floats:
        """Half the 95% ranges. Picks at one station err together, so groups of stations are left out in turn."""
        sample, size, errors, prior = self.sample, self.starts.size, self._errors(trial), self._prior(trial)
        weights, derivatives = cauchy_weights(trial.residuals / errors) / errors**2, sample.derivatives(trial)
        formal = np.diag(np.linalg.inv(self._equations(trial, derivatives, weights, prior)[0]))[:size]
        counts = np.bincount(sample.stations)
        count = min(_JACKKNIFE_GROUPS, int(np.count_nonzero(counts)))
        groups = (np.argsort(np.argsort(-counts, kind="stable")) % count)[sample.stations]
        steps = [
            np.linalg.solve(*self._equations(trial, derivatives, weights * (groups != group), prior))[:size]
            for group in range(count)
        ]
        jackknife = stdtrit(count - 1, _LEVEL) * np.sqrt((count - 1) * np.var(steps, axis=0))
        return np.maximum(_Z * np.sqrt(formal), jackknife)

    def _searched(self, trial: Trial, errors: Floats) -> Trial:
        """A wrong model leaves events in false minima: at the surface, or on the wrong side of an interface."""
        sample = self.sample
        for shift in np.ptp(self.span) * np.array([0.15, -0.1]):
            moved = sample.moved(trial, trial.velocities, trial.hypocentres[:, 2] + shift)
            trial = sample.better(trial, sample.located(moved, errors, 3), errors)
        return trial

    def _errors(self, trial: Trial) -> Floats:
        """The stated ones, scaled for each wave to what its residuals show."""
        errors, waves = self.sample.errors, self.sample.keys % 2
        misfits = trial.residuals / errors * math.sqrt(len(errors) / self.spare)
        own = (misfits[waves == wave] for wave in (0, 1))
        scales = [robust_sigma(each if len(each) >= _LEAST_SPARE_PICKS else misfits) for each in own]
        return errors * np.maximum(scales, _LEAST_SCALE)[waves]

    def _prior(self, trial: Trial) -> Floats:
        """The unknowns' precision. Terms scatter about zero, so the layers take what all stations share."""
        size = max(robust_sigma(trial.terms[np.unique(self.sample.keys)]), float(np.median(self._errors(trial))))
        return linalg.block_diag(self.precision, np.diag(cauchy_weights(trial.terms / size) / size**2))

    def _unknowns(self, trial: Trial) -> Floats:
        return np.r_[np.log(trial.velocities / self.starts).ravel(), trial.terms]

    def _cost(self, trial: Trial, errors: Floats, prior: Floats) -> float:
        return float(self.sample.costs(trial, errors).sum() + self._unknowns(trial) @ prior @ self._unknowns(trial))

    def _equations(
        self, trial: Trial, derivatives: sparse.csr_array, weights: Floats, prior: Floats
    ) -> tuple[Floats, Floats]:
        """The normal equations of a step, less what the hypocentres can absorb."""
        whitening = self.sample.elimination(trial, weights)[1].tocsr()
        absorbed, weighted = (whitening @ derivatives).toarray(), derivatives.T @ sparse.diags_array(weights)
        matrix = (weighted @ derivatives).toarray() - absorbed.T @ absorbed + prior
        right = weighted @ trial.residuals - absorbed.T @ (whitening @ trial.residuals) - prior @ self._unknowns(trial)
        return matrix, right

    def _stepped(self, trial: Trial, errors: Floats, prior: Floats, longest: float) -> Trial:
        """Damped until no velocity's logarithm changes by more than `longest`."""
        sample, size = self.sample, self.starts.size
        weights, derivatives = cauchy_weights(trial.residuals / errors) / errors**2, sample.derivatives(trial)
        matrix, right = self._equations(trial, derivatives, weights, prior)
        damping = 1.0
        while abs((step := np.linalg.solve(matrix, right))[:size]).max() > longest:
            matrix[:size, :size] += damping * self.precision
            damping *= 3
        vp, vs = np.minimum(trial.velocities * np.exp(step[:size].reshape(2, -1)), FASTEST)
        shifts = sample.shifts(trial, weights, trial.residuals - derivatives @ step)
        velocities = np.array([vp, np.minimum(vs, vp / _LEAST_VP_VS)])
        return sample.trial(velocities, trial.terms + step[size:], trial.hypocentres + shifts)
