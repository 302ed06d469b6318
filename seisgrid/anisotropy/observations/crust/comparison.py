"""The job's crust beside the measured one, and what scales the one to the other."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seisgrid.anisotropy.grid import LayerGrid
from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.observations.crust.hk_stack import USUAL_VP, measure_crust
from seisgrid.anisotropy.observations.data.prepared import MeasuredCrust
from seisgrid.anisotropy.observations.receiver_functions.deconvolution import ReceiverFunction
from seisgrid.arrays import Floats

# In km/s. Slower layers are sediment.
_SLOWEST_BASEMENT = 5.0


def crust_under(functions: Sequence[ReceiverFunction], job: Job, follows_the_ray: bool) -> MeasuredCrust:
    """Measured with the vp that the job gives, and beside the job's own crust."""
    layers = job.grid().crust
    stated, mean_vp = _stated_crust(layers) if any(layer.thickness[-1] for layer in layers) else (None, USUAL_VP)
    basement = [layer for layer in layers if np.median(layer.vp) >= _SLOWEST_BASEMENT and layer.thickness[-1]]
    vp = _mean_vp(basement, np.array([layer.thickness.mean() for layer in basement])) if basement else USUAL_VP
    crust = measure_crust(functions, round(job.crust.vp or vp, 3), follows_the_ray)
    crust = replace(crust, stated=stated, is_wanted=job.crust.use == "measured")
    if not crust.is_wanted or crust.doubt or stated is None:
        return crust
    # With sediment, the layers take the whole crust's times of P and S, so that conversions below it come on time.
    basement_km = crust.thickness - (crust.sediment.thickness if crust.sediment else 0)
    p_time, s_time = basement_km / crust.vp * np.array([1, crust.vp_vs])
    if crust.sediment:
        p_time, s_time = p_time + crust.sediment.thickness / crust.sediment.vp, s_time + crust.sediment.two_way_time / 2
    measured = crust.thickness * np.array([1, 1 / p_time, 1 / s_time])
    return replace(crust, factors=measured / [stated[0].mean(), mean_vp, mean_vp / stated[1].mean()])


def _stated_crust(layers: Sequence[LayerGrid]) -> tuple[Floats, float]:
    """The least and greatest thickness and vp/vs of the job's crust, as rows, and its mean vp."""
    weights = np.maximum([np.median(layer.thickness) for layer in layers], 1e-6)
    thicknesses = [sum(layer.thickness[end] for layer in layers) for end in (0, -1)]
    ratios = [
        weights @ [1 / layer.vs[-1 - end] for layer in layers] / (weights @ [1 / layer.vp[end] for layer in layers])
        for end in (0, -1)
    ]
    return np.array([thicknesses, ratios]), _mean_vp(layers, weights)


def _mean_vp(layers: Sequence[LayerGrid], thicknesses: Floats) -> float:
    """That which gives the same vertical travel time."""
    return float(thicknesses.sum() / (thicknesses @ [1 / np.median(layer.vp) for layer in layers]))
