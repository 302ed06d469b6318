"""Station terms and double differences, on a synthetic fault and at Parkfield."""

import numpy as np
import pytest
import xarray

import seisgrid
from seisgrid.formats.catalogues.differences import read_differences
from seisgrid.formats.catalogues.picks import PickedEvent
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.stations.reader import read_sensors
from seisgrid.location.hypocentres.inputs import Work
from seisgrid.location.hypocentres.statistics import compact_groups
from seisgrid.location.job import Job
from seisgrid.location.output import relocation
from seisgrid.location.preparation.differential_times import match_differences
from seisgrid.location.preparation.screening import Screen
from seisgrid.location.relocation.inputs import Correlations
from seisgrid.location.relocation.linking import drawn_together, pick_pairs
from seisgrid.location.relocation.stitching import stitch
from tests.support import catalogues
from tests.support.catalogues import correlation_blocks, fault, fault_job, pair_error, places_of, write_dt_cc
from tests.support.jobs import document_of, solve
from tests.support.networks import columns_of, table_of
from tests.support.runs import assert_same_result

# Plain layers use the graph only to find the basin.
GRAPH = {"density": 0.08}


def relocated(folder, truth, **keys):
    files = {}
    summary = solve(fault_job(folder, truth, graph=GRAPH, **keys), files=files)
    return table_of(files), summary, files


def gain(rows, truth):
    return pair_error(places_of(rows, "first_"), truth.sources) / pair_error(places_of(rows), truth.sources)


def test_picks_alone_resolve_a_fault_in_a_wrong_model_with_honest_errors(tmp_path):
    rows, summary, _ = relocated(tmp_path, truth := fault(200), relocate={})
    assert gain(rows, truth) > 3
    assert all(0.88 <= share <= 0.99 for share in catalogues.coverage(rows, truth.sources))
    assert places_of(rows).mean(axis=0) == pytest.approx(places_of(rows, "first_").mean(axis=0), abs=1e-3)
    assert np.all(np.diff(columns_of(rows, "relative_major_km", "ellipse_major_km")) > 0)
    assert summary["relocation"]["relocated"] == 200


def test_static_terms_are_the_stations_delays_and_serve_a_later_job(tmp_path):
    truth = fault(100, length=40, is_wrong=False)
    rows, _, files = relocated(tmp_path, truth, station_terms={})
    terms = table_of(files, "station_terms.csv")
    misses = [float(row["term_s"]) - truth.terms[int(row["station"][1:]), "PS".index(row["phase"])] for row in terms]
    assert (len(terms), np.std(misses) < 0.1 * truth.terms.std()) == (40, True)
    (tmp_path / "terms.csv").write_text(files["station_terms.csv"])
    again, _, _ = relocated(tmp_path, truth, station_terms={"file": tmp_path / "terms.csv"})
    assert places_of(again) == pytest.approx(places_of(rows), abs=2e-3)


@pytest.mark.parametrize("delays", [0.001, 0.5])
def test_terms_that_move_the_whole_catalogue_beyond_its_ellipses_say_so(tmp_path, delays):
    rows, summary, _ = relocated(tmp_path, truth := fault(40, delays=delays, is_wrong=False), station_terms={})
    first_miss = np.linalg.norm(np.median(places_of(rows, "first_") - truth.sources, axis=0)[:2])
    assert summary["station_terms"]["shift_km"] == pytest.approx(first_miss, abs=0.15)
    assert any("move the epicentres as a whole" in each for each in summary["warnings"]) == (delays > 0.1)


def test_terms_that_vary_fit_better_and_do_not_drag_a_compact_cluster(tmp_path):
    truth = fault(150, length=8)
    _, static, _ = relocated(tmp_path, truth, noise=0.002, station_terms={"rounds": 2})
    rows, varying, files = relocated(tmp_path, truth, noise=0.002, station_terms={"vary": True, "rounds": 2})
    assert varying["station_terms"]["rms_after_s"] < 0.9 * static["station_terms"]["rms_after_s"]
    # Only the depth is held. Sideways the centroid is free, and must end nearer to the truth than it began.
    assert abs(np.mean(places_of(rows) - places_of(rows, "first_"), axis=0)[2]) < 0.5
    before, after = (np.mean(places_of(rows, prefix) - truth.sources, axis=0) for prefix in ("first_", ""))
    assert np.linalg.norm(after) < 0.8 * np.linalg.norm(before)
    (tmp_path / "terms.csv").write_text(files["station_terms.csv"])
    again, _, _ = relocated(tmp_path, truth, noise=0.002, station_terms={"file": tmp_path / "terms.csv"})
    assert np.median(abs(places_of(again) - places_of(rows))) < 0.005


