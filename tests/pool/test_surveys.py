"""A run of several stages, as one DAG on a real pool."""

import shlex
import shutil

import pytest

import seisgrid
from tests.support.automatic import small_automatic
from tests.support.jobs import command, write
from tests.support.pools import (
    QUICK,
    assert_no_python_waits_in,
    damage,
    events,
    gate,
    once,
    output_of,
    settled,
    status_when,
)
from tests.support.runs import assert_same_result, recomputed, summary_of
from tests.support.surveys import RELEASED_SITES, STAGES, blocks_of, failing_station, stopped_in


def split(finished_survey, tmp_path, **settings):
    """With as many blocks in each stage as `finished_survey` has."""
    site = write(tmp_path / "site.toml", {**QUICK, "min_blocks": 3, **settings})
    seisgrid.split(finished_survey.parent / "job.toml", tmp_path / "run", site=site, block_size=3 * 324)
    return tmp_path / "run"


def blocks_on_the_pool(run):
    return sorted({int(event["UserNotes"].split()[1]) for event in events(run, "SUBMIT")})


@pytest.mark.parametrize("way", ["released templates", "bundle"])
def test_the_dag_alone_gives_the_same_bits(finished_survey, bare_python, tmp_path, way):
    if way == "bundle":
        settings = {"code": "bundle", "python": bare_python}
    else:
        settings = {"templates": shutil.copytree(RELEASED_SITES / "templates", tmp_path / "own")}
    run = split(finished_survey, tmp_path, **settings)
    output_of("condor_submit_dag", "run.dag", cwd=run / "htcondor")
    assert settled(run)["state"] == "done"
    stages = ["sweep"] if way == "bundle" else STAGES
    assert blocks_on_the_pool(run) == [block for stage in stages for block in blocks_of(run, stage)]
    assert_same_result(run, finished_survey)


def test_a_kill_and_a_damaged_block_in_each_stage(finished_survey, tmp_path):
    faults = []
    for stage in STAGES:
        first, *_, last = blocks_of(finished_survey, stage)
        faults += [once(tmp_path, first, "kill -9 $$"), once(tmp_path, last, f"trap '{damage(last)}' EXIT")]
    run = split(finished_survey, tmp_path, setup=faults)
    seisgrid.submit(run)
    assert settled(run)["state"] == "done"
    assert len(events(run, "EXECUTE")) == blocks_of(run, "report")[-1] + 1 + len(faults)
    assert_same_result(run, finished_survey)


def test_a_block_damaged_while_a_later_stage_reads_it(survey_copy, finished_survey, on_survey_site, tmp_path):
    before, reader = stopped_in(survey_copy, "sweep"), blocks_of(survey_copy, "sweep")[-1]
    victim = blocks_of(survey_copy, "prepare")[-1]
    on_survey_site(transfer_files=False, setup=[once(tmp_path, reader, damage(victim))], retries=0)
    assert settled(survey_copy)["state"] == "done"
    assert recomputed(survey_copy, before) == [victim, reader, *blocks_of(survey_copy, "report")]
    assert_same_result(survey_copy, finished_survey)


@pytest.mark.parametrize("stage", STAGES)
def test_cancel_in_each_stage_and_then_a_failing_station(survey_copy, on_survey_site, tmp_path, stage):
    stopped_in(survey_copy, stage)
    fault = f"export PYTHONPATH={shlex.quote(failing_station(tmp_path / 'fault', stage))}"
    on_survey_site(setup=[gate(tmp_path), fault])
    status = status_when(survey_copy, lambda status: status["slots"])
    assert (status["stage"]["name"], status["stage"]["on_head_node"], status["eta_seconds"] > 0) == (stage, False, True)
    assert_no_python_waits_in(survey_copy)
    seisgrid.cancel(survey_copy)
    assert seisgrid.status(survey_copy)["state"] == "cancelled"
    (tmp_path / "open").touch()
    assert command("run", tmp_path / "job.toml", "--out", survey_copy).returncode == 0
    summary = summary_of(survey_copy)
    assert (list(summary["stations"]), "ZeroDivisionError" in summary["failed"]["XX.B"]) == (["XX.A"], True)


def test_a_stage_whose_files_never_come_back_sound_ends_the_dag(survey_copy, on_survey_site):
    stopped_in(survey_copy, "sweep")
    on_survey_site(setup=["exit 0"], retries=0)
    status = settled(survey_copy)
    assert (status["state"], status["problems"][0]["reason"]) == ("failed", "its job left no sound block file")


@pytest.fixture
def on_survey_site(survey_copy, tmp_path):
    def submit(**settings):
        seisgrid.split(tmp_path / "job.toml", survey_copy, site=write(tmp_path / "site.toml", QUICK | settings))
        seisgrid.submit(survey_copy)

    return submit


def test_an_automatic_job_runs_as_one_dag(tmp_path):
    job, run = write(tmp_path / "job.toml", small_automatic()), tmp_path / "run"
    seisgrid.split(job, run, site=write(tmp_path / "site.toml", {**QUICK, "min_blocks": 2, "transfer_files": True}))
    output_of("condor_submit_dag", "run.dag", cwd=run / "htcondor")
    status = settled(run)
    assert (status["state"], len(blocks_on_the_pool(run))) == ("done", status["blocks"]["total"])
    summary, here = summary_of(run), seisgrid.run(job, tmp_path / "here", workers=1)
    assert summary["ladder"]["chosen"] == "one tilted layer"
    assert (summary["ladder"], summary["model"]) == (here["ladder"], here["model"])
