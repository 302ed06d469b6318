"""Grids, delays, and stations with several sensors."""

import math

import pytest

from seisgrid.errors import InputError
from seisgrid.formats.stations.channel_epochs import StationMetadata
from seisgrid.formats.stations.matching import UNKNOWN_STATION, SensorMatcher
from seisgrid.formats.stations.reader import read_sensors
from tests.formats.saving import saved


@pytest.fixture
def read(tmp_path):
    def sensors(*texts, grid_unit=None):
        return read_sensors([saved(tmp_path, text, f"{n}.txt") for n, text in enumerate(texts)], grid_unit=grid_unit)

    return sensors


def elevations(sensors):
    return {label: round(1000 * epochs[0].elevation, 6) for label, epochs in sensors.epochs.items()}


def inventory(*channels):
    """Of a station at 200 m. A channel is its location code, name, elevation and depth."""
    place = "<Latitude>45</Latitude><Longitude>10</Longitude><Elevation>{}</Elevation>"
    inner = "".join(
        f'<Channel code="{name}" locationCode="{location}" startDate="2010-01-01T00:00:00">{place.format(height)}'
        f"<Depth>{depth}</Depth></Channel>"
        for location, name, height, depth in channels
    )
    return (
        '<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.2"><Source>t</Source>'
        '<Created>2020-01-01T00:00:00</Created><Network code="Z"><Station code="W" endDate="2015-01-01T00:00:00">'
        f"{place.format(200)}<Site><Name>w</Name></Site>{inner}</Station></Network></FDSNStationXML>"
    )


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("station,x_m,y_m,z_m\nG,5360,8030,-410", "km"),
        ("Sensor,Easting,Northing,RL\nG,5360,8030,-410", "m"),
        ("name,northing (m),easting (m),elevation\nG,8030,5360,-410", "mm"),
        ("id,x(km),y(km),elevation\nG,5.36,8.03,-410", "km"),
        ("station,x_mm,y_mm,z_mm\nG,5360000,8030000,-410000", "m"),
        ("station,x,y,depth\nG,5360,8030,410", "m"),
        ("station,x,y,elev_m,depth_m\nG,5360,8030,90,500", "m"),
        ("station,x,y,z,depth\nG,5360,8030,-410,500", "m"),
        ("GTSRCE G XYZ 5.36 8.03 0.5 0.09", "m"),
    ],
)
def test_grids_in_any_unit(read, text, unit):
    ((sensor,),) = read(text, grid_unit=unit).epochs.values()
    assert (*sensor.grid, sensor.elevation) == pytest.approx((5.36, 8.03, -0.41))
    assert math.isnan(sensor.latitude)
    with pytest.raises(InputError, match="`unit` or `epsg`"):
        read(text)


def test_a_table_may_have_degrees_and_a_grid_and_a_mine_any_datum(read):
    ((sensor,),) = read("station,lat,lon,x,y,RL\nG,1,2,30,40,10500", grid_unit="m").epochs.values()
    assert (sensor.latitude, *sensor.grid, sensor.elevation) == pytest.approx((1, 0.03, 0.04, 10.5))


@pytest.mark.parametrize(
    "headings", ["p_delay_s,s_delay_s", "P delay (s),S delay (s)", "delay_p,delay_s", "Pcorr,Scorr", "p_term,s_static"]
)
def test_delays(read, headings):
    assert read(f"station,lat,lon,{headings}\nA,1,2,0.25,-0.5").epochs["A"][0].values == {
        "p_delay": 0.25,
        "s_delay": -0.5,
    }


def test_delays_in_milliseconds_and_from_a_file_of_their_own(read):
    delays = "LOCDELAY A Sg 9 0.7\nLOCDELAY A S 9 0.5\nLOCDELAY B P 9 0.1\n"
    sensors = read("station,lat,lon,p_delay_ms\nA,1,2,250", delays)
    assert sensors.epochs["A"][0].values == {"p_delay": 0.25, "s_delay": 0.5}
    assert "ignored for B P, A Sg" in sensors.remarks[0]


@pytest.mark.parametrize("heading", ["delay", "delay_s", "Noise (dB)", "datum", "weight", "vp_gradient", "clock_err"])
def test_a_meaningful_column_that_is_not_read_is_named(read, heading):
    sensors = read(f"station,lat,lon,{heading},owner,model\nA,1,2,3,4,5")
    (remark,) = sensors.remarks
    assert (repr(heading) in remark, "owner" in remark or "model" in remark) == (True, False)
    assert sensors.epochs["A"][0].values == {}


