"""Thin layers at the surface, from the Rayleigh waves of a shot gather."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from seisgrid.arrays import Complexes, Floats
from seisgrid.formats.text.settings import Document
from seisgrid.formats.waveforms.recordings import UnusableRecord
from seisgrid.formats.waveforms.traces import read_stream
from seisgrid.tensor.forward.greens import faded, impulse_responses
from seisgrid.tensor.forward.layers import tops_of
from seisgrid.tensor.job import NearSurfaceSection
from seisgrid.tensor.near_surface.dispersion import dispersion_image, invert_curve, pick_curve
from seisgrid.tensor.problem import FADED_SAMPLES, Dispersion

_FREQUENCIES, _VELOCITIES = 60, 500
_LEAST_TRACES = 6


def recover_layers(
    document: Document, section: NearSurfaceSection, gather: Sequence[Path] | None, start: Floats, truth: Floats | None
) -> tuple[Floats, Dispersion]:
    """`start` with its top replaced. With no `gather`, a hammer blow on `truth` makes one."""
    frequencies = np.geomspace(*section.band, _FREQUENCIES)
    if gather:
        offsets, spectra = _read_gather(document, section, gather, frequencies)
    else:
        assert truth is not None
        offsets = np.array(section.offsets_m) / 1000
        delta = 0.4 / section.band[1]
        count = int((1.6 * offsets.max() / truth[:, 2].min() + 3 / section.band[0]) / delta) + 3 * FADED_SAMPLES
        traces = impulse_responses(truth, 0, offsets, -FADED_SAMPLES * delta, delta, count, ("VFZ",))[:, 0]
        spectra = np.array([_spectrum(trace, 0, delta, frequencies) for trace in traces])
    if len(offsets) < _LEAST_TRACES:
        raise document.error("near_surface", f"the gather has {len(offsets)} traces, and needs {_LEAST_TRACES}")
    shallow = start[tops_of(start) <= 2 * section.depth, 2]
    velocities = np.geomspace(0.4 * shallow.min(), 1.3 * shallow.max(), _VELOCITIES)
    power = dispersion_image(offsets, spectra, frequencies, velocities)
    picked = pick_curve(power, frequencies, velocities, offsets)
    if np.isfinite(picked).sum() < 2 * section.layers:
        problem = (
            f"the gather shows a clear surface wave at only {np.isfinite(picked).sum()} of {_FREQUENCIES} frequencies"
        )
        raise document.error("near_surface", f"{problem}. Check `offsets_m` and `band`, or ask for fewer `layers`")
    layers, fitted = invert_curve(frequencies, picked, start, section.depth, section.layers)
    return layers, Dispersion(frequencies, velocities, power, picked, fitted, section.depth)


def _read_gather(
    document: Document, section: NearSurfaceSection, paths: Sequence[Path], frequencies: Floats
) -> tuple[Floats, Complexes]:
    traces = []
    for path in sorted(paths, key=_by_number):
        try:
            traces += read_stream(path)
        except UnusableRecord as reason:
            raise document.error("near_surface.gather", f"{path.name} is {reason}") from None
    offsets = [trace.stats.get("sac", {}).get("dist", np.nan) for trace in traces]
    if section.offsets_m:
        offsets = [offset / 1000 for offset in section.offsets_m]
    if not np.isfinite(offsets).all() or len(offsets) != len(traces):
        problem = f"give one offset for each of the gather's {len(traces)} traces, which must run from near to far"
        raise document.error("near_surface.offsets_m", problem)
    if any(trace.stats.sampling_rate < 2 * frequencies[-1] or not np.isfinite(trace.data).all() for trace in traces):
        raise document.error("near_surface.gather", "a trace is sampled too slowly for `band`, or holds non-numbers")
    spectra = [
        _spectrum(trace.data, trace.stats.starttime - traces[0].stats.starttime, trace.stats.delta, frequencies)
        for trace in traces
    ]
    return np.array(offsets, float), np.array(spectra)


def _by_number(path: Path) -> list[str | int]:
    """The order in which geophone 2 comes before geophone 10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", str(path)))]


def _spectrum(samples: Floats, start: float, delta: float, frequencies: Floats) -> Complexes:
    times = start + delta * np.arange(len(samples))
    return faded(samples - np.mean(samples)) @ np.exp(-2j * np.pi * np.outer(times, frequencies))
