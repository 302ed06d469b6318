"""Stations from StationXML and the other inventories that ObsPy reads."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from seisgrid.formats.stations.codes import is_seismic, split_code
from seisgrid.formats.stations.station import Reading, Station
from seisgrid.formats.text.quantities import listed


def from_inventory(path: Path, reading: Reading) -> Iterator[Station]:
    from seisgrid.formats.metadata import epoch_of, read_inventory

    lowered = []
    for network in read_inventory(path):
        for station in network:
            code, (start, end) = f"{network.code}.{station.code}", epoch_of(station)
            # A barometer may stand far above the seismometer.
            channels = [channel for channel in station if is_seismic(channel.code)] or list(station)
            if not (channels and reading.sensors):
                depth = next((float(channel.depth or 0) for channel in channels), 0.0)
                elevation = (float(station.elevation) - depth) / 1e3
                yield Station(code, float(station.latitude), float(station.longitude), elevation, {}, start, end)
                continue
            for channel in channels:
                placed = channel if channel.latitude or channel.longitude else station
                height, depth = float(placed.elevation), float(channel.depth or 0)
                if depth and _is_at_ground_level(height, depth, station):
                    height -= depth
                    lowered.append(code)
                opened, closed = epoch_of(channel)
                epoch = (max(start, opened), min(end, closed))
                _, location, name = split_code("", "", channel.location_code.strip(), channel.code)
                place = (float(placed.latitude), float(placed.longitude), height / 1e3)
                yield Station(
                    code, *place, {}, *(epoch if epoch[0] < epoch[1] else (opened, closed)), None, location, name
                )
    if lowered:
        reading.remarks.append(
            f"{path.name}: the channels of {listed(list(dict.fromkeys(lowered)), 5)} have the elevation of the "
            "ground, so their depths are subtracted from it."
        )


def _is_at_ground_level(height: float, depth: float, station: Any) -> bool:
    """The standard gives a channel the sensor's own elevation, but many files repeat the ground's. In metres."""
    if any(float(other.elevation) == height and abs(float(other.depth or 0) - depth) > 2 for other in station):
        return True
    # The station may have the elevation of its deepest sensor, which the ground above the others then shows.
    grounds = [float(other.elevation) + float(other.depth or 0) for other in station if other.elevation != height]
    if any(abs(ground - height - depth) < min(1, abs(depth) / 2) for ground in grounds):
        return False
    return abs(height - float(station.elevation)) < abs(depth) / 4
