"""Arrays in three dimensions, and frames: against least squares and distances worked out by hand."""

import itertools

import numpy as np
import pytest
from pyproj import Geod, Transformer
from scipy.spatial.distance import pdist

import seisgrid
from seisgrid.shipped import shipped_folder
from tests.support.jobs import prepare, solve
from tests.support.networks import table_of, write_rows

VP = 6.0
HOLES = np.array([(x, y, z) for x, y in ((300, 0), (-200, 250), (-150, -300)) for z in (300, 100, -100, -300)], float)
QUICK = {"starts": 1, "steps": 600}


def array_job(folder, sensors=HOLES, source=(20, -30, 40), unit="m", **tables):
    rows = [("station", "x", "y", "z"), *((f"S{n}", *each) for n, each in enumerate(np.asarray(sensors).tolist()))]
    sources = {"unit": unit, **dict(zip("xyz", np.asarray(source).tolist(), strict=True)), **tables.pop("sources", {})}
    stations = {"stations": write_rows(folder / "sensors.csv", rows)} if len(sensors) else {}
    return {"kind": "network", **stations, "sources": sources, "velocity": {"vp": VP}, **tables}


def first_row(job):
    files = {}
    solve(job, files=files)
    return table_of(files, "map.csv")[0]


def least_squares_shifts(sensors, source):
    """The hypocentre's shift in km for 1 s on each pick, by differences of travel times."""
    times = [np.linalg.norm(sensors - source - step, axis=1) / VP for step in 1e-4 * np.r_[np.eye(3), -np.eye(3)]]
    return np.linalg.pinv(np.column_stack([*(np.subtract(times[:3], times[3:]) / 2e-4), np.ones(len(sensors))]))[:3]


def local_magnitude(km):
    return np.log10(3) + 1.11 * np.log10(km) + 0.00189 * km - 2.09


def new_places(summary, unit="m"):
    return np.array([[each[f"{axis}_{unit}"] for axis in "xyz"] for each in summary["design"]["new"]])


@pytest.mark.parametrize("seed", range(2))
def test_the_worst_picks_move_a_least_squares_hypocentre_by_nearly_the_bound(tmp_path, seed):
    sensors, source = np.split(np.random.default_rng(seed).uniform(-300, 300, (8, 3)), [7])
    row, shifts = first_row(array_job(tmp_path, sensors, source[0])), least_squares_shifts(sensors, source)
    worst = np.array(list(itertools.product((-1, 1), repeat=7))) @ shifts.T
    assert 0.6 < np.linalg.norm(worst, axis=1).max() / float(row["j_km_s"]) <= 1
    assert abs(worst[:, 2]).max() == pytest.approx(float(row["j_depth_km_s"]), rel=1e-5)


def test_the_bound_is_of_the_size_of_locates_errors(tmp_path):
    """For picks within 1 ms, against the 95% interval for a standard deviation of 1 ms."""
    job, files = array_job(tmp_path), {}
    region = {"unit": "m", **{axis: [-400, 400] for axis in "xyz"}}
    locate = {"kind": "locate", "region": region, "phases": "P", "pick_error": 1e-3, "misfit": "l2"}
    at = {"x": 20, "y": -30, "z": 40, "tests": 0}
    solve({key: job[key] for key in ("stations", "velocity")} | locate | {"error_map": at}, files=files)
    (errors,) = table_of(files, "error_map.csv")
    assert 1 < float(first_row(job)["j_km_s"]) / float(errors["depth_error_m"]) < 2.5


@pytest.mark.parametrize(
    ("unit", "scale", "origin"),
    [("mm", 0.01, (0, 0, 0)), ("m", 1, (654321, 7123456, 10_000)), ("km", 0.02, (-40, 900, -2))],
)
def test_the_figures_hold_at_any_size_and_datum(tmp_path, unit, scale, origin):
    source = np.array([20, -30, 40])
    row = first_row(array_job(tmp_path, scale * HOLES + origin, scale * source + origin, unit, detection={"noise": 1}))
    fourth = np.sort(np.linalg.norm(HOLES - source, axis=1))[3] * scale * {"mm": 1e-6, "m": 1e-3, "km": 1}[unit]
    assert float(row["min_magnitude"]) == pytest.approx(local_magnitude(fourth), abs=1e-4)
    bound = np.linalg.norm(least_squares_shifts(HOLES, source), 2) * np.sqrt(12)
    assert float(row["j_km_s"]) == pytest.approx(bound, rel=1e-4)
    assert [float(row[f"{axis}_{unit}"]) for axis in "xyz"] == pytest.approx(scale * source + origin, abs=1e-5)


@pytest.mark.parametrize(
    ("sensors", "source", "words"),
    [
        (HOLES[:4], (0, 0, 0), "on one line"),
        (HOLES[:4], (300, 0, -900), "on one line"),
        (HOLES[:8], (50, 125, 0), "in one plane with it"),
    ],
)
def test_one_or_two_holes_may_give_no_bound(tmp_path, sensors, source, words):
    row = first_row(array_job(tmp_path, sensors, source))
    assert (row["j_km_s"], words in row["note"]) == ("inf", True)


