"""Times against analytic ones, with the default graph."""

import itertools

import numpy as np
import pytest
from scipy import interpolate, optimize

from seisgrid import InputError
from seisgrid.formats.hdf5 import restore
from seisgrid.location.hypocentres.inputs import LocatorInput
from seisgrid.traveltime.kernels._rays import Medium, Tracer
from seisgrid.traveltime.model import Field, Nodes
from tests.support.jobs import prepare, solve
from tests.support.networks import VP, box, locate_job, place, region, write_rows

RANDOM = np.random.default_rng(0).uniform([-19, -19, 0], [19, 19, 19], (150, 3))


def inputs_from(start, **keys):
    frozen, _ = prepare(locate_job(ray=[{"start": place(*start), "end": place(0, 0, 19)}], **keys))
    return restore(frozen, "study", LocatorInput)


def traced(start, ends, **keys):
    inputs = inputs_from(start, **keys)
    tracer = Tracer(inputs.fields["assumed-P"], inputs.vertices, inputs.tables["assumed-P"])
    times, paths = zip(*(tracer.trace(0, end) for end in ends), strict=True)
    return np.array(times), paths


def assert_accurate(times, exact):
    errors = abs(times / exact - 1)
    assert errors.mean() < 0.001
    assert errors.max() < 0.005


def along(path):
    return np.vstack([np.linspace(a, b, 200) for a, b in itertools.pairwise(path)])


def test_a_homogeneous_medium_and_the_tables_have_no_zigzag():
    assert_accurate(traced((3, -7, 0), RANDOM)[0], np.linalg.norm(RANDOM - (3, -7, 0), axis=1) / VP)
    inputs = inputs_from((3, -7, 0))
    assert_accurate(
        inputs.tables["assumed-P"].times[0, 1:], np.linalg.norm(inputs.vertices[1:] - (3, -7, 0), axis=1) / VP
    )


def time_in_gradient(start, ends, speed, gradient):
    size, speeds = np.linalg.norm(gradient), (speed + np.dot(start, gradient)) * (speed + ends @ gradient)
    return np.arccosh(1 + size**2 * np.sum((ends - start) ** 2, axis=1) / (2 * speeds)) / size


@pytest.mark.parametrize("gradient", [0.05, 0.3])
def test_a_linear_gradient(gradient):
    times, _ = traced((-18, -15, 0), RANDOM, velocity={"vp": 3.0, "gradient": gradient})
    assert_accurate(times, time_in_gradient((-18, -15, 0), RANDOM, 3.0, np.array([0, 0, gradient])))


@pytest.mark.parametrize("form", ["npz", "simulps"])
def test_a_tilted_gradient_on_a_turned_grid(tmp_path, form):
    x, y, z = np.array([-90, -9, 2, 90.0]), np.array([-80, 0, 80.0]), np.array([-5, 4, 9, 60.0])
    vp = 5 + 0.02 * x - 0.01 * y[:, None] + 0.08 * z[:, None, None]
    np.savez(tmp_path / "npz.npz", x=x, y=y, z=z, vp=vp)
    rows = (" ".join(f"{value:.4f}" for value in row) for row in (x, y, z, [0] * 3, *vp.reshape(-1, 4)))
    (tmp_path / "simulps.txt").write_text("1.0 4 3 4 made up\n" + "\n".join(rows))
    grid = {"file": next(tmp_path.glob(f"{form}.*")), "origin": place(0, 0), "x_azimuth": 30, "y_azimuth": 300}
    gradient = np.array([0.02 * 0.5 + 0.01 * 0.75**0.5, 0.02 * 0.75**0.5 - 0.01 * 0.5, 0.08])
    assert_accurate(
        traced((-18, 5, 0), RANDOM, velocity={"grid": grid})[0], time_in_gradient((-18, 5, 0), RANDOM, 5, gradient)
    )


