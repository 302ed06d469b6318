"""Noise from the data, and the three answers that rest on it."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from seisgrid.anisotropy.fitting.noise_statistics import noise_statistics
from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.observations.data.azimuth_filters import harmonic_design, harmonic_filter, whitening
from seisgrid.anisotropy.observations.data.misfit import misfit
from seisgrid.anisotropy.observations.data.noise import EventNoise, back_azimuth_bins, measure_noise, weighing_noise
from seisgrid.anisotropy.sweep.kernels.sweeper import Sweeper
from seisgrid.anisotropy.sweep.kernels.tuning import tune
from tests.support.faults import bunched, observed
from tests.support.jobs import CRUST, MODEL_1, document_of, job, mantle, model_of, solve

UNEVEN = {
    "p_back_azimuths": {"from": 0, "to": 352, "step": 8},
    "sks_back_azimuths": {"from": 5, "to": 350, "step": 30},
    "noise": 0.01,
    "noise_spread": 10,
}


@pytest.fixture(scope="module")
def uneven():
    return observed(job(synthetic=UNEVEN, sks={}))


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_the_weights_are_those_of_the_plain_covariance(seed):
    generator = np.random.default_rng(seed)
    noise = EventNoise(generator.uniform(0.1, 9, 12), 2.0, generator.permutation(np.arange(12) % 5))
    plain = np.diag(noise.own) + 2.0 * (noise.regions[:, None] == noise.regions)
    design = harmonic_design(generator.uniform(0, 360, 12), (1,))
    fit = np.linalg.solve(design.T @ np.linalg.solve(plain, design), np.linalg.solve(plain, design).T)
    assert noise.fit(design) == pytest.approx(fit)
    assert noise.covariance(fit) == pytest.approx(fit @ plain @ fit.T)


@pytest.mark.parametrize("shared", [0, 1])
def test_own_and_shared_noise_are_recovered(shared):
    generator = np.random.default_rng(0)
    back_azimuths = np.repeat(np.arange(0.0, 360, 30), 6) + generator.uniform(0, 5, 72)
    regions, own = back_azimuth_bins(back_azimuths, np.full(72, 0.06)), generator.uniform(0.3, 3, 72) ** 2
    design = harmonic_design(back_azimuths, (1, 2))
    traces = design @ generator.normal(0, 5, (5, 200)) + generator.normal(0, np.sqrt(own)[:, None], (72, 200))
    found = measure_noise(
        traces + shared * generator.normal(size=(12, 200))[regions], design, regions, np.ones(72), 1e-9
    )
    assert found.shared == pytest.approx(shared, abs=0.25)
    assert np.median(abs(np.log(found.own / own))) < 0.2


@pytest.mark.parametrize("shared", [0.0, 0.02])
@pytest.mark.long
def test_noise_is_called_signal_as_seldom_as_promised_even_where_bins_share_it(uneven, shared):
    alarms, checks = 0, uneven.rf_diagnostics
    for seed in range(60):
        generator = np.random.default_rng(seed)
        back_azimuths = np.array(bunched(generator, 60, (60, 61))[0])
        slownesses = np.full(60, 0.06)
        regions, levels = back_azimuth_bins(back_azimuths, slownesses), 0.02 * 10 ** generator.uniform(-0.5, 0.5, 60)
        white = (
            generator.normal(size=(60, 2, 301)) * levels[:, None, None]
            + shared * generator.normal(size=(60, 2, 301))[regions]
        )
        traces = signal.fftconvolve(white, signal.windows.gaussian(101, 7)[None, None] / 3.5, "valid")
        design = harmonic_design(back_azimuths, (1, 2))
        noise = weighing_noise(traces.reshape(60, -1), design, regions, levels**2)
        fit = harmonic_filter(back_azimuths, slownesses, noise)
        terms = np.einsum("he,ect->cht", fit, traces)
        data = replace(
            uneven.rf,
            harmonics=terms[:, 3:],
            back_azimuths=back_azimuths,
            noise=noise,
            whitening=whitening(fit[3:], noise),
        )
        own = replace(checks, corrected=traces, coefficients=terms, slownesses=slownesses, background=levels**2)
        alarms += noise_statistics(replace(uneven, rf=data, rf_diagnostics=own, sks=None))["rf"].signal_p < 0.05
    assert alarms <= 7


def test_the_measured_noise_is_what_the_true_model_leaves_and_weights_lessen_it(uneven):
    equal = observed(job(synthetic=UNEVEN, rf={"weights": "equal"}, sks={"weights": "equal"}))
    assert (equal.rf.noise, equal.sks.weights) == (None, None)
    for name, evidence in noise_statistics(uneven).items():
        left = misfit(uneven.data[name], model_of(MODEL_1))
        assert left**2 == pytest.approx(evidence.noise, rel=0.4)
        assert left < 0.75 * misfit(equal.data[name], model_of(MODEL_1))


def test_the_kernels_take_the_weights(uneven):
    grid = document_of(job()).checked(Job).grid()
    for data in uneven.data.values():
        plan, scale = tune(grid, data)
        fast = Sweeper(grid, plan).misfits(range(40, 41))[0]
        for cell in (7, 500, 1111):
            assert fast[cell] == pytest.approx(
                misfit(data, grid.model(40 * grid.cells + cell)), abs=2e-3 * scale.median
            )


def test_joint_ranges_hold_a_truth_off_the_nodes_whatever_the_storage():
    truth = [CRUST, mantle(53, 0.044, 37.3), mantle(107, 0.024, 111.9)]
    results = h5py.File.in_memory()
    full, reduced = (
        solve(job(truth, synthetic=UNEVEN, storage={"max_models": most}), into)
        for most, into in ((1e8, results), (0, None))
    )
    assert (full["verdict"], full["ranges"], full["model"]) == ("consistent", reduced["ranges"], reduced["model"])
    assert min(fit["explained"] for fit in full["fit"].values()) > 0.9
    assert 0 < full["chance_agreement"] < 0.5
    for layer, ranges in zip(truth[1:], full["ranges"], strict=True):
        # Three standard errors: of six 95% ranges, one often misses by a little.
        for name in ("azimuth", "anisotropy", "thickness"):
            assert abs(np.mean(ranges[name]) - layer[name]) < 0.75 * np.ptp(ranges[name])
        assert np.ptp(ranges["thickness"]) < 20
    profile = results["depth_profile"]
    for depth, azimuth in ((70, 37.3), (150, 111.9)):
        shares = profile["p_azimuth"][np.searchsorted(profile["depth"], depth)]
        assert shares[abs(profile["azimuth"][()] - azimuth) < 10].sum() > 0.9
    assert profile["p_azimuth"][np.searchsorted(profile["depth"], 20)].sum() == 0


def test_the_posterior_is_the_one_that_a_dense_sweep_gives():
    truth, azimuths = [CRUST, mantle(93, 0.033, 71.3)], {"from": 0, "to": 175, "step": 5}
    synthetic = {**UNEVEN, "noise": 0.03}
    coarse = solve(job(truth, [CRUST, mantle([60, 90, 120], [0.02, 0.035, 0.05], azimuths)], synthetic))
    dense = mantle(
        {"from": 60, "to": 120, "step": 1},
        {"from": 0.02, "to": 0.05, "step": 0.0005},
        {"from": 55, "to": 85, "step": 0.5},
    )
    results = h5py.File.in_memory()
    fine = solve(job(truth, [CRUST, dense], synthetic), results)
    weights = np.exp(
        -0.5
        * sum(
            (results[f"c_{name}"][()].astype(float) ** 2 - fine["best"][name][f"c_{name}"] ** 2) / region["unit"]
            for name, region in fine["regions"].items()
        )
    )
    for axis, name in enumerate(("anisotropy", "thickness", "azimuth")):
        values, marginal = results[f"layer2_{name}"][()], weights.sum(axis=tuple({0, 1, 2} - {axis}))
        extent = np.interp([0.025, 0.975], (np.cumsum(marginal) - marginal / 2) / marginal.sum(), values)
        assert coarse["ranges"][0][name] == pytest.approx(extent, abs=0.2 * np.ptp(extent))


def test_a_signal_that_the_grid_cannot_make_is_a_poor_fit_and_not_noise():
    fabric = [
        {**CRUST, "thickness": 20},
        {**CRUST, "thickness": 20, "anisotropy": 0.1, "azimuth": 80},
        mantle(130, 0.03, 20),
    ]
    summary = solve(job(fabric, synthetic={**UNEVEN, "noise_spread": 1}))
    assert (summary["verdict"], summary["reason"], summary["fit"]["rf"]["signal_p"] < 1e-6) == (
        "undetermined",
        "poor fit",
        True,
    )
    assert summary["fit"]["rf"]["explained"] < 0.6
    assert "noise (p < 0.001), but the best flat layers" in summary["explanation"]
