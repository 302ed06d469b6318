"""Three layers, a swept crust, and sweeps that keep histograms in place of misfits."""

import h5py
import numpy as np
import pytest
import xarray

import seisgrid
from tests.support.jobs import ALL_AZIMUTHS, CRUST, MODEL_1, MODEL_2, azimuths, job, mantle, parameters, solve, write

EVERY_10 = {"from": 0, "to": 170, "step": 10}


@pytest.mark.long
def test_model_2_turns_consistent_once_its_deep_layer_is_allowed(shared_data):
    upper, lower = (
        mantle([50, 60, 70], [0.03, 0.04, 0.05], ALL_AZIMUTHS),
        mantle([80, 100], [0.01, 0.02, 0.03], ALL_AZIMUTHS),
    )
    grid = [CRUST, upper, lower, mantle(20), mantle([20, 30, 40], [0.02, 0.03, 0.04], ALL_AZIMUTHS)]
    summary = solve(
        job(grid=grid, records={"waveforms": shared_data / "model2" / "records"}, storage={"max_models": 0})
    )
    assert (summary["verdict"], summary["layers_needed"]) == ("consistent", 3)
    assert np.all(abs(np.subtract(azimuths(summary["best"]["joint"]), [30, 100, 60])) <= [5, 5, 15])


def test_a_swept_crust_is_found():
    crust = {**CRUST, "thickness": [32, 36, 40, 44], "vs": [3.5, 3.7, 3.9]}
    best = solve(job(grid=[crust, mantle([50, 60], 0.04, EVERY_10), mantle(100, 0.02, EVERY_10)]))["best"]["joint"]
    assert parameters(best) == [(30, 0.04, 60), (100, 0.02, 100)]
    assert (best["isotropic_layers"][0]["thickness"], best["isotropic_layers"][0]["vs"]) == (40, 3.7)


@pytest.mark.long
def test_reduced_and_full_results_agree(tmp_path):
    grid = [
        CRUST,
        mantle([50, 60], [0.03, 0.04], EVERY_10),
        mantle([80, 100], 0.02, EVERY_10),
        mantle([30, 60], [0.01, 0.03], EVERY_10),
    ]
    table, summaries = job(MODEL_2, grid, {"noise": 0.003}), {}
    for name, limit, block_size in (("full", 1e9, None), ("reduced", 1000, 5 * 18**3)):
        path = write(tmp_path / f"{name}.toml", {**table, "storage": {"max_models": limit}})
        summaries[name] = seisgrid.run(path, tmp_path / name, block_size=block_size)
        assert summaries[name].pop("storage") == name
        assert [region.pop("q_resolution") > 0 for region in summaries[name]["regions"].values()] == [
            name == "reduced"
        ] * 2
        del summaries[name]["job_sha256"]
    assert summaries["full"] == summaries["reduced"]
    with h5py.File(tmp_path / "full/results.h5") as full, h5py.File(tmp_path / "reduced/results.h5") as reduced:
        assert "c_rf" not in reduced
        for key in ("q_rf_2_3", "q_sks_2_4", "q_sks_3_4", "min_rf", "pareto/model", "best_sks/model"):
            assert np.array_equal(full[key], reduced[key])
        misfits = full["c_sks"][()].reshape(-1, 18, 18, 18)
        for step in (0, 100, 255):
            counts = (misfits <= reduced["level_sks"][step]).sum(axis=(0, 2))
            assert np.array_equal(reduced["q_by_level_sks_2_4"][..., step], counts)
    with xarray.open_dataset(tmp_path / "reduced/results.h5", engine="h5netcdf") as results:
        assert results.q_by_level_rf_2_3.dims == ("layer2_azimuth", "layer3_azimuth", "level_rf")


@pytest.mark.long
@pytest.mark.parametrize(
    ("truth", "needed"),
    [([CRUST, mantle(160)], 0), ([CRUST, mantle(160, 0.03, 50)], 1), (MODEL_1, 2)],
    ids=["none", "one", "two"],
)
def test_how_many_layers_of_three_are_needed(truth, needed):
    layer = mantle([40, 60], [0.02, 0.03, 0.04], EVERY_10)
    summary = solve(job(truth, [CRUST, layer, layer, layer], {"noise": 0.003}))
    assert summary["layers_needed"] == needed
    assert [row["layers"] for row in summary["layer_test"]] == [0, 1, 2, 3]
    assert len(set(summary["layer_test"][1]["azimuths"])) == 1
