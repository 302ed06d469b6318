"""Brings receiver functions made elsewhere to seisgrid's own components, pulse and scale."""

from collections import defaultdict
from collections.abc import Sequence
from math import nan

import numpy as np
from scipy import fft

from seisgrid.anisotropy.job import RfSection
from seisgrid.anisotropy.medium import LARGEST_SLOWNESS
from seisgrid.anisotropy.observations.receiver_functions.deconvolution import (
    CRUST_GAUSS,
    ReceiverFunction,
    gaussian_cutoff,
    gaussian_filter,
    lag_times,
)
from seisgrid.arrays import Complexes, Floats
from seisgrid.formats.waveforms.components import SensorOrientation
from seisgrid.formats.waveforms.filters import spectrum_of
from seisgrid.formats.waveforms.receiver_functions import ReadyTrace
from seisgrid.formats.waveforms.recordings import UnusableRecord

# iasp91 at the surface, in km/s: what gives Q its angle where the files do not.
_SURFACE_VP = 5.8


def by_event(traces: Sequence[ReadyTrace]) -> dict[str, list[ReadyTrace]]:
    events = defaultdict(list)
    for trace in traces:
        events[trace.event].append(trace)
    return dict(sorted(events.items(), key=lambda item: (item[1][0].time or 0, item[0])))


def adopt(traces: Sequence[ReadyTrace], settings: RfSection) -> ReceiverFunction:
    """The pulse is the L or Z trace if there is one, else the stated Gaussian, else the job's own."""
    parts = _components(traces, settings)
    main = parts.get("R") or parts["Q"]
    lags = lag_times(settings)
    delta = lags[1] - lags[0]
    frequencies = fft.rfftfreq(len(lags), delta)
    spectra = {
        name: spectrum_of(each.samples, each.start, each.delta, frequencies, 0.3) for name, each in parts.items()
    }

    pulse = spectra.get("Z", spectra.get("L"))
    if pulse is None:
        width = main.gauss or settings.gauss
        unit_area = settings.amplitude == "area" if main.unit_area is None else main.unit_area
        pulse = gaussian_filter(frequencies, width) * (1.0 if unit_area else np.sqrt(np.pi) / width)
    radial, transverse = (spectra["R"], spectra["T"]) if "R" in parts else _from_lqt(main, pulse, spectra)

    own, for_crust = (
        _low_passed(np.array([pulse, radial, transverse]), gaussian_filter(frequencies, gauss))
        for gauss in (settings.gauss, CRUST_GAUSS)
    )
    return ReceiverFunction(
        back_azimuth=main.back_azimuth,
        slowness=main.slowness,
        snr=nan,
        traces=own[1:],
        delta=float(delta),
        time=main.time,
        orientation=SensorOrientation(rotated="ZRT"),
        pulse=own[0],
        crust_traces=for_crust[1:],
        crust_pulse=for_crust[0],
    )


def _low_passed(spectra: Complexes, gaussian: Floats) -> Floats:
    """The pulse, R and T at the lags. A pulse that is broader already stays, and the synthetics get it too."""
    low_pass = np.minimum(1, gaussian * abs(spectra[0]).max() / (abs(spectra[0]) + 1e-300))
    series = fft.fftshift(fft.irfft(spectra * low_pass), axes=-1)
    peak = series[0, series.shape[1] // 2]
    if not peak > 0.5 * abs(series[0]).max():
        raise UnusableRecord("its source trace does not peak at the onset")
    return series / peak


def _components(traces: Sequence[ReadyTrace], settings: RfSection) -> dict[str, ReadyTrace]:
    parts = {trace.component: trace for trace in traces}
    if len(parts) < len(traces):
        raise UnusableRecord("it has two traces of one component. Keep one set of files, of one Gaussian")
    if "T" not in parts or not {"R", "Q"} & set(parts):
        raise UnusableRecord(f"it needs T with R or Q, and has only {' and '.join(sorted(parts))}")
    for trace in traces:
        end = trace.start + (len(trace.samples) - 1) * trace.delta
        if trace.start > min(settings.window[0], -1) or end < settings.window[1]:
            raise UnusableRecord(f"it spans {trace.start:.3g} s to {end:.3g} s after P, which does not hold the window")
        if not np.isfinite(trace.samples).all():
            raise UnusableRecord("it holds samples that are not numbers")
        if 0.5 / trace.delta < gaussian_cutoff(settings.gauss, 0.1):
            raise UnusableRecord(f"it is sampled too slowly, at {1 / trace.delta:g} Hz")
        if not 0.03 <= trace.slowness <= LARGEST_SLOWNESS:
            raise UnusableRecord(f"its slowness of {trace.slowness:.3f} s/km is not that of teleseismic P")
    return parts


def _from_lqt(main: ReadyTrace, pulse: Complexes, spectra: dict[str, Complexes]) -> tuple[Complexes, Complexes]:
    """From Q/L and T/L to R/Z and T/Z, with R = Q cos i + L sin i and Z = L cos i − Q sin i."""
    angle = np.arcsin(_SURFACE_VP * main.slowness) if main.inclination is None else np.radians(main.inclination)
    q_over_l = spectra["Q"] * pulse.conj() / (abs(pulse) ** 2 + (0.02 * abs(pulse).max()) ** 2)
    z_over_l = np.cos(angle) - q_over_l * np.sin(angle)
    inverse = z_over_l.conj() / np.maximum(abs(z_over_l) ** 2, 0.1)
    return (spectra["Q"] * np.cos(angle) + pulse * np.sin(angle)) * inverse, spectra["T"] * inverse
