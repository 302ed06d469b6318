"""The depth profile: its kernels against the plain response, and its claims on known and on real Earths."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seisgrid.anisotropy.medium import HalfSpace, Layer, Model
from seisgrid.anisotropy.profile.gaussian import Gaussian, Polar
from seisgrid.anisotropy.profile.harmonics import harmonic_data, region_halves
from seisgrid.anisotropy.profile.sensitivity import coefficients_of, kernels_in
from tests.support.automatic import automatic, prepared
from tests.support.faults import bunched
from tests.support.jobs import CRUST, MANTLE, job, mantle, memory_file, solve


@pytest.fixture(scope="module")
def one_layer():
    return prepared(automatic([CRUST, mantle(100, 0.04, 70)], 0, 40, 1, 0.01, rf={}))


def assert_at(ranges, depths):
    """There is one interface for each depth, whose range holds it and is under 40 km wide."""
    assert [low <= depth <= high < low + 40 for (low, high), depth in zip(ranges, depths, strict=True)] == [True] * len(
        depths
    )


def true_model(layers):
    return Model(tuple(Layer(**layer) for layer in layers), HalfSpace(**MANTLE))


@pytest.mark.parametrize(("anisotropy", "plunge"), [(0.003, 0), (0.003, 30), (-0.003, 60)])
def test_the_kernels_give_the_plain_response_to_weak_layers(one_layer, anisotropy, plunge):
    data, (crust, below) = (
        harmonic_data(one_layer.seen.rf, one_layer.seen.rf_diagnostics),
        one_layer.backgrounds[0].layers,
    )
    crust = replace(crust, thickness=40.0)
    kernels, axis = (
        kernels_in(Model((crust, below), HalfSpace(**MANTLE)), data),
        {"anisotropy": anisotropy, "plunge": plunge},
    )
    layers = (
        replace(crust, thickness=24.0),
        replace(crust, thickness=16.0, azimuth=200.0, **axis),
        replace(below, thickness=60.0, azimuth=65.0, **axis),
    )
    model = Model(layers, HalfSpace(**MANTLE))
    isotropic = Model((crust,), HalfSpace(**MANTLE))
    plain = (data.weights @ (data.rf.event_traces(model) - data.rf.event_traces(isotropic))).swapaxes(
        0, 1
    ) @ data.operator.basis
    linear = kernels.predict(coefficients_of(model, kernels.depths)).reshape(plain.shape)
    # Most of this is from interpolating between a few slownesses. The profile allows for 8%.
    assert np.linalg.norm(linear - plain) < 0.05 * np.linalg.norm(plain)


def test_a_layer_shows_as_its_top_and_its_base(one_layer):
    top, base = one_layer.profile().interfaces
    assert (top.harmonic, top.depth, base.harmonic) == (2, pytest.approx(40, abs=1), 2)
    assert base.depth_range[0] < 140 < base.depth_range[1]
    assert [top.azimuth, base.azimuth] == pytest.approx([70, 160], abs=8)
    assert [top.size, base.size] == pytest.approx([0.04, 0.04], abs=0.012)


def test_a_jump_a_little_over_the_limit_is_found_and_one_of_a_third_of_it_is_not():
    def claims(anisotropy):
        found = prepared(automatic([CRUST, mantle(80), mantle(400, anisotropy, 30)], 2, 30, 1, 0.03, rf={})).profile()
        return [each.depth for each in found.interfaces], found.mantle_limit[0]

    nothing, limit = claims(0)
    assert (nothing, claims(limit / 3)[0], claims(1.3 * limit)[0]) == ([], [], [pytest.approx(120, abs=9)])


def test_the_multiples_of_an_anisotropic_crust_are_no_interfaces_in_the_mantle():
    crust = [{**CRUST, "thickness": 14}, {**CRUST, "thickness": 19.3, "anisotropy": 0.1, "azimuth": 20, "plunge": 30}]
    found = prepared(automatic(crust, 4, 50, 1, 0.01, rf={})).profile().interfaces
    assert_at([each.depth_range for each in found if each.harmonic == 1], [14, 33.3])
    assert max(each.depth for each in found) < 36


def test_an_ordinary_job_gets_the_profile_and_the_splitting_that_it_predicts():
    events = {"sks_back_azimuths": [10, 40, 85, 130, 160], "noise": 0.003}
    grid = [CRUST, mantle(100, [0.03, 0.04], {"from": 0, "to": 170, "step": 10})]
    table = job([CRUST, mantle(100, 0.04, 70)], grid, events, half_space=MANTLE)
    summary = solve(table, results := memory_file())
    assert_at([each["depth_range"] for each in summary["interfaces"]], [40, 140])
    assert (summary["quotable"], summary["fixed"]) == (True, [{"layer": 2, "thickness": 100}])
    sums = summary["profile"]["splitting"]
    for found in (sums["measured"], sums["predicted"]):
        assert abs(found["delay"] - 100 * 0.04 / 4.5) < found["delay_error"]
        assert abs(found["azimuth"] - 70) < found["azimuth_error"]
    profile = results["profile"]
    assert profile["c"].shape == (2, 2, len(profile["depth"]))
    assert profile["error_with_sks"][1].sum() < profile["error"][1].sum()
    assert np.sqrt(np.diag(profile["covariance"])) == pytest.approx(profile["error"][()].ravel(), rel=1e-5)


def test_sks_that_the_receiver_functions_contradict_is_said_to_differ():
    truth = [CRUST, mantle(100, 0.04, 70), mantle(300), mantle(300, 0.04, 160)]
    grid = [CRUST, mantle(100, 0.04, {"from": 0, "to": 170, "step": 10})]
    summary = solve(job(truth, grid, {"sks_back_azimuths": [10, 40, 115, 130], "noise": 0.003}, half_space=MANTLE))
    assert (summary["profile"]["splitting"]["p_value"] < 0.01, summary["quotable"]) == (True, False)


@pytest.mark.parametrize(
    ("axes", "objection"),
    [
        ({"azimuth": [10, 20, 30, 40, 50, 60]}, "the axis of layer 2 may lie beyond the grid's edge"),
        ({"azimuth": {"from": 0, "to": 340, "step": 20}, "plunge": [0, 20, 40]}, None),
    ],
)
def test_a_grids_edge_fixes_no_axis_and_a_level_one_has_one_end(axes, objection):
    grid = [CRUST, mantle(100, [0.03, 0.04]) | axes]
    summary = solve(job([CRUST, mantle(100, 0.04, 68)], grid, {"noise": 0.005}, half_space=MANTLE))
    assert summary["not_quotable_as"] == objection


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "depths"),
    [("crustal-fabric", [22, 40, 170]), ("thick-crust", [46, 116, 196]), ("plunging-mantle", [40, 40, 150, 150])],
)
def test_at_the_rough_stations_the_true_interfaces_are_found_and_no_others(shared_data, name, depths):
    profile = prepared(shared_data / "rough" / name / "job.toml").profile()
    assert_at([each.depth_range for each in profile.interfaces], depths)
    truth = true_model(json.loads((shared_data / "rough" / name / "truth.json").read_text())["layers"])
    errors = profile.from_rf.mean - coefficients_of(truth, profile.kernels.depths)
    assert np.mean(abs(errors) < 1.96 * profile.from_rf.errors) > 0.88


@pytest.mark.long
def test_a_real_interface_shows_in_both_halves_and_in_no_shuffle(shared_data):
    station = prepared(shared_data / "puyo" / "job.toml")
    whole, *halves = (each.profile().interfaces[0] for each in (station, *station.halves()))
    assert [(each.harmonic, each.delay < 1.5) for each in (whole, *halves)] == [(1, True)] * 3
    assert [each.azimuth for each in halves] == pytest.approx([whole.azimuth] * 2, abs=30)
    assert [station.shuffled(seed).profile().interfaces for seed in range(3)] == [[]] * 3


@given(st.integers(0, 1000))
def test_halves_share_out_the_events_and_keep_a_tight_cluster_whole(seed):
    back_azimuths = np.r_[bunched(np.random.default_rng(seed), 20, (30, 90))[0], [123.0] * 3]
    one, other = region_halves(back_azimuths, np.full(23, 0.06))
    assert sorted([*one, *other]) == list(range(23))
    assert len({event in one for event in (20, 21, 22)}) == 1


@given(st.integers(0, 1000))
def test_the_update_is_that_of_the_normal_equations(seed):
    generator = np.random.default_rng(seed)
    matrix, observed, root = generator.normal(size=(5, 8)), generator.normal(size=5), generator.normal(size=(8, 20))
    found, _ = Gaussian(np.zeros((2, 2, 2)), root @ root.T).given(matrix, observed, 0.5 * np.eye(5))
    covariance = np.linalg.inv(np.linalg.inv(root @ root.T) + 2 * matrix.T @ matrix)
    assert found.covariance == pytest.approx(covariance, abs=1e-8)
    assert found.mean.ravel() == pytest.approx(covariance @ matrix.T @ observed * 2, abs=1e-8)


def test_a_jump_within_its_error_has_no_direction():
    assert Polar.of(np.array([0, -0.04]), np.eye(2) * 0.01**2, 2) == Polar(0.04, 0.0196, 135, 14.7)
    assert Polar.of(np.array([0, -0.01]), np.eye(2) * 0.01**2, 2).azimuth_error == 90
