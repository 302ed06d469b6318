"""Each kind's example, from the installed wheel: on the pool as on this machine."""

import pytest

from tests.support.jobs import command, write
from tests.support.pools import KINDS, QUICK
from tests.support.runs import assert_same_result


@pytest.mark.parametrize("kind", [*KINDS, "relocated"])
def test_init_and_run_locally_and_from_a_bundle(finished_example, bare_python, tmp_path, kind):
    local = finished_example(kind)
    site = write(tmp_path / "site.toml", {**QUICK, "code": "bundle", "python": bare_python, "memory_mb": 400})
    done = command("run", local.parent / "job.toml", "--out", tmp_path / "run", "--site", site)
    assert done.returncode == 0, done.stderr
    assert_same_result(local, tmp_path / "run")
