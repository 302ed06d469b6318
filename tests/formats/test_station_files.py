import json
import random
from contextlib import suppress

import pytest

from seisgrid.errors import InputError
from seisgrid.formats.stations.channel_epochs import StationMetadata
from seisgrid.formats.stations.reader import read_sensors
from tests.formats.saving import FORMS, read_stations, saved

PLACES = {"AP1": (67.605, 33.875, 0.35), "0753": (-5.05, -120.5, -0.12)}
SAMPLES = {
    "hypoinverse 2": "AP1   KO  HHZ  67 36.3000N 33 52.5000E 3500.2     0.25\n"
    "0753  KO  HHZ   5  3.0000S120 30.0000 -120\n",
    "hypoinverse 1": "AP1  67 36.30  33 52.50E 350        0.25\n0753  5  3.00S120 30.00W-120\n",
    "hypo71": "HEAD\n  AP1 6736.30N 3352.50E 350  0.25\n  0753 5 3.00S12030.00W-120\n\n  5.5  0.0\n",
    "seisan": "RESET TEST(02)=500.0\n\n  AP1 6736300N 3352500E 350  0.25\n- 0753 5 3000S12030000W 120\n\n  5.5  0.0\n",
    "velest": "(a4,f7.4,a1,1x,f8.4,a1,1x,i4,1x,i1,1x,i3,1x,f5.2,2x,f5.2)\n"
    "AP1 67.6050N  33.8750E  350 1   1  0.25   0.00\n0753 5.0500S 120.5000W -120 1   2  0.00   0.00\n\n",
    "gtsrce": "GTSRCE AP1 LATLONDM 67 36.3 N 33 52.5 E 0 0.35\nLOCSRCE 0753 LATLONDS 5 3 0 S 120 30 0 W 0.12 0\n"
    "LOCDELAY AP1 P 1 0.25\n",
    "real": "33.875 67.605 KO AP1 HHZ 0.35\n-120.5 -5.05 KO 0753 EHZ -0.12\n",
}
JSON = [
    {code: {"network": "KO", "channels": ["HHZ"], "coords": [y, x, 1000 * z]} for code, (y, x, z) in PLACES.items()},
    {f"KO.{code}..HH": {"latitude": y, "longitude": x, "elevation(m)": 1000 * z} for code, (y, x, z) in PLACES.items()},
    [{"station": code, "lat": y, "lon": x, "elev_km": z} for code, (y, x, z) in PLACES.items()],
]


def places(stations):
    return {
        each.code.removeprefix("KO."): pytest.approx((each.latitude, each.longitude, each.elevation), abs=1e-9)
        for each in stations
    }


@pytest.mark.parametrize("form", ["crlf", "no last newline", "comments"])
@pytest.mark.parametrize("name", SAMPLES)
def test_every_form_gives_the_same_places_and_delays(tmp_path, name, form):
    path = saved(tmp_path, FORMS[form](SAMPLES[name]))
    stations = [each for (each,) in read_sensors([path]).epochs.values()]
    assert places(stations) == PLACES == places(read_stations([path]))
    assert [each.values for each in stations] == [{} if name == "real" else {"p_delay": 0.25}, {}]


@pytest.mark.parametrize("document", JSON)
def test_json(tmp_path, document):
    assert places(read_stations([saved(tmp_path, json.dumps(document, indent=1))])) == PLACES


def test_the_list_of_sn_cast_has_the_longitude_first_and_the_noise(tmp_path):
    (station,) = read_stations([saved(tmp_path, "-6.25,53.5,0.6, DSB\n")])
    assert (station.code, station.latitude, station.longitude, station.values) == (
        "DSB",
        53.5,
        -6.25,
        {"noise_nm": 0.6},
    )


def test_a_hypoinverse_string_deeper_than_four_columns_hold(tmp_path):
    line = "W1    KO  DPZ  67 36.3000N 33 52.5000E{:4}" + 38 * " " + "{}   {}\n"
    sensors = read_sensors([saved(tmp_path, line.format(350, "00", "") + line.format(1200, "01", "-"))])
    assert {label: each.elevation for label, (each,) in sensors.epochs.items()} == {"KO.W1.00": 0.35, "KO.W1.01": -1.2}


