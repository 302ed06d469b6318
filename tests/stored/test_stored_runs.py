"""Runs that earlier versions stored must open, merge and resume."""

import json
import tarfile
from pathlib import Path

import pytest
import xarray

import seisgrid
from seisgrid.batch.folder import RunFolder
from seisgrid.formats.text.settings import Document
from seisgrid.version import FORMAT_VERSION
from tests.support.automatic import holds
from tests.support.jobs import write
from tests.support.runs import flip_a_byte, recomputed, snapshot, summary_of

AUTOMATIC, SHARPENED, RANGED = (
    sorted(Path(__file__).parent.glob(f"*-{name}.tar.xz")) for name in ("automatic", "sharpened", "ranged")
)
ARCHIVES = sorted({*Path(__file__).parent.glob("*.tar.xz")} - {*AUTOMATIC, *SHARPENED, *RANGED})
ANSWERS = {
    "anisotropy": lambda summary: [layer["azimuth"] for layer in summary["best"]["joint"]["layers"]],
    "survey": lambda summary: [
        len(summary["failed"]),
        *(each["layers"][0]["azimuth"] for each in summary["stations"].values()),
    ],
    "locate": lambda summary: [summary["located"], summary["medians"]["rms_s"], summary["reverse"][0]["shift_km"]],
    "network": lambda summary: [summary["design"]["value"], summary["network"]["j_km_s"]["worst"]],
    "moment-tensor": lambda summary: [*summary["tensor"].values(), summary["depth_km"]],
}


def misfits(summary):
    return [fit[key] for fit in summary["best"].values() for key in ("c_rf", "c_sks")]


def test_a_stored_run_keeps_its_misfit_even_if_its_input_is_made_again(tmp_path, monkeypatch):
    unpacked(Path(__file__).with_name("format1-anisotropy.tar.xz"), tmp_path, monkeypatch)
    flip_a_byte(tmp_path / "half" / "input.h5")
    resumed = seisgrid.run(tmp_path / "job.toml", tmp_path / "half", workers=1)
    assert misfits(resumed) == pytest.approx(misfits(summary_of(tmp_path / "finished")), rel=1e-3)


