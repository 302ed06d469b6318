import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seisgrid
from seisgrid.formats.attenuation import AttenuationFunction
from seisgrid.formats.earth import EARTH_RADIUS, local_axes
from seisgrid.network.evaluation import evaluate
from seisgrid.network.problem import Assumptions, Sources, StationArrays
from tests.support.jobs import solve, write
from tests.support.networks import table_of, write_rows

VP = 6.0
ASSUMPTIONS = Assumptions(False, VP, AttenuationFunction(np.array([1.11, 0.00189, -2.09])), None, 4)


def evaluated(offsets, depth, at=(40.0, 20.0), errors=None):
    """Stations at these (east, north) km from one source."""
    arcs = np.hypot(*np.transpose(offsets))[:, None] / EARTH_RADIUS
    vectors = np.hstack([offsets * np.sinc(arcs / np.pi) / EARTH_RADIUS, np.cos(arcs)]) @ local_axes(*at)
    stations = StationArrays(
        vectors, np.zeros(len(arcs)), np.zeros(len(arcs)), np.ones(len(arcs)) if errors is None else errors
    )
    return evaluate(Sources(*np.array([[*at, depth, 1]]).T), stations, ASSUMPTIONS)


def linear_solution(offsets, times):
    """X, Y, v t0 and the depth, from the squared equations less their mean."""
    rows = np.column_stack([offsets, -VP * times])
    sides = (np.sum(offsets**2, axis=1) - (VP * times) ** 2) / 2
    x, y, vt0 = solution = np.linalg.lstsq(rows - rows.mean(axis=0), sides - sides.mean())[0]
    return np.array([*solution, np.sqrt(vt0**2 - x**2 - y**2 - 2 * np.mean(sides - rows @ solution))])


@given(st.integers(0, 10_000), st.integers(4, 8))
def test_the_worst_picks_stay_within_the_bounds(seed, count):
    generator = np.random.default_rng(seed)
    offsets, depth = generator.uniform(-50, 50, (count, 2)), generator.uniform(3, 30)
    errors, slip = generator.uniform(0.5, 2, count), 1e-7
    found = evaluated(offsets, depth, errors=errors)
    times = np.sqrt(np.sum(offsets**2, axis=1) + depth**2) / VP
    signs = 2 * np.array(list(np.ndindex(*[2] * count))) - 1
    misses = np.array([linear_solution(offsets, times + slip * errors * each) for each in signs]) - (0, 0, 0, depth)
    assert 0.05 < np.linalg.norm(misses[:, :3], axis=1).max() / (found.bound[0] * slip) < 1.001
    assert abs(misses[:, 3]).max() == pytest.approx(found.depth_bound[0] * slip, rel=0.01)


@pytest.mark.parametrize("at", [(90, 0), (-90, 77), (-17, 180), (0, -179.99)])
def test_the_poles_and_the_date_line_are_like_anywhere(at):
    offsets = np.random.default_rng(0).uniform(-80, 80, (6, 2))
    here, there = evaluated(offsets, 10), evaluated(offsets, 10, at)
    for name in ("bound", "gap", "min_magnitude"):
        assert getattr(there, name) == pytest.approx(getattr(here, name))


def test_the_loss_of_each_station_is_what_evaluating_without_it_gives():
    offsets = np.random.default_rng(1).uniform(-60, 60, (7, 2))
    whole, fewer = evaluated(offsets, 8), [evaluated(np.delete(offsets, n, axis=0), 8) for n in range(7)]
    assert np.exp(whole.losses[:, 0]) == pytest.approx([each.bound[0] / whole.bound[0] for each in fewer])
    assert whole.losses[:, 3] == pytest.approx([each.min_magnitude[0] - whole.min_magnitude[0] for each in fewer])
    assert whole.critical[0] == np.argmax([each.bound[0] for each in fewer])


def network_job(folder, stations, headings=("station", "lat", "lon"), **tables):
    path = write_rows(folder / "stations.csv", [headings, *((f"S{n}", *row) for n, row in enumerate(stations))])
    return {
        "kind": "network",
        "stations": path,
        "sources": {"latitude": 0, "longitude": 0, "depth": 10},
        "velocity": {"vp": VP},
        **tables,
    }


