"""gLite and DIRAC, against stand-in commands. No live service exists to test against."""

import http.server
import json
import shutil
import sys
import threading
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

import seisgrid
from seisgrid.batch.sites.grid.scheduler import consecutive
from tests.support import stand_in_wms
from tests.support.jobs import command
from tests.support.runs import assert_same_result, recomputed, start, wait_for, without_blocks

GLITE = {"scheduler": "glite", "virtual_organisation": "eearth", "poll_seconds": 0.01, "code": "shared"}
DIRAC = {"scheduler": "dirac", "poll_seconds": 0.01, "code": "shared"}


@pytest.fixture
def wms(tmp_path):
    return stand_in_wms.install(tmp_path / "wms")


@pytest.mark.long
@pytest.mark.parametrize(
    "site",
    [
        {**GLITE, "code": "bundle", "python": sys._base_executable},
        {**GLITE, "parametric": False, "max_jobs": 3},
        DIRAC,
    ],
    ids=["parametric, with a bundle", "single", "dirac"],
)
def test_the_life_cycle_with_an_aborted_job(run_copy, finished_run, on_site, wms, tmp_path, site):
    before = without_blocks(run_copy, [2, 3, 4, 7])
    (tmp_path / "wms" / "abort-3").touch()
    done = command("run", *on_site(**site), env=wms)
    assert done.returncode == 0, done.stderr
    assert stand_in_wms.submitted_blocks(tmp_path / "wms") == [2, 3, 3, 4, 7]
    assert recomputed(run_copy, before) == [2, 3, 4, 7]
    assert_same_result(run_copy, finished_run)


@pytest.mark.long
def test_submit_twice_cancel_submit_and_come_back_later(run_copy, finished_run, on_site, wms, tmp_path):
    without_blocks(run_copy, [5, 6])
    assert command("split", *on_site(**GLITE), env=wms).returncode == 0
    assert [process.wait() for process in [start("submit", run_copy, env=wms) for _ in range(2)]] == [0, 0]
    assert stand_in_wms.submitted_blocks(tmp_path / "wms") == [5, 6]
    assert command("cancel", run_copy, env=wms).returncode == 0
    assert (tmp_path / "wms" / "1.json").read_text().count("Cancelled") == 1
    assert "Submitted 2 blocks" in command("submit", run_copy, env=wms).stdout
    states = [json.loads(command("status", "--json", run_copy, env=wms).stdout)["blocks"] for _ in range(2)]
    assert (states[0]["queued"], states[1]["running"]) == (2, 2)
    assert command("merge", run_copy, env=wms).returncode == 0
    assert_same_result(run_copy, finished_run)


def test_status_does_not_hammer_the_service(run_copy, on_site, wms, tmp_path):
    without_blocks(run_copy, [5])
    command("split", *on_site(**GLITE | {"poll_seconds": 600}), env=wms)
    for step in ("submit", "status", "status", "status"):
        assert command(step, run_copy, env=wms).returncode == 0
    assert json.loads((tmp_path / "wms" / "1.json").read_text())["status"] == "Scheduled"


def test_a_block_that_always_fails(run_copy, on_site, wms, tmp_path):
    without_blocks(run_copy, [5, 6])
    done = command(
        "run", *on_site(**GLITE, retries=1, setup=['[ $1 = 5 ] || { echo "no luck" >&2; exit 9; }']), env=wms
    )
    assert (done.returncode, stand_in_wms.submitted_blocks(tmp_path / "wms")) == (1, [5, 6, 6])
    assert "block 6 failed: Done (Exit Code !=0); exit code 9.\nno luck" in done.stderr


@pytest.fixture
def submitted(run_copy, on_site, wms, monkeypatch):
    """Submits `run_copy` in this process, without these blocks and with these settings."""
    for name in ("WMS", "PATH"):
        monkeypatch.setenv(name, wms[name])

    def submit(blocks, **settings):
        without_blocks(run_copy, blocks)
        job, _, _, _, site = on_site(**settings)
        seisgrid.split(job, run_copy, site=site)
        seisgrid.submit(run_copy)

    return submit


def ended(run):
    return wait_for(lambda: (status := seisgrid.status(run))["state"] != "running" and status, pause=0.02)


@pytest.mark.parametrize("site", [DIRAC, {**GLITE, "parametric": False}], ids=["dirac", "glite"])
def test_a_forgotten_job_is_named_and_submitted_again(run_copy, submitted, tmp_path, site):
    submitted([5, 6], **site)
    (tmp_path / "wms" / "forget-5").touch()
    (problem,) = ended(run_copy)["problems"]
    assert (problem["block"], problem["reason"]) == (5, "the service no longer knows its job")
    seisgrid.submit(run_copy)
    assert stand_in_wms.submitted_blocks(tmp_path / "wms") == [5, 5, 6]


