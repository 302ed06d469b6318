"""The commands of the page on clusters, as they are written."""

from tests.support.jobs import command, job, write
from tests.support.manual import examples, typed
from tests.support.runs import summary_of


def test_each_step_on_the_pool_of_the_environment(tmp_path):
    write(tmp_path / "job.toml", job())
    assert typed(examples("clusters.md", "sh")[0], tmp_path).count("Verdict: consistent") == 2
    assert not summary_of(tmp_path / "run")["partial"]


def test_the_mini_cluster(tmp_path):
    write(tmp_path / "job.toml", job())
    own = {"SEISGRID_POOL": str(tmp_path / "pool")}
    try:
        printed = typed(examples("clusters.md", "sh")[1], tmp_path, **own)
    finally:
        command("pool", "down", env=own)
    assert "Verdict: consistent" in printed
    assert printed.endswith("The mini-cluster is down.\n")
