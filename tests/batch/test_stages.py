"""A run of several stages, on this machine and on a grid. tests/pool has the same on HTCondor."""

import json
import os
import shutil
import signal
import subprocess
import sys

import h5py
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seisgrid
from seisgrid.batch.manifest import Manifest, Stage
from seisgrid.formats.text.settings import Document
from tests.support import stand_in_wms
from tests.support.jobs import command, write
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
from tests.support.surveys import RELEASED_SITES, STAGES, blocks_of, failing_station, stopped_in, write_survey


@given(st.lists(st.tuples(st.integers(1, 40), st.integers(1, 9)), min_size=1, max_size=4), st.data())
def test_blocks_are_numbered_on_and_hold_each_unit_of_their_stage_once(sizes, data):
    manifest = Manifest("kind", "", {}, tuple(Stage("", units, size, units, "items", 0, 0) for units, size in sizes))
    assert [block for stage in range(len(sizes)) for block in manifest.blocks_of(stage)] == list(range(manifest.blocks))
    for stage, (units, _) in enumerate(sizes):
        blocks = manifest.blocks_of(stage)
        assert [unit for block in blocks for unit in manifest.units_of(block)] == list(range(units))
        assert {manifest.stage_of(block) for block in blocks} == {stage}
        first = data.draw(st.integers(0, units - 1))
        wanted = range(first, data.draw(st.integers(first + 1, units)))
        holding = [block for block in blocks if set(manifest.units_of(block)) & set(wanted)]
        assert list(manifest.blocks_holding(stage, wanted)) == holding


@pytest.mark.long
def test_a_split_survey_can_be_moved_away_from_its_records_and_any_blocks_give_one_result(finished_survey, tmp_path):
    done = command("split", write_survey(tmp_path / "here"), "--out", tmp_path / "here" / "run")
    assert "3,888 models in 3 stages (prepare, sweep, report)" in done.stdout
    assert "stage 1 of 3 (prepare), 0/3 blocks" in command("status", tmp_path / "here" / "run").stdout
    shutil.copytree(tmp_path / "here" / "run", tmp_path / "run")
    shutil.rmtree(tmp_path / "here")
    seisgrid.submit(tmp_path / "run")
    assert_same_result(tmp_path / "run", finished_survey)


@pytest.mark.long
def test_damaged_files_of_every_stage_are_made_again_and_no_others(survey_copy, finished_survey):
    damaged = [blocks_of(survey_copy, stage)[0] for stage in STAGES]
    for path in (*(f"blocks/{block:06d}.h5" for block in damaged), "input.h5", "input-2.h5", "input-3.h5"):
        flip_a_byte(survey_copy / path)
    for path in survey_copy.glob("records/*/*"):
        flip_a_byte(path)
    before = snapshot(survey_copy / "blocks")
    (survey_copy / "summary.json").unlink()
    seisgrid.run(survey_copy.parent / "job.toml", survey_copy)
    assert recomputed(survey_copy, before) == damaged
    assert_same_result(survey_copy, finished_survey)


def test_a_record_that_changed_after_the_split_is_named_and_never_used(tmp_path):
    seisgrid.split(
        write_survey(tmp_path),
        tmp_path / "run",
        site=write(tmp_path / "site.toml", {"scheduler": "local", "retries": 0}),
    )
    record = next((tmp_path / "records").glob("*.A..BHN.sac"))
    flip_a_byte(record)
    with pytest.raises(seisgrid.RunError, match=f"{record.name} is gone or has changed"):
        seisgrid.submit(tmp_path / "run")


@pytest.mark.long
@pytest.mark.parametrize(
    ("stage", "merged", "shown"),
    [
        ("prepare", "2 of 3 stations of the stage 'prepare'", []),
        ("sweep", "1,944 of 2,592 models of the stage 'sweep'", ["XX.A", "XX.B"]),
        ("report", "1 of 2 stations of the stage 'report'", ["XX.A", "XX.B"]),
    ],
)
def test_status_cancel_and_a_partial_merge_in_each_stage(survey_copy, finished_survey, stage, merged, shown):
    before, lacking = stopped_in(survey_copy, stage), blocks_of(survey_copy, stage)[-1]
    process = start("submit", survey_copy)
    (worker,) = wait_for(lambda: children(process.pid))
    os.kill(worker, signal.SIGSTOP)
    status = wait_for(lambda: (found := seisgrid.status(survey_copy))["slots"] and found)
    assert (status["stage"]["name"], status["stage"]["count"], status["eta_seconds"] > 0) == (stage, 3, True)
    summary = seisgrid.merge(survey_copy, partial=True)
    assert (summary["merged"], list(summary["stations"]), list(summary["failed"])) == (merged, shown, ["XX.AB"])
    assert summary["pending"] == ([] if shown else ["XX.A", "XX.B"])
    with pytest.raises(seisgrid.RunError, match="not finished"):
        seisgrid.merge(survey_copy)
    seisgrid.cancel(survey_copy)
    assert (process.wait(60), seisgrid.status(survey_copy)["state"]) == (1, "cancelled")

    process = start("submit", survey_copy)
    os.kill(wait_for(lambda: children(process.pid))[0], signal.SIGKILL)
    assert process.wait(100) == 0
    assert min(recomputed(survey_copy, before)) == lacking
    assert_same_result(survey_copy, finished_survey)


