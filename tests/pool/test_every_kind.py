"""Each kind's example, from the installed wheel: on the pool as on this machine."""

import subprocess
import sys

import pytest

from tests.support.jobs import command, write
from tests.support.runs import assert_same_result


@pytest.mark.parametrize("kind", ["anisotropy", "locate", "network", "moment-tensor"])
def test_init_and_run_locally_and_from_a_bundle(tmp_path, kind):
    bare = tmp_path / "bare"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", bare], check=True)
    site = {
        "scheduler": "htcondor",
        "code": "bundle",
        "python": bare / "bin" / "python",
        "memory_mb": 400,
        "disk_mb": 300,
    }
    assert command("init", kind, tmp_path).returncode == 0
    for name, where in (("local", "local"), ("pool", write(tmp_path / "site.toml", site))):
        done = command("run", tmp_path / "job.toml", "--out", tmp_path / name, "--site", where)
        assert done.returncode == 0, done.stderr
    assert_same_result(tmp_path / "local", tmp_path / "pool")
