"""Records as other programs leave them: half named, with impossible directions, or with headers at odds."""

import io
import re

import numpy as np
import obspy
import pytest
from obspy.io.sac import SACTrace
from obspy.io.xseed import Parser
from pyproj import Geod

from seisgrid import InputError
from seisgrid.formats.stations.channel_epochs import StationMetadata
from seisgrid.tensor.job import Job
from seisgrid.tensor.observations.event import open_event
from seisgrid.tensor.observations.records import fitted_records, usable_stations
from tests.support.jobs import document_of
from tests.support.sources import NETWORK, ORIGIN, north_and_east, tensor_job, write_network, write_trace
from tests.tensor.test_raw_records import SENSORS, counts, resp_text, write_xml

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
EPICENTRE, STATIONS = {"evla": 40.0, "evlo": 20.0}, range(2)
DISTANCES = [NETWORK[each]["distance"] for each in STATIONS]
LAYERS = np.array([[0, 6.0, 3.5, 2.7, 600, 300]])


def read(folder, source=None, **keys):
    """The event, the fitted traces by station, and all that is said."""
    table = tensor_job(records={"files": folder, "units": "m", **keys})
    table["source"].update(source or {})
    document = document_of(table)
    job = document.checked(Job)
    paths = {"records.files": sorted(folder.iterdir())}
    event = open_event(document, job, job.records, paths)
    usable = usable_stations(document, job, event, LAYERS)
    traces = fitted_records(job, event, usable).records
    return event, {each.name: own for each, own in zip(usable, traces, strict=True)}, " ".join(event.notes.lines())


def edit(folder, pattern, **headers):
    for path in folder.glob(pattern):
        sac = SACTrace.read(path)
        for key, value in headers.items():
            setattr(sac, key, value)
        sac.write(path)


def assert_same(found, expected, within=1e-3):
    assert list(found) == list(expected)
    for name, traces in expected.items():
        assert abs(found[name] - traces).max() < within * abs(traces).max()


@pytest.fixture(scope="module")
def truth(tmp_path_factory, network):
    return read(write_network(tmp_path_factory.mktemp("sound"), *network, letters="ZRT", stations=STATIONS))[1]


@pytest.fixture
def placed(tmp_path, network):
    """Z, N and E with all their coordinates."""
    write_network(tmp_path, network[0], north_and_east(network[1]), stations=STATIONS, **EPICENTRE)
    for station in STATIONS:
        lon, lat, _ = Geod(ellps="WGS84").fwd(20, 40, NETWORK[station]["azimuth"], 1000 * DISTANCES[station])
        edit(tmp_path, f"S{station}*", stla=lat, stlo=lon)
    return tmp_path


@pytest.mark.parametrize("has_station", [True, False])
def test_caps_files_name_only_the_vertical(tmp_path, network, truth, has_station):
    for station in STATIONS:
        for ending, samples in zip("zrt", network[1][station], strict=True):
            codes = f"S{station}" * (has_station or ending == "z"), "BHZ" * (ending == "z")
            place = {"dist": DISTANCES[station], "az": NETWORK[station]["azimuth"]}
            write_trace(
                tmp_path / f"S{station}.{ending}", samples, network[0][0], np.diff(network[0])[0], *codes, **place
            )
    assert_same(read(tmp_path)[1], truth)


def test_only_some_files_have_the_network(placed):
    edit(placed, "*Z.sac", knetwk="XX")
    event, _, said = read(placed)
    assert ([each.name for each in event.stations], said) == (["XX.S0", "XX.S1"], "")


@pytest.mark.parametrize("cmpinc", [0, 90])
def test_names_count_where_all_channels_point_one_way(tmp_path, network, truth, cmpinc):
    write_network(tmp_path, network[0], north_and_east(network[1]), stations=STATIONS, cmpaz=0, cmpinc=cmpinc)
    _, traces, said = read(tmp_path)
    assert_same(traces, truth)
    assert "not set" in said or "do not span space" in said


