"""What a fetch leaves, and what a second one does to it."""

import tomllib

import obspy
import pytest

from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.observations import sks_windows
from seisgrid.anisotropy.observations.receiver_functions import deconvolution
from seisgrid.download.options import DISTANCES
from seisgrid.download.windows import span_of
from seisgrid.formats.catalogues.events import read_events
from seisgrid.formats.waveforms.recordings import Recording
from tests.download.conftest import ORIGINS, files_in, samples_in
from tests.support.fdsn import quake, station


def job_in(folder):
    return Job.model_validate(tomllib.loads((folder / "job.toml").read_text()))


def test_a_station_gives_windows_responses_magnitudes_and_a_list_of_what_had_none(fetch, tmp_path):
    summary = fetch()
    assert (summary["windows"], summary["events"], summary["new_files"]) == ({"P": 3, "SKS": 2}, 4, 5)
    assert summary["missing"] == [
        {"station": "XX.ONE", "event": "2020-05-02T03:04:05", "phase": "P", "reason": "no data"}
    ]
    assert "XX.ONE,2020-05-02T03:04:05,P," in (tmp_path / "missing.csv").read_text()
    assert all(400 <= len(samples) <= 800 for _, samples in samples_in(tmp_path).values())
    assert obspy.read_inventory(tmp_path / "stations.xml").get_response("XX.ONE..BHZ", ORIGINS[0]).response_stages
    assert [event.magnitude for event in read_events([tmp_path / "events.csv"])[0]] == [6.5] * 4
    assert job_in(tmp_path).stations is None


def test_the_windows_hold_all_that_the_job_reads(fetch, tmp_path):
    class Wanted(Exception):
        pass

    def read(start, end):
        raise Wanted(start, end)

    fetch()
    job = job_in(tmp_path)
    assert {"P": job.rf.distance, "SKS": job.sks.distance} == DISTANCES
    longest = job.rf.model_copy(update={"window": (0, 40)})
    cases = [("P", 30.4, 9), ("P", 99.9, 611), ("SKS", 95.5, 29), ("SKS", 130.9, 589), ("SKKS", 130.9, 9)]
    for phase, distance, depth in [*cases, ("SKKS", 169.5, 31)]:
        recording = Recording("", distance, 0, depth, read)
        with pytest.raises(Wanted) as wanted:
            if phase == "P":
                deconvolution.receiver_function(recording, longest)
            else:
                sks_windows.split_window(recording, phase, job.sks)
        start, end = span_of(phase.replace("KK", "K"), distance, depth)
        assert start <= wanted.value.args[0] < wanted.value.args[1] <= end, (phase, distance)


def test_the_catalogue_keeps_the_events_that_could_interfere(fetch, centre, tmp_path):
    for lag, longitude, magnitude in [(300, 1, 3.4), (-200, -50, 5.7), (100, 150, 4.0), (9000, 1, 5.0)]:
        centre.events.append(quake(ORIGINS[0] + lag, 0, longitude, magnitude=magnitude))
    assert fetch()["events"] == 4
    assert [event.magnitude for event in read_events([tmp_path / "events.csv"])[0]] == [5.7, 6.5, 3.4, 6.5, 6.5, 6.5]


@pytest.mark.parametrize("code", ["XX", "xx.*"])
def test_a_network_gives_a_survey_and_falls_back_to_a_band_that_has_data(fetch, centre, tmp_path, code, caplog):
    caplog.set_level("INFO")
    centre.stations.append(station("../up", 0, 0))
    summary = fetch(code, end="2020-03")
    assert (summary["stations"], summary["stations_without_data"]) == (["XX.ONE", "XX.TWO"], ["XX.MUTE"])
    assert {name[:-1] for _, name in samples_in(tmp_path)} == {"XX.ONE..BH", "XX.TWO..HH"}
    assert job_in(tmp_path).stations is not None
    assert "'../up' is left out" in caplog.text


def test_a_second_fetch_asks_nothing_and_changes_nothing(fetch, centre, tmp_path):
    centre.stations[0] = station("ONE", 0, 0, end=None)
    fetch()
    before, centre.requests = files_in(tmp_path), []
    with (tmp_path / ".fetch" / "journal").open("a") as journal:
        journal.write('\n[["missing", "half a li')
    (tmp_path / "records" / "XX.ONE" / ".half.1234.unfinished").write_text("half")
    assert fetch()["new_files"] == 0
    assert (centre.requests, files_in(tmp_path)) == ([], before)


def test_refresh_asks_again_only_for_what_had_no_data(fetch, centre):
    fetch()
    centre.requests.clear()
    fetch(refresh=True)
    assert {line[4][:10] for request in centre.asked("dataselect") for line in request.lines} == {"2020-05-02"}
    assert centre.asked("station")


def test_changed_options_fetch_only_what_is_new_and_lose_nothing(fetch, centre, tmp_path, sound_samples):
    assert fetch(max_distance=80)["windows"] == {"P": 2, "SKS": 0}
    assert job_in(tmp_path).sks is None
    assert fetch()["new_files"] == 3
    assert job_in(tmp_path).sks is not None
    (tmp_path / "records" / "XX.ONE" / "notes.txt").write_text("mine")
    whole, centre.requests = files_in(tmp_path), []
    assert fetch(min_distance=110)["windows"] == {"P": 0, "SKS": 1}
    assert (len(samples_in(tmp_path)), len(list(tmp_path.glob("unused/*/*")))) == (3, 4)
    fetch()
    assert (centre.requests, files_in(tmp_path), samples_in(tmp_path)) == ([], whole, sound_samples)


def test_files_that_the_user_wrote_or_edited_are_kept(fetch, tmp_path):
    (tmp_path / "stations.xml").write_text("mine")
    job = fetch(max_distance=80)["job"]
    job.write_text(edited := job.read_text().replace("gauss = 1.0", "gauss = 2.0"))
    fetch(max_distance=80)
    assert not (tmp_path / "job.new.toml").exists()
    fetch()
    assert (job.read_text(), (tmp_path / "stations.xml").read_text()) == (edited, "mine")
    assert "\n[sks]" in (tmp_path / "job.new.toml").read_text()
    assert "XX.ONE..BHZ" in obspy.read_inventory(tmp_path / "stations.new.xml").get_contents()["channels"]
