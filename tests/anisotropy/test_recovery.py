"""Known models through the whole chain, with what real stations do to their records."""

import numpy as np
import obspy
import pytest

from seisgrid import InputError
from tests.support.jobs import ALL_AZIMUTHS, CRUST, MODEL_2, azimuth_error, job, mantle, parameters, solve
from tests.support.records import FIRST_ORIGIN, channel_of, events_and_streams, write_mseed, write_sac

TRUTH = [(30, 0.04, 60), (100, 0.02, 100)]
CLUSTERED = [*range(20, 62, 3), *range(235, 270, 5), 100, 150, 185, 310]
MIXED = [33, 88, 47, 71, 59, 92, 40]


@pytest.mark.parametrize(
    "synthetic",
    [
        {"p_back_azimuths": CLUSTERED},
        {"p_distances": MIXED, "sks_distances": [95, 110, 128]},
        # Distance follows the second harmonic here, so the crust imitates anisotropy.
        {"p_distances": [40, 45, 60, 80, 88, 85, 70, 50, 42]},
        {"noise": 0.003, "seed": 3},
        {"p_back_azimuths": CLUSTERED, "p_distances": MIXED, "noise": 0.002},
    ],
    ids=["uneven", "mixed distances", "distance tied to azimuth", "noise", "all at once"],
)
def test_azimuths_within_five_degrees(synthetic):
    summary = solve(job(synthetic=synthetic))
    assert summary["verdict"] == "consistent"
    assert azimuth_error(summary["best"]["joint"], [30, 100]) <= 5
    assert azimuth_error(summary["best"]["rf"], [30, 100]) <= 5


@pytest.mark.parametrize("writer", [write_sac, write_mseed])
def test_a_turned_sensor(tmp_path, writer):
    summary = solve(job(records=writer(tmp_path, events_and_streams(turn=238))))
    assert [parameters(summary["best"][name]) for name in ("rf", "sks")] == [TRUTH] * 2
    assert abs(summary["rf_checks"]["sensor_turn"]) < 0.1


def test_each_event_takes_the_orientation_of_its_epoch(tmp_path):
    change = FIRST_ORIGIN + 9.5 * 86400
    before, after = events_and_streams(turn=10), events_and_streams(turn=125)
    channels = [channel_of(trace, start_date=obspy.UTCDateTime(2000, 1, 1), end_date=change) for trace in before[0][1]]
    channels += [channel_of(trace, start_date=change) for trace in after[0][1]]
    summary = solve(job(records=write_mseed(tmp_path, before[:10] + after[10:], channels)))
    assert parameters(summary["best"]["joint"]) == TRUTH


def test_events_and_the_station_from_tables(tmp_path):
    pairs = events_and_streams()
    rows = [f"{origin.time},{origin.latitude},{origin.longitude},100" for origin, _ in pairs]
    (tmp_path / "events.csv").write_text("\n".join(["time,latitude,longitude,depth", *rows]))
    (tmp_path / "stations.csv").write_text("Station;Lat;Lon;Elevation\nsyn;42,0;75,0;1,5\n")
    records = write_mseed(tmp_path, pairs) | {key: tmp_path / f"{key}.csv" for key in ("events", "stations")}
    assert parameters(solve(job(records=records))["best"]["joint"]) == TRUTH


def test_a_misorientation_that_the_headers_hide_is_reported(tmp_path):
    pairs = events_and_streams(turn=25)
    for _, stream in pairs:
        for trace in stream[1:]:
            trace.stats.azimuth -= 25
    summary = solve(job(records=write_sac(tmp_path, pairs)))
    assert summary["rf_checks"]["sensor_turn"] == pytest.approx(25, abs=0.5)
    assert any("misoriented by 25°" in warning for warning in summary["warnings"])
    assert (summary["verdict"], parameters(summary["best"]["joint"])) == ("consistent", TRUTH)
    assert [(epoch["azimuth"], epoch["stated"], epoch["applied"]) for epoch in summary["sensor"]] == [(25, 0, True)]


def test_headers_without_an_origin_and_with_depth_in_metres(tmp_path):
    records = write_sac(tmp_path, events_and_streams(), o=None, evdp=100e3, cmpaz=None, cmpinc=None)
    assert parameters(solve(job(records=records))["best"]["joint"]) == TRUTH


