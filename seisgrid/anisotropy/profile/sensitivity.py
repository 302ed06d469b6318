"""Sensitivity kernels: what weak anisotropy in each cell of depth adds to the harmonics."""

from dataclasses import dataclass, replace

import numpy as np

from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.profile.backgrounds import MANTLE_KM, weakly_anisotropic
from seisgrid.anisotropy.profile.harmonics import HarmonicData
from seisgrid.anisotropy.sweep.kernels.predictors import flat_predictor
from seisgrid.arrays import Booleans, Floats

_CRUST_CELL_KM, _MANTLE_CELL_KM = 2.0, 4.0
# Small enough to act linearly in one cell, and large enough for float32.
_WEAK = 0.01


@dataclass(frozen=True)
class Kernels:
    """Cells lie between the `edges`, in km, from the base of any sediment down. The first `crustal` are the crust's.

    `matrix` (data, harmonic, part, cell) takes a profile to the `HarmonicData` that it makes.
    """

    background: Model
    edges: Floats
    crustal: int
    matrix: Floats

    @property
    def depths(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def in_crust(self) -> Booleans:
        return np.arange(len(self.depths)) < self.crustal

    def predict(self, profile: Floats) -> Floats:
        return np.tensordot(self.matrix, profile, 3)


def kernels_in(background: Model, data: HarmonicData) -> Kernels:
    *cover, crust, mantle = background.layers
    in_crust = np.linspace(0, crust.thickness, max(round(crust.thickness / _CRUST_CELL_KM), 2) + 1)
    in_mantle = np.arange(0, MANTLE_KM + 1e-6, _MANTLE_CELL_KM)

    def traces(plunge: float, back_azimuths: list[float]) -> Floats:
        """(back azimuth, R and T, waveform, cell) for an axis to the north, for each unit of anisotropy."""
        cell = replace(weakly_anisotropic(crust, _WEAK), thickness=in_crust[1], plunge=plunge)
        stacks = [
            (replace(crust, thickness=top), cell, replace(crust, thickness=crust.thickness - top - cell.thickness))
            for top in in_crust[:-1].tolist()
        ]
        cell = replace(weakly_anisotropic(mantle, _WEAK), thickness=_MANTLE_CELL_KM, plunge=plunge)
        stacks += [(crust, replace(mantle, thickness=top), cell) for top in in_mantle[:-1].tolist()]
        predictor = flat_predictor(data.rf, data.operator, 8)
        waves = replace(
            predictor.waves, slownesses=predictor.waves.slownesses[:3], back_azimuths=np.array(back_azimuths, float)
        )
        found = replace(predictor, waves=waves).traces(
            [Model((*cover, *each), background.half_space) for each in stacks]
        )
        return np.moveaxis(found.reshape(len(stacks), 3, 2, -1), 0, -1) / _WEAK

    # By mirror symmetry R varies as cos kφ and T as sin kφ, so three directions give both.
    (north, east, south), (along, oblique, across) = traces(45.0, [0, 90, 180]), traces(0.0, [0, 45, 90])
    by_harmonic = (((north[0] - south[0]) / 2, east[1]), ((along[0] - across[0]) / 2, oblique[1]))
    waveforms, cells = east[1].shape
    matrix = np.zeros((2, 2, 2, waveforms, 2, 2, cells))
    for harmonic, (radial, transverse) in enumerate(by_harmonic):
        (cos_r, cos_t), (sin_r, sin_t) = matrix[harmonic, :, :, :, harmonic]
        cos_r[:, 0], sin_r[:, 1], cos_t[:, 1], sin_t[:, 0] = radial, radial, -transverse, transverse
    edges = sum(each.thickness for each in cover) + np.r_[in_crust, crust.thickness + in_mantle[1:]]
    return Kernels(background, edges, len(in_crust) - 1, matrix.reshape(-1, 2, 2, cells))


def coefficients_of(model: Model, depths: Floats) -> Floats:
    """A layered model's profile at these depths, in km."""
    values = [(each.anisotropy, each.azimuth, each.plunge) for each in model.layers]
    inside = np.searchsorted(np.cumsum([each.thickness for each in model.layers]), depths, "right")
    return coefficients(*np.array([*values, (0, 0, 0)])[inside].T)


def coefficients(anisotropy: Floats, azimuth: Floats, plunge: Floats) -> Floats:
    """(harmonic, part, ...), for angles in degrees."""
    azimuth, plunge = np.radians(azimuth), np.radians(plunge)
    sizes = anisotropy * np.sin(2 * plunge), anisotropy * np.cos(plunge) ** 2
    return np.array([[size * np.cos(k * azimuth), size * np.sin(k * azimuth)] for k, size in enumerate(sizes, 1)])
