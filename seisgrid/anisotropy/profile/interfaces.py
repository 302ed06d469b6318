"""The jumps in the profile that the data require, and how large a one could have hidden."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from seisgrid.anisotropy.profile.backgrounds import ps_delays
from seisgrid.anisotropy.profile.crusts import CrustEnsemble
from seisgrid.anisotropy.profile.gaussian import Gaussian, Polar, layer_numbers, posterior, prior
from seisgrid.anisotropy.profile.sensitivity import Kernels
from seisgrid.arrays import Booleans, Floats

# A jump is the mean below an edge less that above, each over so many widths of the pulse and at least two cells.
# With gauss = 1 that is about 10 km in the crust, and 12 km in the mantle.
_WINDOW = 0.75
# An interface is looked for within so many cells of the largest jump. The Moho is that much likelier than the others.
_NEAR, _MOHO_ODDS = 2, 20.0
# Depths in the mantle rest on velocities that are known to about the first of these fractions. A fast horizontal axis
# shortens the time of Ps by as much again, so an interface may be deeper by the second.
_DEPTH_ERRORS = np.array([0.04, 0.1])
# Noise exceeds this χ², of two degrees of freedom, once in 1,800 times; a profile has about 50 independent jumps.
_CLAIM = 15.0
_MOST_INTERFACES = 8
# A conversion is seen if it comes so many seconds before the window's end.
_PULSE_SECONDS = 1.5
# A jump whose expected χ² is this much over the bar is claimed four times in five.
_POWER = 1.4


@dataclass(frozen=True)
class Interface:
    """c₁ or c₂, below less above, is `size` × e^(i × `harmonic` × `azimuth`). Ranges and errors are for 95%.

    Depths are in km, angles in degrees, and the `delay` of Ps in seconds at 0.06 s/km.
    """

    depth: float
    depth_range: tuple[float, float]
    delay: float
    harmonic: int
    size: float
    size_error: float
    azimuth: float
    azimuth_error: float
    chi_square: float


def find_interfaces(ensemble: CrustEnsemble) -> tuple[list[Interface], Gaussian]:
    """With the profile in which they are sharp.

    A smooth prior blurs a jump, and rings beside it. So the clearest is claimed first, and the prior is cut there
    before the next is looked for.
    """
    kernels = ensemble.kernels[0]
    open_edges, breaks, claims = np.tile(_seen_edges(ensemble), (2, 1)), list[tuple[int, int]](), []
    (profile, weights), delays = ensemble.profile(), ps_delays(kernels.background, kernels.edges[:-1])
    while len(breaks) < _MOST_INTERFACES:
        by_edge = np.array([chi_squares(*profile.sums(k, jump_weights(ensemble, k, breaks))) for k in (1, 2)])
        row, peak = (int(each) for each in np.unravel_index(np.argmax(by_edge * open_edges), by_edge.shape))
        if not open_edges[row, peak] or by_edge[row, peak] <= _CLAIM:
            break
        near = [edge for edge in np.flatnonzero(open_edges[row]).tolist() if abs(edge - peak) <= _NEAR]
        chances = _chances(ensemble, ensemble.kernels[int(np.argmax(weights))], breaks, row + 1, near)
        edge = near[int(np.argmax(chances))]
        breaks.append((row + 1, edge))
        claims.append((near, chances, float(by_edge[row, peak])))
        profile, weights = ensemble.profile(breaks)
        # What jumps the same way within a pulse of it is the same interface.
        jumps = profile.sums(row + 1, jump_weights(ensemble, row + 1, breaks))[0]
        is_same = (abs(delays - delays[edge]) < ensemble.data.pulse_width) & (jumps @ jumps[edge] > 0)
        open_edges[row] &= ~is_same & (abs(np.arange(len(delays)) - edge) > _NEAR)

    found = []
    for (harmonic, edge), (near, chances, chi_square) in zip(breaks, claims, strict=True):
        (jump,), (covariance,) = profile.sums(harmonic, jump_weights(ensemble, harmonic, breaks)[[edge]])
        polar = Polar.of(jump, covariance, harmonic)
        interface = Interface(
            round(float(kernels.edges[edge]), 1),
            _depth_range(ensemble, weights, edge, near, chances),
            round(float(ps_delays(kernels.background, kernels.edges[edge])), 2),
            harmonic,
            **asdict(polar),
            chi_square=round(chi_square, 1),
        )
        found.append(interface)
    return sorted(found, key=lambda each: (each.depth, each.harmonic)), profile


def jump_weights(ensemble: CrustEnsemble, harmonic: int, breaks: Sequence[tuple[int, int]] = ()) -> Floats:
    """(edge, cell), for each cell's top. A mean stops at the Moho and at `breaks`. There is no jump at the first."""
    kernels, rf = ensemble.kernels[0], ensemble.data.rf
    cells, delays = np.arange(len(kernels.depths)), ps_delays(kernels.background, kernels.edges, rf.slowness)
    window = _WINDOW * ensemble.data.pulse_width
    offsets = cells - cells[:, None]
    is_near = (abs((delays[1:] + delays[:-1]) / 2 - delays[:-1, None]) < window) | (abs(offsets + 0.5) < 2)
    layers = layer_numbers(kernels, harmonic, breaks)
    below = is_near & (offsets >= 0) & (layers == layers[:, None])
    above = is_near & (offsets < 0) & (layers == np.roll(layers, 1)[:, None])
    return below / below.sum(axis=1, keepdims=True) - above / np.maximum(above.sum(axis=1, keepdims=True), 1)


