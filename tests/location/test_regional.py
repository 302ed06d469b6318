"""Gradients, the Earth's curvature and named phases, against closed forms and TauP."""

import itertools

import numpy as np
import pytest
from obspy.taup import TauPyModel
from pyproj import Geod
from scipy import sparse

import seisgrid
from seisgrid.formats.earth import EARTH_RADIUS
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.text.times import iso_time
from seisgrid.traveltime.backgrounds import read_background
from seisgrid.traveltime.kernels._rays import Phases, Tracer
from seisgrid.traveltime.model import Field, Layers, Nodes, TravelTimeTables
from seisgrid.traveltime.profiles import for_kernels, velocities_in
from seisgrid.traveltime.sections import VelocitySection
from tests.support.jobs import document_of, solve
from tests.support.networks import ORIGIN, columns_of, table_of, write_picks, write_rows

NO_TABLE = TravelTimeTables(np.array([-1]), np.empty((0, 1), np.float32), np.empty((0, 1), np.int32))
CRUST = {"layer": [{"top": 0, "vp": 6.0, "vs": 3.5}, {"top": 32, "vp": 8.0, "vs": 4.6}]}
IASP91 = {
    "layer": [
        {"top": 0, "vp": 5.8, "vs": 3.36},
        {"top": 20, "vp": 6.5, "vs": 3.75},
        {"top": 35, "vp": 8.04, "vs": 4.47, "vp_gradient": 0.01 / 85, "vs_gradient": 0.03 / 85},
        {"top": 120, "vp": 8.05, "vs": 4.5, "vp_gradient": 0.25 / 90, "vs_gradient": 0.018 / 90},
    ]
}


def arrivals(field, station, points, table=NO_TABLE):
    tracer, zeros = Tracer(field, np.array([station], float), table), np.zeros(len(points), int)
    return Phases([tracer, tracer]).arrivals(zeros, zeros, np.array(points, float))


def field_of(velocity, phase="P", frame=Frame()):  # noqa: B008
    document = document_of({"velocity": velocity})
    background = read_background(
        document, "velocity", VelocitySection.model_validate(document.table["velocity"]), frame
    )
    return background.field(phase, frame, (-1, 400))


def test_a_gradient_split_into_layers_gives_the_circular_arc():
    rows = [{"top": top, "vp": 4 + 0.15 * top, "vp_gradient": 0.15} for top in (0, 0.5, 3, 3.1, 11)]
    points = np.random.default_rng(0).uniform([-60, -60, 0], [60, 60, 25], (300, 3))
    squares = np.sum((points - (0, 0, 2)) ** 2, axis=1)
    exact = np.arccosh(1 + 0.15**2 * squares / (2 * 4.3 * (4 + 0.15 * points[:, 2]))) / 0.15
    assert arrivals(field_of({"layer": rows}), (0, 0, 2), points)[0] == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_any_profile_gives_the_least_time_and_its_gradient(seed):
    """Beside shortest paths on a fine lattice, with low-velocity zones and falling velocities."""
    generator = np.random.default_rng(seed)
    given = Layers(np.array([0.0, 2, 5, 7]), generator.uniform(3, 7, 4), generator.uniform(-0.3, 0.6, 4) * [1, 1, 1, 0])
    field = Field(for_kernels(given, Frame(), (0, 20)), None)
    x, z = np.arange(0, 30.1, 0.25), np.arange(0, 10.1, 0.125)
    numbers, links = np.arange(len(x) * len(z)).reshape(len(x), len(z)), []
    for across, down in (step for step in itertools.product(range(7), range(-6, 7)) if np.gcd(*step) == 1):
        rows = np.arange(max(0, -down), len(z) - max(0, down))
        depths = z[rows, None] + 0.125 * down * (np.arange(48) + 0.5) / 48 if down else z[rows, None] + [-1e-9, 1e-9]
        slownesses = (np.mean if down else np.min)(1 / velocities_in(given, depths), axis=1)
        starts, ends = numbers[: len(x) - across, rows], numbers[across:, rows + down]
        links.append(np.broadcast_arrays(np.hypot(0.25 * across, 0.125 * down) * slownesses, starts, ends))
    times, starts, ends = (np.concatenate([link[part].ravel() for link in links]) for part in range(3))
    start = int(generator.integers(60))
    lattice = sparse.csgraph.dijkstra(
        sparse.csr_array((times, (starts, ends)), shape=(numbers.size,) * 2), False, start
    )
    chosen = generator.integers([8, 0], [len(x), 70], (200, 2))
    points = np.column_stack([x[chosen[:, 0]], np.zeros(200), z[chosen[:, 1]] + 1e-5])
    ours, gradients = arrivals(field, (0, 0, z[start]), points)
    ratios = ours / lattice[numbers[tuple(chosen.T)]]
    assert 0.985 < ratios.min() <= ratios.max() < 1.001
    for axis in (0, 2):
        slopes = (arrivals(field, (0, 0, z[start]), points + 1e-6 * np.eye(3)[axis])[0] - ours) / 1e-6
        assert np.mean(abs(slopes - gradients[:, axis]) < 2e-3) > 0.98


