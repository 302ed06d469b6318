"""An installation that lacks the extra `htcondor`."""

import json
import os

import pytest

from tests.support.jobs import command, write
from tests.support.runs import assert_same_result, without_blocks

HINT = "pip install 'seisgrid[htcondor]'"
SUBMITTED = "000 (001.000.000) 2026-01-01 00:00:00 Job submitted from host: <127.0.0.1:9618>\n...\n"


@pytest.fixture
def bare(tmp_path):
    """Runs a command that can import no bindings."""
    for name in ("htcondor2", "classad2"):
        (tmp_path / "absent" / name).mkdir(parents=True)
        (tmp_path / "absent" / name / "__init__.py").write_text("raise ModuleNotFoundError")
    search_path = os.pathsep.join(filter(None, (str(tmp_path / "absent"), os.environ.get("PYTHONPATH"))))
    environment = {**os.environ, "PYTHONPATH": search_path, "SEISGRID_POOL": str(tmp_path / "pool")}
    return lambda *arguments: command(*arguments, env=environment)


def test_a_pools_commands_say_what_to_install(bare, run_copy, tmp_path):
    without_blocks(run_copy, [1])
    for done in (
        bare("run", run_copy.parent / "job.toml", "--out", run_copy, "--site", "htcondor"),
        bare("submit", run_copy),
        bare("check", "--site", "pool", "--out", tmp_path / "check"),
        bare("pool", "up"),
    ):
        assert (done.returncode, done.stderr.count("\n"), HINT in done.stderr) == (2, 1, True), done.stderr


def test_a_run_from_a_pool_shows_its_blocks_and_merges(bare, run_copy, finished_run):
    assert bare("split", run_copy.parent / "job.toml", "--out", run_copy, "--site", "htcondor").returncode == 0
    for name in ("events.log", "run.dag.dagman.log"):
        (run_copy / "htcondor" / name).write_text(SUBMITTED)
    (run_copy / "summary.json").unlink(missing_ok=True)
    done = bare("status", "--json", run_copy)
    assert (json.loads(done.stdout)["state"], done.stderr.count(HINT)) == ("computed", 1)
    assert bare("merge", run_copy).returncode == 0
    assert_same_result(run_copy, finished_run)
    assert bare("status", run_copy).stderr == ""


@pytest.mark.parametrize(
    "site",
    [
        {"scheduler": "slurm"},
        {"scheduler": "glite", "virtual_organisation": "vo", "rank": "1", "code": "shared"},
        {"scheduler": "dirac", "extra": ['Site = "A"'], "code": "shared"},
    ],
    ids=lambda site: site["scheduler"],
)
def test_other_schedulers_need_none(bare, run_copy, tmp_path, site):
    without_blocks(run_copy, [1])
    path = write(tmp_path / "site.toml", site)
    assert bare("split", run_copy.parent / "job.toml", "--out", run_copy, "--site", path).returncode == 0
    done = bare("status", run_copy)
    assert (f"waiting, on {site['scheduler']}" in done.stdout, done.stderr) == (True, "")


def test_this_machine_passes_the_check(bare, tmp_path):
    assert "can run seisgrid" in bare("check", "--out", tmp_path / "check").stdout
