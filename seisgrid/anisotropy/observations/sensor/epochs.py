"""Finds a sensor's misorientation, and when it changed, from the direction in which each event moved it.

A wave's direction is also bent by the ground: by dip with the back azimuth, by shallow anisotropy with twice that,
and by scattering from one sector to the next. Events come in bunches, so a plain mean would take those for a
misorientation. They are fitted beside it, and what the coverage cannot tell from one goes into its error.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seisgrid.arrays import Booleans, Complexes, Floats, Integers

LEAST_EVENTS = 3
# An angle is clear if it is this many errors large.
CLEAR_ERRORS = 3.3
# As a fraction of Z.
DIRECT_P_ON_ROCK = 0.45
# Log-likelihoods: the price of a new epoch and of a reversed channel, and what tells an epoch from random directions.
_CHANGE_COST, _REFLECTION_COST, _LEAST_GAIN, _HANDEDNESS_GAIN = 7.0, 3.0, 5.0, 3.0
_OUTLIER_FRACTION = 0.08
# In degrees.
_SCATTERS = 0.25 * 1.6 ** np.arange(11)
_SECTOR = 15.0
_LEAST_CHANGE = 4.0


@dataclass(frozen=True)
class Phase:
    """In degrees: the `period` of its direction, and how far the ground usually bends it, in all and by harmonic.

    A misorientation below `tolerance` degrees may be the ground's, however many events show it. Far from the
    station each `path` is bent too, by so much that a few source regions cannot be trusted to show it in their scatter.
    """

    name: str
    period: int
    scatter: float
    first_harmonic: float
    second_harmonic: float
    tolerance: float
    path: float = 0.0


P_WAVE, SKS_WAVE = Phase("P", 360, 12.0, 7.0, 3.0, 3.0, 4.0), Phase("SKS", 180, 8.0, 3.0, 2.0, 8.0)


@dataclass(frozen=True)
class Polarisations:
    """One entry an event, in order of time. `motions` are R + iT, and `errors` those of their angles in degrees.

    `back_azimuths` are in degrees, and `azimuths` are the stated ones of the first horizontal channel. An epoch lies
    within one of the `groups`. Only P's motions have a meaningful size.
    """

    phase: Phase
    motions: Complexes
    errors: Floats
    back_azimuths: Floats
    azimuths: Floats
    groups: Integers

    def misorientations(self, reflected: Booleans | bool) -> Floats:
        """How far clockwise of its stated azimuth each event alone finds the first channel."""
        angles = np.degrees(np.angle(self.motions))
        return np.where(reflected, angles + 2 * (self.back_azimuths - self.azimuths), -angles)


@dataclass(frozen=True)
class Epoch:
    """The first channel lies `misorientation` ± `error` degrees clockwise of its stated azimuth, for these `events`.

    If `reflected`, the second lies anticlockwise of the first. That `is_handed` if the other sense fits clearly worse.
    An epoch that is not `is_measured` has too few events, or they point every way. `size` is the motion that its events
    share, once they are corrected: unlike each one's own, noise does not lift it. SKS refined it by `sks_weight`.
    """

    events: Integers
    misorientation: float
    error: float
    reflected: bool
    is_handed: bool
    is_measured: bool
    size: float
    sks_weight: float = 0.0


@dataclass(frozen=True)
class _JointFit:
    """Each segment's misorientation, and the ground's `bends` of each event's direction, in degrees."""

    misorientations: Floats
    covariance: Floats
    bends: Floats
    scatter: float


class _Segment(NamedTuple):
    """A trial epoch, with a first `guess` of its misorientation."""

    events: Integers
    guess: float
    reflected: bool


def wrapped(angles: Floats | float, period: float) -> Floats:
    return (np.asarray(angles) + period / 2) % period - period / 2