def test_rays_in_a_uniform_sphere_are_chords_even_far_from_the_frames_centre():
    frame = Frame(is_flattened=True)
    flat = np.random.default_rng(1).uniform([-500, -500, 0], [500, 500, 200], (100, 3))
    flat[0] = (500, -400, -2)
    reaches = np.hypot(*flat.T[:2])[:, None] / EARTH_RADIUS
    vectors = np.hstack([np.sin(reaches) * flat[:, :2] / reaches / EARTH_RADIUS, np.cos(reaches)]) * (
        EARTH_RADIUS - flat[:, 2:]
    )
    points = np.column_stack([flat[:, :2], frame.from_depths(flat[:, 2])])
    times = arrivals(field_of({"vp": 6}, frame=frame), points[0], points[1:])[0]
    assert times == pytest.approx(np.linalg.norm(vectors[1:] - vectors[0], axis=1) / 6, rel=3e-5)


@pytest.mark.parametrize("wave", "PS")
def test_times_to_1000_km_are_taups(wave):
    frame, model, distances = Frame(is_flattened=True), TauPyModel("iasp91"), np.array([30, 170, 450, 1000])
    for depth in (12, 60):
        points = [(km, 0, float(frame.from_depths(depth))) for km in distances]
        theirs = [
            model.get_travel_times(depth, np.degrees(km / EARTH_RADIUS), [wave.lower(), wave, f"{wave}n"])[0].time
            for km in distances
        ]
        assert arrivals(field_of(IASP91, wave, frame), (0, 0, 0), points)[0] == pytest.approx(theirs, abs=0.01)


def crustal_times(km, depth, upper, lower):
    return {"g": np.hypot(km, depth) / upper, "n": km / lower + (64 - depth) * np.sqrt(upper**-2 - lower**-2)}


def test_named_phases_take_their_own_branch_on_both_sides_of_the_crossover():
    km = np.array([90.0, 120, 200, 350])
    for branch, exact in crustal_times(km, 8, 6.0, 8.0).items():
        points = [(each, 0, 8) for each in km]
        assert arrivals(field_of(CRUST, f"P{branch}"), (0, 0, 0), points)[0] == pytest.approx(exact, rel=1e-8)
    layered = {**IASP91, "conrad": 20}
    pg, pb, pn = (arrivals(field_of(layered, phase), (0, 0, 0), [(300, 0, 5)])[0][0] for phase in ("Pg", "Pb", "Pn"))
    assert (pg, pb) == pytest.approx((np.hypot(300, 5) / 5.8, 300 / 6.5 + 35 * np.sqrt(5.8**-2 - 6.5**-2)))
    assert pn < pb


def regional_job(folder, distances, times_at, **keys):
    """An event at 50° N, 12° E. `times_at` gives a distance's travel times, by phase."""
    count = len(distances)
    longitudes, latitudes, _ = Geod(ellps="WGS84").fwd(
        [12] * count, [50] * count, 137.5 * np.arange(count), 1e3 * np.array(distances)
    )
    stations = [(f"S{n}", *place, 0) for n, place in enumerate(zip(latitudes, longitudes, strict=True))]
    rows = [
        ("e", f"S{n}", phase, iso_time(ORIGIN + time))
        for n, km in enumerate(distances)
        for phase, time in times_at(km).items()
    ]
    files = {}
    table = {
        "kind": "locate",
        "stations": write_rows(folder / "stations.csv", [("station", "lat", "lon", "elev_m"), *stations]),
        "picks": write_picks(folder, rows),
        "region": {"latitude": [48, 51], "longitude": [10, 16], "depth": [0, 70]},
        **keys,
    }
    summary = solve(table, files=files)
    return table_of(files)[0], summary


