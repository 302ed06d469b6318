"""The azimuthal filter: from many receiver functions to the second-harmonic traces that C_RF compares."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from seisgrid.anisotropy.job import RfSection
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.misfit import RfData
from seisgrid.anisotropy.observations.deconvolution import ReceiverFunction, gaussian_cutoff, lag_times
from seisgrid.anisotropy.observations.moveout import Section, at_one_slowness
from seisgrid.anisotropy.observed import RfDiagnostics
from seisgrid.arrays import Floats
from seisgrid.errors import InputError

# How many times more noise than with even coverage the filter may pass.
_LARGEST_NOISE_GAIN = 30.0
_PULSE_HALF_WIDTH = 10.0
# A smaller spread of slownesses, in s/km, moves the crust's multiples by less than 0.05 s.
_SLOWNESS_SPREAD = 0.001


def outliers(functions: Sequence[ReceiverFunction], settings: RfSection) -> dict[int, str]:
    """Receiver functions so unlike the rest that they would swamp the filter, by position, with reasons."""
    times = lag_times(settings)
    traces = np.array([each.traces for each in functions])[..., (times >= -3) & (times <= settings.window[1])]
    distances = np.sqrt(np.mean((traces - np.median(traces, axis=0)) ** 2, axis=(1, 2)))
    # The floor keeps clean data, whose differences are all signal, from being thinned.
    limit = max(3 * np.median(distances), 0.08)
    found = {
        int(place): f"its receiver function differs {distances[place] / np.median(distances):.1f} times more "
        "than is usual from the station's median"
        for place in np.flatnonzero(distances > limit)
    }
    for place in np.flatnonzero(abs(traces).max(axis=(1, 2)) > 3):
        found[int(place)] = "its receiver function is over 3 times as large as direct P on Z"
    return found


def filter_by_azimuth(
    functions: Sequence[ReceiverFunction], settings: RfSection, background: Model
) -> tuple[RfData, RfDiagnostics]:
    """`background` supplies the velocities for the moveout correction."""
    back_azimuths = np.array([each.back_azimuth for each in functions])
    slownesses = np.array([each.slowness for each in functions])
    reference = settings.slowness or float(np.median(slownesses))
    fit = harmonic_filter(back_azimuths, slownesses)
    covariance = fit[3:] @ fit[3:].T * len(functions) / 2
    variances, directions = np.linalg.eigh(covariance)

    lags = lag_times(settings)
    raw = np.array([each.traces for each in functions])
    pulses = np.array([each.pulse for each in functions])
    corrected = at_one_slowness(Section(lags, raw, pulses, slownesses), background, reference)
    in_window = (lags >= settings.window[0] - 1e-6) & (lags <= settings.window[1] + 1e-6)
    coefficients = np.einsum("he,ect->cht", fit, corrected[..., in_window])

    pulse = pulses.mean(axis=0)[abs(lags) <= max(_PULSE_HALF_WIDTH, 4 / settings.gauss) + 1e-6]
    data = RfData(
        times=lags[in_window],
        harmonics=coefficients[:, 3:],
        back_azimuths=back_azimuths,
        azimuth_filter=fit[3:],
        whitening=directions / np.sqrt(variances) @ directions.T,
        slowness=reference,
        pulse=pulse * signal.windows.tukey(len(pulse), 0.6),
        highest_frequency=gaussian_cutoff(settings.gauss, 5e-5) + 0.02,
    )
    shown = (lags >= -10 - 1e-6) & (lags <= settings.window[1] + 10 + 1e-6)
    direct = corrected[:, :, len(lags) // 2]
    radial, transverse = fit[0] @ direct
    transverse_error = np.std(direct[:, 1], ddof=1) * np.linalg.norm(fit[0])
    diagnostics = RfDiagnostics(
        times=lags[shown],
        traces=raw[..., shown],
        slownesses=slownesses,
        coefficients=coefficients,
        noise_gain=float(np.sqrt(variances[-1])),
        correlation=second_harmonic_correlation(data.harmonics),
        sensor_turn=float(np.degrees(np.arctan2(-transverse, radial))),
        sensor_turn_error=float(np.degrees(np.arctan2(transverse_error, abs(radial)))),
    )
    return data, diagnostics


def harmonic_filter(back_azimuths: Floats, slownesses: Floats) -> Floats:
    """Least-squares weights (5, events) for the coefficients of 1, cos φ, sin φ, cos 2φ and sin 2φ.

    Where distances differ, the fit also takes up a trend with slowness, if the coverage can afford
    it. That keeps out what the moveout correction leaves of the crust's multiples.
    """
    angles = np.radians(back_azimuths)
    design = np.column_stack([np.ones_like(angles), *(f(n * angles) for n in (1, 2) for f in (np.cos, np.sin))])
    gain = _noise_gain(design)
    if gain > _LARGEST_NOISE_GAIN:
        raise InputError(_coverage_message(back_azimuths))
    if np.std(slownesses) > _SLOWNESS_SPREAD:
        trend = (slownesses - np.median(slownesses)) / np.std(slownesses)
        for power in (1, 2):
            wider = np.column_stack([design, trend**power])
            if len(wider) < wider.shape[1] + 2 or _noise_gain(wider) > min(_LARGEST_NOISE_GAIN, 3 * gain):
                break
            design = wider
    return np.linalg.pinv(design)[:5]


def second_harmonic_correlation(harmonics: Floats) -> float:
    """Horizontal axes give R ∝ cos 2(φ − fast) and T ∝ −sin 2(φ − fast), so this is near 1 for clean data."""
    radial, (cosine, sine) = harmonics
    predicted = np.array([-sine, cosine])
    scale = np.linalg.norm(radial) * np.linalg.norm(predicted)
    return float(np.sum(radial * predicted) / scale) if scale else 0.0


def _noise_gain(design: Floats) -> float:
    if np.linalg.matrix_rank(design, tol=1e-6) < design.shape[1]:
        return float("inf")
    return float(np.linalg.norm(np.linalg.pinv(design)[3:5], 2) * np.sqrt(len(design) / 2))


def _coverage_message(back_azimuths: Floats) -> str:
    ordered = np.sort(back_azimuths % 360)
    span = 360 - np.max(np.diff(ordered, append=ordered[0] + 360))
    sectors = len(np.unique(ordered // 10))
    return (
        f"too little back-azimuth coverage for the azimuthal filter: the {len(ordered)} usable receiver "
        f"functions span {span:.0f}° and fill {sectors} of 36 sectors of 10°. The filter needs at least five "
        "well-separated directions. Add events from other directions, or remove [rf] and invert SKS alone"
    )
