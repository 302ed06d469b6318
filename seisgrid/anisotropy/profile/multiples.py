"""What the crust's multiples add to the errors, as variances (harmonic, time). They arrive with deep conversions."""

import numpy as np

from seisgrid.anisotropy.medium import vertical_slowness
from seisgrid.anisotropy.profile.backgrounds import ps_delays
from seisgrid.anisotropy.profile.harmonics import HarmonicData
from seisgrid.anisotropy.profile.sensitivity import Kernels
from seisgrid.arrays import Floats

# Weak multiples are predicted to about this fraction of their size.
_PREDICTED_TO = 0.2
# A Moho that dips by 15° moves its multiples by so many seconds.
_SWING_SECONDS = 4.0


def error_of_prediction(data: HarmonicData, kernels: Kernels, profile: Floats) -> Floats:
    """Multiples are linear in the anisotropy only while the crust splits them by much less than the pulse's width.

    Bunched events let the error of either harmonic into the other.
    """
    crust = profile * kernels.in_crust
    late = data.traces(kernels.predict(crust)) * (data.rf.times > _moho_delay(data, kernels) + data.pulse_width)
    splitting = np.linalg.norm(crust[1] @ kernels.s_times)
    fraction = np.hypot(_PREDICTED_TO, (2 * splitting / data.pulse_width) ** 2)
    return np.tile(fraction**2 * data.energies(late @ data.operator.basis).sum(axis=0), (2, 1))


def error_of_dip(data: HarmonicData, kernels: Kernels, profile: Floats) -> Floats:
    """A jump in the crust's c₁ may as well be a dipping contrast, whose multiples swing with the back azimuth."""
    ps, times, crust = _moho_delay(data, kernels), data.rf.times, kernels.background.layers[-2]
    ppps = ps + 2 * kernels.edges[kernels.crustal] * vertical_slowness(crust.vp, data.rf.slowness)
    first = data.traces(kernels.predict(profile * kernels.in_crust))[:2]
    in_multiples = (times > ppps - _SWING_SECONDS) & (times < ppps + ps + _SWING_SECONDS)
    # Their energy is that of the conversions, spread over their own span.
    return np.tile(
        in_multiples * np.mean(np.sum(first**2, axis=-1)) * data.rf.delta / (ps + 2 * _SWING_SECONDS), (2, 1)
    )


def _moho_delay(data: HarmonicData, kernels: Kernels) -> float:
    return float(ps_delays(kernels.background, kernels.edges[kernels.crustal], data.rf.slowness))
