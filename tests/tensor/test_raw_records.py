"""Records as they come from a recorder: counts, several instruments, and faults in the samples."""

import shutil

import numpy as np
import obspy
import pytest
from obspy.core.inventory import Channel, Network, Response, Station
from scipy import signal

from seisgrid import InputError
from seisgrid.formats.hdf5 import restore
from seisgrid.tensor.observations.notes import StationNotes
from seisgrid.tensor.problem import TensorProblem
from tests.support.jobs import prepare, solve
from tests.support.sources import NETWORK, TENSOR, north_and_east, tensor_job, write_network

pytestmark = [pytest.mark.usefixtures("remembered_greens"), pytest.mark.filterwarnings("ignore::UserWarning")]
CLOSE = 0.02 * TENSOR["yy"]
# Zeros and poles in rad/s, the gain, and how often the input is differentiated. BH is far from flat in the band.
SENSORS = {
    "BH": ([0j, 0j], [-0.22 + 0.22j, -0.22 - 0.22j], 8e8, 1),
    "HN": ([], [-200 + 200j, -200 - 200j], 4e7 * 8e4, 2),
}


def counts(network, band="BH", rotated=False):
    """With a recorder's offset and drift."""
    (times, traces), (zeros, poles, gain, order) = network, SENSORS[band]
    traces = (traces if rotated else north_and_east(traces)) * signal.windows.tukey(len(times), 0.2)
    s = 2j * np.pi * np.fft.rfftfreq(4 * len(times), times[1] - times[0])
    response = gain * s**order * np.polyval(np.poly(zeros) if zeros else [1], s) / np.polyval(np.poly(poles), s)
    return np.round(np.fft.irfft(np.fft.rfft(traces, 4 * len(times)) * response)[..., : len(times)] + 9000 + 3 * times)


def write_xml(folder, bands=("BH",), stations=range(7)):
    def response(zeros, poles, gain, order):
        size = abs(np.prod(2j * np.pi - np.array(zeros)) / np.prod(2j * np.pi - np.array(poles)))
        return Response.from_paz(
            zeros,
            poles,
            gain * size,
            1,
            ("M/S", "M/S**2")[order - 1],
            "COUNTS",
            1,
            "LAPLACE (RADIANS/SECOND)",
            1 / size,
        )

    channels = [
        Channel(band + letter, "", 0, 0, 0, 0, azimuth, dip, sample_rate=20, response=response(*SENSORS[band]))
        for band in bands
        for letter, azimuth, dip in (("Z", 0, -90), ("N", 0, 0), ("E", 90, 0))
    ]
    own = [Station(f"S{station}", 0, 0, 0, channels) for station in stations]
    obspy.Inventory([Network("XX", own)]).write(str(folder / "stations.xml"), "STATIONXML")
    return folder / "stations.xml"


def pole_zero_text(station, channel):
    zeros, poles, gain, order = SENSORS["BH"]
    roots = "".join(f"{pole.real} {pole.imag}\n" for pole in poles)
    return (
        f"* STATION : {station}\n* CHANNEL : {channel}\nZEROS {len(zeros) + order}\nPOLES 2\n{roots}CONSTANT {gain}\n"
    )


def resp_text(station, channel):
    zeros, poles, gain, _ = SENSORS["BH"]
    fields = {
        "B050F03": station, "B050F16": "XX", "B052F03": "??", "B052F04": channel, "B052F22": "2010,001",
        "B052F23": "No Ending Time", "B053F03": "A", "B053F04": 1, "B053F05": "M/S - Velocity",
        "B053F06": "COUNTS - Counts", "B053F07": 1, "B053F08": 1, "B053F09": 2, "B053F14": 2,
    }  # fmt: skip
    lines = [f"{key}     Field: {value}" for key, value in fields.items()]
    for key, roots in (("B053F10-13", zeros), ("B053F15-18", poles)):
        lines += [f"{key} {place} {root.real:E} {root.imag:E} 0.0 0.0" for place, root in enumerate(roots)]
    for stage in (1, 0):
        lines += ["#", *(f"B058F0{n}     Field: {value}" for n, value in enumerate((stage, gain, "1.0 HZ", 0), 3))]
    return "\n".join(lines) + "\n"


def job_of(folder, **keys):
    return tensor_job(records={"files": folder / "*.sac", **keys})


