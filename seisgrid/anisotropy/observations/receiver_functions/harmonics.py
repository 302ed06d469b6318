"""The azimuthal filter: from many receiver functions to the second-harmonic traces that C_RF compares."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seisgrid.anisotropy.job import RfSection
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data import azimuth_filters
from seisgrid.anisotropy.observations.data.misfit import EventRays, RfData
from seisgrid.anisotropy.observations.data.noise import back_azimuth_bins, weighing_noise
from seisgrid.anisotropy.observations.data.prepared import RfDiagnostics
from seisgrid.anisotropy.observations.receiver_functions.deconvolution import (
    ReceiverFunction,
    gaussian_cutoff,
    lag_times,
)
from seisgrid.anisotropy.observations.receiver_functions.moveout import at_one_slowness
from seisgrid.formats.waveforms.filters import tukey

_PULSE_HALF_WIDTH = 10.0


def outliers(functions: Sequence[ReceiverFunction], settings: RfSection) -> dict[int, str]:
    """Receiver functions so unlike the rest that they would swamp the filter, by position, with reasons."""
    times = lag_times(settings)
    traces = np.array([each.traces for each in functions])[..., (times >= -3) & (times <= settings.window[1])]
    distances = np.sqrt(np.mean((traces - np.median(traces, axis=0)) ** 2, axis=(1, 2)))
    # The floor keeps clean data, whose differences are all signal, from being thinned.
    limit = max(3 * np.median(distances), 0.08)
    found = {
        int(index): f"its receiver function differs {distances[index] / np.median(distances):.1f} times more "
        "than is usual from the station's median"
        for index in np.flatnonzero(distances > limit)
    }
    for index in np.flatnonzero(abs(traces).max(axis=(1, 2)) > 3):
        found[int(index)] = "its receiver function is over 3 times as large as direct P on Z"
    return found


def filter_by_azimuth(
    functions: Sequence[ReceiverFunction],
    settings: RfSection,
    background: Model,
    first_harmonic: bool = False,
    own_rays: bool = False,
) -> tuple[RfData, RfDiagnostics]:
    """`background` has the velocities for moveout.

    For tilt or dip the misfit takes the `first_harmonic` too, and for dip its synthetics follow the events' `own_rays`.
    """
    back_azimuths = np.array([each.back_azimuth for each in functions])
    slownesses = np.array([each.slowness for each in functions])
    reference = settings.slowness or float(np.median(slownesses))
    design = azimuth_filters.filter_design(back_azimuths, slownesses)

    lags = lag_times(settings)
    raw = np.array([each.traces for each in functions])
    pulses = np.array([each.pulse for each in functions])
    corrected, rays = at_one_slowness(lags, raw, pulses, slownesses, background, reference)
    in_window = (lags >= settings.window[0] - 1e-6) & (lags <= settings.window[1] + 1e-6)
    windowed, before = corrected[..., in_window], corrected[..., (lags >= -22) & (lags <= -2)]
    noise, quiet = None, np.mean((before - np.median(before, axis=0)) ** 2, axis=(1, 2))
    if settings.weights == "noise":
        # Beyond the window too, so that the weights hardly depend on the very noise that they weigh.
        stride = max(1, round(0.3 / settings.gauss / functions[0].delta))
        around = corrected[..., (lags >= -15) & (lags <= settings.window[1] + 10)][..., ::stride]
        bins = back_azimuth_bins(back_azimuths, slownesses)
        noise = weighing_noise(around.reshape(len(around), -1), design, bins, quiet)
    fit = azimuth_filters.harmonic_filter(back_azimuths, slownesses, noise)
    coefficients = np.einsum("he,ect->cht", fit, windowed)

    pulse = pulses.mean(axis=0)[abs(lags) <= max(_PULSE_HALF_WIDTH, 4 / settings.gauss) + 1e-6]
    terms = slice(1 if first_harmonic else 3, 5)
    data = RfData(
        times=lags[in_window],
        harmonics=coefficients[:, terms],
        back_azimuths=back_azimuths,
        azimuth_filter=fit[terms],
        whitening=azimuth_filters.whitening(fit[terms], noise),
        noise=noise,
        rays=EventRays(slownesses, rays.sources[:, in_window], rays.removed[:, in_window]) if own_rays else None,
        slowness=reference,
        pulse=pulse * tukey(len(pulse), 0.6),
        highest_frequency=gaussian_cutoff(settings.gauss, 5e-5) + 0.02,
    )
    shown = (lags >= -10 - 1e-6) & (lags <= settings.window[1] + 10 + 1e-6)
    direct = corrected[:, :, len(lags) // 2]
    radial, transverse = fit[0] @ direct
    transverse_error = np.std(direct[:, 1], ddof=1) * np.linalg.norm(fit[0])
    residuals = windowed.swapaxes(0, 1) - azimuth_filters.harmonic_design(back_azimuths, (1, 2)) @ coefficients
    scatter = np.sum(residuals**2, axis=(0, 1))
    diagnostics = RfDiagnostics(
        times=lags[shown],
        traces=raw[..., shown],
        slownesses=slownesses,
        corrected=windowed,
        coefficients=coefficients,
        first_harmonic_noise=np.sqrt(scatter / max(len(functions) - 5, 1)) * np.linalg.norm(fit[1:3]),
        direct_p=float(radial / np.tan(2 * np.arcsin(background.layers[0].vs * reference))),
        noise_gain=azimuth_filters.noise_gain(design),
        correlation=azimuth_filters.second_harmonic_correlation(coefficients[:, 3:]),
        background=quiet,
        sensor_turn=float(np.degrees(np.arctan2(-transverse, radial))),
        sensor_turn_error=float(np.degrees(np.arctan2(transverse_error, abs(radial)))),
    )
    return data, diagnostics


def refiltered(data: RfData, diagnostics: RfDiagnostics, first_harmonic: bool, own_rays: bool) -> RfData:
    """The same receiver functions, as another grid's misfit takes them."""
    data = replace(data, rays=data.rays if own_rays else None)
    return data.refitted(diagnostics.corrected, diagnostics.slownesses, slice(1 if first_harmonic else 3, 5))
