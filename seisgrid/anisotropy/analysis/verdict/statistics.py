"""Confidence regions by an F-test, with degrees of freedom from the residual's bandwidth."""

import numpy as np
from scipy.special import fdtri

from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.misfit import Data, RfData
from seisgrid.arrays import Floats


def degrees_of_freedom(data: Data, model: Model | None) -> float:
    """How many independent numbers the model's residual holds.

    Samples of a band-limited trace are not independent, but its spectral values are, with two
    degrees each. A sum of such terms with unequal variances acts as one χ² whose degrees follow from
    the first two moments (Satterthwaite's rule).
    """
    residual = data.residual(model)
    if isinstance(data, RfData):
        # A taper keeps the window's edges from spreading energy, which would pass for bandwidth.
        taper = np.sqrt(np.hanning(residual.shape[-1] + 2)[1:-1]) ** 0.5
        return _matched_degrees(abs(np.fft.rfft(residual * taper)) ** 2, 1.0)
    step = data.frequencies[1] - data.frequencies[0]
    return _matched_degrees(abs(residual) ** 2, float(np.mean(data.durations) * step))


def region_width(known_to: float, parameters: int, confidence: float) -> float:
    """How far χ² rises within the region, if its variance is known to so many degrees of freedom: k F(k, ν)."""
    parameters = max(parameters, 1)
    return float(parameters * fdtri(parameters, max(known_to, 1.0), confidence))


def _matched_degrees(energies: Floats, independent_fraction: float) -> float:
    if not energies.any():
        return 2.0 * energies.size * independent_fraction
    scaled = energies / energies.max()
    # An exponential variable's mean square is twice its squared mean.
    return float(max(2 * (2 * scaled.sum() ** 2 / np.sum(scaled**2) - 1) * independent_fraction, 2.0))
