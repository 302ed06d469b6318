"""Errors that include the model's, and what is said where the picks or the model cannot be trusted."""

import numpy as np
import pytest

from seisgrid.formats.text.times import iso_time
from tests.location.test_events import SOURCES, coverage, located
from tests.support import halves
from tests.support.catalogues import fault, fault_job, in_rough_earth, places_of
from tests.support.jobs import solve
from tests.support.networks import (
    ORIGIN,
    RING,
    VP,
    VS,
    columns_of,
    locate_job,
    pick_rows,
    place,
    table_of,
    write_stations,
)

GRAPH = {"density": 0.03}
WHOLE = ("ellipse_major_km", "ellipse_minor_km", "depth_error_km")
OF_PICKS = tuple(f"picks_{name}" for name in WHOLE)


def noisy(sources, sigma=0.03, **keys):
    noise = np.random.default_rng(1)
    return pick_rows(sources, delay=lambda: noise.normal(0, sigma), **keys)


def in_rough_earths(sources):
    """Each event has an Earth of its own, whose slowness varies by 4% in waves of 6 to 60 km. Rays are straight."""
    generator, rows = np.random.default_rng(2), []
    for event, source in enumerate(sources):
        waves = generator.normal(size=(3, 30)) * np.geomspace(0.06, 0.6, 30)
        along = np.linspace(source, np.array(RING, float), 20)
        slower = 0.04 * np.cos(along @ waves + generator.uniform(0, 7, 30)).sum(axis=-1).mean(axis=0) / np.sqrt(15)
        lengths = np.linalg.norm(RING - source, axis=1) * (1 + slower)
        rows += [
            [event, f"S{n}", phase, iso_time(ORIGIN + 100 * event + length / speed + generator.normal(0, 0.02))]
            for n, length in enumerate(lengths)
            for phase, speed in (("P", VP), ("S", VS))
        ]
    return rows


def test_errors_hold_the_truth_in_a_wrong_model_where_the_picks_part_does_not(tmp_path):
    events, _, summary = located(tmp_path, in_rough_earths(SOURCES[:150]), pick_error=0.05, graph=GRAPH)
    assert all(0.88 <= share <= 0.99 for share in coverage(events, SOURCES[:150]))
    picks_alone = [event | {name: event[f"picks_{name}"] for name in WHOLE} for event in events]
    assert max(coverage(picks_alone, SOURCES[:150])) < 0.5
    assert list(summary["errors"]["pick_factor"].values()) == pytest.approx([0.4, 0.4], abs=0.1)


@pytest.mark.long
def test_an_exact_model_adds_nothing_and_overstated_errors_shrink(tmp_path):
    events, _, summary = located(tmp_path, noisy(SOURCES[:100]), model_error=0.1, graph=GRAPH)
    assert all(0.88 <= share <= 0.99 for share in coverage(events, SOURCES[:100]))
    assert summary["errors"]["measured"]
    assert max(summary["errors"]["model_percent"].values()) < 0.4


@pytest.mark.long
def test_many_events_at_one_place_do_not_rule_out_the_models_error(tmp_path):
    """Their residuals repeat, so they measure it once. Taken as independent, they hold the truth for only half."""
    held = []
    for seed in range(16):
        truth = in_rough_earth(fault(12, seed, 2, stations=12, delays=0.05, is_wrong=False), seed)
        summary = solve(fault_job(tmp_path, truth, 0.005, 1, seed, graph=GRAPH), files=(files := {}))
        rows = table_of(files)
        held.append(halves.in_errors(places_of(rows) - truth.sources, [rows]) <= 1)
        assert summary["errors"]["measured"]
    assert np.hstack(held).mean(axis=1).min() >= 0.88


@pytest.mark.parametrize("tests", [0, 40])
def test_a_lone_event_takes_the_default_beside_its_stated_errors(tmp_path, tests):
    (event,), _, summary = located(tmp_path, noisy(SOURCES[:1]), pick_error=0.03, tests=tests, graph=GRAPH)
    assert not summary["errors"]["measured"]
    assert summary["errors"]["model_percent"] == {"P": 2.0, "S": 2.0}
    offsets = np.subtract(SOURCES[0], RING)
    directions = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    derivatives = np.c_[np.r_[directions / VP, directions / VS], np.ones(20)]
    expected = 1.96 * 0.03 * np.sqrt(np.linalg.inv(derivatives.T @ derivatives)[2, 2])
    assert float(event["picks_depth_error_km"]) == pytest.approx(expected, rel=0.3 if tests else 0.05)
    assert np.all(columns_of([event], *WHOLE) > 1.5 * columns_of([event], *OF_PICKS))


