"""A faulty row of a station list refuses only the job that needs it."""

import pytest

from seisgrid.errors import InputError
from seisgrid.formats.catalogues.picks import Pick
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.stations.channel_epochs import StationMetadata
from seisgrid.formats.stations.reader import read_sensors
from seisgrid.formats.text.times import parse_time
from seisgrid.location.job import Job
from seisgrid.location.preparation.screening import Screen
from tests.formats.saving import saved
from tests.support.networks import locate_job

TABLE = "station,lat,lon,elev_m,depth_m,p_delay\nAP1,67.6,33.9,350,0,0.1\n"
CARD = "  AP1 6736.00N 3354.00E 350\n"
GTSRCE = "GTSRCE AP1 LATLON 67.6 33.9 0 0.35\n"
JOB = Job.model_validate(locate_job(picks="picks.csv", stations="stations.csv"))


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
        ('{"AP1": {"coords": [67.6, 33.9, 350]}, "BAD": {"coords": [100, 2, 30]}}', "entry 2"),
        (CARD + "  BAD 6776.00N 3354.00E 350\n", "line 2.*out of range"),
        (CARD + "BAD 6736.00N 3354.00E 350\n", "not in the columns"),
        ("AP1 67.6000N  33.9000E  350 1 1 0.0 0.0\nBAD 97.6000N  33.9000E  350 1 2 0.0 0.0\n", "VELEST"),
        (GTSRCE + "GTSRCE BAD LATLON 67.6 33.9 0 350\n", "must be in km"),
        (GTSRCE + "GTSRCE BAD XYZ 1 2 0 0\n", "no degrees"),
        (GTSRCE + "GTSRCE BAD LATLON 67 33 0 0\nLOCDELAY BAD P 1 x\n", "LOCDELAY"),
    ],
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


def test_records_need_only_their_own_station_s_row(tmp_path):
    metadata = StationMetadata([saved(tmp_path, TABLE + "BAD,97,33,0,0,0\n", "stations.csv")])
    assert metadata.of("XX.AP1", [])[0].latitude == 67.6
    with pytest.raises(InputError, match="between -90 and 90"):
        metadata.of("XX.BAD", [])
