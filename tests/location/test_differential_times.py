"""The order of differential times, and relocation with no picks."""

import numpy as np
import pytest

import seisgrid
from seisgrid.formats.catalogues.picks import read_bulletin
from seisgrid.formats.hdf5 import restore
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.text.times import parse_exact_time
from seisgrid.location.hypocentres.inputs import RunLabels
from seisgrid.location.relocation.inputs import Correlations
from tests.support.catalogues import correlation_blocks, fault, fault_job, pair_error, write_dt_cc
from tests.support.jobs import prepare, solve
from tests.support.networks import local, table_of, write_rows

GRAPH = {"density": 0.02}
FRAME = Frame(36, -120.5)
NOON = 1350129600.0


def compact(events):
    """Within 300 m, so that the picks' errors exceed the differences."""
    truth = fault(events, length=0.3, stations=8, delays=0, is_wrong=False)
    truth.sources[:, 2] = -7 + 0.075 * (truth.sources[:, 2] + 7)
    truth.times[:] = np.linalg.norm(truth.sources[:, None] - truth.stations, axis=-1)[..., None] * [1, 1.73] / 5.6
    return truth


def written(folder, truth, sign, origins=None):
    late = np.zeros(len(truth.sources)) if origins is None else origins
    blocks = correlation_blocks(truth, partners=min(12, len(late) - 1))
    rows = [((a, b), [(s, sign * (dt + late[a] - late[b]), *rest) for s, dt, *rest in own]) for (a, b), own in blocks]
    return write_dt_cc(folder / "dt.cc", rows)


@pytest.mark.parametrize("sign", [1, -1])
def test_noisy_picks_tell_the_order_in_a_small_cluster(tmp_path, sign):
    truth = compact(25)
    job = fault_job(
        tmp_path, truth, 0.04, 1, graph=GRAPH, relocate={"differential_times": written(tmp_path, truth, sign)}
    )
    inputs = prepare(job)[0]
    rows, remarks = restore(inputs, "correlations", Correlations), inputs["ledger"].attrs["text"]
    true = truth.times[rows.pairs, rows.stations[:, None], rows.waves[:, None]] @ [1, -1]
    assert abs(rows.seconds - true).max() < 0.005
    assert ("oppose the picks" in remarks, "cannot confirm" in remarks) == (sign < 0, False)


def test_picks_that_cannot_tell_the_order_say_so(tmp_path):
    truth = compact(4)
    job = fault_job(tmp_path, truth, 0.2, 1, graph=GRAPH, relocate={"differential_times": written(tmp_path, truth, 1)})
    assert "cannot confirm" in prepare(job)[0]["ledger"].attrs["text"]


def job_without_picks(folder, truth, times, elevation=0):
    """The catalogue is 200 m off at random, and its last event lies outside the region."""
    starts = truth.sources * [1, 1, -1] + np.random.default_rng(0).normal(0, 0.2, truth.sources.shape)
    lines = [
        f"2012 10 13 12 0 0.0 {lat:.6f} {lon:.6f} {depth:.3f} 1.0 0 0 0 {name}\n"
        for name, (lat, lon, depth) in enumerate(FRAME.to_positions(np.vstack([starts, [90, 0, 5]])))
    ]
    (folder / "evlist.txt").write_text("".join(lines))
    sites = [
        (f"S{n}", lat, lon, elevation * (n % 3)) for n, (lat, lon, _) in enumerate(FRAME.to_positions(truth.stations))
    ]
    return {
        "kind": "locate",
        "picks": folder / "evlist.txt",
        "stations": write_rows(folder / "stations.csv", [("station", "lat", "lon", "elevation_m"), *sites]),
        "region": {"latitude": [35.9, 36.1], "longitude": [-120.6, -120.4], "depth": [0, 15]},
        "velocity": {"vp": 5.6, "vp_vs": 1.73},
        "graph": GRAPH,
        "relocate": {"differential_times": times, "resamples": 10},
    }


