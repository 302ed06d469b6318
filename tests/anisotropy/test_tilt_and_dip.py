import csv
import json

import numpy as np
import pytest

from seisgrid.anisotropy.fitting.least_squares import descend
from seisgrid.anisotropy.medium import HalfSpace, Layer, Model
from seisgrid.anisotropy.observations.data.misfit import misfit
from seisgrid.anisotropy.response import plane_wave_response
from seisgrid.anisotropy.sweep.kernels.dipping import squared_misfits
from seisgrid.anisotropy.sweep.kernels.predictors import flat_predictor, rf_misfit, sks_misfit
from seisgrid.anisotropy.sweep.kernels.sweeper import Sweeper
from seisgrid.errors import InputError
from tests.anisotropy.test_kernels import EVERY_15, UNEVEN, frozen_job
from tests.support.jobs import CRUST, job, mantle, memory_file, prepare, solve

CIRCLE = {"from": 0, "to": 345, "step": 15}
TILTED = {**mantle([60, 100], [-0.04, 0, 0.05], CIRCLE), "plunge": [0, 35, 90], "eta": "elliptical"}
GRIDS = {
    "one tilted layer": ([CRUST, TILTED], 0.002),
    "tilted among flat": (
        [{**CRUST, "anisotropy": 0.05, "azimuth": EVERY_15}, TILTED, mantle(40, 0.03, [10, 73])],
        0.002,
    ),
    "a dipping Moho": ([{**CRUST, "thickness": [35, 42], "strike": CIRCLE, "dip": [0, 5, 12, 20]}], 0.02),
    "dip over anisotropy": (
        [{**CRUST, "strike": [0, 100], "dip": [10, 20]}, mantle([60, 100], 0.04, [20, 75, 140])],
        0.02,
    ),
}
EVENTS = {**UNEVEN, "p_back_azimuths": list(range(3, 360, 17)), "noise": 0.003}


def test_the_response_matches_the_reference_for_plunging_axes(shared_data):
    models = json.loads((shared_data / "tilted" / "models.json").read_text())
    rows = list(csv.DictReader((shared_data / "tilted" / "plunge_ratios.csv").read_text().splitlines()))
    assert len({row["model"] for row in rows}) == 3
    for row in rows:
        given = models[row["model"]]
        model = Model(tuple(Layer(**each) for each in given["layers"]), HalfSpace(**given["half_space"]))
        ray = (float(row[key]) for key in ("slowness_s_km", "back_azimuth", "frequency_hz"))
        response = dict(zip("RTZ", plane_wave_response(model, row["wave"], *ray).ravel(), strict=True))
        top, bottom = row["ratio"].split("/")
        assert abs(response[top] / response[bottom] - complex(float(row["real"]), float(row["imag"]))) < 1e-8


@pytest.mark.parametrize(("eta", "delays"), [(1.03, (0.87, 1.26, 0.75)), ("elliptical", (0.87, 0.57, 0.21))])
def test_the_delay_depends_on_plunge_and_eta(eta, delays):
    found = [Layer(100, 8.1, 4.5, 3.3, 0.04, eta=eta, plunge=plunge).delay for plunge in (0, 35, 60)]
    assert found == pytest.approx(delays, abs=0.006)


@pytest.mark.parametrize("name", GRIDS)
def test_the_kernels_match_the_plain_misfits(name, monkeypatch):
    layers, promise = GRIDS[name]
    sweep, observations = frozen_job(job(grid=layers, synthetic=UNEVEN, rf={"window": [-1, 22]}))
    grid = sweep.grid
    assert observations.rf.harmonics.shape[1] == 4
    numbers = [grid.models - 1, *np.random.default_rng(1).integers(grid.models, size=7)]
    models = [grid.model(number) for number in numbers]
    for kind, plan in sweep.plans.items():
        seen = observations.data[kind]
        plain = np.array([misfit(seen, model) for model in models])
        for build in ("fastest", "portable"):
            monkeypatch.setenv("SEISGRID_KERNEL", build)
            fast = Sweeper(grid, plan).misfits(range(grid.structures))
            assert abs(fast.ravel()[numbers] - plain).max() < promise * np.median(fast), (kind, build)
            assert np.array_equal(Sweeper(grid, plan).misfits(range(3, 4))[0], fast[3])
            if not grid.dips:
                single = (
                    rf_misfit(seen, flat_predictor(seen, plan.operator, 20)) if kind == "rf" else sks_misfit(seen, 0, 0)
                )
                assert abs(np.sqrt(squared_misfits(single, models)) - plain).max() < promise * np.median(fast), (
                    kind,
                    build,
                )


