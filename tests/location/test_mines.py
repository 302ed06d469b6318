"""Mines and laboratories: local frames, meshes, terrain, and arrays that invite false minima."""

import io
import itertools
import re

import numpy as np
import pytest
from obspy import read_events
from obspy.io.quakeml.core import _validate
from pyproj import Geod, Transformer

import seisgrid
from seisgrid.formats.text.times import iso_time
from seisgrid.traveltime.kernels._rays import Medium
from seisgrid.traveltime.model import Body, Field, Layers, Solid
from tests.support.arrays import trial
from tests.support.browser import view
from tests.support.jobs import solve, write
from tests.support.networks import ORIGIN, VP, columns_of, locate_job, mine_job, place, table_of, write_rows

SENSORS = np.random.default_rng(3).uniform(-100, 100, (9, 3))
SOURCES = np.random.default_rng(4).uniform(-60, 60, (4, 3))
CUBE = np.array(list(itertools.product((-1.0, 1), repeat=3)))
FACES = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]


def located(table):
    files = {}
    summary = solve(table, files=files)
    return table_of(files), summary, files


def is_valid(text):
    return _validate(io.BytesIO(text.encode()))


@pytest.mark.parametrize(
    ("unit", "datum"), [("mm", (0, 0, 0)), ("m", (512_000, 7_480_000, 10_500)), ("km", (0, 0, -200))]
)
def test_a_frame_of_any_size_and_datum_gives_the_sources_back(tmp_path, unit, datum):
    events, summary, files = located(mine_job(tmp_path, SENSORS + datum, SOURCES + datum, unit=unit))
    assert list(events[0])[:6] == ["event_id", "time", f"x_{unit}", f"y_{unit}", f"z_{unit}", "rms_s"]
    assert columns_of(events, *list(events[0])[2:5]) == pytest.approx(SOURCES + datum, abs=0.02)
    assert abs(columns_of(events, "time")).max() < 0.02 / VP * {"mm": 1e-6, "m": 1e-3, "km": 1}[unit]
    assert 0.3 < float(events[0][f"ellipse_major_{unit}"]) < 3
    assert (summary["statuses"], summary["warnings"], is_valid(files["catalog.xml"])) == ({"located": 4}, [], True)


def test_dated_picks_keep_their_nanoseconds(tmp_path):
    table = mine_job(tmp_path, SENSORS, SOURCES[:1], unit="mm", phases="P")
    nanoseconds = np.round(np.linalg.norm(SENSORS - SOURCES[0], axis=1) * 1e3 / VP).astype(int) + 123_456_789
    rows = [("e", f"S{n}", "P", f"2024-05-06T07:08:09.{each}Z") for n, each in enumerate(nanoseconds)]
    write_rows(table["picks"], [("event_id", "station", "phase", "time"), *rows])
    (event,), _, _ = located(table)
    assert columns_of([event], "x_mm", "y_mm", "z_mm")[0] == pytest.approx(SOURCES[0], abs=0.03)
    assert abs(int(event["time"][20:-1]) - 123_456_789) <= 3


def test_a_projections_scale_and_turn_are_taken_out(tmp_path):
    """Web Mercator doubles lengths at 60° N. The times are over true distances."""
    origin, to_degrees = np.array([1_500_000, 8_400_000, 0]), Transformer.from_crs(3857, 4326, always_xy=True)
    sensors, source = 10 * SENSORS + origin, 10 * SOURCES[0] + origin
    table = mine_job(tmp_path, sensors, [source], region={"epsg": 3857})
    place = to_degrees.transform(*source[:2])
    metres = [
        np.hypot(Geod(ellps="WGS84").inv(*place, *to_degrees.transform(x, y))[2], z - source[2]) for x, y, z in sensors
    ]
    rows = [("e", f"S{n}", "P", iso_time(ORIGIN + each / 1e3 / VP)) for n, each in enumerate(metres)]
    write_rows(table["picks"], [("event_id", "station", "phase", "time"), *rows])
    (event,), _, files = located(table)
    assert columns_of([event], "x_m", "y_m", "z_m")[0] == pytest.approx(source, abs=0.1)
    origin = read_events(io.BytesIO(files["catalog.xml"].encode()))[0].preferred_origin()
    assert (origin.longitude, origin.latitude) == pytest.approx(place, abs=1e-6)


