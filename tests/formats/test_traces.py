import numpy as np
import obspy
import pytest

from seisgrid.formats.waveforms.traces import index_traces, read_segments


@pytest.mark.parametrize("form", ["SAC", "SACXY", "MSEED"])
@pytest.mark.parametrize("rate", [0.1, 30, 100, 6000, 48_000])
def test_the_sampling_rate_is_the_files_own(tmp_path, form, rate):
    obspy.Trace(np.arange(1000, dtype=np.float32), {"sampling_rate": rate}).write(str(tmp_path / "trace"), form)
    entries, _ = index_traces([tmp_path / "trace"])
    ((_, segment),) = read_segments(entries, 0, -1, 1e5)
    assert 1 / segment.delta == pytest.approx(rate, rel=1e-6)
    assert entries[0].end == pytest.approx(999 / rate, rel=1e-6, abs=1e-6)
