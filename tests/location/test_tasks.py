"""Reverse location, error maps, the paper's language, and the example jobs."""

import numpy as np
import pytest
import xarray
from scipy import optimize

import seisgrid
from seisgrid.shipped import shipped_folder
from tests.support.browser import view
from tests.support.jobs import solve, write
from tests.support.networks import (
    RING,
    VP,
    VS,
    box,
    local,
    locate_job,
    pick_rows,
    place,
    table_of,
    write_picks,
    write_stations,
)
from tests.support.runs import assert_same_result

SLOWER = {"vp": 5.6, "vs": 3.2}


def test_a_reverse_location_gives_the_shift_and_the_ellipse_of_plain_least_squares(tmp_path):
    source, stations = np.array([9, -6, 7.0]), np.array(RING)

    def times(point, speeds):
        return np.outer(np.linalg.norm(stations - point, axis=1), 1 / np.array(speeds)).ravel()

    plain = optimize.least_squares(
        lambda p: (times(p[:3], (VP, VS)) + p[3] - times(source, (5.6, 3.2))) / 0.1, [*source, 0]
    )
    axes = np.sqrt(5.991 * np.linalg.eigvalsh(np.linalg.inv(plain.jac.T @ plain.jac)[:2, :2]))
    tasks = [{"source": place(*source), "tests": tests} for tests in (0, 600)]
    table = locate_job(stations=write_stations(tmp_path), true_velocity=SLOWER, reverse=tasks, misfit="l2")
    for found, slack in zip(solve(table)["reverse"], (0.01, 0.1), strict=True):
        assert [found[f"shift_{way}_km"] for way in ("east", "north", "down")] == pytest.approx(
            plain.x[:3] - source, abs=slack
        )
        assert [found["ellipse_minor_km"], found["ellipse_major_km"]] == pytest.approx(axes, rel=slack)


def test_events_are_located_under_both_models_by_default(tmp_path):
    keys = {"stations": write_stations(tmp_path), "picks": write_picks(tmp_path, pick_rows([(9, -6, 7)])), "tests": 10}
    both, files = locate_job(**keys, velocity=SLOWER, true_velocity={"vp": VP, "vs": VS}), {}
    solve(both, files=files)
    (event,) = table_of(files)
    assert float(event["true_model_depth_km"]) == pytest.approx(7, abs=0.01)
    assert float(event["model_shift_km"]) == pytest.approx(np.linalg.norm(local([event]) - (9, -6, 7)), abs=0.01)
    assert [row["model"] for row in table_of(files, "clouds.csv")] == ["assumed"] * 10 + ["true"] * 10
    solve({**both, "model": "true"}, files=files)
    assert local(table_of(files))[0] == pytest.approx([9, -6, 7], abs=0.01)


def test_an_error_map_grows_outwards_skips_voids_and_is_the_same_in_any_blocks(tmp_path):
    latitudes, longitude = [place(0, y)[0] for y in (-5, 4, 19)], place(0, 0)[1]
    grid = {"latitude": latitudes, "longitude": longitude, "depth": [4, 8], "tests": 20}
    table = locate_job(stations=write_stations(tmp_path), error_map=grid, body=[box((-1, 1), (-6, -4), (3, 5), vp=0)])
    for name, size in (("one", 100), ("many", 1)):
        seisgrid.run(write(tmp_path / "job.toml", table), tmp_path / name, block_size=size)
    assert_same_result(tmp_path / "one", tmp_path / "many")
    with xarray.open_dataset(tmp_path / "one" / "results.h5", engine="h5netcdf", group="error_map") as result:
        assert result.note.values[0] == "the point lies in a void or in the air"
        assert result.ellipse_major_km[5] > 1.5 * result.ellipse_major_km[4]
        assert result.shift_km.units == "km"


