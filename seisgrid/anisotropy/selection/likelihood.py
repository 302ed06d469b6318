"""How well a model fits a station, as χ² of each data type, and how probable its values were beforehand."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d

from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.azimuth_filters import harmonic_filter
from seisgrid.anisotropy.observations.data.misfit import SksData
from seisgrid.anisotropy.observations.data.prepared import RfDiagnostics
from seisgrid.anisotropy.observations.data.sks_noise import measure_sks_noise, window_degrees
from seisgrid.anisotropy.profile.backgrounds import ps_delays
from seisgrid.anisotropy.profile.harmonics import HarmonicData
from seisgrid.anisotropy.sweep.kernels.predictors import (
    RfMisfit,
    ray_predictor,
    sks_misfit,
)
from seisgrid.arrays import Floats

_WEAKEST_RAY, _SHARED_RAY_DEGREES = 2e-3, 5.0
# No layered model explains a real SKS window to better than about this fraction of the signal's amplitude.
_SKS_MODEL_ERROR = 0.1
# Published errors are worth this many degrees of freedom, or a few rows' signal would pass for more noise.
_PUBLISHED_DEGREES = 25.0
# What a conversion from the mantle usually gathers on its way up.
_SPLITTING_SECONDS = 0.3


class RfChiSquare:
    """Of the first and second harmonics. Noise alone would leave about `count`."""

    unexplained = 0.0

    def __init__(self, data: HarmonicData) -> None:
        self.count, self._data, self._whitening = float(len(data.observed)), data, data.whitening.T.astype(np.float32)
        self._misfit = cache(self._make_misfit)

    def residuals(self, models: Sequence[Model]) -> Floats:
        """Synthetic less observed. The models all dip, or none does."""
        return self._misfit(models[0].dips).residuals(models) @ self._whitening

    def _make_misfit(self, dips: bool) -> RfMisfit:
        data = self._data
        # Even flat layers take the events' own rays: moveout neither aligns multiples, nor scales a first harmonic.
        predictor = ray_predictor(
            data.rf, data.operator.basis, dips * _WEAKEST_RAY, _SHARED_RAY_DEGREES, brief=not dips
        )
        observed = data.observed.reshape(4, -1) + data.weights @ predictor.removed
        return RfMisfit(
            predictor, (data.weights @ predictor.at_events).astype(np.float32), observed.astype(np.float32), 0.0
        )


class SksChiSquare:
    """Of the windows, each in units of its own noise. Noise alone would leave about `count`."""

    unexplained = 0.0

    def __init__(self, data: SksData) -> None:
        noise, degrees = measure_sks_noise(data), window_degrees(data)
        signal = float(data.relative_weights @ np.sum(abs(data.transverse) ** 2, axis=1))
        variances = 1 / (noise.weights * degrees) + _SKS_MODEL_ERROR**2 * signal * noise.redundancy
        self._known = np.full(int(data.published is not None), np.sqrt(_PUBLISHED_DEGREES), np.float32)
        self.count = float(np.sum(noise.degrees / noise.redundancy) + np.sum(self._known**2))
        self._scales = ((variances * data.relative_weights) ** -0.5).astype(np.float32)
        self._misfit = cache(lambda dips: sks_misfit(data, dips * _WEAKEST_RAY, _SHARED_RAY_DEGREES))

    def residuals(self, models: Sequence[Model]) -> Floats:
        by_window = self._misfit(models[0].dips).residuals(models).reshape(len(models), len(self._scales), -1)
        scaled = (by_window * self._scales[:, None]).reshape(len(models), -1)
        return np.hstack([scaled, np.tile(self._known, (len(models), 1))])


def error_of_unknown_jumps(data: HarmonicData, checks: RfDiagnostics, background: Model) -> Floats:
    """Variances (harmonic, time). No candidate has isotropic jumps in the mantle, but its layers would split their Ps.

    What the background leaves of R's constant term shows how large those may be, and splitting makes their derivative.
    """
    rf, moho = data.rf, np.array(sum(layer.thickness for layer in background.layers[:-1]))
    constant = harmonic_filter(rf.back_azimuths, checks.slownesses, rf.noise)[0]
    left = checks.coefficients[0, 0] - constant @ rf.event_traces(background)[0]
    split = _SPLITTING_SECONDS / 2 * np.gradient(left, rf.delta)
    split *= rf.times > ps_delays(background, moho, rf.slowness) + data.pulse_width
    return np.outer([0, 1], gaussian_filter1d(split**2, data.pulse_width / 2 / rf.delta))


ChiSquares = Mapping[str, RfChiSquare | SksChiSquare]


def deviance(data: ChiSquares, squares: Mapping[str, Floats]) -> Floats:
    """−2 ln of the likelihood and the prior. What a model leaves beyond the noise is taken for more noise."""
    total = squares["prior"].astype(float)
    for name, each in data.items():
        scale = np.maximum(squares[name].astype(float) / each.count, 1)
        total = total + squares[name] / scale + each.count * np.log(scale)
    return total


def weights_at(data: ChiSquares, squares: Mapping[str, Floats]) -> dict[str, float]:
    """Those of the squares that give the `deviance` its slope, near one model."""
    return {"prior": 1.0, **{name: min(each.count / max(squares[name].item(), 1e-9), 1) for name, each in data.items()}}
