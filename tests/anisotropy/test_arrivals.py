"""The table of travel times against TauP."""

import numpy as np
import pytest

from seisgrid.anisotropy.observations.arrivals import (
    INTERFERING_PHASES,
    TABLED_PHASES,
    first_arrival,
    rough_time,
    traced,
)


@pytest.mark.parametrize("phases", TABLED_PHASES, ids="-".join)
def test_the_table_gives_taups_first_arrival(phases):
    for depth in (7.0, 433.0):
        for distance in np.random.default_rng(int(depth)).uniform(20, 170, 15).tolist():
            ours, theirs = first_arrival(phases, distance, depth), traced(phases, distance, depth)
            assert (ours is None) == (theirs is None)
            if theirs:
                assert ours.time == pytest.approx(theirs.time, abs=0.05)
                # Nearer, the upper mantle's branches cross within a cell. Only times are used there.
                assert ours.slowness == pytest.approx(theirs.slowness, rel=0.005 if distance >= 28 else 0.015)


@pytest.mark.parametrize("phases", INTERFERING_PHASES, ids="-".join)
def test_a_rough_time_is_infinite_only_where_nothing_arrives(phases):
    # Each is in a cell where one of the phases begins or ends.
    edges = [(11.1, 36.0), (29.6, 433.0), (62.9, 36.0), (113.8, 150.0), (144.0, 209.0), (157.2, 300.0), (155.3, 790.0)]
    anywhere = np.random.default_rng(0).uniform([0, 0], [180, 800], (8, 2)).tolist()
    for distance, depth in edges + anywhere:
        theirs = traced(phases, distance, depth)
        assert rough_time(phases, distance, depth) == pytest.approx(theirs.time if theirs else np.inf, abs=2)


def test_the_usual_events_need_no_ray(monkeypatch):
    monkeypatch.setattr("seisgrid.anisotropy.observations.arrivals.traced", None)
    assert first_arrival(("P", "Pdiff"), 60, 33).time == pytest.approx(603.2, abs=0.2)
    assert all(first_arrival(("P", "Pdiff"), distance, 100) for distance in np.arange(30.5, 98))
