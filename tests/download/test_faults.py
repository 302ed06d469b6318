"""Services that refuse, stall, break off or are not there, and options that are wrong."""

import gzip
import time
from email.utils import formatdate
from itertools import pairwise

import numpy as np
import pytest
from obspy import Trace, UTCDateTime

from seisgrid import InputError, RunError
from seisgrid.download.options import Options
from seisgrid.download.service import address_of
from tests.download.conftest import ORIGINS, samples_in
from tests.support.fdsn import HOST, RECORD_BYTES, cut, free_port, portable_dataselect, refusal

FAULTS = {
    "busy": [refusal(429), refusal(503), refusal(500), refusal(502)],
    "too large": [refusal(413), refusal(414)],
    "a stray 204": [refusal(204)],
    "short of its length": [cut(4 * RECORD_BYTES, declared=True)],
    "within a record": [cut(1000), cut(RECORD_BYTES + 256)],
    "between records": [cut(RECORD_BYTES), cut(5 * RECORD_BYTES)],
    "before any record": [cut(0)],
    "one record short": [cut(-RECORD_BYTES)],
    "hung up": [lambda reply, body: None],
    "packed, at first in part": [
        lambda reply, body: reply.send(200, gzip.compress(body)[:900], {"Content-Encoding": "gzip"}),
        lambda reply, body: reply.send(200, gzip.compress(body), {"Content-Encoding": "gzip"}),
    ],
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_of_dataselect_changes_no_sample(fetch, centre, tmp_path, sound_samples, name):
    centre.faults["dataselect"] += FAULTS[name]
    fetch()
    assert (centre.faults["dataselect"], samples_in(tmp_path)) == ([], sound_samples)


def test_metadata_and_catalogues_that_are_cut_or_stall_are_asked_for_again(fetch, centre):
    centre.faults["station"] += [cut(900), refusal(503)]
    centre.faults["event"] += [cut(900), cut(0), lambda reply, body: time.sleep(0.6)]
    assert fetch(timeout=0.5)["windows"] == {"P": 3, "SKS": 2}


def test_requests_are_split_until_each_service_takes_them(fetch, centre, tmp_path, sound_samples):
    def rule(request):
        query, lines = request.query, request.lines
        if request.kind == "station":
            too_large = query["level"] == "response" and "?" in query["channel"]
        elif request.kind == "event":
            too_large = UTCDateTime(query["endtime"]) - UTCDateTime(query["starttime"]) > 100 * 86400
        else:
            too_large = sum(UTCDateTime(line[5]) - UTCDateTime(line[4]) for line in lines) > 250
        return refusal(413) if too_large else None

    centre.rule = rule
    fetch()
    assert samples_in(tmp_path) == sound_samples


def test_the_rate_and_retry_after_are_kept(fetch, centre):
    centre.faults["dataselect"].append(refusal(429, Retry_After=1))
    fetch(rate=10, end="2020-02")
    first, second = centre.asked("dataselect")[:2]
    assert second.time - first.time >= 1
    assert sum(later.time - earlier.time for earlier, later in pairwise(centre.requests)) >= 1.3


@pytest.mark.parametrize(
    ("fault", "words", "requests"),
    [
        (refusal(503, b"down \x1b[31m\nfor now"), r"failed 4 times: it answered 503 \(.*down \?\[31m for now\)", 4),
        (refusal(503, Retry_After=formatdate(time.time() + 86400, usegmt=True)), "left alone for 2", 1),
        (refusal(400, b"no such parameter"), "400 .*no such parameter", 1),
        (refusal(500), "it answered 500", 4 + 6 * 2),
        (refusal(413), "even the smallest request", 9),
    ],
)
def test_a_dead_service_is_one_error_and_loses_nothing(fetch, centre, tmp_path, sound_samples, fault, words, requests):
    centre.rule = lambda request: fault if request.kind == "dataselect" else None
    with pytest.raises(RunError, match=words):
        fetch(retries=3)
    assert len(centre.asked("dataselect")) == requests
    centre.rule, centre.requests = lambda request: None, []
    fetch()
    assert (centre.asked("station"), samples_in(tmp_path)) == ([], sound_samples)


def february(fault):
    return lambda request: fault if any(line[4].startswith("2020-02") for line in request.lines) else None


def test_a_window_that_breaks_the_server_costs_no_other(fetch, centre, tmp_path):
    centre.rule = february(refusal(500))
    with pytest.raises(RunError, match="failed on 1 window"):
        fetch()
    assert ((tmp_path / "job.toml").exists(), len(samples_in(tmp_path))) == (True, 12)
    centre.rule = lambda request: None
    assert fetch()["new_files"] == 1


def test_restricted_windows_are_listed_and_come_with_a_password(fetch, centre, monkeypatch):
    centre.passwords["ann"] = "right"
    centre.rule = lambda request: None if "queryauth" in request.query["path"] else february(refusal(403))(request)
    assert [each["reason"] for each in fetch()["missing"]] == ["restricted", "no data"]
    monkeypatch.setenv("SEISGRID_PASSWORD", "wrong")
    with pytest.raises(InputError, match="401"):
        fetch(user="ann")
    monkeypatch.setenv("SEISGRID_PASSWORD", "right")
    assert fetch(user="ann")["new_files"] == 1


def test_many_restricted_windows_are_not_taken_for_a_wrong_password(fetch, centre, monkeypatch):
    centre.passwords["ann"] = "right"
    monkeypatch.setenv("SEISGRID_PASSWORD", "right")
    centre.rule = lambda request: refusal(403) if request.kind == "dataselect" else None
    with pytest.raises(RunError, match=r"none of 6 windows \(restricted\)"):
        fetch(user="ann")


def test_a_redirect_is_followed_unless_there_is_a_login(fetch, centre, tmp_path, sound_samples, monkeypatch):
    centre.passwords["ann"] = "right"
    monkeypatch.setenv("SEISGRID_PASSWORD", "right")
    moved = refusal(302, Location=f"{centre.url}/moved/dataselect/1/query")
    centre.rule = lambda request: moved if request.query["path"].startswith("/fdsnws/dataselect") else None
    with pytest.raises(RunError, match="refused a request: 302"):
        fetch(user="ann")
    fetch()
    assert samples_in(tmp_path) == sound_samples


def test_404_is_no_data(fetch, centre, tmp_path):
    centre.rule = lambda request: refusal(404) if request.kind == "dataselect" else None
    with pytest.raises(RunError, match=r"none of 6 windows \(no data\)"):
        fetch()
    assert (tmp_path / "missing.csv").read_text().count("no data") == 6


def test_the_portable_server_needs_no_flag_but_its_address(fetch, archive, tmp_path, sound_samples):
    portable = f"http://{HOST}:{archive}"
    with pytest.raises(InputError, match="--event-service"):
        fetch(event_service=portable)
    fetch(dataselect_service=portable)
    assert samples_in(tmp_path) == sound_samples


def test_a_window_in_the_last_hour_of_a_portable_servers_file_is_not_lost(fetch, tmp_path):
    header = {"network": "XX", "station": "ONE", "starttime": ORIGINS[0] - 7200}
    traces = [Trace(np.arange(10_000, dtype=np.float32), {**header, "channel": f"BH{letter}"}) for letter in "ZNE"]
    with portable_dataselect(tmp_path, traces) as port:
        fetch(folder=tmp_path / "got", dataselect_service=f"http://{HOST}:{port}", end="2020-02")
    assert [200 < len(samples) < 350 for _, samples in samples_in(tmp_path / "got").values()] == [True] * 3


def test_an_address_where_nothing_listens(fetch):
    with pytest.raises(RunError, match=r"station service at .* failed 3 times: no answer came"):
        fetch(service=f"http://{HOST}:{free_port()}")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"code": "XX.ONE/../x"}, "no station's code"),
        ({"code": "XX.NONE"}, "knows no XX.NONE"),
        ({"channels": "BH"}, "--channels"),
        ({"channels": "BHZ"}, "no three components"),
        ({"channels": "10.BH?"}, "knows no XX.ONE"),
        ({"start": "soon"}, "--start: 'soon'"),
        ({"start": "2021", "end": "2020"}, "must come before"),
        ({"min_magnitude": 9}, "no event of magnitude 9"),
        ({"min_distance": 150}, "none was 150–170°"),
        ({"max_distance": 20}, "holds neither"),
        ({"rate": float("nan")}, "--rate"),
        ({"service": "geofone"}, "Did you mean 'geofon'"),
        ({"event_service": f"ftp://{HOST}"}, "--event-service"),
        ({"user": "ann"}, "SEISGRID_PASSWORD"),
    ],
)
def test_bad_input_names_what_to_mend(fetch, options, words, monkeypatch):
    monkeypatch.delenv("SEISGRID_PASSWORD", raising=False)
    with pytest.raises(InputError, match=words):
        fetch(**options)


@pytest.mark.parametrize(
    ("options", "address"),
    [
        ({}, "https://earthquake.usgs.gov/fdsnws/event/1"),
        ({"service": "http://127.0.0.1:81/fdsnws/"}, "http://127.0.0.1:81/fdsnws/event/1"),
        ({"service": "http://127.0.0.1/fdsnws/station/1"}, "http://127.0.0.1/fdsnws/event/1"),
        ({"event_service": "http://127.0.0.1"}, "http://127.0.0.1/fdsnws/event/1"),
        ({"event_service": "http://127.0.0.1/quakes/1/query"}, "http://127.0.0.1/quakes/1"),
    ],
)
def test_addresses_are_worked_out_without_asking(options, address):
    assert address_of("event", Options(**options)) == address
