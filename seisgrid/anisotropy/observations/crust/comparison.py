"""The job's crust beside the measured one, and what scales the one to the other."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.observations.crust.hk_stack import USUAL_VP, measure_crust
from seisgrid.anisotropy.observations.data.prepared import MeasuredCrust
from seisgrid.anisotropy.observations.receiver_functions.deconvolution import ReceiverFunction
from seisgrid.arrays import Floats

# In km/s. Slower layers are sediment.
_SLOWEST_ROCK = 5.0


def stated_crust(job: Job) -> tuple[Floats, float] | None:
    """The least and greatest thickness and vp/vs of the job's crust, as rows, and its mean vp. None if it has none."""
    layers = job.grid().crust
    if not layers or not any(layer.thickness[-1] for layer in layers):
        return None
    middles = np.array([[np.median(each) for each in (layer.thickness, layer.vp, layer.vs)] for layer in layers])
    shares = np.maximum(middles[:, 0], 1e-6)
    thicknesses = [sum(layer.thickness[end] for layer in layers) for end in (0, -1)]
    ratios = [
        shares @ [1 / layer.vs[-1 - end] for layer in layers] / (shares @ [1 / layer.vp[end] for layer in layers])
        for end in (0, -1)
    ]
    return np.array([thicknesses, ratios]), float(shares.sum() / (shares @ (1 / middles[:, 1])))


def crust_under(functions: Sequence[ReceiverFunction], job: Job, follows_the_ray: bool) -> MeasuredCrust:
    """Measured with the vp that the job gives, and beside the job's own crust."""
    stated, mean_vp = stated_crust(job) or (None, USUAL_VP)
    rock = [layer for layer in job.grid().crust if np.median(layer.vp) >= _SLOWEST_ROCK and layer.thickness[-1]]
    shares = np.array([layer.thickness.mean() for layer in rock])
    rock_vp = float(shares.sum() / (shares @ [1 / np.median(layer.vp) for layer in rock])) if rock else USUAL_VP
    crust = replace(
        measure_crust(functions, round(job.crust.vp or rock_vp, 3), follows_the_ray),
        stated=stated,
        is_wanted=job.crust.use == "measured",
    )
    if not crust.is_wanted or crust.doubt or stated is None:
        return crust
    # With sediment, the layers take the whole crust's times of P and S, so that conversions below it come on time.
    rock_km = crust.thickness - (crust.sediment.thickness if crust.sediment else 0)
    p_time, s_time = rock_km / crust.vp * np.array([1, crust.vp_vs])
    if crust.sediment:
        p_time, s_time = p_time + crust.sediment.thickness / crust.sediment.vp, s_time + crust.sediment.two_way_time / 2
    measured = crust.thickness * np.array([1, 1 / p_time, 1 / s_time])
    return replace(crust, factors=measured / [stated[0].mean(), mean_vp, mean_vp / stated[1].mean()])
