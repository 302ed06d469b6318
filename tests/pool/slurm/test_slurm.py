"""On a real Slurm of two nodes, with no accounting and arrays of at most four: `make test-slurm`."""

import shlex
import shutil
import subprocess
import sys

import pytest

import seisgrid
from tests.support.jobs import command, write
from tests.support.pools import (
    KINDS,
    SLURM,
    assert_no_python_waits_in,
    damage,
    gate,
    once,
    output_of,
    settled,
    status_when,
)
from tests.support.runs import assert_same_result, recomputed, start, wait_for, without_blocks
from tests.support.surveys import STAGES, blocks_of

KILL = "kill -9 $PPID $$"
# No limit is shorter than a minute, but a job may bring its own end forward.
TIME_OUT = 'scontrol update JobId="${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID" EndTime=now+2; exec sleep 600'


def jobs_of(run, *fields, states="all"):
    """The fields of the run's jobs, oldest first, by squeue's letters."""
    layout = "|".join(f"%{field}" for field in ("Z", "A", *fields))
    rows = output_of("squeue", "--noheader", "--array", f"--states={states}", f"--format={layout}").splitlines()
    rows = [row.removeprefix(f"{run}|").split("|") for row in rows if row.startswith(f"{run}|")]
    return [row[1:] for row in sorted(rows, key=lambda row: int(row[0]))]


def diary(tmp_path):
    """A set-up line by which each job notes its block, node and memory."""
    return f'echo "$((10#$block)) $SLURMD_NODENAME $SLURM_MEM_PER_NODE" >>{shlex.quote(str(tmp_path / "diary"))}'


def noted(tmp_path):
    return [line.split() for line in (tmp_path / "diary").read_text().splitlines()]


@pytest.mark.parametrize("kind", [*KINDS, "survey", "relocated"])
def test_the_same_bits_after_a_cancel_a_killed_job_and_a_time_out(request, finished_example, tmp_path, kind):
    local = request.getfixturevalue("finished_survey") if kind == "survey" else finished_example(kind)
    firsts = {"killed": KILL, "timed-out": TIME_OUT}
    faults = [
        gate(tmp_path),
        *(f"! mkdir {tmp_path / name} 2>/dev/null || {{ {act}; }}" for name, act in firsts.items()),
    ]
    if kind == "survey":
        last = blocks_of(local, "sweep")[-1]
        faults += [once(tmp_path, last, f"trap '{damage(last)}' EXIT"), once(tmp_path, last + 1, KILL)]
    site = write(tmp_path / "site.toml", {**SLURM, "min_blocks": 3 if kind == "survey" else 2, "setup": faults})
    run = tmp_path / "run"
    seisgrid.split(local.parent / "job.toml", run, site=site, block_size=3 * 324 if kind == "survey" else None)
    seisgrid.submit(run)
    status_when(run, lambda status: status["slots"])
    assert_no_python_waits_in(run)
    seisgrid.cancel(run)
    assert (seisgrid.status(run)["state"], jobs_of(run, states="PD,R")) == ("cancelled", [])

    (tmp_path / "open").touch()
    seisgrid.submit(run)
    status = settled(run)
    assert status["state"] == "done", status
    assert status["stage"]["count"] == {"survey": len(STAGES), "relocated": 3, "moment-tensor": 2}.get(kind, 1)
    assert {"TIMEOUT", "COMPLETED"} <= {state for (state,) in jobs_of(run, "T")}
    assert (tmp_path / "killed").exists()
    assert_same_result(run, local)


def test_arrays_stay_within_the_limit_and_the_throttle(run_copy, finished_run, on_site, tmp_path):
    before = without_blocks(run_copy, range(1, 8))
    arguments = on_site(**SLURM, max_jobs=2, jobs_per_submission=6, setup=[diary(tmp_path), gate(tmp_path)])
    command("split", *arguments)
    assert [process.wait() for process in [start("submit", run_copy) for _ in range(2)]] == [0, 0]
    status = status_when(run_copy, lambda status: status["slots"] == 2)
    assert (status["blocks"]["queued"], status["eta_seconds"] > 0) == (5, True)
    tasks = sorted(index for (index,) in jobs_of(run_copy, "K") if index.isdecimal())
    assert tasks == ["0", "0", "1", "1", "2", "3"]
    assert {reason for (reason,) in jobs_of(run_copy, "r", states="PD")} <= {"JobArrayTaskLimit", "Dependency", "None"}
    assert seisgrid.status(shutil.copytree(run_copy, tmp_path / "copy"))["state"] == "waiting"
    (tmp_path / "open").touch()
    assert command("run", *arguments).returncode == 0
    assert sorted(int(block) for block, *_ in noted(tmp_path)) == recomputed(run_copy, before) == [*range(1, 8)]
    assert_same_result(run_copy, finished_run)


