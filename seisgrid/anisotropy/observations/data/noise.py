"""Each event's noise, measured with no model of the Earth. It needs NumPy alone, as bootstrap workers use it."""

from dataclasses import dataclass

import numpy as np

from seisgrid.arrays import Floats, Integers

# Events this near in back azimuth (degrees) and slowness (s/km) cross the same ground, and scatter alike.
_REGION = (10.0, 0.01)
_ROUNDS = 4
# No event is trusted beyond the share of Z that moveout leaves, or this share of the usual variance.
_LEAST_NOISE, _LEAST_SHARE = 0.002, 0.05
_SHARED_LADDER = 0.02 * 1.5 ** np.arange(15)
# The gain in likelihood, for each sample, below which regions are taken to share nothing.
_SHARING_EVIDENCE = 0.2
# An event that the fit passes through says little of its own noise. What its background implies has this weight.
_PRIOR_WEIGHT = 0.3


@dataclass(frozen=True)
class EventNoise:
    """Each event's `own` variance, and one more that the events of each of the `regions` share."""

    own: Floats
    shared: float
    regions: Integers

    @classmethod
    def equal(cls, count: int) -> "EventNoise":
        return cls(np.ones(count), 0.0, np.arange(count))

    def take(self, events: Integers) -> "EventNoise":
        return EventNoise(self.own[events], self.shared, self.regions[events])

    @property
    def bin_count(self) -> int:
        return int(self.regions.max()) + 1

    def by_bin(self, values: Floats) -> Floats:
        """Sums over the first axis."""
        return (self.regions == np.arange(self.bin_count)[:, None]) @ values

    @property
    def _pull(self) -> Floats:
        return self.shared / (1 + self.shared * self.by_bin(1 / self.own))

    def weighted(self, values: Floats) -> Floats:
        """The inverse of the events' covariance, times an array (events, columns)."""
        scaled = values / self.own[:, None]
        return scaled - (self._pull[:, None] * self.by_bin(scaled))[self.regions] / self.own[:, None]

    def fit(self, design: Floats) -> Floats:
        """The weights (columns, events) of generalised least squares."""
        weighted = self.weighted(design)
        return np.linalg.solve(design.T @ weighted, weighted.T)

    def covariance(self, weights: Floats) -> Floats:
        """Of the sums that `weights` (sums, events) make."""
        regional = self.by_bin(weights.T)
        return (weights * self.own) @ weights.T + self.shared * regional.T @ regional

    def deviance(self, traces: Floats, design: Floats) -> float:
        """Twice the negative restricted log-likelihood, for each sample."""
        residuals = traces - design @ (self.fit(design) @ traces)
        volume = np.log(self.own).sum() + np.log1p(self.shared * self.by_bin(1 / self.own)).sum()
        volume += np.linalg.slogdet(design.T @ self.weighted(design))[1]
        return float(volume + np.sum(residuals * self.weighted(residuals)) / traces.shape[1])

    def rescaled(self, traces: Floats, design: Floats, background: Floats, floor: float) -> "EventNoise":
        """With each event's own variance moved to what its residual says, allowing for its pull on the fit."""
        fit, weighted = self.fit(design), self.weighted(design)
        freedom = 1 - self._pull[self.regions] / self.own - self.own * np.sum(weighted * fit.T, axis=1)
        scatter = np.mean((self.own[:, None] * self.weighted(traces - design @ (fit @ traces))) ** 2, axis=1)
        freedom = np.clip(freedom, 1e-9, 1)
        telling = freedom >= min(0.2, freedom.max())
        prior = _PRIOR_WEIGHT * (1 - freedom)
        seen = (scatter / freedom if freedom.max() > 1e-6 else self.own)[telling]
        # Where the waves scatter more than the background shakes, a quiet event is not much better than the rest.
        guesses = [background + share * np.median(background) + floor for share in (0.01, 0.1, 0.4, 2, 100)]
        guess = min(guesses, key=lambda each: np.var(np.log((seen + floor) / each[telling])))
        ratios = seen / guess[telling]
        usual = guess * np.mean(np.minimum(ratios, 4 * np.median(ratios)))
        return EventNoise(np.maximum((scatter + prior * usual) / (freedom + prior), floor), self.shared, self.regions)


def back_azimuth_bins(back_azimuths: Floats, slownesses: Floats) -> Integers:
    """The event with the most neighbours makes a region of them, and so on with the rest."""
    turns = (back_azimuths[:, None] - back_azimuths + 180) % 360 - 180
    near = np.hypot(turns / _REGION[0], (slownesses[:, None] - slownesses) / _REGION[1]) < 1
    regions, counts = np.full(len(near), -1), near.sum(axis=1)
    for region in range(len(near)):
        if regions.min() >= 0:
            break
        members = near[np.argmax(np.where(regions < 0, counts, -1))] & (regions < 0)
        regions[members] = region
        counts -= near[:, members].sum(axis=1)
    return regions


def measure_noise(traces: Floats, design: Floats, regions: Integers, background: Floats, floor: float) -> EventNoise:
    """From the scatter of `traces` (events, samples) about their fit to the `design`.

    `background` is each event's variance before the wave, up to a common factor. No variance is below `floor`.
    """
    about_median = np.mean((traces - np.median(traces, axis=0)) ** 2, axis=1)
    noise = EventNoise(about_median + np.median(about_median) + floor, 0.0, regions)
    for _ in range(_ROUNDS):
        noise = noise.rescaled(traces, design, background, floor)
        if regions.max() + 1 < len(regions):
            trials = [EventNoise(noise.own, each, regions) for each in np.median(noise.own) * np.r_[0, _SHARED_LADDER]]
            noise = min(
                trials, key=lambda trial: trial.deviance(traces, design) + _SHARING_EVIDENCE * bool(trial.shared)
            )
    return noise.rescaled(traces, design, background, floor)


def weighing_noise(traces: Floats, design: Floats, regions: Integers, background: Floats) -> EventNoise:
    """What receiver functions are weighed by. Each event's own part is its scatter about the plain stack.

    Scatter about the harmonics would favour the events that happen to agree with them, and so make a signal of noise.
    """
    own = measure_noise(traces, design[:, :1], np.arange(len(traces)), background, 1e-12).own
    shared = measure_noise(traces, design, regions, background, 1e-12).shared
    return EventNoise(own + _LEAST_NOISE**2 + _LEAST_SHARE * np.median(own), shared, regions)
