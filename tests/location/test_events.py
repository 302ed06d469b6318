"""Events with known hypocentres, and what real picks do."""

import csv

import numpy as np
import obspy
import pytest
from obspy.core.inventory import Network, Station
from obspy.io.quakeml.core import _validate

import seisgrid
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.text.times import iso_time, parse_time
from tests.support.jobs import solve, write
from tests.support.networks import (
    ORIGIN,
    RING,
    local,
    locate_job,
    pick_rows,
    place,
    region,
    table_of,
    write_picks,
    write_stations,
)

SOURCES = np.random.default_rng(0).uniform([-10, -10, 3], [10, 10, 15], (400, 3))


def located(folder, rows, extra=(), stations=RING, **keys):
    files = {}
    summary = solve(
        locate_job(picks=write_picks(folder, rows, extra), stations=write_stations(folder, stations), **keys),
        files=files,
    )
    return table_of(files), table_of(files, "residuals.csv"), summary


def test_exact_picks_give_the_hypocentre_off_the_vertices(tmp_path):
    events, _, _ = located(tmp_path, pick_rows(SOURCES[:30]))
    assert abs(local(events) - SOURCES[:30]).max() < 0.01
    assert [parse_time(event["time"]) for event in events] == pytest.approx(ORIGIN + 100 * np.arange(30), abs=2e-3)
    assert {event["status"] for event in events} == {"located"}


def coverage(events, sources):
    offsets = (sources - local(events))[:, :2]
    major, minor, turn, depth = (
        np.array([event[f"{key}"] for event in events], float)
        for key in ("ellipse_major_km", "ellipse_minor_km", "ellipse_azimuth", "depth_error_km")
    )
    sin, cos = np.sin(np.radians(turn)), np.cos(np.radians(turn))
    radii = np.hypot(
        (offsets[:, 0] * sin + offsets[:, 1] * cos) / major, (offsets[:, 0] * cos - offsets[:, 1] * sin) / minor
    )
    return np.mean(radii <= 1), np.mean(abs(sources - local(events))[:, 2] <= depth)


@pytest.mark.parametrize(
    "keys",
    [{"misfit": "l2"}, {}, {"tests": 12}, {"pick_error": 0.02}],
    ids=["l2", "robust", "clouds", "errors understated"],
)
def test_the_95_percent_ellipses_hold_the_truth(tmp_path, keys):
    noise, lopsided = np.random.default_rng(1), [(x, y / 3, z) for x, y, z in RING]
    events, _, _ = located(
        tmp_path,
        pick_rows(SOURCES, lopsided, lambda: noise.normal(0, 0.1)),
        stations=lopsided,
        **{"misfit": "l2"} | keys if "pick_error" in keys else keys,
    )
    assert all(0.90 <= share <= 0.98 for share in coverage(events, SOURCES))


@pytest.mark.parametrize("phases", ["PS", "P"])
def test_the_robust_misfit_resists_one_wrong_pick_in_ten(tmp_path, phases):
    def median_error(wrong, misfit):
        noise, blunders = np.random.default_rng(1), np.random.default_rng(2)
        rows = pick_rows(
            SOURCES[:200],
            delay=lambda: noise.normal(0, 0.05) + wrong * blunders.choice([-2, 2]) * (blunders.random() < 0.1),
            phases=phases,
        )
        return np.median(
            np.linalg.norm(local(located(tmp_path, rows, misfit=misfit, pick_error=0.05)[0]) - SOURCES[:200], axis=1)
        )

    clean = median_error(False, "l2")
    assert median_error(True, "robust") < 2 * clean < median_error(True, "l2")


