"""Green's functions from pygrt-kit's program `grt`, which integrates over wavenumber.

The program is run directly: pygrt's Python wrapper would load ObsPy and Matplotlib on every worker.
"""

import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisgrid.arrays import Floats
from seisgrid.errors import InputError, RunError
from seisgrid.tensor.problem import FADED_SAMPLES, FIT_STRIDE, OVERSAMPLING, Sampling, StationLayout

INSTALL_HINT = "Install the extra `tensor`: pip install 'seisgrid[tensor]', or pip install '.[tensor]' in a checkout."
PROGRAM = "pygrt/C_extension/bin/grt"
FUNDAMENTALS = ("EXZ", "EXR", "DDZ", "DDR", "DSZ", "DSR", "DST", "SSZ", "SSR", "SST")
# grt gives 1e-20 cm per dyne cm.
METRES_PER_NEWTON_METRE = 1e-15
# What comes after the last sample wraps around, times exp(−π damping): 0.7% here, and 8% at grt's default.
_DAMPING = 1.6
_SAC_HEADER_WORDS, _SAC_DISTANCE = 158, 50
# grt integrates to about so many radians over the source's depth, which it takes as no less than this many km.
_DECAYED, _LEAST_DEPTH = 9.0, 0.1
# Beyond half of the longest wavelength, cutting off at so many radians over the distance errs by under 1% of the peak.
_CUT_OFF = 60.0
# Sensors share a depth, or are on the surface, within half of so many radians of the shortest wave that is computed.
_SAME_LEVEL = 0.08


def find_program() -> Path:
    package = find_spec("pygrt")
    for folder in (package and package.submodule_search_locations) or ():
        if (path := Path(folder).parent / PROGRAM).is_file():
            return path
    raise InputError(f"Moment tensors need pygrt-kit 0.18, which is not installed. {INSTALL_HINT}")


def impulse_responses(
    layers: Floats,
    depth: float,
    distances: Floats,
    start: float,
    delta: float,
    count: int,
    names: Sequence[str],
    damping: float = _DAMPING,
    cutoff: float | None = None,
    sensor_depth: float = 0.0,
) -> Floats:
    """(distance, name, time), in grt's units. Lengths are in km and times in seconds.

    grt rounds `start` to a multiple of `delta`. With Q, the model's velocities are those at 1 Hz. Beyond a `cutoff`
    wavenumber in 1/km, the integral is taken in closed form, as if its kernel were constant.
    """
    # grt wants its distances ascending, and names a folder after each.
    distinct, indices = np.unique([float(f"{distance:.6g}") for distance in distances.round(6)], return_inverse=True)
    sources = "".join({"EX": "e", "SS": "s", "VF": "v"}.get(kind, "") for kind in sorted({name[:2] for name in names}))
    rows = layers.copy()
    # A first thickness of zero would turn the column into depths.
    rows[-1, 0] = 1
    if rows.shape[1] > 4:
        # grt takes them for those at its highest frequency.
        rows[:, 1:3] *= 1 + np.log(0.5 / delta) / (np.pi * rows[:, 4:])
    with tempfile.TemporaryDirectory(prefix="seisgrid-greens-") as folder:
        np.savetxt(Path(folder, "model"), rows, "%.9f")
        np.savetxt(Path(folder, "distances"), distinct, "%.6f")
        options = [f"-D{depth:.6f}/{sensor_depth:.6f}", f"-N{count}/{delta:.12g}+w{damping}+a"]
        options += [f"-E{start:.12g}", f"-G{sources}"]
        if cutoff:
            options += [f"-K+k{cutoff * max(depth, _LEAST_DEPTH) / np.pi:.6g}+f", "-Cd"]
        _run(["greenfn", "-Mmodel", "-Rdistances", "-Oout", "-P1", "-s", *options], folder)
        traces = [
            [np.fromfile(each / f"{name}.sac", np.float32) for name in names]
            for each in Path(folder, "out").iterdir()
            if each.is_dir()
        ]
    found = np.array(sorted(traces, key=lambda files: float(files[0][_SAC_DISTANCE])), float)[..., _SAC_HEADER_WORDS:]
    if found.shape != (len(distinct), len(names), count) or not np.isfinite(found).all():
        raise RunError(f"pygrt-kit gave no sound Green's functions for a source at {depth:g} km. Check the model.")
    return found[indices]


def _run(arguments: Sequence[str], folder: str) -> None:
    done = subprocess.run([find_program(), *arguments], cwd=folder, capture_output=True, check=False)
    if done.returncode:
        said = " ".join((done.stderr or done.stdout).decode(errors="replace").split())[-300:]
        raise RunError(f"pygrt-kit's grt ended with code {done.returncode}: {said}")


def faded(traces: Floats) -> Floats:
    indices = np.arange(traces.shape[-1])
    return traces * np.sin(np.pi / 2 * np.minimum(np.minimum(indices, indices[::-1]) / FADED_SAMPLES, 1)) ** 2


