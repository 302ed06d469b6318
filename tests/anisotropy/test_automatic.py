import csv
import json
import os
import tomllib
from dataclasses import replace

import numpy as np
import pytest

import seisgrid
from seisgrid.anisotropy import kind
from seisgrid.anisotropy.analysis.distribution import axial_difference
from seisgrid.anisotropy.profile.backgrounds import stated_background
from seisgrid.anisotropy.selection.choice import select_model
from seisgrid.anisotropy.selection.chosen_job import job_text
from seisgrid.errors import InputError
from tests.support.automatic import automatic, holds, prepared, small_automatic
from tests.support.jobs import CRUST, command, mantle, solve, write
from tests.support.records import events_and_streams, write_sac
from tests.support.runs import summary_of

ONE_LAYER = [CRUST, mantle(110, 0.04, 64)]


@pytest.mark.long
@pytest.mark.parametrize("name", ["crustal-fabric", "dipping-moho", "plunging-mantle", "thick-crust"])
def test_each_rough_station_finds_its_own_earth_and_no_more(shared_data, name):
    truth = json.loads((shared_data / "rough" / name / "truth.json").read_text())["layers"]
    summary = prepared(shared_data / "rough" / name / "job.toml").summary()
    found, ranges = summary["model"]["layers"], {each["layer"]: each for each in summary["ranges"]}
    assert (summary["quotable"], summary["fixed"], len(found)) == (True, [], len(truth))
    assert summary["layers_needed"] == sum("anisotropy" in layer for layer in truth)
    for number, (layer, true) in enumerate(zip(found, truth, strict=True), 1):
        assert set(layer) == set(true)
        assert layer.get("anisotropy", 0) >= 0
        for key, most in {"azimuth": 5, "plunge": 5, "strike": 5, "dip": 1, "thickness": 3}.items():
            if key in true:
                assert layer[key] == pytest.approx(true[key], abs=most)
                period = 360 if key in ("azimuth", "strike") else None
                assert [holds(ranges[number][key], each[key], period) for each in (layer, true)] == [True, True]


@pytest.mark.long
def test_a_buried_layer_is_one_layer_under_a_lid():
    truth = [CRUST, mantle(50), mantle(80, 0.05, 140)]
    chosen = prepared(automatic(truth, p_events=40, noise=0.01)).selection().chosen
    assert chosen.name == "one mantle layer"
    assert [layer.thickness for layer in chosen.model.layers] == pytest.approx([40, 50, 80], abs=5)


@pytest.mark.long
def test_a_guessed_moho_moves_and_needs_no_layer_to_stand_in_for_it():
    station = prepared(small_automatic())
    seen = replace(station.seen, crust=replace(station.seen.crust, doubt="several crusts fit alike"))
    guessed = stated_background(station.job.grid())
    assert guessed.layers[0].thickness == 35
    chosen = select_model(seen, guessed).chosen
    assert (chosen.name, chosen.model.layers[0].thickness) == ("one tilted layer", pytest.approx(40, abs=2))


@pytest.mark.long
def test_a_fast_mantle_under_a_sheared_crust_is_put_forward_and_the_slow_one_is_named():
    crust = [{**CRUST, "thickness": 25}, {**CRUST, "thickness": 15, "anisotropy": 0.08, "azimuth": 50, "plunge": 35}]
    selection = prepared(automatic([*crust, mantle(100, 0.04, 120)], 3, 50)).selection()
    below = selection.chosen.model.layers[-1]
    assert (below.anisotropy > 0, axial_difference(below.azimuth, 120) < 6, selection.is_unique) == (True,) * 3
    assert "a slow axis in the second anisotropic layer" in [each.name for each in selection.rivals]


def test_one_sks_event_gives_an_axis_and_a_delay_but_no_thickness():
    table = automatic(ONE_LAYER, sks={})
    table["synthetic"] |= {"p_back_azimuths": [0], "sks_back_azimuths": [20], "noise": 0.005}
    summary = solve(table)
    (ranges,) = summary["ranges"]
    assert (summary["ladder"]["chosen"], summary["quotable"]) == ("one mantle layer", True)
    assert holds(ranges["azimuth"], 64, 180)
    assert holds(ranges["delay"], 110 * 0.04 / 4.5)
    assert np.ptp(ranges["thickness"]) > 80


def test_real_splitting_is_kept_though_one_region_holds_most_of_it_and_shuffled_is_not(shared_data):
    station = prepared({"kind": "anisotropy", "records": {"waveforms": shared_data / "aseaf" / "records"}, "sks": {}})
    chosen, sks = station.selection().chosen, station.seen.sks
    assert chosen.name == "one mantle layer"
    # SplitLab's median is 112°.
    assert axial_difference(chosen.model.layers[-1].azimuth, 112) < 10
    shuffled = replace(sks, back_azimuths=np.random.default_rng(0).uniform(0, 360, len(sks.radial)))
    assert not replace(station, seen=replace(station.seen, sks=shuffled)).summary()["quotable"]


@pytest.mark.long
def test_fourteen_real_events_put_no_model_forward(shared_data):
    summary = prepared(shared_data / "kaapvaal" / "job.toml", "SA70").summary()
    assert (summary["events"]["rf"], summary["quotable"]) == (14, False)
    assert "Model: none is put forward" in "\n".join(kind.headline(summary))


@pytest.mark.long
def test_bermuda_has_one_model_whatever_the_kernels_build(shared_data, tmp_path):
    models = []
    for build in ("", "portable"):
        environment = {**os.environ, "SEISGRID_KERNEL": build}
        done = command("run", shared_data / "bbsr" / "job.toml", "--out", tmp_path / f"run{build}", env=environment)
        assert done.returncode == 0, done.stderr
        models.append(summary_of(tmp_path / f"run{build}")["model"]["layers"])
    for one, other in zip(*models, strict=True):
        assert one == pytest.approx(other, abs=1)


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


def test_the_written_job_keeps_any_text():
    table = {
        "kind": "anisotropy",
        "records": {"waveforms": ['a"\\\n\x7f', "é[1]"]},
        "layer": [{"azimuth": {"from": 0}}],
    }
    assert tomllib.loads(job_text(table, "isotropic", False)) == table