def test_each_fault_of_a_pick_is_named_and_the_event_goes_on(tmp_path):
    rows = [[*row, 0.05, 1] for row in pick_rows(SOURCES[:1])]
    rows[0][4], rows[1][4], rows[2][5], rows[4][5] = 0, -1, -0.5, 0
    rows[7][3] = iso_time(ORIGIN)
    rows[8][1], rows[10][1], rows[12][1], rows[14][2] = "s4", "XX.S5", "NOWHERE", "IAML"
    rows += [[*rows[16][:3], iso_time(ORIGIN + 30), 0.05, 1], ["lonely", "S0", "P", iso_time(ORIGIN), 0.05, 1]]
    rows += [["pair", *row[1:]] for row in rows[16:20]]
    events, picks, summary = located(tmp_path, rows, ("error", "weight"), pick_error=0.2)
    assert abs(local(events[:1]) - SOURCES[0]).max() < 0.01
    assert [float(pick["error_s"]) for pick in picks[:4]] == [0.2, 0.2, 0.1, 0.05]
    assert {row: pick["set_aside"] for row, pick in enumerate(picks) if pick["set_aside"]} == {
        4: "its weight is 0",
        7: "S comes no later than P",
        12: "the station is not in the list",
        14: "the phase is not a first P or S",
        20: "the station has an earlier pick of this phase",
    }
    assert [(event["status"], event["lat"], event["note"]) for event in events[1:]] == [
        ("not located", "", "it has fewer than 4 usable picks"),
        ("not located", "", "its picks come from fewer than 3 stations"),
    ]
    assert summary["unknown_stations"] == {"NOWHERE": 1}
    for words in ("taken thus: 's4' for 'S4'", "1 event not located, as it has fewer than 4 usable picks"):
        assert words in " ".join(summary["warnings"])


def test_no_bad_solution_passes_for_a_good_one(tmp_path):
    noise = np.random.default_rng(0)
    rows = pick_rows([(45, 0, 8), (0, 0, 35), (3, 4, -3)])
    rows += [["wild", *row[1:]] for row in pick_rows([(0, 0, 9)], delay=lambda: noise.normal(0, 0.7))]
    rows += [["bare", *row[1:]] for row in pick_rows([(2, 3, 9)], phases="P")[:8:2]]
    hilly = [(x, y, z * 3) for x, y, z in RING]
    rows[40:60] = pick_rows([(0, 0, 0), (0, 0, 0), (3, 4, -4)], hilly)[40:]
    events, _, _ = located(tmp_path, rows[:40] + rows[60:], region=region(depth=(-5, 20)), misfit="l2")
    assert [event["status"] for event in events] == ["on the edge", "on the edge", "poor fit", "poorly constrained"]
    for ground, status in (({}, "in the air"), ({"topography": 2.5}, "on the edge")):
        (event,), _, _ = located(tmp_path, rows[40:60], stations=hilly, region=region(depth=(-5, 20)) | ground)
        assert (event["status"], float(event["depth_km"]) < -2.501) == (status, not ground)


def test_boreholes_across_the_date_line(tmp_path):
    frame, stations = Frame(-17.0, 180.0), [(x, y, 0.3 * n) for n, (x, y, _) in enumerate(RING)]
    bounds = region(frame=frame)
    bounds["longitude"][1] -= 360
    files = {}
    table = locate_job(
        picks=write_picks(tmp_path, pick_rows(SOURCES[:10], stations)),
        stations=write_stations(tmp_path, stations, frame),
        region=bounds,
    )
    solve(table, files=files)
    assert abs(local(table_of(files), frame) - SOURCES[:10]).max() < 0.01
    assert {float(event["lon"]) > 0 for event in table_of(files)} == {True, False}


