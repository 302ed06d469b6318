import shutil
from types import SimpleNamespace

import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seisgrid
from seisgrid.batch.kinds import Workload, load_kind
from seisgrid.batch.manifest import Manifest, Stage
from seisgrid.batch.sizing import units_per_block
from seisgrid.version import FORMAT_VERSION
from tests.support.jobs import document_of, job, write
from tests.support.records import events_and_streams, write_sac
from tests.support.runs import snapshot


@given(st.integers(1, 5000), st.floats(1e-6, 10), st.floats(0.01, 1000), st.integers(1, 64), st.integers(1, 3000))
def test_every_unit_is_in_exactly_one_block(units, unit_seconds, block_seconds, least_blocks, most):
    size = units_per_block(Workload(units, units, "models", 1, 1, 1, most), unit_seconds, block_seconds, least_blocks)
    manifest = Manifest("kind", "", {}, (Stage("", units, size, units, "models", 0, 0),))
    assert [unit for block in range(manifest.blocks) for unit in manifest.units_of(block)] == list(range(units))
    assert size <= most
    assert (size - 1) * unit_seconds <= block_seconds * 1.001


def test_another_job_never_overwrites_a_run(run_copy):
    before = snapshot(run_copy)
    with pytest.raises(seisgrid.InputError, match="holds a different job"):
        seisgrid.run(write(run_copy.parent / "other.toml", job(rf={"gauss": 2})), run_copy)
    assert snapshot(run_copy) == before


def test_a_job_is_known_by_its_records_and_not_by_where_they_lie(tmp_path):
    write_sac(tmp_path / "here", events_and_streams(p_back_azimuths=0))
    write(tmp_path / "here" / "job.toml", job(records={"waveforms": "*.sac"}, rf=None))
    blocks = seisgrid.split(tmp_path / "here" / "job.toml", tmp_path / "run")
    moved = (tmp_path / "here").rename(tmp_path / "there")
    assert seisgrid.split(moved / "job.toml", tmp_path / "run") == blocks
    next(moved.glob("*.sac")).unlink()
    with pytest.raises(seisgrid.InputError, match="holds a different job"):
        seisgrid.split(moved / "job.toml", tmp_path / "run")


@pytest.mark.parametrize("written", [{"rf": {"window": [0, 20]}}, {"crust": {"use": "job"}}, {"medium": {"eta": 1.03}}])
def test_a_value_that_is_the_default_of_other_jobs_makes_another_automatic_job(tmp_path, written):
    seisgrid.split(write(tmp_path / "job.toml", job(grid=None)), tmp_path / "run")
    with pytest.raises(seisgrid.InputError, match="holds a different job"):
        seisgrid.split(write(tmp_path / "job.toml", job(grid=None, **written)), tmp_path / "run")


def test_a_default_that_is_written_out_makes_no_other_job(run_copy):
    seisgrid.split(write(run_copy.parent / "job.toml", job(rf={"window": [0, 20], "gauss": 1})), run_copy)
    assert seisgrid.status(run_copy)["state"] == "computed"


def test_files_that_swap_their_names_make_another_job(tmp_path):
    write_sac(tmp_path, events_and_streams(p_back_azimuths=0))
    path = write(tmp_path / "job.toml", job(records={"waveforms": "*.sac"}, rf=None))
    seisgrid.split(path, tmp_path / "run")
    north, east = (min(tmp_path.glob(f"*BH{letter}.sac")) for letter in "NE")
    content = north.read_bytes()
    north.write_bytes(east.read_bytes())
    east.write_bytes(content)
    with pytest.raises(seisgrid.InputError, match="holds a different job"):
        seisgrid.split(path, tmp_path / "run")


def fingerprint(path):
    return load_kind("anisotropy").identify(document_of(path)).fingerprint


def test_crusts_that_overrule_one_another_count_in_their_order(tmp_path):
    (tmp_path / "a.sac").touch()
    crusts, found = [("A", {"thickness": 30}), ("AB", {"thickness": 40})], set()
    for crust in (dict(crusts), dict(crusts[::-1])):
        table = job(records={"waveforms": "a.sac"}, stations={"crust": crust})
        found.add(fingerprint(write(tmp_path / "job.toml", table)))
    assert len(found) == 2


@pytest.mark.parametrize(("header", "samples"), [("a.QHD", "a.QBN"), ("a.wfdisc", "data/a.w")])
def test_samples_that_lie_apart_from_their_header_count(tmp_path, header, samples):
    obspy.read().write(str(tmp_path / "a.QHD"), "Q")
    (tmp_path / "a.wfdisc").write_text(f"{'':148}{'data':64} {'a.w':32} {0:10}\n")
    (tmp_path / "data").mkdir()
    path, found = write(tmp_path / "job.toml", job(records={"waveforms": header})), set()
    for content in ("1234", "4321"):
        (tmp_path / samples).write_text(content)
        found.add(fingerprint(path))
    assert len(found) == 2


def test_the_runs_own_job_file_takes_no_edit_but_to_the_analysis(run_copy):
    own, text = run_copy / "job.toml", (run_copy / "job.toml").read_text()
    write(own, document_of(own).table | {"analysis": {"confidence": 0.9}})
    assert not seisgrid.merge(run_copy)["partial"]
    write(own, document_of(own).table | {"rf": {"gauss": 2}})
    for step in (seisgrid.merge, seisgrid.submit):
        with pytest.raises(seisgrid.InputError, match="holds a different job"):
            step(run_copy)
    seisgrid.split(run_copy.parent / "job.toml", run_copy)
    assert own.read_text() == text


@pytest.mark.parametrize(("out", "words"), [(".", "holds other files"), ("job.toml", "is a file")])
def test_the_users_own_files_are_left_alone(tmp_path, out, words):
    path = write(tmp_path / "job.toml", job())
    with pytest.raises(seisgrid.InputError, match=words):
        seisgrid.run(path, tmp_path / out)
    assert list(tmp_path.iterdir()) == [path]


def test_a_job_too_large_for_the_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=2_000_000))
    with pytest.raises(seisgrid.InputError, match=r"too large for the disk: 104,976 models need .* 2 MB free"):
        seisgrid.run(write(tmp_path / "job.toml", job()), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_newer_format_is_refused_by_name(run_copy):
    manifest = run_copy / "run.json"
    manifest.write_text(
        manifest.read_text().replace(f'"format_version": {FORMAT_VERSION}', '"format_version": 99, "novelty": 1')
    )
    with pytest.raises(seisgrid.InputError, match="has format 99"):
        seisgrid.merge(run_copy)