@pytest.mark.parametrize("as_body", [False, True], ids=["a layer", "a body"])
def test_direct_refracted_and_head_waves(as_body):
    ends = RANDOM[:80] * (1, 1, 0.25)
    offsets = np.hypot(ends[:, 0] + 18, ends[:, 1] + 15)
    exact = []
    for offset, depth in zip(offsets, ends[:, 2], strict=True):
        if depth < 3:
            exact.append(
                min(
                    np.hypot(offset, depth) / 4,
                    offset / 7 + (6 - depth) * np.sqrt(1 / 16 - 1 / 49) if offset > 4.2 else np.inf,
                )
            )
        else:
            through = optimize.minimize_scalar(
                lambda x, o=offset, d=depth: np.hypot(x, 3) / 4 + np.hypot(o - x, d - 3) / 7
            )
            exact.append(through.fun)
    layers = {"velocity": {"layer": [{"top": 0, "vp": 4}, {"top": 3, "vp": 7}]}}
    body = {"velocity": {"vp": 4}, "body": [box((-30, 30), (-30, 30), (3, 25), vp=7)]}
    assert_accurate(traced((-18, -15, 0), ends, **(body if as_body else layers))[0], np.array(exact))


def test_around_a_box():
    """The void is far taller than wide, so the shortest way is the plan's, unfolded with the depth."""
    start, corners = np.array([-15, 0.5, 6]), np.array([(-3, -4), (3, -4), (3, 4), (-3, 4)])
    ends = np.random.default_rng(1).uniform([3.2, -4, 0], [19, 4, 19], (100, 3))
    exact = []
    for end in ends:
        plans = [
            np.linalg.norm(np.diff([start[:2], *corners[list(way)], end[:2]], axis=0), axis=1).sum()
            for way in ((0, 1), (3, 2))
        ]
        exact.append(np.hypot(min(plans), end[2] - start[2]) / VP)
    times, paths = traced(start, ends, body=[box((-3, 3), (-4, 4), (0, 60), vp=0)])
    assert_accurate(times, np.array(exact))
    for points in map(along, paths):
        assert not np.any((abs(points[:, 0]) < 3 - 1e-6) & (abs(points[:, 1]) < 4 - 1e-6))
        assert points[:, 2].min() >= 0


def test_around_a_shaft():
    angles = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    ring = [place(5 * np.cos(angle), 5 * np.sin(angle)) for angle in angles]
    ends = np.random.default_rng(2).uniform([6, -3, 1], [19, 3, 19], (40, 3))
    radii = np.hypot(ends[:, 0], ends[:, 1])
    arcs = np.pi - abs(np.arctan2(ends[:, 1], ends[:, 0])) - np.arccos(5 / 12) - np.arccos(5 / radii)
    exact = np.hypot(np.sqrt(12**2 - 25) + np.sqrt(radii**2 - 25) + 5 * arcs, ends[:, 2] - 8) / VP
    times, paths = traced(
        (-12, 0, 8), ends, body=[{"vp": 0, "contours": [{"depth": z, "points": ring} for z in (0, 50)]}]
    )
    assert_accurate(times, exact)
    assert min(np.hypot(*along(path).T[:2]).min() for path in paths) > 5 * np.cos(np.pi / 120) - 1e-6


def test_under_a_valley(tmp_path):
    """A V-shaped valley along north: a ray from flank to flank turns at its floor."""
    mesh = [(x, y) for x in np.linspace(-25, 25, 51) for y in np.linspace(-25, 25, 51)]
    rows = [("lat", "lon", "elev_km"), *((*place(x, y), 0.3 * abs(x)) for x, y in mesh)]
    ground = {**region(depth=(-6, 10)), "topography": write_rows(tmp_path / "ground.csv", rows)}
    x, y = np.random.default_rng(3).uniform([5, -15], [18, 15], (40, 2)).T
    ends = np.column_stack([x, y, 0.2 - 0.3 * x])
    times, paths = traced((-12, 0, -3.4), ends, region=ground)
    assert_accurate(times, np.hypot(np.hypot(12, 3.4) + np.hypot(x, ends[:, 2]), y) / VP)
    assert all(np.all(points[:, 2] > -0.3 * abs(points[:, 0]) - 0.06) for points in map(along, paths))