def test_flat_layers_that_miss_a_larger_first_harmonic_are_not_consistent():
    truth = [CRUST, {**mantle(100, 0.05, 40), "plunge": 35}]
    grid = [CRUST, mantle([80, 100, 120], [0.02, 0.03, 0.04], EVERY_15)]
    summary = solve(job(truth, grid, {**EVENTS, "noise": 0.01}, medium={"eta": "elliptical"}))
    assert (summary["verdict"], summary["reason"]) == ("undetermined", "poor fit")
    assert "makes no first harmonic" in summary["explanation"]


def test_a_plunge_is_found_with_its_sign_between_the_nodes():
    truth = {**mantle(93, 0.045, 217), "plunge": 33}
    grid = {**mantle([60, 80, 100, 120], [-0.04, 0.02, 0.04, 0.06], CIRCLE), "plunge": [15, 30, 45, 60]}
    summary = solve(
        job([CRUST, truth], [CRUST, grid], EVENTS, medium={"eta": "elliptical"}, bootstrap={"replicates": 10})
    )
    found, (ranges,) = summary["model"]["layers"][1], summary["ranges"]
    assert (summary["verdict"], summary["layers_needed"]) == ("consistent", 1)
    assert [found[key] for key in ("azimuth", "plunge", "thickness")] == pytest.approx([217, 33, 93], abs=3)
    assert found["eta"] == pytest.approx(1.21, abs=0.04)
    assert 210 < ranges["azimuth"][0] < ranges["azimuth"][1] < 225
    assert 205 < summary["bootstrap"]["ranges"]["joint"][0]["azimuth"][0] < 222
    assert not any("first harmonic" in each for each in summary["warnings"])


@pytest.mark.parametrize("most", [1e8, 0])
def test_a_dipping_moho_needs_no_anisotropic_layer(most):
    grid, results = [{**CRUST, "strike": CIRCLE, "dip": [4, 8, 12, 16]}], memory_file()
    tables = {"rf": {"window": [-1, 25]}, "sks": None, "storage": {"max_models": most}}
    summary = solve(job([{**CRUST, "strike": 353, "dip": 11}], grid, EVENTS, **tables), results)
    (found,) = summary["model"]["layers"]
    assert (found["strike"], found["dip"]) == (pytest.approx(353, abs=4), pytest.approx(11, abs=1))
    assert (summary["layers_needed"], summary["fit"]["rf"]["status"]) == (0, "explained")
    assert summary["explanation"].startswith("The receiver functions show dip.")
    assert not most or results["c_rf"].shape == (24, 4)


@pytest.mark.parametrize(("strength", "needed"), [(0, 0), (0.04, 1)])
def test_dip_does_not_count_as_a_layer(strength, needed):
    truth = [{**CRUST, "strike": 60, "dip": 10}, mantle(80, strength, 120)]
    grid = [{**CRUST, "strike": 60, "dip": [8, 12]}, mantle(80, 0.04 if strength else 0.003, [30, 75, 120, 165])]
    assert (
        solve(job(truth, grid, {**UNEVEN, "noise": 0.005}, rf={"window": [-1, 20]}, sks=None))["layers_needed"]
        == needed
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"plunge": 91}, "plunge = 91 is impossible: it must be -90 to 90, in degrees"),
        ({"plunge": 30, "anisotropy": 0}, "has a `plunge`, but is isotropic"),
        ({"dip": 10}, "needs a `strike`"),
        ({"dip": -5, "strike": 0}, "dip = -5 is impossible: it must be 0 to 60, in degrees"),
        ({"strike": [0, 90]}, "base is flat"),
        ({"eta": "eliptical"}, r'layer\[2\].eta: must be a number .* or "elliptical"'),
        ({"anisotropy": -4}, "4% is 0.04"),
    ],
)
def test_a_bad_layer_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        prepare(job(grid=[CRUST, {**mantle(80, 0.04, 20), **change}]))


@pytest.mark.parametrize(("highest", "expected"), [(5, (1, 1)), (0.5, (0.5, 0.25))])
def test_the_descent_finds_rosenbrocks_minimum_within_its_bounds(highest, expected):
    def residuals(points):
        return np.column_stack([10 * (points[:, 1] - points[:, 0] ** 2), 1 - points[:, 0]])

    found = descend(residuals, np.array([-1.2, 1]), np.array([[-5, -5], [highest, 5]]), np.full(2, 1e-6), 1e-12, 60)
    assert found.point == pytest.approx(expected, abs=1e-3)
