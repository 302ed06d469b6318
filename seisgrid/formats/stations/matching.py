"""Finds the sensor of a pick."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from seisgrid.formats.stations.codes import StationMatcher
from seisgrid.formats.stations.labels import resolution_of, station_code
from seisgrid.formats.stations.station import SAME_SITE_KM, Station

UNKNOWN_STATION = "the station is not in the list"
SEVERAL_NETWORKS = "several stations have this code, and the pick does not say which"
SEVERAL_SENSORS = "the station has several sensors, and the pick does not say which"
UNKNOWN_SENSOR = "the station has no sensor with this location code"


def plain_location(location: str) -> str:
    """A spreadsheet makes 1 of 01."""
    return location.upper().zfill(2) if location else ""


class SensorMatcher:
    """Among those of `read_sensors`. A station with one sensor takes any location code, unless the array is small
    and the list gives another: there the pick is of a sensor that the list lacks."""

    def __init__(self, epochs: Mapping[str, Sequence[Station]]) -> None:
        self._labels = {label: index for index, label in enumerate(epochs)}
        self._is_small = resolution_of([own[0] for own in epochs.values()]) < SAME_SITE_KM
        streams: dict[str, list[tuple[int, str, str]]] = defaultdict(list)
        for index, (sensor, *_) in enumerate(epochs.values()):
            code = station_code(sensor)
            streams[code] += [(index, plain_location(own), name.upper()) for own, name in sensor.streams or [("", "")]]
        self._stations, self._streams = StationMatcher(list(streams)), list(streams.values())
        self._sensor_labels = self._labels.keys() - streams.keys()

    def find(self, station: str, location: str = "", channel: str = "") -> int | str:
        """The sensor's index in the list, or else why there is none."""
        if station in self._sensor_labels:
            return self._labels[station]
        # A list may have the location code within the station's.
        for label in (f"{station}.{location}", f"{station}_{location}") if location else ():
            if label in self._labels and label not in self._sensor_labels:
                return self._labels[label]
        found = self._stations.candidates(station)
        if len(found) != 1:
            return SEVERAL_NETWORKS if found else UNKNOWN_STATION
        indices = self._fitting(self._streams[found[0]], plain_location(location), channel.upper())
        return indices.pop() if len(indices) == 1 else SEVERAL_SENSORS if indices else UNKNOWN_SENSOR

    def _fitting(self, streams: Sequence[tuple[int, str, str]], location: str, channel: str) -> set[int]:
        has_several = len({index for index, _, _ in streams}) > 1
        if location and (has_several or self._is_small) and any(own for _, own, _ in streams):
            streams = [each for each in streams if each[1] == location]
        for letters in (2, None) if channel else ():
            streams = [each for each in streams if each[2][:letters] == channel[:letters]] or streams
        # An empty location code is a code like any other.
        return {index for index, own, _ in streams if not own} or {index for index, _, _ in streams}
