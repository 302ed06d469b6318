"""Burmin's guaranteed bound, and what else a network offers at each source: the plain definitions.

If no pick is wrong by more than ρ|Δτ|, the linear solution (X, Y, v t0) is off by at most J |Δτ|, with
J = ‖K⁺‖ ‖R v ρ‖ in km/s. K's rows are (x, y, −R) less their mean. On the sphere they are the
stations' unit vectors, and sin Δ stands for R.

In three dimensions the system is that of least squares, for (X, Y, Z). K's rows are the unit vectors from the
source to the sensors less their mean, and J = ‖K⁺‖ ‖v ρ‖.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from seisgrid.arrays import Floats, Integers, Rows
from seisgrid.formats.earth import EARTH_RADIUS, azimuthal_gap, local_axes
from seisgrid.network.problem import Assumptions, Sources, StationArrays


class NoBound(IntEnum):
    """Why a source has no bound. Blocks store the numbers."""

    NONE, TOO_FEW, ONE_LINE, ONE_CONIC, GREAT_CIRCLE, AT_STATION_LEVEL, ONE_CONE = range(7)


NOTES: dict[int, str] = {
    NoBound.NONE: "",
    NoBound.TOO_FEW: "too few stations detect it",
    NoBound.ONE_LINE: "the stations that count lie on one line",
    NoBound.ONE_CONIC: "the stations that count are all at one distance from it, or on one conic about it",
    NoBound.GREAT_CIRCLE: "the stations that count lie on one great circle",
    NoBound.AT_STATION_LEVEL: "a source at the stations' level has no bound on its depth",
    NoBound.ONE_CONE: "the stations that count lie in one plane with it, or on one cone about it",
}
# Below this ratio of K's singular values, rounding of the coordinates decides the answer.
SINGULAR = 1e-4
# In km. Points nearer than this are one.
_TOUCHING = 1e-9


@dataclass(frozen=True)
class Evaluation(Rows):
    """One value a source; infinite where there is no bound. `reasons` are those of `NoBound`.

    `critical` is the station whose loss raises J most, or −1. `losses` (stations, 4) sums over the
    sources, by their weights: the log of J's growth, the weight that has one, the weight that loses its
    bound, and the rise of the least magnitude.
    """

    bound: Floats
    depth_bound: Floats
    inverse_norm: Floats
    condition: Floats
    gap: Floats
    min_magnitude: Floats
    counted: Integers
    reasons: Integers
    critical: Integers
    losses: Floats


def evaluate(sources: Sources, stations: StationArrays, assumptions: Assumptions) -> Evaluation:
    east, north, up = np.einsum("sij,nj->isn", local_axes(sources.latitudes, sources.longitudes), stations.vectors)
    arcs, azimuths = np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)
    epicentral, below = EARTH_RADIUS * arcs, sources.depths[:, None] + stations.elevations
    offsets = np.stack([epicentral * np.sin(azimuths), epicentral * np.cos(azimuths), below], axis=-1)
    distances = np.hypot(epicentral, below)
    thresholds = stations.terms + assumptions.attenuation(epicentral, below)
    counts = np.ones(arcs.shape, bool) if assumptions.magnitude is None else thresholds <= assumptions.magnitude
    depths = below.mean(axis=1)
    if assumptions.on_sphere:
        rows, levers = np.broadcast_to(stations.vectors, (*arcs.shape, 3)), np.sin(arcs)
    elif assumptions.in_3d:
        rows = offsets / np.where(distances > _TOUCHING, distances, np.inf)[..., None]
        levers = np.ones(arcs.shape)
    else:
        levers = np.hypot(epicentral, depths[:, None])
        rows = np.dstack([offsets[..., :2], -levers])
    counted = counts.sum(axis=1)
    mean = np.sum(rows * counts[..., None], axis=1) / np.maximum(counted, 1)[:, None] * (not assumptions.on_sphere)
    matrix = (rows - mean[:, None]) * counts[..., None]
    normal, squares = matrix.mT @ matrix, (levers * assumptions.velocity * stations.errors) ** 2 * counts
    least_count = 3 if assumptions.on_sphere else 4
    inverse_norm, condition = _conditioning(normal, counted >= least_count)
    bound = _times(inverse_norm, np.sqrt(squares.sum(axis=1)))

    growth = 1.0 if assumptions.on_sphere else (counted / np.maximum(counted - 1, 1))[:, None, None, None]
    without = normal[:, None] - growth * matrix[..., :, None] * matrix[..., None, :]
    rest = np.sqrt(np.maximum(squares.sum(axis=1, keepdims=True) - squares, 0))
    bounds_without = _times(_conditioning(without, counted[:, None] - counts >= least_count)[0], rest)

    causes = {
        NoBound.TOO_FEW: counted < least_count,
        NoBound.NONE: np.isfinite(bound),
        NoBound.GREAT_CIRCLE: assumptions.on_sphere,
        NoBound.ONE_LINE: _on_one_line(offsets if assumptions.in_3d else offsets[..., :2], counts),
        NoBound.ONE_CONE: assumptions.in_3d,
    }
    reasons = np.select(list(causes.values()), list(causes), NoBound.ONE_CONIC)
    depth_bound = np.full(len(bound), np.inf)
    if assumptions.in_3d:
        good = reasons == NoBound.NONE
        depth_bound[good] = np.sum(abs(np.linalg.solve(normal[good], matrix[good].mT)[:, 2]) * squares[good] ** 0.5, 1)
    elif not assumptions.on_sphere:
        reasons[(reasons == NoBound.NONE) & (abs(depths) < _TOUCHING)] = NoBound.AT_STATION_LEVEL
        good = reasons == NoBound.NONE
        # Depth follows from the mean of R² − d², and is linear in the timing errors to first order.
        through_solution = (matrix[good] @ np.linalg.solve(normal[good], mean[good, :, None]))[..., 0]
        leverage = abs(1 / counted[good, None] - through_solution) * np.sqrt(squares[good])
        depth_bound[good] = leverage.sum(axis=1) / abs(depths[good])

    min_magnitude, rises = _detection(thresholds, assumptions.min_stations)
    is_aside = epicentral > 1e-7 * distances.max(axis=1, keepdims=True)
    return Evaluation(
        bound=bound,
        depth_bound=depth_bound,
        inverse_norm=inverse_norm,
        condition=condition,
        gap=azimuthal_gap(np.where(counts & is_aside, np.degrees(azimuths), np.nan)),
        min_magnitude=min_magnitude,
        counted=counted,
        reasons=reasons,
        critical=np.where(np.isfinite(bound), np.argmax(bounds_without, axis=1), -1),
        losses=_losses(sources.weights, bound, bounds_without, rises),
    )


def _on_one_line(offsets: Floats, counts: Floats) -> Floats:
    mean = np.sum(offsets * counts[..., None], axis=1) / np.maximum(counts.sum(axis=1), 1)[:, None]
    spread = (offsets - mean[:, None]) * counts[..., None]
    eigenvalues = np.linalg.eigvalsh(spread.mT @ spread)
    return eigenvalues[:, -2] <= SINGULAR**2 * 1e2 * eigenvalues[:, -1]


def _conditioning(normal: Floats, enough: Floats) -> tuple[Floats, Floats]:
    """‖K⁺‖ and K's condition number, from KᵀK."""
    eigenvalues = np.linalg.eigvalsh(normal)
    sound = enough & (eigenvalues[..., 0] > np.maximum(SINGULAR**2 * eigenvalues[..., -1], _TOUCHING**2))
    least = np.sqrt(np.where(sound, eigenvalues[..., 0], 1))
    return np.where(sound, 1 / least, np.inf), np.where(sound, np.sqrt(abs(eigenvalues[..., -1])) / least, np.inf)


def _times(norm: Floats, size: Floats) -> Floats:
    return norm * np.where(np.isfinite(norm), size, 1)


def _detection(thresholds: Floats, needed: int) -> tuple[Floats, Floats]:
    """The least magnitude that `needed` stations detect, and how much it rises without each station."""
    ordered = np.pad(np.sort(thresholds, axis=1), ((0, 0), (0, needed + 1)), constant_values=np.inf)
    least, following = ordered[:, needed - 1], ordered[:, needed]
    rise = np.subtract(following, least, out=np.zeros(len(least)), where=np.isfinite(following))
    return np.where(np.isnan(thresholds[:, 0]), np.nan, least), (thresholds <= least[:, None]) * rise[:, None]


def _losses(weights: Floats, bound: Floats, bounds_without: Floats, rises: Floats) -> Floats:
    had = (np.isfinite(bound) & (bound > 0))[:, None]
    keeps = had & np.isfinite(bounds_without) & (bounds_without > 0)
    ratios = np.divide(bounds_without, bound[:, None], out=np.ones(keeps.shape), where=keeps)
    return np.stack([weights @ each for each in (np.log(ratios), keeps, had & ~keeps, rises)], axis=1)
