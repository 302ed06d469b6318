"""Sensors in boreholes and mines."""

import numpy as np
import pytest

from seisgrid.formats.hdf5 import restore
from seisgrid.tensor.forward.mechanism import matrix_of
from seisgrid.tensor.problem import TensorProblem
from tests.support.events import Event
from tests.support.jobs import prepare, solve
from tests.support.sources import TENSOR, tensor_job

VP, VS, DENSITY = 4500, 2600, 2600


def whole_space(offset, sampling):
    """Z, R and T in metres at an offset in metres, north-east-down: equation 4.29 of Aki and Richards."""
    moment, distance = matrix_of(np.array(list(TENSOR.values()))), np.linalg.norm(offset)
    ray, s = offset / distance, 2j * np.pi * np.maximum(sampling.frequencies, 1e-3)
    along, trace, traction = ray * (ray @ moment @ ray), ray * np.trace(moment), moment @ ray
    (p, p_near), (shear, s_near) = (
        (np.exp(-s * time), np.exp(-s * time) * (time / s + 1 / s**2)) for time in (distance / VP, distance / VS)
    )
    spectra = (
        np.outer(15 * along - 3 * trace - 6 * traction, p_near - s_near) / distance**4
        + np.outer(6 * along - trace - 2 * traction, p) / (VP * distance) ** 2
        - np.outer(6 * along - trace - 3 * traction, shear) / (VS * distance) ** 2
        + np.outer(along, s * p) / (VP**3 * distance)
        - np.outer(along - traction, s * shear) / (VS**3 * distance)
    ) * (sampling.response / (4 * np.pi * DENSITY))
    motion = 2 * np.real(spectra @ np.exp(np.outer(s, sampling.times))) * sampling.frequencies[1]
    north, east = offset[:2] / np.hypot(*offset[:2])
    return np.array([[0, 0, -1], [north, east, 0], [-east, north, 0]]) @ motion


@pytest.mark.long
def test_above_below_and_level_with_the_source_they_match_the_whole_space():
    """The free surface is too far for its echo to come in the window."""
    places = [(0.3, 20, 4.8), (0.4, 130, 5.2), (0.5, 250, 5.0)]
    receivers = [dict(zip(("distance", "azimuth", "depth"), place, strict=True)) for place in places]
    model = {"layers": [{"vp": VP / 1e3, "vs": VS / 1e3, "density": DENSITY / 1e3}]}
    source = {"depth": 5, "pulse": "ricker", "frequency": 8, "delay": 0.15}
    job = tensor_job(receivers, {"window": [0, 0.5], "band": [0, 16]}, source=source, model=[model])
    job["synthetic"] |= {"depth": 5, "model": model}
    problem = restore(prepare(job)[0], "problem", TensorProblem)
    for (distance, azimuth, depth), found in zip(places, problem.records, strict=True):
        offset = 1e3 * np.array(
            [distance * np.cos(np.radians(azimuth)), distance * np.sin(np.radians(azimuth)), depth - 5]
        )
        expected = whole_space(offset, problem.sampling)
        assert abs(found - expected).max() < 0.02 * abs(expected).max()


@pytest.mark.long
@pytest.mark.parametrize(("case", "depth"), [("hole-60m", 1.5), ("hole-mine", 1.0)])
def test_their_depths_are_taken_from_the_inventory(shared_data, case, depth):
    event = Event(f"../field/tensors/{case}", 1.0, (40, 65, -60))
    job = event.job(shared_data) | {"uncertainty": {"models": 0}}
    job["source"]["depth"] = depth
    summary = solve(job)
    assert (summary["status"], summary["mw"]) == ("resolved", pytest.approx(event.mw, abs=0.03))
    assert event.angle(summary) < 3
