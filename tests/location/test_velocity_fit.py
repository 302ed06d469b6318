"""The minimum 1-D model, from catalogues in known layers."""

import json
from dataclasses import replace

import numpy as np
import pytest

import seisgrid
from seisgrid.errors import InputError
from seisgrid.formats.hdf5 import restore
from seisgrid.formats.models.layers.reader import read_layers
from seisgrid.location.hypocentres.inputs import LocatorInput
from seisgrid.location.velocity.inputs import StartingModel
from seisgrid.location.velocity.layering import uniform_layers
from seisgrid.location.velocity.rays import Sample
from tests.support.catalogues import catalogue_of, places_of
from tests.support.jobs import prepare, solve, write
from tests.support.layered import TOPS, VELOCITIES, fitted, layered_catalogue, layered_job
from tests.support.networks import table_of

COARSE = {"density": 0.01}
UNIFORM = {"vp": 5.5, "vp_vs": 1.73}


def miss(rows, truth, prefix=""):
    return np.median(np.linalg.norm(places_of(rows, prefix) - truth.sources, axis=1))


@pytest.mark.long
def test_wrong_layers_are_mended_despite_a_wild_clock_and_serve_a_later_job(tmp_path):
    truth = layered_catalogue(80)
    truth.times[:, 3] += 3.0
    job = layered_job(tmp_path, truth, 1 + 0.1 * (-1) ** np.arange(6), graph=COARSE)
    job["velocity"]["moho"] = 60
    summary = solve(job, files=(files := {}))
    assert fitted(summary, "_resolved")[:, 1:5].all()
    assert fitted(summary)[:, 1:5] == pytest.approx(VELOCITIES[:, 1:5], rel=0.03)
    mantle = summary["velocity_fit"]["layers"][-1]
    assert (mantle["vp"], mantle["vp_range"], mantle["vp_rays"], mantle["resolved"]) == (7.2, None, 0, False)
    assert any("No ray resolves the layer whose top is at z = -60 km" in each for each in summary["warnings"])
    rows = table_of(files)
    assert miss(rows, truth) < 0.3 < miss(rows, truth, "first_")

    for name in ("velocity-model.csv", "station_terms.csv"):
        (tmp_path / name).write_text(files[name])
    assert read_layers(tmp_path / "velocity-model.csv").moho == 60
    del job["velocity_fit"]
    job["velocity"] = {"layers": tmp_path / "velocity-model.csv"}
    later = solve(job | {"station_terms": {"file": tmp_path / "station_terms.csv"}}, files=files)
    assert places_of(table_of(files)) == pytest.approx(places_of(rows), abs=0.005)
    assert not any("velocity-model" in each for each in later["warnings"])


@pytest.mark.parametrize("is_flattened", [False, True])
def test_the_time_in_each_layer_is_the_derivative_by_its_velocity(tmp_path, is_flattened):
    truth = layered_catalogue(12)
    # A borehole, below some of the sources.
    truth.stations[5, 2] = -7
    first = prepare(layered_job(tmp_path, truth, graph=COARSE))[0]
    inputs, start = restore(first, "study", LocatorInput), restore(first, "starting_model", StartingModel)
    start = replace(start, frame=replace(start.frame, is_flattened=is_flattened))
    hypocentres, terms = np.c_[truth.sources * [1, 1, -1], np.zeros(12)], np.zeros(40)
    sample = Sample(inputs, start, TOPS, np.arange(12), hypocentres[:, :3])
    trial = sample.trial(VELOCITIES, terms, hypocentres)
    nudges = np.exp(1e-6 * np.eye(12).reshape(12, 2, 6))
    differences = np.transpose([sample.trial(VELOCITIES * each, terms, hypocentres).times for each in nudges])
    errors = sample.derivatives(trial).toarray()[:, :12] - (differences - trial.times[:, None]) / 1e-6
    assert np.max(abs(errors) / trial.times[:, None]) < (0.02 if is_flattened else 1e-3)


def test_a_gradient_is_cut_into_layers_that_keep_the_moho(tmp_path):
    velocity = {"vp": 5.0, "gradient": 0.05, "vp_vs": 1.75, "moho": 11}
    first = prepare(layered_job(tmp_path, layered_catalogue(2), graph=COARSE, velocity=velocity))[0]
    tops, (vp, vs) = uniform_layers(restore(first, "starting_model", StartingModel), 0, 18)
    assert 11 in tops and len(tops) > 8
    assert vp[:-1] == pytest.approx(5 + 0.05 * (tops[1:] + tops[:-1]) / 2) and vp == pytest.approx(1.75 * vs)


def test_too_few_picks_fit_nothing_and_say_so(tmp_path):
    summary = solve(layered_job(tmp_path, layered_catalogue(1), graph=COARSE, velocity=UNIFORM))
    assert summary["located"] == 1 and (fitted(summary)[0] == 5.5).all() and not fitted(summary, "_resolved").any()
    assert any("No velocity is fitted" in each for each in summary["warnings"])


@pytest.mark.long
def test_a_fast_top_over_slower_layers_is_no_trap(tmp_path):
    factors = [1.1, 0.9, 0.9, 0.9, 0.9, 1.1]
    summary = solve(layered_job(tmp_path, layered_catalogue(100, 3), factors, graph=COARSE, phases=["P"]))
    assert fitted(summary)[0, 1:5] == pytest.approx(VELOCITIES[0, 1:5], rel=0.03)
    # With no S, vs keeps its ratio to vp.
    assert np.divide(*fitted(summary)) == pytest.approx(np.divide(*VELOCITIES), rel=1e-3)


BODY = {"vp": 0, "contours": [{"z": z, "centre": [0, 0], "radius": 1} for z in (-1, -2)]}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"velocity": {"grid": {"file": "picks.csv"}}}, "fits layers, but the model is a grid"),
        ({"body": [BODY]}, r"fits layers, but the model has a \[\[body"),
        ({"station_terms": {"file": "picks.csv"}}, "finds its own station terms"),
    ],
)
def test_what_cannot_be_fitted_is_refused(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        prepare(layered_job(tmp_path, layered_catalogue(1), **keys))


@pytest.mark.long
def test_from_a_uniform_start_terms_and_double_differences_follow_in_the_fitted_model(tmp_path):
    truth, run = layered_catalogue(80, 1), tmp_path / "run"
    keys = {"velocity": UNIFORM, "station_terms": {"rounds": 1}, "relocate": {}, "graph": COARSE}
    seisgrid.run(write(tmp_path / "job.toml", layered_job(tmp_path, truth, **keys)), run, workers=1)
    summary, rows = json.loads((run / "summary.json").read_text()), catalogue_of(run)
    assert summary["relocation"]["relocated"] > 60 and summary["station_terms"]["rounds"] == 1
    # The chosen tops miss the true ones, which leaves the catalogue's depth as a whole in doubt.
    misses, doubt = places_of(rows) - truth.sources, summary["velocity_fit"]["depth_shift_km"]
    assert abs(np.median(misses[:, 2])) < doubt < 1.5
    assert np.median(np.linalg.norm(misses - np.median(misses, axis=0), axis=1)) < 0.3
    assert miss(rows, truth) < miss(rows, truth, "first_") / 2
    tops = [layer["top"] for layer in summary["velocity_fit"]["layers"]]
    for depth, layer in ((6.5, 2), (11.5, 3)):
        assert fitted(summary)[:, np.searchsorted(tops, depth) - 1] == pytest.approx(VELOCITIES[:, layer], rel=0.03)
    assert 'id="velocity-model"' in (run / "report.html").read_text()
