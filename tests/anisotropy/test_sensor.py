"""Sensors that are not as their files say. A corrected station must give what the sound one gives."""

from dataclasses import replace

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seisgrid import InputError
from seisgrid.anisotropy.observations.sensor.epochs import P_WAVE, Polarisations, find_epochs, wrapped
from seisgrid.formats.text.settings import Document
from tests.support.faults import copied, inspected, misoriented, mixed, observed, turned, waves_of
from tests.support.jobs import CRUST, job
from tests.support.records import FIRST_ORIGIN, events_and_streams, write_sac

SKS = [15, 70, 130, 200, 245, 320]
BACK_AZIMUTHS = [*range(0, 360, 20), *SKS]


@pytest.fixture(scope="module")
def sound():
    return events_and_streams(sks_back_azimuths=SKS)


@pytest.fixture(scope="module")
def truth(sound, tmp_path_factory):
    return observed(job(records=write_sac(tmp_path_factory.mktemp("sound"), sound)))


@pytest.fixture(scope="module")
def waves(sound, tmp_path_factory):
    return waves_of(job(records=write_sac(tmp_path_factory.mktemp("waves"), sound)))["XX.SYN"]


def assert_as_sound(found, truth, words, share=0.03):
    assert words in " ".join(found.sensor.notes)
    if found.rf:
        assert np.linalg.norm(found.rf.harmonics - truth.rf.harmonics) < share * np.linalg.norm(truth.rf.harmonics)
    ratios = [each.sks.transverse * each.sks.radial.conj() for each in (found, truth)]
    assert np.linalg.norm(ratios[0] - ratios[1]) < 2 * share * np.linalg.norm(ratios[1])


def test_a_sound_sensor_is_measured_and_left_alone(truth):
    (epoch,) = truth.sensor.epochs
    assert (abs(wrapped(epoch.azimuth, 360)) < 0.2, epoch.stated, epoch.applied, truth.sensor.notes) == (
        True,
        0,
        False,
        (),
    )


@pytest.mark.parametrize(
    ("fault", "words", "azimuth"),
    [
        (lambda pairs: turned(pairs, 6), "misoriented by 6° clockwise", 6),
        (lambda pairs: turned(pairs, -115), "misoriented by 115° anticlockwise", 245),
        (lambda pairs: turned(pairs, 180), "the vertical reversed, or else both horizontals", 180),
        (lambda pairs: mixed(pairs, [[1, 0], [0, -1]]), "BHE reversed", 0),
        (lambda pairs: mixed(pairs, [[-1, 0], [0, 1]]), "BHN reversed", 180),
        (lambda pairs: mixed(pairs, [[0, 1], [1, 0]]), "BHN and BHE swapped", 90),
        (lambda pairs: mixed(turned(pairs, 40), [[1, 0], [0, -1]]), "one horizontal reversed or the two swapped", 40),
    ],
)
def test_turned_reversed_and_swapped_channels(sound, truth, tmp_path, fault, words, azimuth):
    found = observed(job(records=write_sac(tmp_path, fault(sound))))
    assert_as_sound(found, truth, words)
    (epoch,) = found.sensor.epochs
    assert (abs(wrapped(epoch.azimuth - azimuth, 360)) < 0.5, epoch.applied) == (True, True)


@pytest.mark.parametrize(
    ("channel", "seconds", "words"),
    [(2, 0.1, "BHE is 0.10 s later than BHN"), (1, -0.6, "BHE is 0.60 s later"), (0, 0.4, "the vertical is 0.4")],
)
def test_a_late_channel(sound, truth, tmp_path, channel, seconds, words):
    pairs = copied(sound)
    for _, stream in pairs:
        stream[channel].stats.starttime += seconds
    assert_as_sound(observed(job(records=write_sac(tmp_path, pairs))), truth, words, 0.1)


def test_a_wrong_gain_is_evened_out_and_a_doubtful_one_is_named(sound, truth, tmp_path):
    found = observed(job(records=write_sac(tmp_path / "a", mixed(sound, [[1, 0], [0, 2]]))))
    assert_as_sound(found, truth, "BHE 2 times as strong as BHN", 0.1)
    found = observed(job(records=write_sac(tmp_path / "b", mixed(sound, [[1.2, 0], [0, 1]]))))
    assert (found.sensor.is_doubtful, "BHN 1.2 times as strong" in found.sensor.notes[0]) == (True, True)


