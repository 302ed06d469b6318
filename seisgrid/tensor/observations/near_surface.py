"""Thin layers at the surface, from the phase velocity of the Rayleigh waves in a shot gather."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import optimize

from seisgrid.arrays import Complexes, Floats
from seisgrid.errors import InputError
from seisgrid.formats.text.settings import Document
from seisgrid.formats.waveforms.recordings import UnusableRecord
from seisgrid.formats.waveforms.traces import read_stream
from seisgrid.tensor.forward.greens import INSTALL_HINT, faded, impulse_responses
from seisgrid.tensor.forward.layers import resliced, tops_of
from seisgrid.tensor.job import NearSurfaceSection
from seisgrid.tensor.problem import FADED_SAMPLES, Dispersion

_FREQUENCIES, _VELOCITIES = 60, 500
_LEAST_TRACES = 6
# Of 1, the power of a single wave that every trace records alike.
_LEAST_POWER = 0.5
# The misfit, as a fraction of velocity, that doubling vs from one layer to the next is worth.
_ROUGHNESS = 0.03
_PICK_ERROR = 0.02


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
    if (clear := np.isfinite(picked).sum()) < 2 * section.layers:
        problem = f"the gather shows a clear surface wave at only {clear} of {_FREQUENCIES} frequencies"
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


def dispersion_image(offsets: Floats, spectra: Complexes, frequencies: Floats, velocities: Floats) -> Floats:
    """The phase-shift stack of Park, Miller and Xia (1998): (frequency, velocity), from 0 to 1."""
    phases = spectra / np.maximum(abs(spectra), 1e-300)
    delays = np.outer(1 / velocities, offsets)
    stacks = [np.exp(2j * np.pi * f * delays) @ row for f, row in zip(frequencies, phases.T, strict=True)]
    return np.abs(stacks) / len(offsets)


def pick_curve(power: Floats, frequencies: Floats, velocities: Floats, offsets: Floats) -> Floats:
    """The strongest velocity at each frequency, or NaN where it is weak, aliased or too long a wave for the line."""
    wavelengths = velocities / frequencies[:, None]
    sampled = wavelengths > 1.05 * np.median(np.diff(np.unique(offsets)))
    peaks, rows = (power * sampled).argmax(axis=1), np.arange(len(frequencies))
    # Over less than two wavelengths, the line cannot tell the fundamental mode from the next.
    clear = (power[rows, peaks] > _LEAST_POWER) & (wavelengths[rows, peaks] < np.ptp(offsets) / 2)
    return np.where(clear & (peaks > 0) & (peaks < len(velocities) - 1), velocities[peaks], np.nan)


def invert_curve(frequencies: Floats, picked: Floats, start: Floats, depth: float, count: int) -> tuple[Floats, Floats]:
    """Fits vs in `count` equal layers down to `depth`. Each keeps the vp/vs, density and Q that `start` has there.

    Returns the model and its fundamental mode at `frequencies`. Picks from higher modes count as outliers.
    """
    edges = np.linspace(0, depth, count + 1)
    below = resliced(start, edges[-1:])
    top = start[np.searchsorted(tops_of(start), edges[:-1] + depth / count / 2, side="right") - 1]
    top[:, 0] = depth / count
    base, used = np.vstack([top, below[tops_of(below) > depth - 1e-7]]), np.isfinite(picked)

    def model(changes: Floats) -> Floats:
        layers = base.copy()
        layers[:count, 1:3] *= np.exp(changes)[:, None]
        return layers

    def residuals(changes: Floats) -> Floats:
        layers = model(changes)
        misfits = np.nan_to_num(np.log(rayleigh_curve(layers, frequencies[used]) / picked[used]), nan=1.0)
        # Cauchy's loss, on the picks alone: in the solver it would soften the smoothing too.
        softened = _PICK_ERROR * np.sign(misfits) * np.sqrt(np.log1p((misfits / _PICK_ERROR) ** 2))
        return np.append(softened, _ROUGHNESS / np.log(2) * np.diff(np.log(layers[: count + 1, 2])))

    def jacobian(changes: Floats) -> Floats:
        # disba finds its roots to about 1e-6, so the steps must be far longer than that.
        return optimize.approx_fprime(changes, residuals, 2e-3)

    starts = (np.full(count, change) for change in (-0.3, 0.0, 0.3))
    fits = [optimize.least_squares(residuals, each, jacobian, (-1.2, 1.2)) for each in starts]
    layers = model(min(fits, key=lambda fit: fit.cost).x)
    return layers, rayleigh_curve(layers, frequencies)


def rayleigh_curve(layers: Floats, frequencies: Floats) -> Floats:
    """The fundamental mode's phase velocity in km/s at ascending `frequencies`; NaN if it has none."""
    try:
        import disba
    except ImportError:
        raise InputError(f"[near_surface] needs disba, which is not installed. {INSTALL_HINT}") from None
    solver = disba.PhaseDispersion(*np.ascontiguousarray(layers[:, :4].T), dc=float(layers[:, 2].min() / 100))
    try:
        curve = solver(1 / frequencies[::-1]).velocity[::-1]
    except disba.DispersionError:
        curve = np.empty(0)
    return curve if len(curve) == len(frequencies) else np.full(len(frequencies), np.nan)
