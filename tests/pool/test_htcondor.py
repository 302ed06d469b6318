"""On a real pool: `make test-pool` starts one and runs these."""

import json
import os
import shutil
import sys

import pytest

import seisgrid
from seisgrid.batch.folder import RunFolder
from seisgrid.batch.worker import Worker
from tests.support.jobs import command, job, write
from tests.support.pools import QUICK, damage, events, gate, once, output_of, settled, status_when
from tests.support.runs import (
    assert_same_result,
    flip_a_byte,
    recomputed,
    snapshot,
    start,
    wait_for,
    without_blocks,
)


def job_of(run, block, state):
    """The block's job, once it is in that state: 2 is running, 5 is held."""
    mine = f'SeisgridBlock == "{block:06d}" && JobStatus == {state} && Iwd == "{run}/htcondor/.."'
    return wait_for(lambda: output_of("condor_q", "-constraint", mine, "-af:j", "Iwd").split()[:1], pause=0.3)[0]


def test_model_1_is_the_same_bit_for_bit_on_local_on_the_pool_and_from_a_bundle(shared_data, bare_python, tmp_path):
    bundle = write(tmp_path / "bundle.toml", {**QUICK, "code": "bundle", "python": bare_python})
    for name, site in (("local", "local"), ("pool", "htcondor"), ("bundle", bundle)):
        done = command("run", shared_data / "model1" / "job.toml", "--out", tmp_path / name, "--site", site)
        assert done.returncode == 0, done.stderr
    for name in ("pool", "bundle"):
        assert events(tmp_path / name, "JOB_TERMINATED")
        assert_same_result(tmp_path / name, tmp_path / "local")


def test_the_dag_submitted_by_hand_mends_bad_blocks_and_merges_alone(run_copy, finished_run, tmp_path):
    without_blocks(run_copy, [0])
    assert command("split", run_copy.parent / "job.toml", "--out", run_copy, "--site", "pool").returncode == 0
    other = tmp_path / "other"
    seisgrid.split(write(tmp_path / "other.toml", job(sks=None)), other, block_size=9 * 1296)
    Worker(RunFolder.open(other)).compute(3)
    shutil.copy(other / "blocks" / "000003.h5", run_copy / "blocks")
    flip_a_byte(run_copy / "blocks" / "000005.h5")
    os.truncate(run_copy / "blocks" / "000007.h5", 30_000)
    moved = run_copy.rename(tmp_path / "it's a $run; moved")
    before = snapshot(moved / "blocks")
    output_of("condor_submit_dag", "run.dag", cwd=moved / "htcondor")
    assert settled(moved)["state"] == "done"
    assert recomputed(moved, before) == [0, 3, 5, 7]
    assert_same_result(moved, finished_run)


def test_a_killed_worker_a_full_disk_and_a_damaged_output(run_copy, finished_run, on_site, tmp_path):
    before = without_blocks(run_copy, [1, 2, 3, 4])
    faults = [
        once(tmp_path, 1, "kill -9 $$"),
        once(tmp_path, 2, "ulimit -f 20"),
        once(tmp_path, 3, f"trap '{damage(3)}' EXIT"),
    ]
    done = command("run", *on_site(**QUICK, setup=faults))
    assert done.returncode == 0, done.stderr
    assert recomputed(run_copy, before) == [1, 2, 3, 4]
    assert (len(events(run_copy, "SUBMIT")), len(events(run_copy, "EXECUTE"))) == (7, 7)
    assert_same_result(run_copy, finished_run)


def test_what_the_pool_does_to_jobs(run_copy, finished_run, on_site, tmp_path):
    """One job is evicted, one held and one removed. The next round's DAGMan is removed too."""
    before = without_blocks(run_copy, [2, 3, 6])
    stall = [once(tmp_path, block, "exec sleep 600") for block in (2, 3, 6)]
    process = start("run", *on_site(**QUICK, setup=[*stall, f"[ $block != 000006 ] || {gate(tmp_path)}"]))
    wait_for(lambda: len(list(tmp_path.glob("seen-*"))) == 3, pause=0.3)
    evicted, held, removed = (job_of(run_copy, block, 2) for block in (2, 3, 6))
    output_of("condor_hold", held)
    (problem,) = status_when(run_copy, lambda status: status["problems"])["problems"]
    assert (problem["block"], problem["state"], "condor_hold" in problem["reason"]) == (3, "held", True)
    output_of("condor_release", held)
    output_of("condor_vacate_job", evicted)
    output_of("condor_rm", removed)
    (problem,) = status_when(run_copy, lambda status: status["blocks"]["done"] == 8 and status["slots"])["problems"]
    assert (problem["block"], problem["state"], "removed: via condor_rm" in problem["reason"]) == (6, "retrying", True)

    before |= snapshot(run_copy / "blocks")
    second = job_of(run_copy, 6, 2)
    output_of("condor_rm", output_of("condor_q", second, "-af", "DAGManJobId").strip())
    wait_for(lambda: not output_of("condor_q", second, "-af", "ProcId"), pause=0.3)
    (tmp_path / "open").touch()
    assert process.wait(300) == 0
    assert recomputed(run_copy, before) == [6]
    assert_same_result(run_copy, finished_run)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"setup": ['echo "no luck today" >&2; exit 7']}, "exit code 7.\nno luck today"),
        ({"extra": ["transfer_output_files = absent"], "retries": 0}, "was held: Transfer output files failure"),
        ({"python": "/usr/bin/python3", "retries": 0}, "cannot load seisgrid's worker: No module named"),
    ],
    ids=["exit code", "holds", "no installation"],
)
def test_a_block_that_always_fails_ends_the_run(run_copy, on_site, settings, words):
    without_blocks(run_copy, [5])
    done = command("run", *on_site(**QUICK | settings))
    assert done.returncode == 1
    assert "block 5 failed" in done.stderr
    assert words in done.stderr
    assert not (run_copy / "summary.json").exists()
    shown = command("status", run_copy).stdout
    assert "1 failed" in shown
    assert words.split("\n")[-1] in shown


