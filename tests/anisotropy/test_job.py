import pytest

import seisgrid
from seisgrid.anisotropy.job import Job
from seisgrid.shipped import shipped_folder
from tests.support.jobs import ALL_AZIMUTHS, CRUST, azimuth_error, document_of, job, mantle, solve, write

FINE = mantle({"from": 1, "to": 200, "step": 0.5}, {"from": 0.001, "to": 0.1, "step": 0.001}, ALL_AZIMUTHS)
BAD_JOBS = {
    "rf: unknown key 'gaus'. Did you mean 'gauss'?": job(rf={"gaus": 1}),
    "unknown key 'layers'. Did you mean 'layer'?": job(layers=[]),
    "kind: 'anisotropi' is not a job kind. Did you mean 'anisotropy'?": job(kind="anisotropi"),
    "kind: is missing": job(kind=None),
    "half_space: is required": job(half_space=None),
    "layer[1]: vp = 3.7 with vs = 6.4 is an impossible medium": job(grid=[{**CRUST, "vp": 3.7, "vs": 6.4}]),
    "layer[1]: density = 2900 is impossible": job(grid=[{**CRUST, "density": 2900}]),
    "layer[1]: thickness = -5 is impossible": job(grid=[mantle(-5, 0.04, 0)]),
    "4% is 0.04": job(grid=[mantle(50, 4, 0)]),
    "not positive definite": job(grid=[{**mantle(50, 0.3, 0), "vp": 5.3}], medium={"p_ratio": 0}),
    "layer[1].thickness: the range is empty": job(grid=[mantle({"from": 90, "to": 10, "step": 10}, 0.04, 0)]),
    "step must be positive": job(grid=[mantle({"from": 10, "to": 90, "step": 0}, 0.04, 0)]),
    "layer[1].azimuth: the list is empty": job(grid=[mantle(50, 0.04, [])]),
    "must be a finite number, not '50'": job(grid=[mantle("50", 0.04, 0)]),
    "needs an `azimuth`": job(grid=[{**CRUST, "anisotropy": 0.02}]),
    "no [[layer]] is anisotropic": job(grid=[CRUST]),
    "nothing to invert": job(rf=None, sks=None),
    "sks.band: the range [0.15, 0.02] is empty": job(sks={"band": [0.15, 0.02]}),
    "records.waveforms: no file matches 'nowhere/*.sac'": job(records={"waveforms": "nowhere/*.sac"}),
    "no file holds a waveform": job(records={"waveforms": "job.toml"}),
    "must be one number": job([mantle([10, 20], 0.04, 0)]),
    "too large for any disk": job(grid=[FINE] * 3),
}


@pytest.mark.parametrize("words", BAD_JOBS)
def test_bad_input_is_named_and_leaves_nothing(tmp_path, words):
    with pytest.raises(seisgrid.InputError) as caught:
        seisgrid.run(write(tmp_path / "job.toml", BAD_JOBS[words]), tmp_path / "run")
    assert str(caught.value).startswith(str(tmp_path / "job.toml"))
    assert words in str(caught.value)
    assert "\n" not in str(caught.value)
    assert not (tmp_path / "run").exists()


def test_an_azimuth_range_that_closes_the_circle_counts_each_axis_once():
    grid = document_of(job(grid=[mantle(50, 0.04, {"from": -90, "to": 90, "step": 5})])).checked(Job).grid()
    assert grid.layers[0].azimuth.tolist() == list(range(-90, 90, 5))


@pytest.mark.parametrize(
    ("name", "verdict"),
    [("", "consistent"), ("-model1", "consistent"), ("-model1-noise", "consistent"), ("-model2", "inconsistent")],
)
def test_the_example_jobs_do_what_they_say(name, verdict):
    summary = solve(shipped_folder("jobs") / f"anisotropy{name}.toml")
    assert summary["verdict"] == verdict
    assert azimuth_error(summary["best"]["joint" if verdict == "consistent" else "rf"], [30, 100]) <= 5
