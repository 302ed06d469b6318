"""Makes receiver functions from different sources and distances alike in all but their back azimuth.

Isotropic layering gives a signal twenty times that of anisotropy. Whatever makes it differ from one
event to the next would leak through the azimuthal filter.
"""

import numpy as np
from scipy import fft

from seisgrid.anisotropy.medium import Model, vertical_slowness
from seisgrid.anisotropy.observations.data.misfit import EventRays
from seisgrid.anisotropy.response import plane_wave_response
from seisgrid.arrays import Floats
from seisgrid.formats.waveforms.filters import splined

_TRUST_SECONDS = 6.0


def at_one_slowness(
    lags: Floats, traces: Floats, pulses: Floats, slownesses: Floats, background: Model, reference: float
) -> tuple[Floats, EventRays]:
    """The traces with the mean pulse, as if all had the `reference` slowness (s/km), and what was done to each.

    `traces` are (events, R and T, `lags`) and `pulses` (events, `lags`), with lag zero in the middle.
    """
    # To first order every converted wave grows in proportion to the slowness.
    gains = (reference / slownesses)[:, None, None]
    sources = _source_times(lags, slownesses, background, reference)
    traces = _moved_out(lags, _with_mean_pulse(traces * gains, pulses), sources)
    removed = np.zeros(sources.shape)
    if np.ptp(slownesses) > 1e-5:
        expected = _moved_out(lags, _isotropic_radials(lags, pulses, slownesses, background) * gains, sources)
        removed = _confirmed_part(lags, expected[:, 0], traces[:, 0])
        traces[:, 0] -= removed
    return traces, EventRays(slownesses, sources, removed)


def _with_mean_pulse(traces: Floats, pulses: Floats) -> Floats:
    """Fills each event's spectral holes from the stack."""
    spectra = fft.rfft(traces)
    shapes = fft.rfft(fft.ifftshift(pulses, axes=-1))[:, None]
    mean_shape = shapes.mean(axis=0)
    stack = spectra.mean(axis=0) * mean_shape.conj() / (abs(mean_shape) ** 2 + (1e-3 * abs(mean_shape).max()) ** 2)
    return fft.irfft(spectra + (mean_shape - shapes) * stack, traces.shape[-1])


def _moved_out(lags: Floats, traces: Floats, sources: Floats) -> Floats:
    positions = (sources - lags[0]) / ((lags[-1] - lags[0]) / (len(lags) - 1))
    return np.array([splined(each, own) for each, own in zip(traces, positions, strict=True)])


def _source_times(lags: Floats, slownesses: Floats, model: Model, reference: float) -> Floats:
    """Stretches each event's time so that Ps conversions arrive as at the reference slowness."""
    thicknesses = np.array([*(layer.thickness for layer in model.layers), 5000.0])
    vp = np.array([*(layer.vp for layer in model.layers), model.half_space.vp])
    vs = np.array([*(layer.vs for layer in model.layers), model.half_space.vs])

    def delays(p: float) -> Floats:
        return np.append(0, np.cumsum(thicknesses * (vertical_slowness(vs, p) - vertical_slowness(vp, p))))

    stretched = np.array([np.interp(lags, delays(reference), delays(each)) for each in slownesses])
    return np.minimum(np.where(lags > 0, stretched, lags), lags[-1])


def _isotropic_radials(lags: Floats, pulses: Floats, slownesses: Floats, model: Model) -> Floats:
    pulse = fft.rfft(pulses.mean(axis=0))
    band = abs(pulse) > 1e-4 * abs(pulse).max()
    frequencies = fft.rfftfreq(len(lags), lags[1] - lags[0])
    radial, _, vertical = plane_wave_response(model, "P", slownesses, 0, frequencies[band])
    spectra = np.zeros((len(radial), 1, len(pulse)), complex)
    spectra[:, 0, band] = radial / vertical * pulse[band]
    return fft.irfft(spectra, len(lags))


def _confirmed_part(lags: Floats, expected: Floats, observed: Floats) -> Floats:
    """The differences between events that the job's layers predict, as far as the data bear them out.

    No Ps moveout aligns the crust's multiples. The prediction is scaled, a few seconds at a time, by
    a fitted factor from 0 to 1, so that a wrong crust adds nothing.
    """
    expected, observed = expected - expected.mean(axis=0), observed - observed.mean(axis=0)
    window = np.hanning(int(_TRUST_SECONDS / (lags[1] - lags[0])) | 1)
    shared, own = (np.convolve(np.sum(expected * each, axis=0), window, "same") for each in (observed, expected))
    return expected * np.clip(shared / (own + 1e-30), 0, 1)
