"""Which sensors of a list count, and what becomes of its columns."""

import numpy as np
import pytest
from obspy.core.inventory import Channel, Inventory, Network, Station

import seisgrid
from tests.network.test_arrays import first_row, local_magnitude
from tests.network.test_evaluation import network_job
from tests.support.jobs import solve, toml

DATED = ("station", "lat", "lon", "start", "end")
PLACES = [(0.1, 0), (0, 0.3), (-0.2, -0.1), (0.3, -0.3), (0.1, 0.1), (-0.1, 0.2)]


def dated(folder, spans, **keys):
    return network_job(folder, [(*place, *span) for place, span in zip(PLACES, spans, strict=False)], DATED, **keys)


def test_only_stations_open_on_the_date_count(tmp_path):
    spans = [("2005-01-01", "")] * 4 + [("2005-01-01", "2009-01-01"), ("2190-01-01", "")]
    four, five = (solve(network_job(tmp_path, PLACES[:count]))["network"] for count in (4, 5))
    today = solve(dated(tmp_path, spans))
    assert today["network"] == four
    assert [("closed" in text, text.split(": ")[1][:3]) for text in today["warnings"]] == [
        (True, "S4."),
        (False, "S5."),
    ]
    assert solve(dated(tmp_path, spans, date="2009-01-01"))["network"] == four
    (tmp_path / "job.toml").write_text(toml(dated(tmp_path, spans)) + "date = 2008-12-31\n")
    assert solve(tmp_path / "job.toml")["network"] == five
    with pytest.raises(seisgrid.InputError, match="date: no station is open on 1999-01-01"):
        solve(dated(tmp_path, spans, date="1999-01-01"))


def test_a_network_that_has_closed_is_judged_when_it_was_fullest(tmp_path):
    summary = solve(dated(tmp_path, [("2005-01-01", "2007-01-01")] * 4 + [("2008-01-01", "2009-01-01")]))
    assert summary["network"]["stations"] == 4
    assert "judged on 2006-12-31" in summary["warnings"][0]


def test_each_sensor_of_a_string_counts_once(tmp_path):
    channels = [
        Channel(f"{band}{letter}", f"0{level}", 0, 0, -1000 * level, 1000 * level)
        for level in range(1, 5)
        for band in ("DP", "HN")
        for letter in "Z12"
    ]
    Inventory([Network("XX", [Station("HOLE", 0, 0, 0, channels)])]).write(tmp_path / "hole.xml", "STATIONXML")
    row = first_row(network_job(tmp_path, [], detection={"noise": 1}) | {"stations": tmp_path / "hole.xml"})
    assert (row["stations"], float(row["min_magnitude"])) == ("4", pytest.approx(local_magnitude(9), abs=1e-4))


def test_noise_in_decibels_is_a_density_of_acceleration(tmp_path):
    """-120 dB over 1 to 4 Hz is an rms of √3 µm/s², taken at 2 Hz."""
    detection = {"min_stations": 1, "noise": 1, "noise_band": [1, 4]}
    job = network_job(tmp_path, [(0, 0, -120)], ("station", "lat", "lon", "noise_db"), detection=detection)
    amplitude = 3.75 * np.sqrt(3) * 1e3 / (4 * np.pi) ** 2
    assert float(first_row(job)["min_magnitude"]) == pytest.approx(local_magnitude(10) + np.log10(amplitude), abs=1e-4)


@pytest.mark.parametrize(
    ("heading", "value", "words"),
    [
        ("noise_db", -120, "half an octave about 5 Hz"),
        ("noise_db", 35, "noise_db is ignored"),
        ("gain", 8, "gain are ignored"),
        ("p_delay", 0.1, "p_delay are ignored"),
        ("noise_counts", 8, "'noise_counts'"),
    ],
)
def test_what_is_assumed_or_ignored_is_named(tmp_path, heading, value, words):
    job = network_job(tmp_path, [(0.1, 0, value)], ("station", "lat", "lon", heading), detection={"noise": 1})
    assert words in " ".join(solve(job)["warnings"])
