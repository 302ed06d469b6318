"""Finds the sensor of a pick."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from seisgrid.formats.stations.codes import StationMatcher
from seisgrid.formats.stations.labels import label_suffix, resolution_of
from seisgrid.formats.stations.station import SAME_SITE_KM, Station

UNKNOWN_STATION = "the station is not in the list"
SEVERAL_NETWORKS = "several stations have this code, and the pick does not say which"
SEVERAL_SENSORS = "the station has several sensors, and the pick does not say which"
UNKNOWN_SENSOR = "the station has no sensor with this location code"


def _plain(location: str) -> str:
    """A spreadsheet makes 1 of 01."""
    return location.upper().zfill(2) if location else ""


class SensorMatcher:
    """Among those of `read_sensors`. A station with one sensor takes any location code, unless the array is small
    and the list gives another: there the pick is of a sensor that the list lacks."""

    def __init__(self, epochs: Mapping[str, Sequence[Station]]) -> None:
        self._labels = {label: place for place, label in enumerate(epochs)}
        self._is_small = resolution_of([own[0] for own in epochs.values()]) < SAME_SITE_KM
        streams: dict[str, list[tuple[int, str, str]]] = defaultdict(list)
        for place, (label, (sensor, *_)) in enumerate(epochs.items()):
            code = label.removesuffix(label_suffix(sensor.location, sensor.channel))
            streams[code] += [(place, _plain(own), name.upper()) for own, name in sensor.streams or [("", "")]]
        self._stations, self._streams = StationMatcher(list(streams)), list(streams.values())
        self._sensor_labels = self._labels.keys() - streams.keys()

    def find(self, station: str, location: str = "", channel: str = "") -> int | str:
        """The sensor's place in the list, or else why there is none."""
        if station in self._sensor_labels:
            return self._labels[station]
        # A list may have the location code within the station's.
        for label in (f"{station}.{location}", f"{station}_{location}") if location else ():
            if label in self._labels and label not in self._sensor_labels:
                return self._labels[label]
        found = self._stations.candidates(station)
        if len(found) != 1:
            return SEVERAL_NETWORKS if found else UNKNOWN_STATION
        places = self._fitting(self._streams[found[0]], _plain(location), channel.upper())
        return places.pop() if len(places) == 1 else SEVERAL_SENSORS if places else UNKNOWN_SENSOR

    def _fitting(self, streams: Sequence[tuple[int, str, str]], location: str, channel: str) -> set[int]:
        has_several = len({place for place, _, _ in streams}) > 1
        if location and (has_several or self._is_small) and any(own for _, own, _ in streams):
            streams = [each for each in streams if each[1] == location]
        for letters in (2, None) if channel else ():
            streams = [each for each in streams if each[2][:letters] == channel[:letters]] or streams
        # An empty location code is a code like any other.
        return {place for place, own, _ in streams if not own} or {place for place, _, _ in streams}
