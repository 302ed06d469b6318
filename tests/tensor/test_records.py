"""Records as files, sound and faulty."""

import numpy as np
import obspy
import pytest
from obspy.core.inventory import Network, Station
from pyproj import Geod

from seisgrid import InputError
from tests.support.jobs import prepare, solve
from tests.support.sources import ORIGIN, RECEIVERS, TENSOR, broadband_records, tensor_job, write_trace

CLOSE = 0.015 * TENSOR["yy"]


@pytest.fixture(scope="module")
def records():
    return broadband_records()


def saved(folder, records, change=lambda station, channel, samples: (samples, 1), late=0.0, **sac):
    """`change` gives a trace's samples, or None, and the stride at which to keep them."""
    times, traces = records
    for station, receiver in enumerate(RECEIVERS):
        for channel, trace in zip("ZRT", traces[station], strict=True):
            samples, stride = change(station, channel, trace.copy())
            if samples is not None:
                place = {"dist": receiver["distance"], "az": receiver["azimuth"], **sac}
                timing = (times[0] + late * (station == 1), stride * (times[1] - times[0]))
                write_trace(
                    folder / f"{station}{channel}.sac",
                    samples[::stride],
                    *timing,
                    f"S{station}",
                    f"BH{channel}",
                    **place,
                )
    return folder


def solved(folder, units="m", **keys):
    return solve(tensor_job(records={"files": folder, "units": units, **keys}))


def test_a_clock_error_is_found_as_a_shift_or_given_as_a_delay(tmp_path, records):
    summary = solved(saved(tmp_path, records, late=1.7))
    assert summary["tensor"] == pytest.approx(TENSOR, abs=CLOSE)
    assert [station["shift_t_s"] for station in summary["stations"]] == pytest.approx([0, 1.7, 0, 0], abs=0.1)
    assert solved(tmp_path, delays={"s1": 1.7})["stations"][1]["shift_z_s"] == 0


def test_velocity_in_miniseed_towards_north_and_east(tmp_path, records):
    times, traces = records
    rows, delta = ["station,lat,lon"], times[1] - times[0]
    for station, receiver in enumerate(RECEIVERS):
        lon, lat, back = Geod(ellps="WGS84").fwd(179.8, 70, receiver["azimuth"], 1000 * receiver["distance"])
        rows.append(f"S{station},{lat},{lon}")
        z, r, t = np.gradient(traces[station], delta, axis=1) * 1e9
        cos, sin = np.cos(np.radians(back + 180)), np.sin(np.radians(back + 180))
        for channel, samples in zip("ZNE", (z, r * cos - t * sin, r * sin + t * cos), strict=True):
            write_trace(tmp_path / f"{station}{channel}.mseed", samples, times[0], delta, f"S{station}", f"HH{channel}")
    (tmp_path / "stations.csv").write_text("\n".join(rows))
    job = tensor_job(records={"files": tmp_path / "*.mseed", "units": "nm/s", "stations": tmp_path / "stations.csv"})
    with pytest.raises(InputError, match=r"source\.time: is needed"):
        prepare(job)
    job["source"].update(latitude=70, longitude=179.8, time=str(ORIGIN))
    assert solve(job)["tensor"] == pytest.approx(TENSOR, abs=2 * CLOSE)

    # The same as one file, with an inventory in which each station has since moved.
    obspy.read(tmp_path / "*.mseed").write(tmp_path / "all.ms", "MSEED")
    places = [(code, float(lat), float(lon)) for code, lat, lon in (row.split(",") for row in rows[1:])]
    epochs = [Station(*place, 0, end_date=ORIGIN + 1e6) for place in places]
    epochs += [Station(code, lat + 0.2, lon, 0, start_date=ORIGIN + 1e6) for code, lat, lon in places]
    obspy.Inventory([Network("XX", epochs)]).write(str(tmp_path / "stations.xml"), "STATIONXML")
    job["records"].update(files=tmp_path / "all.ms", stations=tmp_path / "stations.xml")
    assert solve(job)["tensor"] == pytest.approx(TENSOR, abs=2 * CLOSE)


def test_mixed_rates_and_faulty_components_are_named_and_do_no_harm(tmp_path, records):
    def change(station, channel, samples):
        faults = {
            (0, "T"): None,
            (1, "Z"): samples * 0,
            (2, "R"): np.where(np.arange(len(samples)) == 150, np.nan, samples),
        }
        return faults.get((station, channel), samples), 2 if station == 3 else 1

    summary = solved(saved(tmp_path, records, change))
    assert summary["tensor"] == pytest.approx(TENSOR, abs=CLOSE)
    for words in ("mixed sampling rates", "S0 is missing the component T", "BHZ is dead", "BHR has a gap"):
        assert words in " ".join(summary["warnings"])


@pytest.mark.parametrize(
    ("keys", "sac", "stride", "message"),
    [
        ({}, {}, 1, "state the records' `units`"),
        ({"units": "counts"}, {}, 1, "response removed"),
        ({"units": "m"}, {"idep": 7}, 1, "`idep`.*says velocity"),
        ({"units": "m"}, {}, 12, "too slowly for this band"),
        ({"units": "m", "use": "S9"}, {}, 1, "no record in use is from 'S9'"),
    ],
)
def test_refusals_name_their_cause(tmp_path, records, keys, sac, stride, message):
    saved(tmp_path, records, lambda station, channel, samples: (samples, stride), **sac)
    with pytest.raises(InputError, match=message):
        prepare(tensor_job(records={"files": tmp_path, **keys}))


def test_verticals_along_one_line_are_refused(tmp_path, records):
    saved(tmp_path, records, lambda station, channel, samples: (samples if channel == "Z" else None, 1), az=30)
    with pytest.raises(InputError, match="cannot resolve"):
        solved(tmp_path)


def test_wrong_units_show_against_the_headers_magnitude(tmp_path, records):
    summary = solved(saved(tmp_path, records, mag=4.4), "um")
    assert summary["status"] == "doubtful"
    assert "Check `units`" in summary["warnings"][0]


def test_an_origin_time_that_no_record_covers(tmp_path, records):
    job = tensor_job(records={"files": saved(tmp_path, records), "units": "m"})
    job["source"]["time"] = "2021-01-02 03:04:05"
    with pytest.raises(InputError, match="no record covers the window after 2021-01-02"):
        prepare(job)
