"""`seisgrid check` on this machine. tests/pool has it on HTCondor and Slurm."""

import os
import platform

import pytest

from tests.support.jobs import command


def test_it_describes_the_worker_and_leaves_nothing(tmp_path):
    done = command("check", cwd=tmp_path)
    assert (done.returncode, done.stdout.startswith("The worker can run seisgrid.")) == (0, True)
    assert f"Python:     {platform.python_version()}, at" in done.stdout
    assert f"Processor:  {platform.machine()}" in done.stdout
    assert not list(tmp_path.iterdir())


def test_a_worker_that_lacks_a_package_does_not_pass(tmp_path):
    (tmp_path / "obspy.py").write_text("raise ImportError")
    path = os.pathsep.join(filter(None, (str(tmp_path), os.environ.get("PYTHONPATH"))))
    done = command("check", "--out", tmp_path / "kept", env={**os.environ, "PYTHONPATH": path})
    assert (done.returncode, done.stdout.startswith("The worker cannot run all of seisgrid.")) == (1, True)
    assert done.stdout.endswith("as it lacks obspy.\n")
    assert (tmp_path / "kept" / "run" / "summary.json").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--site", "slrum"], "Did you mean 'slurm'?"),
        (["--site", "slurm"], "this site needs that command"),
        (["--minutes", "0"], "--minutes"),
        (["--out", "."], "Name a new folder"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(tmp_path, arguments, words):
    done = command("check", *arguments, cwd=tmp_path, env={**os.environ, "PATH": str(tmp_path)})
    assert (done.returncode, done.stderr.count("\n"), words in done.stderr) == (2, 1, True), done.stderr
    assert not list(tmp_path.iterdir())
