"""Where to start a fit: the candidates that are one change away from another."""

import itertools
from dataclasses import replace

import numpy as np

from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.profile.harmonics import HarmonicData
from seisgrid.anisotropy.profile.sensitivity import Kernels, coefficients
from seisgrid.anisotropy.selection.candidates import STRONGEST, THICKNESSES, USUAL, Candidate, Zone
from seisgrid.arrays import Floats

_AZIMUTHS, _PLUNGES = np.arange(0.0, 360, 15), np.array([0.0, 20, 40, 55, 70])


class LayerFinder:
    """The profile's kernels, summed from the top down, give every single layer by a difference."""

    def __init__(self, data: HarmonicData, kernels: Kernels) -> None:
        self._kernels = kernels
        sums = np.cumsum(np.tensordot(data.whitening, self._kernels.matrix, 1), axis=-1)
        self._sums = np.pad(sums.reshape(len(sums), 4, -1), ((0, 0), (0, 0), (1, 0)))
        self._plunges, self._azimuths = (each.ravel() for each in np.meshgrid(_PLUNGES, _AZIMUTHS, indexing="ij"))
        self._axes = coefficients(np.ones(1), self._azimuths, self._plunges).reshape(4, -1)
        products = np.tensordot(self._sums, self._sums, (0, 0))
        gram = np.einsum("ad,bd,aebf->def", self._axes, self._axes, products, optimize=True)
        own = np.diagonal(gram, axis1=1, axis2=2)
        self._norms = own[:, :, None] + own[:, None, :] - 2 * gram

    def added(self, base: Candidate, residual: Floats, weight: float, zone: Zone, count: int) -> list[Candidate]:
        """The best few with one more layer, in an isotropic part of the zone. Each lies at other depths.

        `residual` is the base's, and `weight` that of its square.
        """
        along = -weight * self._axes.T @ np.tensordot(residual, self._sums, 1)
        along, norms = along[:, None, :] - along[:, :, None], weight * self._norms + USUAL[zone] ** -2
        strengths = np.clip(along / norms, -STRONGEST[zone] * base.is_tilted, STRONGEST[zone])
        gains = (2 * strengths * along - strengths**2 * norms) * ((self._plunges == 0) | base.is_tilted)[:, None, None]
        depths, gaps = self._depths(base), self._gaps(base, zone)
        inside = {number: (depths >= top - 1.5) & (depths <= bottom + 1.5) for number, (top, bottom) in gaps.items()}
        gains *= sum(np.outer(each, each) for each in inside.values()) * (
            depths - depths[:, None] > THICKNESSES[zone][0]
        )
        found: list[Candidate] = []
        while len(found) < count and gains.max() > 0:
            axis, top, bottom = (int(each) for each in np.unravel_index(np.argmax(gains), gains.shape))
            number = next(number for number, each in inside.items() if each[top] and each[bottom])
            medium = base.model.layers[number] if number < len(base.zones) else self._kernels.background.layers[-1]
            layer = replace(
                medium,
                anisotropy=strengths[axis, top, bottom],
                azimuth=self._azimuths[axis],
                plunge=self._plunges[axis],
            )
            (start, end), least = gaps[number], THICKNESSES[zone][0]
            upper = depths[top] if depths[top] - start > least else start
            lower = depths[bottom] if end - depths[bottom] > least else end
            parts = zip((medium, layer, medium), np.diff([start, upper, lower, end]).tolist(), strict=True)
            found.append(
                base.with_layers(number, number + 1, [replace(each, thickness=km) for each, km in parts if km], zone)
            )
            gains[:, max(top - 3, 0) : top + 4, max(bottom - 3, 0) : bottom + 4] = 0
        return found

    def _depths(self, base: Candidate) -> Floats:
        """Of the kernels' edges, with the crust stretched to the candidate's."""
        edges, moho = self._kernels.edges, sum(each.thickness for each in base.model.layers[: base.moho + 1])
        own = edges[self._kernels.crustal]
        return np.interp(edges, [edges[0], own, edges[-1]], [edges[0], moho, edges[-1] + moho - own])

    def _gaps(self, base: Candidate, zone: Zone) -> dict[int, tuple[float, float]]:
        """The top and bottom of each isotropic layer, and of the half-space, by its number."""
        depths = np.cumsum([0, *(each.thickness for each in base.model.layers), 1000]).tolist()
        zones, taken = (*base.zones, "mantle"), base.anisotropic
        return {n: (depths[n], depths[n + 1]) for n, own in enumerate(zones) if own == zone and n not in taken}