@pytest.mark.parametrize("heights", [(200, -100, -400), (200, 200, 200)], ids=["of the sensor", "of the ground"])
def test_a_string_has_the_same_places_whichever_elevation_its_channels_give(read, heights):
    channels = [*zip(("00", "01", "02"), ("GPZ",) * 3, heights, (0, 300, 600), strict=True), ("30", "LDO", 230, 0)]
    text = "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|SensorDescription|StartTime|EndTime\n"
    text += "".join("Z|W|{}|{}|45|10|{}|{}|a|2010-01-01T00:00:00|2015-01-01\n".format(*each) for each in channels)
    for sensors in (read(inventory(*channels)), read(text)):
        assert elevations(sensors) == {"Z.W.00": 200, "Z.W.01": -100, "Z.W.02": -400}
        assert {(each.start, each.end) for (each,) in sensors.epochs.values()} == {(1262304000, 1420070400)}


def test_waveform_jobs_keep_one_code_for_a_string_in_stationxml(tmp_path):
    metadata = StationMetadata([saved(tmp_path, inventory(("00", "GPZ", 200, 0), ("01", "GPZ", -100, 300)))])
    assert {each.channel: each.depth for each in metadata.of("Z.W", ())} == {None: None, "00.GPZ": 0, "01.GPZ": 0.3}


def test_a_depth_that_only_mirrors_the_elevation_is_not_subtracted(read):
    assert elevations(read("station_id,lat,lon,elevation_m,depth_km\nZ.A..HH,1,2,670,-0.67")) == {"Z.A": 670}


def test_a_metre_tells_sensors_apart_in_a_mine_but_not_in_a_regional_network(read):
    text = "station,location,lat,lon,elev_m\nA,01,45,10,0\nA,02,45,10,-1\nB,,{0},10,0\nC,,45,{1},0\n"
    assert list(read(text.format(45.002, 10.002)).epochs) == ["A.01", "A.02", "B", "C"]
    assert list(read(text.format(45.5, 10.5)).epochs) == ["A", "B", "C"]
    assert len(read("station,location,x,y,z\nA,1,0,0,0\nA,2,0,0,1", grid_unit="mm").epochs) == 2
    with pytest.raises(InputError, match="two places"):
        read("station,x,y,z\nA,0,0,0\nA,0,0,1", grid_unit="mm")


def test_one_code_at_places_a_few_metres_apart_gets_a_remark(read):
    assert "give them location codes" in read("station,lat,lon,elev_m\nA,45,10,0\nA,45,10,-5\n").remarks[0]


def test_a_kind_of_sensor_is_no_code_and_a_town_no_location_code(read):
    epochs = read("sensor,id,location,lat,lon\ngeophone,A,Oslo,45,10\ngeophone,B,Moss,45.001,10\n").epochs
    assert (list(epochs), SensorMatcher(epochs).find("B", "00")) == (["A", "B"], 1)


def test_a_pick_finds_its_sensor_or_the_reason_for_none(read):
    rows = [
        "ZZ.W.00.HH,0",
        "ZZ.W.10.HN,0",
        "ZZ.W.01.GP,-300",
        "ZZ.V..HH,0",
        "ZZ.V..DP,-90",
        "ZZ.U.00.HH,0",
        "YY.U..HH,0",
    ]
    epochs = read("id,elev_m,lat,lon\n" + "".join(f"{row},45,10\n" for row in rows)).epochs
    labels, matcher = list(epochs), SensorMatcher(epochs)
    assert labels == ["ZZ.W.00", "ZZ.W.01", "ZZ.V..DP", "ZZ.V..HH", "ZZ.U", "YY.U"]
    for codes, label in {
        ("ZZ.W", "01", "HHZ"): "ZZ.W.01",
        ("w", "1"): "ZZ.W.01",
        ("ZZ.W", "10"): "ZZ.W.00",
        ("ZZ.W", "", "GP1"): "ZZ.W.01",
        ("ZZ.W.01",): "ZZ.W.01",
        ("V", "00", "DPZ"): "ZZ.V..DP",
        ("ZZ.U",): "ZZ.U",
        ("YY.U", "10"): "YY.U",
    }.items():
        assert labels[matcher.find(*codes)] == label
    assert matcher.find("T") == UNKNOWN_STATION
    assert "several sensors" in matcher.find("ZZ.W")
    assert "several stations" in matcher.find("U")
    assert all("no sensor" in matcher.find(code, "07") for code in ("ZZ.W", "ZZ.U"))
