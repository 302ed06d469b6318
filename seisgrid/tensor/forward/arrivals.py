"""When waves reach sensors in flat layers, and how far a wrong model may move them."""

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.tensor.forward.layers import resliced, tops_of
from seisgrid.tensor.problem import BOUND_IN_DEVIATIONS, StationLayout

VP, VS = 1, 2
# A wave averages over layers, and keeps about this fraction of their errors.
_PATH_ERROR = 0.7
# Surface waves' energy travels at no less than about this fraction of the vs that they feel.
_GROUP_VELOCITY = 0.85


def first_arrivals(layers: Floats, depth: float, layout: StationLayout, column: int) -> Floats:
    """Seconds from a source `depth` km down, of the direct wave or a head wave below. `column` is VP or VS."""
    times = np.full(len(layout.codes), np.inf)
    for burial in np.unique(layout.burials):
        rows, stations = resliced(layers, np.array([depth, burial])), layout.burials == burial
        first, beneath = np.searchsorted(tops_of(rows), np.sort([depth, burial]) - 1e-7)
        paths, slownesses = rows[:, 0] * np.where(np.arange(len(rows)) < beneath, 1, 2), 1 / rows[:, column]
        for last in range(beneath, len(rows)):
            # Along the top of the last layer, the time is the largest that any ray parameter gives.
            rays = slownesses[first : last + 1].min() * np.sin(np.linspace(0, np.pi / 2, 90))[:, None]
            delays = np.sqrt(np.maximum(slownesses[first:last] ** 2 - rays**2, 0)) @ paths[first:last]
            times[stations] = np.minimum(
                times[stations], np.max(rays * layout.distances[stations] + delays[:, None], 0)
            )
    return times


def felt_velocity(layers: Floats, frequency: float) -> float:
    """The mean vs in km/s over the top third of a wavelength, where a surface wave of this many Hz runs."""
    seconds = 1 / (3 * frequency)
    entered = np.append(0, np.cumsum(layers[:-1, 0] / layers[:-1, VS]))
    last = np.searchsorted(entered, seconds) - 1
    return float((tops_of(layers)[last] + (seconds - entered[last]) * layers[last, VS]) / seconds)


def surface_wave_times(layers: Floats, distances: Floats, frequency: float) -> Floats:
    """Seconds by which the surface waves up to this frequency have come."""
    return distances / (_GROUP_VELOCITY * felt_velocity(layers, frequency))


def shift_bounds(seconds: Floats, highest: float, error: float) -> Floats:
    """The largest shifts of waves that travel so many seconds through layers that are wrong by the fraction `error`.

    A quarter of the shortest period, at `highest` Hz, is left for the origin time, the epicentre and the source.
    """
    return np.hypot(0.25 / highest, BOUND_IN_DEVIATIONS * _PATH_ERROR * error * seconds)
