"""The crust from the data."""

import numpy as np
import pytest

import seisgrid
from seisgrid.anisotropy.observations.crust.comparison import crust_under
from seisgrid.anisotropy.observations.data.prepared import inner_peak
from tests.support.faults import observed, turned
from tests.support.jobs import CRUST, MODEL_1, job, mantle, parameters, solve, write
from tests.support.real import crust_inputs
from tests.support.records import events_and_streams, write_sac

EVENTS = {"p_distances": [35, 50, 65, 80], "noise": 0.005}
THICK = {**CRUST, "thickness": 47.3, "vs": 3.5}


def crust_of(*layers, **synthetic):
    return observed(job(list(layers), synthetic=EVENTS | synthetic, sks=None)).crust


@pytest.mark.parametrize(("thickness", "vs"), [(24.6, 3.8), (47.3, 3.5), (63.1, 3.6)])
def test_a_flat_crust_is_found(thickness, vs):
    crust = crust_of({**CRUST, "thickness": thickness, "vs": vs}, mantle(150))
    assert (crust.doubt, crust.sediment, crust.disagrees) == ("", None, True)
    assert crust.thickness_range[0] <= thickness <= crust.thickness_range[1]
    assert crust.vp_vs == pytest.approx(6.4 / vs, abs=0.02)


@pytest.mark.parametrize(("thickness", "vp", "vs"), [(0.15, 1.9, 0.4), (0.6, 2.1, 0.7), (2.0, 3.0, 1.3)])
def test_sediment_is_found_and_seen_through(thickness, vp, vs):
    crust = crust_of(
        {"thickness": thickness, "vp": vp, "vs": vs, "density": 2.1}, {**CRUST, "thickness": 35}, mantle(150)
    )
    assert crust.sediment.two_way_time == pytest.approx(2 * thickness / vs, rel=0.1)
    assert (crust.doubt, np.ptp(crust.thickness_range) < 8) == ("", True)
    assert crust.thickness_range[0] <= 35 + thickness <= crust.thickness_range[1]
    assert crust.vp_vs_range[0] <= 1.73 <= crust.vp_vs_range[1]


@pytest.mark.parametrize(
    "layers",
    [
        [mantle(150)],
        [{**CRUST, "thickness": 8}, mantle(150)],
        [{"thickness": 6, "vp": 6.2 + 0.16 * n, "vs": 3.6 + 0.08 * n, "density": 2.8 + 0.04 * n} for n in range(12)],
    ],
    ids=["none", "oceanic", "gradual"],
)
def test_a_crust_that_the_stack_cannot_see_is_not_resolved(layers):
    crust = crust_of(*layers)
    assert (bool(crust.doubt), crust.disagrees) == (True, False)


def test_the_gaussian_of_the_job_does_not_change_the_crust():
    broad, sharp = (
        observed(job([THICK], synthetic=EVENTS, sks=None, rf={"gauss": gauss})).crust for gauss in (0.5, 2.5)
    )
    assert (broad.doubt, broad.thickness) == ("", pytest.approx(47.3, abs=0.3))
    assert broad.stack == pytest.approx(sharp.stack, abs=1e-3)


def test_the_crust_is_measured_with_the_sensor_corrected(tmp_path):
    records = write_sac(tmp_path, turned(events_and_streams([THICK], p_distances=[40, 75])[:18], 130))
    crust = observed(job(grid=[CRUST, mantle(80, 0.04, 30)], records=records, sks=None)).crust
    assert (crust.doubt, crust.thickness) == ("", pytest.approx(47.3, abs=0.5))


def test_a_peak_on_the_edge_is_no_result():
    crust = crust_of({**CRUST, "thickness": 15.5}, mantle(150))
    assert "peaks at the edge" in crust.doubt
    assert (crust.thickness > 16.25, crust.vp_vs > 1.56, crust.thickness_range[0]) == (True, True, 16)
    assert inner_peak(np.add.outer(np.arange(9.0), np.arange(11.0))) == (4, 5)