def test_a_retry_avoids_the_grid_site_that_failed(run_copy, submitted, tmp_path):
    (tmp_path / "wms" / "abort-5").touch()
    submitted([5, 6], **DIRAC)
    ended(run_copy)
    seisgrid.submit(run_copy)
    assert json.loads((tmp_path / "wms" / "3.json").read_text())["BannedSites"] == ["LCG.site1.org"]


@pytest.mark.parametrize("recovers", [True, False])
def test_a_failed_fetch_is_tried_again_within_a_bound(run_copy, submitted, tmp_path, recovers):
    (tmp_path / "wms" / "unfetchable").touch()
    submitted([5], **DIRAC)
    (problem,) = wait_for(lambda: seisgrid.status(run_copy)["problems"], pause=0.02)
    assert (problem["state"], "could not be fetched" in problem["reason"]) == ("held", True)
    assert problem["reason"].endswith("Connection refused")
    if recovers:
        (tmp_path / "wms" / "unfetchable").unlink()
    assert ended(run_copy)["state"] == ("computed" if recovers else "failed")
    assert stand_in_wms.submitted_blocks(tmp_path / "wms") == [5]


@pytest.mark.long
def test_with_the_service_down_what_is_at_home_is_merged_and_nothing_is_submitted_twice(run_copy, submitted, tmp_path):
    submitted([5], **DIRAC)
    (tmp_path / "wms" / "down").touch()
    assert seisgrid.merge(run_copy, partial=True)["partial"]
    status = seisgrid.status(run_copy)
    assert (status["state"], status["error"].endswith("Connection refused")) == ("running", True)
    for refused in (seisgrid.submit, seisgrid.cancel):
        with pytest.raises(seisgrid.RunError, match="Connection refused"):
            refused(run_copy)
    (tmp_path / "wms" / "down").unlink()
    assert ended(run_copy)["state"] == "computed"


def test_a_sandbox_over_the_limit_is_refused_before_anything_is_submitted(run_copy, submitted, tmp_path):
    with pytest.raises(seisgrid.InputError, match=r"of which input.h5 is .* takes 10 kB. .* set `storage` to an LFN"):
        submitted([5], **DIRAC, sandbox_mb=0.01)
    assert not stand_in_wms.submitted_blocks(tmp_path / "wms")


@pytest.fixture
def web_folder(tmp_path):
    """The address on loopback that serves the folder `storage`."""
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "storage")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.long
def test_the_bundle_fits_dirac_only_from_storage(run_copy, finished_run, submitted, web_folder, tmp_path):
    site = {**DIRAC, "code": "bundle", "python": sys._base_executable}
    with pytest.raises(seisgrid.InputError, match=r"of which bundle.tar.gz is \d\d.* MB, and the site takes 10.5 MB"):
        submitted([5], **site)
    shutil.copytree(finished_run, run_copy, dirs_exist_ok=True)

    add = ["dirac-dms-add-file", "{url}", "{file}", "EXAMPLE-disk"]
    submitted([5], **site, storage="LFN:/vo/user/j/jdoe", upload=add, sandbox_mb=0.02)
    stored = sorted(path.name for path in (tmp_path / "wms" / "storage").glob("vo/user/j/jdoe/*/*"))
    assert (stored, ended(run_copy)["state"]) == (["bundle.tar.gz", "input.h5"], "computed")

    # Another run finds the same bundle there. Workers fetch it themselves from the web, or read it from CVMFS.
    copy = ["install", "-D", "{file}", f"{tmp_path}/storage/{{name}}"]
    for storage, upload in (("LFN:/vo/user/j/jdoe", add), (web_folder, copy), (tmp_path / "storage", [])):
        shutil.copytree(finished_run, run_copy, dirs_exist_ok=True)
        for name in ("uploaded.txt", "bundle.tar.gz") if upload == add else ():
            (run_copy / name).unlink()
        submitted([5], **site, storage=storage, upload=upload)
        assert ended(run_copy)["state"] == "computed"
    assert len(list((tmp_path / "wms" / "storage").rglob("bundle.tar.gz"))) == 1

    shutil.copytree(finished_run, run_copy, dirs_exist_ok=True)
    next((tmp_path / "storage").glob("*/bundle.tar.gz")).write_bytes(b"an older one")
    submitted([5], **site, storage=web_folder)
    assert f"finds no copy of this run's bundle.tar.gz at {web_folder}/" in ended(run_copy)["problems"][0]["stderr"]


@given(st.sets(st.integers(0, 60)), st.integers(1, 9))
def test_parametric_jobs_hold_each_block_once(blocks, longest):
    groups = list(consecutive(sorted(blocks), longest))
    assert [block for group in groups for block in group] == sorted(blocks)
    assert all(len(group) <= longest for group in groups)
