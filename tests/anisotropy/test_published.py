"""Published splitting: its tables, and what its rows say of a station."""

import csv
import io
import json
from math import inf, isnan

import numpy as np
import pytest

from seisgrid.anisotropy.analysis.event_splitting import measure_splitting
from seisgrid.anisotropy.job import SksSection
from seisgrid.anisotropy.observations.sks_windows import sks_data
from seisgrid.errors import InputError
from seisgrid.formats.splitting.reader import Measurement, read_measurements
from tests.anisotropy.test_splitting import split
from tests.support.faults import observed
from tests.support.jobs import ALL_AZIMUTHS, CRUST, azimuth_error, job, mantle, solve

SPLITLAB = """Splitting results
--------
  date  sta  phase  baz  inc  filter  phi_RC  dt_RC  phi_SC  dt_SC  phi_EV  dt_EV  quality  null?  Remark
2011.240   ABC  SKKS  25.50 11.70 [0.02 0.2]  70.00  1.30   78< 83 <-92   1.2< 1.4 <1.6  79.0  1.3  good  No  a, b
2012.021   ABC   PKS 299.30  7.60 [ 0.07 0.2 ]  -7.00  0.10  -Inf < -21 < Inf  0.0 < 0.1 < Inf  6.0  2.2  9.6  fair  Yes
"""
STACKSPLIT = """ sta nsurf ndf  minbaz  maxbaz  meanbaz  mindis  maxdis  meandis  phi  dt  method  surfin  Remark
 ABC  3   40   70.0  76.0  72.5   95.0  99.0  97.0   10 <  20 <  30   0.8 < 1.0 < 1.2   WS  ME   2011.24 (SKS)
 ABC  9   90   20.0 260.0 140.5   95.0  99.0  97.0   10 <  20 <  30   0.8 < 1.0 < 1.2   RH  EV
 ABC  3  70.0  76.0  72.5  95.0  99.0  97.0  none  25  0.9  10 < 20 < 30  0.8 < 1.0 < 1.2  21.0  1.0  good  No
"""
ONE_LAYER = [CRUST, mantle({"from": 20, "to": 240, "step": 20}, 0.04, ALL_AZIMUTHS)]
MEANS = "id|Station|Latitude|Longitude|phi|dt|refID|Phase|pmax|pmin|dtmax|dtmin|remark\n"
# SKS, being oblique, measures 1.15 s in 120 km of 4%.
MEANS += "1|AAA|-30.9|23.9|318.0|1.15|58|SKS|8.0||0.12||\n2|BBB|-29.9|20.9|332.0|0.0|58|SKS|20.0||0.1||\n"


