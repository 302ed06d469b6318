"""Explores the likelihood between the grid's nodes, starting from what the sweep kept.

Good data fix a depth to a kilometre, where a grid steps by ten. On the nodes alone, the step would pass for a poor fit,
for a disagreement, or for a range of no width. So structures are drawn by adaptive importance sampling, and at each
the kernels give every azimuth. The sweep has already shown which azimuths and which basins are worth it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from seisgrid.anisotropy.analysis.continuum import Continuum
from seisgrid.anisotropy.analysis.lattice import Lattice, azimuths_around
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.misfit import Data
from seisgrid.anisotropy.sweep.digest import Digest
from seisgrid.anisotropy.sweep.inputs import Sweep
from seisgrid.arrays import Floats

# χ² of every model, from the squares of its misfits. It may rescale itself by the best that it has seen.
Objective = Callable[[Mapping[str, Floats]], Floats]

# In χ², above the best model's.
_PLAUSIBLE, _PLAUSIBLE_ON_THE_GRID = 22.0, 40.0
_CENTRES, _DESCENTS = 24, 4
# Each centre proposes at these shares of the cloud's covariance. A twentieth of the draws go anywhere.
_SCALES = np.array([0.04, 0.3, 1.5])
_ANYWHERE = 0.05
_MOST_MODELS = 8_000_000
_ROUNDS, _MOST_ROUNDS = 4, 12
# How many equally weighted points the cloud is worth: the aim for each draw asked for, and the least for ranges.
_EFFECTIVE_SHARE, _FEWEST_EFFECTIVE = 0.06, 20


@dataclass(frozen=True)
class Cloud:
    """`points` of the `lattice`, with their `squares` (point, cell) and the log-density at which they were drawn."""

    lattice: Lattice | Continuum
    points: Floats
    squares: dict[str, Floats]
    log_densities: Floats

    def best(self, objective: Objective) -> Model:
        point, cell = divmod(int(np.argmin(objective(self.squares))), self.lattice.cells)
        return self.lattice.model(self.points[point], cell)

    def probabilities(self, objective: Objective) -> Floats:
        """(point, cell), for a prior that is even over the swept ranges.

        If too few points carry the weight, their spread would understate the true one. So they are flattened.
        """
        scores = objective(self.squares).astype(float)
        power = _flattening(self.log_weights(objective), _FEWEST_EFFECTIVE)
        logarithms = power * (-0.5 * scores - self.log_densities[:, None])
        weights = np.exp(logarithms - logarithms.max())
        return weights / weights.sum()

    def log_weights(self, objective: Objective) -> Floats:
        """Of each point, with all its cells."""
        scores = objective(self.squares)
        least = scores.min(axis=1)
        marginal = np.log(np.exp(-0.5 * (scores - least[:, None])).sum(axis=1)) - 0.5 * (least - least.min())
        return marginal - self.log_densities


@dataclass(frozen=True)
class _Proposal:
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


def explore(sweep: Sweep, data: Mapping[str, Data], digest: Digest, objective: Objective, draws: int) -> Cloud:
    """A pilot finds the basins and the azimuths that matter. The cloud is then drawn anew, on finer azimuths."""
    grid, generator = sweep.grid, np.random.default_rng(0)
    known = [digest.fronts[-1], *(digest.minima[name].leaders for name in data)][len(data) == 1 :]
    numbers = np.concatenate([models.numbers for models in known])
    scores = objective({name: np.concatenate([models.misfits[name] for models in known]) ** 2.0 for name in data})
    if grid.period == 360:
        starts = [grid.model(number) for number in dict.fromkeys(numbers[np.argsort(scores, kind="stable")].tolist())]
        return _explore_freely(Continuum(sweep, data, starts[0]), starts, objective, draws, generator)
    # No structure does better in a cell than each type's own best there.
    bounds = objective({name: digest.minima[name].cells.astype(float) ** 2 for name in data})
    lattice = Lattice(
        sweep,
        data,
        azimuths_around(grid, grid, bounds <= scores.min() + _PLAUSIBLE_ON_THE_GRID + (scores.min() - bounds.min())),
    )
    seeds = lattice.points_of(grid, numbers[np.argsort(scores, kind="stable")])
    seeds = seeds[np.sort(np.unique(seeds, axis=0, return_index=True)[1])][:_CENTRES]
    steps = np.array([0.7 / (len(axis.values) - 1) for axis in grid.axes[: len(lattice.axes)]])
    first = _Proposal(seeds, np.array([np.diag(steps * scale) for scale in (0.5, 1, 2)]))
    pilot, proposal = _sample(lattice, objective, first, draws // 2, 0, generator)

    least = objective(pilot.squares).min(axis=0)
    lattice = Lattice(sweep, data, azimuths_around(grid, lattice.grid, least <= least.min() + _PLAUSIBLE))
    return _sample(lattice, objective, proposal, draws, _EFFECTIVE_SHARE * draws, generator)[0]


def _explore_freely(
    space: Continuum, starts: list[Model], objective: Objective, draws: int, generator: np.random.Generator
) -> Cloud:
    """Descends from the sweep's best models, and draws around the minima by their curvature."""
    if not space.axes:
        return Cloud(space, np.zeros((1, 0)), space.squares(np.zeros((1, 0))), np.zeros(1))
    points = np.array([space.point_of(model) for model in starts])
    chosen = [0]
    for _ in range(_DESCENTS - 1):
        chosen.append(int(np.argmax(np.min(np.linalg.norm(points[:, None] - points[chosen], axis=2), axis=1))))
    minima = [space.minimum(points[place], objective) for place in dict.fromkeys(chosen)]
    centres = np.array([each.point for each in minima])
    scores = objective(space.squares(centres))[:, 0]
    # An even prior over the unit range has this precision.
    covariance = np.linalg.inv(minima[int(np.argmin(scores))].curvature + 12 * np.eye(len(space.axes)))
    factors = np.array([0.4, 1, 1.4])[:, None, None] * np.linalg.cholesky(covariance)
    proposal = _Proposal(centres[scores <= scores.min() + _PLAUSIBLE], factors)
    cloud = _sample(space, objective, proposal, draws, _EFFECTIVE_SHARE * draws, generator)[0]
    # The minima were not drawn, so they carry no probability.
    squares = {name: np.concatenate([cloud.squares[name], own]) for name, own in space.squares(centres).items()}
    return Cloud(
        space, np.vstack([cloud.points, centres]), squares, np.r_[cloud.log_densities, np.full(len(centres), 1e6)]
    )