def test_slight_relief_is_one_level_unless_the_job_says_otherwise(tmp_path):
    sensors = np.random.default_rng(0).uniform((-900, -900, 480), (900, 900, 520), (6, 3))
    level = np.column_stack([sensors[:, :2], np.full(6, sensors[:, 2].mean())])
    assert first_row(array_job(tmp_path, sensors))["j_km_s"] == first_row(array_job(tmp_path, level))["j_km_s"]
    assert solve(array_job(tmp_path, sensors, geometry="3d"))["geometry"] == "3d"


@pytest.mark.parametrize(
    ("curve", "expected", "side"),
    [
        ([("distance_m", "value"), (0, 0), (1000, 10)], 5.0, 1),
        ([("distance_km", "depth_km", "value"), (0, 0, 0), (1, 0, 1), (0, 1, 10), (1, 1, 11)], 4.3, -1),
    ],
    ids=["hypocentral", "by depth"],
)
def test_a_calibration_table_is_read_at_each_sensors_own_distance(tmp_path, curve, expected, side):
    detection = {
        "min_stations": 1,
        "snr": 1,
        "noise": 1,
        "calibration": {"file": write_rows(tmp_path / "q.csv", curve)},
    }
    job = array_job(tmp_path, [(300, 0, -2000 + 400 * side)], (0, 0, -2000), detection=detection)
    assert float(first_row(job)["min_magnitude"]) == pytest.approx(expected)
    job = array_job(tmp_path, [], (0, 0, -2000), detection=detection, sources={"magnitude": expected})
    design = {"add": 4, "centre": [0, 0], "radius": 900, "z": -2000 + 400 * side, "criterion": "D", **QUICK}
    farthest = np.linalg.norm(new_places(solve(job | {"design": design}))[:, :2], axis=1).max()
    assert farthest == pytest.approx(300, rel=0.02)


@pytest.mark.parametrize(("criterion", "unit"), [("C", "m"), ("D", "mm"), ("A", "km")])
def test_four_sensors_about_one_source_form_a_regular_tetrahedron(tmp_path, criterion, unit):
    design = {"add": 4, "x": [-5, 5], "y": [-5, 5], "z": [95, 105], "criterion": criterion, "starts": 1}
    places = new_places(solve(array_job(tmp_path, [], (0, 0, 100), unit, design=design)), unit) - (0, 0, 100)
    assert abs(places).max() <= 5
    assert pdist(places / np.linalg.norm(places, axis=1)[:, None]) == pytest.approx([np.sqrt(8 / 3)] * 6, rel=0.02)


def test_a_sensor_may_go_below_another_in_a_shaft(tmp_path):
    design = {"add": 3, "centre": [300, 0], "radius": 1, "z": [-900, 300], "min_spacing": 150, **QUICK}
    job, files = array_job(tmp_path, design=design), {}
    summary = solve(job, files=files)
    places = new_places(summary)
    assert pdist(np.vstack([places, HOLES])).min() >= 149.999
    assert places[:, 2].min() >= -900
    assert summary["design"]["value"] == pytest.approx(summary["network"]["j_km_s"]["worst"])
    (tmp_path / "sensors.csv").write_text(files["stations.csv"])
    del job["design"]
    assert solve(job)["network"]["j_km_s"] == pytest.approx(summary["network"]["j_km_s"])


def test_sites_with_no_elevation_are_holes_and_the_best_level_is_taken(tmp_path):
    sites = write_rows(tmp_path / "sites.csv", [("station", "x", "y", "z"), ("H", 50, 50, ""), ("LOW", 20, -30, -999)])
    summary = solve(array_job(tmp_path, design={"add": 1, "sites": sites, "z": [-500, 0], **QUICK}))
    options = [np.vstack([HOLES, (50, 50, z)]) for z in np.linspace(-500, 0, 21)]
    best = min(options, key=lambda each: np.linalg.norm(least_squares_shifts(each, np.array([20, -30, 40])), 2))
    assert new_places(summary)[0] == pytest.approx(best[-1])


def test_a_range_of_elevations_in_degrees_and_through_layers():
    design = {"add": 5, "centre": [45, 10], "radius": 0.4, "elevation": [-0.9, -0.3], "criterion": "D", **QUICK}
    job = {"kind": "network", "sources": {"latitude": 45, "longitude": 10, "depth": 0.6}, "design": design}
    straight = solve(job | {"velocity": {"vp": 6}})["design"]
    traced = solve(job | {"velocity": {"layer": [{"top": 0, "vp": 6}, {"top": 5, "vp": 6.1}]}})["design"]
    assert traced["value"] == pytest.approx(straight["value"], rel=0.03)
    for heights in ([each["elev_m"] for each in found["new"]] for found in (straight, traced)):
        assert -900 <= min(heights) < -600 < max(heights) <= -300


