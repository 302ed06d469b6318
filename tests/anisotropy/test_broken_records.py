"""Broken records are set aside with their cause, for P and SKS alike, and sound ones are not."""

from dataclasses import replace

import numpy as np
import pytest
from obspy.io.sac import SACTrace

from seisgrid.anisotropy.job import RfSection, SksSection, SyntheticSection
from seisgrid.anisotropy.observations.inputs.synthetic import synthetic_records
from seisgrid.anisotropy.observations.receiver_functions.deconvolution import receiver_function
from seisgrid.anisotropy.observations.sks_windows import split_window
from seisgrid.errors import InputError
from seisgrid.formats.waveforms.pairing import station_records
from seisgrid.formats.waveforms.recordings import UnusableRecord
from seisgrid.formats.waveforms.traces import index_traces
from tests.support.faults import observed
from tests.support.jobs import CRUST, MODEL_1, job, model_of
from tests.support.records import events_and_streams, write_sac

SECONDS = np.arange(4096) * 0.1 - 160
WHITE = np.random.default_rng(0).normal(size=4096)
SEDIMENT = {"thickness": 1.0, "vp": 2.0, "vs": 0.7, "density": 2.0}


def p_and_sks(layers, back_azimuth, noise):
    settings = {"layer": layers, "p_back_azimuths": [back_azimuth], "sks_back_azimuths": [back_azimuth], "noise": noise}
    return synthetic_records(model_of(layers), SyntheticSection.model_validate(settings)).recordings


def measure(recording, change=lambda *traces: traces):
    segments = recording.read(0, 1e5)
    traces = change(*(each.samples for each in segments))
    segments = [replace(each, samples=samples) for each, samples in zip(segments, traces, strict=True)]
    recording = replace(recording, read=lambda *_: segments)
    if "SKS" in recording.event:
        return split_window(recording, "SKS", SksSection.model_validate({}))
    return receiver_function(recording, RfSection.model_validate({}))


def rotated(z, n, e):
    return z, 0.8 * n + 0.6 * e, 0.8 * e - 0.6 * n


@pytest.fixture(scope="module")
def noisy():
    return p_and_sks(MODEL_1, 65, 0.02)


@pytest.mark.parametrize(
    ("words", "change"),
    [
        ("BHN is a copy of BHZ, scaled by 40,000", lambda z, n, e: (z, 4e4 * z, e)),
        ("BHE is a copy of BHN, scaled by -2", lambda z, n, e: (z, (1e5 * n).round(), (-2e5 * n).round())),
        ("a mixture of the others", lambda z, n, e: rotated(z, n, z)),
        ("BHE is a copy of BHN", lambda z, n, e: rotated(z, n, 0 * e)),
        ("move along one line", lambda z, n, e: rotated(z, n, 1e-3 * WHITE)),
        ("BHE is dead", lambda z, n, e: (z, n, 0 * e)),
        ("BHN is dead, or its gain is wrong", lambda z, n, e: (z, n / 30, e)),
        ("BHZ is dead, or its gain is wrong", lambda z, n, e: (z / 300, n, e)),
        ("BHZ is .* times as strong", lambda z, n, e: (z, n / 100, e / 100)),
        ("BHN is dead: it holds only the digitiser's noise", lambda z, n, e: (z, 0.02 * WHITE, e)),
        ("BHE is clipped", lambda z, n, e: (z, n, e.clip(-0.04, 0.04) + 2e-5 * WHITE)),
        ("BHN has a step", lambda z, n, e: (z, n + 0.5 * (SECONDS > 12), e)),
        ("BHN has a step", lambda z, n, e: (z, n + 10 * np.clip(SECONDS - 8, 0, 1), e)),
    ],
)
def test_each_fault_is_named_for_both_phases(noisy, words, change):
    for recording in noisy:
        with pytest.raises(UnusableRecord, match=words):
            measure(recording, change)


