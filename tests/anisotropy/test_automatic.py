import csv
import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest

import seisgrid
from seisgrid.anisotropy import kind
from seisgrid.anisotropy.analysis.distribution import axial_difference
from seisgrid.anisotropy.ladder.chosen_job import job_text
from seisgrid.anisotropy.ladder.climber import MANTLE
from seisgrid.errors import InputError
from tests.support.jobs import CRUST, document_of, mantle, solve, write
from tests.support.ladders import automatic, climbed, prepared, small_automatic
from tests.support.records import events_and_streams, write_sac

ONE_LAYER = [CRUST, mantle(110, 0.04, 64)]


@pytest.mark.long
@pytest.mark.parametrize("name", ["crustal-fabric", "dipping-moho", "plunging-mantle", "thick-crust"])
def test_each_rough_station_finds_its_own_earth_and_no_more(shared_data, name):
    truth = json.loads((shared_data / "rough" / name / "truth.json").read_text())["layers"]
    found = climbed(*prepared(shared_data / "rough" / name / "job.toml")).chosen.model.layers
    assert len(found) == len(truth)
    for layer, true in zip(found, truth, strict=True):
        assert [bool(getattr(layer, key)) for key in ("anisotropy", "plunge", "dip")] == [
            key in true for key in ("anisotropy", "plunge", "dip")
        ]
        assert layer.anisotropy >= 0
        assert axial_difference(layer.azimuth, true.get("azimuth", 0), 360 if layer.plunge else 180) < 10
        assert abs(layer.plunge - true.get("plunge", 0)) < 10
        assert abs(layer.dip - true.get("dip", 0)) < 3
        assert axial_difference(layer.strike, true.get("strike", 0), 360) < 15


@pytest.mark.long
def test_a_buried_layer_is_one_layer_under_a_lid():
    truth = [CRUST, mantle(50), mantle(80, 0.05, 140)]
    chosen = climbed(*prepared(automatic(truth, p_events=40, noise=0.01)), stages=["mantle"]).chosen
    assert chosen.name == "one mantle layer"
    assert [layer.thickness for layer in chosen.model.layers] == pytest.approx([40, 50, 80], abs=5)


def test_receiver_functions_with_no_signal_open_no_higher_stage():
    seen, background = prepared(automatic([CRUST], p_events=30))
    other, _ = prepared(automatic([CRUST, {**mantle(150, 0.06, 40), "plunge": 30}], sks={}))
    assert [rung.name for rung in climbed(replace(seen, sks=other.sks), background).rungs] == list(MANTLE)


@pytest.mark.long
def test_a_guessed_moho_moves_and_needs_no_layer_to_stand_in_for_it():
    table = small_automatic()
    table["rf"]["gauss"] = 0.7
    seen, background = prepared(table)
    assert (bool(seen.crust.doubt), background.layers[0].thickness) == (True, 35)
    chosen = climbed(seen, background, ["mantle", "tilt"]).chosen
    assert (chosen.name, chosen.model.layers[0].thickness) == ("one tilted layer", pytest.approx(40, abs=2))


def test_one_sks_event_is_judged_by_its_fit_alone():
    table = automatic(ONE_LAYER, sks={})
    table["synthetic"] |= {"sks_back_azimuths": [20], "noise": 0.005}
    ladder = climbed(*prepared(table))
    assert (ladder.holds_out, ladder.chosen.name) == (False, "one mantle layer")
    assert axial_difference(ladder.chosen.model.layers[-1].azimuth, 64) < 10


def test_real_splitting_is_kept_though_one_region_holds_most_of_it_and_shuffled_is_not(shared_data):
    records = {"waveforms": shared_data / "aseaf" / "records"}
    seen, background = prepared({"kind": "anisotropy", "records": records, "sks": {}})
    chosen = climbed(seen, background, ["mantle"]).chosen
    assert (chosen.name, chosen.gain < 1.5 * chosen.error) == ("one mantle layer", True)
    # SplitLab's median is 112°.
    assert axial_difference(chosen.model.layers[-1].azimuth, 112) < 10
    shuffled = replace(seen.sks, back_azimuths=np.random.default_rng(0).uniform(0, 360, len(seen.sks.radial)))
    assert climbed(replace(seen, sks=shuffled), background, ["mantle"]).chosen.name == "isotropic"


@pytest.mark.long
def test_a_survey_of_sks_alone_and_the_job_that_it_writes(tmp_path):
    events = {"p_back_azimuths": [10], "sks_back_azimuths": list(range(5, 180, 22)), "noise": 0.01}
    records = tmp_path / 'rec"ords [1]'
    for code, truth, latitude in (("ONE", ONE_LAYER, 10), ("ISO", [CRUST], 11)):
        write_sac(records / code, events_and_streams(truth, station=code, place=(latitude, 20), **events))
    job = write(tmp_path / "job.toml", {"kind": "anisotropy", "records": {"waveforms": records.name}, "stations": {}})
    summary = seisgrid.run(job, tmp_path / "run", workers=1)
    isotropic, layered = summary["stations"].values()
    assert (isotropic["rung"], isotropic["resolved"], isotropic["layers_needed"]) == ("isotropic", False, 0)
    assert not any("anisotropy" in layer for layer in isotropic["model"]["layers"])
    assert (layered["rung"], layered["resolved"]) == ("one mantle layer", True)
    assert axial_difference(layered["model"]["layers"][-1]["azimuth"], 64) < 5
    assert any(
        each.startswith("One data type is left out. rf: ") and "Remove" not in each for each in layered["warnings"]
    )
    rows = csv.DictReader((tmp_path / "run" / "stations.csv").read_text().splitlines())
    assert [row["rung"] for row in rows] == ["isotropic", "one mantle layer"]
    again = solve((tmp_path / "run" / layered["report"]).with_name("chosen.toml"))
    assert again["best"]["sks"]["layers"][0]["azimuth"] == layered["best"]["sks"]["layers"][0]["azimuth"]


def test_records_that_give_neither_type_are_refused_with_both_reasons(tmp_path):
    write_sac(tmp_path / "records", events_and_streams(p_back_azimuths=[10, 20], sks_back_azimuths=[15])[:2])
    job = write(tmp_path / "job.toml", {"kind": "anisotropy", "records": {"waveforms": "records"}})
    with pytest.raises(InputError, match=r"rf: too little back-azimuth coverage.*sks: no event gives a usable window"):
        seisgrid.run(job, tmp_path / "run", workers=1)


def test_the_usual_eta_makes_another_job_when_it_is_stated():
    plain, stated = (
        kind.identify(document_of(automatic(ONE_LAYER, **tables))) for tables in ({}, {"medium": {"eta": 1.03}})
    )
    assert (plain.settings["eta"], stated.settings["eta"]) == ("elliptical", 1.03)


def test_the_written_job_keeps_any_text():
    table = {
        "kind": "anisotropy",
        "records": {"waveforms": ['a"\\\n\x7f', "é[1]"]},
        "layer": [{"azimuth": {"from": 0}}],
    }
    assert tomllib.loads(job_text(table, "isotropic", False)) == table