def test_many_commands_on_one_folder_submit_once_and_cancel_stops_them(run_copy, finished_run, on_site, tmp_path):
    before = without_blocks(run_copy, [1, 8])
    arguments = on_site(**QUICK, setup=[gate(tmp_path)], max_jobs=1)
    assert command("split", *arguments).returncode == 0
    submits = [start("submit", run_copy) for _ in range(3)]
    waiter = start("run", *arguments)
    assert [process.wait(100) for process in submits] == [0] * 3
    job_of(run_copy, 1, 2)
    # The queue calls a job running while its input is still on the way. The log, which status reads, does not.
    wait_for(lambda: events(run_copy, "EXECUTE"), pause=0.3)
    assert len(output_of("condor_q", "-constraint", f'Iwd == "{run_copy}/htcondor"', "-af", "ClusterId").split()) == 1

    # Another terminal, which knows nothing of the pool.
    elsewhere = {"PATH": "/usr/bin:/bin", "HOME": str(tmp_path)}
    status = json.loads(command("status", run_copy, "--json", env=elsewhere).stdout)
    assert [status["blocks"][state] for state in ("done", "running", "queued")] == [7, 1, 1]
    assert status["eta_seconds"] > 0
    assert command("merge", "--partial", run_copy).stdout.startswith("PARTIAL")
    copied = seisgrid.status(shutil.copytree(run_copy, tmp_path / "copy"))
    assert (copied["state"], f"copied from {run_copy} while" in copied["error"]) == ("failed", True)
    assert command("cancel", run_copy, env=elsewhere).returncode == 0
    assert waiter.wait(100) == 1
    assert seisgrid.status(run_copy)["state"] == "cancelled"

    (tmp_path / "open").touch()
    assert "Submitted 2 blocks" in command("submit", run_copy).stdout
    assert json.loads(command("status", run_copy, "--watch", "--json").stdout.splitlines()[-1])["state"] == "done"
    assert events(run_copy, "CLUSTER_SUBMIT"), "max_jobs makes the scheduler materialize jobs late"
    assert recomputed(run_copy, before) == [1, 8]
    assert_same_result(run_copy, finished_run)


def test_the_submitting_process_killed_at_every_step(finished_run, tmp_path):
    run, site = tmp_path / "run", write(tmp_path / "site.toml", {**QUICK, "jobs_per_submission": 2})
    line = ("run", finished_run.parent / "job.toml", "--out", run, "--site", site, "--block-size", 27 * 1296)
    steps = (".split.lock", "input.h5", "run.json", "htcondor/run.dag", "htcondor/pool.json")
    for step in (*steps, "htcondor/run.dag.condor.sub", "blocks/000000.h5"):
        process = start(*line)
        wait_for((run / step).exists, pause=0.0005)
        process.kill()
        process.wait()
    done = command(*line)
    assert done.returncode == 0, done.stderr
    assert len(events(run, "SUBMIT", "run.dag.dagman.log")) == 1
    assert len(events(run, "EXECUTE")) == 3
    assert_same_result(run, finished_run)


def test_site_values_reach_the_job_as_text(tmp_path):
    text = "a \"b\" 'c' $(x) `d`\n$HOME \\"
    python = tmp_path / "py thon's $(x)"
    python.write_text(f'#!/bin/sh\nprintf %s "$NOTE" >{tmp_path}/note\nexec {sys.executable} "$@"\n')
    python.chmod(0o755)
    settings = {"environment": {"NOTE": text}, "python": python, "requirements": 'size("$(x) y") == 6', "max_jobs": 1}
    site = write(tmp_path / "site.toml", {**QUICK, **settings, "accounting_group": "group_geo.seis"})
    assert seisgrid.check(site, out=tmp_path / "check")["can_run"]
    assert (tmp_path / "note").read_text() == text
