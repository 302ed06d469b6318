"""The errors of the picks and of the velocity model, measured from a catalogue's residuals.

The covariance of an event's times is a sum of parts, whose sizes are found by restricted maximum likelihood. That
allows for what each hypocentre absorbs, which is most of an error that nearby rays share.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy.optimize import nnls

from seisgrid.arrays import Floats, Integers
from seisgrid.location.hypocentres.ellipses import DEPTH_FACTOR, variance_factor
from seisgrid.location.hypocentres.statistics import robust_sigma

# The parts are the stated errors of P and of S picks; the ground beneath a station; the rock along the rays, as it
# delays P alone, S alone, and both; and the layers, likewise. The picks' sizes are factors of variance, and the model's
# are squared fractions of a typical ray's time.
_PICKS, _MODEL, _PATHS = slice(0, 2), slice(2, None), slice(3, None)
_DEFAULT = np.array([1, 1, 0, *[0.01**2] * 6])
_LEAST_EVENTS, _LEAST_SPARE_PICKS = 10, 100
_SAMPLED_EVENTS, _SAMPLED_PICKS = 300, 50
# Residuals below this fraction of their stated errors are those of made-up times, and measure nothing.
_EXACT = 0.02
_BLUNDER = 3.0
# Neighbours share the model's errors, so a catalogue of any size averages them down as only this many events would.
_INDEPENDENT_EVENTS = 2
# In standard errors: the mean of a size that cannot be negative, and whose likeliest value is zero.
_UNSEEN = np.sqrt(2 / np.pi)


@dataclass(frozen=True)
class Rays:
    """Of events with equally many picks. Arrays run over (events, picks), in km and seconds.

    `events` are their numbers, and `keys` are twice the station, plus 1 for S. `offsets` lead from the event to the
    station. `errors` are the picks' own, and `assumed` have the job's `model_error` too. `weights` are the robust
    misfit's. `terms` were taken off the picks. A fixed depth is left out of the `gradients`. The last rays are `pairs`
    of P and S, each with a clock of its own.
    """

    events: Integers
    keys: Integers
    offsets: Floats
    times: Floats
    gradients: Floats
    residuals: Floats
    errors: Floats
    assumed: Floats
    weights: Floats
    terms: Floats
    pairs: int = 0

    @property
    def arrays(self) -> list[Floats]:
        """Those that run over the picks."""
        return [getattr(self, each.name) for each in fields(self)[1:-1]]

    @property
    def clocks(self) -> Floats:
        """(picks, 1 + pairs): 1 where a pick counts from that clock."""
        return np.repeat(np.eye(1 + self.pairs), [self.keys.shape[1] - 2 * self.pairs, *[2] * self.pairs], axis=0)

    @property
    def lengths(self) -> Floats:
        return np.linalg.norm(self.offsets, axis=-1)

    @property
    def spare(self) -> int:
        """Picks of each event beyond its unknowns."""
        return self.keys.shape[1] - self.gradients.shape[2] - 1 - self.pairs

    def sample(self, step: int) -> "Rays":
        """Every so many events, each with the picks of a few stations, which differ from event to event."""
        rows, timed = np.flatnonzero(self.events % step == 0), self.keys.shape[1] - 2 * self.pairs
        shuffled = np.sin((self.keys[rows, :timed] // 2 + 1.0) * (self.events[rows, None] + 1000))
        pairs = min(self.pairs, _SAMPLED_PICKS // 2)
        picks = np.argsort(shuffled, axis=1, kind="stable")[:, :_SAMPLED_PICKS]
        picks = np.hstack([picks, np.tile(timed + np.arange(2 * pairs), (len(rows), 1))])
        values: list[Any] = [self.events[rows], *(each[rows[:, None], picks] for each in self.arrays), pairs]
        return Rays(*values)


@dataclass(frozen=True)
class ErrorModel:
    """The `sizes` of the parts, where a typical ray is `length` km long. `width` is the region's.

    `waves` are those that were picked: 0 for P and 1 for S.
    """

    sizes: Floats
    length: float
    width: float
    waves: list[int]
    is_measured: bool = False

    @property
    def pick_factors(self) -> list[float]:
        """The errors of P and of S picks, in times the stated ones."""
        return np.sqrt(self.sizes[_PICKS]).tolist()

    @property
    def fractions(self) -> list[float]:
        """The model's error in the P and the S time of a typical ray, as fractions of those."""
        p, s, both = self.sizes[_PATHS].reshape(-1, 3).sum(axis=0)
        return np.sqrt(self.sizes[_MODEL][0] + both + np.array([p, s])).tolist()

    @property
    def doubt(self) -> float:
        """The model's error as a share of its default, up to 1."""
        usual = replace(self, sizes=_DEFAULT).fractions
        return min(1.0, max(self.fractions[wave] / usual[wave] for wave in self.waves))

    def parts(self, rays: Rays) -> Floats:
        """(parts, events, picks, picks).

        Two rays share as much of their rock as their stations are not apart. At any azimuth, they share the layers'
        error as far as the nearer station.
        """
        lengths, ranges, is_s = rays.lengths, np.linalg.norm(rays.offsets[..., :2], axis=-1), rays.keys % 2
        squares = lengths[:, :, None] ** 2 + lengths[:, None] ** 2 - 2 * rays.offsets @ rays.offsets.swapaxes(1, 2)
        rock = (lengths[:, :, None] + lengths[:, None] - np.sqrt(np.maximum(squares, 0))) / 2
        layers = np.minimum(ranges[:, :, None], ranges[:, None])
        site = self.length * (rays.keys[:, :, None] // 2 == rays.keys[:, None] // 2)
        slownesses = rays.times / np.maximum(lengths, 1e-3 * self.length)
        waves = [self.length * _outer(slownesses * own) for own in (1 - is_s, is_s, 1)]
        picks = [_diagonal(rays.errors**2 * own) for own in (1 - is_s, is_s)]
        return np.array([*picks, site * waves[2], *(shared * wave for shared in (rock, layers) for wave in waves)])

    def covariances(self, rays: Rays, parts: Floats, widening: float = 1.0) -> tuple[Floats, Floats]:
        """Of the times: the picks' part, in which a blunder has its own size, and the model's.

        `widening` multiplies the variance along the paths.
        """
        picks, model, paths = (np.tensordot(self.sizes[own], parts[own], 1) for own in (_PICKS, _MODEL, _PATHS))
        # A pick is judged by what the others predict for it, once the grossest of those count for little.
        gross = _excess(rays.residuals, np.diagonal(picks + model, axis1=1, axis2=2))
        inverse, pulls, _ = self.misfits(rays, picks + model + _diagonal(gross))
        variances = 1 / np.maximum(np.diagonal(inverse, axis1=1, axis2=2), 1e-9 / rays.errors**2)
        blunders = _excess(pulls * variances, np.maximum(variances - gross, 1e-6 * variances))
        return picks + _diagonal(np.minimum(blunders, 4 * rays.residuals**2)), model + (widening - 1) * paths

    def misfits(self, rays: Rays, covariances: Floats) -> tuple[Floats, Floats, Floats]:
        """The inverse covariances with the hypocentre eliminated, those times the residuals, and the factors by which
        events' variances exceed the catalogue's."""
        derivatives = np.concatenate([rays.gradients, np.tile(rays.clocks, (len(rays.events), 1, 1))], axis=2)
        inverse = np.linalg.inv(covariances + 1e-9 * covariances * np.eye(covariances.shape[1]))
        weighted = inverse @ derivatives
        normal = derivatives.swapaxes(1, 2) @ weighted
        is_place = np.arange(normal.shape[1]) < rays.gradients.shape[2]
        loose = np.diag(is_place / self.width**2) + 1e-10 * normal * np.eye(normal.shape[1])
        inverse -= weighted @ np.linalg.solve(normal + loose, weighted.swapaxes(1, 2))
        pulls = np.einsum("eij,ej->ei", inverse, rays.residuals)
        return inverse, pulls, variance_factor(np.sum(pulls * rays.residuals, axis=1), rays.spare)


def measure(catalogue: Sequence[Rays], width: float) -> ErrorModel:
    """A catalogue too small to tell has the stated errors of its picks, and the default for its model."""
    length = float(np.median(_flat(each.lengths for each in catalogue)))
    waves = np.unique(_flat(each.keys % 2 for each in catalogue)).tolist()
    model, checked = ErrorModel(_DEFAULT, length, width, waves), [each for each in catalogue if each.spare > 0]
    events = sum(len(each.events) for each in checked)
    if events > 1 and robust_sigma(_flat((a.residuals + a.terms) / a.errors for a in checked)) < _EXACT:
        return replace(model, sizes=np.r_[_DEFAULT[_PICKS], 0 * _DEFAULT[_MODEL]])
    if events < _LEAST_EVENTS or sum(each.spare * len(each.events) for each in checked) < _LEAST_SPARE_PICKS:
        return model
    step = -(-events // _SAMPLED_EVENTS)
    sample = [rays for each in checked if len((rays := each.sample(step)).events)] or checked
    scale = max(robust_sigma(_flat(each.residuals / each.errors for each in sample)), _EXACT)
    parts, sizes = [model.parts(each) for each in sample], np.r_[scale**2, scale**2, 0 * _DEFAULT[_MODEL]]
    # What no residual shows keeps its default, as with three stations the error that P and S share does.
    spreads = np.r_[[10 * max(scale, 1) ** 2] * 2, [20 * _DEFAULT[-1]] * len(_DEFAULT[_MODEL])]
    least = np.r_[0.01 * sizes[_PICKS], sizes[_MODEL]]
    for _ in range(12):
        model = replace(model, sizes=sizes, is_measured=True)
        informations, slopes, scores = zip(*map(_scores, [model] * len(sample), sample, parts), strict=True)
        information, slope = np.sum(informations, axis=0), np.sum(slopes, axis=0)
        least[_MODEL] = _floor(information, _repeats(_flat(each.keys for each in sample), _flat(scores)))
        matrix = information + np.diag(spreads**-2)
        right = information @ sizes + slope + _DEFAULT / spreads**2 - matrix @ least
        units = np.sqrt(np.diag(matrix))
        root = np.linalg.cholesky(matrix / np.outer(units, units) + 1e-9 * np.eye(len(units)))
        change = least + nnls(root.T, np.linalg.solve(root, right / units))[0] / units - sizes
        sizes = sizes + change
        if change @ information @ change < 1:
            break
    return replace(model, sizes=sizes)


def _scores(model: ErrorModel, rays: Rays, parts: Floats) -> tuple[Floats, Floats, Floats]:
    """Fisher's information on the sizes, the slope of the log likelihood, and the residuals in standard errors."""
    inverse, pulls, factors = model.misfits(rays, np.add(*model.covariances(rays, parts)))
    products = inverse @ parts
    information = products.reshape(len(parts), -1) @ products.swapaxes(2, 3).reshape(len(parts), -1).T
    slope = np.tensordot(parts, _outer(pulls) / factors[:, None, None] - inverse, 3)
    variances = np.maximum(np.diagonal(inverse, axis1=1, axis2=2), 1e-9 / rays.errors**2) * factors[:, None]
    return information / 2, slope / 2, pulls / np.sqrt(variances)


def _repeats(keys: Integers, scores: Floats) -> float:
    """How many of a station's other residuals say what one of them says. Events at one place are one measurement."""
    counts, squares = np.bincount(keys), scores @ scores
    others = counts @ (counts - 1) / len(keys)
    correlation = (np.sum(np.bincount(keys, scores) ** 2) - squares) / (others * squares + 1e-300)
    return float(others * np.clip(correlation, 0, 1) ** 2)


def _floor(information: Floats, repeats: float) -> Floats:
    """As much of the model's default as may lie unseen, since residuals that repeat are no new evidence.

    Hypocentres absorb most of what nearby rays share, so its likeliest size is often zero where it is not small.
    """
    default, coupling = _DEFAULT[_MODEL], information[_PICKS, _MODEL]
    # What the picks' errors could pass for tells nothing.
    own = information[_MODEL, _MODEL] - coupling.T @ np.linalg.pinv(information[_PICKS, _PICKS]) @ coupling
    return default * min(1, _UNSEEN * np.sqrt(repeats / max(default @ own @ default, 1e-300)))


def term_covariance(catalogue: Sequence[Rays], model: ErrorModel) -> Floats:
    """(keys, keys): the mean square error of the station terms.

    Terms hide the model's error from the residuals, but the part of it that looks like a shift of the whole catalogue
    stays in the hypocentres. So the true terms are taken to be as large as the errors without terms, and to be known
    only as far as the events' differing rays tell them from a shift.
    """
    keys = _flat(each.keys for each in catalogue)
    count, events = keys.max() + 1, sum(len(each.events) for each in catalogue)

    def by_key(values: Sequence[Floats]) -> Floats:
        sums = np.bincount(keys, _flat(values))
        return (sums / np.maximum(np.bincount(keys), 1))[None]

    totals = [each.residuals + each.terms for each in catalogue]
    centred = [total - np.median(total, axis=1, keepdims=True) for total in totals]
    before = measure([replace(a, residuals=b) for a, b in zip(catalogue, centred, strict=True)], model.width)
    # One event in the middle, with every station's mean ray.
    offsets = np.stack([by_key([each.offsets[..., axis] for each in catalogue]) for axis in range(3)], axis=-1)
    slownesses = by_key([each.times for each in catalogue]) / (by_key([each.lengths for each in catalogue]) + 1e-30)
    terms, errors = by_key([each.terms for each in catalogue]), by_key([each.errors for each in catalogue])
    times = slownesses * np.linalg.norm(offsets, axis=-1)
    middle = Rays(keys[:1], np.arange(count)[None], offsets, times, offsets, terms, errors, errors, errors, terms)
    # With P alone, a station's delay passes for an error of its picks until the terms take it out.
    taken = np.r_[np.maximum(before.sizes - model.sizes, 0)[_PICKS], before.sizes[_MODEL]]
    prior = np.tensordot(taken, before.parts(middle)[:, 0], 1)
    prior += np.diag(_excess(terms[0], np.diag(prior)))

    normal, right = np.zeros((count, count)), np.zeros(count)
    for rays in catalogue:
        covariances = model.covariances(rays, model.parts(rays), max(1, events / _INDEPENDENT_EVENTS))
        inverse, pulls, factors = model.misfits(rays, np.add(*covariances))
        np.add.at(normal, (rays.keys[:, :, None], rays.keys[:, None]), inverse / factors[:, None, None])
        np.add.at(right, rays.keys, pulls / factors[:, None])
    solved = np.linalg.solve(np.eye(count) + prior @ normal, np.column_stack([prior, prior @ right - terms[0]]))
    return solved[:, :-1] + np.outer(solved[:, -1], solved[:, -1])


def hypocentre_covariances(rays: Rays, model: ErrorModel, of_terms: Floats | None) -> Floats:
    """(events, 3, 3, 3) in km²: the whole, the picks' part, and that of the errors which the locator assumed."""
    picks, earth = model.covariances(rays, model.parts(rays))
    if not model.is_measured:
        # A job's `model_error` stands where nothing can be measured.
        earth += _diagonal(rays.assumed**2 - rays.errors**2)
    factors = model.misfits(rays, picks + earth)[2][:, None, None]
    picks, earth = picks * factors, earth * factors
    if of_terms is not None:
        earth += of_terms[rays.keys[:, :, None], rays.keys[:, None]]
    weights, axes = (rays.weights / rays.assumed**2)[..., None], rays.gradients.shape[2]
    clocks = rays.clocks
    centred = rays.gradients - clocks @ (clocks.T @ (weights * rays.gradients) / (clocks.T @ weights))
    information = centred.swapaxes(1, 2) @ (weights * centred)
    # A direction that no pick constrains gets an error far beyond the region.
    loose = (100 * model.width) ** -2 + 1e-13 * np.trace(information, axis1=1, axis2=2)[:, None, None]
    inverse = np.linalg.inv(information + loose * np.eye(axes))
    shifts, found = inverse @ (weights * centred).swapaxes(1, 2), np.zeros((len(weights), 3, 3, 3))
    own = shifts @ picks @ shifts.swapaxes(1, 2) + loose * inverse @ inverse
    found[..., :axes, :axes] = np.stack([own + shifts @ earth @ shifts.swapaxes(1, 2), own, inverse], axis=1)
    # A pick's robust weight falls as its residual grows, so it holds the event less firmly than that weight says.
    firmness = np.average(4 * rays.weights - 3, axis=1, weights=weights[..., 0])
    found /= np.maximum(firmness, 0.5)[:, None, None, None]
    if axes == 3:
        times = np.linalg.norm(rays.gradients, axis=-1) * rays.lengths + 1e-30
        curvatures = np.sum(shifts[:, 2] * np.sum(rays.gradients[..., :2] ** 2, axis=-1) / times, axis=1)
        found[..., 2, 2] *= _stretch(abs(curvatures)[:, None] * DEPTH_FACTOR * np.sqrt(found[..., 2, 2])) ** 2
    return found


def _stretch(reach: Floats) -> Floats:
    """From a linear depth error to the farther end of the true range.

    Times change ever less as an event nears the level of its stations: a shift d shows as d − d²/2h, where that level
    is h away. `reach` is the linear error over h.
    """
    return np.where(reach < 0.5, 2 / (1 + np.sqrt(abs(1 - 2 * reach))), 1 / np.clip(reach, 0.5, 1))


def _flat(arrays: Iterable[Floats]) -> Floats:
    return np.concatenate([each.ravel() for each in arrays])


def _excess(residuals: Floats, variances: Floats) -> Floats:
    """The variance that a blunder has beyond the usual. It grows so fast that the blunder sways no measure."""
    squares = residuals**2
    return squares * np.clip(squares / (_BLUNDER**2 * variances + 1e-300) - 1, 0, 1)


def _outer(values: Floats | Integers) -> Floats:
    return np.asarray(values[:, :, None] * values[:, None], float)


def _diagonal(values: Floats) -> Floats:
    return values[:, :, None] * np.eye(values.shape[1])