def test_inside_a_mesh_is_exact_on_its_own_grid_lines():
    """Two overlapping cubes, probed also where a line eastwards meets their diagonals."""
    triangles = CUBE[[corners for a, b, c, d in FACES for corners in ((a, b, c), (a, c, d))]]
    both = np.concatenate([triangles, triangles + 0.75])
    solid = Solid(np.array([-1, 1.75]), np.array([0, 24]), both, is_mesh=True)
    points = np.array(list(itertools.product(np.arange(-1.4, 2.2, 0.2) + 0.01, repeat=3)))
    medium = Medium(Field(Layers(np.zeros(1), np.ones(1)), None, (Body(solid, 0.0),)))
    assert np.array_equal(medium.bodies_at(points) == 0, (abs(points).max(1) < 1) | (abs(points - 0.75).max(1) < 1))


def test_a_ray_goes_round_a_meshed_ball_by_its_tangents_and_arc(tmp_path):
    from scipy.spatial import ConvexHull

    corners = np.random.default_rng(0).standard_normal((3000, 3))
    corners *= 40 / np.linalg.norm(corners, axis=1, keepdims=True)
    lines = [f"v {x + 5000} {y + 8000} {z - 500}" for x, y, z in corners] + [
        f"f {a} {b} {c}" for a, b, c in ConvexHull(corners).simplices + 1
    ]
    (tmp_path / "ball.obj").write_text("\n".join(lines))
    summary = solve({
        "kind": "locate",
        "region": {"unit": "m", "x": [4850, 5150], "y": [7850, 8150], "z": [-650, -350]},
        "velocity": {"vp": VP},
        "body": [{"file": tmp_path / "ball.obj", "vp": 0}],
        "ray": [{"start": [4900, 8000, -500], "end": end} for end in ([5100, 8000, -500], [5000, 8000, -490])],
    })  # fmt: skip
    exact = 2 * (np.sqrt(100**2 - 40**2) + 40 * np.arcsin(0.4))
    assert summary["rays"][0]["time_s"] * 1e3 * VP == pytest.approx(exact, rel=0.003)
    assert summary["rays"][1]["note"] == "the point lies in a void or in the air"


def test_a_valley_delays_the_picks_that_cross_it(tmp_path):
    """A V-shaped valley along y, 300 m deep. Rays to the far side bend round its floor."""
    sensors = np.array([(x, y, 0) for x in (-900, -500, 500, 900) for y in (-600, 0, 700)], float)
    source = np.array([-700, 100, -150.0])
    table = mine_job(tmp_path, sensors, [source], phases="P", region={"z": [-900, 0]}, pick_error=5e-4)
    ground = [(x, y, min(0, abs(x) - 300)) for x in range(-2000, 2001, 25) for y in range(-2000, 2001, 25)]
    table["region"]["topography"] = write_rows(tmp_path / "ground.csv", [("x_m", "y_m", "z_m"), *ground])
    floor = np.hypot(*(source[::2] - (0, -300))) + np.hypot(sensors[:, 0], 300)
    lengths = np.where(
        sensors[:, 0] > 0, np.hypot(floor, sensors[:, 1] - 100), np.linalg.norm(sensors - source, axis=1)
    )
    write_rows(
        table["picks"],
        [
            ("event_id", "station", "phase", "relative_time_ms"),
            *(("e", f"S{n}", "P", each / VP) for n, each in enumerate(lengths)),
        ],
    )
    (event,), _, _ = located(table)
    assert columns_of([event], "x_m", "y_m", "z_m")[0] == pytest.approx(source, abs=4)


@pytest.mark.parametrize("name", ["three boreholes", "one level, within 2 m"])
def test_no_event_is_far_off_without_a_flag(tmp_path, name):
    flagged, misses = trial(tmp_path, name, 60, 0, "P")
    assert misses[~flagged].max(initial=0) < 3
    assert flagged.mean() < 0.1 if name == "three boreholes" else misses[flagged].max() > 5


def test_a_mirror_image_is_listed_as_the_second_place(tmp_path):
    level = SENSORS * (1, 1, 0)
    (event,), _, _ = located(mine_job(tmp_path, level - (0, 0, 500), [(10, 20, -440)]))
    assert event["status"] == "ambiguous"
    assert sorted(columns_of([event], "z_m", "second_z_m")[0]) == pytest.approx([-560, -440], abs=0.1)


def test_the_report_opens_with_what_is_flagged_and_maps_no_shift_in_one_model(tmp_path):
    grid = {"x": [-50, 50], "y": [-50, 50], "z": -450, "tests": 0}
    table = mine_job(tmp_path, SENSORS * (1, 1, 0) - (0, 0, 500), [(10, 20, -440)], error_map=grid)
    summary = seisgrid.run(write(tmp_path / "job.toml", table), tmp_path / "run")
    answer = view(tmp_path / "run" / "report.html", tmp_path)["text"].partition("Map and sections")[0]
    assert "Flagged: 1 ambiguous (an alternative minimum" in answer
    assert re.search(r"the residual is [\d.e-]+ µs", answer)
    assert "shift" not in summary["explanation"]


