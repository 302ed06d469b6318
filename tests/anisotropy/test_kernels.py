import sys
import threading
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.observations.data.misfit import misfit
from seisgrid.anisotropy.observations.data.prepared import Observations
from seisgrid.anisotropy.sweep.block_summary import summary_of_models
from seisgrid.anisotropy.sweep.inputs import Sweep
from seisgrid.anisotropy.sweep.kernels import _portable
from seisgrid.anisotropy.sweep.kernels.builds import fastest_build, kernel_build
from seisgrid.anisotropy.sweep.kernels.sweeper import Sweeper
from seisgrid.formats.hdf5 import restore
from tests.support.jobs import ALL_AZIMUTHS, CRUST, REFERENCE_GRID, document_of, job, mantle, prepare

EVERY_15 = {"from": 0, "to": 165, "step": 15}
UNEVEN = {
    "p_back_azimuths": [3, 20, 31, 44, 48, 95, 170, 236, 241, 260, 333],
    "p_distances": [35, 50, 65, 80, 90],
    "sks_back_azimuths": [10, 33, 71, 100, 145, 222, 290, 341],
    "sks_distances": [92, 97, 103, 108, 114, 120, 126, 133],
}
SEDIMENT = {"thickness": 1.5, "vp": 3.0, "vs": 1.4, "density": 2.2}
JOBS = {
    "reference grid": job(grid=REFERENCE_GRID),
    "uneven coverage and mixed distances": job(grid=REFERENCE_GRID, synthetic={**UNEVEN, "noise": 0.005}),
    "strong and broad-band": job(
        grid=[CRUST, *[mantle([10, 120], [0.01, 0.12], ALL_AZIMUTHS)] * 2],
        rf={"gauss": 2.5, "window": [-2, 25]},
        sks={"band": [0.03, 0.3]},
    ),
    "a delay of 4 s": job(
        [CRUST, mantle(200, 0.045, 30), mantle(200, 0.045, 70)],
        [CRUST, *[mantle([50, 100, 150, 200], [0.01, 0.02, 0.03, 0.045], ALL_AZIMUTHS)] * 2],
    ),
    "one layer, at the surface": job(grid=[mantle([20, 300], [0, 0.04], ALL_AZIMUTHS)]),
    "three layers under a swept crust": job(
        grid=[{**CRUST, "thickness": [30, 45], "vs": [3.5, 3.8]}, *[mantle([30, 90], 0.05, EVERY_15)] * 3]
    ),
    "a fixed axis, odd azimuths and isotropic gaps": job(
        grid=[
            {**CRUST, "anisotropy": 0.03, "azimuth": [-20, 3, 47, 111.5]},
            mantle([10, 30]),
            mantle([40, 80], 0.04, 63),
            mantle(70, [0.02, 0.06], {"from": 20, "to": 140, "step": 4}),
            mantle([20, 50]),
        ]
    ),
    "sediment and a deep stack": job(
        grid=[SEDIMENT, CRUST, mantle([100, 350], 0.03, EVERY_15), mantle([50, 300], 0.02, EVERY_15)]
    ),
}


def frozen_job(table):
    frozen, _ = prepare(table)
    return restore(frozen["sweeps"], "0", Sweep), restore(frozen["observations"], "0", Observations)


@pytest.mark.parametrize("name", JOBS)
def test_both_builds_match_the_reference_on_random_models_and_corners(name, monkeypatch):
    sweep, observations = frozen_job(JOBS[name])
    grid, generator = sweep.grid, np.random.default_rng(5)
    shape = [len(axis.values) for axis in grid.axes]
    corners = np.ravel_multi_index([generator.choice([0, size - 1], 14) for size in shape], shape)
    numbers = [0, grid.models - 1, *corners.tolist(), *generator.integers(grid.models, size=20).tolist()]
    for data_type, plan in sweep.plans.items():
        reference = np.array([misfit(observations.data[data_type], grid.model(number)) for number in numbers])
        for build in ("fastest", "portable"):
            monkeypatch.setenv("SEISGRID_KERNEL", build)
            sweeper = Sweeper(grid, plan)
            places = (divmod(number, grid.cells) for number in numbers)
            fast = [sweeper.misfits(range(structure, structure + 1))[0, cell] for structure, cell in places]
            assert abs(fast - reference).max() < 0.002 * np.median(reference[-20:]), (data_type, build)
    assert kernel_build() == "portable"


