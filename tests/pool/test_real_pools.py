"""Pools as they really are: bad workers, limits, broken images and gateways. Most tests start a pool of their own."""

import shutil
import sys

import pytest

import seisgrid
from tests.support.jobs import command, write
from tests.support.pools import QUICK, events, events_by_block, gate, once, output_of, own_pool, settled, status_when
from tests.support.runs import assert_same_result, recomputed, without_blocks

WALL_TIME = "Job removed by SYSTEM_PERIODIC_REMOVE due to wall time exceeded allowed max"


def test_one_bad_worker_among_three(run_copy, finished_run, on_site, tmp_path):
    wrapper, python = tmp_path / "wrapper.sh", tmp_path / "site-python"
    wrapper.write_text(f'#!/bin/sh\n[ "$_CONDOR_SLOT" = slot1 ] || export PATH={tmp_path}:/usr/bin:/bin\nexec "$@"\n')
    python.write_text(f'#!/bin/sh\nexec {sys.executable} "$@"\n')
    for script in (wrapper, python):
        script.chmod(0o755)
    static = ("NUM_SLOTS_TYPE_1 = 3", "SLOT_TYPE_1 = cpus=1", "SLOT_TYPE_1_PARTITIONABLE = false")
    before = without_blocks(run_copy, range(7))
    with own_pool(tmp_path / "pool", *static, f"USER_JOB_WRAPPER = {wrapper}") as pool:
        done = command("run", *on_site(**QUICK, python=python.name), env=pool)
    assert done.returncode == 0, done.stderr
    assert "its job on slot1@localhost ended with exit code 3\n" in done.stderr
    assert "has no site-python" in done.stderr
    for starts in events_by_block(run_copy, "EXECUTE").values():
        on_the_bad_one = [start["SlotName"].startswith("slot1@") for start in starts]
        assert on_the_bad_one in ([False], [True, False])
    assert recomputed(run_copy, before) == list(range(7))
    assert_same_result(run_copy, finished_run)


def test_a_wall_time_limit_names_the_key_and_then_is_asked_for(run_copy, finished_run, on_site, tmp_path):
    """Block 4 needs two minutes. Block 5 is at work while 4 is removed."""
    too_short = 'JobStatus == 2 && SeisgridBlock =?= "000004" && (MaxRuntime ?: 0) < 120'
    policy = (f"SYSTEM_PERIODIC_REMOVE = {too_short}", f'SYSTEM_PERIODIC_REMOVE_REASON = "{WALL_TIME}."')
    slow = '[ $block != 000004 ] || grep -q "^MaxRuntime = 120" "$_CONDOR_JOB_AD" || sleep 600'
    site = {**QUICK, "setup": [slow, gate(tmp_path)], "retries": 1}
    without_blocks(run_copy, [4, 5])
    with own_pool(tmp_path / "pool", *policy) as pool:
        command("split", *on_site(**site), env=pool)
        command("submit", run_copy, env=pool)
        (problem,) = status_when(run_copy, lambda status: status["problems"] and status["slots"])["problems"]
        assert (problem["block"], problem["state"], WALL_TIME in problem["reason"]) == (4, "retrying", True)
        (tmp_path / "open").touch()
        assert settled(run_copy)["blocks"]["done"] == 8
        shown = command("status", run_copy).stdout
        assert f"was removed: {WALL_TIME}. Set `wall_attribute` and `wall_minutes` in the site file" in shown
        assert "DAGMAN" not in shown
        assert {block: len(each) for block, each in events_by_block(run_copy, "SUBMIT").items()} == {4: 2, 5: 1}

        done = command("run", *on_site(**site | {"retries": 0}, wall_attribute="MaxRuntime", wall_minutes=1), env=pool)
    assert done.returncode == 0, done.stderr
    assert len(events(run_copy, "JOB_ABORTED")) == 1
    assert_same_result(run_copy, finished_run)


@pytest.mark.parametrize("fault", ["misspelt", "broken"])
def test_a_bad_image_ends_the_run_with_its_name(run_copy, on_site, tmp_path, fault):
    image = tmp_path / "seisgird-image"
    if fault == "broken":
        image.mkdir()
    without_blocks(run_copy, [5])
    site = {**QUICK, "code": "container", "container_image": image, "transfer_container": False}
    with own_pool(tmp_path / "pool", f"SINGULARITY = {shutil.which('apptainer')}", cores=1) as pool:
        done = command("run", *on_site(**site, retries=1), env=pool)
    assert (done.returncode, "block 5 failed" in done.stderr) == (1, True), done.stderr
    (problem,) = seisgrid.status(run_copy)["problems"]
    assert (problem["state"], problem["reason"].endswith(f"in the site file: {image}")) == ("failed", True), problem
    assert len(events(run_copy, "SUBMIT")) == 2


