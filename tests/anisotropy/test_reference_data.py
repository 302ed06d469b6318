"""The published and the known answers, on records that seisgrid did not make."""

import csv
import io
import re

import h5py
import numpy as np
import obspy
import pytest
from obspy.core.event import Catalog, Event, Origin
from obspy.core.inventory import Inventory, Network, Station

from seisgrid import InputError
from tests.support.automatic import prepared
from tests.support.jobs import ALL_AZIMUTHS, CRUST, azimuth_error, job, mantle, parameters, solve
from tests.support.real import real_job

MODEL_1 = [(30, 0.04, 60), (100, 0.02, 100)]
ONE_LAYER = [CRUST, mantle({"from": 20, "to": 300, "step": 10}, 0.04, ALL_AZIMUTHS)]
ECH_EVENTS = {
    "ECH 2018": ("2018-08-28T22:35:13", 16.76, 146.87, 60),
    "STU 2001": ("2001-06-29T18:35:51", -19.52, -66.25, 274),
    "STU 2009": ("2009-11-14T19:44:29", -22.97, -66.64, 220),
}


def test_model_1_is_recovered_exactly(shared_data):
    summary = solve(shared_data / "model1" / "job.toml")
    assert (summary["models"], summary["events"]) == (6_350_400, {"rf": 18, "sks": 3})
    assert summary["verdict"] == "consistent"
    assert [parameters(summary["best"][name]) for name in ("rf", "sks", "joint")] == [MODEL_1] * 3


def test_model_2_is_inconsistent(shared_data):
    summary = solve(shared_data / "model2" / "job.toml")
    assert summary["verdict"] == "inconsistent"
    assert "not to be trusted" in summary["explanation"]
    assert parameters(summary["best"]["rf"]) == MODEL_1
    assert azimuth_error(summary["best"]["sks"], [40, 95]) <= 5


def test_aseaf_splits_as_published(shared_data):
    summary = solve(shared_data / "aseaf" / "sks.toml")
    (layer,) = summary["best"]["sks"]["layers"]
    assert 90 <= layer["azimuth"] <= 120
    assert 0.9 <= layer["delay"] <= 1.7
    assert summary["verdict"] is None
    assert summary["events"]["sks"] + len({entry["event"] for entry in summary["set_aside"]}) == 72


def test_the_receiver_functions_of_aseaf_are_called_noise(shared_data):
    summary = solve(shared_data / "aseaf" / "joint.toml")
    assert summary["verdict"] == "undetermined"
    assert "receiver functions cannot be told from noise" in summary["explanation"]
    assert summary["regions"]["sks"]["resolved"]


def with_its_one_row(source):
    files = {}
    summary = solve(source, files=files)
    (row,) = csv.DictReader(io.StringIO(files["splitting.csv"]))
    return summary, row


def test_cor_splits_as_sheba_finds(shared_data):
    summary, row = with_its_one_row(shared_data / "cor" / "job.toml")
    for layer in (*summary["best"]["sks"]["layers"], row):
        assert float(layer["azimuth"]) == pytest.approx(78, abs=10)
        assert float(layer["delay"]) == pytest.approx(1.65, abs=0.3)
    assert (row["phase"], row["null"]) == ("SKS", "0")


def ech_job(shared_data, folder, names, **records):
    origins = (ECH_EVENTS[name] for name in names)
    events = [Event(origins=[Origin(time=t, latitude=y, longitude=x, depth=z * 1e3)]) for t, y, x, z in origins]
    Catalog(events).write(folder / "events.xml", "QUAKEML")
    networks = [
        Network("G", [Station("ECH", 48.2163, 7.159, 580)]),
        Network("GE", [Station("STU", 48.7708, 9.195, 360)]),
    ]
    Inventory(networks).write(str(folder / "stations.xml"), "STATIONXML")
    files = {"waveforms": shared_data / "ech", "events": folder / "events.xml", "stations": folder / "stations.xml"}
    return job(grid=ONE_LAYER, records=files | records, rf=None, sks={})


def test_ech_splits_as_published(shared_data, tmp_path):
    summary, row = with_its_one_row(ech_job(shared_data, tmp_path, ["ECH 2018"], station="ECH"))
    for layer in (*summary["best"]["sks"]["layers"], row):
        assert 68 <= float(layer["azimuth"]) <= 90
        assert 1.0 <= float(layer["delay"]) <= 1.6
    assert row["null"] == "0"
    assert summary["regions"]["sks"]["resolved"]


@pytest.mark.parametrize(("name", "station"), [("ECH 2018", "ECH"), ("STU 2001", "STU"), ("STU 2009", "STU")])
def test_the_automatic_job_keeps_a_layer_for_one_split_record_and_none_for_a_null(shared_data, tmp_path, name, station):
    records = ech_job(shared_data, tmp_path, [name], station=station)["records"]
    chosen = prepared({"kind": "anisotropy", "records": records, "sks": {}}).selection().chosen
    found = [(layer.azimuth, layer.delay) for layer in chosen.model.layers if layer.anisotropy]
    assert found == [(pytest.approx(78, abs=10), pytest.approx(1.3, abs=0.3))] * (station == "ECH")