def assert_right(summary, *words):
    assert summary["status"] == "resolved", summary["warnings"]
    assert summary["tensor"] == pytest.approx(TENSOR, abs=CLOSE)
    for each in words:
        assert each in " ".join(summary["warnings"])


@pytest.mark.parametrize(("band", "letters"), [("BH", "ZNE"), ("HN", "ZNE"), ("BH", "ZRT")])
def test_counts_lose_the_response_in_stationxml(tmp_path, network, band, letters):
    write_network(tmp_path, network[0], counts(network, band, letters == "ZRT"), band, letters)
    summary = solve(job_of(tmp_path, stations=write_xml(tmp_path, [band])))
    assert_right(summary)
    assert (summary["warnings"], {each["instrument"] for each in summary["stations"]}) == ([], {band})


@pytest.mark.parametrize("text", [pole_zero_text, resp_text])
def test_responses_in_an_archive_with_the_records(tmp_path, network, text):
    (folder := tmp_path / "event").mkdir()
    write_network(folder, network[0], counts(network))
    (folder / "README").write_text("An event.")
    for path in list(folder.glob("*.sac")):
        path.with_suffix(".meta").write_text(text(*path.stem.split(".")))
    archive = shutil.make_archive(tmp_path / "event", "gztar", folder)
    summary = solve(tensor_job(records={"files": archive, "units": "counts"}))
    assert_right(summary, "README is left out")
    assert len(summary["warnings"]) == 1


@pytest.mark.parametrize(("units", "offset"), [("m", 0), ("m/s", 0.25), ("um/s", 0)])
def test_counts_that_the_job_calls_ground_motion_are_corrected_with_one_warning(tmp_path, network, units, offset):
    write_network(tmp_path, network[0], counts(network) + offset)
    summary = solve(job_of(tmp_path, stations=write_xml(tmp_path), units=units))
    assert_right(summary, "but the records are in counts")
    assert len(summary["warnings"]) == 1


@pytest.mark.parametrize(("units", "factor"), [("m", 1), ("nm", 1e9)])
def test_corrected_records_are_not_corrected_again(tmp_path, network, units, factor):
    write_network(tmp_path, network[0], north_and_east(network[1]) * factor)
    assert_right(solve(job_of(tmp_path, stations=write_xml(tmp_path), units=units)), "responses are not applied")


def test_whole_nanometres_beside_responses_are_taken_as_stated_and_doubted(tmp_path, network):
    write_network(tmp_path, network[0], np.round(north_and_east(network[1]) * 1e9))
    summary = solve(job_of(tmp_path, stations=write_xml(tmp_path), units="nm"))
    assert (summary["status"], summary["tensor"]) == ("doubtful", pytest.approx(TENSOR, abs=CLOSE))
    assert "may be counts" in summary["warnings"][0]


def test_counts_without_a_response(tmp_path, network):
    write_network(tmp_path, network[0], counts(network))
    with pytest.raises(InputError, match=r"no response for it.*StationXML, RESP or SACPZ"):
        prepare(job_of(tmp_path))
    summary = solve(job_of(tmp_path, units="m"))
    assert summary["status"] == "doubtful"
    assert "whole numbers" in summary["warnings"][0]
    for keys in ({}, {"units": "m"}):
        summary = solve(job_of(tmp_path, stations=write_xml(tmp_path, stations=range(6)), **keys))
        assert_right(summary, "S6 is left out", "but no S6")


def test_a_sensitivity_in_the_header_serves_an_accelerometer_and_is_doubted_for_a_seismometer(tmp_path, network):
    write_network(tmp_path, network[0], counts(network, "HN"), "HN", scale=4e7)
    assert_right(solve(job_of(tmp_path)), "Only a sensitivity")
    write_network(tmp_path, network[0], counts(network), scale=8e8)
    assert "far from flat" in solve(job_of(tmp_path))["warnings"][0]


def test_a_clipped_or_gappy_broadband_gives_way_to_the_accelerometer(tmp_path, network):
    times, broadband = network[0], counts(network)
    broadband[1, 0] = np.clip(broadband[1, 0], *np.percentile(broadband[1, 0], [3, 97]).round())
    broadband[2, 1, (times > 20) & (times < 26)] = 0
    write_network(tmp_path, times, broadband)
    write_network(tmp_path, times, counts(network, "HN"), "HN")
    summary = solve(job_of(tmp_path, stations=write_xml(tmp_path, SENSORS)))
    assert_right(summary, "BHZ is clipped", "BHN has a gap", "The broadband seismometer BH is used, and not HN")
    assert [each["instrument"] for each in summary["stations"]] == ["BH", "HN", "HN", "BH", "BH", "BH", "BH"]


