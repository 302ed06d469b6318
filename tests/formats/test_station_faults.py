"""A faulty row of a station list refuses only the job that needs it."""

import pytest

from seisgrid.errors import InputError
from seisgrid.formats.catalogues.picks import Pick
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.stations.channel_epochs import StationMetadata
from seisgrid.formats.stations.reader import read_sensors
from seisgrid.formats.text.times import parse_time
from seisgrid.location.job import Job, RegionSection
from seisgrid.location.preparation.screening import Screen
from tests.formats.saving import saved
from tests.support.networks import locate_job

TABLE = "station,lat,lon,elev_m,depth_m,p_delay\nAP1,67.6,33.9,350,0,0.1\n"
CARD = "  AP1 6736.00N 3354.00E 350\n"
GTSRCE = "GTSRCE AP1 LATLON 67.6 33.9 0 0.35\n"
JOB = Job.model_validate(locate_job(picks="picks.csv", stations="stations.csv"))


SEISCOMP = (
    '<seiscomp xmlns="http://geofon.gfz-potsdam.de/ns/seiscomp3-schema/0.11" version="0.11"><Inventory>'
    '<network publicID="N" code="XX"><start>2000-01-01T00:00:00Z</start>'
    + "".join(
        f'<station publicID="{code}" code="{code}"><start>1960-01-01T00:00:00Z</start><latitude>{latitude}</latitude>'
        "<longitude>33.9</longitude><elevation>350</elevation></station>"
        for code, latitude in (("BAD", 97), ("AP1", 67.6))
    )
    + "</network></Inventory></seiscomp>"
)


def station_xml(*stations):
    """AP1, after stations of a code, a latitude, channels and perhaps dates. A channel is (location, latitude, dip)."""

    def place(latitude):
        return f"<Latitude>{latitude}</Latitude><Longitude>33.9</Longitude><Elevation>350</Elevation>"

    def station(code, latitude, channels, dates=""):
        own = "".join(
            f'<Channel code="HHZ" locationCode="{location}">{place(north)}<Depth>0</Depth><Dip>{dip}</Dip></Channel>'
            for location, north, dip in channels
        )
        return f'<Station code="{code}" {dates}>{place(latitude)}<Site><Name>A</Name></Site>{own}</Station>'

    return (
        '<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.1"><Source>A</Source>'
        '<Created>2020-01-01T00:00:00</Created><Network code="XX">'
        + "".join(station(*each) for each in (*stations, ("AP1", 67.6, [("", 67.6, -90)])))
        + "</Network></FDSNStationXML>"
    )


def screen_of(folder, text, unit=None):
    return Screen(JOB, read_sensors([saved(folder, text)], unit, uses_all=False), Frame(67.6, 33.9), "")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TABLE + "BAD,67,33,0,0,0\nBAD,68,33,0,0,0\n", "two places"),
        (TABLE + "BAD,,,0,0,0\n", "line 3.*is empty"),
        (TABLE + "BAD,97,33,0,0,0\n", "between -90 and 90"),
        (TABLE + "BAD,67,33,99999,0,0\n", "impossible"),
        (TABLE + "BAD,67,33,high,0,0\n", "not a number"),
        (TABLE + "BAD,67,33,0,50000,0\n", "deep is impossible"),
        (TABLE + "BAD,67,33,0,0,99\n", "between -30 and 30"),
        (TABLE + "BAD,67,5,33,5,0,0,0\n,1,2,3,0,0\nTotal,1,2,3,0,0\n", "8 values under 6"),
        ("AP1 67.6 33.9 350\nBAD 67.6\n", "2 values under 4"),
        ("BAD 67.6\nAP1 67.6 33.9 350\n", "line 1.*2 values under 4"),
        ("BAD 67.6 350\nAP1 67.6 33.9 350\nAP2 67 33 20\n", "line 1.*3 values under 4"),
        ("BAD NaN NaN NaN\nAP1 67.6 33.9 350\n", "not a number"),
        ("BAD 67.6 33.9 350 shut in May\nAP1 67.6 33.9 350\n", "7 values under 4"),
        ("BAD 67.6000N 33.9000E 350\nAP1 67.6 33.9 350\nAP2 67.1 33.1 20\n", "not a number"),
        ("33.9.1 67.6 XX BAD HHZ 0.1\n33.9 67.6 XX AP1 HHZ 0.35\n", "not a number"),
        (station_xml(("BAD", 97, [("", 97, 0)])), "station XX.BAD cannot be read.*97"),
        (station_xml(("BAD", "", [])), "station XX.BAD cannot be read"),
        (station_xml(("BAD", 67, [("", 67, 400)])), "station XX.BAD cannot be read.*400"),
        (SEISCOMP, "station XX.BAD cannot be read"),
        ('{"AP1": {"coords": [67.6, 33.9, 350]}, "BAD": {"coords": [100, 2, 30]}}', "entry 2"),
        (CARD + "  BAD 6776.00N 3354.00E 350\n", "line 2.*out of range"),
        (CARD + "BAD 6736.00N 3354.00E 350\n", "not in the columns"),
        ("AP1 67.6000N  33.9000E  350 1 1 0.0 0.0\nBAD 97.6000N  33.9000E  350 1 2 0.0 0.0\n", "VELEST"),
        (GTSRCE + "GTSRCE BAD LATLON 67.6 33.9 0 350\n", "must be in km"),
        (GTSRCE + "GTSRCE BAD XYZ 1 2 0 0\n", "no degrees"),
        (GTSRCE + "GTSRCE BAD LATLON 67 33 0 0\nLOCDELAY BAD P 1 x\n", "LOCDELAY"),
    ],
    ids=lambda value: value[-30:],
)
def test_only_a_pick_that_counts_meets_the_fault(tmp_path, text, words):
    screen = screen_of(tmp_path, text)
    sound = screen.one_pick(Pick("AP1", "P", 0), False)
    station = screen.stations[sound.station]
    assert not sound.reason and (station.latitude, station.elevation) == pytest.approx((67.6, 0.35))
    assert "does not use" in screen.faults.remarks()[0]
    for unused in (Pick("BAD", "P", 0, weight=0), Pick("BAD", "PmP", 0), Pick("OTHER", "P", 0)):
        assert screen.one_pick(unused, False).reason
    with pytest.raises(InputError, match=words):
        screen.one_pick(Pick("BAD", "P", 0), False)


