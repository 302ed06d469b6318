"""Many stations in one job."""

import csv
from unittest import mock

import pytest
import xarray

import seisgrid
from seisgrid.anisotropy import kind
from seisgrid.anisotropy.output.survey import Survey
from tests.support.browser import view
from tests.support.jobs import CRUST, MODEL_1, MODEL_2, job, mantle, parameters, solve, write
from tests.support.records import events_and_streams, write_sac

THIN = [{**CRUST, "thickness": 28, "vs": 3.5}, mantle(40, 0.05, 150), mantle(120, 0.02, 45)]


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """Four stations astride the date line; the last has events from one side only."""
    folder = tmp_path_factory.mktemp("network")
    for code, truth, place, options in (
        ("NA", MODEL_1, (-17.0, 179.0), {}),
        ("007", THIN, (-18.0, -179.5), {}),
        ("=1+1", MODEL_2, (-16.0, 178.0), {}),
        ("BAD", MODEL_1, (-18.5, 178.2), {"p_back_azimuths": [10, 20, 30]}),
    ):
        records = write_sac(folder, events_and_streams(truth, station=code, place=place, **options))
    return records


@pytest.mark.long
def test_each_station_gets_its_answer_and_a_bad_one_stops_nothing(network, tmp_path):
    (tmp_path / "crusts.csv").write_text("Station;Moho (km)\n007;28,0\nNA;40\nOTHER;50\n")
    stations = {"crusts": "crusts.csv", "crust": {"XX.007": {"vs": [3.4, 3.5]}}}
    run = tmp_path / "run"
    summary = seisgrid.run(
        write(tmp_path / "job.toml", job(records=network, stations=stations)), run, block_size=50 * 1296
    )
    assert parameters(summary["stations"]["XX.007"]["best"]["joint"]) == [(150, 0.05, 40), (45, 0.02, 120)]
    assert summary["explanation"] == "3 stations inverted: consistent at 2, inconsistent at 1."
    assert [warning[:34] for warning in summary["warnings"]] == [
        "XX.BAD cannot be inverted. rf: too",
        "The table has no crust for XX.=1+1",
    ]
    alone = solve(job(records={**network, "station": "NA"}))
    assert summary["stations"]["XX.NA"]["best"] == alone["best"]

    with (run / "stations.csv").open() as stream:
        rows = {row["station"]: row for row in csv.DictReader(stream)}
    verdicts = {"XX.007": "consistent", "XX.=1+1": "inconsistent", "XX.BAD": "failed", "XX.NA": "consistent"}
    assert {code: row["verdict"] for code, row in rows.items()} == verdicts
    assert (rows["XX.NA"]["layer3_azimuth"], "coverage" in rows["XX.BAD"]["note"]) == ("100", True)
    assert float(rows["XX.007"]["crust_min_km"]) <= 28 <= float(rows["XX.007"]["crust_max_km"])
    assert (rows["XX.BAD"]["rf_events"], float(rows["XX.BAD"]["peak_km"])) == ("3", pytest.approx(40, abs=2))
    assert (rows["XX.NA"]["sensor_corrected"], float(rows["XX.NA"]["sks_delay"])) == ("0", alone["splitting"]["delay"])
    assert all((run / station["report"]).exists() for station in summary["stations"].values())
    assert set(view(run / "report.html", tmp_path)["images"]) == {"station-map", "moho"}
    with xarray.open_datatree(run / "results.h5", engine="h5netcdf") as results:
        assert results["stations/XX.007"].c_rf.sizes["layer1_vs"] == 2


def test_a_dip_that_splits_no_sks_is_an_answer_in_the_table():
    moho = {"layer": 1, "thickness": 40.0, "strike": 20.0, "dip": 15.0}
    station = dict.fromkeys(("latitude", "longitude", "chance_agreement", "crust", "sensor")) | {
        "station": "XX.A",
        "models": 729,
        "events": {"rf": 70, "sks": 12},
        "verdict": "undetermined",
        "reason": "no signal",
        "fit": {"rf": {"status": "explained"}, "sks": {"status": "no signal"}},
        "best": {"joint": {"layers": [], "isotropic_layers": [moho]}},
        "model": {"layers": [{"thickness": 40.0, "strike": 20.0, "dip": 15.0}]},
        "ranges": [{"layer": 1, "dip": [14, 16]}],
        "ladder": {"chosen": "a dipping Moho"},
        "layers_needed": 0,
        "quotable": True,
        "not_quotable_as": None,
        "warnings": [],
    }
    survey = Survey(["XX.A"], [], outputs := mock.Mock())
    survey.add(station)
    assert kind.headline(survey.finish())[0] == "XX.A: undetermined, a base at 40 km striking 20° and dipping 15°"
    (row,) = csv.DictReader(outputs.add_file.call_args.args[1].splitlines())
    assert [row[key] for key in ("resolved", "layer1_strike", "layer1_dip")] == ["1", "20", "15"]


@pytest.mark.parametrize(
    ("stations", "words"),
    [
        (None, "several stations"),
        ({"codes": ["BAD"]}, "no station can be inverted. XX.BAD: rf: too little"),
        ({"codes": ["NA", "ZZ*"]}, "no file holds 'ZZ*'"),
        ({"crust": {"N": {"thickness": 30}}}, "no station is 'N'"),
        ({"crust": {"NA": {"vs": 6.3}}}, "crust of XX.NA: layer[1]: vp = 6.4 with vs = 6.3 is an impossible"),
    ],
)
def test_mistakes_are_named(network, tmp_path, stations, words):
    with pytest.raises(seisgrid.InputError) as caught:
        step = seisgrid.run if "inverted" in words else seisgrid.split
        step(write(tmp_path / "job.toml", job(records=network, stations=stations)), tmp_path / "run")
    assert words in str(caught.value)