@pytest.mark.parametrize("clock", ["12 34 99", "12 60 0", "24 30 0", "12 34 -1"])
def test_a_task_file_refuses_a_time_out_of_range(tmp_path, clock):
    (tmp_path / "a.txt").write_text(f"station=(name='S0' tp=(2020 1 2 {clock}))")
    with pytest.raises(seisgrid.InputError, match=r"a.txt, line 1: tp must be .* within its range"):
        solve(locate_job(stations=write_stations(tmp_path), tasks=str(tmp_path / "a.txt")))


def test_the_papers_language(tmp_path):
    rows = pick_rows([(2, 3, 6)])

    def clock(row):
        return " ".join(row[3].rstrip("Z").replace("-", " ").replace("T", " ").replace(":", " ").split())

    pairs = zip(rows[:10:2], rows[1:10:2], strict=True)
    by_times = "".join(f"station=(name='{p[1]}' tp=({clock(p)}) ts=({clock(s)}) errp=0.1 errs=0.2)\n" for p, s in pairs)
    (tmp_path / "a.txt").write_text(by_times + "tests=20 {Число испытаний} model=1", "cp1251")
    wanted = "".join(f"station = (name='S{n}' p=yes errp=0.1 s=no errs=0.2) " for n in range(8))
    (tmp_path / "b.txt").write_text("Fi={} Ld={} d=5 ".format(*place(1, 1)) + wanted + "tests=10")
    (tmp_path / "c.txt").write_text(
        "from=(Fi={} Ld={} d=0) to=(Fi={} Ld={} d=4) wave=S".format(*place(0, 0), *place(3, 0))
    )
    table, files = locate_job(stations=write_stations(tmp_path), tasks=str(tmp_path / "*.txt")), {}
    summary = solve(table, files=files)
    assert local(table_of(files))[0] == pytest.approx([2, 3, 6], abs=0.01)
    assert [row["name"] for row in table_of(files, "clouds.csv")] == ["a"] * 20 + ["b"] * 10
    assert summary["rays"][0]["time_s"] == pytest.approx(5 / VS)
    (tmp_path / "c.txt").write_text("tests=3\nstation=(name='S0' erp=0.1)")
    with pytest.raises(seisgrid.InputError, match=r"c.txt, line 2: erp is not expected here. Did you mean 'errp'"):
        solve(table)


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("locate", {"overview", "clouds", "error-map"}),
        pytest.param("locate-open-pit", {"overview", "clouds", "error-map"}, marks=pytest.mark.long),
    ],
)
def test_the_example_jobs(tmp_path, name, figures):
    summary = seisgrid.run(shipped_folder("jobs") / f"{name}.toml", tmp_path / "run")
    assert all(task["status"] == "located" for task in summary["reverse"])
    assert summary["statuses"].keys() <= {"located"}
    page = view(tmp_path / "run" / "report.html", tmp_path)
    assert (set(page["images"]), page["overflows"]) == (figures, False)
    assert "Flagged" not in page["text"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"velocity": {}}, "velocity: needs `vp`"),
        ({"velocity": {"vp": 6000}}, "velocity.vp: must be less than or equal to 15"),
        ({"velocity": {"vp": 3, "vs": 5}}, "must be below it"),
        ({"region": {"latitude": [33, 34], "longitude": [-68, -67], "depth": [0, 9]}}, "km away. Check the signs"),
        ({"body": [box((0, 0), (0, 1), (1, 2), vp=0)]}, "body[1]: a contour encloses no area"),
        ({"reverse": [{"source": [67.6, 33.9, 1], "stations": "S01"}]}, "'S01' is not in the list"),
        ({"reverse": []}, "nothing to do"),
    ],
)
def test_bad_input_is_named(tmp_path, keys, words):
    with pytest.raises(seisgrid.InputError) as caught:
        solve(locate_job(**{"stations": write_stations(tmp_path), "reverse": [{"source": place(0, 0, 5)}], **keys}))
    assert words in str(caught.value)
