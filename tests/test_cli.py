import pytest

import seisgrid
from tests.support.jobs import command, job, write


def test_init_gives_a_job_that_splits_and_is_never_overwritten(tmp_path):
    assert command("init", "anisotropy", "new", cwd=tmp_path).returncode == 0
    split = command("split", "new/job.toml", "--out", "run", cwd=tmp_path)
    assert "1,959,552 models in" in split.stdout
    assert "of CPU time and" in split.stdout
    again = command("init", "anisotropy", "new", cwd=tmp_path)
    assert (again.returncode, "exists already" in again.stderr) == (2, True)
    early = command("merge", "run", cwd=tmp_path)
    assert (early.returncode, "not finished" in early.stderr) == (1, True)


def test_run_prints_the_verdict_and_where_the_report_is(run_copy):
    done = command("run", "job.toml", "--out", "run", cwd=run_copy.parent)
    assert done.returncode == 0
    assert "Verdict: consistent" in done.stdout
    assert done.stdout.endswith("Report: run/report.html\n")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "absent.toml", "--out", "run"], "absent.toml: cannot be read"),
        (["run", "bad.toml", "--out", "run"], "Did you mean 'window'?"),
        (["run", "job.toml", "--out", "run", "--site", "locl"], "Did you mean 'local'?"),
        (["run", "job.toml", "--out", "run", "--workers", "0"], "--workers"),
        (["merge", "."], "not a run folder"),
        (["init", "anisotrpy"], "Did you mean 'anisotropy'?"),
    ],
)
def test_bad_input_is_one_line_and_exit_2(tmp_path, arguments, words):
    write(tmp_path / "job.toml", job())
    write(tmp_path / "bad.toml", job(sks={"windw": [0, 30]}))
    done = command(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert words in done.stderr


def test_a_missing_table_points_to_the_example(tmp_path):
    (tmp_path / "job.toml").write_text('kind = "network"')
    with pytest.raises(seisgrid.InputError, match=r"sources: is required.*`seisgrid init network` writes an example"):
        seisgrid.split(tmp_path / "job.toml", tmp_path / "run")


def test_dir_lists_the_public_names_alone():
    assert set(seisgrid.__all__) <= set(dir(seisgrid))
    assert {name for name in dir(seisgrid) if not name.startswith("__")} <= set(seisgrid.__all__)