def _sample(
    lattice: Lattice | Continuum,
    objective: Objective,
    proposal: _Proposal,
    draws: int,
    effective: float,
    generator: np.random.Generator,
) -> tuple[Cloud, _Proposal]:
    """It draws on until the cloud is worth `effective` points. Each is weighed against all the proposals together."""
    if not lattice.axes:
        return Cloud(lattice, np.zeros((1, 0)), lattice.squares(np.zeros((1, 0))), np.zeros(1)), proposal
    proposals, parts, drawn = [], [], []
    for done in range(1, _MOST_ROUNDS + 1):
        proposals.append(proposal)
        fresh = proposal.draw(draws // _ROUNDS, generator)
        inside = fresh[np.all((fresh >= 0) & (fresh <= 1), axis=1)]
        # In many dimensions all may fall outside.
        drawn.append(inside if len(inside) else proposal.centres)
        parts.append(lattice.squares(drawn[-1]))
        points = np.concatenate(drawn)
        squares = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        cloud = Cloud(lattice, points, squares, np.log(np.mean([each.density(points) for each in proposals], axis=0)))
        logarithms = cloud.log_weights(objective)
        proposal = _adapted(cloud, logarithms, generator)
        if done >= _ROUNDS and (_worth(logarithms) >= effective or len(points) * lattice.cells > _MOST_MODELS):
            break
    return cloud, proposal


def _adapted(cloud: Cloud, logarithms: Floats, generator: np.random.Generator) -> _Proposal:
    """Around the cloud's likeliest points."""
    weights = np.exp(_flattening(logarithms, 2 * cloud.points.shape[1] + 4) * (logarithms - logarithms.max()))
    weights /= weights.sum()
    offsets = cloud.points - weights @ cloud.points
    covariance = (offsets.T * weights) @ offsets + np.diag(0.25 / (cloud.lattice.sizes - 1) ** 2)
    chosen = np.searchsorted(np.cumsum(weights), (np.arange(_CENTRES) + generator.random()) / _CENTRES)
    centres = cloud.points[np.minimum(chosen, len(weights) - 1)]
    return _Proposal(centres, np.sqrt(_SCALES)[:, None, None] * np.linalg.cholesky(covariance))


def _worth(logarithms: Floats) -> float:
    weights = np.exp(logarithms - logarithms.max())
    return float(weights.sum() ** 2 / np.sum(weights**2))


def _flattening(logarithms: Floats, wanted: float) -> float:
    """The greatest power of the weights at which they are worth so many points."""
    powers = (0.7 ** np.arange(60)).tolist()
    return next((power for power in powers if _worth(power * logarithms) >= min(wanted, len(logarithms) / 3)), 0.0)