def test_the_outputs_are_valid_and_the_quakeml_can_be_located_again(tmp_path):
    rows = pick_rows(SOURCES[:3])
    rows = [["=cmd|<b>&", *row[1:]] for row in rows[:20]] + rows[20:41]
    table = locate_job(picks=write_picks(tmp_path, rows), stations=write_stations(tmp_path))
    seisgrid.run(write(tmp_path / "job.toml", table), tmp_path / "run")
    text = (tmp_path / "run" / "catalog.csv").read_text()
    assert text.startswith("event_id,time,lat,lon,depth_km,rms_s,")
    first, *_ = events = list(csv.DictReader(text.splitlines()))
    assert first["event_id"] == "'=cmd|<b>&"

    assert _validate(str(tmp_path / "run" / "catalog.xml"))
    catalogue = obspy.read_events(tmp_path / "run" / "catalog.xml")
    origin = catalogue[0].preferred_origin()
    assert (origin.latitude, origin.depth / 1000) == pytest.approx((float(first["lat"]), float(first["depth_km"])))
    assert ([len(event.origins) for event in catalogue], len(origin.arrivals)) == ([1, 1, 0], 20)
    files = {}
    solve({**table, "picks": tmp_path / "run" / "catalog.xml"}, files=files)
    assert local(table_of(files)[:2]) == pytest.approx(local(events[:2]), abs=1e-3)
    assert table_of(files)[0]["event_id"] == first["event_id"]


def test_each_pick_takes_the_place_that_its_station_had_then(tmp_path):
    moved = [(5, -4, 0), *RING[1:]]
    rows = pick_rows(SOURCES[:2])[: 2 * len(RING)] + pick_rows(SOURCES[:2], moved)[2 * len(RING) :]
    then = obspy.UTCDateTime(ORIGIN + 50)
    listed = [Station(f"S{n}", *place(x, y), -1000 * z) for n, (x, y, z) in enumerate(RING)]
    listed[0].end_date = then
    listed.append(Station("S0", *place(5, -4), 0, start_date=then))
    obspy.Inventory([Network("XX", listed)]).write(str(tmp_path / "stations.xml"), "STATIONXML")
    files = {}
    summary = solve(locate_job(picks=write_picks(tmp_path, rows), stations=tmp_path / "stations.xml"), files=files)
    assert abs(local(table_of(files)) - SOURCES[:2]).max() < 0.01
    assert max(abs(float(row["residual_s"])) for row in table_of(files, "residuals.csv")) < 2e-3
    assert "since XX.S0 moved" in summary["warnings"][-1]


def test_what_had_to_be_assumed_is_said(tmp_path):
    keys = {"picks": write_picks(tmp_path, pick_rows(SOURCES[:1])), "stations": write_stations(tmp_path)}
    assert solve(locate_job(**keys))["warnings"] == []
    keys["stations"].write_text(keys["stations"].read_text().replace("elev_m", "Höhe (m)"))
    np.savez(tmp_path / "grid.npz", x=[33, 35], y=[67, 68], z=[0, 30], vp=np.full((2, 2, 2), 6.0))
    velocity = {"grid": {"file": tmp_path / "grid.npz", "origin": place(0, 0)}}
    elevations, ratio, grid = solve(locate_job(**keys, velocity=velocity))["warnings"]
    assert "no elevation for 10 stations" in elevations
    assert "vp/vs is taken as 1.732" in ratio
    assert "covers 0% of the region" in grid
    contours = [{"depth": depth, "centre": place(0, 0)[::-1], "radius": 1} for depth in (1, 2)]
    with pytest.raises(seisgrid.InputError, match=r"body\[1\]: lies 4,\d+ km from the region"):
        solve(locate_job(**keys, body=[{"contours": contours, "vp": 0}]))


@pytest.mark.parametrize(
    "keys",
    [
        {"reverse": [{"source": place(0, 0, 950)}]},
        {"body": [{"vp": 0, "contours": [{"depth": z, "centre": place(0, 0), "radius": 1} for z in (0, 950)]}]},
        {"velocity": {"layer": [{"top": -350, "vp": 5}]}},
    ],
)
def test_a_depth_in_metres_is_refused(keys):
    with pytest.raises(seisgrid.InputError, match="depth is in km"):
        solve(locate_job(picks="picks.csv", stations="stations.csv", **keys))