@pytest.mark.parametrize(
    "change", [lambda z, n, e: (z, 4e4 * z, e), lambda *zne: np.round(1e7 * np.take(zne, [0, 1, 1], 0))]
)
def test_a_copy_is_found_however_strong_the_wave(change):
    for recording in p_and_sks(MODEL_1, 65, 1e-4):
        with pytest.raises(UnusableRecord, match="is a copy"):
            measure(recording, change)


def test_clipping_is_found_after_rotation(noisy):
    vertical, north, east = noisy[1].read(0, 1e5)
    motion = (north.samples + 1j * east.samples.clip(-0.1, 0.1)) * np.exp(-1j * np.radians(245))
    radial = replace(north, channel=".BHR", samples=motion.real, azimuth=245.0)
    transverse = replace(east, channel=".BHT", samples=motion.imag, azimuth=335.0)
    with pytest.raises(UnusableRecord, match="rotated from a channel that is clipped"):
        measure(replace(noisy[1], read=lambda *_: [vertical, radial, transverse]))


def test_a_step_outside_the_window_only_shortens_the_record(noisy):
    sound, stepped = measure(noisy[1]), measure(noisy[1], lambda z, n, e: (z, n + 30 * (SECONDS > 65), e))
    assert abs(stepped.signal - sound.signal).max() < 0.05 * abs(sound.signal).max()


@pytest.mark.parametrize("layers", [[CRUST], [SEDIMENT, CRUST]])
@pytest.mark.parametrize("noise", [0, 1e-4, 3e-3])
def test_a_wave_with_nothing_on_t_is_sound(layers, noise):
    for recording in p_and_sks(layers, 45, noise):
        radial, transverse = measure(recording).traces
        assert abs(transverse).max() < 0.1 * abs(radial).max()


@pytest.mark.parametrize("layers", [[CRUST], [SEDIMENT, CRUST]])
def test_without_noise_only_the_channel_along_t_may_be_still(layers):
    for recording in p_and_sks(layers, 0, 0):
        assert abs(measure(recording, lambda z, n, e: (z, n, 0 * e)).traces[1]).max() < 1e-9
        with pytest.raises(UnusableRecord, match="BHN is dead"):
            measure(recording, lambda z, n, e: (z, 0 * n, e))


@pytest.mark.parametrize("day", ["2016_268_21_28", "2017_55_17_28"])
def test_the_copies_at_slor_are_named(shared_data, day):
    entries, _ = index_traces(sorted((shared_data / "slor" / "records").glob(f"{day}*")))
    (recording,) = station_records("EC.SLOR", entries, None, []).recordings
    with pytest.raises(UnusableRecord, match="BHR is a copy of BHZ"):
        split_window(recording, "SKS", SksSection.model_validate({}))


@pytest.fixture(scope="module")
def pairs():
    return events_and_streams(p_back_azimuths=0, sks_back_azimuths=[15, 70])[1:]


def test_unnamed_files_that_all_claim_to_be_vertical(pairs, tmp_path):
    records = write_sac(tmp_path, pairs)
    truth = observed(job(records=records, rf=None)).sks
    for path in tmp_path.iterdir():
        sac = SACTrace.read(path)
        sac.kcmpnm, sac.cmpaz, sac.cmpinc = None, 0, 0
        sac.write(str(path))
    assert observed(job(records=records, rf=None)).sks.transverse == pytest.approx(truth.transverse)
    for number, path in enumerate(sorted(tmp_path.iterdir())):
        path.rename(tmp_path / f"{number}.sac")
    with pytest.raises(InputError, match=r"only Z.*`cmpinc`"):
        observed(job(records=records, rf=None))


@pytest.mark.parametrize(("padding", "words"), [(0, "too late to be it"), (6000, "start is taken for it")])
def test_a_reference_time_that_is_not_the_origin_is_named(pairs, tmp_path, padding, words):
    records = write_sac(tmp_path, pairs)
    for path in tmp_path.iterdir():
        sac = SACTrace.read(path)
        sac.reftime += sac.b
        sac.o, sac.data = None, np.pad(sac.data, (0, padding))
        sac.write(str(path))
    with pytest.raises(InputError, match=f"no header `o` gives its origin.*{words}.*`events`"):
        observed(job(records=records, rf=None))
