"""Explores the likelihood between the grid's nodes, starting from what the sweep kept.

Good data fix a depth to a kilometre, where a grid steps by ten. On the nodes alone, the step would pass for a poor fit,
for a disagreement, or for a range of no width. The sweep has already shown which azimuths and basins are worth it.
"""

from collections.abc import Mapping

import numpy as np

from seisgrid.anisotropy.fitting.lattice import Lattice, azimuths_around
from seisgrid.anisotropy.fitting.sampling import CENTRES, PLAUSIBLE, Objective, Proposal, Samples, sample, sample_around
from seisgrid.anisotropy.fitting.space import ModelSpace
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.misfit import Data, RfData
from seisgrid.anisotropy.sweep.block_summary import BlockSummary
from seisgrid.anisotropy.sweep.inputs import Sweep
from seisgrid.anisotropy.sweep.kernels.predictors import ModelMisfit, flat_predictor, rf_misfit, sks_misfit
from seisgrid.arrays import Floats

# In χ², above the best model's.
_PLAUSIBLE_ON_THE_GRID = 40.0
_DESCENTS = 4
_SHARED_RAYS_DEGREES = 1.0


def explore(
    sweep: Sweep, data: Mapping[str, Data], block_summary: BlockSummary, objective: Objective, draws: int
) -> Samples:
    """A pilot finds the basins and the azimuths that matter. The samples are then drawn anew, on finer azimuths."""
    grid, generator = sweep.grid, np.random.default_rng(0)
    known = [block_summary.fronts[-1], *(block_summary.minima[name].leaders for name in data)][len(data) == 1 :]
    numbers = np.concatenate([models.numbers for models in known])
    scores = objective({name: np.concatenate([models.misfits[name] for models in known]) ** 2.0 for name in data})
    ranked = numbers[np.argsort(scores, kind="stable")]
    if grid.period == 360:
        starts = [grid.model(number) for number in dict.fromkeys(ranked.tolist())]
        return _from_minima(
            ModelSpace(grid, starts[0], model_misfits(sweep, data)), starts, objective, draws, generator
        )
    # No structure does better in a cell than each type's own best there.
    bounds = objective({name: block_summary.minima[name].cells.astype(float) ** 2 for name in data})
    plausible = bounds <= scores.min() + _PLAUSIBLE_ON_THE_GRID + (scores.min() - bounds.min())
    lattice = Lattice(sweep, data, azimuths_around(grid, grid, plausible))
    structures = list(dict.fromkeys((ranked // grid.cells).tolist()))[:CENTRES]
    seeds = np.array([lattice.point_of(grid.model(structure * grid.cells)) for structure in structures])
    steps = np.array([0.7 / (len(axis.values) - 1) for axis in grid.axes[: len(lattice.groups)]])
    first = Proposal(seeds, np.array([np.diag(steps * scale) for scale in (0.5, 1, 2)]))
    pilot, proposal = sample(lattice, objective, first, draws // 2, generator, effective_fraction=0)

    least = objective(pilot.squares).min(axis=0)
    lattice = Lattice(sweep, data, azimuths_around(grid, lattice.grid, least <= least.min() + PLAUSIBLE))
    return sample(lattice, objective, proposal, draws, generator)[0]


def model_misfits(sweep: Sweep, data: Mapping[str, Data]) -> dict[str, ModelMisfit]:
    """For models off the nodes, as fine as the sweep's own."""

    def misfit(name: str, own: Data) -> ModelMisfit:
        if sweep.dipping:
            return sweep.dipping[name].misfit
        if isinstance(own, RfData):
            assert sweep.rf
            back_azimuths = sweep.rf.sampling.rotations * 360 // sweep.grid.period
            return rf_misfit(own, flat_predictor(own, sweep.rf.operator, back_azimuths))
        return sks_misfit(own, 0.0, _SHARED_RAYS_DEGREES)

    return {name: misfit(name, own) for name, own in data.items()}


def _from_minima(
    space: ModelSpace, starts: list[Model], objective: Objective, draws: int, generator: np.random.Generator
) -> Samples:
    """With tilt or dip: descends from the best start, and from those that lie farthest from the ones before."""
    points = np.array([space.point_of(model) for model in starts])
    if not space.groups:
        return Samples(space, points[:1], space.squares(points[:1]), np.zeros(1))
    chosen = [0]
    for _ in range(_DESCENTS - 1):
        chosen.append(int(np.argmax(np.min(np.linalg.norm(points[:, None] - points[chosen], axis=2), axis=1))))
    minima = [space.minimum(starts[each], _weights(space, points[each], objective)) for each in dict.fromkeys(chosen)]
    return sample_around(space, minima, objective, draws, generator)


def _weights(space: ModelSpace, point: Floats, objective: Objective) -> dict[str, float]:
    """Each type is weighed by what doubling its square would add to the `objective`, and none by nothing."""
    here = space.squares(point[None])
    rises = {name: (objective({**here, name: 2 * own}) - objective(here)).item() for name, own in here.items()}
    return {name: max(rise, 0.01 * max(rises.values())) / here[name].item() for name, rise in rises.items()}
