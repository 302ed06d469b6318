"""The crust's thickness and vp/vs, by stacking the Moho's conversion and its multiples (Zhu and Kanamori, 2000)."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from seisgrid.anisotropy.medium import vertical_slowness
from seisgrid.anisotropy.observations.crust.sediment import find_sediment, ringing_filter
from seisgrid.anisotropy.observations.data.azimuth_filters import harmonic_design
from seisgrid.anisotropy.observations.data.noise import back_azimuth_bins
from seisgrid.anisotropy.observations.data.prepared import MeasuredCrust, Sediment
from seisgrid.anisotropy.observations.receiver_functions.deconvolution import ReceiverFunction
from seisgrid.anisotropy.observations.sensor.polarisation import direct_motions
from seisgrid.arrays import Complexes, Floats, Integers

USUAL_VP = 6.4
_THICKNESSES, _RATIOS = np.arange(16, 76.01, 0.25), np.arange(1.55, 2.101, 0.01)
# Of Ps, PpPs, and PpSs with PsPs.
_PHASE_WEIGHTS = np.array([0.6, 0.3, -0.1])
_DRAWS = 200
_LEAST_BINS = 8
# The ranges are at least this wide on each side, and no wider in all if the crust is resolved: km, and vp/vs.
_NARROWEST, _WIDEST = np.array([0.5, 0.01]), np.array([8.0, 0.2])
# As fractions of direct P on Z, and in standard errors.
_WEAKEST_PS, _WEAKEST_MULTIPLE, _LEAST_SNR = 0.03, 0.015, 3.0
# Multiples also bounce at the sediment's base, which moves the peak by up to about this much.
_UNDER_SEDIMENT = (2.0, 0.1)
# Another peak this high, as a fraction of the best, fits alike.
_SECOND_PEAK = 0.9
# A flat Moho's conversion varies less than this with the back azimuth.
_LARGEST_SWING = 0.25
# A Moho that dips 8° pulls direct P aside by this fraction of Z, and misplaces the peak by about 2 km.
_LARGEST_PULL = 0.04


def measure_crust(functions: Sequence[ReceiverFunction], vp: float, follows_the_ray: bool) -> MeasuredCrust:
    """`vp` is the mean of the crust below any sediment, in km/s."""
    lags = functions[0].lags
    radials, pulses = np.array([each.traces[0] for each in functions]), np.array([each.pulse for each in functions])
    back_azimuths, slownesses = np.array([(each.back_azimuth, each.slowness) for each in functions]).T
    bins = back_azimuth_bins(back_azimuths, slownesses)
    noise = np.array([each.noise for each in functions]) ** 2
    # A bin of a hundred events counts as ten.
    weights = 1 / (noise + np.median(noise)) / np.sqrt(np.bincount(bins)[bins])
    weights /= weights.sum()
    mean, errors = _weighted_mean(radials, weights)
    sediment = None if follows_the_ray else find_sediment(lags, mean, errors, weights @ pulses, weights @ slownesses)
    if sediment:
        radials = fft.irfft(fft.rfft(radials) * ringing_filter(sediment, fft.rfftfreq(len(lags), functions[0].delta)))
        # The sediment's own conversion and multiples come first, and would pass for a thin crust's.
        radials *= np.clip(lags - sediment.two_way_time - 0.5, 0, 1)
    stacks = np.empty((len(radials), len(_THICKNESSES), len(_RATIOS)), np.float32)
    for own, radial, slowness in zip(stacks, radials, slownesses.tolist(), strict=True):
        times = _phase_times(vp, slowness, _THICKNESSES[:, None], _RATIOS, sediment)
        own[:] = np.tensordot(_PHASE_WEIGHTS, np.interp(times, lags, radial), 1)
    stack = np.tensordot(weights, stacks, 1)
    index = np.unravel_index(np.argmax(stack), stack.shape)
    peak = np.array([_THICKNESSES[index[0]], _RATIOS[index[1]]])
    low, high = _bootstrap_limits(stacks, weights, bins)
    ranges = np.array([np.minimum(low, peak - _NARROWEST), np.maximum(high, peak + _NARROWEST)]).T

    at_peak = (_phase_times(vp, slowness, peak[0], peak[1], sediment) for slowness in slownesses)
    amplitudes = np.array([np.interp(times, lags, radial) for times, radial in zip(at_peak, radials, strict=True)])
    doubt = _doubt(stack, index, ranges, amplitudes, weights)
    if not doubt and _dips(direct_motions(functions), amplitudes[:, 0], weights, back_azimuths):
        doubt = "P and Ps vary with the back azimuth as above a dipping Moho, which misleads the stack"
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


def _weighted_mean(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Over the events, with its standard error. The weights add up to 1."""
    mean = weights @ values
    return mean, np.sqrt(weights**2 @ (values - mean) ** 2)


