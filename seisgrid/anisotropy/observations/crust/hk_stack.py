"""The crust's thickness and vp/vs, by stacking the Moho's conversion and its multiples (Zhu and Kanamori, 2000)."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from seisgrid.anisotropy.medium import vertical_slowness
from seisgrid.anisotropy.observations.crust.sediment import find_sediment, ringing_filter
from seisgrid.anisotropy.observations.data.azimuth_filters import harmonic_design
from seisgrid.anisotropy.observations.data.noise import back_azimuth_bins
from seisgrid.anisotropy.observations.data.prepared import MeasuredCrust, Sediment, inner_peak
from seisgrid.anisotropy.observations.receiver_functions.deconvolution import ReceiverFunction
from seisgrid.anisotropy.observations.sensor.polarisation import direct_motions
from seisgrid.arrays import Complexes, Floats, Integers

USUAL_VP = 6.4
_THICKNESSES, _RATIOS = np.arange(16, 76.01, 0.25), np.arange(1.55, 2.101, 0.01)
_NODES = np.stack(np.meshgrid(_THICKNESSES, _RATIOS, indexing="ij"), axis=-1)
# The continents' crusts, as a mean and a generous deviation in km and in vp/vs. It decides only between like peaks.
_USUAL, _SPREAD = np.array([38.0, 1.76]), np.array([15.0, 0.1])
_LOG_PRIOR = -np.sum(((_NODES - _USUAL) / _SPREAD) ** 2, axis=-1) / 2
# Of Ps, PpPs, and PpSs with PsPs.
_PHASE_WEIGHTS = np.array([0.5, 0.3, -0.2])
# Seconds after P in which the three phases are looked for, and half the length of one.
_CODA, _PHASE_SECONDS = (2.0, 30.0), 1.5
_DRAWS = 200
_LEAST_BINS, _LEAST_EVENTS = 8, 4
# The ranges are at least this wide on each side, and no wider in all if the crust is resolved: km, and vp/vs.
_NARROWEST, _WIDEST = np.array([0.5, 0.01]), np.array([8.0, 0.2])
# As fractions of direct P on Z, and in standard errors. A jump of 7% in vs gives about that Ps.
_WEAKEST_PS, _WEAKEST_MULTIPLE, _LEAST_SNR = 0.05, 0.015, 3.0
# Multiples also bounce at the sediment's base, which moves the peak by up to about this much.
_UNDER_SEDIMENT = (2.0, 0.1)
# A flat Moho's conversion varies less than this with the back azimuth.
_LARGEST_SWING = 0.25
# Seconds by which dips of up to 20° move PpPs, for events on the side that P is pulled to; and the lags around it.
_DIP_DELAYS, _SHIFTS = np.linspace(-2, 0, 21), np.linspace(-5, 5, 101)
# Allowing for a dip of 8° raises the stack of PpPs by more than this factor.
_LARGEST_GAIN = 1.35
# A Moho that dips 8° pulls direct P aside by this fraction of Z, and misplaces the peak by about 2 km.
_LARGEST_PULL = 0.04


def measure_crust(functions: Sequence[ReceiverFunction], vp: float, follows_the_ray: bool) -> MeasuredCrust:
    """`vp` is the mean of the crust below any sediment, in km/s."""
    functions = [each.for_the_crust() for each in functions]
    lags = functions[0].lags
    back_azimuths, slownesses = np.array([(each.back_azimuth, each.slowness) for each in functions]).T
    bins = back_azimuth_bins(back_azimuths, slownesses)
    noise = np.array([each.noise for each in functions]) ** 2
    # A bin of a hundred events counts as ten.
    weights = 1 / (noise + np.median(noise)) / np.sqrt(np.bincount(bins)[bins])
    weights /= weights.sum()
    radials, sediment = _conversions(functions, weights, follows_the_ray)

    def phase_times(crusts: Floats, slowness: float) -> Floats:
        return _phase_times(vp, slowness, crusts[..., 0], crusts[..., 1], sediment)

    stacks = np.empty((len(radials), *_NODES.shape[:2]), np.float32)
    for own, radial, slowness in zip(stacks, radials, slownesses.tolist(), strict=True):
        own[:] = np.tensordot(_PHASE_WEIGHTS, np.interp(phase_times(_NODES, slowness), lags, radial), 1)
    stack = np.tensordot(weights, stacks, 1)
    clutter = _clutter(lags, weights @ radials, phase_times(_NODES[inner_peak(stack)], weights @ slownesses))
    error = clutter * float(np.linalg.norm(_PHASE_WEIGHTS))
    odds = _log_odds(stack, error)
    peak = _NODES[inner_peak(odds)]
    limits = [*_credible_limits(odds), *_bootstrap_limits(stacks, weights, bins, error)]
    limits += [peak - _NARROWEST, peak + _NARROWEST]
    ranges = np.array([np.min(limits, axis=0), np.max(limits, axis=0)]).T

    at_peak = [(phase_times(peak, slowness), radial) for slowness, radial in zip(slownesses, radials, strict=True)]
    amplitudes = np.array([np.interp(times, lags, radial) for times, radial in at_peak])
    multiples = np.array([np.interp(times[1] + _SHIFTS, lags, radial) for times, radial in at_peak])
    doubt = _doubt(odds, ranges, amplitudes, weights)
    if not doubt and _dips(direct_motions(functions), amplitudes[:, 0], multiples, weights, back_azimuths):
        doubt = "P, Ps and its multiple vary with the back azimuth as above a dipping Moho, which misleads the stack"
    cover = sediment.thickness if sediment else 0.0
    if sediment:
        ranges += np.outer(_UNDER_SEDIMENT, [-1, 1])
    return MeasuredCrust(
        thickness=round(float(peak[0]) + cover, 2),
        vp_vs=round(float(peak[1]), 2),
        thickness_range=(ranges[0] + cover).round(2),
        vp_vs_range=ranges[1].round(3),
        vp=vp,
        doubt=doubt,
        thicknesses=_THICKNESSES + cover,
        ratios=_RATIOS,
        stack=stack.astype(np.float32),
        sediment=sediment,
    )


def _conversions(
    functions: Sequence[ReceiverFunction], weights: Floats, follows_the_ray: bool
) -> tuple[Floats, Sediment | None]:
    """Each event's R without direct P, or without the ringing of any sediment; and that sediment."""
    lags, slowness = functions[0].lags, float(weights @ [each.slowness for each in functions])
    radials, pulses = np.array([each.traces[0] for each in functions]), np.array([each.pulse for each in functions])
    mean, errors = _weighted_mean(radials, weights)
    sediment = None if follows_the_ray else find_sediment(lags, mean, errors, weights @ pulses, slowness)
    if sediment is None:
        # The water level gives direct P side lobes, which reach as far as the Moho's phases.
        return radials - radials[:, lags == 0] * pulses, None
    radials = fft.irfft(fft.rfft(radials) * ringing_filter(sediment, fft.rfftfreq(len(lags), functions[0].delta)))
    # The sediment's own conversion and multiples come first, and would pass for a thin crust's.
    return radials * np.clip(lags - sediment.two_way_time - 0.5, 0, 1), sediment