def test_evictions_without_end_are_bounded(run_copy, on_site, tmp_path):
    without_blocks(run_copy, [5])
    with own_pool(
        tmp_path / "pool",
        "PREEMPT = (ImageSize ?: 0) > 0 && (TotalJobRunTime ?: 0) > 1",
        "WANT_SUSPEND = false",
        cores=1,
    ) as pool:
        done = command("run", *on_site(**QUICK, retries=0, setup=["exec sleep 600"]), env=pool)
    assert (done.returncode, "block 5 failed: its job on slot1@localhost was evicted" in done.stderr) == (1, True)
    assert len(events(run_copy, "SUBMIT")) == 3


def test_holds_for_memory_and_disk_are_answered_up_to_the_most(run_copy, finished_run, on_site):
    before = without_blocks(run_copy, [4])
    policy = [
        "periodic_hold = RequestMemory < 300 || RequestDisk < 300000",
        'periodic_hold_reason = RequestMemory < 300 ? "Over its memory limit" : "Over its disk limit"',
    ]
    site = {
        **QUICK,
        "extra": policy,
        "retries": 0,
        "setup": ['grep -q "^RequestDisk = 4" "$_CONDOR_JOB_AD" || sleep 600'],
    }
    done = command("run", *on_site(**site, max_disk_mb=200))
    assert "Over its disk limit. It had 200 MB. Raise `max_disk_mb` in the site file" in done.stderr
    assert [event["HoldReason"].split()[2] for event in events(run_copy, "JOB_HELD")] == ["memory", "disk"]
    done = command("run", *on_site(**site | {"memory_mb": 300}))
    assert done.returncode == 0, done.stderr
    (ending,) = events(run_copy, "JOB_TERMINATED")
    assert (ending["RequestMemory"], ending["RequestDisk"]) == (300, 400 * 1024)
    assert recomputed(run_copy, before) == [4]
    assert_same_result(run_copy, finished_run)


def test_behind_a_gateway_a_failing_block_runs_out_of_retries(run_copy, on_site, tmp_path):
    """An HTCondor-CE speaks Condor-C. Here the pool is its own remote side."""
    before = without_blocks(run_copy, [5, 6])
    brisk = ("CONDOR_JOB_POLL_INTERVAL", "GRIDMANAGER_JOB_PROBE_INTERVAL", "GRIDMANAGER_CONTACT_SCHEDD_DELAY")
    settings = [f"{name} = 1" for name in (*brisk, "C_GAHP_CONTACT_SCHEDD_DELAY")]
    with own_pool(tmp_path / "pool", *settings) as pool:
        schedd = output_of("condor_status", "-schedd", "-af", "Name", env=pool).strip()
        collector = (tmp_path / "pool/log/.collector_address").read_text().split("?")[0].strip("<")
        fault = '[ $block = 000005 ] || { echo "no luck" >&2; exit 7; }'
        done = command(
            "run", *on_site(**QUICK, grid_resource=f"condor {schedd} {collector}", retries=1, setup=[fault]), env=pool
        )
    assert (done.returncode, "block 6 failed: its job ended with exit code 7.\nno luck" in done.stderr) == (1, True), (
        done.stderr
    )
    assert recomputed(run_copy, before) == [5]
    assert len(events_by_block(run_copy, "SUBMIT")[6]) == 2


def test_a_failed_job_leaves_the_others_at_work(run_copy, on_site, tmp_path):
    without_blocks(run_copy, [1, 2])
    command("split", *on_site(**QUICK, retries=0, setup=[once(tmp_path, 1, "exit 7"), gate(tmp_path)]))
    seisgrid.submit(run_copy)
    status_when(run_copy, lambda status: status["problems"] and status["slots"])
    status_when(run_copy, lambda _: "failed with" in (run_copy / "htcondor/run.dag.dagman.out").read_text())
    (tmp_path / "open").touch()
    assert [settled(run_copy)["blocks"][state] for state in ("done", "failed")] == [8, 1]
    assert not events(run_copy, "JOB_ABORTED")


def test_check_says_what_a_worker_has_and_why_a_job_does_not_start(bare_python, tmp_path):
    site = write(tmp_path / "site.toml", {**QUICK, "code": "bundle", "python": bare_python})
    done = command("check", "--site", site, cwd=tmp_path)
    assert (done.returncode, done.stdout.startswith("The worker can run seisgrid.")) == (0, True), done.stdout
    assert f"at {bare_python}\n" in done.stdout
    assert "anisotropy, locate, network, moment-tensor" in done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["site.toml"]

    done = command("check", "--site", write(site, {**QUICK, "requirements": "false"}), "--minutes", 0.02, cwd=tmp_path)
    assert (done.returncode, "no worker has what the site file asks for" in done.stdout) == (1, True), done.stdout
    assert str(tmp_path) not in output_of("condor_q", "-af", "Iwd")