@pytest.mark.long
def test_noisy_receiver_functions_let_no_second_layer_in_at_aseaf(shared_data):
    table = {"kind": "anisotropy", "records": {"waveforms": shared_data / "aseaf" / "records"}}
    assert prepared(table).selection().chosen.name == "one mantle layer"


@pytest.mark.parametrize("name", ["STU 2001", "STU 2009"])
def test_stu_gives_nulls(shared_data, tmp_path, name):
    summary, row = with_its_one_row(ech_job(shared_data, tmp_path, [name], station="GE.STU"))
    assert (summary["regions"]["sks"]["resolved"], row["null"]) == (False, "1")
    assert "null" in summary["explanation"]


@pytest.mark.parametrize("name", ["bbsr", "z16a"])
def test_a_real_signal_is_not_called_noise_nor_explained(shared_data, name):
    summary = solve(real_job(shared_data, name))
    assert (summary["fit"]["rf"]["signal_p"] < 0.01, summary["layers_needed"], summary["quotable"]) == (
        True,
        None,
        False,
    )
    # Flat layers mimic BBSR's second harmonic, which is all that its status judges, but not the larger first.
    assert summary["fit"]["rf"]["status"] == {"bbsr": "explained", "z16a": "poor fit"}[name]
    assert summary["fit"]["rf"]["may_be_dip"]
    assert int(re.search(r"explain only (\d+)%", summary["explanation"])[1]) < 30


@pytest.mark.long
@pytest.mark.parametrize("name", ["crustal-fabric", "dipping-moho", "plunging-mantle"])
def test_an_earth_that_flat_mantle_layers_do_not_describe(shared_data, name):
    summary = solve(shared_data / "rough" / name / "paper.toml")
    assert ("may dip, or an axis may be tilted" in " ".join(summary["warnings"])) == (name != "crustal-fabric")
    assert summary["verdict"] == "undetermined" or name == "plunging-mantle"
    assert (summary["layers_needed"] is None, not summary["crust"]["resolved"]) == (name == "dipping-moho",) * 2


def test_two_stations_in_one_folder_are_refused(shared_data, tmp_path):
    with pytest.raises(InputError, match=r"several stations \(G.ECH, GE.STU\)"):
        solve(ech_job(shared_data, tmp_path, ECH_EVENTS))


def test_receiver_functions_of_pb01_agree_with_the_rf_package(shared_data):
    import rf

    names = {"waveforms": "example_data.mseed", "events": "example_events.xml", "stations": "example_inventory.xml"}
    files = {key: shared_data / "pb01" / name for key, name in names.items()}
    results = h5py.File.in_memory()
    solve(job(grid=ONE_LAYER, records=files, sks=None, rf={"distance": [30, 90], "min_snr": 0}), results)
    lags, ours = results["rf/lag"][()], results["rf/receiver_function"][()]
    events = results["rf/event"].asstr()[()].tolist()

    stream, correlations = obspy.read(files["waveforms"]), []
    station = obspy.read_inventory(files["stations"]).get_coordinates("CX.PB01..BHZ")
    size_errors = []
    for event in obspy.read_events(files["events"]):
        if (stats := rf.rfstats(station=station, event=event)) is None:
            continue
        theirs = rf.RFStream(stream.slice(stats.onset - 60, stats.onset + 110).copy())
        for trace in theirs:
            trace.stats.update(stats)
        theirs.detrend().filter("highpass", freq=0.02, corners=2, zerophase=True).trim2(-25, 90, "onset").taper(
            None, max_length=5
        )
        # rf's Gaussian is exp(−f²/2g²), so a = 1 is g = 1/(π√2).
        theirs.rf(rotate="NE->RT", deconvolve="waterlevel", waterlevel=0.01, gauss=1 / (np.pi * 2**0.5), nfft=2048)
        for mine, component in zip(ours[events.index(str(stats.event_time)[:19])], "RT", strict=True):
            (trace,) = theirs.select(component=component)
            other = np.interp(lags, trace.times(reftime=stats.onset), trace.data)
            correlations.append(np.corrcoef(mine, other)[0, 1])
            size_errors.append(abs(np.std(mine) / np.std(other) - 1))
    assert len(correlations) == 14
    # The packages prepare the records in their own ways, which shows in one transverse trace.
    assert (np.median(size_errors) < 0.03, sorted(size_errors)[-2] < 0.1, max(size_errors) < 0.17) == (True,) * 3
    assert min(correlations) > 0.9
    assert np.median(correlations) > 0.98
