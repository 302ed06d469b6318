"""The command itself, from a station's code to Model 1."""

import inspect
import json
import re
import subprocess
import sys
import threading
import tomllib

import obspy
import pytest

import seisgrid
from seisgrid.cli.fetch import fetch as fetch_command
from seisgrid.download.options import Options
from tests.support.fdsn import RECORD_BYTES, Centre, cut, portable_dataselect, quake, refusal, station
from tests.support.jobs import command, parameters, solve, write
from tests.support.manual import DOCS


@pytest.mark.long
def test_model_1_through_every_fault_and_a_kill(shared_data, tmp_path):
    stream = obspy.read(shared_data / "model1" / "records" / "*.sac")
    verticals = [(trace.stats.starttime, trace.stats.sac) for trace in stream.select(component="Z")]
    events = [quake(start - sac.b + sac.o, sac.evla, sac.evlo, sac.evdp, sac.mag) for start, sac in verticals]
    _, sac = verticals[0]
    events.append(quake(obspy.UTCDateTime(2020, 12, 1), sac.evla, sac.evlo))
    (tmp_path / "archive").mkdir()
    folder, has_stalled = tmp_path / 'a "folder" [1]', threading.Event()

    def stall_once_files_exist(request):
        if any(folder.glob("records/*/*")):
            return lambda reply, body: (has_stalled.set(), first.wait())
        return None

    with (
        portable_dataselect(tmp_path / "archive", stream) as port,
        Centre([station("SYN", sac.stla, sac.stlo)], events, port) as centre,
    ):
        arguments = ["fetch", "XX.SYN", folder, "--service", centre.url, "--rate", "200"]
        centre.faults["dataselect"] += [refusal(413), refusal(429, Retry_After=1), refusal(204)]
        centre.rule = stall_once_files_exist
        with subprocess.Popen([sys.executable, "-m", "seisgrid", *arguments]) as first:
            try:
                assert has_stalled.wait(120)
            finally:
                first.kill()
        kept = {path.name[:8] for path in folder.glob("records/*/*")}
        centre.rule, centre.requests = lambda request: None, []
        centre.faults["dataselect"] += [refusal(503), cut(20 * RECORD_BYTES)]
        second = command(*arguments)

    assert second.returncode == 0, second.stderr
    asked = {line[4][:10].replace("-", "") for request in centre.asked("dataselect") for line in request.lines}
    assert (bool(kept), asked & kept) == (True, set())
    assert "18 P and 3 SKS windows" in second.stdout
    assert "XX.SYN, P of 2020-12-01T00:00:00: no data" in second.stdout
    assert "22/22 windows" in second.stderr
    with (folder / "job.toml").open("a") as job:
        job.write("[medium]\neta = 1.03\n")
    done = command("run", folder / "job.toml", "--out", folder / "run")
    assert "Verdict: consistent" in done.stdout, done.stderr
    crust, upper, lower = json.loads((folder / "run" / "summary.json").read_text())["model"]["layers"]
    # The automatic job knows neither the layers' speeds nor the nodes, so it is held to 3 km and 3°.
    assert [crust["thickness"], upper["thickness"], upper["azimuth"], lower["azimuth"]] == pytest.approx(
        [40, 60, 30, 100], abs=3
    )
    fetched = tomllib.loads((folder / "job.toml").read_text())["records"]
    on_the_grid = tomllib.loads((shared_data / "model1" / "job.toml").read_text()) | {"records": fetched}
    best = solve(write(folder / "grid.toml", on_the_grid))["best"]
    for name in ("rf", "sks", "joint"):
        assert parameters(best[name]) == [(30, 0.04, 60), (100, 0.02, 100)], name


def test_help_loads_no_library_and_the_page_has_every_flag():
    line = [sys.executable, "-X", "importtime", "-m", "seisgrid", "fetch", "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert not re.search(r"\| +(obspy|numpy)$", done.stderr, re.MULTILINE)
    flags = set(re.findall(r"^  (--[\w-]+)", done.stdout, re.MULTILINE)) - {"--help"}
    assert flags == set(re.findall(r"`(--[\w-]+)", (DOCS / "fetch.md").read_text()))


@pytest.mark.parametrize("function", [seisgrid.fetch, fetch_command], ids=["function", "command"])
def test_both_take_every_option_with_its_default(function):
    _code, _folder, *options = inspect.signature(function).parameters.values()
    assert {each.name: each.default for each in options} == vars(Options())
