"""Ranges, and the simplest tensor that they allow. `benchmarks.tensor_ranges` counts how often they hold the truth."""

import io

import numpy as np
import obspy
import pytest
from obspy.io.quakeml.core import _validate

from seisgrid import InputError
from seisgrid.tensor.forward.layers import random_models
from seisgrid.tensor.forward.mechanism import kagan_angles, moment_magnitude
from tests.support.jobs import memory_file, prepare, solve
from tests.support.sources import LAYERS, NETWORK, shear_tensor, tensor_job

pytestmark = pytest.mark.usefixtures("remembered_greens")
WRONG = [{**LAYERS[0], "vp": 6.2, "vs": 3.35}, {**LAYERS[1], "vs": 4.6}]
SHEAR = 3e15 * shear_tensor(40, 65, -60)


def solved(tensor, form="full", depths=(6, 10, 14, 20), **options):
    job = tensor_job(NETWORK, {"tensor": form, "shifts": "wave"}, source={"depth": depths}, uncertainty={"models": 8})
    named = dict(zip(("xx", "yy", "zz", "xy", "xz", "yz"), tensor.tolist(), strict=True))
    job["synthetic"] |= {"tensor": named, "model": {"layers": WRONG}, "noise": 0.03}
    return solve(job, **options)


def holds(span, value):
    return span[0] <= value <= span[1]


def test_a_double_couple_in_a_wrong_model_is_given_as_one():
    summary = solved(SHEAR, "simplest")
    ranges = summary["ranges"]
    assert (summary["form"], summary["shares"]) == ("double couple", {"iso": 0, "clvd": 0, "dc": 100})
    assert abs(summary["general"]["shares"]["iso"]) > 0.1
    assert all(holds(ranges[key], true) for key, true in (("mw", moment_magnitude(3e15)), ("depth_km", 10), ("iso", 0)))
    assert kagan_angles(SHEAR, np.array(list(summary["tensor"].values()))) < ranges["kagan"] < 20
    assert np.ptp(ranges["mw"]) < 0.36
    assert summary["depth_resolved"]


def test_a_job_for_the_full_tensor_keeps_it_and_leads_with_the_simpler():
    results = memory_file()
    summary = solved(SHEAR, depths=10, results=results)
    assert (summary["form"], summary["simplest"]["form"], summary["depth_resolved"]) == ("full", "double couple", None)
    assert "A double couple fits" in summary["explanation"]
    assert results["samples"].shape[1:] == (6,)


@pytest.mark.parametrize(
    ("added", "form", "key", "true"), [((1, 1, 1), "full", "iso", 50), ((-0.5, -0.5, 1), "deviatoric", "clvd", 100)]
)
def test_a_true_part_is_reported(added, form, key, true):
    summary = solved(3e15 * np.array([*added, 0, 0, 0]) + SHEAR * (key == "iso"), "simplest", 10)
    assert summary["form"] == form
    assert summary["ranges"][key][0] > 0
    assert summary["shares"][key] == pytest.approx(true, abs=25)


def test_depths_that_the_band_cannot_tell_apart_are_unresolved():
    summary = solved(SHEAR, depths=(9.8, 10, 10.2))
    assert summary["depth_resolved"] is False
    assert "Mw runs from" in summary["warnings"][0]


def test_a_source_beyond_the_depths_that_are_tried_is_doubted():
    job = tensor_job(NETWORK, source={"depth": [6, 10, 14]}, uncertainty={"models": 8})
    job["synthetic"]["depth"] = 26
    summary = solve(job)
    assert (summary["status"], summary["depth_resolved"]) == ("doubtful", False)
    assert "at the end of those tried" in " ".join(summary["warnings"])


def test_quakeml_has_the_ranges():
    job, files = tensor_job(uncertainty={"models": 8}), {}
    mw = solve(job, files=files)["ranges"]["mw"]
    assert _validate(io.BytesIO(files["tensor.xml"].encode()))
    magnitude = obspy.read_events(io.BytesIO(files["tensor.xml"].encode()))[0].magnitudes[0]
    errors = magnitude.mag_errors
    found = [magnitude.mag - errors.lower_uncertainty, magnitude.mag + errors.upper_uncertainty]
    assert found == pytest.approx(mw, abs=1e-3)


def test_perturbed_models_err_as_stated_however_thin_their_layers():
    layers = np.tile([0.5, 6.0, 3.0, 2.7], (60, 1))
    changes = np.log(np.array(random_models(layers, 0.05, 12))[..., 1:3] / layers[:, 1:3])
    assert changes[..., 1].std(axis=0) == pytest.approx(0.05)
    assert changes[..., 1].mean(axis=1).std() > 0.025


def test_too_few_models_are_refused():
    with pytest.raises(InputError, match="at least 8 `models`"):
        prepare(tensor_job(uncertainty={"models": 3}))