@pytest.mark.parametrize("sign", [1, -1])
def test_cmpaz_that_repeats_the_azimuth_at_the_source_gives_the_sign(tmp_path, network, truth, sign):
    write_network(tmp_path, network[0], network[1] * [[1], [1], [sign]], letters="ZRT", stations=STATIONS)
    for station in STATIONS:
        azimuth = NETWORK[station]["azimuth"]
        edit(tmp_path, f"S{station}*", baz=azimuth + 187)
        edit(tmp_path, f"S{station}*R.sac", cmpaz=azimuth)
        edit(tmp_path, f"S{station}*T.sac", cmpaz=(azimuth + 90 * sign) % 360)
    _, traces, said = read(tmp_path)
    assert_same(traces, truth)
    assert not said


@pytest.mark.parametrize(
    ("headers", "words"),
    [
        ({"evla": 40.1, "dist": 3}, "the epicentre: 5 of 6 files give 40°, 20°, and S0.BHE.sac is up to 11 km"),
        ({"evla": 40.001}, "the epicentre: 5 of 6 files"),
        ({"o": 4.0}, "the origin time: 5 of 6 files"),
        ({"stla": 41.0}, "its place: 2 of 3 files"),
    ],
)
def test_the_first_file_is_outvoted(placed, headers, words):
    _, sound, said = read(placed)
    assert not said
    edit(placed, "S0.BHE.sac", **headers)
    event, traces, said = read(placed)
    assert (event.origin.latitude, event.origin.time) == (40, pytest.approx(ORIGIN.timestamp, abs=1e-4))
    assert event.layout.distances == pytest.approx(DISTANCES, abs=0.01)
    assert_same(traces, sound)
    assert words in said


@pytest.mark.parametrize(
    ("headers", "key", "source"),
    [({"evla": 40.1}, "latitude", {"latitude": 40, "longitude": 20}), ({"o": 4.0}, "time", {"time": str(ORIGIN)})],
)
def test_a_tie_is_refused_until_the_job_decides(placed, headers, key, source):
    edit(placed, "S0*", **headers)
    with pytest.raises(InputError, match=rf"source\.{key}: is needed.*3 of 6 files"):
        read(placed)
    assert "headers disagree" in read(placed, source)[2]


def test_a_station_with_no_agreed_place_is_left_out(placed):
    edit(placed, "S0.BHE.sac", stla=41)
    edit(placed, "S0.BHN.sac", stla=42)
    assert "S0 is left out: its headers disagree on its place" in read(placed)[2]


@pytest.mark.parametrize("has_places", [True, False])
def test_the_jobs_origin_counts_and_paths_follow_it(placed, has_places):
    station = SACTrace.read(placed / "S0.BHZ.sac")
    expected = Geod(ellps="WGS84").inv(20, 39.9, station.stlo, station.stla)[2] / 1000
    if not has_places:
        edit(placed, "*", stla=None, stlo=None)
    event, _, said = read(placed, {"latitude": 39.9, "longitude": 20, "time": str(ORIGIN + 3)})
    assert next(each.distance for each in event.stations if each.name == "S0") == pytest.approx(expected, abs=0.01)
    assert "epicentre is 11 km from the headers'" in said
    assert "origin time is 3 s from the headers'" in said


def test_a_stale_azimuth_is_computed_anew(placed):
    edit(placed, "S0*", az=NETWORK[0]["azimuth"] + 40)
    event, _, said = read(placed)
    assert event.stations[0].azimuth == pytest.approx(NETWORK[0]["azimuth"], abs=0.01)
    assert "S0: `dist` and `az` put it" in said