def test_unknown_azimuths_are_found_in_epochs_and_a_record_between_them_is_set_aside(sound, tmp_path):
    order = np.random.default_rng(1).permutation(18).tolist()
    order = [*order[:9], 18, *order[9:], 19, 20]
    pairs = [*turned([sound[n] for n in order[:10]], 113), *turned([sound[n] for n in order[10:]], 39)]
    for day, (origin, stream) in enumerate(pairs):
        pairs[day] = (origin := origin.copy(), stream)
        shift, origin.time = FIRST_ORIGIN + 86400 * day - origin.time, FIRST_ORIGIN + 86400 * day
        for trace, code in zip(stream, ("BHZ", "BH1", "BH2"), strict=True):
            trace.stats.update({"starttime": trace.stats.starttime + shift, "channel": code})
    found = observed(job(records=write_sac(tmp_path, pairs, cmpaz=None, cmpinc=None)))
    epochs = [(round(each.azimuth), each.stated, each.start[:10], each.end[:10]) for each in found.sensor.epochs]
    assert epochs == [(113, None, "2020-01-01", "2020-01-09"), (39, None, "2020-01-11", "2020-01-19")]
    assert len(found.used("sks")) == 2
    assert any("the sensor changed between 2020-01-09" in use.note for use in found.uses)


def test_the_job_gives_or_freezes_the_azimuth(sound, truth, tmp_path):
    records = write_sac(tmp_path, turned(sound, 30))
    frozen = observed(job(records=records, sensor={"correct": False}))
    assert (frozen.sensor.is_doubtful, frozen.sensor.epochs[0].applied, round(frozen.rf_diagnostics.sensor_turn)) == (
        True,
        False,
        30,
    )
    for sensor in (
        {"azimuth": 30},
        {"epoch": [{"end": "2019-01-01", "azimuth": 77}, {"start": "2019-01-01", "azimuth": 30}]},
    ):
        found = observed(job(records=records, sensor=sensor))
        assert_as_sound(found, truth, "")
        assert (found.sensor.notes, found.sensor.epochs[0].stated) == ((), 30)


def test_sks_alone_measures_the_sensor_or_warns(sound, truth, tmp_path):
    swapped = mixed(sound[18:], [[0, 1], [1, 0]])
    assert_as_sound(observed(job(records=write_sac(tmp_path / "all", swapped), rf=None)), truth, "SKS finds", 0.2)
    lone = observed(job(records=write_sac(tmp_path / "one", swapped[:1]), rf=None))
    assert (lone.sensor.is_doubtful, "not polarised along its back azimuth" in lone.sensor.notes[0]) == (True, True)
    assert observed(job(records=write_sac(tmp_path / "sound", sound[18:]), rf=None)).sensor.notes == ()
    with pytest.raises(InputError, match="orientation of BH1 is unknown"):
        observed(job(records=write_sac(tmp_path / "1", events_and_streams(turn=20)[18:19], cmpaz=None), rf=None))


def rotated(pairs, method, signs=(1, 1, 1)):
    pairs = copied(pairs)
    for (_, stream), back_azimuth in zip(pairs, BACK_AZIMUTHS, strict=True):
        stream.rotate(method, back_azimuth=back_azimuth, inclination=24.0)
        for trace, sign in zip(stream, signs, strict=True):
            trace.data = (sign * trace.data).astype(np.float32)
    return pairs


@pytest.mark.parametrize(
    ("signs", "words"), [((1, 1, 1), "stale"), ((1, 1, -1), "T has the opposite sign"), ((1, -1, -1), "R and T")]
)
def test_rotated_records_with_stale_headers_and_other_signs(sound, truth, tmp_path, signs, words):
    assert_as_sound(observed(job(records=write_sac(tmp_path, rotated(sound, "NE->RT", signs)))), truth, words)


def test_lqt_is_recognised_and_never_turned(sound, truth, tmp_path):
    found = observed(job(records=write_sac(tmp_path, rotated(sound, "ZNE->LQT"), cmpaz=None, cmpinc=None), sks=None))
    assert (found.sensor.follows_the_ray, found.sensor.epochs) == (True, ())
    assert np.corrcoef(found.rf.harmonics.ravel(), truth.rf.harmonics.ravel())[0, 1] > 0.98


def with_direct_p(functions, motions):
    """As rotated files, whose direct P is R + iT of these `motions`."""
    rotated = replace(functions[0].orientation, rotated="ZRT")
    return [
        replace(each, traces=each.traces + np.outer([new.real, new.imag] - old, each.pulse), orientation=rotated)
        for each, new in zip(functions, motions, strict=True)
        for old in [each.traces[:, np.argmax(each.pulse)]]
    ]


