"""Stations and units that only the fit can show to be wrong."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from seisgrid.batch.chain import Block
from seisgrid.tensor.kind import merge
from tests.support.jobs import MemoryChain, memory_file, open_computer, prepare, solve
from tests.support.sources import LAYERS, TENSOR, north_and_east, tensor_job, write_network

pytestmark = pytest.mark.usefixtures("remembered_greens")
CLOSE = 0.03 * TENSOR["yy"]


def job_of(folder, network, factors=None, count=7, units="m", noise=0.02, **tables):
    """`factors` multiply stations' Z, N and E: a number, three, or a matrix."""
    times, traces = network[0], north_and_east(network[1])
    traces += noise * abs(traces).max(axis=(1, 2), keepdims=True) * np.random.default_rng(1).normal(size=traces.shape)
    for station, factor in (factors or {}).items():
        traces[station] = (factor if np.ndim(factor) == 2 else np.eye(3) * factor) @ traces[station]
    return tensor_job(records={"files": write_network(folder, times, traces[:count]), "units": units}, **tables)


def left_out(summary):
    return {each["station"]: each["reason"] for each in summary["left_out"]}


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        (-1, "polarity is reversed"),
        ([-1, 1, 1], "BHZ is reversed"),
        ([1, -1, 1], "BHN is reversed"),
        ([1, -1, -1], "BHN and BHE are reversed"),
        ([[1, 0, 0], [0, 0, 1], [0, 1, 0]], "BHN and BHE are swapped"),
        (1e4, "times louder"),
        (4, "times louder"),
        (0.01, "times weaker"),
        ([0.01, 1, 1], "BHZ is"),
    ],
)
def test_a_faulty_station_is_named_and_left_out(tmp_path, network, factor, words):
    summary = solve(job_of(tmp_path, network, {3: factor}))
    assert list(left_out(summary)) == ["S3"]
    assert words in summary["warnings"][0]
    assert (summary["status"], len(summary["stations"])) == ("resolved", 6)
    assert summary["tensor"] == pytest.approx(TENSOR, abs=CLOSE)


def test_two_faults_do_not_hide_each_other_and_all_trials_lose_both_whatever_the_blocks(tmp_path, network):
    job = job_of(tmp_path, network, {1: -1, 4: 100}, source={"depth": [5, 10, 20]})
    summary = solve(job)
    assert (list(left_out(summary)), summary["depth_km"]) == (["S1", "S4"], 10)
    frozen, blocks = prepare(job)[0], [Block(range(unit, unit + 1), memory_file()) for unit in range(3)]
    for block in blocks:
        open_computer("moment-tensor", "compute", frozen)(block.units, block.content)
    outputs = SimpleNamespace(results=memory_file(), add_page=lambda *_: None, add_file=lambda *_: None)
    assert merge(None, MemoryChain({"compute": (frozen, blocks)}), outputs) == summary

    job["records"]["use"] = ["S0", "S2", "S3", "S5", "S6"]
    expected = [trial["variance_reduction"] for trial in solve(job)["trials"]]
    assert [trial["variance_reduction"] for trial in summary["trials"]] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("factor", [-1, 100])
def test_with_too_few_stations_the_faulty_one_is_named_and_the_answer_doubted(tmp_path, network, factor):
    summary = solve(job_of(tmp_path, network, {1: factor}, count=3))
    assert (summary["status"], summary["left_out"]) == ("doubtful", [])
    assert summary["warnings"][0].startswith("S1 seems faulty")


def test_a_channel_reversed_at_every_station_is_turned_round_and_doubted(tmp_path, network):
    summary = solve(job_of(tmp_path, network, {station: [1, 1, -1] for station in range(7)}))
    assert (summary["status"], summary["left_out"]) == ("doubtful", [])
    assert summary["warnings"][0].startswith("E seems reversed at every station")
    assert summary["tensor"] == pytest.approx(TENSOR, abs=CLOSE)


def test_when_nearly_half_the_stations_disagree_the_answer_is_doubted(tmp_path, network):
    summary = solve(job_of(tmp_path, network, dict.fromkeys((0, 2, 4, 5), 100)))
    assert summary["status"] == "doubtful"


@pytest.mark.parametrize("error", [-0.1, 0, 0.1])
def test_a_wrong_model_costs_no_station_and_no_doubt_of_the_units(tmp_path, network, error):
    layers = [{**layer, "vp": layer["vp"] * (1 + error), "vs": layer["vs"] * (1 + error)} for layer in LAYERS]
    summary = solve(job_of(tmp_path, network, {2: 1.6, 5: 0.6}, model=[{"layers": layers}]))
    assert summary["left_out"] == []
    assert "look like" not in " ".join(summary["warnings"])


@pytest.mark.parametrize(
    ("derivatives", "units", "found"), [(1, "m", "velocity"), (2, "m", "acceleration"), (0, "m/s", "displacement")]
)
def test_the_wrong_quantity_is_doubted_and_the_right_one_fitted(tmp_path, network, derivatives, units, found):
    times, traces = network
    for _ in range(derivatives):
        traces = CubicSpline(times, traces, axis=2)(times, 1)
    summary = solve(job_of(tmp_path, (times, traces), units=units, noise=0))
    assert summary["status"] == "doubtful"
    assert f"The records look like {found}" in summary["warnings"][0]
    assert summary["tensor"] == pytest.approx(TENSOR, abs=2 * CLOSE)


def test_an_error_of_timing_does_not_change_the_quantity(tmp_path, network):
    summary = solve(job_of(tmp_path, (network[0] - 3.5, network[1]), inversion={"shifts": "none"}))
    assert summary["status"] == "doubtful"
    assert "s early, as with a wrong origin time" in summary["warnings"][0]
    assert "velocity" not in " ".join(summary["warnings"])


@pytest.mark.parametrize(
    ("factor", "units", "words"), [(1e9, "m", "no earthquake"), (1e5, "m", "like a point"), (1, "nm", "quietest")]
)
def test_an_impossible_size_is_doubted(tmp_path, network, factor, units, words):
    summary = solve(job_of(tmp_path, network, dict.fromkeys(range(7), factor), units=units))
    assert summary["status"] == "doubtful"
    assert words in summary["warnings"][0]
