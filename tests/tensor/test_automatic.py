"""What a job chooses for itself, and the causes that it names."""

import tomllib

import numpy as np
import pytest
from scipy import signal

from seisgrid import InputError
from seisgrid.formats.hdf5 import restore
from seisgrid.tensor.forward.arrivals import VP, first_arrivals
from seisgrid.tensor.forward.band import sampling_of
from seisgrid.tensor.forward.greens import FUNDAMENTALS, estimated_seconds, fundamentals, impulse_responses, oversampled
from seisgrid.tensor.forward.mechanism import cosine
from seisgrid.tensor.job import Job
from seisgrid.tensor.problem import StationLayout, TensorProblem
from tests.support.jobs import document_of, prepare, solve
from tests.support.sources import LAYERS, NETWORK, TENSOR, north_and_east, tensor_job, write_network

pytestmark = pytest.mark.usefixtures("remembered_greens")
ROWS = np.array([[20, 6.0, 3.5, 2.7], [0, 7.9, 4.5, 3.3]])


def job_of(folder, times, traces, inversion=None, **tables):
    return tensor_job(
        inversion=inversion, records={"files": write_network(folder, times, traces), "units": "m"}, **tables
    )


def automatic(job, *keys):
    return {key: each for key, each in job.items() if key not in ("inversion", *keys)}


def with_noise(network, size, band):
    times, traces = network[0], north_and_east(network[1])
    design = signal.butter(4, band, "bandpass", fs=1 / (times[1] - times[0]), output="sos")
    noise = signal.sosfilt(design, np.random.default_rng(0).normal(size=(7, 3, 4 * len(times))))[..., -len(times) :]
    return times, traces + size * abs(traces).max() * noise / noise.std()


def likeness(summary):
    return cosine(*(np.array(list(each.values())) for each in (summary["tensor"], TENSOR)))


def test_first_arrivals_are_the_direct_and_the_head_wave():
    layout = StationLayout(tuple("ABCD"), np.array([0, 30, 300, 4.0]), np.zeros(4), np.array([0, np.nan, 0, 13]))
    head = 300 / 7.9 + 30 * np.sqrt(6.0**-2 - 7.9**-2)
    expected = [10 / 6, np.hypot(10, 30) / 6, head, 5 / 6]
    assert first_arrivals(ROWS, 10, layout, VP) == pytest.approx(expected, rel=1e-4)


@pytest.mark.long
def test_a_job_with_nothing_to_guess_and_the_ordinary_job_that_it_writes(tmp_path, network):
    job, files = automatic(job_of(tmp_path, *with_noise(network, 0.003, (0.02, 0.3))), "source"), {}
    summary = solve(job, files=files)
    assert (summary["status"], summary["chosen"]["keys"]) == ("resolved", ["band", "window", "depth"])
    assert summary["depth_km"] == pytest.approx(10, abs=1)
    assert likeness(summary) > 0.99
    closes = [station["window_to_s"] for station in summary["stations"]]
    assert closes == sorted(closes)
    assert closes[-1] > closes[0] + 10
    again = solve(tomllib.loads(files["chosen.toml"]))
    assert (again["chosen"], again["depth_km"]) == (None, summary["depth_km"])
    assert again["tensor"] == pytest.approx(summary["tensor"], rel=1e-6)


def test_the_band_rises_above_noise_and_stays_within_a_filter(tmp_path, network):
    def band(times, traces):
        return restore(prepare(automatic(job_of(tmp_path, times, traces)))[0], "problem", TensorProblem).band

    times, traces = with_noise(network, 0.001, (0.02, 0.3))
    assert band(times, traces) == (0.02, 0.08)
    assert band(*with_noise(network, 0.3, (0.02, 0.04)))[0] > 0.05
    design = signal.butter(4, 0.045, fs=1 / (times[1] - times[0]), output="sos")
    assert band(times, signal.sosfiltfilt(design, traces))[1] == pytest.approx(0.05, abs=0.012)


@pytest.mark.parametrize("is_automatic", [False, True])
def test_noise_alone_gives_no_tensor_and_blames_nothing_else(tmp_path, network, is_automatic):
    job = job_of(tmp_path, *with_noise(network, 30, (0.01, 0.8)))
    summary = solve(automatic(job) if is_automatic else job)
    assert (summary["status"], summary["tensor"], summary["left_out"]) == ("unresolved", None, [])
    assert "holds no signal" in summary["explanation"]


