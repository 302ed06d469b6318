import os
import resource
import signal
import subprocess
import sys

import h5py
import numpy as np
import pytest

import seisgrid
from tests.support.jobs import command, job, write
from tests.support.runs import (
    assert_same_result,
    children,
    flip_a_byte,
    recomputed,
    snapshot,
    start,
    summary_of,
    wait_for,
)


@pytest.mark.parametrize(("block_size", "workers"), [(1, 3), (10**9, 1)])
def test_the_result_depends_on_neither_block_size_nor_workers(finished_run, tmp_path, block_size, workers):
    seisgrid.run(finished_run.parent / "job.toml", tmp_path / "run", block_size=block_size, workers=workers)
    assert len(list((tmp_path / "run" / "blocks").iterdir())) == (81 if block_size == 1 else 1)
    assert_same_result(tmp_path / "run", finished_run)


def test_a_moved_run_resumes_and_recomputes_only_its_bad_blocks(run_copy, finished_run, tmp_path):
    blocks = run_copy / "blocks"
    seisgrid.split(write(tmp_path / "other.toml", job(rf={"gauss": 0.8})), tmp_path / "other", block_size=9 * 1296)
    subprocess.run([sys.executable, "-m", "seisgrid.batch.worker", tmp_path / "other", "7"], check=True)
    (blocks / "000001.h5").unlink()
    (blocks / "000002.h5").write_bytes((blocks / "000002.h5").read_bytes()[:-100])
    flip_a_byte(blocks / "000004.h5")
    (blocks / "000005.h5").write_bytes((blocks / "000006.h5").read_bytes())
    (tmp_path / "other" / "blocks" / "000007.h5").replace(blocks / "000007.h5")
    flip_a_byte(run_copy / "input.h5")
    before = snapshot(blocks)
    seisgrid.run(run_copy.parent / "job.toml", run_copy)
    assert recomputed(run_copy, before) == [1, 2, 4, 5, 7]
    assert_same_result(run_copy, finished_run)


@pytest.mark.parametrize(("damage", "words"), [(lambda path: path.unlink(), "is missing"), (flip_a_byte, "checksum")])
def test_a_bad_block_is_never_merged(run_copy, damage, words):
    damage(run_copy / "blocks" / "000003.h5")
    before = snapshot(run_copy)
    with pytest.raises(seisgrid.RunError, match=f"block 3 .*{words}"):
        seisgrid.merge(run_copy)
    assert snapshot(run_copy) == before


def test_a_partial_merge_says_so_everywhere(run_copy):
    for block in (0, 3, 8):
        (run_copy / "blocks" / f"{block:06d}.h5").unlink()
    summary = seisgrid.merge(run_copy, partial=True)
    assert (summary["partial"], summary["merged"]) == (True, "69,984 of 104,976 models")
    assert "PARTIAL" in (run_copy / "report.html").read_text()
    with h5py.File(run_copy / "results.h5") as results:
        assert results.attrs["partial"]
        assert np.flatnonzero(np.isnan(results["c_rf"][()]).reshape(9, -1).all(axis=1)).tolist() == [0, 3, 8]
        assert np.isfinite(results["c_rf"][()]).sum() == 69_984


def test_a_new_level_needs_no_new_sweep(run_copy):
    before = snapshot(run_copy / "blocks")
    seisgrid.run(write(run_copy.parent / "job.toml", job(analysis={"rf_level": 0.003})), run_copy)
    assert summary_of(run_copy)["regions"]["rf"]["q_level"] == 0.003
    assert recomputed(run_copy, before) == []


@pytest.mark.long
def test_a_failing_block_ends_the_run_with_its_error_and_is_shown_by_status(run_copy):
    (run_copy / "blocks" / "000002.h5").unlink()
    (run_copy / "summary.json").unlink()
    line = ("run", run_copy.parent / "job.toml", "--out", run_copy)
    full = command(*line, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)))
    assert (full.returncode, "block 2 failed 3 times" in full.stderr, "Traceback" in full.stderr) == (1, True, False)
    status = seisgrid.status(run_copy)
    assert (status["state"], status["blocks"]["failed"], status["blocks"]["done"]) == ("failed", 1, 8)
    assert "File too large" in status["problems"][0]["stderr"]
    assert command(*line).returncode == 0
    assert seisgrid.status(run_copy)["state"] == "done"


def test_a_full_disk_at_the_merge_keeps_the_earlier_results(run_copy, finished_run):
    full = command("merge", run_copy, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000)))
    assert (full.returncode, full.stderr.count("\n"), "File too large" in full.stderr) == (1, 1, True)
    assert_same_result(run_copy, finished_run)
    assert not list(run_copy.glob(".staging"))


@pytest.mark.long
@pytest.mark.parametrize("victim", ["worker", "command", "cancel"])
def test_a_run_survives_what_ends_it(finished_run, tmp_path, victim):
    run = tmp_path / "run"
    line = ("run", finished_run.parent / "job.toml", "--out", run, "--block-size", 1, "--workers", 1)
    process = start(*line)
    wait_for(lambda: any((run / "blocks").glob("*.h5")))
    (worker,) = children(process.pid)
    os.kill(worker, signal.SIGSTOP)
    before = {name: mark for name, mark in snapshot(run / "blocks").items() if name.endswith(".h5")}
    assert seisgrid.status(run)["state"] == "running"
    if victim == "worker":
        os.kill(worker, signal.SIGKILL)
    elif victim == "command":
        process.kill()
        os.kill(worker, signal.SIGCONT)
    else:
        seisgrid.cancel(run)
        assert seisgrid.status(run)["state"] == "cancelled"
    assert process.wait(100) == {"worker": 0, "command": -9, "cancel": 1}[victim]
    assert victim == "worker" or command(*line).returncode == 0
    assert before.items() <= snapshot(run / "blocks").items()
    assert_same_result(run, finished_run)


def test_a_worker_loads_nothing_of_the_head_node(run_copy):
    (run_copy / "blocks" / "000000.h5").unlink()
    line = [sys.executable, "-X", "importtime", "-m", "seisgrid.batch.worker", run_copy, "0"]
    imports = subprocess.run(line, check=True, capture_output=True, text=True).stderr
    loaded = {row.split("|")[-1].strip().split(".")[0] for row in imports.splitlines()}
    assert {"numpy", "h5py"} <= loaded
    assert not loaded & {"scipy", "obspy", "matplotlib", "pydantic", "typer", "rich", "jinja2", "pyproj"}
