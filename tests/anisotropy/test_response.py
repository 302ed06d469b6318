import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seisgrid.anisotropy.medium import HalfSpace, Layer, Model, system_matrices, velocity_range
from seisgrid.anisotropy.response import plane_wave_response
from tests.support.jobs import MODEL_1, MODEL_2, model_of

FREQUENCIES = np.linspace(0.01, 1.0, 23)
angles = st.floats(0, 360)
slownesses = st.floats(0.01, 0.08)


def test_matches_the_reference_ratios(shared_data):
    models = {"1": model_of(MODEL_1), "2": model_of(MODEL_2)}
    with (shared_data / "response" / "ratios.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert len(rows) > 500
    for row in rows:
        ray = (float(row[key]) for key in ("slowness_s_km", "back_azimuth", "frequency_hz"))
        response = dict(zip("RTZ", plane_wave_response(models[row["model"]], row["wave"], *ray).ravel(), strict=True))
        top, bottom = row["ratio"].split("/")
        assert abs(response[top] / response[bottom] - complex(float(row["real"]), float(row["imag"]))) < 1e-8


@given(slownesses)
def test_a_half_space_gives_the_apparent_angle_of_incidence(slowness):
    radial, transverse, vertical = plane_wave_response(Model((), HalfSpace(8, 4.5, 3.3)), "P", slowness, 0, 1).ravel()
    assert radial / vertical == pytest.approx(np.tan(2 * np.arcsin(4.5 * slowness)))
    assert transverse == 0
    assert vertical.real > 0


def test_vertical_s_splits_as_two_waves_that_ring_in_the_layer():
    layer, below = Layer(150, 8.1, 4.5, 3.3, 0.05, 70), HalfSpace(8.5, 4.72, 3.4)
    radial, transverse, _ = plane_wave_response(Model((layer,), below), "SV", 0, 40, FREQUENCIES)[:, 0]
    speeds = np.array(velocity_range(4.5, 0.05))[:, None]
    phase = 2 * np.pi * FREQUENCIES * 150 / speeds
    slow, fast = 2 / (np.cos(phase) + 1j * 3.3 * speeds / (3.4 * 4.72) * np.sin(phase))
    cos, sin = np.cos(np.radians(30)), np.sin(np.radians(30))
    assert radial == pytest.approx(fast * cos**2 + slow * sin**2)
    assert transverse == pytest.approx((fast - slow) * cos * sin)


def test_the_delay_is_the_difference_of_the_vertical_s_slownesses():
    layer = Layer(60, 8.1, 4.5, 3.3, 0.04, 30)
    verticals = np.sort(np.linalg.eigvals(system_matrices([layer], np.zeros(1), np.array([25.0])))[0, 0].real)
    assert layer.delay == pytest.approx(60 * (verticals[-1] - verticals[-2]))


@given(angles, angles, slownesses, st.sampled_from(["P", "SV"]))
def test_turning_and_mirroring_the_whole_experiment(back_azimuth, turn, slowness, wave):
    model = model_of(MODEL_2)

    def moved(change):
        layers = tuple(replace(layer, azimuth=change(layer.azimuth)) for layer in model.layers)
        return plane_wave_response(replace(model, layers=layers), wave, slowness, change(back_azimuth), FREQUENCIES)

    response = moved(lambda angle: angle)
    assert moved(lambda angle: angle + turn) == pytest.approx(response, abs=1e-8)
    assert moved(lambda angle: -angle) == pytest.approx(response * np.array([1, -1, 1])[:, None, None], abs=1e-8)


@given(st.floats(0.05, 0.95), angles)
def test_cutting_a_layer_in_two_changes_nothing(share, back_azimuth):
    whole = model_of(MODEL_1)
    crust, upper, lower = whole.layers
    parts = (replace(upper, thickness=60 * share), replace(upper, thickness=60 * (1 - share)))
    one, other = (
        plane_wave_response(model, "P", 0.06, back_azimuth, FREQUENCIES)
        for model in (whole, replace(whole, layers=(crust, *parts, lower)))
    )
    assert one == pytest.approx(other, abs=1e-9)


def test_a_slowness_in_seconds_per_degree_is_refused():
    with pytest.raises(ValueError, match="s/km"):
        plane_wave_response(model_of(MODEL_1), "P", 6.4, 0, FREQUENCIES)