def test_an_accelerometer_of_unknown_units_never_stands_in(tmp_path, network):
    times, traces = network[0], north_and_east(network[1])
    write_network(tmp_path, times, np.gradient(np.gradient(traces, times, axis=2), times, axis=2), "AN")
    traces[2, :, (times > 15) & (times < 30)] = 0
    summary = solve(job_of(write_network(tmp_path, times, traces), units="m"))
    assert_right(summary, "S2 is left out: each channel of BH has a gap", "has no response or `idep`")


def test_spikes_are_bridged_and_a_filled_gap_outside_the_window_is_cut_off(tmp_path, network):
    times, traces = network[0], counts(network)
    traces[1, 0, np.searchsorted(times, [5, 50])] = 8e6
    traces[2, :, (times > -30) & (times < -20)] = 0
    summary = solve(job_of(write_network(tmp_path, times, traces), stations=write_xml(tmp_path)))
    assert_right(summary, "S1: Spikes")
    assert summary["left_out"] == []


def test_cmpaz_turns_t_round_unless_it_is_stale(tmp_path, network):
    times, traces = network[0], network[1].copy()
    for station, receiver in enumerate(NETWORK):
        write_network(tmp_path, times, traces[:, :2], letters="ZR", stations=[station])
        sign, azimuth = (-1, (receiver["azimuth"] - 90) % 360) if station else (1, 90)
        write_network(tmp_path, times, sign * traces[:, 2:], letters="T", stations=[station], cmpaz=azimuth)
    summary = solve(job_of(tmp_path, units="m"))
    assert_right(summary, "S0: `cmpaz` of the rotated channels")
    assert summary["left_out"] == []


def test_mixed_band_codes_and_named_components(tmp_path, network):
    times, traces = network[0], north_and_east(network[1])
    write_network(tmp_path, times, traces, "", ("UD", "NS", "EW"), range(4))
    write_network(tmp_path, times, traces[:, :1], "HH", "Z", range(4, 7))
    write_network(tmp_path, times, traces[:, 1:], "BH", "NE", range(4, 7))
    summary = solve(job_of(tmp_path, units="m"))
    assert_right(summary, "S4, S5, S6: The channels")
    assert len(summary["warnings"]) == 1


def test_forty_stations_with_like_notes_give_one_line():
    notes = StationNotes()
    for number in range(40):
        notes.of(f"BK.S{number}", f"They differ by {number}° on the azimuth of 00.BH{'NE'[number % 2]}.")
    (line,) = notes.lines()
    assert line.startswith("BK.S0: They differ by 0° on the azimuth of 00.BHN. It is much the same for BK.S1, ")
    assert line.endswith("and 27 more.")


@pytest.mark.parametrize("form", ["StationXML", "SACPZ", "table", "string", "header", "none"])
def test_a_sensors_depth_reaches_the_stations(tmp_path, network, form):
    write_network(tmp_path, network[0], north_and_east(network[1]), **({"stdp": 60} if form == "header" else {}))
    path = tmp_path / "stations"
    if form == "StationXML":
        path.write_text(write_xml(tmp_path).read_text().replace(">0.0</Depth>", ">60</Depth>"))
    elif form == "SACPZ":
        path.write_text("".join(f"* DEPTH : 60\n{pole_zero_text(f'S{n}', 'BHZ')}" for n in range(7)))
    elif form == "string":
        rows = (f"S{n},{code},1,{n},{depth}\n" for n in range(7) for code, depth in (("01", 300), ("--", 60)))
        path.write_text("station,location,lat,lon,depth_m\n" + "".join(rows))
    else:
        rows = (f"S{n},1,{n},{60 if form == 'table' else ''}\n" for n in range(7))
        path.write_text("station,lat,lon,depth_m\n" + "".join(rows))
    problem = restore(prepare(job_of(tmp_path, stations=path, units="m"))[0], "problem", TensorProblem)
    assert problem.layout.depths == pytest.approx([np.nan if form == "none" else 0.06] * 7, nan_ok=True)
