"""The frame and the signs of records that were rotated, or deconvolved, before they came."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seisgrid.anisotropy.observations.data import azimuth_filters
from seisgrid.anisotropy.observations.horizontals import Record
from seisgrid.anisotropy.observations.receiver_functions.deconvolution import ReceiverFunction
from seisgrid.anisotropy.observations.sensor.epochs import CLEAR_ERRORS, Epoch, shared_size, wrapped
from seisgrid.anisotropy.observations.sensor.polarisation import direct_motions
from seisgrid.arrays import Floats
from seisgrid.formats.waveforms.receiver_functions import ReadyTrace

# As a fraction of Z. Rock gives 0.45, and a frame that follows the ray leaves under 0.1.
_WEAKEST_DIRECT_P = 0.2
_CONVERSIONS = (1.5, 9.0)
# Noise alone gives a correlation of 0 ± 0.2.
REVERSED_CORRELATION, DOUBTFUL_CORRELATION = -0.6, -0.45
# In errors.
DOUBTFUL_REVERSAL = 2.0


def with_rotation_recognised(records: Sequence[Record]) -> list[Record]:
    """Channels whose stated azimuths follow the back azimuth were rotated for each event, whatever their names."""
    azimuths = np.array([each.orientation.azimuth for each in records])
    back_azimuths = np.array([each.back_azimuth for each in records])
    if len(np.unique(azimuths.round())) < 3 or np.mean(abs(wrapped(azimuths - back_azimuths, 90)) < 1.5) < 0.8:
        return list(records)
    recognised = []
    for record in records:
        frame = record.orientation.rotated or "ZRT"
        orientation = replace(record.orientation, azimuth=0.0, rotated=frame, channels=("N", "E"))
        recognised.append(replace(record, orientation=orientation))
    return recognised


def follows_the_ray(functions: Sequence[ReceiverFunction], epochs: list[Epoch]) -> bool:
    """Whether rotated records are in LQT or P-SV-SH, where direct P is on neither horizontal."""
    if any(each.orientation.rotated == "LQT" for each in functions):
        return True
    # Noise and dip move each event too. Only a misoriented or mirrored sensor gives them a large motion in common.
    as_stated = float(np.median(direct_motions(functions).real))
    return max(as_stated, shared_size(epochs, CLEAR_ERRORS)) < _WEAKEST_DIRECT_P


def q_reversal(times: Floats, radials: Floats) -> float:
    """By how many errors the deepest trough of the stack of (event, time) `radials` outdoes 1.5 times its highest peak.

    Velocity rises at the Moho, so the largest conversion is positive in the direction away from the source.
    """
    conversions = radials[:, (times >= _CONVERSIONS[0]) & (times <= _CONVERSIONS[1])]
    stack = np.median(conversions, axis=0)
    # Of a median of normal samples, from their median deviation.
    error = 1.86 * np.median(abs(conversions - stack)) / np.sqrt(len(radials)) * np.hypot(1, 1.5)
    return float((-stack.min() - 1.5 * max(stack.max(), 0.0)) / max(error, 1e-12))


def q_is_reversed(traces: Sequence[ReadyTrace]) -> bool:
    """Whether the Q of receiver functions made elsewhere points towards the source. Both signs are common."""
    times = np.arange(0, 10, 0.05)
    radials = [
        np.interp(times, each.start + each.delta * np.arange(len(each.samples)), np.nan_to_num(each.samples))
        for each in traces
        if each.component == "Q"
    ]
    return bool(radials) and q_reversal(times, np.array(radials)) > 0


def transverse_correlation(functions: Sequence[ReceiverFunction], window: tuple[float, float]) -> float:
    """Of R's second harmonic with T's. Flat, tilted and dipping layers all make it positive; 0 if it is unknown."""
    lags = functions[0].lags
    traces = np.array([each.traces[:, (lags >= window[0]) & (lags <= window[1])] / each.slowness for each in functions])
    try:
        fit = azimuth_filters.harmonic_filter(*np.array([(each.back_azimuth, each.slowness) for each in functions]).T)
    except azimuth_filters.CoverageError:
        return 0.0
    return azimuth_filters.second_harmonic_correlation(np.einsum("he,ect->cht", fit[3:], traces))
