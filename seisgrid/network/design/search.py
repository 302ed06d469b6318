"""One seeded search for a design."""

from dataclasses import dataclass

import numpy as np

from seisgrid.arrays import Floats, Integers
from seisgrid.formats.earth import local_axes
from seisgrid.network.kernels._placement import Placer
from seisgrid.network.problem import NetworkProblem


@dataclass(frozen=True)
class Placement:
    """New stations. `value` is the criterion over the sources that have one; the fraction `unbounded` has none.

    With no `elevations`, they are at those of their sites.
    """

    sites: Integers
    vectors: Floats
    value: float
    unbounded: float
    elevations: Floats | None = None

    @property
    def rank(self) -> tuple[float, float]:
        return round(self.unbounded, 9), self.value


def make_placer(problem: NetworkProblem) -> Placer:
    assert problem.design
    sources, assumptions = problem.sources, problem.assumptions
    if assumptions.on_sphere and problem.design.criterion == "C" and assumptions.magnitude is None:
        # Then K is the same for every source.
        sources = sources.take(slice(1))
    return Placer(problem, local_axes(sources.latitudes, sources.longitudes), sources.depths, sources.weights)


def spaced_sites(positions: Floats, order: Integers, spacing: float, count: int) -> list[int]:
    """Takes sites in this order, skipping those too near one taken, until it has `count` or none is left."""
    taken: list[int] = []
    while len(taken) < count and len(order):
        taken.append(int(order[0]))
        order = order[np.linalg.norm(positions[order] - positions[order[0]], axis=1) >= spacing]
    return taken


def search(problem: NetworkProblem, placer: Placer, number: int) -> Placement:
    design = problem.design
    assert design
    count, generator = int(design.counts[number]), np.random.default_rng([design.seed, number])
    positions = design.sites.positions
    start = spaced_sites(positions, generator.permutation(len(positions)), design.spacing, count)
    sites = start if len(start) == count else design.fallback[:count]
    chosen, vectors, elevations = placer.anneal(sites, int(generator.integers(2**63)), design.steps_per_station * count)
    return Placement(chosen, vectors, *placer.value(chosen, vectors, elevations), elevations)
