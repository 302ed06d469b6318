"""The seconds around P, and around SKS and SKKS, that an anisotropy job reads."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from obspy.geodetics import locations2degrees
from obspy.taup import TauPyModel

from seisgrid.download.options import Options, Selection
from seisgrid.download.stations import Instrument, StationEpochs, instruments_among
from seisgrid.download.watcher import FetchWatcher
from seisgrid.formats.catalogues.events import Event

# Seconds before the first phase and after the last. They hold the noise windows and the filters' margins.
MARGINS = {"P": (65, 135), "SKS": (145, 105)}
_PHASES = {"P": (("P", "Pdiff"),), "SKS": (("SKS",), ("SKKS",))}
# Rays are traced at whole degrees and at these steps in km, and shared. The depth's rounding costs 3 s at most.
_DEPTH_STEP = 20
_earth_model = cache(TauPyModel)


@dataclass(frozen=True)
class PhaseWindow:
    """Times are POSIX seconds. `choices` are groups of instruments, each tried if those before it have no data."""

    station: StationEpochs
    coordinates: tuple[float, float]
    event: Event
    distance: float
    phase: str
    start: int
    end: int
    choices: list[list[Instrument]]


def plan_windows(
    stations: Sequence[StationEpochs],
    events: Sequence[Event],
    selection: Selection,
    options: Options,
    watcher: FetchWatcher,
) -> list[PhaseWindow]:
    windows = []
    for event in watcher.through("events timed", events):
        for station in stations:
            if not (channels := station.channels_at(event.time)):
                continue
            coordinates = float(channels[0].latitude), float(channels[0].longitude)
            distance = float(locations2degrees(*coordinates, event.latitude, event.longitude))
            for phase in MARGINS:
                low, high = options.distances(phase)
                if low <= distance <= high and (span := span_of(phase, distance, event.ray_depth)):
                    start, end = math.floor(event.time + span[0]), math.ceil(event.time + span[1])
                    choices = instruments_among(channels, selection)
                    windows.append(PhaseWindow(station, coordinates, event, distance, phase, start, end, choices))
    return windows


def span_of(phase: str, distance: float, depth: float) -> tuple[float, float] | None:
    """In seconds after the origin, if the phase arrives."""
    nodes = (math.floor(distance), math.ceil(distance))
    times = [time for node in nodes for time in _times(phase, node, _DEPTH_STEP * round(depth / _DEPTH_STEP))]
    before, after = MARGINS[phase]
    return (min(times) - before, max(times) + after) if times else None


@cache
def _times(phase: str, distance: int, depth: int) -> tuple[float, ...]:
    arrivals = (_earth_model("iasp91").get_travel_times(depth, distance, names) for names in _PHASES[phase])
    return tuple(float(each[0].time) for each in arrivals if each)
