"""The isotropic models in which a profile is solved for: one for each crust that the H-κ stack allows.

A *background* is a model with any sediment, then the crust, then a layer of the mantle.
"""

from dataclasses import replace

import numpy as np

from seisgrid.anisotropy.grid import Grid
from seisgrid.anisotropy.job import USUAL_CRUST
from seisgrid.anisotropy.medium import Model, UncheckedLayer, vertical_slowness
from seisgrid.anisotropy.observations.data.prepared import MeasuredCrust, inner_peak
from seisgrid.arrays import Floats

MANTLE_KM = 220.0
# That of the `delay`s that are reported, in s/km.
DELAY_SLOWNESS = 0.06
# A crust that the stack does not resolve is known to about this, in km and in vp/vs.
UNRESOLVED_ERRORS = np.array([8.0, 0.07])
_CRUSTS = 6
# The stack's height counts as a log-likelihood in units of this fraction of its span, if it is resolved and if not.
_RESOLVED_DROP, _UNRESOLVED_DROP = 0.07, 0.1
# With a small thickness and vp/vs, the stack climbs the flank of direct P. No Moho's Ps comes sooner, in seconds.
_EARLIEST_PS = 2.0
# A numeric η belongs to layers of about this strength.
_USUAL_ANISOTROPY = 0.03


def plausible_backgrounds(stated: Model, crust: MeasuredCrust | None) -> list[Model]:
    """The likeliest first, and then a sample of equal weight. What the stack does not give is as `stated`."""
    if crust is None:
        return [stated]
    is_stated = crust.stated is not None and not crust.is_wanted
    if crust.doubt and is_stated and stated.layers[-2].thickness < crust.thicknesses[0]:
        # As under an ocean: the stack does not reach so thin a crust.
        return [stated]
    thicknesses, ratios = np.meshgrid(crust.thicknesses, crust.ratios, indexing="ij")
    allowed = (thicknesses * (ratios - 1) / crust.vp > _EARLIEST_PS) | (not crust.doubt)
    heights = (crust.stack - crust.stack[allowed].max()) / max(np.ptp(crust.stack[allowed]), 1e-12)
    log_weights = heights / (_UNRESOLVED_DROP if crust.doubt else _RESOLVED_DROP)
    if crust.doubt:
        usual = (USUAL_CRUST.thickness, USUAL_CRUST.vp / USUAL_CRUST.vs)
        centre = np.mean(crust.stated, axis=1) if crust.stated is not None and is_stated else usual
        offsets = (np.stack([thicknesses, ratios], -1) - centre) / UNRESOLVED_ERRORS
        log_weights = log_weights - np.sum(offsets**2, axis=-1) / 2
        node = inner_peak(np.where(allowed, log_weights, -np.inf))
        likeliest = thicknesses[node], ratios[node]
    else:
        likeliest = crust.thickness, crust.vp_vs
        # The stack's other peaks have been ruled out.
        allowed &= abs(thicknesses - crust.thickness) <= 2 * np.ptp(crust.thickness_range)
    log_weights = np.where(allowed, log_weights, -np.inf)
    totals = np.cumsum(np.exp(log_weights - log_weights.max()))
    drawn = np.searchsorted(totals, (np.arange(_CRUSTS) + 0.5) / _CRUSTS * totals[-1])
    crusts = [likeliest, *zip(thicknesses.flat[drawn], ratios.flat[drawn], strict=True)]
    return [_with_crust(stated, crust, *each) for each in crusts]


def _with_crust(background: Model, crust: MeasuredCrust, thickness: float, vp_vs: float) -> Model:
    """With the measured sediment and vp. The `thickness`, in km, includes that sediment."""
    *_, basement, mantle = background.layers
    soft = crust.sediment
    cover = [UncheckedLayer(soft.thickness, soft.vp, soft.vs, round(soft.density, 2))] if soft else []
    km = round(float(thickness) - sum(each.thickness for each in cover), 2)
    basement = replace(basement, thickness=km, vp=crust.vp, vs=round(crust.vp / float(vp_vs), 3))
    return Model((*cover, basement, mantle), background.half_space)


def ps_delays(model: Model, depths: Floats, slowness: float = DELAY_SLOWNESS) -> Floats:
    """Seconds after P, of conversions at these depths in km, within the model's layers."""
    thickness, vp, vs = np.array([(layer.thickness, layer.vp, layer.vs) for layer in model.layers]).T
    delays = thickness * (vertical_slowness(vs, slowness) - vertical_slowness(vp, slowness))
    return np.interp(depths, np.cumsum([0, *thickness]), np.cumsum([0, *delays]))


def weakly_anisotropic(layer: UncheckedLayer, anisotropy: float) -> UncheckedLayer:
    """A numeric η departs from 1 in proportion, so that the layer's effect is linear in its anisotropy."""
    eta = layer.eta if isinstance(layer.eta, str) else 1 + (layer.eta - 1) * anisotropy / _USUAL_ANISOTROPY
    return replace(layer, anisotropy=anisotropy, eta=eta)


def stated_background(grid: Grid) -> Model:
    """The grid's crust as one layer with the same travel times, on the first of its mantle."""
    model, count = grid.middle_model(), len(grid.crust)
    anisotropic = next((layer for layer in grid.layers if layer.is_anisotropic), grid.layers[0])
    below = model.layers[count] if count < len(model.layers) else model.half_space
    mantle = UncheckedLayer(
        MANTLE_KM, below.vp, below.vs, below.density, p_ratio=anisotropic.p_ratio, eta=anisotropic.eta
    )
    values = np.array([(each.thickness, each.vp, each.vs, each.density) for each in model.layers[:count]]).reshape(
        -1, 4
    )
    if not values[:, 0].any():
        values = np.array([(USUAL_CRUST.thickness, USUAL_CRUST.vp, USUAL_CRUST.vs, USUAL_CRUST.density)])
    thickness, vp, vs, density = values.T
    total = float(thickness.sum())
    basement = replace(
        mantle,
        thickness=total,
        vp=total / float(thickness @ (1 / vp)),
        vs=total / float(thickness @ (1 / vs)),
        density=float(thickness @ density) / total,
    )
    return Model((basement, mantle), replace(model.half_space, vp=mantle.vp, vs=mantle.vs, density=mantle.density))