def test_faulty_correlations_are_counted_and_do_no_harm(tmp_path):
    truth = fault(80, length=1.5, is_wrong=False, delays=0.02)
    blocks = list(correlation_blocks(truth, skips=0.1))
    # The other way round, as GrowClust may have them, and counted from another catalogue's origins.
    origins = np.random.default_rng(0).normal(0, 0.3, 80)
    blocks = [
        ((a, b), [(sta, origins[a] - origins[b] - dt, *rest) for sta, dt, *rest in rows]) for (a, b), rows in blocks
    ]
    (pair, twice), total = blocks[0], sum(len(rows) for _, rows in blocks)
    extra = [
        (pair[::-1], [(sta, -dt, *rest) for sta, dt, *rest in twice]),
        ((3, 999), twice[:2]),
        ((3, 4), [("NOWHERE", 0, 1, "P")]),
    ]
    path = write_dt_cc(tmp_path / "dt.cc", blocks + extra)
    path.write_text(path.read_text() + "# 5 6 -999\nS1 0.1 1 P\nS2 0.1 1 P\nS3 0.1 1 P\n")
    rows, summary, _ = relocated(tmp_path, truth, relocate={"differential_times": path})
    counts = summary["relocation"]["differential_times"]
    assert [counts[key] for key in ("listed_twice", "unknown_events", "unknown_stations", "unusable_otc")] == [
        len(twice),
        2,
        1,
        3,
    ]
    assert counts.pop("read") == sum(counts.values())
    assert counts["outliers"] / total == pytest.approx(0.1, abs=0.015)
    assert pair_error(places_of(rows), truth.sources) < 0.008
    assert any("second event's less the first's" in warning for warning in summary["warnings"])


def test_a_cluster_cut_into_blocks_has_no_seams(tmp_path):
    truth = fault(160, length=5)
    keys = {"differential_times": write_dt_cc(tmp_path / "dt.cc", correlation_blocks(truth)), "resamples": 10}
    whole, _, _ = relocated(tmp_path, truth, relocate=keys)
    cut, summary, _ = relocated(tmp_path, truth, relocate=keys | {"largest_block": 65})
    assert (summary["relocation"]["blocks"], summary["relocation"]["clusters"]) == (4, 1)
    assert pair_error(places_of(cut), truth.sources, 0.6) < 1.3 * pair_error(places_of(whole), truth.sources, 0.6)
    # The parts also find their depth, which the model's missing gradient had put over a kilometre too deep.
    misses = [np.mean(places_of(cut, prefix) - truth.sources, axis=0)[2] for prefix in ("first_", "")]
    assert abs(misses[1]) < 0.3 * abs(misses[0])
    assert min(catalogues.coverage(cut, truth.sources)) >= 0.85


@pytest.mark.long
@pytest.mark.parametrize(("is_wrong", "vp"), [(True, 5.6), (False, 5.9)])
def test_errors_with_correlation_times_include_the_models(tmp_path, is_wrong, vp):
    """The residuals show a missing gradient, but not a velocity that is too high everywhere."""
    truth = fault(100, length=4, is_wrong=is_wrong, delays=0.05)
    keys = {"differential_times": write_dt_cc(tmp_path / "dt.cc", correlation_blocks(truth)), "resamples": 20}
    rows, _, _ = relocated(tmp_path, truth, velocity={"vp": vp, "vp_vs": 1.73}, relocate=keys)
    assert min(catalogues.coverage(rows, truth.sources)) >= 0.85


@pytest.mark.long
def test_a_model_that_the_picks_show_to_be_right_stretches_no_cluster(tmp_path):
    truth = fault(150, seed=3, is_wrong=False, delays=0)
    keys = {"differential_times": write_dt_cc(tmp_path / "dt.cc", correlation_blocks(truth))}
    rows, summary, _ = relocated(tmp_path, truth, relocate=keys)
    assert all(0.88 <= share <= 0.99 for share in catalogues.coverage(rows, truth.sources))
    assert summary["relocation"]["relative_depth_error_km"] < 0.005


