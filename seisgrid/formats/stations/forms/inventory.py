"""Stations from StationXML and the other inventories that ObsPy reads."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from seisgrid.formats.stations.codes import split_code
from seisgrid.formats.stations.responses import from_obspy
from seisgrid.formats.stations.station import ChannelMetadata, Reading, Station
from seisgrid.formats.text.quantities import listed


def from_inventory(path: Path, reading: Reading, has_geometry: bool = True) -> Iterator[Station]:
    """RESP has neither positions nor directions, and ObsPy makes some up."""
    from seisgrid.formats.metadata import NO_DEPTH, epoch_of
    from seisgrid.formats.stations.forms.sound_inventory import sound_inventory

    def position(node: Any) -> tuple[float, float]:
        # Writers that know no position put 0° N, 0° E, and a waveform's headers may know better.
        is_known = has_geometry and (node.latitude or node.longitude or not reading.for_waveforms)
        return (float(node.latitude), float(node.longitude)) if is_known else (math.nan, math.nan)

    lowered = []
    for network in sound_inventory(path, reading.faults):
        for station in network:
            code, (opened, closed) = f"{network.code}.{station.code}", epoch_of(station)
            if reading.for_waveforms or not station.channels:
                yield Station(code, *position(station), float(station.elevation) / 1e3, {}, opened, closed)
            for channel in station:
                site = channel if channel.latitude or channel.longitude else station
                height, depth = float(site.elevation), float(channel.depth or 0)
                if depth and _is_at_ground_level(height, depth, station):
                    height -= depth
                    lowered.append(code)
                start, end = epoch_of(channel)
                # The station's dates bound a position, but a record keeps its channel's response beyond them.
                if not reading.for_waveforms and max(start, opened) < min(end, closed):
                    start, end = max(start, opened), min(end, closed)
                _, location, name = split_code("", "", channel.location_code.strip(), channel.code)
                has_depth = channel.depth is not None and not getattr(channel, "extra", {}).get(NO_DEPTH)
                yield Station(
                    code,
                    *position(site),
                    height / 1e3,
                    start=start,
                    end=end,
                    location=location,
                    channel=name,
                    depth=depth / 1e3 if has_geometry and has_depth else None,
                    metadata=_metadata(channel, has_geometry) if reading.for_waveforms else None,
                )
    if lowered:
        reading.remark(
            path,
            f"the channels of {listed(list(dict.fromkeys(lowered)), 5)} have the elevation of the "
            "ground, so their depths are subtracted from it",
        )


def _metadata(channel: Any, has_geometry: bool) -> ChannelMetadata:
    azimuth, dip = (
        float(each) if has_geometry and each is not None else None for each in (channel.azimuth, channel.dip)
    )
    sensitivity = channel.response and channel.response.instrument_sensitivity
    gain = float(sensitivity.value) if sensitivity and sensitivity.value else None
    return ChannelMetadata(azimuth, dip, gain, partial(from_obspy, channel.response, channel.sample_rate))


def _is_at_ground_level(height: float, depth: float, station: Any) -> bool:
    """The standard gives a channel the sensor's own elevation, but many files repeat the ground's. In metres."""
    if any(float(other.elevation) == height and abs(float(other.depth or 0) - depth) > 2 for other in station):
        return True
    # The station may have the elevation of its deepest sensor, which the ground above the others then shows.
    grounds = [float(other.elevation) + float(other.depth or 0) for other in station if other.elevation != height]
    if any(abs(ground - height - depth) < min(1, abs(depth) / 2) for ground in grounds):
        return False
    return abs(height - float(station.elevation)) < abs(depth) / 4