def test_a_fine_grid_around_the_truth_keeps_its_exact_optimum():
    near = [
        mantle(h, a, {"from": at - 3, "to": at + 3, "step": 0.5}) for h, a, at in ((60, 0.04, 30), (100, 0.02, 100))
    ]
    sweep, observations = frozen_job(job(grid=[CRUST, *near]))
    for name, plan in sweep.plans.items():
        plain = np.array([misfit(observations.data[name], sweep.grid.model(each)) for each in range(13 * 13)])
        fast = Sweeper(sweep.grid, plan).misfits(range(1))[0]
        assert abs(fast - plain).max() < 0.002 * np.median(plain)
        assert plain.argmin() in np.argsort(fast)[:3]


def test_a_structure_gives_the_same_bits_whatever_came_before():
    sweep, _ = frozen_job(job())
    for plan in sweep.plans.values():
        whole, sweeper = Sweeper(sweep.grid, plan).misfits(range(81)), Sweeper(sweep.grid, plan)
        for structure in np.random.default_rng(0).permutation(81).tolist():
            assert np.array_equal(sweeper.misfits(range(structure, structure + 1))[0], whole[structure])
        with pytest.raises(ValueError, match="81 structures"):
            sweeper.misfits(range(80, 82))


def test_other_threads_run_while_a_kernel_does():
    sweep, _ = frozen_job(job(grid=REFERENCE_GRID, sks=None))
    kernel, out = Sweeper(sweep.grid, sweep.rf)._kernel, np.full((4900, 1296), np.nan, np.float32)
    thread, interval, seen_halfway = (
        threading.Thread(target=kernel.sweep, args=(0, out)),
        sys.getswitchinterval(),
        False,
    )
    # With this interval the interpreter never takes the GIL from a thread; it must be given up.
    sys.setswitchinterval(1000)
    try:
        thread.start()
        while thread.is_alive():
            seen_halfway |= bool(np.isfinite(out[0, 0]) and np.isnan(out[-1, -1]))
            time.sleep(0.001)
    finally:
        sys.setswitchinterval(interval)
    assert seen_halfway


BUILDS = st.sampled_from([fastest_build(), _portable])


@given(BUILDS, st.lists(st.tuples(st.integers(0, 12), st.integers(0, 12)), min_size=2, max_size=90), st.integers(1, 89))
def test_the_pareto_front_is_what_nothing_beats(build, points, cut):
    unbeaten = {p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)}
    front, cut = build.Front(), min(cut, len(points) - 1)
    for start, part in ((0, points[:cut]), (cut, points[cut:])):
        front.add(*np.array(part, np.float32).T[:, None].copy(), start)
    assert front.models()["number"].tolist() == [points.index(point) for point in sorted(unbeaten)]


def test_a_front_may_hold_every_model():
    front, rising = fastest_build().Front(), np.arange(1000, dtype=np.float32)[None]
    front.add(-rising, rising, 0)
    assert front.models()["number"].tolist() == list(range(999, -1, -1))


@given(BUILDS, st.integers(0, 1000), st.sampled_from([0, 1e-7, 0.3]), st.sampled_from([5, 2500]))
def test_each_model_is_counted_at_the_first_level_that_it_is_within(build, seed, span, cells):
    generator, levels = np.random.default_rng(seed), np.linspace(0.5, 0.5 + span, 16, dtype=np.float32)
    misfits = generator.choice(np.r_[levels, np.nextafter(levels, 1), generator.random(40, np.float32)], (3, cells))
    points, plain = np.c_[np.arange(cells) % 2, np.arange(cells) % 3 + 2], np.zeros((5, 17), np.int64)
    counter = build.LevelCounter(levels, points)
    counter.add(misfits)
    np.add.at(plain, (points, np.searchsorted(levels, misfits)[..., None]), 1)
    assert np.array_equal(counter.counts(), plain[:, :16])


@pytest.mark.parametrize("cell", [3, 1295])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_misfit_that_is_not_finite_ends_the_block(cell, value):
    grid, misfits = document_of(job()).checked(Job).grid(), np.ones((2, 1296), np.float32)
    misfits[1, cell] = value
    with pytest.raises(FloatingPointError, match="C_RF is not finite"):
        summary_of_models(grid, ["rf"], [(range(2), {"rf": misfits})])
