"""Small moment-tensor jobs, and records of them as files."""

import numpy as np
import obspy

from seisgrid.formats.hdf5 import restore
from seisgrid.tensor.problem import TensorProblem
from tests.support.jobs import prepare

TENSOR = {"xx": -3e15, "yy": 4e15, "zz": 0.5e15, "xy": -1e15, "xz": 1.5e15, "yz": 0.8e15}
LAYERS = [{"thickness": 20, "vp": 6.0, "vs": 3.5, "density": 2.7}, {"vp": 7.9, "vs": 4.5, "density": 3.3}]
RECEIVERS = [{"distance": d, "azimuth": a} for d, a in ((40, 10), (55, 140), (70, 250), (85, 75))]
NETWORK = [*RECEIVERS, *({"distance": d, "azimuth": a} for d, a in ((90, 200), (95, 310), (100, 110)))]
INVERSION = {"window": [0, 60], "band": [0.03, 0.1]}
ORIGIN = obspy.UTCDateTime(2020, 1, 2, 3, 4, 5)


def tensor_job(receivers=RECEIVERS, inversion=None, **tables):
    synthetic = {"depth": 10, "tensor": TENSOR, "receivers": receivers, "model": {"layers": LAYERS}}
    return {
        "kind": "moment-tensor",
        "source": {"depth": 10},
        "inversion": {**INVERSION, **(inversion or {})},
        "model": [{"layers": LAYERS}],
        "uncertainty": {"models": 0},
        **({} if "records" in tables else {"synthetic": synthetic}),
        **tables,
    }


def shear_tensor(strike, dip, rake):
    """Box 4.4 of Aki and Richards."""
    s, d, r = np.radians([strike, dip, rake])
    a, b = np.sin(d) * np.cos(r), np.sin(2 * d) * np.sin(r)
    c, e = np.cos(d) * np.cos(r), np.cos(2 * d) * np.sin(r)
    xx, yy = -a * np.sin(2 * s) - b * np.sin(s) ** 2, a * np.sin(2 * s) - b * np.cos(s) ** 2
    xy = a * np.cos(2 * s) + b * np.sin(2 * s) / 2
    return np.array([xx, yy, b, xy, -c * np.cos(s) - e * np.sin(s), -c * np.sin(s) + e * np.cos(s)])


def broadband_records(receivers=RECEIVERS):
    """Times, and Z, R, T in metres, over a far wider band and window than the jobs fit."""
    problem = restore(
        prepare(tensor_job(receivers, {"window": [-40, 130], "band": [0.004, 0.3]}))[0], "problem", TensorProblem
    )
    return problem.sampling.times, problem.records


def remembering(fundamentals, computed):
    """Jobs that differ only in their records share their Green's functions."""

    def remembered(layers, depth, layout, sampling):
        key = (
            layers.tobytes(),
            depth,
            layout.distances.round(3).tobytes(),
            sampling.start,
            sampling.delta,
            sampling.count,
        )
        key += (layout.burials.tobytes(),)
        if key not in computed:
            computed[key] = fundamentals(layers, depth, layout, sampling)
        return computed[key]

    return remembered


def write_trace(path, samples, start, delta, station, channel, **sac):
    header = {"station": station, "channel": channel, "delta": delta, "starttime": ORIGIN + start}
    reference = {"nzyear": 2020, "nzjday": 2, "nzhour": 3, "nzmin": 4, "nzsec": 5, "nzmsec": 0, "o": 0.0, "lcalda": 0}
    trace = obspy.Trace(np.array(samples, np.float32), {**header, "sac": {**reference, **sac}})
    trace.write(str(path), "MSEED" if path.suffix == ".mseed" else "SAC")


def north_and_east(traces):
    """The NETWORK's Z, R and T as Z, N and E."""
    angles = np.radians([receiver["azimuth"] for receiver in NETWORK])[:, None]
    (z, r, t), cos, sin = traces.swapaxes(0, 1), np.cos(angles), np.sin(angles)
    return np.stack([z, r * cos - t * sin, r * sin + t * cos], axis=1)


def write_network(folder, times, traces, band="BH", letters="ZNE", stations=None, **sac):
    """As SAC files of the stations S0, S1 and so on."""
    for station in range(len(traces)) if stations is None else stations:
        place = {"dist": NETWORK[station]["distance"], "az": NETWORK[station]["azimuth"], **sac}
        for letter, samples in zip(letters, traces[station], strict=True):
            path = folder / f"S{station}.{band}{letter}.sac"
            write_trace(path, samples, times[0], times[1] - times[0], f"S{station}", band + letter, **place)
    return folder