@pytest.mark.long
def test_terms_do_not_hide_that_a_compact_cluster_may_be_shifted(tmp_path):
    """All the events of one catalogue share its shift, so it takes several catalogues to count."""
    sources, noise, whole, of_picks = SOURCES[:12] / 30 + (2, 3, 7), np.random.default_rng(4), [], []
    for _ in range(12):
        delays = np.tile(noise.normal(0, 0.15, 20), 12) + noise.normal(0, 0.005, 240)
        rows = pick_rows(sources, delay=iter(delays).__next__)
        events, _, _ = located(tmp_path, rows, station_terms={"rounds": 2}, graph=GRAPH)
        whole.append(coverage(events, sources))
        of_picks.append(coverage([each | {name: each[f"picks_{name}"] for name in WHOLE} for each in events], sources))
    assert np.mean(whole) > 0.85
    assert np.mean(of_picks) < 0.2


def test_a_depth_that_the_picks_do_not_fix_is_flagged_and_no_error_exceeds_the_region(tmp_path):
    # Beneath the middle of a ring, depth trades wholly against the origin time.
    ring = [(14 * np.sin(angle), 14 * np.cos(angle), 0) for angle in range(6)]
    (event,), _, _ = located(tmp_path, pick_rows([(0, 0, 8)], ring, phases="P"), stations=ring, graph=GRAPH)
    assert (event["status"], event["note"]) == ("poorly constrained", "its picks do not fix its depth")
    assert columns_of([event], "depth_error_km", "picks_depth_error_km")[0] == pytest.approx([20, 20])
    assert float(event["ellipse_major_km"]) < 2
    line = [(x, 0, 0) for x in (-3, -1, 1, 3, 4)]
    (event,), _, _ = located(tmp_path, pick_rows([(15, 0, 0)], line, phases="P"), stations=line, graph=GRAPH)
    assert event["status"] != "located"
    assert np.all(columns_of([event], *WHOLE) <= [41, 41, 20])


@pytest.mark.long
def test_halves_of_real_stations_agree_within_their_errors(shared_data, tmp_path):
    rows = halves.catalogues(halves.halves(shared_data, tmp_path)["Amatrice"])
    shares = np.mean(halves.in_errors(halves.differences(rows), rows) <= 1, axis=1)
    assert np.all((shares >= 0.85) & (shares <= 0.99))


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        (SOURCES[:20] + np.random.default_rng(5).normal(0, 1, (20, 3)), None),
        (SOURCES[:20] - (0, 0, 3), r"km below"),
        (SOURCES[:20] - (3, 0, 0), r"km aside"),
        (np.tile([15, 15, 0], (20, 1)), None),
        (SOURCES[:20] * (1, 1, 0), None),
    ],
    ids=["scattered", "shallower", "aside", "one trial place", "one trial depth"],
)
def test_a_catalogue_far_from_its_files_own_hypocentres_names_the_model(tmp_path, stated, words):
    lines, noise = [], np.random.default_rng(6)
    for event, (source, own) in enumerate(zip(SOURCES, stated, strict=False)):
        lines.append(f"# 2020 1 1 0 {event} 0.0 {' '.join(map(str, place(*own)))} 1 0 0 0 {event + 1}")
        for n, length in enumerate(np.linalg.norm(RING - source, axis=1)):
            lines += [f"S{n} {length / v + noise.normal(0, 0.03):.3f} 1 {wave}" for wave, v in (("P", VP), ("S", VS))]
    (tmp_path / "picks.pha").write_text("\n".join(lines))
    summary = solve(locate_job(picks=tmp_path / "picks.pha", stations=write_stations(tmp_path), graph=GRAPH))
    assert [words in each and "velocity model" in each for each in summary["warnings"]] == [True] * bool(words)
