import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from seisgrid.anisotropy.analysis.distribution import default_level
from seisgrid.anisotropy.analysis.verdict.statistics import degrees_of_freedom, region_width
from seisgrid.anisotropy.fitting.ranges import shortest_arc
from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.observations.data.azimuth_filters import harmonic_filter
from seisgrid.anisotropy.observations.data.misfit import RfData
from seisgrid.anisotropy.sweep.block_summary import LEADERS, summary_of_models
from tests.support.jobs import CRUST, document_of, job, mantle, solve


def grid_of(**options):
    return document_of(job(**options)).checked(Job).grid()


def test_the_analysis_agrees_with_plain_numpy_on_the_stored_misfits():
    results = h5py.File.in_memory()
    summary = solve(job(synthetic={"noise": 0.005}, analysis={"sks_level": 0.04}), results)
    misfits = {name: results[f"c_{name}"][()] for name in ("rf", "sks")}
    for name, values in misfits.items():
        region = summary["regions"][name]
        assert np.array_equal(results[f"q_{name}"], (values <= region["q_level"]).sum(axis=(0, 1, 2, 3)))
        assert summary["best"][name][f"c_{name}"] == pytest.approx(values.min(), rel=2e-3)
        thicknesses = results["layer3_thickness"][()][(values <= region["level"]).any(axis=(0, 1, 2, 4, 5))]
        low, high = region["ranges"][1]["thickness"]
        # A range ends between the nodes: beyond the last one in the region, and short of the next.
        assert thicknesses.min() - 20 < low <= thicknesses.min() <= thicknesses.max() <= high < thicknesses.max() + 20
    assert summary["regions"]["sks"]["q_level"] == 0.04
    weighted = sum(values / values.min() for values in misfits.values())
    place = np.unravel_index(weighted.argmin(), weighted.shape)
    assert [layer["azimuth"] for layer in summary["best"]["joint"]["layers"]] == [5 * place[4], 5 * place[5]]


def test_a_zero_weight_leaves_the_other_optimum():
    summary = solve(job(synthetic={"noise": 0.01, "seed": 1}, analysis={"sks_weight": 0}))
    assert summary["best"]["joint"] == summary["best"]["rf"] != summary["best"]["sks"]


@given(st.integers(0, 1000), st.integers(1, 11))
def test_the_summaries_of_parts_add_up_to_that_of_the_whole(seed, cut):
    grid = grid_of(grid=[CRUST, mantle([10, 20, 30], 0.02, [0, 60, 120]), mantle([1, 2, 3, 4], 0.02, [0, 50, 90])])
    # Few distinct values, so that there are ties.
    misfits = dict(zip(("rf", "sks"), np.random.default_rng(seed).integers(0, 9, (2, 12, 9)).astype("f4"), strict=True))
    chunks = [
        (part, {name: values[part.start : part.stop] for name, values in misfits.items()})
        for part in (range(cut), range(cut, 12))
    ]
    whole, first, second = (summary_of_models(grid, list(misfits), own) for own in (chunks, chunks[:1], chunks[1:]))
    both = second + first
    assert np.array_equal(both.front.numbers, whole.front.numbers)
    for name, values in misfits.items():
        assert np.array_equal(both.minima[name].leaders.numbers, np.argsort(values.ravel(), kind="stable")[:LEADERS])
        assert np.array_equal(whole.minima[name].leaders.numbers, both.minima[name].leaders.numbers)
        assert np.array_equal(whole.minima[name].cells, values.min(axis=0))
        assert np.array_equal(both.minima[name].variants[2], values.reshape(3, 4, 9).min(axis=(0, 2)))


def test_the_default_level_stops_just_short_of_the_second_minimum():
    x, y = np.meshgrid(np.arange(0, 180, 5), np.arange(0, 180, 5), indexing="ij")

    def bowl(x0, y0):
        return np.hypot((x - x0 + 90) % 180 - 90, (y - y0 + 90) % 180 - 90)

    # The first basin lies across the seam, which must not pass for a second minimum.
    level = default_level(grid_of(), np.minimum(1 + bowl(0, 175), 26 + bowl(90, 90)).ravel(), 1.5)
    assert 25.99 < level < 26
    lone = 1 + bowl(40, 40).ravel()
    assert np.mean(lone <= default_level(grid_of(), lone, 1.5)) == pytest.approx(0.15, abs=0.02)


@pytest.mark.parametrize(("azimuths", "arc"), [([20, 30, 45], (20, 45)), ([0, 5, 170], (170, 5)), ([70], (70, 70))])
def test_azimuth_ranges_cross_north(azimuths, arc):
    assert shortest_arc(np.array(azimuths, float)) == arc


def test_the_f_test_matches_the_table():
    assert region_width(20, 2, 0.95) == pytest.approx(2 * 3.4928, rel=1e-4)


@pytest.mark.parametrize("width", [4, 10])
def test_degrees_of_freedom_match_the_scatter_of_noise_energy(width):
    """A χ² with ν degrees has a variance of 2/ν of its squared mean."""
    white = np.random.default_rng(0).standard_normal((400, 2, 2, 400))
    noises = signal.fftconvolve(white, signal.windows.gaussian(100, width).reshape(1, 1, 1, -1), "valid")
    energies = np.sum(noises**2, axis=(1, 2, 3))
    data = (RfData(np.arange(301) / 10, noise, None, None, np.eye(2), 0.06, None, 1) for noise in noises)
    estimate = np.median([degrees_of_freedom(each, None) for each in data])
    assert estimate == pytest.approx(2 * energies.mean() ** 2 / energies.var(), rel=0.2)


@given(st.integers(0, 1000))
def test_the_filter_keeps_the_second_harmonic_alone_however_uneven_the_coverage(seed):
    generator = np.random.default_rng(seed)
    degrees = np.r_[generator.normal(40, 10, 30), np.arange(0, 360, 60)]
    angles = np.radians(degrees)
    values = 5 + np.cos(angles - 1) + 0.3 * np.cos(2 * angles) - 0.2 * np.sin(2 * angles)
    assert harmonic_filter(degrees, np.full(36, 0.06))[3:] @ values == pytest.approx([0.3, -0.2])