def chi_squares(means: Floats, covariances: Floats) -> Floats:
    return np.sum(means * np.linalg.solve(covariances, means[..., None])[..., 0], axis=-1)


def detection_limits(ensemble: CrustEnsemble, profile: Gaussian) -> Floats:
    """At each cell's top, the least step in c₂ that would be claimed, whatever its azimuth. NaN where none is seen."""
    kernels, data = ensemble.kernels[0], ensemble.data
    cells, jumps = len(kernels.depths), jump_weights(ensemble, 2)
    before, (after, _) = prior(kernels, ensemble.sizes), ensemble.profile()
    matrix = kernels.matrix.reshape(len(data.observed), -1)
    spread = matrix @ before.covariance
    resolution = spread.T @ np.linalg.solve(spread @ matrix.T + ensemble.sizes.noise * data.covariance, matrix)
    steps = np.triu(np.ones((cells, cells)))
    seen = np.einsum(
        "sc,pcqd,sd->spq", jumps, resolution.reshape(2, 2, cells, 2, 2, cells)[1, :, :, 1], steps, optimize=True
    )
    weakest = np.linalg.eigvalsh(seen.mT @ np.linalg.solve(after.sums(2, jumps)[1], seen))[:, 0]
    # The anisotropy above splits a conversion, at worst into two halves that lie apart.
    splitting = np.linalg.norm(np.cumsum(profile.mean[1] * kernels.s_times, axis=1), axis=0)
    weakening = np.minimum(np.hypot(1, 2 * splitting / data.pulse_width), 2)
    return np.where(_seen_edges(ensemble), weakening * np.sqrt(_POWER * _CLAIM / np.maximum(weakest, 1e-12)), np.nan)


def _seen_edges(ensemble: CrustEnsemble) -> Booleans:
    kernels, rf = ensemble.kernels[0], ensemble.data.rf
    delays = ps_delays(kernels.background, kernels.edges[:-1], rf.slowness)
    return (np.arange(len(delays)) > 0) & (delays >= rf.times[0]) & (delays <= rf.times[-1] - _PULSE_SECONDS)


def _chances(
    ensemble: CrustEnsemble, kernels: Kernels, breaks: list[tuple[int, int]], harmonic: int, edges: list[int]
) -> Floats:
    """That the next break lies at each of these edges."""
    trials = ([(own, ensemble.edge_in(kernels, at)) for own, at in (*breaks, (harmonic, edge))] for edge in edges)
    log_evidences = np.array([posterior(ensemble.data, kernels, ensemble.sizes, each)[1] for each in trials])
    chances = np.exp(log_evidences - log_evidences.max()) * np.where(
        np.equal(edges, ensemble.kernels[0].crustal), _MOHO_ODDS, 1
    )
    return chances / chances.sum()


def _depth_range(
    ensemble: CrustEnsemble, weights: Floats, edge: int, near: list[int], chances: Floats
) -> tuple[float, float]:
    """Over the edges where it may lie and the crusts, and beyond by what the velocities leave open."""
    edges = ensemble.kernels[0].edges
    depths = np.array([[each.edges[ensemble.edge_in(each, at)] for at in near] for each in ensemble.kernels])
    ends = np.quantile(depths, [0.025, 0.975], method="inverted_cdf", weights=np.outer(weights, chances))
    cell, moho = edges[edge + 1] - edges[edge], edges[ensemble.kernels[0].crustal]
    above, below = np.maximum(cell / 2, _DEPTH_ERRORS * (edges[edge] - moho))
    return round(float(min(ends[0], edges[edge]) - above), 1), round(float(max(ends[1], edges[edge]) + below), 1)
