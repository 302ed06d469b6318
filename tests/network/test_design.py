import itertools
import json

import numpy as np
import pytest
from matplotlib.path import Path as Polygon

import seisgrid
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.text.settings import Document
from seisgrid.shipped import shipped_folder
from tests.support.browser import view
from tests.support.designs import median_location_error, random_networks, regional_job
from tests.support.jobs import solve, write
from tests.support.networks import FRAME, place, table_of, write_rows
from tests.support.runs import assert_same_result


def new_points(summary, frame=FRAME):
    return frame.from_degrees(*np.transpose([(each["lat"], each["lon"]) for each in summary["design"]["new"]]))


def over_one_source(frame=FRAME, **design):
    source = {"latitude": frame.latitude, "longitude": frame.longitude, "depth": 10}
    disc = {"centre": [frame.latitude, frame.longitude], "radius": 20}
    return {"kind": "network", "sources": source, "velocity": {"vp": 6}, "design": disc | design}


@pytest.mark.parametrize("frame", [FRAME, Frame(90, 0), Frame(-17, 180)], ids=["plain", "pole", "date line"])
def test_four_stations_under_d_are_the_centre_and_a_triangle(frame):
    summary = solve(over_one_source(frame, add=4, criterion="D"))
    centre, *rim = sorted(new_points(summary, frame), key=np.linalg.norm)
    assert np.linalg.norm(centre) < 0.1
    assert [np.linalg.norm(a - b) for a, b in itertools.combinations(rim, 2)] == pytest.approx(
        [20 * 3**0.5] * 3, rel=0.015
    )
    assert summary["design"]["agreeing"] == summary["design"]["searches"]


@pytest.mark.parametrize("count", [4, 6, 12])
def test_on_the_sphere_the_optimum_is_reached(count):
    sources = {"latitude": [-60, 0, 60], "longitude": [0, 120, 240], "depth": 0}
    summary = solve({"kind": "network", "sources": sources, "velocity": {"vp": 14}, "design": {"add": count}})
    y, x = np.radians([(each["lat"], each["lon"]) for each in summary["design"]["new"]]).T
    norm = np.linalg.norm(np.linalg.pinv(np.column_stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])), 2)
    assert norm == pytest.approx(np.sqrt(3 / count), rel=1e-3)
    # At the optimum the kernel's cubic has a triple root, which keeps only the cube root of float64's precision.
    assert summary["design"]["value"] == pytest.approx(norm, rel=3e-5)


def plain_criterion(criterion, stations, source):
    distances = np.linalg.norm(stations - source, axis=1)
    if criterion == "C":
        rows = np.column_stack([stations[:, :2], -distances])
        return np.linalg.norm(np.linalg.pinv(rows - rows.mean(axis=0)), 2) * np.linalg.norm(6 * distances)
    rows = np.column_stack([(source - stations) / distances[:, None] / 6, np.ones(len(stations))])
    return (
        np.linalg.det(rows.T @ rows) ** (-1 / 6)
        if criterion == "D"
        else np.sqrt(np.trace(np.linalg.inv(rows.T @ rows)[:3, :3]))
    )


@pytest.mark.parametrize(("criterion", "over"), list(itertools.product("CDA", ("worst", "mean"))))
def test_the_optimum_of_a_problem_small_enough_to_enumerate(tmp_path, criterion, over):
    generator = np.random.default_rng(ord(criterion))
    points = np.column_stack([generator.uniform(-30, 30, (16, 2)), np.zeros(16)])
    sources, weights = generator.uniform([-15, -15, 4], [15, 15, 15], (5, 3)), generator.uniform(1, 4, 5)
    rows = [(f"S{n}", *place(*point[:2])) for n, point in enumerate(points)]
    table = {
        "kind": "network",
        "stations": write_rows(tmp_path / "old.csv", [("station", "lat", "lon"), *rows[:2]]),
        "sources": {
            "file": write_rows(
                tmp_path / "sources.csv",
                [
                    ("lat", "lon", "depth_km", "weight"),
                    *((*place(*s), w) for s, w in zip(sources, weights, strict=True)),
                ],
            )
        },
        "velocity": {"vp": 6},
        "design": {
            "add": 4,
            "sites": write_rows(tmp_path / "sites.csv", [("station", "lat", "lon"), *rows[2:]]),
            "criterion": criterion,
            "over": over,
            "min_spacing": 8,
        },
    }
    scores = {}
    for chosen in itertools.combinations(range(2, 16), 4):
        if all(np.linalg.norm(points[a] - points[b]) >= 8 for a in chosen for b in (0, 1, *chosen) if a != b):
            values = [plain_criterion(criterion, points[[0, 1, *chosen]], source) for source in sources]
            scores[chosen] = max(values) if over == "worst" else np.average(values, weights=weights)
    files = {}
    design = solve(table, files=files)["design"]
    assert tuple(sorted(int(each["station"][1:]) for each in design["new"])) == min(scores, key=scores.get)
    assert design["value"] == pytest.approx(min(scores.values()), rel=0.01)
    assert [point["added"] for point in design["curve"]] == [0, 1, 2, 3, 4]
    assert files["stations.csv"].startswith("station,lat,lon,new\n")
    assert [row["new"] for row in table_of(files, "stations.csv")] == list("001111")


