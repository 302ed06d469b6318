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
_TURNS = 36


def chance_agreement(sweep: Sweep, sks_data: Data, rf: TypeAnswer, sks: TypeAnswer) -> float:
    """The share of turns about the vertical at which the receiver functions' region would still meet that of SKS.

    A turned station has the same data but for their direction, and its region is the same with every axis turned.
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
    for turn in (np.arange(_TURNS) * 180 / _TURNS).tolist():
        places = np.rint((azimuths + turn) * steps / 180).astype(int) % steps
        passes += bool(admitted[structures, np.ravel_multi_index(tuple(places), lattice.grid.cell_shape)].any())
    return round(passes / _TURNS, 3)


def _one_by_one(sweep: Sweep, sks_data: Data, rf: TypeAnswer, sks: TypeAnswer) -> float:
    assert rf.samples
    squares, misfit = rf.samples.squares["rf"][:, 0], model_misfits(sweep, {"sks": sks_data})["sks"]
    points = rf.samples.points[squares <= max(rf.region_level**2, squares.min())]
    models = [rf.samples.space.model(point, 0) for point in points[:: -(-2 * len(points) // _MOST_STRUCTURES)]]

    def turned(model: Model, turn: float) -> Model:
        layers = (replace(each, azimuth=each.azimuth + turn, strike=each.strike + turn) for each in model.layers)
        return Model(tuple(layers), model.half_space)

    turns = (np.arange(_TURNS) * 360 / _TURNS).tolist()
    least = [dipping.squared_misfits(misfit, [turned(model, turn) for model in models]).min() for turn in turns]
    return round(float(np.mean(np.array(least) <= sks.region_level**2)), 3)
