"""Draws models in proportion to their probability, by adaptive importance sampling."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from seisgrid.anisotropy.fitting.least_squares import Minimum
from seisgrid.anisotropy.fitting.space import LayerValues, ModelSpace
from seisgrid.anisotropy.medium import Model
from seisgrid.arrays import Floats

# χ² of every model, from the squares of its misfits. It may rescale itself by the best that it has seen.
Objective = Callable[[Mapping[str, Floats]], Floats]

# In χ², above the best model's.
PLAUSIBLE = 22.0
CENTRES = 24
# Each centre proposes at these fractions of the samples' covariance. A twentieth of the draws go anywhere.
_SCALES = np.array([0.04, 0.3, 1.5])
_ANYWHERE = 0.05
_MOST_MODELS = 8_000_000
_ROUNDS, _MOST_ROUNDS = 4, 12
# How many equally weighted points the samples are worth: the aim for each draw asked for, and the least for ranges.
_EFFECTIVE_FRACTION, _FEWEST_EFFECTIVE = 0.06, 20


@dataclass(frozen=True)
class Samples:
    """`points` of the `space`, with their `squares` (point, cell) and the log-density at which they were drawn."""

    space: ModelSpace
    points: Floats
    squares: dict[str, Floats]
    log_densities: Floats

    def best(self, objective: Objective) -> Model:
        point, cell = divmod(int(np.argmin(objective(self.squares))), self.space.cells)
        return self.space.model(self.points[point], cell)

    def probabilities(self, objective: Objective) -> Floats:
        """(point, cell), for a prior that is even over the swept ranges.

        If too few points carry the weight, their spread would understate the true one. So they are flattened.
        """
        scores = objective(self.squares).astype(float)
        power = _flattening(self.log_weights(objective), _FEWEST_EFFECTIVE)
        logarithms = power * (-0.5 * scores - self.log_densities[:, None])
        weights = np.exp(logarithms - logarithms.max())
        return weights / weights.sum()

    def resampled(self, objective: Objective, count: int) -> LayerValues:
        """So many models of equal weight."""
        totals = np.cumsum(self.probabilities(objective))
        points, cells = np.divmod(
            np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1]), self.space.cells
        )
        return self.space.values(self.points[points], cells, np.random.default_rng(0))

    def log_weights(self, objective: Objective) -> Floats:
        """Of each point, with all its cells."""
        scores = objective(self.squares)
        least = scores.min(axis=1)
        marginal = np.log(np.exp(-0.5 * (scores - least[:, None])).sum(axis=1)) - 0.5 * (least - least.min())
        return marginal - self.log_densities


@dataclass(frozen=True)
class Proposal:
    """An even mixture of Gaussians around the `centres`, for each of the `factors` of their covariance."""

    centres: Floats
    factors: Floats

    def draw(self, count: int, generator: np.random.Generator) -> Floats:
        size = self.centres.shape[1]
        steps = self.factors[generator.integers(len(self.factors), size=count)] @ generator.standard_normal(
            (count, size, 1)
        )
        near = self.centres[generator.integers(len(self.centres), size=count)] + steps[..., 0]
        return np.where(generator.random((count, 1)) < _ANYWHERE, generator.random((count, size)), near)

    def density(self, points: Floats) -> Floats:
        total = np.zeros(len(points))
        for factor in self.factors:
            inverse = np.linalg.inv(factor)
            ours, theirs = points @ inverse.T, self.centres @ inverse.T
            distances = np.sum(ours**2, axis=1)[:, None] - 2 * ours @ theirs.T + np.sum(theirs**2, axis=1)
            total += np.exp(-0.5 * distances).mean(axis=1) * abs(np.linalg.det(inverse))
        return (1 - _ANYWHERE) * total / len(self.factors) / (2 * np.pi) ** (points.shape[1] / 2) + _ANYWHERE


def sample_around(
    space: ModelSpace, minima: Sequence[Minimum], objective: Objective, draws: int, generator: np.random.Generator
) -> Samples:
    """Starts from the plausible minima, with the curvature of the best."""
    centres = np.array([each.point for each in minima])
    at_centres = space.squares(centres)
    scores = objective(at_centres)[:, 0]
    # An even prior over the unit range has this precision.
    covariance = np.linalg.inv(minima[int(np.argmin(scores))].curvature + 12 * np.eye(len(space.groups)))
    factors = np.array([0.4, 1, 1.4])[:, None, None] * np.linalg.cholesky(covariance)
    proposal = Proposal(centres[scores <= scores.min() + PLAUSIBLE], factors)
    drawn = sample(space, objective, proposal, draws, generator)[0]
    squares = {name: np.concatenate([drawn.squares[name], own]) for name, own in at_centres.items()}
    # The minima were not drawn, so they carry no probability.
    log_densities = np.r_[drawn.log_densities, np.full(len(centres), 1e6)]
    return Samples(space, np.vstack([drawn.points, centres]), squares, log_densities)


def sample(
    space: ModelSpace,
    objective: Objective,
    proposal: Proposal,
    draws: int,
    generator: np.random.Generator,
    effective_fraction: float = _EFFECTIVE_FRACTION,
) -> tuple[Samples, Proposal]:
    """Draws on until the points are worth that fraction of `draws`. Each is weighed against all the proposals."""
    if not space.groups:
        return Samples(space, np.zeros((1, 0)), space.squares(np.zeros((1, 0))), np.zeros(1)), proposal
    proposals, parts, drawn = [], [], []
    for done in range(1, _MOST_ROUNDS + 1):
        proposals.append(proposal)
        fresh = proposal.draw(draws // _ROUNDS, generator)
        inside = fresh[np.all((fresh >= 0) & (fresh <= 1), axis=1)]
        # In many dimensions all may fall outside.
        drawn.append(inside if len(inside) else proposal.centres)
        parts.append(space.squares(drawn[-1]))
        points = np.concatenate(drawn)
        squares = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        samples = Samples(space, points, squares, np.log(np.mean([each.density(points) for each in proposals], axis=0)))
        logarithms = samples.log_weights(objective)
        proposal = _adapted(samples, logarithms, generator)
        if done >= _ROUNDS and (
            _effective_count(logarithms) >= effective_fraction * draws or len(points) * space.cells > _MOST_MODELS
        ):
            break
    return samples, proposal


def _adapted(samples: Samples, logarithms: Floats, generator: np.random.Generator) -> Proposal:
    """Around the likeliest points."""
    weights = np.exp(_flattening(logarithms, 2 * samples.points.shape[1] + 4) * (logarithms - logarithms.max()))
    weights /= weights.sum()
    offsets = samples.points - weights @ samples.points
    covariance = (offsets.T * weights) @ offsets + np.diag(0.25 / (samples.space.sizes - 1) ** 2)
    chosen = np.searchsorted(np.cumsum(weights), (np.arange(CENTRES) + generator.random()) / CENTRES)
    centres = samples.points[np.minimum(chosen, len(weights) - 1)]
    return Proposal(centres, np.sqrt(_SCALES)[:, None, None] * np.linalg.cholesky(covariance))


def _effective_count(logarithms: Floats) -> float:
    weights = np.exp(logarithms - logarithms.max())
    return float(weights.sum() ** 2 / np.sum(weights**2))


def _flattening(logarithms: Floats, wanted: float) -> float:
    """The greatest power of the weights at which they are worth so many points."""
    powers = (0.7 ** np.arange(60)).tolist()
    return next(
        (power for power in powers if _effective_count(power * logarithms) >= min(wanted, len(logarithms) / 3)), 0.0
    )
