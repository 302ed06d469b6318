"""Faults of the sensor that direct P betrays. They spoil both data types."""

import numpy as np

from seisgrid.anisotropy.observations.data.azimuth_filters import harmonic_design
from seisgrid.anisotropy.observations.data.prepared import RfDiagnostics
from seisgrid.arrays import Floats

# Anisotropy just below the station can make direct P vary too, but by less than this ratio of gains does.
_LEAST_GAIN_RATIO = 1.25


def horizontal_gain_ratio(checks: RfDiagnostics, back_azimuths: Floats) -> float | None:
    """The stronger horizontal's gain over the weaker's, negative if one is reversed; None if they seem alike.

    With gains a and b, direct P has (a + b)/2 on R, and a second harmonic of (a − b)/2 on both R and T.
    """
    direct = checks.traces[:, :, np.argmin(abs(checks.times))] / checks.slownesses[:, None]
    design = harmonic_design(back_azimuths, (2,))
    fit = np.linalg.pinv(design)
    (mean, cos_r, sin_r), (mean_t, cos_t, sin_t) = (fit @ direct).T
    even, uneven = np.hypot(mean, mean_t), np.hypot(cos_r - sin_t, sin_r + cos_t) / 2
    scatter = np.sqrt(np.sum((direct - design @ fit @ direct) ** 2) / (2 * max(len(direct) - 3, 1)))
    if uneven < 4 * scatter * np.linalg.norm(fit[1:], 2) or even + uneven < _LEAST_GAIN_RATIO * (even - uneven):
        return None
    return float((even + uneven) / (even - uneven))