def test_events_above_underground_sensors_are_not_in_the_air(tmp_path):
    _, summary, _ = located(mine_job(tmp_path, np.add(SENSORS, (0, 0, 1500)), [(0, 0, 1700)]))
    assert summary["statuses"] == {"located": 1}


def test_a_fixed_depth_needs_three_picks_and_is_on_no_edge(tmp_path):
    table = mine_job(tmp_path, SENSORS[:4], [(10, 20, 30)], phases="P", region={"z": 30})
    (event,), _, _ = located(table)
    assert columns_of([event], "x_m", "y_m", "z_m", "depth_error_m")[0] == pytest.approx([10, 20, 30, 0], abs=0.05)
    assert event["status"] == "located"


def test_station_delays_are_subtracted_unless_turned_off(tmp_path):
    table, delays = mine_job(tmp_path, SENSORS, SOURCES[:1], phases="P"), np.linspace(-2e-3, 3e-3, 9)
    times = np.linalg.norm(SENSORS - SOURCES[0], axis=1) / VP / 1e3 + delays
    write_rows(
        table["picks"],
        [
            ("event_id", "station", "phase", "relative_time_s"),
            *(("e", f"S{n}", "P", each) for n, each in enumerate(times)),
        ],
    )
    write_rows(
        table["stations"],
        [("station", "x_m", "y_m", "z_m", "p_delay_s"), *((f"S{n}", *SENSORS[n], delays[n]) for n in range(9))],
    )
    for is_used, fate in ((True, "subtracted"), (False, "ignored")):
        events, summary, _ = located(table | {"station_delays": is_used})
        assert (np.linalg.norm(columns_of(events, "x_m", "y_m", "z_m") - SOURCES[0]) < 0.05) == is_used
        assert fate in summary["warnings"][0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"region": {"depth": [0, 1]}}, "`depth` does not go with a `unit`"),
        ({"region": {"epsg": 4326}}, "not a projection"),
        ({"velocity": {"layer": [{"top": 100, "vp": 5}]}}, "give `z`, up and in m"),
        ({"geometry": "sphere"}, "needs a region in degrees"),
        ({"error_map": {"x": 0, "y": 0}}, "error_map: `z` is required"),
    ],
)
def test_keys_of_the_other_frame_are_refused(tmp_path, keys, message):
    with pytest.raises(seisgrid.InputError, match=message):
        solve(mine_job(tmp_path, SENSORS, SOURCES, **keys))


@pytest.mark.parametrize(
    ("epsg", "origin", "words"),
    [(3566, (1_470_000, 7_360_000, 0), "seem to be in the feet"), (32612, (4_490_000, 400_000, 0), "x is the easting")],
)
def test_a_grid_in_feet_or_with_swapped_axes_is_refused(tmp_path, epsg, origin, words):
    table = mine_job(tmp_path, SENSORS + origin, SOURCES + origin, region={"epsg": epsg})
    in_degrees = {"latitude": [40.5, 40.6], "longitude": [-112.2, -112.1], "depth": [0, 1], "epsg": epsg}
    for job in (table, table | {"region": in_degrees}):
        with pytest.raises(seisgrid.InputError, match=words):
            solve(job)


def test_a_mesh_with_no_origin_counts_from_the_regions_middle_whatever_the_grids_origin(tmp_path):
    from scipy.spatial import ConvexHull

    corners = 2000 * np.array(list(np.ndindex(2, 2, 2))) - [1000, 1000, 6000]
    lines = [f"v {x} {y} {z}" for x, y, z in corners] + [
        f"f {a} {b} {c}" for a, b, c in ConvexHull(corners).simplices + 1
    ]
    (tmp_path / "cube.obj").write_text("\n".join(lines))
    np.savez(tmp_path / "grid.npz", x=[-40, 40], y=[-40, 40], z=[0, 30], vp=np.full((2, 2, 2), 6.0))
    summary = solve(
        locate_job(
            velocity={"grid": {"file": tmp_path / "grid.npz", "origin": place(10, 5)}},
            body=[{"file": tmp_path / "cube.obj", "vp": 0}],
            ray=[{"start": place(-5, 0, 5), "end": end} for end in (place(0, 0, 5), place(10, 5, 5))],
        )
    )
    assert [ray["note"] for ray in summary["rays"]] == ["the point lies in a void or in the air", ""]
