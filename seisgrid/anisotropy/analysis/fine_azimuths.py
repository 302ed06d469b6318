"""Moves a replicate's optimum from its node to the best azimuths around it.

With good data the optima scatter by less than the grid's step. On the nodes alone their spread would
show the step, not the data.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from seisgrid.anisotropy.grid import STRUCTURE_PARAMETERS, Axis, Grid
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.misfit import Data
from seisgrid.anisotropy.sweep.inputs import Sweep
from seisgrid.anisotropy.sweep.kernels.sweeper import sweeper_for
from seisgrid.arrays import Floats

_MOST_PARTS = 5
_MOST_CELLS = 20_000


def parts_of_a_step(grid: Grid) -> int:
    """Fewer where many azimuths are swept, and only one where each model must be traced by itself."""
    if grid.dips:
        return 1
    swept = sum(count > 1 for count in grid.cell_shape)
    return max((parts for parts in range(2, _MOST_PARTS + 1) if (2 * parts + 1) ** swept <= _MOST_CELLS), default=1)


def refined(sweep: Sweep, node: Model, data: Mapping[str, Data], weights: Mapping[str, float]) -> Model:
    """The least weighted sum of misfits, with each azimuth up to a step from the node's and all else as it is."""
    parts = parts_of_a_step(sweep.grid)
    if parts == 1 or not all(node.layers[index].anisotropy for index in sweep.grid.anisotropic):
        return node
    layers = []
    axes = {axis.layer: axis for axis in sweep.grid.azimuth_axes}
    for index, (values, layer) in enumerate(zip(sweep.grid.layers, node.layers, strict=True)):
        fixed: dict[str, Any] = {name: np.array([getattr(layer, name)]) for name in STRUCTURE_PARAMETERS}
        azimuths = _around(axes[index], layer.azimuth, parts) if layer.anisotropy else values.azimuth[:1]
        layers.append(replace(values, **fixed, azimuth=azimuths))
    grid = Grid(tuple(layers), sweep.grid.half_space)
    scores = sum(
        weight * sweeper_for(grid, sweep.plans[name], data[name]).misfits(range(1)) for name, weight in weights.items()
    )
    return grid.model(int(np.argmin(scores)))


def _around(axis: Axis, azimuth: float, parts: int) -> Floats:
    """From the node before to the node after, past the ends only if they go all the way round."""
    nodes = axis.values
    ends = (nodes[-1] - axis.period, nodes[0] + axis.period) if axis.is_periodic else (nodes[0], nodes[-1])
    ring = np.r_[ends[0], nodes, ends[1]]
    steps = np.searchsorted(nodes, azimuth) + 1 + np.linspace(-1, 1, 2 * parts + 1)
    return np.unique(np.interp(steps, np.arange(len(ring)), ring).round(6))
