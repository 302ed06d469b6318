import json
from pathlib import Path

import numpy as np
import pytest

from seisgrid import InputError
from seisgrid.formats.text.settings import Document
from seisgrid.tensor.forward.greens import impulse_responses
from seisgrid.tensor.observations.near_surface import rayleigh_curve
from tests.support.jobs import command, prepare, solve, write
from tests.support.sources import LAYERS, TENSOR, tensor_job, write_trace

JOBS = Path(__file__).parents[2] / "jobs"


def test_the_exact_model_and_depth_win():
    slow = [{**LAYERS[0], "vs": 3.0}, LAYERS[1]]
    summary = solve(tensor_job(source={"depth": [5, 10, 15]}, model=[{"layers": slow}, {"layers": LAYERS}]))
    assert (summary["status"], summary["model"], summary["depth_km"]) == ("resolved", "model 2", 10)
    assert summary["tensor"] == pytest.approx(TENSOR, rel=1e-5)
    assert summary["warnings"] == []


def test_a_deviatoric_tensor_has_no_trace():
    tensor = solve(tensor_job(inversion={"tensor": "deviatoric"}))["tensor"]
    assert abs(tensor["xx"] + tensor["yy"] + tensor["zz"]) < 1e-9 * tensor["yy"]


def test_shifts_keep_the_mechanism_as_the_model_goes_wrong():
    rows = solve(tensor_job(robustness={"errors": [-0.1, 0.1]}))["robustness"]
    assert [row["error"] for row in rows] == [-0.1, 0, 0.1]
    assert rows[1]["unshifted_cosine"] == pytest.approx(1)
    for row in rows[::2]:
        assert row["cosine"] > 0.97
        assert row["variance_reduction"] > row["unshifted_variance_reduction"] + 20


def test_shifts_of_half_a_period_in_a_narrow_band_put_the_polarity_in_doubt():
    job = tensor_job(inversion={"band": [0.09, 0.1], "max_shift": 8})
    job["synthetic"]["noise"] = 0.3
    summary = solve(job)
    assert (summary["polarity_in_doubt"], summary["status"]) == (True, "doubtful")


def test_layouts_that_cannot_resolve_the_tensor():
    with pytest.raises(InputError, match=r"cannot resolve.*only 4 of its 6"):
        prepare(tensor_job([{"distance": 0, "azimuth": 0}]))
    nearly = solve(tensor_job([{"distance": 0.001, "azimuth": azimuth} for azimuth in (0, 120, 240)]))
    assert (nearly["status"], nearly["tensor"], nearly["mw"]) == ("unresolved", None, None)
    assert solve(tensor_job([{"distance": 50, "azimuth": 0}]))["status"] == "doubtful"


def test_without_pygrt_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setattr("seisgrid.tensor.forward.greens.find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"seisgrid\[tensor\]"):
        prepare(tensor_job())


@pytest.mark.long
def test_the_four_cases_of_the_paper():
    job = Document.read(JOBS / "tensor-near-surface.toml").table
    job["model"].append({"name": "exact", **job["synthetic"]["model"]})
    wrong, exact, recovered = solve(job | {"uncertainty": {"models": 0}})["trials"]
    assert [exact[name] for name in TENSOR] == pytest.approx([0, 0, 0, 1, 0, 0], abs=1e-3)
    assert wrong["unshifted_cosine"] < 0
    assert wrong["cosine"] > 0.95
    assert min(recovered["cosine"], recovered["unshifted_cosine"]) > 0.95


@pytest.mark.long
@pytest.mark.parametrize("keys", [{}, {"offsets_m": {"from": 8, "to": 54, "step": 2}}], ids=["headers", "by number"])
def test_near_surface_layers_from_a_gather_on_file(tmp_path, keys):
    truth = np.array([[0.004, 0.4, 0.2, 1.7], [0.008, 0.64, 0.32, 1.8], [0, 1.0, 0.5, 1.9]])
    offsets = np.arange(8, 56, 2)
    for offset, trace in zip(
        offsets, impulse_responses(truth, 0, offsets / 1000, -0.1, 0.005, 200, ["VFZ"]), strict=True
    ):
        write_trace(tmp_path / f"{offset}.sac", trace[0], -0.1, 0.005, f"G{offset}", "DPZ", dist=offset / 1000)
    start = [{"thickness": 0.012, "vp": 0.6, "vs": 0.3, "density": 1.8}, {"vp": 1.0, "vs": 0.5, "density": 1.9}]
    source = {"depth": 0.1, "pulse": "ricker", "frequency": 3, "delay": 0.4}
    job = tensor_job(inversion={"window": [0, 1], "band": [0, 4]}, source=source, model=[{"layers": start}])
    job["synthetic"].update(depth=0.1, model={"layers": start}, receivers=[{"distance": 0.1, "azimuth": 0}])
    job["near_surface"] = {"gather": tmp_path, "depth": 0.012, "band": [10, 60], **keys}
    layers = prepare(job)[0]["problem/models/1/layers"][()]
    assert np.sum(layers[:6, 0] / layers[:6, 2]) == pytest.approx(0.004 / 0.2 + 0.008 / 0.32, rel=0.05)
    assert layers[0, 2] == pytest.approx(0.2, rel=0.05)


def test_a_gather_whose_offset_is_not_a_number_is_refused(tmp_path):
    for number in range(8):
        write_trace(tmp_path / f"{number}.sac", np.arange(50), 0, 0.005, "G", "DPZ", dist=number / 100 or np.nan)
    with pytest.raises(InputError, match="give one offset for each"):
        prepare(tensor_job(near_surface={"gather": tmp_path, "depth": 0.012, "band": [10, 60]}))


def test_the_rayleigh_wave_of_a_poisson_solid():
    layers = np.array([[0.01, np.sqrt(3), 1, 2], [0, np.sqrt(3), 1, 2]])
    assert rayleigh_curve(layers, np.array([5.0, 50])) == pytest.approx(np.sqrt(2 - 2 / np.sqrt(3)), rel=1e-4)


def test_a_run_in_blocks_gives_the_same_answer_and_a_report(tmp_path):
    job = tensor_job(source={"depth": [8, 10]}, robustness={"errors": 0.05})
    job["model"][0]["name"] = "<b>$x$</b>"
    done = command("run", write(tmp_path / "job.toml", job), "--out", tmp_path / "run")
    assert done.returncode == 0, done.stderr
    assert json.loads((tmp_path / "run" / "summary.json").read_text())["tensor"] == pytest.approx(solve(job)["tensor"])
    assert len(list((tmp_path / "run" / "blocks").glob("*.h5"))) == 4
    page = (tmp_path / "run" / "report.html").read_text()
    assert page.count("<figure") == 4
    assert "<b>$x$" not in page
