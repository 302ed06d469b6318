import math

import pytest

from seisgrid.errors import InputError
from seisgrid.formats.stations.codes import StationMatcher
from seisgrid.formats.stations.reader import read_sensors
from seisgrid.formats.stations.station import Station
from seisgrid.formats.text.times import iso_time
from tests.formats.saving import FORMS, read_stations, saved

ROWS = "NA,67.6,33.9,500\n007,-12.25,-70.5,-250\n1E5,0.5,179.125,0\n"
CLEAN = "station,lat,lon,elev_m\n" + ROWS
STATIONS = [Station("NA", 67.6, 33.9, 0.5), Station("007", -12.25, -70.5, -0.25), Station("1E5", 0.5, 179.125, 0.0)]


@pytest.fixture
def read(tmp_path):
    return lambda content, unit=None: read_stations([saved(tmp_path, content)], unit)


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_gives_the_same_stations_with_codes_as_text(read, form):
    assert read(FORMS[form](CLEAN)) == STATIONS


@pytest.mark.parametrize(
    "header",
    ["Code,Latitude (°N),Longitude (deg),Elevation (m)", "Name,stla,stlo,stel", "sta,lat,long,elev\n,deg,deg,m"],
)
def test_usual_headings(read, header):
    assert read(f"{header}\n{ROWS}") == STATIONS


def test_plain_lists(read):
    assert read(ROWS.replace(",", " ")) == STATIONS
    assert read("# list\nGTSRCE NA LATLON 67.6 33.9 0.25 0.75\n") == STATIONS[:1]


def test_a_name_beside_the_code_is_passed_over(read):
    assert read("name,net,station,lat,lon\nApatity,NA,APA,1,2") == [Station("NA.APA", 1, 2)]


@pytest.mark.parametrize(
    ("headings", "values", "unit", "km"),
    [
        ("elev", "350", None, 0.35),
        ("elev", "2", "m", 0.002),
        ("elev", "2", "km", 2),
        ("elev_m", "2", "km", 0.002),
        ("Elevation [km]", "2", "m", 2),
        ("elev", "-9999", None, None),
        ("elev_m", '"1,300.5"', None, 1.3005),
        ("elev_m", '"1.300,500"', None, 1.3005),
        ("elev_m,elev_ft", "100,328", None, 0.1),
        ("elev_m,depth_m", "100,300", None, -0.2),
        ("elev_m,depth_m,depth_km", "100,300,0.3", None, -0.2),
    ],
)
def test_elevations_in_metres_or_km(read, headings, values, unit, km):
    assert read(f"station,lat,lon,{headings}\nA,1,2,{values}", unit)[0].elevation == pytest.approx(km)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("station,lat,lon,elev\nA,1,2,1.5", "metres or in km"),
        ("station,lat,lon,depth\nA,1,2,1.5", "metres or in km"),
        ("station,lat,lon,elev_km\nA,1,2,350", "Check the unit"),
        ("station,lat,lon,depth_km\nA,1,2,350", "Check the unit"),
        ("station,lat,lon,Elevation (ft)\nA,1,2,350", "is in ft"),
        ("station,lat,lat_min,lon,lon_min\nA,1,30,2,30", "decimal degrees"),
        ("station\tlat\tlon\t\telev\nA\t1\t2\t350", "4 values under 5"),
        ("station,lat,lon\nA,120,2", "between -90 and 90"),
        ("station,lat,lon\nA,1,2\nA,1,3", "two places"),
        ("67.6 33.9 350", "a coordinate"),
        ("GTSRCE A XYZ 1 2 0 0", "no degrees"),
    ],
)
def test_doubtful_stations_are_refused_with_the_cause(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_code_matches_only_where_one_station_fits():
    matcher = StationMatcher(["AK.RC01", "AK.PMR", "AT.PMR"])
    assert [matcher.find(code) for code in ("rc01", "AT_PMR_--", "PMR", "XX.RC01")] == [0, 2, None, None]
    assert StationMatcher(["Ko\u0308ln"]).find("K\u00f6ln") == 0


def test_a_station_that_moved_has_epochs_and_stands_where_it_stood_last(tmp_path):
    path = saved(
        tmp_path,
        "#Network|Station|Latitude|Longitude|Elevation|SiteName|StartTime|EndTime\n"
        "XX|A|1.0|2.0|100|Old vault|2001-01-01T00:00:00|2010-06-01T23:59:59\n"
        "XX|A|1.1|2.0|150|New vault|2010-06-01|2599-12-31T23:59:59\n",
    )
    new, old = read_sensors([path, path]).epochs["XX.A"]
    assert (iso_time(old.start)[:10], iso_time(new.start)[:10], new.end) == ("2001-01-01", "2010-06-01", math.inf)
    assert [(each.latitude, each.elevation) for each in read_stations([path])] == [(1.1, 0.15)]
    path.write_text(path.read_text().replace("|2010-06-01|", "|2009-06-01|"))
    with pytest.raises(InputError, match="two places at one time"):
        read_sensors([path])


@pytest.mark.parametrize(
    ("dates", "azimuths"), [(("2010-01-15", "2013-06-20"), [39.5, 113.5]), ((40193, 41445), [None])]
)
def test_two_azimuths_with_no_readable_dates_state_neither(tmp_path, dates, azimuths):
    text = "station,lat,lon,azimuth,start,end\nA,42,74,113.5,{0},{1}\nA,42,74,39.5,{1},\n".format(*dates)
    (tmp_path / "stations.csv").write_text(text)
    (epochs,) = read_sensors([tmp_path / "stations.csv"], extra={"azimuth": ()}).epochs.values()
    assert [each.values.get("azimuth") for each in epochs] == azimuths
