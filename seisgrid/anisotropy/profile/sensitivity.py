"""Sensitivity kernels: what weak anisotropy in each cell of depth adds to the harmonics."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev

from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.misfit import EventRays
from seisgrid.anisotropy.profile.backgrounds import MANTLE_KM, ps_delays, weakly_anisotropic
from seisgrid.anisotropy.profile.harmonics import HarmonicData
from seisgrid.anisotropy.sweep.kernels.predictors import RfPredictor, ray_predictor
from seisgrid.arrays import Booleans, Floats

_CRUST_CELL_KM, _MANTLE_CELL_KM = 2.0, 4.0
# Small enough to act linearly in one cell, and large enough for float32.
_WEAK = 0.01
# After moveout a crust's multiples shift by about so many seconds for each s/km. A shift by the pulse's width needs so
# many nodes of slowness.
_MULTIPLES_SHIFT, _NODES_A_PULSE, _MOST_NODES = 70.0, 2.5, 8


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

    @property
    def s_times(self) -> Floats:
        """The seconds that vertical S takes to cross each cell."""
        *_, crust, mantle = self.background.layers
        return np.diff(self.edges) / np.where(self.in_crust, crust.vs, mantle.vs)

    def predict(self, profile: Floats) -> Floats:
        return np.tensordot(self.matrix, profile, 3)


def kernels_in(background: Model, data: HarmonicData) -> Kernels:
    """Moveout aligns conversions but not multiples, so each event's kernels are those of its own slowness."""
    *cover, crust, mantle = background.layers
    in_crust = np.linspace(0, crust.thickness, max(round(crust.thickness / _CRUST_CELL_KM), 2) + 1)
    in_mantle = np.arange(0, MANTLE_KM + 1e-6, _MANTLE_CELL_KM)
    nodes, at_events = _slowness_nodes(data)

    def traces(plunge: float, back_azimuths: list[float]) -> Floats:
        """(back azimuth, R and T, slowness, waveform, cell) for an axis to the north, for each unit of anisotropy."""
        cell = replace(weakly_anisotropic(crust, _WEAK), thickness=in_crust[1], plunge=plunge)
        stacks = [
            (replace(crust, thickness=top), cell, replace(crust, thickness=crust.thickness - top - cell.thickness))
            for top in in_crust[:-1].tolist()
        ]
        cell = replace(weakly_anisotropic(mantle, _WEAK), thickness=_MANTLE_CELL_KM, plunge=plunge)
        stacks += [(crust, replace(mantle, thickness=top), cell) for top in in_mantle[:-1].tolist()]
        predictor = _predictor(background, data, np.repeat(back_azimuths, len(nodes)), np.tile(nodes, 3))
        found = predictor.at_events @ predictor.traces(
            [Model((*cover, *each), background.half_space) for each in stacks]
        )
        return found.reshape(len(stacks), 3, len(nodes), 2, -1).transpose(1, 3, 2, 4, 0) / _WEAK

    # By mirror symmetry R varies as cos kφ and T as sin kφ, so three directions give both.
    (north, east, south), (along, oblique, across) = traces(45.0, [0, 90, 180]), traces(0.0, [0, 45, 90])
    by_harmonic, parts = (((north[0] - south[0]) / 2, east[1]), ((along[0] - across[0]) / 2, oblique[1])), []
    for harmonic, (radial, transverse) in enumerate(by_harmonic, 1):
        angles = harmonic * np.radians(data.back_azimuths)
        cos, sin = (data.weights * wave(angles) @ at_events for wave in (np.cos, np.sin))
        on_r, on_t = np.tensordot([cos, sin], radial, 1), np.tensordot([sin, -cos], transverse, 1)
        parts.append(np.stack([on_r, on_t], axis=2).reshape(2, len(data.observed), -1))
    edges = sum(each.thickness for each in cover) + np.r_[in_crust, crust.thickness + in_mantle[1:]]
    return Kernels(background, edges, len(in_crust) - 1, np.moveaxis(np.array(parts), 2, 0).copy())


def _slowness_nodes(data: HarmonicData) -> tuple[Floats, Floats]:
    """Chebyshev's, and the weights (event, node) that interpolate between them."""
    middle, reach = (data.slownesses.max() + data.slownesses.min()) / 2, max(np.ptp(data.slownesses) / 2, 1e-6)
    degree = min(round(_NODES_A_PULSE * 2 * reach * _MULTIPLES_SHIFT / data.pulse_width), _MOST_NODES - 1)
    nodes = chebyshev.chebpts1(degree + 1)
    at_events = chebyshev.chebvander((data.slownesses - middle) / reach, degree)
    return middle + reach * nodes, at_events @ np.linalg.inv(chebyshev.chebvander(nodes, degree))


def _predictor(background: Model, data: HarmonicData, back_azimuths: Floats, slownesses: Floats) -> RfPredictor:
    """For these rays, moved out as the data were."""
    times, depths = data.rf.times, np.cumsum([0, *(layer.thickness for layer in background.layers)])
    reference, sources = ps_delays(background, depths, data.rf.slowness), []
    for delays in (ps_delays(background, depths, slowness) for slowness in slownesses.tolist()):
        beyond = np.maximum(times - reference[-1], 0) * delays[-1] / reference[-1]
        sources.append(np.minimum(times, 0) + np.interp(times, reference, delays) + beyond)
    rays = EventRays(slownesses, np.array(sources), np.zeros(np.shape(sources)))
    return ray_predictor(replace(data.rf, back_azimuths=back_azimuths, rays=rays), data.operator.basis, 0.0, 0.0)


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
