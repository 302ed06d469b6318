"""The layers that are fitted, what is expected of them, and the time that a ray spends in each."""

import math

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.location.velocity.inputs import StartingModel
from seisgrid.traveltime.profiles import gradients_of, velocities_in

_CHOSEN_LAYERS = 16
# Rays that dive reach about this fraction of their length.
_DIVE = 0.15
# Standard deviations of the logarithms of vp, and of vp/vs, about the start.
_VP_SPREAD, _RATIO_SPREAD = 0.15, 0.08
# Fractions of the velocity at the top, and of the depths that the rays sample.
_SLOWING, _SLOWED = 0.2, 0.15


def sampled_depths(stations: Floats, sources: Floats) -> tuple[float, float]:
    """Between which most of the rays run, given each one's two ends."""
    depths, lengths = np.r_[stations[:, 2], sources[:, 2]], np.linalg.norm(stations - sources, axis=1)
    top = min(float(np.median(stations[:, 2])), float(np.quantile(depths, 0.25)))
    return top, max(float(np.quantile(depths, 0.99)), top + _DIVE * float(np.quantile(lengths, 0.95)))


def uniform_layers(start: StartingModel, top: float, bottom: float) -> tuple[Floats, Floats]:
    """Tops, and velocities (wave, layer). A half-space or a gradient is cut into layers that thicken downwards."""
    own = start.waves[0].tops
    is_cut = np.any([gradients_of(wave) != 0 for wave in start.waves], axis=0) | (len(own) == 1)
    chosen = top + (bottom - top) * (np.arange(_CHOSEN_LAYERS) / (_CHOSEN_LAYERS - 1)) ** 1.3
    thinnest = chosen[1] - chosen[0]
    chosen = chosen.round(1 - math.floor(math.log10(2 * thinnest))) + 0.0
    # The deepest gradient goes on, for the few rays that dive farther.
    chosen = np.r_[chosen, chosen[-1] + (chosen[-1] - chosen[0]) * np.array([0.5, 1.5])] if len(own) > 1 else chosen
    named = [each for each in (start.moho, start.conrad) if each is not None]
    kept = np.union1d(own if len(own) > 1 else [], named)
    is_clear = abs(chosen[:, None] - kept).min(axis=1, initial=np.inf) > thinnest / 2
    tops = np.union1d(kept, chosen[is_clear & is_cut[np.maximum(np.searchsorted(own, chosen, "right") - 1, 0)]])
    # A whole Earth's deeper layers are beyond any ray.
    tops = tops[: max(1, np.searchsorted(tops, start.depths[1]))] if is_cut.any() else tops
    return tops, np.array([velocities_in(wave, _middles(tops)) for wave in start.waves])


def prior_covariance(tops: Floats, thickness: float) -> Floats:
    """Of the logarithms of vp and then vs. Layers err alike if they are near, against the `thickness` that rays sample.

    So thin layers do not swing against one another, and vs follows vp where S says nothing.
    """
    middles = _middles(tops)
    alike = np.exp(-abs(middles[:, None] - middles) / thickness)
    return np.kron(_VP_SPREAD**2 + np.diag([0, _RATIO_SPREAD**2]), alike)


def slower_above(tops: Floats, velocities: Floats, span: Floats) -> Floats:
    """A start away from the commonest false minimum: a fast top, with events too shallow."""
    return velocities * (1 - _SLOWING * np.exp(-np.maximum(_middles(tops) - span[0], 0) / (_SLOWED * np.ptp(span))))


def _middles(tops: Floats) -> Floats:
    return tops + np.diff(tops, append=tops[-1]) / 2


def layer_times(tops: Floats, speeds: Floats, stations: Floats, sources: Floats, times: Floats, p: Floats) -> Floats:
    """The seconds (ray, layer) in each layer, which by Fermat's principle are −∂time/∂ln(velocity).

    A ray has its time and its parameter `p`. `speeds` (ray, layer, 2) hold at a layer's top and bottom, and differ
    only by a sphere's flattening.
    """
    edges = np.r_[-np.inf, tops[1:], np.inf]

    def thicknesses(upper: Floats, lower: Floats) -> Floats:
        return np.maximum(np.minimum(lower[:, None], edges[1:]) - np.maximum(upper[:, None], edges[:-1]), 0)

    upper, lower = np.sort([stations[:, 2], sources[:, 2]], axis=0)
    offsets, speed, p = np.hypot(*(sources - stations).T[:2]), speeds[..., 0], p[:, None]
    cosines = np.sqrt(np.maximum(1 - (p * speed) ** 2, 1e-12))
    crossed = thicknesses(upper, lower + 1e-9 * offsets + 1e-12)
    # A ray that would fall short on the direct way runs along the layer whose velocity is 1/p.
    misses = np.maximum(p * speed - 1, 1 - p * speeds[..., 1]).clip(1e-9)
    refractors, reaches = misses.argmin(axis=1), np.sum(crossed * p * speed / cosines, axis=1)
    is_refracted = (reaches < 0.995 * offsets) & (misses.min(axis=1) < 1e-4)
    detours = thicknesses(lower, edges[refractors]) + thicknesses(edges[refractors + 1], upper)
    seconds = (crossed + 2 * is_refracted[:, None] * detours) / (speed * cosines)
    along = np.flatnonzero(is_refracted), refractors[is_refracted]
    seconds[along] = 0
    seconds[along] = np.maximum(times - seconds.sum(axis=1), 0)[is_refracted]
    return seconds * (times / np.maximum(seconds.sum(axis=1), 1e-300))[:, None]