def test_a_projection_gives_true_distances_and_keeps_its_own_box(tmp_path):
    """At 60° N and 30° E, the polar stereographic grid is turned by 75°, and its scale is 1.04."""
    epsg, x, y = 3413, 3_210_000, -860_000
    origin, to_degrees = np.array([x, y, 0]), Transformer.from_crs(epsg, 4326, always_xy=True).transform
    job = array_job(tmp_path, HOLES + origin, origin, sources={"epsg": epsg}, detection={"noise": 1})
    row, (longitude, latitude) = first_row(job), to_degrees(x, y)
    lengths = [Geod(ellps="WGS84").inv(longitude, latitude, *to_degrees(*each[:2]))[2] for each in HOLES + origin]
    expected = local_magnitude(np.sort(np.hypot(lengths, HOLES[:, 2]))[3] / 1000)
    assert float(row["min_magnitude"]) == pytest.approx(expected, abs=1e-4)
    assert [float(row[key]) for key in ("x_m", "y_m", "lat", "lon")] == pytest.approx([x, y, latitude, longitude], 1e-9)
    in_degrees = job | {"sources": {"latitude": latitude, "longitude": longitude, "depth": 0, "epsg": epsg}}
    assert float(first_row(in_degrees)["min_magnitude"]) == pytest.approx(expected, abs=0.003)
    design = {"add": 4, "x": [x - 500, x + 500], "y": [y - 500, y + 500], "z": 900, "criterion": "D", **QUICK}
    assert 490 < abs(new_places(solve(job | {"design": design})) - origin)[:, :2].max() < 500.01


def test_a_source_file_in_the_frame(tmp_path):
    rows = [
        ("Easting (km)", "Northing (km)", "z_m", "weight", "mag", "err"),
        (0.02, -0.03, 40, 1, 2, 5),
        (1, 1, 1, 0, 2, 5),
    ]
    job = array_job(tmp_path)
    listed = job | {"sources": {"unit": "m", "file": write_rows(tmp_path / "sources.csv", rows)}}
    assert first_row(listed) == first_row(job)
    assert all(f"'{name}'" in " ".join(solve(listed)["warnings"]) for name in ("mag", "err"))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"sources": {"depth": 1}}, "`depth` is for a job without a `unit`"),
        ({"design": {"add": 1, "elevation": [0, 1]}}, "`design.elevation` is for a job without"),
        ({"design": {"add": 1, "z": [1, 0]}}, "design.z: the range .* is empty"),
        ({"design": {"add": 1, "z": "deep"}}, "design.z: must be a number, or the range"),
        ({"design": {"add": 1, "z": [0, 1]}, "geometry": "flat"}, 'needs geometry = "3d"'),
        ({"design": {"add": 1, "centre": [300, 0], "radius": 5, "z": 100, "min_spacing": 8}}, "min_spacing of 8 m"),
        ({"sources": {"y": 7_000_000}}, "Check the units of x and y"),
    ],
)
def test_what_does_not_fit_the_frame_is_refused(tmp_path, tables, words):
    with pytest.raises(seisgrid.InputError, match=words):
        solve(array_job(tmp_path, **tables))


def test_new_sensors_keep_out_of_a_void_and_below_a_slope(tmp_path, monkeypatch):
    monkeypatch.setattr("seisgrid.network.design.planning._SITES_AMONG_OBSTACLES", 2000)
    slope = [("x", "y", "z"), *((x, y, 100 + x / 4) for x in range(-600, 601, 200) for y in range(-600, 601, 200))]
    corners = [[-500, -500], [500, -500], [500, 500], [-500, 500]]
    void = {"vp": 0, "contours": [{"z": z, "points": corners} for z in (-150, -900)]}
    design = {"add": 6, "x": [-400, 400], "y": [-400, 400], "criterion": "D", "starts": 1, "steps": 200}
    design["topography"] = write_rows(tmp_path / "ground.csv", slope)
    x, _, z = new_places(solve(array_job(tmp_path, [], (0, 0, -50), design=design))).T
    assert z == pytest.approx(100 + x / 4, abs=0.01)
    x, _, z = new_places(solve(array_job(tmp_path, [], (0, 0, -50), design=design | {"z": [-800, 800]}, body=[void]))).T
    assert -150 <= z.min() < -130
    assert -20 < np.max(z - 100 - x / 4) < 0.01
    rows = [("station", "x", "y", "z"), ("AIR", 0, 0, 150), ("VOID", 0, 0, -400), ("ROCK", 0, 0, -100)]
    design |= {"add": 1, "sites": write_rows(tmp_path / "sites.csv", rows)}
    summary = solve(array_job(tmp_path, design=design, body=[void]))
    assert [each["station"] for each in summary["design"]["new"]] == ["ROCK"]
    assert "left out: AIR, VOID." in " ".join(summary["warnings"])


def test_the_example_of_boreholes_is_a_sound_job():
    assert prepare(shipped_folder("jobs") / "network-boreholes.toml")[1].units > 12
