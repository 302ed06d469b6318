"""Stations as they really are: bunched events, uneven noise, and sensors that are not as their files say."""

from contextlib import suppress

import numpy as np

from seisgrid.anisotropy.job import Job, RfSection, SensorSection, SksSection
from seisgrid.anisotropy.observations.inputs.index import index_stations
from seisgrid.anisotropy.observations.inputs.loading import load_station
from seisgrid.anisotropy.observations.receiver_functions.deconvolution import receiver_function
from seisgrid.anisotropy.observations.sensor.inspection import SensorInspection
from seisgrid.anisotropy.observations.sks_windows import split_window
from seisgrid.anisotropy.observations.station import observe
from seisgrid.batch.kinds import load_kind
from seisgrid.formats.waveforms.recordings import UnusableRecord
from tests.support.jobs import document_of

# As in an automatic job.
_RF = RfSection(window=(-1, 25))


def observed(source):
    """The observations of a job of one station, with no sweep."""
    document = document_of(source)
    job = document.checked(Job)
    index = index_stations(document, job, load_kind("anisotropy").identify(document).files)
    return observe(load_station(index.stations[0], index.catalogue, job), index.strays, job, index.notes)


def bunched(generator, count, distances):
    """Back azimuths and distances: four in five from four source regions, the rest from anywhere."""
    centres = np.column_stack([generator.uniform(0, 360, 4), generator.uniform(*distances, 4)])
    near = centres[generator.choice(4, count, p=[0.4, 0.3, 0.2, 0.1])] + generator.normal(0, [6, 3], (count, 2))
    anywhere = np.column_stack([generator.uniform(0, 360, count), generator.uniform(*distances, count)])
    back_azimuths, arcs = np.where((generator.random(count) < 0.8)[:, None], near, anywhere).T
    order = np.argsort(back_azimuths % 360)
    return (back_azimuths[order] % 360).tolist(), np.clip(arcs[order], *distances).round().tolist()


def copied(pairs):
    return [(origin, stream.copy()) for origin, stream in pairs]


def mixed(pairs, matrix):
    """With the two horizontals replaced by these mixtures of them. The headers stay."""
    pairs = copied(pairs)
    for _, stream in pairs:
        stream[1].data, stream[2].data = (np.array(matrix) @ [stream[1].data, stream[2].data]).astype(np.float32)
    return pairs


def turned(pairs, degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return mixed(pairs, [[cos, sin], [-sin, cos]])


def bent_by_dip(stream, back_azimuth, slowness, strike, dip, vp=(6.4, 8.1), vs=3.7):
    """Turns and scales the horizontals as direct P's are, after Snell's law at a Moho with that strike and dip."""
    outwards, down_dip, tilt = np.radians([back_azimuth + 180, strike + 90, dip])
    upwards = np.array([np.sin(tilt) * np.cos(down_dip), np.sin(tilt) * np.sin(down_dip), np.cos(tilt)])
    ray = np.array([slowness * np.cos(outwards), slowness * np.sin(outwards), np.sqrt(vp[1] ** -2 - slowness**2)])
    along = ray - (ray @ upwards) * upwards
    north, east, _ = along + upwards * np.sqrt(vp[0] ** -2 - along @ along)
    sizes = np.tan(2 * np.arcsin(vs * np.array([np.hypot(north, east), slowness])))
    change = sizes[0] / sizes[1] * np.exp(1j * (np.arctan2(east, north) - outwards))
    motion = (stream[1].data + 1j * stream[2].data) * change
    stream[1].data, stream[2].data = motion.real.astype(np.float32), motion.imag.astype(np.float32)


def waves_of(source):
    """Each station's receiver functions and SKS windows, before its sensor is inspected."""
    document, found = document_of(source), {}
    job = document.checked(Job)
    index = index_stations(document, job, load_kind("anisotropy").identify(document).files)
    for station in index.stations:
        records, functions, windows = load_station(station, index.catalogue, job).records, [], []
        for recording in records.recordings:
            with suppress(UnusableRecord):
                functions.append(receiver_function(recording, _RF))
            with suppress(UnusableRecord):
                windows.append(split_window(recording, "SKS", SksSection()))
        found[records.code] = functions, windows
    return found


def inspected(functions, windows=()):
    """The report on a sensor, and whether that changes any of its records."""
    inspection = SensorInspection(SensorSection())
    functions, windows = inspection.as_given(functions), inspection.as_given(windows)
    inspection.learn_from_p(functions, _RF.window, windows)
    inspection.learn_from_sks(windows)
    try:
        is_changed = any((inspection.corrected(each).traces != each.traces).any() for each in (*functions, *windows))
    except UnusableRecord:
        is_changed = True
    return inspection.report, is_changed


def misoriented(records, degrees):
    """Receiver functions or SKS windows, as a sensor that far clockwise of its stated azimuth would give them."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return [each.mapped(np.array([[cos, sin], [-sin, cos]]).dot) for each in records]