def with_a_deeper_layer(base: Candidate, background: Model) -> list[Candidate]:
    """A coarse grid of mantle layers below the base's last, as SKS needs: it has no kernels by depth."""
    nodes, last = itertools.product(range(0, 180, 15), (0.02, 0.045), (40.0, 80.0, 140.0)), len(base.zones)
    layers = (replace(background.layers[-1], azimuth=axis, anisotropy=size, thickness=km) for axis, size, km in nodes)
    return [base.with_layers(last, last, [layer], "mantle") for layer in layers]


def with_two_mantle_layers(base: Candidate, background: Model) -> list[Candidate]:
    nodes, last = itertools.product((40.0, 90.0), (50.0, 110.0), range(0, 180, 20), range(10, 180, 20)), len(base.zones)
    mantle = replace(background.layers[-1], anisotropy=0.03)
    pairs = (
        [replace(mantle, thickness=upper, azimuth=above), replace(mantle, thickness=lower, azimuth=below)]
        for upper, lower, above, below in nodes
    )
    return [base.with_layers(last, last, pair, "mantle") for pair in pairs]


def with_a_dipping_moho(base: Candidate, dip: float) -> list[Candidate]:
    """The stack has the time of Ps about right, whatever it made of the multiples. So vs goes with the thickness."""
    crust = base.model.layers[base.moho]
    factors = np.linspace(0.76, 1.24, 7)
    crusts = [(each, crust.vp / (1 + (crust.vp / crust.vs - 1) / each)) for each in factors.tolist()]
    crusts = [each for each in crusts if abs(each[1] / crust.vs - 1) < 0.12] + [
        (each, crust.vs) for each in factors[::2]
    ]
    return [base.with_moho(strike, dip, *each) for strike in range(0, 360, 30) for each in crusts]


def halved(base: Candidate) -> list[Candidate]:
    """With its strongest layer cut in two, whose axes part a little."""
    if not base.anisotropic:
        return []
    number = max(base.anisotropic, key=lambda each: base.model.layers[each].delay)
    layer = base.model.layers[number]
    halves = [replace(layer, thickness=layer.thickness / 2, azimuth=layer.azimuth + angle) for angle in (-5, 5)]
    return [base.with_layers(number, number + 1, halves, base.zones[number])]


def tilted(base: Candidate) -> list[Candidate]:
    """Set free to tilt: as it is, and with every axis plunging either way."""
    found = [replace(base, is_tilted=True)] * 3
    for number in base.anisotropic:
        found[1:] = [
            each.with_layer(number, plunge=plunge) for each, plunge in zip(found[1:], (-30.0, 30.0), strict=True)
        ]
    return found


def with_other_bases(base: Candidate) -> list[Candidate]:
    """With the deepest mantle layer thinner or thicker, and the same delay: SKS would not mind."""
    layer, last = base.model.layers[-1], len(base.zones) - 1
    factors = (0.5, 0.65, 0.8, 1.25, 1.55, 2.0) if base.zones[-1] == "mantle" else ()
    return [
        base.with_layer(last, thickness=layer.thickness * each, anisotropy=layer.anisotropy / each) for each in factors
    ]


def without_layer(base: Candidate, number: int) -> Candidate:
    return base.with_layer(number, anisotropy=0.0, azimuth=0.0, plunge=0.0)


def without_a_gap(base: Candidate) -> list[Candidate]:
    """With each isotropic layer in turn given to an anisotropic neighbour."""
    found, layers = [], base.model.layers
    for number in base.anisotropic:
        for other in (number - 1, number + 1):
            if 0 <= other < len(layers) and base.zones[other] == base.zones[number] and not layers[other].anisotropy:
                both = replace(layers[number], thickness=layers[number].thickness + layers[other].thickness)
                found.append(base.with_layers(min(number, other), max(number, other) + 1, [both], base.zones[number]))
    return found


def with_the_other_sense(base: Candidate, number: int) -> list[Candidate]:
    """With a slow axis across a layer's fast one, or the reverse."""
    layer = base.model.layers[number]
    across = [(90, 0.0), *[(180, 90 - layer.plunge), (120, 30.0), (-120, 30.0)] * base.is_tilted]
    return [
        base.with_layer(number, anisotropy=-layer.anisotropy, azimuth=layer.azimuth + angle, plunge=plunge)
        for angle, plunge in across
    ]