def _weighted_mean(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Over the events, with its standard error. The weights add up to 1."""
    mean = weights @ values
    return mean, np.sqrt(weights**2 @ (values - mean) ** 2)


def _phase_times(vp: float, slowness: float, thicknesses: Floats, ratios: Floats, sediment: Sediment | None) -> Floats:
    """Seconds after P of the three phases, along a new first axis."""
    p_time = thicknesses * vertical_slowness(vp, slowness)
    s_time = thicknesses * vertical_slowness(vp / ratios, slowness)
    if sediment:
        p_time = p_time + sediment.thickness * vertical_slowness(sediment.vp, slowness)
        s_time = s_time + sediment.two_way_time / 2
    return np.stack([s_time - p_time, s_time + p_time, 2 * s_time])


def _clutter(lags: Floats, mean: Floats, times: Floats) -> float:
    """The RMS of the mean R away from the Moho's phases, at those `times`. No number of events removes it."""
    between = (lags >= _CODA[0]) & (lags <= _CODA[1]) & (abs(lags - times[:, None]).min(axis=0) > _PHASE_SECONDS)
    return float(np.hypot(np.std(mean[between]), 1e-4))


def _log_odds(stack: Floats, error: float) -> Floats:
    """Of each crust. The stack is a matched filter for three pulses of unknown size, with that standard `error`."""
    return (np.maximum(stack, 0) / error) ** 2 / 2 + _LOG_PRIOR


def _credible_limits(odds: Floats) -> Floats:
    """Around the likeliest crusts that hold 95% of the probability, as (low and high, thickness and vp/vs)."""
    order = np.argsort(-odds, axis=None)
    totals = np.cumsum(np.exp(odds.flat[order] - odds.max()))
    likeliest = _NODES.reshape(-1, 2)[order[: np.searchsorted(totals, 0.95 * totals[-1]) + 1]]
    return np.array([likeliest.min(axis=0), likeliest.max(axis=0)])


def _bootstrap_limits(stacks: Floats, weights: Floats, bins: Integers, error: float) -> Floats:
    """The peak's 95% limits by the Bayesian bootstrap, as (low and high, thickness and vp/vs)."""
    # Events of one back-azimuth bin share their errors, so whole bins are weighted anew, if there are enough.
    groups = bins if bins.max() >= _LEAST_BINS else np.arange(len(bins))
    draws = np.random.default_rng(0).exponential(size=(_DRAWS, groups.max() + 1))[:, groups] * weights
    drawn = np.tensordot((draws / draws.sum(axis=1, keepdims=True)).astype(np.float32), stacks, 1)
    peaks = [np.argmax(_log_odds(each, error)) for each in drawn]
    return np.quantile(_NODES.reshape(-1, 2)[peaks], [0.025, 0.975], axis=0)


def _doubt(odds: Floats, ranges: Floats, amplitudes: Floats, weights: Floats) -> str:
    """`amplitudes` are each event's of the three phases, at the peak."""
    if odds[inner_peak(odds)] < odds.max():
        return (
            f"the stack peaks at the edge of {_THICKNESSES[0]:g}–{_THICKNESSES[-1]:g} km and vp/vs "
            f"{_RATIOS[0]:.2f}–{_RATIOS[-1]:.2f}"
        )
    if len(weights) < _LEAST_EVENTS:
        return f"fewer than {_LEAST_EVENTS} events cannot check one another"
    # Either multiple fixes the depth, and with few events one is often lost.
    parts = np.column_stack([amplitudes[:, 0], amplitudes[:, 1:] @ _PHASE_WEIGHTS[1:] / abs(_PHASE_WEIGHTS[1:]).sum()])
    means, errors = _weighted_mean(parts, weights)
    if means[0] < max(_WEAKEST_PS, _LEAST_SNR * errors[0]):
        return "no conversion stands out of the noise"
    if means[1] < max(_WEAKEST_MULTIPLE, _LEAST_SNR * errors[1]):
        return "the Moho's multiples do not show, so its depth trades against vp/vs"
    is_open = np.any(ranges[:, 0] <= _NODES[0, 0]) or np.any(ranges[:, 1] >= _NODES[-1, -1])
    return "several crusts fit alike" if is_open or np.any(np.ptp(ranges, axis=1) > _WIDEST) else ""


def _dips(direct: Complexes, conversions: Floats, multiples: Floats, weights: Floats, back_azimuths: Floats) -> bool:
    """Dip pulls `direct` P, as R + iT, towards one side, and makes Ps vary. A tilted layer near the surface does too.

    But only the Moho's own dip delays PpPs from one side. `multiples` are each event's R at `_SHIFTS` from its time.
    """
    design = harmonic_design(back_azimuths, (1,))
    # The penalty keeps bunched events from showing a swing that they cannot measure.
    fit = np.linalg.solve((design.T * weights) @ design + np.diag([0, 0.03, 0.03]), design.T * weights)
    (mean, *swing), (_, cosine, sine) = fit @ conversions, fit @ direct
    pull = (cosine + 1j * sine) / 2
    delays = np.cos(np.radians(back_azimuths) - np.angle(pull))[:, None] * _DIP_DELAYS
    aligned = [np.interp(own[:, None] + _SHIFTS, _SHIFTS, each) for own, each in zip(delays, multiples, strict=True)]
    is_delayed = np.tensordot(weights, aligned, 1).max() > _LARGEST_GAIN * (weights @ multiples).max()
    return bool(np.hypot(*swing) > _LARGEST_SWING * mean and abs(pull) > _LARGEST_PULL and is_delayed)