@pytest.mark.parametrize("seed", range(4))
def test_noise_in_a_ray_frame_is_no_turn_but_a_shared_motion_is(waves, seed):
    noise = np.random.default_rng(seed).normal(0, 0.12, (18, 2)) @ [1, 1j]
    report, is_changed = inspected(with_direct_p(waves[0], -0.14 + 1.5 * noise))
    assert (report.follows_the_ray, report.epochs, is_changed) == (True, (), False)
    (epoch,) = inspected(with_direct_p(waves[0], -0.45 + noise / 2))[0].epochs
    assert (epoch.azimuth, epoch.applied) == (pytest.approx(180, abs=6), True)


def test_q_is_reversed_only_on_clear_evidence(waves):
    reversed_q = [each.mapped(lambda traces: traces * [[-1], [1]]) for each in with_direct_p(waves[0], np.zeros(18))]
    assert "Its sign is reversed" in " ".join(inspected(reversed_q)[0].notes)
    noise = np.random.default_rng(0).normal(0, 0.15, (18, *reversed_q[0].traces.shape))
    noisy = [replace(each, traces=each.traces + own) for each, own in zip(reversed_q, noise, strict=True)]
    assert not inspected(noisy)[1]


def test_sks_refines_what_p_from_one_side_finds(waves):
    """The ground bends P by 9° there. SKS that is far off is not believed."""
    functions = misoriented(waves[0][:1] * 5, 139)
    (rough,), (refined,), (kept,) = (
        inspected(functions, windows)[0].epochs for windows in ([], *(misoriented(waves[1], n) for n in (130, 70)))
    )
    assert (rough.azimuth, refined.azimuth) == (pytest.approx(139, abs=1), pytest.approx(130, abs=3))
    assert (refined.error < 0.7 * rough.error, refined.applied, kept) == (True, True, rough)


def test_strong_shallow_anisotropy_is_not_evened_out(tmp_path):
    layers = [CRUST | {"thickness": 18, "anisotropy": 0.25, "azimuth": 0}, CRUST | {"thickness": 22}]
    pairs = events_and_streams(layers, p_back_azimuths=list(range(0, 360, 30)))[:12]
    report, _ = inspected(*waves_of(job(records=write_sac(tmp_path, pairs)))["XX.SYN"])
    (note,) = (each for each in report.notes if "times as strong" in each)
    assert (float(note.split()[4]) > 1.3, "unless it is anisotropy" in note, report.is_doubtful) == (True, True, True)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.floats(-180, 180), st.floats(25, 180))
def test_a_change_is_dated_through_dip_and_wild_events(seed, turn, change):
    generator = np.random.default_rng(seed)
    back_azimuths, turns = generator.uniform(0, 360, 60), np.repeat([turn, turn + change], [35, 25])
    motions = 0.45 + 0.08 * np.exp(1j * np.radians(100 - back_azimuths)) + generator.normal(0, 0.02, (60, 2)) @ [1, 1j]
    motions *= np.exp(-1j * np.radians(turns + np.isin(np.arange(60), [7, 20, 50]) * generator.uniform(60, 300, 60)))
    epochs = find_epochs(
        Polarisations(P_WAVE, motions, np.full(60, 2.0), back_azimuths, np.zeros(60), np.zeros(60, int))
    )
    assert [len(epoch.events) for epoch in epochs] == pytest.approx([35, 25], abs=1)
    assert abs(wrapped([epoch.misorientation for epoch in epochs] - turns[[0, -1]], 360)).max() < 3


def test_bbsr_is_oriented_from_its_records(shared_data, tmp_path):
    table = Document.read(shared_data / "bbsr" / "paper.toml").table
    records = {key: shared_data / "bbsr" / table["records"][key] for key in ("waveforms", "events")}
    epochs = sorted(observed({**table, "records": records}).sensor.epochs, key=lambda epoch: -epoch.events)[:2]
    first, second = sorted(epochs, key=lambda epoch: obspy.UTCDateTime(epoch.start))
    assert (first.azimuth, second.azimuth) == pytest.approx((113, 39), abs=10)


def test_ants_is_left_as_it_came(shared_data):
    sensor = observed(shared_data / "ants" / "paper.toml").sensor
    assert (sensor.follows_the_ray, sensor.epochs, len(sensor.notes)) == (True, (), 1)


@pytest.mark.long
def test_puyo_and_its_halves_are_left_as_they_came(shared_data):
    ((functions, windows),) = waves_of(shared_data / "puyo" / "job.toml").values()
    for part in (functions, functions[::2], functions[1::2]):
        report, is_changed = inspected(part, windows)
        assert (report.follows_the_ray, is_changed) == (True, False)