def test_a_fault_in_another_epoch_or_sensor_of_the_station_is_passed_over(tmp_path):
    screen = screen_of(
        tmp_path,
        "station,location,lat,lon,start,end\nA,,67,33,1990-01-01,1995-01-01\nA,,67.5,33,1994-01-01,1999-01-01\n"
        "A,,x,33,1999-01-01,2005-01-01\nA,,67.6,33,2005-01-01,\nA,10,,,2005-01-01,\n",
    )

    def latitude(year, location=""):
        pick = Pick("A", "P", parse_time(f"{year}-06-01T00:00:00"), location=location)
        return screen.stations[screen.one_pick(pick, True).station].latitude

    assert [latitude(year) for year in (1991, 1997, 2010)] == [67, 67.5, 67.6]
    for use, words in (((1994,), "two places"), ((2001,), "line 4"), ((2010, "10"), "line 6")):
        with pytest.raises(InputError, match=words):
            latitude(*use)


def test_a_faulty_row_does_not_settle_the_unit_of_the_others(tmp_path):
    with pytest.raises(InputError, match="metres or in km"):
        screen_of(tmp_path, "station,lat,lon,elev\nA,67,33,1.2\nB,68,33,99999\n")


@pytest.mark.parametrize("text", [TABLE + "BAD,97,33,0,0,0\n", station_xml(("BAD", 97, []))], ids=["table", "xml"])
def test_records_need_only_their_own_station_s_row(tmp_path, text):
    metadata = StationMetadata([saved(tmp_path, text, "stations.csv")])
    assert metadata.of("XX.AP1", [])[0].latitude == 67.6
    with pytest.raises(InputError, match=r"97.*-90.*90"):
        metadata.of("XX.BAD", [])


@pytest.mark.parametrize(
    ("first", "words"),
    [
        ("Kürzel Länge Breite Höhe", "no header"),
        ("Nr 1: Ost, Nord, Fuss", "no header"),
        ("XX.AP1. 67.6 33.9 350 0\n  BHE 90 0 1\n  BHN 0 0 1", "Pyrocko"),
    ],
)
def test_an_unknown_header_or_form_is_no_faulty_row(tmp_path, first, words):
    with pytest.raises(InputError, match=words):
        screen_of(tmp_path, f"{first}\nAP1 33.9 67.6 350\nAP2 33.8 67.5 350\n")


def test_an_inventory_s_faulty_epoch_or_channel_never_gives_way_to_a_sound_one(tmp_path):
    old = ("A", 97, [("00", 97, 0)], 'startDate="1990-01-01" endDate="2000-01-01"')
    screen = screen_of(
        tmp_path, station_xml(old, ("A", 67, [("00", 67, 0), ("10", 67, 400)], 'startDate="2000-01-01"'))
    )

    def latitude(year, location):
        pick = Pick("A", "P", parse_time(f"{year}-06-01T00:00:00"), location=location, channel="HHZ")
        return screen.stations[screen.one_pick(pick, True).station].latitude

    assert latitude(2010, "00") == 67
    for use, words in (((1995, "00"), "the station XX.A"), ((2010, "10"), "the channel HHZ of XX.A")):
        with pytest.raises(InputError, match=words):
            latitude(*use)


@pytest.mark.parametrize(
    "text", ["GTSRCE AP1 XYZ 1 2 0 0\nGTSRCE BAD LATLON 67 33 0 0\n", "station,x,y,lat,lon\nBAD,,,67,33\nAP1,1,2,,\n"]
)
def test_a_row_in_another_frame_refuses_only_its_own_picks(tmp_path, text):
    job = JOB.model_copy(update={"region": RegionSection(unit="km", x=(0, 9), y=(0, 9), z=(-9, 0))})
    sensors = read_sensors([saved(tmp_path, text)], grid_unit="km", uses_all=False)
    screen = Screen(job, sensors, Frame.about(job.region, 0, 0), "")
    assert screen.positions[screen.one_pick(Pick("AP1", "P", 0), False).station] == pytest.approx([1, 2])
    assert "BAD is given in degrees" in screen.faults.remarks()[0]
    with pytest.raises(InputError, match="BAD is given in degrees"):
        screen.one_pick(Pick("BAD", "P", 0), False)
