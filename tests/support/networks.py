"""Synthetic networks and events for `locate`, in a flat frame about a centre."""

import csv

import numpy as np

from seisgrid.formats.models.frames import Frame
from seisgrid.formats.text.times import iso_time

FRAME = Frame(67.6, 33.9)
VP, VS = 6.0, 3.5
ORIGIN = 1.6e9
RING = [(0, 0, 0), *((14 * np.sin(angle), 14 * np.cos(angle), -0.1 * n) for n, angle in enumerate(np.arange(9) * 0.7))]


def place(x, y, z=None, frame=FRAME):
    latitude, longitude = map(float, frame.to_degrees(np.array([x, y], float)))
    return [latitude, longitude] + ([] if z is None else [float(z)])


def region(half_width=20, depth=(0, 20), frame=FRAME):
    latitudes = half_width / 111.4
    longitudes = latitudes / np.cos(np.radians(frame.latitude))
    return {
        "latitude": [frame.latitude - latitudes, frame.latitude + latitudes],
        "longitude": [frame.longitude - longitudes, frame.longitude + longitudes],
        "depth": list(depth),
    }


def box(x, y, z, **values):
    corners = [place(x[i], y[j]) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
    return {"contours": [{"depth": depth, "points": corners} for depth in z], **values}


def locate_job(**keys):
    return {"kind": "locate", "region": region(), "velocity": {"vp": VP, "vs": VS}, **keys}


def write_rows(path, rows):
    with path.open("w", newline="") as stream:
        csv.writer(stream).writerows(rows)
    return path


def write_stations(folder, points=RING, frame=FRAME):
    rows = [(f"S{n}", *place(x, y, frame=frame), -1000 * z) for n, (x, y, z) in enumerate(points)]
    return write_rows(folder / "stations.csv", [("station", "lat", "lon", "elev_m"), *rows])


def pick_rows(sources, stations=RING, delay=lambda: 0.0, phases="PS"):
    """Straight rays in the homogeneous medium, with `delay()` added to each."""
    return [
        [
            str(event),
            f"S{n}",
            phase,
            iso_time(ORIGIN + 100 * event + np.linalg.norm(np.subtract(source, station)) / speed + delay()),
        ]
        for event, source in enumerate(sources)
        for n, station in enumerate(stations)
        for phase, speed in zip(phases, (VP, VS), strict=False)
    ]


def write_picks(folder, rows, extra=()):
    return write_rows(folder / "picks.csv", [("event_id", "station", "phase", "time", *extra), *rows])


def table_of(files, name="catalog.csv"):
    return list(csv.DictReader(files[name].splitlines()))


def local(rows, frame=FRAME):
    latitudes, longitudes, depths = np.array(
        [[row[key] or "nan" for key in ("lat", "lon", "depth_km")] for row in rows], float
    ).T
    return np.column_stack([frame.from_degrees(latitudes, longitudes), depths])


def mine_job(folder, sensors, sources, noise=0.0, unit="m", phases="PS", seed=0, **keys):
    """A job in a local frame, from places in `unit` with z up, and straight rays with Gaussian noise in seconds."""
    generator, km = np.random.default_rng(seed), {"km": 1, "m": 1e-3, "mm": 1e-6}[unit]
    rows = [
        (event, f"S{n}", phase, np.linalg.norm(np.subtract(source, sensor)) * km / speed + generator.normal(0, noise))
        for event, source in enumerate(sources)
        for n, sensor in enumerate(sensors)
        for phase, speed in zip(phases, (VP, VS), strict=False)
    ]
    headings = ("station", *(f"{axis}_{unit}" for axis in "xyz"))
    corners = np.vstack([sensors, sources])
    margin = np.ptp(corners, axis=0).max() / 2
    ranges = {
        axis: [low - margin, high + margin]
        for axis, low, high in zip("xyz", corners.min(0), corners.max(0), strict=True)
    }
    return {
        "kind": "locate",
        "stations": write_rows(
            folder / "sensors.csv", [headings, *((f"S{n}", *each) for n, each in enumerate(sensors))]
        ),
        "picks": write_rows(folder / "picks.csv", [("event_id", "station", "phase", "relative_time_s"), *rows]),
        "pick_error": noise or km / VP,
        "velocity": {"vp": VP, "vs": VS},
        **keys,
        "region": {"unit": unit, **ranges, **keys.get("region", {})},
    }


def columns_of(rows, *names):
    return np.array([[row[name] or "nan" for name in names] for row in rows], float)