def test_blocks_follow_the_correlations_where_first_locations_are_poor():
    truth = fault(600, length=12)
    pairs = np.array([pair for pair, _ in correlation_blocks(truth)])
    rows = Correlations(pairs, *np.zeros((2, len(pairs)), int), np.zeros(len(pairs)), np.ones(len(pairs)))
    scattered, cut = truth.sources + np.random.default_rng(0).normal(0, 2, (600, 3)), []
    for points in (truth.sources, drawn_together(scattered, rows), scattered):
        blocks = np.empty(600, int)
        for number, members in enumerate(compact_groups(points, 150)):
            blocks[members] = number
        cut.append(np.mean(np.ptp(blocks[pairs], axis=1) > 0))
    assert cut[1] < 2 * cut[0] < cut[2] / 2


def test_shuffled_correlations_win_no_small_errors(tmp_path):
    truth = fault(60, length=1.5)
    pairs, rows = zip(*correlation_blocks(truth), strict=True)
    path = write_dt_cc(
        tmp_path / "dt.cc", zip(pairs, np.random.default_rng(0).permutation(np.array(rows, object)), strict=True)
    )
    found, summary, _ = relocated(tmp_path, truth, relocate={"differential_times": path})
    assert summary["relocation"]["relative_major_km"] > 0.04
    assert min(catalogues.coverage(found, truth.sources)) >= 0.85
    assert "hardly better than picks" in summary["warnings"][-1]


def test_a_lone_event_keeps_its_location_and_clusters_stay_apart(tmp_path):
    truth = fault(41, length=1, is_wrong=False)
    truth.sources[20:40, 0] += 6
    truth.sources[40, 1] -= 6
    truth.times[:] = np.linalg.norm(truth.sources[:, None] - truth.stations, axis=-1)[..., None] * [1, 1.73] / 5.6
    rows, summary, _ = relocated(tmp_path, truth, relocate={"max_separation": 2.5})
    assert [row["cluster"] for row in rows] == ["1"] * 20 + ["2"] * 20 + ["0"]
    assert (rows[40]["relocated"], rows[40]["moved_km"], rows[40]["relative_major_km"]) == ("0", "0", "")
    assert "keeps its own location" in rows[40]["note"]
    assert summary["relocation"]["kept_own_location"] == 1


def test_a_catalogue_of_one_event_says_that_nothing_is_relocated(tmp_path):
    _, summary, _ = relocated(tmp_path, fault(1), station_terms={"vary": True}, relocate={})
    assert (summary["located"], summary["relocation"]["relocated"]) == (1, 0)
    assert "No event is relocated" in summary["warnings"][-1]
    assert "terms rest on fewer than 5 picks" in summary["warnings"][-2]


def test_events_beside_a_void_are_relocated_along_rays_round_it(tmp_path):
    """A wall hides the eastern stations, whose rays pass over its top edge."""
    truth = fault(12, length=0.6, stations=10, delays=0, is_wrong=False)
    truth.sources[:, 2] = -7 + 0.1 * (truth.sources[:, 2] + 7)
    truth.stations[:, 0] += np.sign(truth.stations[:, 0] - 2) * 3
    over = np.hypot(*(truth.sources[:, ::2] - (2, -2)).T)[:, None] + np.hypot(truth.stations[:, 0] - 2, 2)
    offsets = truth.sources[:, None] - truth.stations
    lengths = np.where(truth.stations[:, 0] > 2, np.hypot(over, offsets[..., 1]), np.linalg.norm(offsets, axis=-1))
    truth.times[:] = lengths[..., None] * [1, 1.73] / 5.6
    wall = {
        "vp": 0,
        "contours": [{"z": z, "points": [[2, -40], [2.001, -40], [2.001, 40], [2, 40]]} for z in (-2, -30)],
    }
    files = {}
    solve(fault_job(tmp_path, truth, 0.001, 1, phases="P", body=[wall], relocate={"resamples": 10}), files=files)
    assert pair_error(places_of(table_of(files)), truth.sources) < 0.03


def test_times_of_other_events_are_refused_by_name(tmp_path):
    path = write_dt_cc(tmp_path / "dt.cc", [((900, 901), [("S1", 0.1, 1, "P")])])
    with pytest.raises(seisgrid.InputError, match=r"unknown events\. The first pair starts with the event '900'"):
        relocated(tmp_path, fault(3), relocate={"differential_times": path})


