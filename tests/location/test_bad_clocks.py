"""Stations whose clocks are wrong give their S-P times, and nothing else."""

import numpy as np
import pytest
from obspy import read_events
from obspy.io.quakeml.core import _validate

from seisgrid.errors import InputError
from seisgrid.formats.text.times import iso_time, parse_time
from tests.location.test_events import SOURCES, coverage, located
from tests.support.jobs import solve
from tests.support.networks import ORIGIN, RING, VP, VS, local, locate_job, pick_rows, table_of, write_stations

MINUTE = ORIGIN - 40
SOURCE = np.array([3.0, -2.0, 7.0])
# Each station's clock error in seconds. The two good ones alone cannot locate an event.
CLOCKS = {0: 0, 1: 0, 3: 4.3, 5: -2.1, 7: 9.0}


def nordic(readings):
    head = f"{' 2020  913 1226  0.0 L':79}1\n"
    return head + "".join(
        f" {code:5}HZ IP   {9 * bad}   1226{p:6.2f}\n {code:5}HZ IS   0   1226{s:6.2f}\n"
        for code, p, s, bad in readings
    )


def hypo71(readings):
    return "".join(f"{code:4}IP {9 * bad} 2009131226{p:5.2f}       {s:5.2f}IS 0\n" for code, p, s, bad in readings)


def nonlinloc(readings):
    return "".join(
        f"{code} {'*' if bad else '?'} ? ? {phase} ? 20200913 1226 {time:.2f} GAU 0.1 -1 -1 -1\n"
        for code, p, s, bad in readings
        for phase, time in (("P", p), ("S", s))
    )


def velest(readings):
    lines = (
        f"{code:4}-0{s - p:6.2f}" if bad else f"{code:4}P0{p:6.2f}{code:4}S0{s:6.2f}" for code, p, s, bad in readings
    )
    return "200913 1226  0.00 67.6000N  33.9000E\n" + "\n".join(lines) + "\n"


@pytest.mark.parametrize("form", [nordic, hypo71, nonlinloc, velest])
def test_every_form_that_marks_a_bad_clock_is_located_by_s_minus_p(tmp_path, form):
    readings = [
        (f"S{n}", *(10 + late + np.linalg.norm(SOURCE - RING[n]) / np.array([VP, VS])), bool(late))
        for n, late in CLOCKS.items()
    ]
    (tmp_path / "picks.txt").write_text(form(readings))
    solve(locate_job(picks=tmp_path / "picks.txt", stations=write_stations(tmp_path)), files=(files := {}))
    (event,) = table_of(files)
    assert local([event])[0] == pytest.approx(SOURCE, abs=0.15)
    assert parse_time(event["time"]) == pytest.approx(MINUTE + 10, abs=0.03)
    assert (event["status"], event["note"]) == ("located", "it uses 3 S-P times")
    intervals = [row for row in table_of(files, "residuals.csv") if row["phase"] == "S-P" and not row["set_aside"]]
    assert [row["station"] for row in intervals] == ["S3", "S5", "S7"]
    assert max(abs(float(row["residual_s"])) for row in intervals) < 0.02

    (tmp_path / "catalog.xml").write_text(files["catalog.xml"])
    assert _validate(str(tmp_path / "catalog.xml"))
    (written,) = read_events(tmp_path / "catalog.xml")
    arrivals = {each.pick_id: each for each in written.preferred_origin().arrivals}
    for pick in written.picks:
        arrival, number = arrivals[pick.resource_id], int(pick.waveform_id.station_code[1:])
        east, north, down = RING[number] - SOURCE
        assert arrival.azimuth == pytest.approx(np.degrees(np.arctan2(east, north)) % 360, abs=1)
        assert arrival.takeoff_angle == pytest.approx(np.degrees(np.arctan2(np.hypot(east, north), down)), abs=1)
        assert (arrival.time_weight == 0) == bool(CLOCKS[number]) and abs(arrival.time_residual or 0) < 0.02
    if form is nordic:
        solve(locate_job(picks=tmp_path / "catalog.xml", stations=write_stations(tmp_path)), files=files)
        assert local(table_of(files)) == pytest.approx(local([event]), abs=1e-3)


def drifting(rows, stations, seed=0):
    """With another clock error at each of the stations for each event."""
    late = np.random.default_rng(seed).uniform(-8, 8, (len(SOURCES), len(RING)))
    return [
        [event, code, phase, iso_time(parse_time(time) + late[int(event), int(code[1:])] * (code in stations))]
        for event, code, phase, time in rows
    ]


@pytest.mark.long
def test_with_no_good_clock_the_place_is_still_found(tmp_path):
    bad = [f"S{n}" for n in range(len(RING))]
    events, _, _ = located(tmp_path, drifting(pick_rows(SOURCES[:5]), bad), bad_clocks=bad)
    assert abs(local(events) - SOURCES[:5]).max() < 0.01
    assert all("origin time rests on the clock of" in event["note"] for event in events)
    with pytest.raises(InputError, match="'S77' is among the `bad_clocks`"):
        located(tmp_path, pick_rows(SOURCES[:1]), bad_clocks="S77")


@pytest.mark.long
@pytest.mark.parametrize("good", [6, 2])
def test_errors_from_s_minus_p_hold_the_truth(tmp_path, good):
    """Two good clocks leave no pick to spare, so the S-P times alone measure the errors."""
    generator, bad = np.random.default_rng(1), [f"S{n}" for n in range(good, len(RING))]
    rows = drifting(pick_rows(SOURCES[:300], delay=lambda: generator.normal(0, 0.03)), bad)
    events, _, _ = located(tmp_path, rows, bad_clocks=bad, pick_error=0.03)
    assert all(0.88 <= share <= 0.99 for share in coverage(events, SOURCES[:300]))


@pytest.mark.long
def test_a_bad_clock_reaches_neither_station_terms_nor_double_differences(tmp_path):
    generator, bad, sources = np.random.default_rng(2), ["S2", "S6"], SOURCES[:30] * [0.1, 0.1, 0.1] + [0, 0, 6]
    rows, found = pick_rows(sources, delay=lambda: generator.normal(0, 0.01)), []
    for seed in (0, 1):
        lines = (f"S2 {0.5 * seed} 1 P\nS0 0 1 P\n" for _ in range(29))
        (tmp_path / "dt.cc").write_text("".join(f"# {n} {n + 1} 0\n{line}" for n, line in enumerate(lines)))
        stages = {"station_terms": {"rounds": 1}, "relocate": {"differential_times": tmp_path / "dt.cc"}}
        events, _, summary = located(tmp_path, drifting(rows, bad, seed), bad_clocks=bad, pick_error=0.01, **stages)
        assert summary["relocation"]["differential_times"]["stations_or_phases_left_out"] == 29
        found.append(local(events))
    assert found[0] == pytest.approx(found[1], abs=1e-3)
    assert np.median(np.linalg.norm(found[0] - sources, axis=1)) < 0.2