def test_exclusions_and_spacing_hold_and_blocks_do_not_matter(tmp_path):
    outline, hole = (
        [place(x * size, y * size)[::-1] for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))] for size in (12, 3)
    )
    (tmp_path / "lake.geojson").write_text(
        json.dumps({"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [outline, hole]}})
    )
    path = write(
        tmp_path / "job.toml", over_one_source(add=9, criterion="A", exclude="lake.geojson", min_spacing=5, starts=4)
    )
    summary = seisgrid.run(path, tmp_path / "one", block_size=1000)
    seisgrid.run(path, tmp_path / "many", block_size=2)
    assert_same_result(tmp_path / "one", tmp_path / "many")
    points = [(each["lon"], each["lat"]) for each in summary["design"]["new"]]
    on_island = Polygon(hole).contains_points(points, radius=1e-6)
    assert on_island.any()
    assert np.array_equal(Polygon(outline).contains_points(points, radius=-1e-6), on_island)
    assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(new_points(summary), 2)) > 5 * 0.999


def test_an_impossible_spacing_is_refused_by_name():
    with pytest.raises(seisgrid.InputError, match="add = 9 is impossible with a min_spacing of 30 km"):
        solve(over_one_source(add=9, min_spacing=30))
    assert len(solve(over_one_source(add=7, min_spacing=18))["design"]["new"]) == 7


def test_too_few_stations_for_any_bound_is_said():
    assert "mean nothing" in " ".join(solve(over_one_source(add=3))["warnings"])


def test_with_a_magnitude_the_design_keeps_within_earshot():
    table = over_one_source(add=5, criterion="D") | {"detection": {"noise": 10}}
    table["sources"]["magnitude"] = np.log10(30) + 1.11 * np.log10(15) + 0.00189 * 15 - 2.09
    assert np.linalg.norm(new_points(solve(table)), axis=1).max() == pytest.approx(np.sqrt(15**2 - 10**2), rel=0.02)


def test_layers_and_grids_change_the_rays(tmp_path):
    """Under a fast floor the rays of far stations leave downwards, which fixes the depth better."""
    np.savez(tmp_path / "even.npz", x=[-99, 99], y=[-99, 99], z=[-9, 99], vp=np.full((2, 2, 2), 6.0))
    models = (
        {"vp": 6},
        {"grid": {"file": tmp_path / "even.npz", "origin": place(0, 0)}},
        {"layer": [{"top": 0, "vp": 6}, {"top": 11, "vp": 9}]},
    )
    straight, grid, layered = (
        solve(over_one_source(add=5, criterion="D", radius=40) | {"velocity": each})["design"]["value"]
        for each in models
    )
    assert grid == pytest.approx(straight, rel=0.04)
    assert layered < 0.95 * straight


@pytest.mark.parametrize("criterion", ["C", "D"])
def test_a_designed_network_beats_random_ones_in_locate(tmp_path, criterion):
    files = {}
    solve(regional_job(criterion), files=files)
    (tmp_path / "designed.csv").write_text(files["stations.csv"])
    rivals = [median_location_error(path, 0) for path in random_networks(tmp_path, 7)]
    assert median_location_error(tmp_path / "designed.csv", 0) < np.median(rivals)


def test_a_designed_network_read_again_has_the_same_maps(tmp_path):
    table, files = Document.read(shipped_folder("jobs") / "network.toml").table, {}
    table["stations"] = shipped_folder("jobs") / table["stations"]
    designed = solve(table | {"design": {"add": 2, "starts": 1}}, files=files)["network"]
    del table["design"]
    (tmp_path / "designed.csv").write_text(files["stations.csv"])
    again = solve(table | {"stations": tmp_path / "designed.csv"})["network"]
    for key in ("min_magnitude", "j_km_s"):
        assert again[key] == pytest.approx(designed[key], rel=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("name", ["network", "network-mine", "network-globe"])
def test_the_example_jobs(tmp_path, name):
    summary = seisgrid.run(shipped_folder("jobs") / f"{name}.toml", tmp_path / "run")
    assert summary["network"]["unbounded"] == {}
    page = view(tmp_path / "run" / "report.html", tmp_path)
    assert (set(page["images"]), page["overflows"]) == ({"maps", "gain"}, False)
