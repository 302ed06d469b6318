"""The table of travel times against TauP."""

import numpy as np
import pytest

from seisgrid.anisotropy.observations.arrivals import TABLED_PHASES, first_arrival, rough_time, traced


@pytest.mark.parametrize("phases", TABLED_PHASES, ids="-".join)
def test_the_table_gives_taups_first_arrival(phases):
    for depth in (7.0, 433.0):
        for distance in np.random.default_rng(int(depth)).uniform(20, 170, 15).tolist():
            ours, theirs = first_arrival(phases, distance, depth), traced(phases, distance, depth)
            assert (ours is None) == (theirs is None)
            if theirs:
                assert (ours.time, ours.slowness) == (
                    pytest.approx(theirs.time, abs=0.05),
                    pytest.approx(theirs.slowness, rel=0.015),
                )
                assert rough_time(phases, distance, depth) in (np.inf, pytest.approx(theirs.time, abs=3))


def test_the_usual_events_need_no_ray(monkeypatch):
    monkeypatch.setattr("seisgrid.anisotropy.observations.arrivals.traced", None)
    assert first_arrival(("P", "Pdiff"), 60, 33).time == pytest.approx(603.2, abs=0.2)
    assert all(first_arrival(("P", "Pdiff"), distance, 100) for distance in np.arange(30.5, 98))