def test_pg_beyond_the_crossover_is_not_taken_for_pn(tmp_path):
    def times_at(km):
        both = {
            wave + branch: time
            for wave, speeds in (("P", (6, 8)), ("S", (3.5, 4.6)))
            for branch, time in crustal_times(km, 8, *speeds).items()
        }
        return {phase: time for phase, time in both.items() if phase[1] == "g" or km > 190}

    event, summary = regional_job(tmp_path, [40, 150, 180, 200, 220, 240], times_at, velocity=CRUST)
    assert columns_of([event], "lat", "lon", "depth_km")[0] == pytest.approx([50, 12, 8], abs=0.03)
    assert (event["status"], event["picks"]) == ("located", "18")
    assert "the Earth is taken as flat" in summary["warnings"][0]


def test_far_pg_and_sg_alone_do_not_fix_a_depth(tmp_path):
    """The times are exact, but within their errors a source at the surface fits them too."""

    def times_at(km):
        return {"Pg": np.hypot(km, 8) / 6, "Sg": np.hypot(km, 8) / 3.5}

    keys = {"velocity": CRUST, "pick_error": 0.4, "s_pick_error": 0.7}
    event, _ = regional_job(tmp_path, [90, 150, 180, 200, 220, 240], times_at, **keys)
    assert float(event["depth_km"]) == pytest.approx(8, abs=0.2)
    assert (event["status"], event["note"]) == ("poorly constrained", "its picks do not fix its depth")


def test_a_source_in_the_mantle_takes_pg_as_its_first_arrival(tmp_path):
    def times_at(km):
        return {f"{wave}g": arrivals(field_of(CRUST, wave), (0, 0, 0), [(km, 0, 55)])[0][0] for wave in "PS"}

    event, _ = regional_job(tmp_path, [10, 40, 60, 80, 90], times_at, velocity=CRUST)
    assert float(event["depth_km"]) == pytest.approx(55, abs=0.05)


def test_a_wide_network_is_on_the_sphere_by_itself(tmp_path):
    model = TauPyModel("iasp91")

    def times_at(km):
        return {
            wave: model.get_travel_times(12, np.degrees(km / EARTH_RADIUS), [wave.lower(), wave, f"{wave}n"])[0].time
            for wave in "PS"
        }

    event, summary = regional_job(tmp_path, [40, 130, 300, 500, 700, 950], times_at, velocity=IASP91)
    assert columns_of([event], "lat", "lon")[0] == pytest.approx([50, 12], abs=1e-3)
    assert (float(event["depth_km"]), summary["warnings"]) == (pytest.approx(12, abs=0.1), [])


def test_a_gradient_that_passes_zero_is_refused(tmp_path):
    with pytest.raises(seisgrid.InputError, match="takes the velocity below zero"):
        regional_job(
            tmp_path,
            [10, 40, 60, 80],
            lambda km: {"P": km / 6},
            velocity={"layer": [{"top": 0, "vp": 6, "vp_gradient": -1}]},
        )


@pytest.mark.parametrize("depths", [np.arange(0, 100, 5.0), np.array([0, 19.9, 20.1, 34.9, 35.1, 95])])
def test_rays_in_a_grid_find_the_moho_however_coarse_the_graph(depths):
    vp = np.interp(depths, [0, 19.9, 20.1, 34.9, 35.1, 95], [5.8, 5.8, 6.5, 6.5, 8.04, 8.1])
    across = np.array([-800.0, 800])
    grid = Field(None, Nodes(across, across, depths, np.tile(vp[:, None, None], (1, 2, 2)), np.eye(2)))
    layers = Layers(np.r_[-1, depths], np.r_[vp[0], vp], np.r_[0, np.diff(vp) / np.diff(depths), 0])
    points = np.random.default_rng(0).uniform([20, 0, 2], [700, 0, 30], (40, 3))
    # The graph is the station alone, so its route is a straight line.
    table = TravelTimeTables(np.array([0]), np.zeros((1, 1), np.float32), np.full((1, 1), -1, np.int32))
    found, exact = arrivals(grid, (0, 0, 0), points, table), arrivals(Field(layers, None), (0, 0, 0), points)
    assert found[0] == pytest.approx(exact[0], abs=0.1)