@pytest.mark.parametrize(
    ("stations", "words"),
    [
        ([(0.1, 0)], "too few stations"),
        ([(0.1, 0), (0, 0.2), (-0.1, -0.1)], "too few stations"),
        ([(0.1, 0.1 * n) for n in range(5)], "on one line"),
        ([(0.3, 0), (-0.3, 0), (0, 0.3), (0, -0.3)], "all at one distance"),
        ([(0, 0)] * 5, "on one line"),
        ([(0, 50 * n) for n in range(5)], "one great circle"),
    ],
)
def test_a_degenerate_network_has_an_infinite_bound_and_says_why(tmp_path, stations, words):
    summary = seisgrid.run(write(tmp_path / "job.toml", network_job(tmp_path, stations)), tmp_path / "run")
    assert words in " ".join(summary["warnings"])
    (row,) = csv.DictReader((tmp_path / "run" / "map.csv").read_text().splitlines())
    assert (row["j_km_s"], row["condition"], words in row["note"]) == ("inf", "inf", True)
    assert "nan" not in str([row, summary]).lower()


FIVE = [(0.1, 0, 1), (0, 0.3, 1), (-0.2, -0.1, 1), (0.3, -0.3, 1), (2, 2, 1)]


def test_only_stations_that_would_detect_the_source_count(tmp_path):
    def row(stations, **source):
        files, table = {}, network_job(tmp_path, stations, ("station", "lat", "lon", "noise_nm"))
        solve({**table, "sources": table["sources"] | source}, files=files)
        return table_of(files, "map.csv")[0]

    assert row(FIVE, magnitude=1)["j_km_s"] == row(FIVE[:4])["j_km_s"] != row(FIVE)["j_km_s"]
    distance = np.hypot(10, 111.195 * np.hypot(0.3, 0.3))
    assert float(row(FIVE)["min_magnitude"]) == pytest.approx(
        np.log10(3) + 1.11 * np.log10(distance) + 0.00189 * distance - 2.09, abs=1e-3
    )


def test_the_instrument_formula_with_ones_own_calibration(tmp_path):
    curve = [("distance_deg", "depth_km", "sigma"), (0, 0, 6), (1, 0, 8), (0, 20, 7), (1, 20, 9)]
    instrument = {"signal_counts": 100, "range_counts": 2**23, "range_volts": 10, "sensitivity": 400, "frequency": 2}
    detection = {
        "min_stations": 1,
        "snr": 2,
        "instrument": instrument,
        "calibration": {"file": write_rows(tmp_path / "sigma.csv", curve)},
    }
    files = {}
    solve(
        network_job(
            tmp_path,
            [(0.25, 0, 8, 0.1), (3, 0, 1e6, 0)],
            ("station", "lat", "lon", "gain", "correction"),
            detection=detection,
        ),
        files=files,
    )
    expected = np.log10(2 * 100 * 10 / (2 * np.pi * 2 * 2**23 * 400 * 8)) + 7.0 - 0.1
    assert float(table_of(files, "map.csv")[0]["min_magnitude"]) == pytest.approx(expected, abs=1e-3)


def test_ireland_matches_sn_cast(shared_data):
    files = {}
    solve(shared_data / "ireland" / "job.toml", files=files)
    assert files["map.csv"].startswith("lat,lon,depth_km,min_magnitude,j_km_s,")
    ours = {
        (round(float(row["lat"]), 2), round(float(row["lon"]), 2)): float(row["min_magnitude"])
        for row in table_of(files, "map.csv")
    }
    with (shared_data / "ireland" / "ref_sncast.csv").open() as stream:
        excess = np.array(
            [float(row["min_ml"]) - ours[float(row["lat"]), float(row["lon"])] for row in csv.DictReader(stream)]
        )
    # SN-CAST rounds up to 0.1.
    assert len(excess) == len(ours)
    assert -0.01 < excess.min() < excess.max() < 0.11


def test_sources_across_the_date_line_and_too_few_stations_to_detect(tmp_path):
    (tmp_path / "stations.csv").write_text("station,lat,lon\nA,0,179\nB,1,-179\nC,-1,-179.5\nD,0.3,179.9\n")
    sources = {"latitude": 0, "longitude": {"from": 179, "to": -179, "step": 1}, "depth": 10}
    table = {"kind": "network", "stations": tmp_path / "stations.csv", "sources": sources, "velocity": {"vp": 6}}
    summary = solve(table | {"detection": {"noise": 1, "min_stations": 5}})
    assert summary["sources"] == 3
    assert summary["warnings"] == ["Nothing is detected, as the network is smaller than min_stations = 5."]


def test_a_source_above_any_ground_is_refused(tmp_path):
    with pytest.raises(seisgrid.InputError, match="between −9 and 800"):
        solve(network_job(tmp_path, [(0.1, 0)], sources={"latitude": 0, "longitude": 0, "depth": -9.5}))