def test_the_ranges_span_a_rival_peak(tmp_path):
    thin, thick = (
        events_and_streams([each], p_distances=[40, 75])[:18] for each in ({**THICK, "thickness": 33}, THICK)
    )
    records = write_sac(tmp_path, thin[:9] + thick[9:])
    crust = observed(job(grid=[CRUST, mantle(80, 0.04, 30)], records=records, sks=None)).crust
    assert (crust.doubt, crust.thickness_range[0] <= 33, crust.thickness_range[1] >= 47) == (
        "several crusts fit alike",
        True,
        True,
    )


def test_a_dipping_moho_is_not_taken_for_a_flat_one():
    assert "dipping Moho" in crust_of({**CRUST, "strike": 70, "dip": 15}).doubt


def test_mmpy_has_the_crust_of_rfpy_though_p_and_ps_vary_with_direction(shared_data):
    crust = crust_under(*crust_inputs(shared_data / "mmpy" / "job.toml")["MMPY"])
    assert (crust.doubt, crust.thickness, crust.vp_vs) == ("", pytest.approx(34, abs=3), pytest.approx(1.74, abs=0.05))


def test_a_wrong_crust_is_blamed_and_the_measured_one_mends_it():
    truth = [THICK, *MODEL_1[1:]]
    wrong, mended = (
        solve(job(truth, synthetic=EVENTS | {"noise": 0.002}, crust={"use": use})) for use in ("job", "measured")
    )
    assert (wrong["verdict"], wrong["reason"], "crust is not the one" in wrong["explanation"]) == (
        "undetermined",
        "poor fit",
        True,
    )
    assert "disagrees with the data: H-κ stacking finds 47" in " ".join(wrong["warnings"])
    assert (mended["verdict"], mended["crust"]["applied"], mended["warnings"]) == ("consistent", True, [])
    assert parameters(mended["best"]["joint"]) == [(30, 0.04, 60), (100, 0.02, 100)]


@pytest.mark.long
def test_each_station_of_a_survey_takes_its_own(tmp_path, monkeypatch):
    for code, crust in (("A", CRUST), ("B", THICK)):
        records = write_sac(
            tmp_path, events_and_streams([crust, mantle(80, 0.04, 30)], station=code, p_distances=[40, 75])[:18]
        )
    grid = [{**CRUST, "thickness": 30}, mantle([60, 80], 0.04, [0, 30, 60])]
    summary = seisgrid.run(
        write(tmp_path / "job.toml", job(grid=grid, records=records, sks=None, stations={}, crust={"use": "measured"})),
        tmp_path / "run",
        workers=1,
    )
    assert [each["crust"]["thickness"] for each in summary["stations"].values()] == pytest.approx([40, 47.3], abs=0.5)
    assert [parameters(each["best"]["rf"]) for each in summary["stations"].values()] == [[(30, 0.04, 80)]] * 2


def test_the_stack_agrees_with_seispy_on_the_same_receiver_functions(shared_data):
    from seispy.hk import hkstack

    found = observed(shared_data / "rough" / "thick-crust" / "paper.toml")
    checks, crust = found.rf_diagnostics, found.crust
    thicknesses, ratios = np.arange(20, 50.01, 0.1), np.arange(1.6, 2.001, 0.01)
    # The stored traces end at 30 s, which holds the multiples of this crust.
    traces = np.pad(checks.traces[:, 0], ((0, 0), (0, 200)))
    stack = hkstack(traces, -checks.times[0], 0.1, checks.slownesses, thicknesses, ratios, 6.4, (0.6, 0.3, 0.1))[2]
    column, row = np.unravel_index(np.argmax(stack), stack.shape)
    assert (crust.thickness, crust.vp_vs) == (
        pytest.approx(thicknesses[row], abs=0.5),
        pytest.approx(ratios[column], abs=0.02),
    )
    assert (crust.thickness, crust.vp_vs) == (pytest.approx(46, abs=2), pytest.approx(6.4 / 3.5, abs=0.04))
