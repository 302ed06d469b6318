from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seisgrid.formats.waveforms.components import CutRequest, cut_components
from seisgrid.formats.waveforms.defects import filled_gaps, spikes_in
from seisgrid.formats.waveforms.recordings import Recording, Segment, UnusableRecord

REQUEST = CutRequest(onset=500, wanted=(-60, 60), needed=(-10, 30), delta=0.1, highest_frequency=0.5)
BACK_AZIMUTH = 50.0


def motion(times):
    """Z, R and T: three different wavelets."""
    lags = times - REQUEST.onset - np.array([[1.0], [3.0], [6.0]])
    return np.sin(2.5 * lags) * np.exp(-((lags / 3) ** 2)) * np.array([[1.0], [0.7], [0.3]])


def channel(code, azimuth, dip, start=400.0, delta=0.05, seconds=200, gain=None):
    vertical, radial, transverse = motion(start + np.arange(int(seconds / delta)) * delta)
    angle, dip_angle = np.radians(azimuth - BACK_AZIMUTH - 180), np.radians(dip)
    samples = (radial * np.cos(angle) + transverse * np.sin(angle)) * np.cos(dip_angle) - vertical * np.sin(dip_angle)
    return Segment(f".{code}", start, delta, samples * (gain or 1), azimuth, dip, gain)


def cut(*segments):
    return cut_components(Recording("event", 60, BACK_AZIMUTH, 10, lambda start, end: segments), REQUEST)


def assert_true_motion(found):
    assert abs(found.traces - motion(found.times + REQUEST.onset)).max() < 2e-3


VERTICAL, NORTH = channel("BHZ", 0, -90), channel("BHN", 0, 0)


@given(st.floats(0, 360), st.lists(st.floats(380, 440), min_size=3, max_size=3), st.sampled_from([-90, 90]))
def test_any_starts_rates_gains_and_directions_give_the_same_motion(turn, starts, dip):
    assert_true_motion(
        cut(
            channel("BHZ", 0, dip, starts[0], 0.05, gain=400.0),
            channel("BH1", turn, 0, starts[1], 0.025, gain=900.0),
            channel("BH2", (turn - 90) % 360, 0, starts[2], 0.2, gain=1.0),
        )
    )


def test_a_missing_sensitivity_matters_only_where_the_others_differ():
    east = channel("BHE", 90, 0)
    assert_true_motion(cut(channel("BHZ", 0, -90, gain=1.0), channel("BHN", 0, 0, gain=1.0), east))
    with pytest.raises(UnusableRecord, match="BHE has no sensitivity"):
        cut(channel("BHZ", 0, -90, gain=1.0), channel("BHN", 0, 0, gain=2.0), east)


def test_files_that_abut_or_overlap_are_joined():
    parts = [channel("BHE", 90, 0, start, seconds=seconds) for start, seconds in ((400, 103), (503, 10), (510, 90))]
    assert_true_motion(cut(VERTICAL, NORTH, *parts))


def test_a_gap_outside_the_needed_seconds_only_shortens_the_cut():
    found = cut(VERTICAL, NORTH, channel("BHE", 90, 0, 400, seconds=60), channel("BHE", 90, 0, 470.013))
    assert found.times[0] == pytest.approx(-29.9)
    assert_true_motion(found)


def test_a_second_instrument_stands_in_for_a_broken_one():
    assert_true_motion(cut(VERTICAL, NORTH, channel("HHZ", 0, -90), channel("HHN", 0, 0), channel("HHE", 90, 0)))


def altered(change):
    samples = channel("BHE", 90, 0).samples + np.random.default_rng(0).normal(0, 0.02, 4000)
    return [Segment(".BHE", 400.0, 0.05, change(samples), 90, 0)]


def test_a_filled_gap_outside_the_needed_seconds_only_shortens_the_cut():
    found = cut(VERTICAL, NORTH, *altered(lambda samples: np.where(abs(np.arange(4000) - 2900) < 50, 0, samples + 50)))
    assert (found.times[-1], abs(found.traces).max()) == pytest.approx((42.5, 1), abs=0.2)


@given(st.floats(0.8, 8), st.floats(0, 1), st.sampled_from([0, 1e-4, 1e-2]))
def test_no_pulse_that_its_sampling_resolves_is_taken_for_a_spike_or_a_gap(width, offset, noise):
    samples = np.exp(-0.5 * ((np.arange(800) - 400 - offset) / width) ** 2)
    samples += np.random.default_rng(0).normal(0, noise, 800)
    for each in (samples, samples.astype(np.float32).astype(float), (1000 * samples).round()):
        assert (spikes_in(each), filled_gaps(each, 0.2)) == ([], [])


@pytest.mark.parametrize(
    ("words", "east"),
    [
        ("only BHN and BHZ", []),
        ("BHE has a gap", [channel("BHE", 90, 0, seconds=105), channel("BHE", 90, 0, 507)]),
        ("BHE does not cover", [channel("BHE", 90, 0, seconds=110)]),
        ("sampled too slowly", [channel("BHE", 90, 0, delta=2.0)]),
        ("three different directions", [channel("BHE", 0, 0)]),
        ("orientation of BHX is unknown", [Segment(".BHX", 400.0, 0.05, NORTH.samples, None, None)]),
        ("BHE has a spike", altered(lambda samples: np.where(np.arange(4000) % 300 == 7, 9, samples))),
        ("filled with", altered(lambda samples: np.where(abs(np.arange(4000) - 2200) < 4, 0, samples + 50))),
        (
            "filled with",
            altered(lambda samples: np.r_[samples[:2100], np.linspace(*samples[[2100, 2199]], 100), samples[2200:]]),
        ),
        ("BHE is dead", altered(np.zeros_like)),
        ("BHE is dead", altered(lambda samples: np.random.default_rng(1).normal(0, 1e-5, 4000))),
        ("not numbers", altered(lambda samples: np.where(np.arange(4000) == 2000, np.nan, samples))),
        ("clipped", altered(lambda samples: samples.clip(-0.2, 0.2))),
        ("filled with a constant", altered(lambda samples: np.where(abs(np.arange(4000) - 2200) < 50, 0, samples))),
    ],
)
def test_each_fault_is_named(words, east):
    with pytest.raises(UnusableRecord, match=words):
        cut(VERTICAL, NORTH, *east)


def test_samples_that_are_not_numbers_outside_the_needed_seconds_only_shorten_the_cut():
    found = cut(VERTICAL, NORTH, *altered(lambda samples: np.where(np.arange(4000) == 2900, np.nan, samples)))
    assert found.times[-1] == pytest.approx(44.9)


def test_files_that_overlap_and_differ_are_not_spliced():
    short, whole = channel("BHE", 90, 0, 390, seconds=150), channel("BHE", 90, 0)
    found = cut(VERTICAL, NORTH, replace(short, samples=2 * short.samples + 5), whole)
    assert_true_motion(found)
    assert "overlap and differ" in found.orientation.notes[0]


def test_files_that_differ_where_they_overlap_are_spliced_if_neither_holds_the_phase():
    early, late = channel("BHE", 90, 0, 400, seconds=103), channel("BHE", 90, 0, 502)
    found = cut(VERTICAL, NORTH, early, replace(late, samples=late.samples * (np.arange(4000) >= 20)))
    assert_true_motion(found)
    assert "They are spliced" in found.orientation.notes[0]
