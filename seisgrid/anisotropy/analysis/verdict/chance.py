"""How easily an unrelated station would pass the test of agreement."""

from dataclasses import replace

import numpy as np

from seisgrid.anisotropy.analysis.verdict.regions import TypeAnswer
from seisgrid.anisotropy.fitting.exploration import model_misfits
from seisgrid.anisotropy.fitting.lattice import Lattice
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.misfit import Data
from seisgrid.anisotropy.sweep.inputs import Sweep
from seisgrid.anisotropy.sweep.kernels import dipping

# By the number of anisotropic layers: into how many steps 180° is divided.
_STEPS = {1: 180, 2: 72, 3: 30}
_MOST_CELLS = 30_000
_MOST_STRUCTURES = 80
_ROTATIONS = 36


def chance_agreement(sweep: Sweep, sks_data: Data, rf: TypeAnswer, sks: TypeAnswer) -> float:
    """The fraction of rotations about the vertical at which the two data types' regions would still meet.

    A rotated station has the same data but for their direction, and its region is the same with every axis rotated.
    """
    assert rf.samples
    if sweep.grid.period == 360:
        return _one_by_one(sweep, sks_data, rf, sks)
    layers, squares = len(sweep.grid.anisotropic), rf.samples.squares["rf"]
    steps = _STEPS.get(layers, max(int(_MOST_CELLS ** (1 / layers)), 2))
    inside = squares <= max(rf.region_level**2, squares.min())
    rows = np.flatnonzero(inside.any(axis=1))
    rows = rows[:: -(-len(rows) // _MOST_STRUCTURES)]
    lattice = Lattice(sweep, {"sks": sks_data}, [np.arange(steps) * 180 / steps] * layers)
    admitted = lattice.squares(rf.samples.points[rows])["sks"] <= sks.region_level**2
    structures, cells = np.nonzero(inside[rows])
    own = rf.samples.space.grid
    azimuths = np.array(
        [axis.values[at] for axis, at in zip(own.azimuth_axes, np.unravel_index(cells, own.cell_shape), strict=True)]
    )
    passes = 0
    for angle in (np.arange(_ROTATIONS) * 180 / _ROTATIONS).tolist():
        indices = np.rint((azimuths + angle) * steps / 180).astype(int) % steps
        passes += bool(admitted[structures, np.ravel_multi_index(tuple(indices), lattice.grid.cell_shape)].any())
    return round(passes / _ROTATIONS, 3)


def _one_by_one(sweep: Sweep, sks_data: Data, rf: TypeAnswer, sks: TypeAnswer) -> float:
    assert rf.samples
    squares, misfit = rf.samples.squares["rf"][:, 0], model_misfits(sweep, {"sks": sks_data})["sks"]
    points = rf.samples.points[squares <= max(rf.region_level**2, squares.min())]
    models = [rf.samples.space.model(point, 0) for point in points[:: -(-2 * len(points) // _MOST_STRUCTURES)]]

    def rotated(model: Model, angle: float) -> Model:
        layers = (replace(each, azimuth=each.azimuth + angle, strike=each.strike + angle) for each in model.layers)
        return Model(tuple(layers), model.half_space)

    rotations = (np.arange(_ROTATIONS) * 360 / _ROTATIONS).tolist()
    least = [dipping.squared_misfits(misfit, [rotated(model, angle) for model in models]).min() for angle in rotations]
    return round(float(np.mean(np.array(least) <= sks.region_level**2)), 3)
