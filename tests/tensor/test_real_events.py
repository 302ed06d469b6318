"""Regional events against their published solutions. `benchmarks.tensor_events` runs all of them, with ranges."""

import pytest

from tests.support.events import EVENTS
from tests.support.jobs import solve

pytestmark = pytest.mark.long
NO_RANGES = {"uncertainty": {"models": 0}}


def test_byrons_filtered_records_need_no_band_window_or_depth(shared_data):
    event = EVENTS["byron"]
    summary = solve(event.job(shared_data, is_automatic=True) | NO_RANGES)
    assert summary["status"] == "resolved"
    assert event.angle(summary) < 20
    assert summary["mw"] == pytest.approx(event.mw, abs=0.2)


def test_an_explosion_seen_from_afar_has_an_isotropic_part(shared_data):
    summary = solve(EVENTS["dprk-test"].job(shared_data) | {"uncertainty": {"models": 8}})
    assert summary["ranges"]["iso"][0] > 0
    assert summary["left_out"] == []


def test_a_band_that_another_earthquake_fills_is_said_to_hold_no_signal(shared_data):
    job = EVENTS["nenana"].job(shared_data) | NO_RANGES | {"source": {"depth": 16}}
    job["records"]["use"] = ["MDM", "CCB", "WRH", "GLM", "MLY", "HDA"]
    summary = solve(job)
    assert (summary["status"], summary["tensor"]) == ("unresolved", None)
    assert "holds no signal" in summary["explanation"]
