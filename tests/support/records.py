"""Synthetic records written as the files that users bring."""

import itertools

import numpy as np
import obspy
from obspy.core.event import Catalog, Event, Origin
from obspy.core.inventory import Channel, Inventory, Network, Station
from obspy.geodetics import locations2degrees
from obspy.io.sac import SACTrace
from pyproj import Geod

from seisgrid.anisotropy.job import SyntheticSection
from seisgrid.anisotropy.observations.inputs.synthetic import synthetic_records
from tests.support.jobs import MODEL_1, model_of

LATITUDE, LONGITUDE = 42.0, 75.0
FIRST_ORIGIN = obspy.UTCDateTime(2020, 1, 1, 3, 4, 5)


def events_and_streams(truth=MODEL_1, turn=None, station="SYN", place=(LATITUDE, LONGITUDE), days=None, **synthetic):
    """Pairs of an origin and its three traces. With `turn`, the horizontals are BH1 and BH2, turned that far.

    The events are a day apart, in the order of their back azimuths unless `days` gives another.
    """
    records = synthetic_records(model_of(truth), SyntheticSection.model_validate({"layer": truth, **synthetic}))
    pairs = []
    for day, recording in zip(itertools.count() if days is None else days, records.recordings, strict=False):
        latitude, longitude = _epicentre(place, recording.back_azimuth, recording.distance)
        origin = Origin(time=FIRST_ORIGIN + 86400 * int(day), latitude=latitude, longitude=longitude, depth=100e3)
        vertical, north, east = recording.read(0, 1e5)
        channels = {"BHZ": (vertical.samples, 0.0, -90.0)}
        for code, azimuth in (("BHN", 0), ("BHE", 90)) if turn is None else (("BH1", turn), ("BH2", turn + 90)):
            angle = np.radians(azimuth)
            channels[code] = (north.samples * np.cos(angle) + east.samples * np.sin(angle), azimuth % 360, 0.0)
        stream = obspy.Stream()
        for code, (samples, azimuth, dip) in channels.items():
            header = {"network": "XX", "station": station, "channel": code, "delta": vertical.delta}
            header |= {"starttime": origin.time + vertical.start, "azimuth": azimuth, "dip": dip, "place": place}
            stream += obspy.Trace((samples * 1e4).astype(np.float32), header)
        pairs.append((origin, stream))
    return pairs


def _epicentre(place, back_azimuth, distance):
    metres = distance * 111_195
    for _ in range(4):
        longitude, latitude, _ = Geod(ellps="WGS84").fwd(place[1], place[0], back_azimuth, metres)
        metres *= distance / locations2degrees(*place, latitude, longitude)
    return latitude, longitude


def write_sac(folder, pairs, **headers):
    """A header given as None is left unset."""
    folder.mkdir(parents=True, exist_ok=True)
    for origin, stream in pairs:
        for trace in stream:
            stats, sac = trace.stats, SACTrace.from_obspy_trace(trace)
            sac.reftime = origin.time
            values = {"o": 0.0, "evla": origin.latitude, "evlo": origin.longitude, "evdp": origin.depth / 1000}
            values |= {"stla": stats.place[0], "stlo": stats.place[1], "cmpaz": stats.azimuth, "cmpinc": stats.dip + 90}
            for key, value in (values | headers).items():
                if value is not None:
                    setattr(sac, key, value)
            sac.write(str(folder / f"{origin.time.julday:03d}.{trace.id}.sac"))
    return {"waveforms": str(folder / "*.sac")}


def write_mseed(folder, pairs, channels=None):
    """One miniSEED file with StationXML and QuakeML. `channels` replaces the inventory's own."""
    folder.mkdir(parents=True, exist_ok=True)
    sum((stream for _, stream in pairs), obspy.Stream()).write(folder / "data.mseed", "MSEED")
    Catalog([Event(origins=[origin]) for origin, _ in pairs]).write(folder / "events.xml", "QUAKEML")
    station = Station("SYN", LATITUDE, LONGITUDE, 0, channels or [channel_of(trace) for trace in pairs[0][1]])
    Inventory([Network("XX", [station])]).write(str(folder / "stations.xml"), "STATIONXML")
    names = {"waveforms": "data.mseed", "events": "events.xml", "stations": "stations.xml"}
    return {key: str(folder / name) for key, name in names.items()}


def channel_of(trace, **epoch):
    stats = trace.stats
    return Channel(stats.channel, "", LATITUDE, LONGITUDE, 0, 0, azimuth=stats.azimuth, dip=stats.dip, **epoch)
