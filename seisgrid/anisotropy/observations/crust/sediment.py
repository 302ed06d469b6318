"""Sediment, where it delays direct P on R and rings after it."""

import numpy as np

from seisgrid.anisotropy.medium import HalfSpace, Layer, Model, vertical_slowness
from seisgrid.anisotropy.observations.data.prepared import Sediment, gardner_density
from seisgrid.anisotropy.response import plane_wave_response
from seisgrid.arrays import Complexes, Floats

_FITTED_LAGS = (-1.5, 3.5)
_RINGING_LAGS = (-1.5, 8.0)
_SHEAR_SPEEDS = (0.3, 0.4, 0.5, 0.65, 0.8, 1.0, 1.25, 1.5, 1.8, 2.1, 2.4)
_BASEMENT = HalfSpace(6.0, 3.5, 2.7)
# Sediment shows if it removes this fraction of the misfit that rock alone leaves, and delays direct P this long.
_LEAST_GAIN, _LEAST_DELAY = 0.6, 0.12
_LEAST_RINGING, _LEAST_SNR = 0.1, 4.0


def find_sediment(lags: Floats, stack: Floats, errors: Floats, pulse: Floats, slowness: float) -> Sediment | None:
    """Fits one layer on basement to the stack of R, with its standard `errors`, `pulse` and `slowness` (s/km)."""
    early = (lags >= _FITTED_LAGS[0]) & (lags <= _FITTED_LAGS[1])
    start, direct = stack[early], pulse[early]
    # On bare rock the start would be the pulse alone.
    ringing, energies = start - direct * (start @ direct) / (direct @ direct), np.maximum(start, 0) ** 2
    delay = np.sum(lags[early] * energies) / max(energies.sum(), 1e-30)
    least = max(_LEAST_RINGING * np.linalg.norm(start), _LEAST_SNR * np.linalg.norm(errors[early]))
    if delay < _LEAST_DELAY or np.linalg.norm(ringing) < least:
        return None
    fitted = (lags >= _RINGING_LAGS[0]) & (lags <= _RINGING_LAGS[1])
    spectrum, frequencies = np.fft.rfft(pulse), np.fft.rfftfreq(len(pulse), lags[1] - lags[0])
    band = np.flatnonzero(abs(spectrum) > 0.01 * abs(spectrum).max())[::3]
    to_time = np.exp(2j * np.pi * np.outer(frequencies[band], lags[fitted] - lags[0])) * spectrum[band, None]
    # The Moho's conversion is not in the model, so the later seconds count less.
    weights = 1 / (1 + (np.maximum(lags[fitted], 0) / _FITTED_LAGS[1]) ** 2)
    observed = stack[fitted] * weights
    rock_misfit = observed @ observed - (observed @ pulse[fitted]) ** 2 / (pulse @ pulse)
    best, least_misfit = None, rock_misfit * (1 - _LEAST_GAIN)
    for vs in _SHEAR_SPEEDS:
        # Castagna's line for mudrock.
        vp, times = 1.36 + 1.16 * vs, np.geomspace(0.4, 8, 40)
        vertical = float(vertical_slowness(vs, slowness))
        # A layer's response depends on its thickness times the frequency alone, so one call serves all thicknesses.
        one_km = Model((Layer(1.0, vp, vs, gardner_density(vp)),), _BASEMENT)
        scaled = np.outer(times / (2 * vertical), frequencies[band] * (1 - 0.01j))
        radial, _, up = plane_wave_response(one_km, "P", slowness, 0, scaled.ravel())[:, 0]
        traces = ((radial / up).reshape(scaled.shape) @ to_time).real * weights
        misfits = observed @ observed - np.maximum(traces @ observed, 0) ** 2 / np.sum(traces**2, axis=1)
        if misfits.min() < least_misfit:
            time, least_misfit = float(times[np.argmin(misfits)]), misfits.min()
            best = Sediment(round(time / (2 * vertical), 2), round(vp, 2), round(vs, 2), round(time, 2))
    # The stiffest that is tried may stand for anything stiffer, which is rock.
    return best if best and best.vs < _SHEAR_SPEEDS[-1] else None


def ringing_filter(sediment: Sediment, frequencies: Floats) -> Complexes:
    """Takes out the S waves that bounce in the sediment (Yu and others, 2015)."""
    soft, hard = sediment.density * sediment.vs, _BASEMENT.density * _BASEMENT.vs
    return 1 + (hard - soft) / (hard + soft) * np.exp(-2j * np.pi * frequencies * sediment.two_way_time)