def test_the_present_format_is_stored_for_every_kind():
    assert {f"format{FORMAT_VERSION}-{kind}.tar.xz" for kind in ANSWERS} <= {path.name for path in ARCHIVES}
    assert AUTOMATIC[-1].name == f"format{FORMAT_VERSION}-automatic.tar.xz"
    assert SHARPENED[-1].name == f"format{FORMAT_VERSION}-sharpened.tar.xz"
    assert RANGED[-1].name == f"format{FORMAT_VERSION}-ranged.tar.xz"


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.name)
def test_a_stored_run_opens_merges_and_resumes(archive, tmp_path, monkeypatch):
    unpacked(archive, tmp_path, monkeypatch)
    finished, half = tmp_path / "finished", tmp_path / "half"
    stored = summary_of(finished)
    answer = ANSWERS[archive.name.removesuffix(".tar.xz").partition("-")[2]]
    with xarray.open_datatree(finished / "results.h5", engine="h5netcdf") as tree:
        assert tree.load().attrs["kind"] == stored["kind"]
    merged = seisgrid.merge(finished)
    assert merged.get("best") == stored.get("best") or misfits(merged) == pytest.approx(misfits(stored), rel=1e-6)
    assert set(stored) <= set(merged)
    assert answer(merged) == pytest.approx(answer(stored))

    counts, before = seisgrid.status(half)["blocks"], snapshot(half / "blocks")
    assert 0 < counts["done"] < counts["total"]
    assert answer(seisgrid.run(tmp_path / "job.toml", half, workers=1)) == pytest.approx(answer(stored), rel=1e-3)
    assert recomputed(half, before)[: counts["total"] // 2] == list(range(1, counts["total"], 2))
    assert before.items() <= snapshot(half / "blocks").items()


def unpacked(archive, folder, monkeypatch):
    monkeypatch.setattr("seisgrid.batch.outputs.render_page", lambda page, name, *_: [(Path(name), b"")])
    with tarfile.open(archive) as packed:
        packed.extractall(folder, filter="data")
    return RunFolder.open(folder / "finished"), summary_of(folder / "finished")


def stop_within(folder, name):
    """Takes away the stage's last block and all later ones, and leaves run.json as its own release would have."""
    stored = json.loads((folder.path / "run.json").read_text())
    number = [stage["name"] for stage in stored["stages"]].index(name)
    for block in range(folder.manifest.blocks_of(number)[-1], folder.manifest.blocks):
        folder.block_file(block).unlink()
    expected = [{**stage, "input_checksum": ""} for stage in stored["stages"][number + 1 :]]
    stored |= {"stages": stored["stages"][: number + 1], "expected": expected}
    (folder.path / "run.json").write_text(json.dumps(stored))
    folder.summary_file.unlink()


@pytest.mark.parametrize("archive", AUTOMATIC, ids=lambda path: path.name)
def test_a_stored_automatic_run_merges_and_finishes_its_own_sweep(archive, tmp_path, monkeypatch):
    folder, stored = unpacked(archive, tmp_path, monkeypatch)
    stop_within(folder, "sweep")
    resumed = seisgrid.run(tmp_path / "job.toml", folder.path, workers=1)
    assert resumed["ladder"] == stored["ladder"]
    assert resumed["model"]["layers"][-1] == pytest.approx(stored["model"]["layers"][-1], rel=0.02)
    assert resumed["quotable"] == (stored["format_version"] >= 3)


@pytest.mark.long
@pytest.mark.parametrize("stage", ["prepare", "tilt", "choose", None])
def test_an_automatic_run_of_format_2_that_lacks_its_choice_makes_it_anew(stage, tmp_path, monkeypatch):
    folder, _ = unpacked(AUTOMATIC[0], tmp_path, monkeypatch)
    if stage:
        stop_within(folder, stage)
    else:
        flip_a_byte(folder.block_file(folder.manifest.blocks_of(5)[0]))
    resumed = seisgrid.run(tmp_path / "job.toml", folder.path, workers=1)
    assert (resumed["ladder"]["chosen"], resumed["quotable"]) == ("one tilted layer", True)
    assert all(holds(resumed["ranges"][-1][key], true) for key, true in (("azimuth", 200), ("plunge", 40)))


def test_an_automatic_run_of_format_2_takes_no_value_that_its_fingerprint_missed(tmp_path, monkeypatch):
    folder, _ = unpacked(AUTOMATIC[0], tmp_path, monkeypatch)
    changed = write(tmp_path / "job.toml", Document.read(tmp_path / "job.toml").table | {"crust": {"use": "job"}})
    with pytest.raises(seisgrid.InputError, match="holds a different job"):
        seisgrid.split(changed, folder.path)


@pytest.mark.parametrize("archive", SHARPENED, ids=lambda path: path.name)
def test_a_stored_sharpened_catalogue_resumes_from_within_its_stages(archive, tmp_path, monkeypatch):
    folder, stored = unpacked(archive, tmp_path, monkeypatch)
    terms = seisgrid.merge(folder.path)["station_terms"]
    assert {key: terms[key] for key in stored["station_terms"]} == pytest.approx(stored["station_terms"])
    for stage in (1, 2):
        folder.block_file(folder.manifest.blocks_of(stage)[-1]).unlink()
    resumed = seisgrid.run(tmp_path / "job.toml", folder.path, workers=1)["relocation"]
    assert resumed["relocated"] == stored["relocation"]["relocated"] == 100
    assert resumed["relative_major_km"] == pytest.approx(stored["relocation"]["relative_major_km"], rel=0.02)


@pytest.mark.long
@pytest.mark.parametrize("archive", RANGED, ids=lambda path: path.name)
def test_a_stored_automatic_tensor_resumes_from_within_its_stages(archive, tmp_path, monkeypatch):
    folder, stored = unpacked(archive, tmp_path, monkeypatch)
    stop_within(folder, "refine")
    assert seisgrid.merge(folder.path, partial=True)["ranges"] is None
    resumed = seisgrid.run(tmp_path / "job.toml", folder.path, workers=1)
    assert (resumed["chosen"], resumed["form"]) == (stored["chosen"], stored["form"])
    assert resumed["tensor"] == pytest.approx(stored["tensor"], rel=1e-3)
    assert resumed["ranges"]["mw"] == pytest.approx(stored["ranges"]["mw"], abs=0.01)