def test_a_bad_node_is_avoided_by_blocks_and_by_the_step(run_copy, finished_run, on_site, tmp_path):
    """Every job that lands on the node `one` fails, the steps too."""
    without_blocks(run_copy, [1, 2, 3])
    (tmp_path / "own").mkdir()
    fault = '[ $SLURMD_NODENAME != one ] || { echo "seisgrid node one"; echo "seisgrid exit 9"; exit 9; }'
    (tmp_path / "own/slurm.sh.j2").write_text(
        f'{{% extends "shipped/slurm.sh.j2" %}}{{% block more %}}{fault}\n{{% endblock %}}'
    )
    command("split", *on_site(**SLURM, retries=1, templates="own"))
    seisgrid.submit(run_copy)
    assert settled(run_copy)["state"] == "done"
    jobs = jobs_of(run_copy, "j", "N", "T")
    tasks = [(node, state) for name, node, state in jobs if "step" not in name]
    assert tasks == [("one", "FAILED")] * 3 + [("two", "COMPLETED")] * 3
    assert_same_result(run_copy, finished_run)


def test_a_block_out_of_memory_gets_more_up_to_the_most(run_copy, finished_run, on_site, tmp_path):
    without_blocks(run_copy, [4])
    greed = f"[ $SLURM_MEM_PER_NODE -gt 300 ] || {sys.executable} -c 'import time; a = b\"x\" * 2**28; time.sleep(600)'"
    site = {**SLURM, "memory_mb": 200, "retries": 0, "setup": [diary(tmp_path), greed]}
    done = command("run", *on_site(**site, max_memory_mb=200))
    assert "ran out of memory. It had 200 MB. Raise `max_memory_mb` in the site file" in done.stderr
    assert command("run", *on_site(**site)).returncode == 0
    assert [memory for *_, memory in noted(tmp_path)] == ["200", "200", "400"]
    assert_same_result(run_copy, finished_run)


def test_a_partition_too_short_for_a_block_is_named(run_copy, on_site):
    without_blocks(run_copy, [4])
    done = command("run", *on_site(**SLURM, partition="short", retries=0, setup=[TIME_OUT]))
    assert done.returncode == 1
    assert "reached its time limit. It had 1 minute. Choose another `partition` in the site file" in done.stderr


def test_a_held_job_shows_and_a_failing_block_ends_the_run(run_copy, on_site):
    before = without_blocks(run_copy, [5, 6])
    fault = '[ $block = 000005 ] || { echo "no luck" >&2; exit 7; }'
    command("split", *on_site(**SLURM, retries=1, setup=[fault], extra=["--hold"]))
    seisgrid.submit(run_copy)
    problem, _ = status_when(run_copy, lambda status: status["problems"])["problems"]
    assert (problem["state"], "JobHeldUser" in problem["reason"]) == ("held", True)

    def released():
        for (number,) in jobs_of(run_copy, "F", states="PD"):
            # It fails for a job that has started meanwhile.
            subprocess.run(["scontrol", "release", number], capture_output=True)
        return seisgrid.status(run_copy)["state"] == "failed"

    wait_for(released, pause=0.7)
    shown = command("status", run_copy).stdout
    assert "ended with exit code 7\n    no luck\nBlock 6 was given up after 2 attempts." in shown
    assert recomputed(run_copy, before) == [5]
    assert not jobs_of(run_copy, states="PD,R")


def test_site_values_and_the_folder_stay_text(tmp_path):
    text = "a \"b\" 'c' $(x) `d` #e \\f --hold; %j"
    python = tmp_path / "py thon's $(x)"
    seen = '"$NOTE" "$SLURM_JOB_ACCOUNT" "$(squeue -h -j "${SLURM_ARRAY_JOB_ID}_0" -o %k)"'
    python.write_text(f"#!/bin/sh\nprintf '%s\\0' {seen} >{tmp_path}/note\nexec {sys.executable} \"$@\"\n")
    python.chmod(0o755)
    settings = {"environment": {"NOTE": f"{text}\n#SBATCH --hold"}, "account": text, "extra": [f"--comment={text}"]}
    site = write(tmp_path / "site.toml", {**SLURM, **settings, "python": python})
    verdict = seisgrid.check(site, out=tmp_path / 'it\'s 100%j $(a) "run"; `b`')
    assert verdict["can_run"], verdict
    assert (tmp_path / "note").read_text().split("\0") == [f"{text}\n#SBATCH --hold", text, text, ""]


def test_check_passes_and_names_what_is_wrong(bare_python, tmp_path):
    def checked(**settings):
        return seisgrid.check(write(tmp_path / "site.toml", SLURM | settings), out=tmp_path / next(iter(settings)))

    verdict = checked(setup=["ulimit -n 300"])
    assert (verdict["can_run"], "300 open files" in verdict["explanation"]) == (True, True)
    verdict = checked(python=bare_python, retries=0)
    assert (verdict["can_run"], "cannot load seisgrid's worker" in verdict["explanation"]) == (False, True)
    with pytest.raises(seisgrid.InputError, match=r"invalid partition specified: absent.* in the site file"):
        checked(partition="absent")
    with pytest.raises(seisgrid.InputError, match="Check `memory_mb`"):
        checked(memory_mb=10**6)
