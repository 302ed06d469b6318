"""The policy between rounds, on outcomes that are given. tests/pool has the same on real schedulers."""

import shutil

import pytest

from seisgrid import RunError
from seisgrid.batch.folder import RunFolder
from seisgrid.batch.sites.config import stored_site
from seisgrid.batch.sites.htcondor.event_log import BlockLog
from seisgrid.batch.sites.places import PlaceHistory
from seisgrid.batch.sites.rounds import Rounds, read_ledger
from seisgrid.batch.sites.scheduler import Outcome, Setback, shortage_in
from seisgrid.batch.sites.slurm.commands import outcome_of
from tests.support.runs import without_blocks


@pytest.fixture
def play(run_copy, finished_run):
    """Plays rounds until they end. `fate` gives a block's place, and its setback's cause or None."""

    def rounds_played(blocks, fate, places=(), **settings):
        without_blocks(run_copy, blocks)
        folder, site, played = RunFolder.open(run_copy), stored_site({"scheduler": "htcondor", **settings}), []
        while True:
            played.append(Rounds(folder, site, run_copy).open(folder.unfinished_blocks(), lambda: places))
            outcomes = {}
            for block in played[-1].blocks:
                place, cause = fate(block, played[-1], len(played))
                outcomes[block] = Outcome(place, (Setback(cause, f"of {cause}", place),) if cause else ())
                if not cause:
                    shutil.copy(finished_run / "blocks" / f"{block:06d}.h5", run_copy / "blocks")
            try:
                if not Rounds(folder, site, run_copy).close(outcomes):
                    return played, {}
            except RunError:
                jobs = read_ledger(run_copy).explain({})
                return played, {block: job.reason for block, job in jobs.items() if job.state == "failed"}

    return rounds_played


def test_new_bad_machines_in_every_round_use_up_no_retries(play):
    def fate(block, round_, number):
        return ("good", None) if block == round_.blocks[0] else (f"bad{number}", "failure")

    played, failed = play(range(6), fate, retries=1)
    assert (len(played), failed) == (6, {})
    assert (played[3].avoided, played[3].others_work) == (["bad1", "bad2", "bad3"], True)


def test_a_block_that_is_given_up_does_not_keep_later_ones_from_their_turn(play):
    played, failed = play(range(4), lambda block, *_: ("", "failure" * (block == 1)), retries=0, jobs_per_submission=1)
    assert ([each.blocks for each in played], list(failed)) == ([[0], [1], [2], [3]], [1])


def test_a_site_that_finishes_nothing_is_not_sent_the_rest(play):
    played, failed = play(range(8), lambda *_: ("only", "failure"), retries=1, jobs_per_submission=2)
    assert ([(each.blocks, each.avoided) for each in played], list(failed)) == ([([0, 1], [])] * 2, [0, 1])


@pytest.mark.parametrize(("cause", "rounds"), [("failure", 3), ("interruption", 7), ("time", 3)])
def test_every_cause_has_a_bound(play, cause, rounds):
    played, failed = play([3], lambda *_: ("", cause))
    assert (len(played), failed[3].startswith(f"of {cause}")) == (rounds, True)


@pytest.mark.parametrize(
    ("resource", "settings", "asked", "key"),
    [
        ("memory", {"max_memory_mb": 3000}, [1024, 2048, 3000], "max_memory_mb"),
        ("disk", {"disk_mb": 20_000}, [20_000], "max_disk_mb"),
        ("time", {"wall_attribute": "MaxRuntime", "max_wall_minutes": 30}, [11, 22, 30], "max_wall_minutes"),
    ],
)
def test_a_shortage_doubles_the_request_and_at_the_most_names_the_key(play, resource, settings, asked, key):
    played, failed = play([3], lambda *_: ("", resource), retries=0, **settings)
    assert ([each.requests[resource] for each in played], f"Raise `{key}`" in failed[3]) == (asked, True)


@pytest.mark.parametrize(
    ("failed", "others", "avoided"),
    [
        ({"slot1@a": {1}}, ["slot2@a", "slot1@b"], ["a"]),
        ({"slot1@a": {1}}, ["slot1@a", "slot2@a"], ["slot1@a"]),
        ({"slot1@a": {1}}, ["slot1@a"], []),
        ({"a": {1, 2}, "b": {1}}, ["a", "b"], ["a"]),
        ({"a": {7}}, ["a", "b"], []),
    ],
    ids=["machine", "one machine", "one slot", "the worse of two", "another block's"],
)
def test_some_place_is_always_left(failed, others, avoided):
    assert PlaceHistory(failed=failed).to_avoid([1], others) == avoided


@pytest.mark.parametrize(
    ("words", "resource"),
    [
        ("Job removed by SYSTEM_PERIODIC_REMOVE due to wall time exceeded allowed max", "time"),
        ("Job removed by SYSTEM_PERIODIC_REMOVE due to disk usage exceeded allowed max", "disk"),
        ("Job has gone over cgroup memory limit of 2048 megabytes", "memory"),
        ("expression 'RemoteWallClockTime > 9 || DiskUsage > 9' evaluated to TRUE", None),
        ("Test of singularity runtime failed", None),
    ],
)
def test_a_limit_is_known_by_its_words(words, resource):
    assert shortage_in(words) == resource


@pytest.mark.parametrize(
    ("reason", "codes", "cause"),
    [
        ("Job has exceeded its request", (34, 104), "disk"),
        ("Job has exceeded its request", (34, 102), "memory"),
        ("The job exceeded allowed execute duration of 20:00:00", (47, 0), "time"),
        ("Transfer input files failure: reading /disk1/memory/input.h5", (13, 2), "interruption"),
    ],
)
def test_a_hold_is_known_by_its_codes(tmp_path, reason, codes, cause):
    job = "(007.000.000) 2026-01-01 00:00:00"
    (tmp_path / "log").write_text(
        f"000 {job} Job submitted from host: <127.0.0.1:1>\n    DAG Node: blocks\n    block 000003\n...\n"
        f"012 {job} Job was held.\n\t{reason}\n\tCode {codes[0]} Subcode {codes[1]}\n...\n"
        f"009 {job} Job was aborted.\n\tThe job attribute PeriodicRemove expression 'x' evaluated to TRUE\n...\n"
    )
    log = BlockLog(tmp_path / "log")
    log.update()
    assert log.outcomes()[3].setbacks == (Setback(cause, f"its job was held: {reason}"),)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("slurmstepd: error: *** JOB 7 ON n1 CANCELLED AT 2026-01-01T00:00:00 DUE TO TIME LIMIT ***", "time"),
        ("slurmstepd: error: *** JOB 7 ON n1 CANCELLED AT 2026-01-01T00:00:00 ***", "interruption"),
        ("seisgrid exit 137\nslurmstepd: error: Detected 1 oom_kill event in StepId=7.batch.", "memory"),
        ("seisgrid exit 1", "failure"),
    ],
)
def test_a_job_that_slurm_has_forgotten_is_judged_by_its_log(line, cause):
    (setback,) = outcome_of(None, f"seisgrid node n1\n{line}\n").setbacks
    assert (setback.cause, setback.place) == (cause, "n1")