@pytest.mark.long
def test_blocks_and_workers_change_no_bit_and_the_report_is_drawn(tmp_path):
    job = catalogues.write_relocation_job(tmp_path)
    seisgrid.run(job, tmp_path / "one", workers=1)
    seisgrid.run(job, tmp_path / "other", workers=2, block_size=7)
    assert_same_result(tmp_path / "one", tmp_path / "other")
    page = (tmp_path / "one" / "report.html").read_text()
    assert all(f'id="{figure}"' in page for figure in ("before-after", "differential-residuals", "station-terms"))
    with xarray.open_dataset(tmp_path / "one" / "results.h5", group="catalog", engine="h5netcdf") as catalogue:
        assert catalogue.relocated.values.all()


@pytest.mark.long
def test_parkfield_matches_hypodd(shared_data):
    files = {}
    solve(shared_data / "parkfield" / "relocate.toml", files=files)
    assert catalogues.parkfield_error(shared_data, table_of(files)) < 0.010


@pytest.mark.parametrize(("stations", "phases"), [(4, ["P", "S"]), (5, ["P"])])
def test_few_picks_an_event_are_not_fitted_into_false_precision(tmp_path, stations, phases):
    truth = fault(40, seed=1, stations=stations, delays=0.03)
    rows, summary, _ = relocated(tmp_path, truth, share=1, phases=phases, relocate={"resamples": 20})
    assert min(catalogues.coverage(rows, truth.sources)) >= 0.85
    assert all(fit["after_s"] > 0.3 * fit["before_s"] for fit in summary["relocation"]["fit"].values())


@pytest.mark.parametrize(("stations", "east_of"), [(4, -np.inf), (20, 3)])
def test_terms_do_not_drag_a_cluster_that_few_stations_surround(tmp_path, stations, east_of):
    whole = fault(25, seed=1, stations=stations, length=2)
    kept = whole.stations[:, 0] > east_of
    truth = catalogues.Fault(whole.sources, whole.stations[kept], whole.times[:, kept], whole.terms[kept])
    rows, _, _ = relocated(tmp_path, truth, share=1, station_terms={"rounds": 2})
    before, after = (np.median(np.linalg.norm(places_of(rows, key) - truth.sources, axis=1)) for key in ("first_", ""))
    assert after < before


def test_relocation_needs_the_assumed_model(tmp_path):
    with pytest.raises(seisgrid.InputError, match="work in the assumed model"):
        relocated(tmp_path, fault(2), true_velocity={"vp": 5}, model="true", relocate={})


@pytest.mark.parametrize(
    "text",
    [
        "# smi:x/event/07 8 0.0\nKO.B1.02.DPZ 0.1 1 P 0.93\nKO.B1.01 0.2 1 P\n",
        "id1,id2,network,station,location,phase,dt\n7,8,KO,B1,02,P,0.1\n7,8,,B1,01,P,0.2\n",
    ],
)
def test_correlations_name_sensors_and_events_as_picks_may(tmp_path, text):
    (tmp_path / "dt.cc").write_text(text)
    (tmp_path / "s.csv").write_text("station,x_km,y_km,z_km\nKO.B1.01,0,0,-1\nKO.B1.02,0,0,-2\n")
    job = document_of(fault_job(tmp_path, fault(1))).checked(Job)
    screen = Screen(job, read_sensors([tmp_path / "s.csv"], grid_unit="km"), Frame(unit="km"), "")
    events = [PickedEvent("Kola", identifier="smi:x/event/07"), PickedEvent("8")]
    rows, _ = match_differences(read_differences([tmp_path / "dt.cc"]), events, screen)
    assert [screen.stations[each].elevation for each in rows.stations[np.argsort(rows.seconds)]] == [-2, -1]


def test_a_partial_merge_does_not_blame_the_links(tmp_path, monkeypatch):
    monkeypatch.setattr(relocation, "stitch", lambda _, *rest: stitch([], *rest))
    rows, summary, _ = relocated(tmp_path, fault(3, length=0.5), relocate={"resamples": 10})
    assert all(row["note"].endswith("its block is not yet relocated") for row in rows)
    assert not summary["warnings"]


@pytest.mark.parametrize("rounding", [-1e-13, 1e-13])
def test_rounding_does_not_choose_between_neighbours_at_one_point(rounding):
    points, zeros, ones = np.array([[0, 0, 0], [1, 0, 0], [1 + rounding, 0, 0]]), np.zeros(3, int), np.ones(3)
    work = Work(zeros, zeros, zeros, zeros, points, np.arange(3), np.arange(1, 4), zeros, zeros, ones, ones, ones)
    assert pick_pairs(work, points, 1, 10, 1)[0].tolist() == [[0, 1], [1, 2]]