@pytest.mark.long
@pytest.mark.parametrize(
    ("stage", "step"), list(zip(STAGES, ("preparing it", "its sweep", "its analysis"), strict=True))
)
def test_a_station_that_fails_in_any_stage_stops_no_other(survey_copy, finished_survey, tmp_path, stage, step):
    stopped_in(survey_copy, stage)
    done = command("submit", survey_copy, env={**os.environ, "PYTHONPATH": failing_station(tmp_path / "fault", stage)})
    assert done.returncode == 0, done.stderr
    summary = summary_of(survey_copy)
    assert summary["failed"]["XX.B"] == f"{step} failed: ZeroDivisionError: division by zero"
    assert summary["stations"] == {"XX.A": summary_of(finished_survey)["stations"]["XX.A"]}
    assert not (survey_copy / "stations" / "XX.B").exists()


@pytest.mark.long
def test_new_analysis_settings_repeat_only_the_last_stage(survey_copy):
    path, before = survey_copy.parent / "job.toml", snapshot(survey_copy / "blocks")
    seisgrid.merge(survey_copy)
    assert recomputed(survey_copy, before) == []
    seisgrid.split(write(path, {**Document.read(path).table, "analysis": {"sks_level": 0.2}}), survey_copy)
    assert seisgrid.status(survey_copy)["state"] == "computed"
    seisgrid.merge(survey_copy)
    assert summary_of(survey_copy / "stations" / "XX.B")["regions"]["sks"]["q_level"] == 0.2
    assert recomputed(survey_copy, before) == blocks_of(survey_copy, "report")


@pytest.mark.long
def test_a_stage_is_added_by_its_own_module_and_one_line_in_the_list(run_copy, tmp_path):
    (tmp_path / "tally.py").write_text(
        "from seisgrid.batch.kinds import Workload\n"
        "SIZE = Workload(1, 1, 'tallies', 0, 0, 0, 1, 0.1, 'tally')\n"
        "forecast = lambda document, first: [SIZE]\n"
        "plan = lambda document, chain, inputs: SIZE\n"
        "def open_computer(inputs, chain):\n"
        "    return lambda units, block: block.attrs.update(blocks=len(list(chain.blocks('sweep'))))\n"
    )
    (tmp_path / "sitecustomize.py").write_text(
        "from seisgrid.anisotropy.compute import STAGES\nSTAGES['tally'] = 'tally'"
    )
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    arguments = ("split", tmp_path / "job.toml", "--out", tmp_path / "longer", "--block-size", 27 * 1296)
    assert "2 stages (sweep, tally)" in command(*arguments, env={**os.environ, "PYTHONPATH": path}).stdout
    assert command("submit", tmp_path / "longer", env={**os.environ, "PYTHONPATH": path}).returncode == 0
    with h5py.File(tmp_path / "longer" / "blocks" / "000003.h5") as block:
        assert block.attrs["blocks"] == 3


@pytest.mark.long
def test_on_a_grid_only_the_sweep_leaves_the_head_node(survey_copy, finished_survey, tmp_path):
    sweep, wms = blocks_of(survey_copy, "sweep"), stand_in_wms.install(tmp_path / "wms")
    stopped_in(survey_copy, "prepare")
    shutil.copytree(RELEASED_SITES / "templates", tmp_path / "own")
    site = {
        "scheduler": "glite",
        "virtual_organisation": "x",
        "poll_seconds": 0.01,
        "code": "shared",
        "templates": "own",
    }
    assert (
        command(
            "split", tmp_path / "job.toml", "--out", survey_copy, "--site", write(tmp_path / "site.toml", site)
        ).returncode
        == 0
    )
    assert "Submitted 3 blocks" in command("submit", survey_copy, env=wms).stdout
    assert (
        json.loads(command("status", "--watch", "--json", survey_copy, env=wms).stdout.splitlines()[-1])["state"]
        == "computed"
    )
    assert command("merge", survey_copy, env=wms).returncode == 0
    assert stand_in_wms.submitted_blocks(tmp_path / "wms") == sweep
    assert_same_result(survey_copy, finished_survey)


def test_a_sweeping_block_of_a_survey_loads_nothing_of_the_head_node(survey_copy):
    stopped_in(survey_copy, "sweep")
    line = [sys.executable, "-X", "importtime", "-m", "seisgrid.batch.worker", survey_copy]
    imports = subprocess.run(
        [*line, str(blocks_of(survey_copy, "sweep")[-1])], check=True, capture_output=True, text=True
    ).stderr
    loaded = {row.split("|")[-1].strip().split(".")[0] for row in imports.splitlines()}
    assert "h5py" in loaded
    assert not loaded & {"scipy", "obspy", "matplotlib", "pydantic", "typer", "rich", "jinja2", "pyproj"}