def test_decimal_degrees_are_never_taken_for_minutes_however_they_are_aligned(tmp_path):
    rng = random.Random(5)
    for _ in range(80):
        digits, (code, first, second) = rng.randint(1, 5), (rng.randint(3, 16) for _ in range(3))
        y, x = (round(rng.uniform(-most, most), digits) for most in rng.choice([(9, 9), (90, 180)]))
        (station,) = read_stations(
            [saved(tmp_path, f"{'AP1':{code}} {y:{first}.{digits}f} {x:{second}.{digits}f}  350\n")]
        )
        assert (station.latitude, station.longitude, station.elevation) == pytest.approx((y, x, 0.35))


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_gives_possible_places_or_a_plain_error(tmp_path, name):
    rng, text = random.Random(6), SAMPLES[name]
    for _ in range(40):
        place, patch = rng.randrange(len(text)), rng.choice(["", " ", "\n", "nan", "1e999", "-", "x", "9" * 30])
        with suppress(InputError):
            stations = read_stations([saved(tmp_path, text[:place] + patch + text[place + rng.randrange(4) :])])
            assert all(abs(each.latitude) <= 90 and abs(each.elevation or 0) < 14 for each in stations)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SAMPLES["hypo71"].replace("  0753", " 0753"), "line 3.*HYPO71"),
        (SAMPLES["hypo71"].replace("  AP1", "AP1"), "line 2.*HYPO71"),
        (SAMPLES["hypoinverse 2"].replace("36.3", "76.3"), "line 1.*Hypoinverse.*out of range"),
        (SAMPLES["gtsrce"].replace("36.3 N", "36.3 E"), "line 1.*no latitude"),
        ('{"A": {"coords": [1, 2, 30]}, "B": {"coords": [100, 2, 30]}}', "entry 2.*between -90 and 90"),
        ("  67 36.00  33 52.00 0.0\n1\n  AP1 67N36.30  33E52.50  350\n", "simulps"),
        ("KO.AP1.  67.6 33.8 350.0 0.0\n  BHZ 0 -90 1\n", "Pyrocko"),
        ("station,x_m,y_m,z_m,lat,lon\nA,1,2,3,10,20\nB,2,3,4,11,21\nTotal,3,5,7,21,41\n", "line 4.*row of totals"),
    ],
)
def test_damaged_and_unread_forms_are_refused_by_name(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read_sensors([saved(tmp_path, text)])


@pytest.mark.parametrize(
    ("name", "count", "label", "place"),
    [
        ("bingham/inventory.xml", 17, "UU.CFS", (40.565701, -112.093498, 1.654)),
        ("eqt-hypoinverse/EQT_station_list.csv", 20, "GS.CA01", (35.66512, -117.42368, 0.5704)),
        ("eqt-hypoinverse/EQT_station_list.json", 20, "GS.CA01", (35.66512, -117.42368, 0.5704)),
        ("eqt-hypoinverse/EQT_station_list.sta", 20, "GS.CA01", (35.66512, -117.42368, 0.57)),
        ("gamma-ridgecrest/stations.csv", 23, "CI.CLC", (35.816, -117.598, 0.775)),
        ("gamma-ridgecrest/stations_hawaii.csv", 62, "HV.ALEP", (19.541, -155.644, 2.894)),
        ("real-italy/station.dat", 60, "IV.MC2", (42.9127, 13.1905, 0.002)),
        ("seisan-station0/STATION0.HYP", 25, "NSBS", (-43 - 59.77 / 60, 168 + 39.65 / 60, 0.008)),
        ("spanish-springs/stlist.txt", 51, "PAH", (39.7106, -119.3854, None)),
        ("velest/velest.sta", 49, "0753", (31.9501, 117.4998, 0.005)),
    ],
)
def test_real_files(shared_data, name, count, label, place):
    epochs = read_sensors([shared_data / "formats" / name]).epochs
    station = epochs[label][0]
    assert len(epochs) == count
    assert (station.latitude, station.longitude, station.elevation) == pytest.approx(place, abs=2e-6)


def test_seisan_has_an_s_delay_beside_the_p_delay(tmp_path):
    text = "RESET TEST(02)=500.0\n\n  AP1 6736.30N 3352.50E 350  0.25-0.40  0.1\n\n  5.5  0.0\n"
    (tmp_path / "STATION0.HYP").write_text(text)
    assert read_stations([tmp_path / "STATION0.HYP"])[0].values == {"p_delay": 0.25, "s_delay": -0.4}


@pytest.mark.parametrize(("end", "is_noted"), [("2020-13-45", True), ("No Ending Time", False), ("", False)])
def test_poles_and_zeros_with_an_unreadable_date_are_used_with_a_note(tmp_path, end, is_noted):
    text = f"* START : 2020-01-01T00:00:00\n* END : {end}\nZEROS 3\nPOLES 1\n-1 0\nCONSTANT 1e9\n"
    metadata = StationMetadata([saved(tmp_path, text, "SACPZ.XX.STA.00.BHZ")])
    (epoch,) = metadata.of("XX.STA", ())
    assert (epoch.start, epoch.end) == (1577836800, float("inf"))
    assert any("'2020-13-45' cannot be read as a date" in note for note in metadata.notes) == is_noted