@pytest.fixture
def table(tmp_path):
    def written(text, name="table.txt"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


def tables_alone(path, grid=ONE_LAYER, **sks):
    whole = job(grid=grid, rf=None, sks={"measurements": path, **sks})
    return {key: value for key, value in whole.items() if key != "synthetic"}


@pytest.mark.parametrize("separator, mark", [(" ", "."), (",", "."), (";", ","), ("\t", ",")])
def test_splitlab_is_read_as_written_and_as_a_spreadsheet_saves_it(table, separator, mark):
    text = SPLITLAB.replace("2011.240", "2011.24").replace("-Inf", "#NAME?").replace(".", mark)
    (one, null), _ = read_measurements(table("\n".join(separator.join(line.split()) for line in text.split("\n"))))
    assert (one.station, one.event, one.phase, one.back_azimuth, one.null) == ("ABC", "2011.240", "SKKS", 25.5, False)
    assert (one.azimuth, one.azimuth_error, one.delay, one.delay_error) == pytest.approx((83, 5, 1.4, 0.2))
    assert (null.null, null.quality, null.azimuth_error, null.delay_error) == (True, "fair", inf, inf)


def test_a_stack_has_a_back_azimuth_only_if_its_events_share_one(table):
    rows, _ = read_measurements(table(STACKSPLIT))
    assert [(row.is_mean, row.azimuth, row.azimuth_error) for row in rows] == [
        (False, 20, 10),
        (True, 20, 10),
        (False, 20, 10),
    ]


@pytest.mark.parametrize(
    "text, cause",
    [
        (SPLITLAB.replace(" 25.50", ""), "line 4: is not a row of SplitLab's"),
        ("baz,phi,dt\n10,20,1200\n", "line 2: `dt` is 1200"),
        ("baz,phi,dt,null\n10,20,1,perhaps\n", "Write yes for a null"),
        ("evt_backaz,phi,dt\n10,20,1\n", "name it `back_azimuth`"),
        ("baz,phi,dt,null_flag\n10,20,1,1\n", "name it `null`"),
        (MEANS, 'Choose one with station = "AAA" in .sks.'),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(table, text, cause):
    with pytest.raises(InputError, match=cause):
        solve(tables_alone(table(text)))


def test_an_error_of_0_is_none_and_an_unresolved_window_is_set_aside(table):
    path = table("baz,phi,phi_err,dt,dt_err,result\n200,65,0,1,0,split\n290,20,90,3,4,unresolved\n")
    assert isnan(read_measurements(path)[0][0].delay_error)
    assert [use.used for use in observed(tables_alone(path)).uses] == [True, False]


def test_a_row_gives_back_the_intensity_and_the_noise_of_the_record_that_it_was_measured_on():
    records = split([75, 5, 160, 280, 20, 100], 40, 1.2, 0.08)
    found, of_records = measure_splitting(records)
    rows = [
        Measurement("", "", "", baz, **vars(each.layer)) for baz, each in zip(records.back_azimuths, found, strict=True)
    ]
    again, average = measure_splitting(sks_data([], SksSection.model_validate({}), 80, rows))
    assert [each.intensity for each in again] == pytest.approx([each.intensity for each in found], abs=0.25)
    assert (
        0.6
        < np.median([one.intensity_error / other.intensity_error for one, other in zip(again, found, strict=True)])
        < 1.5
    )
    assert abs(average.azimuth - 40) <= average.azimuth_error < 1.5 * of_records.azimuth_error


def test_rows_join_the_records_and_their_errors_weigh_them(table):
    path = table("baz,phi,phi_err,dt,dt_err,phase\n200,65,5,1,0.1,SKS\n290,65,25,1,0.7,PKS\n40,65,5,1,0.1,ScS\n")
    seen = observed(job(rf=None, synthetic={"p_back_azimuths": 0}, sks={"measurements": path}))
    assert seen.sks.is_recorded.tolist() == [True] * 3 + [False] * 2
    assert [use.back_azimuth for use in seen.used("sks")] == seen.sks.back_azimuths.tolist()
    assert seen.sks.weights[3] > 3 * seen.sks.weights[4]
    assert "no core phase" in seen.uses[-1].note


@pytest.mark.long
def test_a_survey_of_means_gives_each_sum_and_never_layers(table):
    path, files = table(MEANS), {}
    solve({"kind": "anisotropy", "sks": {"measurements": path}, "stations": {"codes": "AAA"}}, files=files)
    chosen = json.loads(files["stations/AAA/summary.json"])
    assert (chosen["ladder"]["chosen"], chosen["quotable"]) == ("one mantle layer", True)
    assert not any("sks-fit" in name for name in files)
    (row,) = csv.DictReader(io.StringIO(files["stations/AAA/splitting.csv"].decode()))
    assert (row["back_azimuth"], row["azimuth"], row["delay"], row["source"]) == ("", "138", "1.15", "table")
    one = solve(tables_alone(path, station="AAA"))
    (layer,) = one["best"]["sks"]["layers"]
    assert (one["latitude"], one["quotable"]) == (-30.9, True)
    assert (layer["azimuth"], layer["thickness"]) == (140, 120)
    assert solve(tables_alone(path, station="BBB"))["fit"]["sks"]["status"] == "no signal"
    two = solve(tables_alone(path, [CRUST, *[mantle(90, 0.04, ALL_AZIMUTHS)] * 2], station="AAA"))
    assert (two["layers_needed"], two["quotable"]) == (1, False)


@pytest.mark.long
def test_model_1s_table_gives_model_1_unless_it_is_turned(table):
    solve(job(rf=None, synthetic={"p_back_azimuths": 0}), files=(files := {}))
    rows = list(csv.DictReader(io.StringIO(files["splitting.csv"])))

    def beside_receiver_functions(turn):
        turned = [{**row, "azimuth": str(float(row["azimuth"]) + turn)} for row in rows]
        text = "\n".join(map(",".join, [rows[0], *(row.values() for row in turned)]))
        return solve(job(sks={"measurements": table(text), "use_records": False}))

    summary = beside_receiver_functions(0)
    assert (summary["verdict"], azimuth_error(summary["best"]["joint"], (30, 100))) == ("consistent", 0)
    assert beside_receiver_functions(60)["verdict"] != "consistent"


def test_every_published_table_is_read_whole(shared_data):
    counts = {}
    for path in [*(shared_data / "splitting-tables").iterdir(), *(shared_data / "aseaf").glob("*.dat")]:
        for row in read_measurements(path)[0]:
            assert not isnan(row.azimuth + row.delay + row.delay_error)
            key = "means" if row.is_mean else row.station
            counts[key] = (counts.get(key, (0, 0))[0] + 1, counts.get(key, (0, 0))[1] + row.null)
    assert counts == {
        "BFO": (295, 238),
        "KEF": (233, 65),
        "VAF": (63, 36),
        "FIA1": (83, 0),
        "ASEAF": (22, 4),
        "means": (85, 19),
    }


def test_aseafs_table_gives_the_layer_of_its_records(shared_data):
    (layer,) = solve(tables_alone(shared_data / "aseaf" / "splitresults*.dat"))["best"]["sks"]["layers"]
    assert (layer["azimuth"], layer["delay"]) == (pytest.approx(105, abs=10), pytest.approx(1.13, abs=0.4))