def find_epochs(readings: Polarisations) -> list[Epoch]:
    """Large changes are found first. Once the ground's bends are known and taken out, small ones show too."""
    segments = _segments(readings, np.zeros(len(readings.errors)), readings.phase.scatter)
    fit = _fit(readings, segments)
    segments = _segments(readings, fit.bends, min(1.5 * fit.scatter + 0.5, 2 * readings.phase.scatter))
    fit = _fit(readings, segments)
    while (first := _most_alike(readings, segments, fit)) is not None:
        one, other = segments[first : first + 2]
        segments[first : first + 2] = [one._replace(events=np.r_[one.events, other.events])]
        fit = _fit(readings, segments)
    epochs, scatter = [], max(readings.phase.scatter, fit.scatter)
    angles, errors = wrapped(fit.misorientations, readings.phase.period), np.sqrt(np.diag(fit.covariance))
    for (events, _, reflected), angle, error in zip(segments, angles.tolist(), errors.tolist(), strict=True):
        gains = (-_costs(readings, events, fit.bends, scatter).sum(axis=0).min(axis=1)).tolist()
        gain, mirrored = gains[::-1] if reflected else gains
        is_measured = len(events) >= LEAST_EVENTS and gain > _LEAST_GAIN
        paths = len(np.unique(readings.back_azimuths[events] // _SECTOR))
        error = float(np.hypot(error, readings.phase.path / np.sqrt(paths)))
        along = abs(readings.motions) * np.cos(np.radians(readings.misorientations(reflected) - angle))
        is_handed, size = gain - mirrored > _HANDEDNESS_GAIN, float(np.median(along[events]))
        epochs.append(Epoch(events, angle, error, reflected, is_handed, is_measured, size))
    return epochs


def shared_size(epochs: list[Epoch], errors: float = 0.0) -> float:
    """The size of direct P that the sensor's likeliest history explains, less so many of its `errors`."""
    sizes = [epoch.size * max(1 - errors * np.radians(epoch.error), 0) for epoch in epochs]
    return float(np.average(sizes, weights=[len(epoch.events) for epoch in epochs]))


def _costs(readings: Polarisations, events: Integers, bends: Floats, scatter: float) -> Floats:
    """(event, reflected or not, misorientation by degrees): minus the log-likelihood over a random direction's."""
    period = readings.phase.period
    seen = np.stack([readings.misorientations(reflected) - bends for reflected in (False, True)], axis=1)[events]
    spread = np.minimum(np.hypot(readings.errors[events], scatter), period / 4)[:, None, None]
    near = np.exp(-0.5 * (wrapped(seen[..., None] - np.arange(period), period) / spread) ** 2) / spread
    return -np.log((1 - _OUTLIER_FRACTION) * near * period / np.sqrt(2 * np.pi) + _OUTLIER_FRACTION)


def _segments(readings: Polarisations, bends: Floats, scatter: float) -> list[_Segment]:
    """The likeliest history of each group, by Viterbi's method."""
    segments: list[_Segment] = []
    period = readings.phase.period
    entry = np.repeat([0.0, _REFLECTION_COST], period)
    for group in np.unique(readings.groups):
        events = np.flatnonzero(readings.groups == group)
        totals, history = entry.copy(), []
        for costs in _costs(readings, events, bends, scatter).reshape(len(events), -1):
            anew = totals.min() + _CHANGE_COST + entry
            history.append((int(np.argmin(totals)), anew < totals))
            totals = np.minimum(totals, anew) + costs
        states = [int(np.argmin(totals))]
        for before, changed in history[:0:-1]:
            states.append(before if changed[states[-1]] else states[-1])
        runs = [(state, len(list(same))) for state, same in itertools.groupby(states[::-1])]
        # A run of one or two events is taken for outliers of its neighbour.
        while len(runs) > 1 and min(counts := [count for _, count in runs]) < LEAST_EVENTS:
            short = counts.index(min(counts))
            count, neighbour = runs.pop(short)[1], max(short - 1, 0)
            runs[neighbour] = (runs[neighbour][0], runs[neighbour][1] + count)
        for (state, _), own in zip(runs, np.split(events, np.cumsum([count for _, count in runs])[:-1]), strict=True):
            segments.append(_Segment(own, float(state % period), state >= period))
    return segments


def _most_alike(readings: Polarisations, segments: list[_Segment], fit: _JointFit) -> int | None:
    """The first of two neighbouring epochs whose misorientations do not differ clearly."""
    scores = {}
    for first, (one, other) in enumerate(itertools.pairwise(segments)):
        if readings.groups[one.events[0]] == readings.groups[other.events[0]] and one.reflected == other.reflected:
            error = np.sqrt(np.array([1, -1]) @ fit.covariance[first : first + 2, first : first + 2] @ [1, -1])
            change = abs(wrapped(fit.misorientations[first] - fit.misorientations[first + 1], readings.phase.period))
            scores[first] = change / max(_LEAST_CHANGE, 4 * error)
    return min((first for first in scores if scores[first] < 1), key=scores.__getitem__, default=None)


def _fit(readings: Polarisations, segments: list[_Segment]) -> _JointFit:
    """Robust least squares, with the ground's terms held by their usual sizes and the scatter at its likeliest.

    To first order dip and shallow anisotropy add b exp(−iφ) + g exp(−2iφ) to the logarithm of P's motion, so its
    sizes measure the same b and g that bend its direction.
    """
    count, phase = len(readings.errors), readings.phase
    member, starts, reflected = np.zeros((count, len(segments))), np.zeros(count), np.zeros(count, bool)
    for index, (events, guess, is_reflected) in enumerate(segments):
        member[events, index], starts[events], reflected[events] = 1, guess, is_reflected
    sizes = np.degrees(np.log(np.maximum(abs(readings.motions), 1e-6)))
    observed = np.r_[wrapped(readings.misorientations(reflected) - starts, phase.period), sizes - np.median(sizes)]
    angles = np.radians(readings.back_azimuths)[:, None]
    harmonics = ((1, phase.first_harmonic), (2, phase.second_harmonic))
    # The ground adds about as much motion to a weak P as to a strong one, and so bends it further.
    weakness = DIRECT_P_ON_ROCK / np.clip(np.median(abs(readings.motions)), 0.05, DIRECT_P_ON_ROCK)
    ground = weakness * np.hstack([size * np.exp(-1j * n * angles) * [1, 1j] for n, size in harmonics])
    bumps = np.exp(-((wrapped(readings.back_azimuths[:, None] - np.arange(0, 360, _SECTOR), 360) / _SECTOR) ** 2))
    bumps /= np.linalg.norm(bumps, axis=1, keepdims=True)
    trust = np.repeat([1.0, float(phase is P_WAVE)], count)

    def solved(scatters: tuple[float, float]) -> tuple[float, Floats, Floats, Floats, Floats]:
        """The cost, the solution and its covariance, each row's prediction, and its squared residual in errors."""
        of_directions = [1e3 * member, 0 * member, -ground.imag, scatters[0] * bumps, 0 * bumps]
        of_sizes = [0 * member, 1e3 * member, ground.real, 0 * bumps, scatters[1] * bumps]
        design = np.block([of_directions, of_sizes])
        variances = np.r_[readings.errors**2 + scatters[0] ** 2, readings.errors**2 + scatters[1] ** 2]
        weighted = design.T * (trust / variances)
        normal = weighted @ design + np.eye(design.shape[1])
        covariance = np.linalg.inv(normal)
        solution = covariance @ (weighted @ observed)
        chi_squared = (observed - design @ solution) ** 2 / variances
        cost = trust @ (chi_squared + np.log(variances)) + solution @ solution + np.linalg.slogdet(normal)[1]
        return float(cost), solution, covariance, design @ solution, chi_squared

    scatters, used = (phase.scatter, phase.scatter), trust.copy()
    trust *= np.tile(1 / (1 + (observed[:count] / (3 * np.hypot(readings.errors, phase.scatter))) ** 4), 2)
    for _ in range(2):
        scatters = min(((each, scatters[1]) for each in _SCATTERS), key=lambda pair: solved(pair)[0])
        scatters = min(((scatters[0], each) for each in _SCATTERS), key=lambda pair: solved(pair)[0])
        trust = used / (1 + (solved(scatters)[4] / 12) ** 2)
    _, solution, covariance, predicted, _ = solved(scatters)
    offsets, first = 1e3 * solution[: len(segments)], np.array([segment.guess for segment in segments])
    bends = predicted[:count] - member @ offsets
    return _JointFit(first + offsets, 1e6 * covariance[: len(segments), : len(segments)], bends, scatters[0])