def _bootstrap_limits(stacks: Floats, weights: Floats, bins: Integers) -> Floats:
    """The 95% limits of the peak, as (low and high, thickness and vp/vs), from each event's own stack."""
    # Events of one back-azimuth bin share their errors, so whole bins are drawn, if there are enough.
    groups = bins if bins.max() >= _LEAST_BINS else np.arange(len(bins))
    count = groups.max() + 1
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _DRAWS)
    peaks = np.argmax((draws[:, groups] * weights).astype(np.float32) @ stacks.reshape(len(stacks), -1), axis=1)
    rows, columns = np.unravel_index(peaks, stacks.shape[1:])
    return np.quantile([_THICKNESSES[rows], _RATIOS[columns]], [0.025, 0.975], axis=1)


def _phase_times(vp: float, slowness: float, thicknesses: Floats, ratios: Floats, sediment: Sediment | None) -> Floats:
    """Seconds after P of the three phases, along a new first axis."""
    p_time = thicknesses * vertical_slowness(vp, slowness)
    s_time = thicknesses * vertical_slowness(vp / ratios, slowness)
    if sediment:
        p_time = p_time + sediment.thickness * vertical_slowness(sediment.vp, slowness)
        s_time = s_time + sediment.two_way_time / 2
    return np.stack([s_time - p_time, s_time + p_time, 2 * s_time])


def _doubt(stack: Floats, index: tuple[np.intp, ...], ranges: Floats, amplitudes: Floats, weights: Floats) -> str:
    """`amplitudes` are each event's of the three phases, at the peak."""
    if any(at < 2 or at > size - 3 for at, size in zip(index, stack.shape, strict=True)):
        return (
            f"the stack peaks at the edge of {_THICKNESSES[0]:g}–{_THICKNESSES[-1]:g} km and vp/vs "
            f"{_RATIOS[0]:.2f}–{_RATIOS[-1]:.2f}"
        )
    means, errors = _weighted_mean(amplitudes, weights)
    if means[0] < max(_WEAKEST_PS, _LEAST_SNR * errors[0]):
        return "no conversion stands out of the noise"
    if means[1] < max(_WEAKEST_MULTIPLE, _LEAST_SNR * errors[1]) or means[2] > errors[2]:
        return "the Moho's multiples do not show, so its depth trades against vp/vs"
    highest = sliding_window_view(np.pad(stack, ((8, 8), (4, 4)), "edge"), (17, 9)).max(axis=(2, 3))
    peaks = (stack == highest) & (abs(_THICKNESSES - _THICKNESSES[index[0]]) > 4)[:, None]
    if np.any(np.ptp(ranges, axis=1) > _WIDEST) or stack[peaks].max(initial=0) > _SECOND_PEAK * stack[index]:
        return "several crusts fit alike"
    return ""


def _dips(direct: Complexes, conversions: Floats, weights: Floats, back_azimuths: Floats) -> bool:
    """A tilted axis also makes the conversion vary, but only dip pulls `direct` P, as R + iT, towards one side."""
    design = harmonic_design(back_azimuths, (1,))
    # The penalty keeps bunched events from showing a swing that they cannot measure.
    fit = np.linalg.solve((design.T * weights) @ design + np.diag([0, 0.03, 0.03]), design.T * weights)
    (mean, *swing), (_, cosine, sine) = fit @ conversions, fit @ direct
    return bool(np.hypot(*swing) > _LARGEST_SWING * mean and abs(cosine + 1j * sine) / 2 > _LARGEST_PULL)