def test_an_impossible_origin_in_the_headers_stops_nothing(tmp_path):
    pairs = events_and_streams()
    write_sac(tmp_path, pairs[:1], o=1e30)
    summary = solve(job(records=write_sac(tmp_path, pairs[1:])))
    assert (summary["events"]["rf"], summary["set_aside"][0]["event"]) == (17, "the impossible time 1e+30")


def test_bad_events_are_set_aside_with_reasons_and_the_rest_go_on(tmp_path):
    pairs = events_and_streams()
    pairs[1][1].pop()
    pairs[4][1][1].data[:] = 7
    pairs[7][1][2].data *= 300
    pairs[10][1][0].data = np.random.default_rng(0).normal(0, 1e3, 4096).astype(np.float32)
    records = write_sac(tmp_path, pairs)
    (tmp_path / "notes.sac").write_text("not a seismogram")
    summary = solve(job(records=records))
    reasons = {entry["event"][:10]: entry["reason"] for entry in summary["set_aside"] if entry["phase"] in ("P", None)}
    assert summary["events"] == {"rf": 14, "sks": 3}
    assert parameters(summary["best"]["joint"]) == TRUTH
    for name, words in {
        "2020-01-02": "component is missing",
        "2020-01-05": "BHN is dead",
        "2020-01-08": "its receiver function",
        "2020-01-11": "signal-to-noise",
        "notes.sac": "not readable",
    }.items():
        assert words in reasons[name]


def test_sks_with_s_in_its_window_is_set_aside():
    summary = solve(job(synthetic={"sks_distances": [85, 105, 105]}, rf=None))
    assert summary["events"]["sks"] == 2
    assert any("S arrives inside" in entry["reason"] for entry in summary["set_aside"])


def test_skks_serves_where_the_record_lacks_sks(tmp_path):
    from obspy.taup import TauPyModel

    truth = [CRUST, mantle(120, 0.04, 55)]
    pairs = events_and_streams(truth, p_back_azimuths=0, sks_distances=135)[1:]
    sks, skks = (TauPyModel().get_travel_times(100, 135, [name])[0].time for name in ("SKS", "SKKS"))
    for origin, stream in pairs:
        for trace in stream:
            trace.stats.starttime += skks - sks
        stream.trim(origin.time + skks - 60)
    grid = [CRUST, mantle([80, 120, 160], 0.04, ALL_AZIMUTHS)]
    summary = solve(job(grid=grid, records=write_sac(tmp_path, pairs), rf=None, sks={}))
    assert parameters(summary["best"]["sks"]) == [(55, 0.04, 120)]


@pytest.mark.parametrize("absent", ["rf", "sks"])
def test_one_data_type_alone(absent):
    summary = solve(job(**{absent: None}))
    (present,) = summary["best"]
    assert (summary["verdict"], summary["events"][absent], summary["best"][present][f"c_{absent}"]) == (None, 0, None)
    assert azimuth_error(summary["best"][present], [30, 100]) == 0


def test_an_unmodelled_deep_layer_is_inconsistent():
    assert solve(job(MODEL_2))["verdict"] == "inconsistent"


def test_an_isotropic_earth_is_undetermined():
    assert solve(job([CRUST, mantle(160)], synthetic={"noise": 0.005}))["verdict"] == "undetermined"


def test_regions_that_overlap_between_the_nodes_are_consistent():
    truth = [CRUST, mantle(60, 0.04, 37), mantle(100, 0.02, 112)]
    coarse = {"from": 0, "to": 165, "step": 15}
    grid = [CRUST, mantle(60, [0.02, 0.03, 0.05, 0.06], coarse), mantle(100, [0.005, 0.015, 0.03, 0.05], coarse)]
    summary = solve(job(truth, grid))
    assert summary["verdict"] == "consistent"
    assert all(layer["azimuth"] % 15 for layer in summary["in_both_regions"]["layers"])
    assert azimuth_error(summary["in_both_regions"], [37, 112]) < 3


def test_narrow_coverage_is_refused_by_name():
    with pytest.raises(InputError, match=r"rf: too little .*coverage.* span 40°.* or invert SKS alone"):
        solve(job(synthetic={"p_back_azimuths": {"from": 20, "to": 60, "step": 2}}))
