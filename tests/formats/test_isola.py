"""ISOLA's files of poles and zeros."""

import numpy as np
import pytest

from seisgrid import InputError
from seisgrid.formats.stations.channel_epochs import StationMetadata

POLES, GAIN, HERTZ = (-0.2 + 0.2j, -0.2 - 0.2j), 5e8, np.array([0.01, 0.1, 1.0])
S = 2j * np.pi * HERTZ


def isola_text(label="count-->m/sec", zeros=2, metres=1.0):
    roots = "".join(f"{pole.real:e}    {pole.imag:e}\n" for pole in POLES)
    origin = "0.0 0.0\n" * zeros
    return f"A0\n2.5\n{label}\n{2.5 / GAIN / metres:e}\nzeroes\n{zeros}\n{origin}poles\n2\n{roots}"


def response_of(folder, text, name="ABC1HHZ.pz", channel=".HHZ", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    metadata = StationMetadata([folder / name])
    (epoch,) = metadata.of("XX.ABC1", [channel])
    assert epoch.channel == channel
    return epoch.response.at(HERTZ) * (S - POLES[0]) * (S - POLES[1]) / GAIN, metadata.notes


@pytest.mark.parametrize(
    "name", ["ABC1HHZ.pz", "abc1hhz.PZ", "ABC1.HHZ.pz", "XX_ABC1_HHZ", "XX.ABC1..HHZ.pz", "ABC1BHZ.pz"]
)
def test_the_name_tells_the_channel(tmp_path, name):
    found, notes = response_of(tmp_path, isola_text() + "Info: 1-Jan-2020 ABC1 Digi sens 4e5\n", name)
    assert found == pytest.approx(S**2, rel=1e-3)
    assert bool(notes) == ("BH" in name)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_windows_saves_it(tmp_path, encoding):
    found, _ = response_of(tmp_path, isola_text().replace("\n", "\r\n"), encoding=encoding)
    assert found == pytest.approx(S**2, rel=1e-3)


@pytest.mark.parametrize(
    ("label", "zeros", "metres", "band", "power", "is_overruled"),
    [
        ("count-->m/sec2", 2, 1, "HH", 2, True),
        ("count-->m", 2, 1, "HH", 2, True),
        ("count-->m", 3, 1, "HH", 2, False),
        ("count-->nm/sec", 2, 1e-9, "HH", 2, False),
        ("Sensitivity", 2, 1, "HH", 2, False),
        ("count-->m/sec2", 0, 1, "BH", 1, False),
        ("count-->m/sec", 0, 1, "HN", 1, True),
        ("count-->m/sec", 1, 1, "HN", 1, False),
    ],
)
def test_the_unit_counts_only_where_the_zeros_bear_it_out(tmp_path, label, zeros, metres, band, power, is_overruled):
    found, notes = response_of(tmp_path, isola_text(label, zeros, metres), f"ABC1{band}Z.pz", f".{band}Z")
    assert found == pytest.approx(S**power, rel=1e-3)
    assert bool(notes) == is_overruled


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (isola_text(), "sensor.pz", "whose response"),
        (isola_text().replace("poles\n2", "poles\n3"), "ABC1HHZ.pz", "under 'poles'"),
        (isola_text().replace("2.5\n", "0\n"), "ABC1HHZ.pz", "other than zero"),
        (isola_text().replace("2.5\n", "2,5\n"), "ABC1HHZ.pz", "line 2"),
        (isola_text() * 2, "ABC1HHZ.pz", "second response"),
    ],
)
def test_faults_are_named(tmp_path, text, name, message):
    with pytest.raises(InputError, match=message):
        response_of(tmp_path, text, name)