def test_a_later_body_wins_and_a_ray_reports_its_effective_velocity():
    bodies = [box((-30, 30), (-30, 30), (0, 30), vp=0), box((-25, 25), (-25, 25), (1, 25), vp=3.0, vs=2.0)]
    rays = [
        {"start": place(-6, 0, 5), "end": place(6, 0, 10), "phase": "S"},
        {"start": place(0, 0, 5), "end": place(0, 0, 0.5)},
    ]
    through, into_void = solve(locate_job(body=bodies, ray=rays))["rays"]
    assert (through["time_s"], through["effective_velocity_km_s"]) == pytest.approx((6.5, 2.0), rel=1e-4)
    assert (into_void["time_s"], into_void["note"]) == (None, "the point lies in a void or in the air")


def test_the_graph_follows_density_by_layer_and_body_and_its_seed():
    graph = {"density": 0.05, "layer": [{"top": 10, "density": 0.2, "radius": 4}]}
    keys = {"body": [box((0, 5), (0, 5), (2, 6), density=8)], "graph": graph}
    vertices = inputs_from((0, 0, 0), **keys).vertices

    def density(low, high):
        return np.all((vertices > low) & (vertices < high), axis=1).sum() / np.prod(np.subtract(high, low))

    found = density((-19, -19, 0), (0, 19, 10)), density((-19, -19, 10), (19, 19, 20)), density((0, 0, 2), (5, 5, 6))
    assert found == pytest.approx((0.05, 0.2, 8), rel=0.15)
    assert np.array_equal(inputs_from((0, 0, 0), **keys).vertices, vertices)
    assert not np.array_equal(inputs_from((0, 0, 0), **keys | {"graph": {**graph, "seed": 1}}).vertices[1], vertices[1])
    with pytest.raises(InputError, match="per km³"):
        inputs_from((0, 0, 0), graph={"density": 1e6})


def test_contours_join_whatever_their_sense_start_and_count():
    square = [place(*corner) for corner in ((-4, -4), (4, -4), (4, 4), (-4, 4))]
    finer = [
        place(*corner) for corner in ((2, 2), (2, 0), (2, -2), (0, -2), (-2, -2), (-2, 0), (-2, 2), (0, 2), (2, 2))
    ]
    inputs = inputs_from(
        (9, 9, 0), body=[{"vp": 0, "contours": [{"depth": 10, "points": finer}, {"depth": 2, "points": square}]}]
    )
    points = np.random.default_rng(0).uniform([-5, -5, 1], [5, 5, 11], (3000, 3))
    inside = (abs(points[:, :2]).max(axis=1) < 4.5 - points[:, 2] / 4) & (abs(points[:, 2] - 6) < 4)
    tracer = Tracer(inputs.fields["assumed-P"], inputs.vertices, inputs.tables["assumed-P"])
    assert np.array_equal(tracer.medium.velocities_at(points) == 0, inside)


@pytest.mark.parametrize("seed", range(5))
def test_a_grid_is_trilinear_however_uneven_and_constant_beyond_its_ends(seed):
    generator = np.random.default_rng(seed)
    x, y, z = (np.cumsum(10 ** generator.uniform(-4, 3, count)) - 300 for count in (40, 2, 9))
    velocities = generator.uniform(2, 8, (9, 2, 40))
    near = [
        generator.choice(axis, 3000) + generator.choice([0, 1e-4, 1, 1e3], 3000) * generator.normal(size=3000)
        for axis in (x, y, z)
    ]
    inside = [np.clip(each, axis[0], axis[-1]) for each, axis in zip(near, (x, y, z), strict=True)]
    expected = interpolate.interpn((z, y, x), velocities, np.column_stack(inside[::-1]))
    medium = Medium(Field(None, Nodes(x, y, z, velocities, np.eye(2))))
    assert medium.velocities_at(np.column_stack(near)) == pytest.approx(expected, rel=1e-7)
