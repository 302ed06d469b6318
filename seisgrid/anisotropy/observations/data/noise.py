"""Each event's noise, measured with no model of the Earth."""

from dataclasses import dataclass

import numpy as np

from seisgrid.arrays import Floats, Integers

# Events this near in back azimuth (degrees) and slowness (s/km) cross the same ground, and scatter alike.
_BIN_DEGREES, _BIN_SLOWNESS = 10.0, 0.01
_ROUNDS = 4
# No event is trusted beyond the fraction of Z that moveout leaves, or this fraction of the usual variance.
_LEAST_NOISE, _LEAST_FRACTION = 0.002, 0.05
# The variances that a bin's events may share, over the usual event's own.
_SHARED_TRIALS = np.r_[0, 0.02 * 1.5 ** np.arange(15)]
# The gain in likelihood, for each sample, below which bins are taken to share nothing.
_SHARING_PENALTY = 0.2
# An event that the fit passes through says little of its own noise. What its background implies has this weight.
_PRIOR_WEIGHT = 0.3
# Moveout and deconvolution leave this much of Z in one noise-free receiver function.
_LEAST_SCATTER = 5e-4


@dataclass(frozen=True)
class EventNoise:
    """Each event's `own` variance, and one more that is `shared` within a back-azimuth bin. `regions` are the bins."""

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
        """Sums over each bin's events, which lie along the first axis."""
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
        binned = self.by_bin(weights.T)
        return (weights * self.own) @ weights.T + self.shared * binned.T @ binned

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
        guesses = [background + factor * np.median(background) + floor for factor in (0.01, 0.1, 0.4, 2, 100)]
        guess = min(guesses, key=lambda each: np.var(np.log((seen + floor) / each[telling])))
        ratios = seen / guess[telling]
        usual = guess * np.mean(np.minimum(ratios, 4 * np.median(ratios)))
        return EventNoise(np.maximum((scatter + prior * usual) / (freedom + prior), floor), self.shared, self.regions)


def separations(back_azimuths: Floats, slownesses: Floats) -> tuple[Floats, Floats]:
    """Between each pair of events: in back azimuth, from −180° to 180°, and in slowness."""
    return (back_azimuths[:, None] - back_azimuths + 180) % 360 - 180, slownesses[:, None] - slownesses


def back_azimuth_bins(back_azimuths: Floats, slownesses: Floats) -> Integers:
    """Each event's bin. The event with the most neighbours makes a bin of them, and so on with the rest."""
    in_azimuth, in_slowness = separations(back_azimuths, slownesses)
    near = np.hypot(in_azimuth / _BIN_DEGREES, in_slowness / _BIN_SLOWNESS) < 1
    bins, counts = np.full(len(near), -1), near.sum(axis=1)
    for number in range(len(near)):
        if bins.min() >= 0:
            break
        members = near[np.argmax(np.where(bins < 0, counts, -1))] & (bins < 0)
        bins[members] = number
        counts -= near[:, members].sum(axis=1)
    return bins


def measure_noise(traces: Floats, design: Floats, bins: Integers, background: Floats, floor: float) -> EventNoise:
    """From the scatter of `traces` (events, samples) about their fit to the `design`.

    `background` is each event's variance before the wave, up to a common factor. No variance is below `floor`.
    """
    about_median = np.mean((traces - np.median(traces, axis=0)) ** 2, axis=1)
    noise = EventNoise(about_median + np.median(about_median) + floor, 0.0, bins)
    for _ in range(_ROUNDS):
        noise = noise.rescaled(traces, design, background, floor)
        if noise.bin_count < len(bins):
            trials = [EventNoise(noise.own, each, bins) for each in np.median(noise.own) * _SHARED_TRIALS]
            noise = min(trials, key=lambda each: each.deviance(traces, design) + _SHARING_PENALTY * bool(each.shared))
    return noise.rescaled(traces, design, background, floor)


def scatter_noise(traces: Floats, design: Floats, bins: Integers, background: Floats | None) -> EventNoise:
    """What the errors of the receiver functions' harmonics come from: their scatter about the fit."""
    background = np.ones(len(traces)) if background is None else background
    return measure_noise(traces, design, bins, background, _LEAST_SCATTER**2)


def weighing_noise(traces: Floats, design: Floats, bins: Integers, background: Floats) -> EventNoise:
    """What receiver functions are weighed by. Each event's own part is its scatter about the plain stack.

    Scatter about the harmonics would favour the events that happen to agree with them, and so make a signal of noise.
    """
    own = measure_noise(traces, design[:, :1], np.arange(len(traces)), background, 1e-12).own
    shared = measure_noise(traces, design, bins, background, 1e-12).shared
    return EventNoise(own + _LEAST_NOISE**2 + _LEAST_FRACTION * np.median(own), shared, bins)
