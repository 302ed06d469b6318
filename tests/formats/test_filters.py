"""The filters, the rotation and the reading of SAC give what SciPy and ObsPy do."""

import numpy as np
import obspy
import pytest
from obspy.io.sac import SACTrace
from obspy.signal.rotate import rotate2zne, rotate_ne_rt
from scipy import interpolate, signal

from seisgrid.formats.waveforms import filters
from seisgrid.formats.waveforms.instruments import direction_in_zrt
from seisgrid.formats.waveforms.traces import index_traces, read_segments

NOISE = np.random.default_rng(0).standard_normal((3, 701)).cumsum(axis=1)


@pytest.mark.parametrize(("count", "share"), [(1, 0.5), (2, 0.3), (100, 0.2), (101, 0.6), (50, 3.0), (9, 0.0)])
def test_the_taper(count, share):
    assert filters.tukey(count, share) == pytest.approx(signal.windows.tukey(count, share), abs=1e-12)


@pytest.mark.parametrize(
    ("band", "padding"), [((0.02, 4.5), 500), ((0.05, 0.5), 200), ((0.1, 0.11), 100), ((0.005, 0.1), 700)]
)
def test_the_band_pass(band, padding):
    sections = signal.butter(2, band, "bandpass", fs=10, output="sos")
    theirs = signal.sosfiltfilt(sections, NOISE, padtype="even", padlen=padding)
    assert filters.zero_phase_band(NOISE, band, 0.1, padding) == pytest.approx(theirs, abs=1e-4 * abs(theirs).max())


def test_the_trend_the_spectrum_and_the_spline():
    assert filters.detrended(NOISE) == pytest.approx(signal.detrend(NOISE))
    plain = NOISE @ np.exp(-2j * np.pi * 3.7e-4 * np.outer(np.arange(701), np.arange(900)))
    assert filters.even_spectrum(NOISE, 3.7e-4, 900) == pytest.approx(plain, abs=1e-6)
    places = np.linspace(0, 700.9, 333)
    spline = interpolate.CubicSpline(np.arange(702), np.hstack([NOISE, NOISE[:, :1]]), axis=1, bc_type="periodic")
    assert filters.splined(NOISE, places) == pytest.approx(spline(places))


def test_the_rotation():
    azimuths, dips = np.array([10, 130, 250.0]), np.array([-35, -30, 40.0])
    up, north, east = rotate2zne(*(value for channel in zip(NOISE, azimuths, dips, strict=True) for value in channel))
    assert np.linalg.solve(direction_in_zrt(azimuths, dips, 77), NOISE) == pytest.approx(
        np.array([up, *rotate_ne_rt(north, east, 77)])
    )
    assert np.linalg.matrix_rank(direction_in_zrt([0, 20, 200], [-90, 0, 0], 77), 1e-9) == 2


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("order", ["little", "big"])
@pytest.mark.parametrize(
    "headers",
    [
        {"delta": 0.025, "b": -12.3456, "kevnm": "A long event one", "khole": "--", "scale": 4e8},
        {"delta": 1 / 6000, "nzjday": 365, "nzmsec": 999, "kcmpnm": "BH1", "knetwk": "XX"},
        {"delta": 0.2, "nzyear": 2020, "nzjday": 366},
        {"delta": 0.1, "nzyear": 98, "cmpaz": 90, "cmpinc": 90},
    ],
)
def test_a_sac_file_reads_as_through_obspy(tmp_path, order, headers):
    path = tmp_path / "one.sac"
    SACTrace(data=NOISE[0].astype(np.float32), **{"nzyear": 2019, "kstnm": "AB", **headers}).write(
        str(path), byteorder=order
    )
    (trace,), ((entry,), _) = obspy.read(path), index_traces([path])
    ((station, segment),) = read_segments([entry], 0, 0, 2e9)
    # A channel with no name gets one from its direction.
    assert (f"{station}.{segment.channel}", segment.headers.scale) == (
        trace.id.replace("--", "") + "E" * ("cmpaz" in headers),
        trace.stats.calib,
    )
    start = trace.stats.starttime.timestamp
    assert (segment.start, entry.end) == pytest.approx((start, start + 700 * headers["delta"]), abs=2e-6, rel=0)
    assert (segment.delta, segment.samples.tolist()) == (pytest.approx(headers["delta"], 1e-12), trace.data.tolist())
    assert dict(trace.stats.sac).items() <= entry.headers.sac.items()