def radiation(azimuth: float) -> Floats:
    """How much of each of FUNDAMENTALS a unit tensor sends to a channel: (channel, component, fundamental)."""
    angle = np.radians(azimuth)
    cos, sin, cos2, sin2 = np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)
    in_plane = {
        "EX": [1 / 3, 1 / 3, 1 / 3, 0, 0, 0],
        "DD": [-1 / 6, -1 / 6, 1 / 3, 0, 0, 0],
        "DS": [0, 0, 0, 0, -cos, -sin],
        "SS": [cos2 / 2, -cos2 / 2, 0, sin2, 0, 0],
    }
    across = {"DS": [0, 0, 0, 0, sin, -cos], "SS": [-sin2 / 2, sin2 / 2, 0, cos2, 0, 0]}
    factors = np.zeros((3, 6, len(FUNDAMENTALS)))
    for index, name in enumerate(FUNDAMENTALS):
        factors["ZRT".index(name[2]), :, index] = (across if name[2] == "T" else in_plane)[name[:2]]
    return factors


def fundamentals(layers: Floats, depth: float, layout: StationLayout, sampling: Sampling) -> Floats:
    """(station, fundamental, time), in grt's units and its single precision."""
    found = np.zeros((len(layout.distances), len(FUNDAMENTALS), sampling.count), np.float32)
    times = (sampling.start, sampling.delta, sampling.count)
    for stations, sensor_depth, cutoff in _integrals(layers, depth, layout, sampling):
        distances = layout.distances[stations]
        found[stations] = impulse_responses(
            layers, depth, distances, *times, FUNDAMENTALS, cutoff=cutoff, sensor_depth=sensor_depth
        )
    return found


def _integrals(
    layers: Floats, depth: float, layout: StationLayout, sampling: Sampling
) -> list[tuple[Floats, float, float | None]]:
    """Stations that are computed together, their depth in km, and their cutoff."""
    step = _SAME_LEVEL / _travelling(layers, sampling)
    levels = step * np.round(layout.burials / step)
    # A shallow source's short waves reach only near stations.
    strongest = sampling.frequencies[abs(sampling.response).argmax()]
    is_far = (levels == 0) & (2 * strongest * layout.distances > np.median(layers[:, 2]))
    cutoff = max(_CUT_OFF / layout.distances[is_far].min(initial=np.inf), _travelling(layers, sampling))
    is_far &= _largest_wavenumber(depth) > 3 * cutoff
    whole = [(~is_far & (levels == level), level, None) for level in np.unique(levels[~is_far]).tolist()]
    return [(is_far, 0.0, cutoff), *whole] if is_far.any() else [*whole]


def _largest_wavenumber(height: float) -> float:
    """To which grt integrates, in 1/km, for a sensor so many km above or below the source."""
    return min(_DECAYED / max(height, 1e-9), 50 * np.pi / _LEAST_DEPTH)


def _travelling(layers: Floats, sampling: Sampling) -> float:
    """The largest wavenumber of a wave that travels, in 1/km."""
    return np.pi / (sampling.delta * layers[:, 2].min())


def oversampled(responses: Floats, azimuth: float, sampling: Sampling) -> Floats:
    """From one station's `fundamentals`, the six unit tensors' records in m or m/s per N m.

    They are (channel, component, time), every `lag_seconds` over the fitted times and the largest shift either side.
    """
    length = 2 * (len(sampling.response) - 1)
    spectra = np.fft.rfft(faded(responses) * METRES_PER_NEWTON_METRE, length) * sampling.response
    wanted = np.arange(-sampling.most_lag, FIT_STRIDE * (sampling.fitted - 1) + sampling.most_lag + 1) + sampling.first
    # What the filter spreads to before the first sample lies at the transform's end.
    traces = np.fft.irfft(spectra, length * OVERSAMPLING).take(wanted, axis=-1, mode="wrap") * OVERSAMPLING
    return radiation(azimuth) @ traces


def at_each_lag(traces: Floats, sampling: Sampling) -> Floats:
    """A view of `oversampled` traces as (..., lag, fitted time), delayed by −most_lag to +most_lag."""
    return sliding_window_view(traces, FIT_STRIDE * (sampling.fitted - 1) + 1, axis=-1)[..., ::-1, ::FIT_STRIDE]


def synthetic_records(responses: Floats, tensor: Floats, azimuths: Floats, sampling: Sampling) -> Floats:
    """(station, channel, fitted time) from `fundamentals`, with no shift."""
    unshifted = replace(sampling, most_lag=0)
    traces = [tensor @ oversampled(own, azimuth, unshifted) for own, azimuth in zip(responses, azimuths, strict=True)]
    return np.array(traces)[..., ::FIT_STRIDE]


def estimated_seconds(layers: Floats, depth: float, layout: StationLayout, sampling: Sampling) -> float:
    """Frequencies times wavenumbers times the work on each. It is good to a factor of about two."""
    seconds, travelling = 0.05, _travelling(layers, sampling)
    for stations, sensor_depth, cutoff in _integrals(layers, depth, layout, sampling):
        farthest = layout.distances[stations].max()
        # The wavenumbers' spacing stands for a ring of sources, whose waves must come too late to be seen.
        ring = max(15 * farthest, layers[:, 1].max() * (sampling.start + sampling.count * sampling.delta) + farthest)
        whole = np.hypot(_largest_wavenumber(abs(depth - sensor_depth)), travelling / 2)
        largest = np.hypot(cutoff, travelling) if cutoff else whole
        wavenumbers = max(largest * ring / (2 * np.pi), 500)
        seconds += sampling.count / 2 * wavenumbers * (1.3e-6 * (len(layers) + 2) + 0.6e-6 * stations.sum())
    return float(seconds)
