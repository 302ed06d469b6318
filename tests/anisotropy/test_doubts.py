"""The bootstrap, the SKS filter, and the help given when the data disagree."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seisgrid
from seisgrid.anisotropy.observations.data.bootstrap import replicate_data
from seisgrid.anisotropy.observations.data.misfit import misfit
from seisgrid.anisotropy.observations.data.prepared import Observations
from seisgrid.anisotropy.sweep.block_summary import Models
from seisgrid.anisotropy.sweep.inputs import Sweep, SweepLayout
from seisgrid.formats.hdf5 import restore
from tests.support.browser import view
from tests.support.jobs import (
    CRUST,
    MODEL_2,
    azimuth_error,
    job,
    mantle,
    memory_file,
    open_computer,
    prepare,
    solve,
    write,
)
from tests.support.records import events_and_streams, write_sac
from tests.support.runs import assert_same_result

ALL_AROUND = {"from": 5, "to": 350, "step": 23}
NOISY = {"noise": 0.006, "sks_back_azimuths": ALL_AROUND, "sks_distances": [100, 115]}


@pytest.mark.long
def test_the_bootstrap_is_the_same_in_any_blocks_and_holds_the_truth(tmp_path):
    path = write(tmp_path / "job.toml", job(synthetic=NOISY, bootstrap={"replicates": 30}))
    summary = seisgrid.run(path, tmp_path / "one", block_size=10**9)
    seisgrid.run(path, tmp_path / "many", block_size=200 * 1296)
    assert_same_result(tmp_path / "one", tmp_path / "many")
    assert summary["models"] == 104_976
    assert summary["bootstrap"]["verdict_holds"] > 0.8
    for layer, truth in zip(summary["bootstrap"]["ranges"]["joint"], (30, 100), strict=True):
        assert truth - 25 < layer["azimuth"][0] < truth < layer["azimuth"][1] < truth + 25
    assert "bootstrap" in view(tmp_path / "one" / "report.html", tmp_path)["images"]


def test_a_replicates_misfits_are_those_of_its_events():
    frozen, _ = prepare(job(synthetic=NOISY, bootstrap={"replicates": 10}))
    sweep, observations = restore(frozen["sweeps"], "0", Sweep), restore(frozen["observations"], "0", Observations)
    block = memory_file()
    open_computer("anisotropy", "sweep", frozen)(range(3 * 81, 4 * 81), block)
    front, data = restore(block, "0-3", Models), replicate_data(observations, sweep.draws, 2)
    for name, values in front.misfits.items():
        model = sweep.grid.model(front.numbers[0])
        assert values[0] == pytest.approx(misfit(data[name], model), rel=3e-3)
        assert values[0] != pytest.approx(misfit(observations.data[name], model), rel=3e-3)


@given(st.lists(st.integers(1, 9), min_size=1, max_size=4), st.integers(1, 4), st.integers(1, 30))
def test_blocks_hold_every_structure_of_every_sweep_once(structures, passes, size):
    layout = SweepLayout(np.array(structures), passes)
    blocks = (range(layout.units)[first : first + size] for first in range(0, layout.units, size))
    swept = [
        (piece.station, piece.sweep_pass, each)
        for block in blocks
        for piece in layout.pieces(block)
        for each in piece.structures
    ]
    assert swept == [
        (n, turn, each) for n, count in enumerate(structures) for turn in range(passes) for each in range(count)
    ]


def with_dip(folder, strength):
    """Records whose horizontals turn with the sine of the back azimuth, as above a dipping interface."""
    pairs = events_and_streams(sks_back_azimuths=[5, 25, 45, 60, 75, 90, 110, 135, 170, 215, 260, 300, 330])
    for (_, stream), back_azimuth in zip(
        pairs, [*range(0, 360, 20), 5, 25, 45, 60, 75, 90, 110, 135, 170, 215, 260, 300, 330], strict=True
    ):
        for trace in stream[1:]:
            trace.stats.azimuth = (trace.stats.azimuth + strength * np.sin(np.radians(back_azimuth))) % 360
    return write_sac(folder, pairs)


def test_the_sks_filter_removes_what_dip_adds_and_leaves_the_rest(tmp_path):
    clean, dipping = with_dip(tmp_path / "clean", 0), with_dip(tmp_path / "dipping", 6)
    window = {"window": [-30, 50]}
    raw, filtered, untouched = (
        solve(job(records=records, rf=None, sks={**window, "azimuth_filter": on}))["best"]["sks"]
        for records, on in ((dipping, False), (dipping, True), (clean, True))
    )
    assert filtered["c_sks"] < raw["c_sks"] / 4
    assert azimuth_error(untouched, [30, 100]) == 0
    assert azimuth_error(filtered, [30, 100]) <= 5
    errors = [abs(fit["layers"][0]["delay"] - 0.523) + abs(fit["layers"][1]["delay"] - 0.44) for fit in (filtered, raw)]
    assert errors[0] < errors[1] / 2


def test_the_sks_filter_needs_azimuths():
    with pytest.raises(seisgrid.InputError, match=r"sks.azimuth_filter: too little .* 3 usable events"):
        solve(job(sks={"azimuth_filter": True}))


@pytest.mark.long
def test_an_inconsistent_report_shows_dip_and_the_gaps_of_sks(tmp_path):
    assert not solve(job(MODEL_2))["diagnosis"]["suggests_dip"]
    pairs = events_and_streams(MODEL_2)
    for (_, stream), back_azimuth in zip(pairs, range(0, 360, 20), strict=False):
        for trace in stream[1:]:
            trace.stats.azimuth = (trace.stats.azimuth + 6 * np.sin(np.radians(back_azimuth))) % 360
    summary = seisgrid.run(write(tmp_path / "job.toml", job(records=write_sac(tmp_path, pairs))), tmp_path / "run")
    assert summary["diagnosis"]["suggests_dip"]
    assert summary["diagnosis"]["sks_gaps"] == [[15, 70], [70, 130], [130, 15]]
    page = view(tmp_path / "run" / "report.html", tmp_path)
    assert "points to a dipping interface" in page["text"]
    assert "diagnosis" in page["images"]


@pytest.mark.parametrize("azimuth", [32.5, 118])
def test_one_axis_between_the_nodes_is_not_taken_for_two(azimuth):
    summary = solve(job([CRUST, mantle(160, 0.03, azimuth)], synthetic={"noise": 0.002}))
    assert summary["layers_needed"] == 1
    assert summary["layer_test"][1]["azimuths"] == pytest.approx([azimuth] * 2, abs=1)


def test_a_range_can_be_narrower_than_the_step_and_pass_north():
    grid = [CRUST, mantle(160, 0.03, {"from": 0, "to": 170, "step": 10})]
    summary = solve(job([CRUST, mantle(160, 0.03, 177)], grid, NOISY | {"noise": 0.002}, bootstrap={"replicates": 20}))
    assert summary["best"]["joint"]["layers"][0]["azimuth"] == 0
    for name, (layer,) in summary["bootstrap"]["ranges"].items():
        first, last = layer["azimuth"]
        # Each holds the truth. The receiver functions alone fix the axis less well, but still within the step.
        assert ((171 if name == "rf" else 175) <= first <= 177, last) == (True, 0)
