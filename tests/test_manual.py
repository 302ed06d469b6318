"""The manual's examples run as they are written. Those that need a pool are in tests/pool."""

import re
import sys

import pytest

from seisgrid.formats.text.times import parse_time
from tests.formats.saving import read_stations
from tests.support.jobs import CRUST, MODEL_1, solve
from tests.support.manual import examples, typed
from tests.support.networks import locate_job, place, write_rows
from tests.support.records import events_and_streams, write_mseed

PYTHON = (sys.executable, "-c")


@pytest.mark.long
def test_the_tutorial_from_records_to_a_figure(tmp_path):
    _, run, trial = examples("tutorial.md", "sh")
    mine = tmp_path / "mine"
    (mine / "records").mkdir(parents=True)
    write_mseed(
        mine, events_and_streams([CRUST, *({**each, "eta": "elliptical"} for each in MODEL_1[1:])], noise=0.002)
    )
    (mine / "data.mseed").rename(mine / "records" / "data.mseed")
    (mine / "job.toml").write_text(*examples("tutorial.md", "toml"))
    assert re.search("Verdict: consistent.*chooses two mantle layers", typed(run, tmp_path))
    assert "Verdict: consistent" in typed(trial, tmp_path)
    printed = typed("\n".join(examples("tutorial.md", "python")), tmp_path, PYTHON)
    assert re.findall(r"'azimuth': (\d+)", printed) == ["30", "100"]
    for figure in (tmp_path / "azimuths.pdf", mine / "run" / "figures" / "azimuth-map.pdf"):
        assert figure.read_bytes().startswith(b"%PDF")


def test_the_response_function(tmp_path):
    (code,) = examples("anisotropy.md", "python")
    assert typed(code + "print(transverse.shape, abs(transverse).min() > 0)", tmp_path, PYTHON) == "(2, 2) True\n"


def test_the_task_file(tmp_path):
    (tmp_path / "task.txt").write_text(*examples("location.md"))
    rows = [("APA", *place(0, 18)), ("KVD", *place(19, -9)), ("RAS", *place(-13, -8))]
    stations = write_rows(tmp_path / "stations.csv", [("station", "lat", "lon"), *rows])
    assert solve(locate_job(tasks=tmp_path / "task.txt", stations=stations))["statuses"] == {"located": 1}


def test_the_table_and_the_times(tmp_path):
    table, times = examples("input-files.md")
    (tmp_path / "stations.csv").write_text(table)
    stations = {each.code: each.elevation for each in read_stations([tmp_path / "stations.csv"])}
    assert stations == pytest.approx({"007": 0.4, "NA": -0.12})
    assert [parse_time(text) for text in re.split(r"\s{2,}|\n", times.strip())] == [1_600_000_000.5] * 9
