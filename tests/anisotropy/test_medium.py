"""The public layers, models and response refuse what a job file would, and name the field."""

from dataclasses import replace

import numpy as np
import pytest

from seisgrid import InputError
from seisgrid.anisotropy.grid import with_values
from seisgrid.anisotropy.job import Job
from seisgrid.anisotropy.medium import LIMITS, HalfSpace, Layer, Model
from seisgrid.anisotropy.response import plane_wave_response
from tests.support.jobs import document_of, job, mantle

LAYER = Layer(60, 8.1, 4.5, 3.3, 0.04, 30)
BELOW = HalfSpace(8.5, 4.72, 3.4)
MODEL = Model((LAYER,), BELOW)
NOT_NUMBERS = [np.nan, np.inf, -np.inf, "4", True]


@pytest.mark.parametrize("value", [*NOT_NUMBERS, None, [1.0], np.ones(2), 1j, 10**400], ids=lambda each: repr(each)[:9])
def test_every_field_must_be_a_finite_number(value):
    for medium in (LAYER, BELOW):
        for name in vars(medium):
            with pytest.raises(InputError, match=f"^{name} must be a"):
                replace(medium, **{name: value})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"thickness": -5}, "thickness = -5 is impossible"),
        ({"density": 3300}, "density = 3300 is impossible: it must be 0.5 to 7, in g/cm³"),
        ({"vp": 4.5, "vs": 6}, "vp must exceed 1.155 vs"),
        ({"anisotropy": 4}, "4% is 0.04"),
        ({"plunge": 91}, "plunge = 91"),
        ({"dip": -1}, "dip = -1"),
        ({"eta": 0}, "eta must be"),
        ({"vp": 5.3, "anisotropy": 0.3, "p_ratio": 0}, "not positive definite"),
        ({"vp": 11.5}, "teleseismic P cannot travel"),
    ],
)
def test_an_impossible_layer_is_refused_by_name(change, words):
    with pytest.raises(InputError, match=words):
        replace(LAYER, **change)


def test_a_model_is_layers_on_a_half_space():
    assert hash(Model([LAYER], BELOW)) == hash(MODEL)
    for layers in (LAYER, (BELOW,), "layers", (LAYER,) * 101):
        with pytest.raises(InputError, match=r"^layers"):
            Model(layers, BELOW)
    with pytest.raises(InputError, match=r"^half_space"):
        Model((LAYER,), LAYER)


def test_no_thickness_a_slow_axis_and_numpy_numbers_are_sound():
    layer = Layer(np.int64(0), np.float32(8.1), 4.5, 3.3, -0.04, -400, eta="elliptical", plunge=-90)
    found, bare = (plane_wave_response(Model(layers, BELOW), "P", 0.06, 0, 1) for layers in ((layer,), ()))
    assert found == pytest.approx(bare, abs=1e-6)


def test_a_finite_difference_may_step_past_a_limit():
    grid = document_of(job(grid=[mantle([0, 50], 0.04, 0)])).checked(Job).grid()
    assert with_values(grid.model(0), grid.free_axes, np.array([-1e-9])).layers[0].thickness == -1e-9


@pytest.mark.parametrize("model", [MODEL, Model((replace(LAYER, dip=10),), BELOW)], ids=["flat", "dipping"])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("model", [LAYER, None]),
        ("wave", ["SH", "p", None, np.array(["P", "SV"])]),
        ("slowness", [*NOT_NUMBERS, None, -0.06, 6.4, 0.06j, [[0.06]], [0.05, 0.06, 0.07]]),
        ("back_azimuth", [*NOT_NUMBERS, None, [0, [1, 2]]]),
        ("frequencies", [*NOT_NUMBERS, None, [0.1, np.nan], np.ones((2, 2))]),
    ],
)
def test_the_response_refuses_bad_arguments_by_name(model, name, values):
    sound = {"model": model, "wave": "P", "slowness": 0.06, "back_azimuth": [10, 65], "frequencies": [0.1, 0.2 - 0.01j]}
    assert plane_wave_response(**sound).shape == (3, 2, 2)
    for value in values:
        with pytest.raises(InputError, match=f"^{name} "):
            plane_wave_response(**sound | {name: value})


def drawn(generator, sound):
    """The values, with some moved to a limit, just past one, anywhere between, or to what is no number."""
    values = dict(sound)
    for name in generator.choice(list(values), generator.integers(1, 4), replace=False).tolist():
        low, high, *_ = LIMITS.get(name, (0.0, 2.0) if name == "eta" else (-720.0, 720.0))
        between = generator.uniform(low, high, 12).round(3).tolist()
        choices = [low, high, low - 1e-3, high + 1e-3, *between, *NOT_NUMBERS, "elliptical"]
        values[name] = choices[generator.integers(len(choices))]
    return values


def accepts(make):
    try:
        make()
    except InputError:
        return False
    return True


@pytest.mark.parametrize("seed", range(3))
def test_the_classes_and_a_job_file_accept_the_same_values(seed):
    generator, outcomes = np.random.default_rng(seed), []
    for _ in range(300):
        layer, below = drawn(generator, vars(LAYER)), drawn(generator, vars(BELOW))
        table = {name: value for name, value in layer.items() if name != "p_ratio"}
        for given, make in (
            (job(grid=[table], medium={"p_ratio": layer["p_ratio"]}), lambda values=layer: Layer(**values)),
            (job(half_space=below), lambda values=below: HalfSpace(**values)),
        ):
            outcomes.append(accepts(make))
            assert accepts(lambda given=given: document_of(given).checked(Job)) == outcomes[-1], (layer, below)
    assert 0.2 < np.mean(outcomes) < 0.8