def test_every_lost_component_has_its_cause(tmp_path, network):
    traces = north_and_east(network[1])
    traces[2, 0] = np.nan
    write_network(tmp_path, network[0], traces[:, :2], letters="ZN", stations=[0])
    write_network(tmp_path, network[0], traces, letters="Z12", stations=[1], cmpaz=0, cmpinc=0)
    write_network(tmp_path, network[0], traces, stations=[2])
    said = read(tmp_path)[2]
    assert "S0 is missing the component R and T: the files hold only BHN and BHZ" in said
    assert "S1 is missing the component R and T: BH1 has no known orientation (the azimuths and dips" in said
    assert "S2 is missing the component Z: BHZ holds only samples that are not numbers" in said


def test_rotated_channels_stand_in_for_a_dead_horizontal(tmp_path, network, truth):
    write_network(tmp_path, network[0], north_and_east(network[1]) * [[1], [0], [1]], stations=STATIONS)
    write_network(tmp_path, *network, letters="ZRT", stations=STATIONS)
    assert_same(read(tmp_path)[1], truth)


def test_responses_of_isola_or_of_channels_with_no_depth_or_place(tmp_path, network):
    write_network(tmp_path, network[0], counts(network), "BH", stations=STATIONS)
    whole = (path := write_xml(tmp_path, stations=STATIONS)).read_text()
    sound = read(tmp_path, units="counts")[1]

    path.write_text(re.sub(r"(<Channel [^>]*>).*?</Depth>", r"\1", whole, flags=re.DOTALL))
    _, traces, said = read(tmp_path, units="counts")
    assert_same(traces, sound)
    assert (said, {each.depth for each in StationMetadata([path]).of("XX.S0", ())}) == ("", {None})

    path.write_text(whole.replace('<Channel code="BHZ"', '<Channel endDate="2015-01-01T00:00:00" code="BHZ"'))
    assert "no response for it, as none of its epochs" in read(tmp_path, units="counts")[2]

    path.unlink()
    _, poles, gain, _ = SENSORS["BH"]
    text = f"A0\n1\ncount-->m/sec\n{1 / gain}\nzeroes\n2\n0 0\n0 0\npoles\n2\n"
    for name in (f"S{station}BH{letter}.pz" for station in STATIONS for letter in "ZNE"):
        (tmp_path / name).write_text(text + "".join(f"{pole.real} {pole.imag}\n" for pole in poles))
    assert_same(read(tmp_path, units="counts")[1], sound)


@pytest.mark.parametrize("is_full", [True, False])
def test_seed_among_the_records_gives_places_and_responses(placed, tmp_path_factory, network, is_full):
    write_network(placed, network[0], counts(network), stations=STATIONS)
    write_xml(placed, stations=STATIONS)
    sound, folder = read(placed, units="counts")[1], tmp_path_factory.mktemp("seed")
    for station in STATIONS:
        lon, lat, _ = Geod(ellps="WGS84").fwd(20, 40, NETWORK[station]["azimuth"], 1000 * DISTANCES[station])
        for letter, azimuth, dip in (("Z", 0, -90), ("N", 0, 0), ("E", 90, 0)):
            (placed / "RESP").write_text(resp_text(f"S{station}", f"BH{letter}"))
            volume, data = Parser(str(placed / "RESP")), io.BytesIO()
            for each in (each for each in volume.stations[0] if each.id in (50, 52)):
                each.latitude, each.longitude, each.azimuth, each.dip = lat, lon, azimuth, dip
                each.sample_rate = 20
            (trace,) = obspy.read(placed / f"S{station}.BH{letter}.sac")
            trace.write(data, "MSEED", reclen=4096)
            (folder / f"{station}{letter}.seed").write_bytes(volume.get_seed() + data.getvalue() * is_full)
            if not is_full:
                (folder / f"{station}{letter}.ms").write_bytes(data.getvalue())
    source = {"latitude": 40, "longitude": 20, "time": str(ORIGIN)}
    _, traces, said = read(folder, source, units="counts")
    assert_same(traces, sound, 0.02)
    assert not said