@pytest.mark.parametrize("sign", [1, -1])
def test_a_catalogue_and_correlations_need_no_picks(tmp_path, sign):
    truth, files = fault(30, length=3, stations=10, delays=0.05, is_wrong=False), {}
    origins = np.random.default_rng(1).normal(0, 0.05, 30)
    summary = solve(job_without_picks(tmp_path, truth, written(tmp_path, truth, sign, origins)), files=files)
    *rows, outside = table_of(files)
    assert pair_error(local(rows, FRAME), truth.sources * [1, 1, -1]) < 0.015
    assert np.std([parse_exact_time(row["time"])[0] - NOON for row in rows] - origins) < 0.005
    assert (outside["status"], "within the region" in outside["note"]) == ("not located", True)
    assert (rows[0]["ellipse_major_km"], summary["relocation"]["relocated"]) == ("", 30)
    assert any("oppose the hypocentres" in each for each in summary["warnings"]) == (sign < 0)


@pytest.mark.parametrize(("true", "listed"), [(900, 900), (0, 900)])
def test_a_dt_ct_gives_a_catalogue_its_picks_which_check_the_elevations(tmp_path, true, listed):
    truth, files = fault(6, length=2, stations=8, delays=0, is_wrong=False), {}
    truth.stations[:, 2] = true / 1000 * (np.arange(8) % 3)
    truth.times[:] = np.linalg.norm(truth.sources[:, None] - truth.stations, axis=-1)[..., None] * [1, 1.73] / 5.6
    paths = [(station, wave) for station in range(8) for wave in (0, 1)]
    blocks = [
        ((a, a + 1), [(f"S{s}", *truth.times[a : a + 2, s, wave].round(4), 1, "PS"[wave]) for s, wave in paths])
        for a in range(5)
    ]
    job = job_without_picks(tmp_path, truth, write_dt_cc(tmp_path / "dt.ct", blocks, ""), listed)
    summary = solve(job, files=files)
    assert any("contradict the stations' elevations" in each for each in summary["warnings"]) == (true != listed)
    assert local(table_of(files)[:6], FRAME) == pytest.approx(truth.sources * [1, 1, -1], abs=0.02)
    # The job overrules the picks, either way.
    labels = restore(prepare({**job, "station_elevations": not true})[0], "ledger", RunLabels)
    assert -labels.stations[:, 2].min() == pytest.approx(0 if true else 1.8) and "contradict" not in labels.text


@pytest.mark.parametrize(
    "text",
    [
        "20121013   5530392   39.6633  -119.6880      7.500  2.0    0.00    0.00   0.00         64\n",
        "2012 10 13  5 53  3.920  39.6633 -119.68800   7.500    2.00  0.000  0.000  0.000    64 \n",
        "2012 10 13 5 53 3.92 64 39.6633 -119.688 7.5 2.00 1 1 717 3 15 10 0.00 0.01 -1.0 -1.0 -1.0 39.6 -119.6 7.1\n",
        "64 39.6633 -119.688 7.5 -297.8 400.5 105.3 0.2 0.2 0.4 2012 10 13 5 53 3.92 2.0 0 0 720 720 -9.0 0.0 1\n",
        "event_id,time,lat,lon,depth_km,mag\n64,2012-10-13T05:53:03.92,39.6633,-119.688,7.5,2\n65,,,,,\n",
        "time,latitude,longitude,depth,mag,magType,net,id,type\n"
        "2012-10-13T05:53:03.920Z,39.6633,-119.688,7.5,2,ml,nn,64,quarry blast\n",
    ],
)
def test_lists_of_hypocentres_are_read_only_for_differential_times(tmp_path, text):
    (path := tmp_path / "events").write_text(text)
    (event,) = read_bulletin([path], needs_picks=False).events
    assert (event.name, event.hypocentre) == ("64", (39.6633, -119.688, 7.5))
    assert [each.value for each in event.particulars.magnitudes] == [2]
    assert event.particulars.type == ("quarry blast" if "blast" in text else "")
    assert event.reference == pytest.approx(parse_exact_time("2012-10-13T05:53:03.92")[0], abs=1e-4)
    with pytest.raises(seisgrid.InputError, match="needs `differential_times`"):
        read_bulletin([path])
