"""A teleseism's files with headers that are missing, impossible or at odds."""

import numpy as np
import pytest

from seisgrid.formats.waveforms.pairing import station_records
from seisgrid.formats.waveforms.traces import index_traces
from tests.support.sources import write_trace

PLACES = {"evla": 10, "evlo": 80, "evdp": 30, "stla": 50, "stlo": 20}


def records_of(folder, files):
    for name, (channel, sac) in files.items():
        write_trace(folder / name, np.sin(np.arange(200)), 500, 1, "STA", channel, **{**PLACES, **sac})
    return station_records(".STA", index_traces(sorted(folder.iterdir()))[0], None, [])


def trio(**by_letter):
    return {f"{letter}.sac": (f"BH{letter}", by_letter.get(letter, {})) for letter in "ZNE"}


@pytest.mark.parametrize(("key", "words"), [("evla", "the epicentre"), ("stla", "the station's place")])
def test_two_files_outvote_the_first_and_three_places_set_the_event_aside(tmp_path, key, words):
    (sound,) = records_of(tmp_path, trio()).recordings
    (found,) = records_of(tmp_path, trio(E={key: 30})).recordings
    assert (found.distance, len(found.read(0, 900))) == (sound.distance, 3)
    assert f"disagree on {words}: 2 of 3 files" in found.remarks[0]
    records = records_of(tmp_path, trio(E={key: 30}, N={key: 35}))
    assert not records.recordings
    assert f"disagree on {words}" in records.set_aside[0].reason


@pytest.mark.parametrize(("cmpaz", "cmpinc"), [(0, 0), (0, 90), (90, 90), (0, 180), (0, -90), (-999, -999)])
def test_one_direction_on_every_channel_is_none(tmp_path, cmpaz, cmpinc):
    same = {"cmpaz": cmpaz, "cmpinc": cmpinc}
    (found,) = records_of(tmp_path, trio(Z=same, N=same, E=same)).recordings
    segments = found.read(0, 900)
    assert {each.name: (each.azimuth, each.dip) for each in segments} == {
        "BHZ": (0, -90),
        "BHN": (0, 0),
        "BHE": (90, 0),
    }
    assert any(each.notes for each in segments)


def test_unnamed_channels_join_the_instrument_that_lacks_them(tmp_path):
    stale = {"cmpaz": 0, "cmpinc": 90}
    records = records_of(tmp_path, {"a.z": ("HHZ", {}), "a.r": ("", stale), "a.t": ("", stale)})
    assert records.instruments == (".HH",)
    assert sorted(each.name for each in records.recordings[0].read(0, 900)) == ["HHR", "HHT", "HHZ"]
