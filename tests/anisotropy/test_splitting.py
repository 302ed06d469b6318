"""Each window's own splitting, against waves that are split by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seisgrid.anisotropy.analysis.event_splitting import PREDICTED_BACK_AZIMUTHS, measure_splitting, predicted_splitting
from seisgrid.anisotropy.observations.data.misfit import SksData
from tests.support.jobs import CRUST, mantle, model_of

TIMES, FREQUENCIES = np.arange(-10, 30, 0.25), np.arange(1, 34) / 110


def wavelet(times):
    return -times * np.exp(-0.5 * (times / 2) ** 2) / 1.2


def split(back_azimuths, azimuth, delay, noise=0.0, seed=0):
    angles = np.radians(azimuth - np.array(back_azimuths, float))[:, None]
    fast, slow = wavelet(TIMES - 8 + delay / 2) * np.cos(angles), -wavelet(TIMES - 8 - delay / 2) * np.sin(angles)
    traces = np.array([fast * np.cos(angles) - slow * np.sin(angles), fast * np.sin(angles) + slow * np.cos(angles)])
    white = np.random.default_rng(seed).normal(size=(2, len(angles), 2 * len(TIMES) - 1))
    shaken = np.apply_along_axis(np.convolve, 2, white, wavelet(TIMES - 10), "valid") / np.linalg.norm(
        wavelet(TIMES - 10)
    )
    traces = traces + noise * shaken
    spectra = traces @ np.exp(-2j * np.pi * np.outer(TIMES, FREQUENCIES))
    background = noise**2 * len(TIMES) / np.sum(traces**2, axis=(0, 2))
    spectra /= np.linalg.norm(spectra, axis=(0, 2))[:, None]
    ones = np.ones(len(angles))
    return SksData(
        FREQUENCIES, *spectra, np.array(back_azimuths, float), 0.045 * ones, 40 * ones, TIMES[[0, -1]], background
    )


@given(st.integers(0, 179), st.integers(20, 70), st.sampled_from([0, 90, 180, 270]), st.sampled_from([0.6, 1.2, 2.0]))
def test_a_split_wave_gives_its_axis_delay_and_intensity(azimuth, offset, quadrant, delay):
    (found,), average = measure_splitting(split([azimuth + offset + quadrant], azimuth, delay))
    assert (found.layer.azimuth, found.layer.delay, found.null, found.quality) == (azimuth, delay, False, "good")
    assert (average.azimuth, average.delay) == (azimuth, delay)
    assert found.intensity == pytest.approx(delay * np.sin(2 * np.radians(offset + quadrant)), rel=0.25)


def test_waves_along_an_axis_are_nulls_and_errors_hold_the_truth():
    nulls, _ = measure_splitting(split([40, 130, 220, 310] * 10, 40, 1.2, 0.04))
    assert np.mean([each.null for each in nulls]) >= 0.9
    found, _ = measure_splitting(split([75, 5, 160, 280] * 25, 40, 1.2, 0.04))
    assert not any(each.null for each in found)
    for held in (
        [abs(each.layer.azimuth - 40) <= each.layer.azimuth_error for each in found],
        [abs(each.layer.delay - 1.2) <= each.layer.delay_error for each in found],
    ):
        assert np.mean(held) >= 0.9
    assert np.median([each.layer.azimuth_error for each in found]) < 20


@pytest.mark.parametrize("noise", [0.3, 3])
def test_a_wave_too_weak_to_show_its_splitting_is_unresolved_and_not_null(noise):
    found, _ = measure_splitting(split([85, 175] * 15, 40, 1.2, noise))
    assert not any(each.null for each in found)
    assert np.mean([each.unresolved and each.quality == "poor" for each in found]) > 0.6


def test_one_layer_predicts_its_own_axis_and_delay():
    model = model_of([CRUST, mantle(140, 0.04, 40)])
    azimuths, delays, _ = predicted_splitting(split([75], 40, 1.2), model)[
        :, np.isin(PREDICTED_BACK_AZIMUTHS, [6, 75, 339])
    ]
    assert (azimuths, delays) == (pytest.approx([40] * 3, abs=3), pytest.approx([model.layers[1].delay] * 3, abs=0.15))
