"""Against pyprop8's synthetics, and mttime's solution for the Byron earthquake."""

import io

import numpy as np
import obspy
import pytest
from obspy.io.quakeml.core import _validate

from seisgrid.tensor.forward.band import pulse_spectrum
from seisgrid.tensor.forward.greens import FUNDAMENTALS, METRES_PER_NEWTON_METRE, impulse_responses, radiation
from seisgrid.tensor.job import SourceSection
from seisgrid.tensor.problem import COMPONENTS
from tests.support.jobs import solve
from tests.support.sources import write_trace

NO_RANGES = {"uncertainty": {"models": 0}}
SOURCE = {"depth": 0.195, "pulse": "ricker", "frequency": 100.0, "delay": 0.015}


@pytest.fixture(scope="module")
def reference(shared_data):
    arrays = dict(np.load(shared_data / "microseismic" / "ricker100.npz"))
    return {**arrays, "tensor": arrays["mt_ned_xx_xy_xz_yy_yz_zz"][[0, 3, 5, 1, 2, 4]]}


@pytest.mark.long
def test_synthetics_match_in_sign_and_amplitude(reference):
    """The reference holds 8% of the coda that comes 512 samples later, so the same must wrap around here."""
    damping, times = 0.8, np.arange(512) * 0.001
    responses = impulse_responses(
        reference["model"], 0.195, reference["dist_m"] / 1000, 0, 0.001, 512, FUNDAMENTALS, damping
    )
    decay, frequencies = np.pi * damping / 0.512, np.fft.rfftfreq(512, 0.001)
    pulse = pulse_spectrum(SourceSection(**SOURCE), frequencies - 0.5j * decay / np.pi) * (frequencies <= 300)
    traces = np.fft.irfft(np.fft.rfft(responses * np.exp(-decay * times)) * pulse) * np.exp(decay * times)
    up, radial, transverse = (reference["tensor"] @ radiation(30) @ traces * METRES_PER_NEWTON_METRE).swapaxes(0, 1)
    sin, cos = np.sin(np.radians(30)), np.cos(np.radians(30))
    found = np.stack([radial * sin + transverse * cos, radial * cos - transverse * sin, up], axis=1)[..., :500]
    errors = abs(found - reference["u_enz_m"]).max(axis=(1, 2)) / abs(reference["u_enz_m"]).max(axis=(1, 2))
    assert errors.max() < 1e-3


def test_the_reference_records_give_their_tensor(reference, tmp_path):
    for distance, traces in zip(reference["dist_m"], reference["u_enz_m"], strict=True):
        for channel, trace in zip("ENZ", traces, strict=True):
            path, station = tmp_path / f"{distance}{channel}.sac", f"R{distance:.0f}"
            write_trace(path, trace, 0, 0.001, station, f"DP{channel}", dist=distance / 1000, az=30)
    layers = [dict(zip(("thickness", "vp", "vs", "density"), row, strict=True)) for row in reference["model"].tolist()]
    job = {"kind": "moment-tensor", "source": SOURCE, "records": {"files": tmp_path, "units": "m"}, **NO_RANGES}
    summary = solve({**job, "inversion": {"window": [0, 0.3], "band": [0, 100]}, "model": [{"layers": layers}]})
    assert [summary["tensor"][name] for name in COMPONENTS] == pytest.approx(reference["tensor"], abs=1e-2)
    assert summary["variance_reduction"] > 99.9


def byron_job(shared_data, **records):
    return {
        "kind": "moment-tensor",
        "source": {"depth": [10, 12, 20]},
        "records": {"files": shared_data / "byron" / "data", "units": "cm", "filtered": True, **records},
        "inversion": {"window": [0, 149], "band": [0.02, 0.05], "max_shift": 2},  # mttime shifts by 1 or 2 s.
        "model": [{"file": shared_data / "byron" / "gil7.d"}],
        **NO_RANGES,
    }


def test_byrons_two_unexplained_stations_are_named(shared_data):
    warnings = solve(byron_job(shared_data) | {"source": {"depth": 6}})["warnings"]
    assert any("under 20% of BK.WELL, BK.SCZ," in each for each in warnings)


def test_the_byron_earthquake(shared_data):
    stations, files = ["QRDG", "RUSS", "CVS", "OAKV", "FARB", "SAO", "CMB", "MNRC"], {}
    summary = solve(byron_job(shared_data, use=stations), files=files)
    assert not any("explain under" in each for each in summary["warnings"])
    expected = {"xx": -2.931e15, "yy": 3.717e15, "zz": -1.661e14, "xy": -1.133e15, "xz": 8.376e14, "yz": 8.608e14}
    assert summary["tensor"] == pytest.approx(expected, abs=0.05 * 4.03e15)
    assert summary["mw"] == pytest.approx(4.37, abs=0.05)
    assert summary["variance_reduction"] >= 72
    assert summary["planes"][0] == pytest.approx({"strike": 234, "dip": 71, "rake": -5}, abs=5)

    text = files["tensor.xml"].encode()
    assert _validate(io.BytesIO(text))
    event = obspy.read_events(io.BytesIO(text))[0]
    tensor = event.preferred_focal_mechanism().moment_tensor.tensor
    found = (tensor.m_rr, tensor.m_tt, tensor.m_pp, tensor.m_rt, tensor.m_rp, tensor.m_tp)
    assert found == pytest.approx((-1.661e14, -2.931e15, 3.717e15, 8.376e14, -8.608e14, 1.133e15), abs=2.1e14)
    assert abs(event.preferred_origin().time - obspy.UTCDateTime("2019-07-16T20:11:01.47")) < 1e-3