def test_one_noisy_station_of_three_is_left_out_and_its_delay_does_no_harm(tmp_path, network):
    times, traces = with_noise(network, 0.001, (0.02, 0.3))
    traces[2] = with_noise(network, 3, (0.01, 0.8))[1][2]
    job, files = automatic(job_of(tmp_path, times, traces[:3])), {}
    job["records"]["delays"] = {"S2": 0.5}
    assert [each["station"] for each in solve(job, files=files)["left_out"]] == ["S2"]
    assert prepare(tomllib.loads(files["chosen.toml"]))[1].units == 1


@pytest.mark.parametrize(
    ("inversion", "words"),
    [
        ({"window": [0, 30], "band": [0.03, 0.1], "windows": {"R01": [0, 60]}}, "R01 in `windows` reaches outside"),
        ({"windows": {"R99": [0, 60]}}, "no record in use is from 'R99'"),
        ({"max_shift": 2000}, "over five of the band's shortest periods"),
    ],
)
def test_what_is_stated_must_suit_the_rest(inversion, words):
    with pytest.raises(InputError, match=words):
        prepare(tensor_job() | {"inversion": inversion})


def test_a_short_window_is_named_and_convicts_no_station(tmp_path, network):
    slow = [{**LAYERS[0], "vp": 5.5}, LAYERS[1]]
    summary = solve(
        job_of(tmp_path, network[0], north_and_east(network[1]), {"window": [0, 14]}, model=[{"layers": slow}])
    )
    assert (summary["status"], summary["left_out"]) == ("doubtful", [])
    assert summary["warnings"][0].startswith("The window ends before the S waves at S1, S2,")
    assert "before P at S3," in summary["warnings"][0]
    assert "origin" not in " ".join(summary["warnings"])


def test_records_of_different_lengths_and_starts_are_ordinary(tmp_path, network):
    times, traces = network[0], north_and_east(network[1])
    for station, (first, last) in enumerate([(-40, 130), (4, 40), (8, 48), (-5, 55), (12, 130), (0, 20), (10, 58)]):
        kept = (first <= times) & (times <= last)
        write_network(tmp_path, times[kept], traces[..., kept], stations=[station])
    summary = solve(tensor_job(records={"files": tmp_path, "units": "m"}))
    assert [each["station"] for each in summary["left_out"]] == ["S5"]
    assert "does not cover" in summary["left_out"][0]["reason"]
    assert summary["stations"][1]["window_to_s"] == pytest.approx(35, abs=1)
    assert (summary["status"], likeness(summary)) == ("resolved", pytest.approx(1, abs=0.01))


def test_shifts_grow_with_distance_and_differ_between_love_and_rayleigh_waves():
    job = tensor_job([{**each, "distance": 4 * each["distance"]} for each in NETWORK], {"window": [0, 160]})
    job["synthetic"]["model"] = {"layers": [{**each, "vs": 0.95 * each["vs"]} for each in LAYERS]}
    summary = solve(job)
    assert summary["warnings"][0].startswith("Shifts of 2.4 s are too small")
    assert (summary["status"], likeness(summary)) == ("resolved", pytest.approx(1, abs=0.02))
    near, *_, far = summary["stations"]
    assert far["shift_t_s"] > max(1.5 * near["shift_t_s"], 4)
    assert far["shift_z_s"] == far["shift_r_s"] != far["shift_t_s"]

    job["inversion"]["max_shift"] = 2.5
    assert "they grow with distance, as if the model were" in " ".join(solve(job)["warnings"])


@pytest.mark.long
def test_a_shallow_source_is_quick_at_far_stations_and_announced_as_dear_at_near_ones():
    sampling = sampling_of(document_of(tensor_job()).checked(Job))
    far, near = (StationLayout(("A",), np.array([distance]), np.array([30.0])) for distance in (80.0, 10.0))
    whole = impulse_responses(ROWS, 0.7, far.distances, sampling.start, sampling.delta, sampling.count, FUNDAMENTALS)
    found, expected = (oversampled(each[0], 30, sampling) for each in (fundamentals(ROWS, 0.7, far, sampling), whole))
    assert 0 < abs(found - expected).max() < 0.01 * abs(expected).max()
    seconds = [
        estimated_seconds(ROWS, depth, layout, sampling) for depth, layout in ((10, near), (0.1, near), (0.1, far))
    ]
    assert seconds[1] > 20 * max(seconds[0], seconds[2])
