import random
from contextlib import suppress
from datetime import UTC, datetime
from math import isfinite

import pytest

from seisgrid.errors import InputError
from seisgrid.formats.catalogues.picks import read_bulletin
from seisgrid.formats.text.times import iso_time, parse_time
from tests.formats.saving import FORMS, saved

ORIGIN = parse_time("1999-12-31T23:59:55.25")
# Station, phase, seconds after the origin, and weight code. The second S comes in the next year.
PICKS = [("AP1", "P", 2.5, 0), ("AP1", "S", 4.25, 2), ("0753", "P", 3.75, 4), ("0753", "S", 6.5, 1)]
VELEST_ORIGIN = "991231 2359 55.25 67.6008N  33.8823E   5.00   1.00\n"
ISF2 = f"""DATA_TYPE BULLETIN ISF2.1:short
Event 61234567890 Kola
   Date       Time        Err   RMS Latitude Longitude
1999/12/31 23:59:50.00               67.6000   33.8800
1999/12/31 23:59:55.25               67.6000   33.8800
 (#PRIME)

Magnitude  Err Nsta Author      OrigID

{"Sta     Dist  EvAz Phase        Time      TRes":117}ArrID    Agy   Deploy   Ln Auth  Rep   PCh ACh L
{"AP1     0.20 250.0 Pg       23:59:57.750":73}{"T__":41}12345678901 FDSN  IR       10 KRSC  KRSC  HHZ ??? _
 (A comment that runs on past the columns of the time)
{"AP1     0.20 250.0 Sg       00:00:01.75":73}{"___":41}12345678902 FDSN  IR       -- KRSC  KRSC  ??? ??? _
{"AP1     0.20 250.0 AML":73}___
STOP
"""
SAMPLES = {
    "archive": (
        "199912312359552567N3605 33E5294 0500\n$1\n"
        "AP1  KO  HHZ IPU0199912312359 5775        5950ES 2\n$\n"
        f"{'0753 KO  HHZ EP 4199912312359 5900        6175ES 1':111}01\n"
        f"{'77':>72}\n"
    ),
    "cards": (
        f"AP1 IPU0 991231235957.75       59.50ES 2\n0753EP 4 991231235958.00       60.75ES 1{'1.00':>30}\n{10:19}\n"
    ),
    "cnv": VELEST_ORIGIN + "AP1 P0  2.50AP1 S2  4.250753P4  3.750753S1  6.50\n\n9999\n",
    "velest": VELEST_ORIGIN
    + "".join(f"  {station:6}  {phase}   {code}   {time:6.2f}\n" for station, phase, time, code in PICKS),
    "nordic": (
        f"{' 1999 1231 2359 55.3 L  67.601  33.882  5.0':79}1\n"
        f"{' 1999 1231 2359 55.250  67.60080':79}H\n"
        " AP1  SZ IP       2359 57.75\n AP1  SN ES   2   2359 59.50\n AP1  SZ  IAML    2359 59.90        12.5  0.2\n"
        " 0753 SZ EP   4   2359 59.00\n 0753 SE ES   1    0 0  1.75\n"
    ),
    "nordic2": (
        f"{' 1999 1231 2359 55.3 L  67.601  33.882  5.0':79}1\n"
        f"{' 1999 1231 2359 55.250  67.60080':79}H\n"
        " AP1  HHZ KO00 IP        A2359 57.750\n AP1  HHN KO00 ES       2 2359 59.500\n"
        " 0753 HHZ KO01 EP       4 2359 59.000\n 0753 HHE KO01 ES       1 2400  1.750\n"
    ),
    "hyp": 'NLLOC "loc/a" "LOCATED" "Done."\nPUBLIC_ID None\nGEOGRAPHIC  OT 1999 12 31  23 59 55.25  Lat 67 Long 33\n'
    + "PHASE ID Ins Cmp\n"
    + "".join(f"{s} ? HHZ ? {p} ? 19991231 2359 {55.25 + t} QUAL {c} -1 -1 -1 > 0.3 0.1\n" for s, p, t, c in PICKS)
    + "END_PHASE\nEND_NLLOC\n",
}


@pytest.fixture
def read(tmp_path):
    return lambda *texts: read_bulletin([saved(tmp_path, text, f"{n}.txt") for n, text in enumerate(texts)])


@pytest.mark.parametrize("form", ["crlf", "no last newline", "comments"])
@pytest.mark.parametrize("name", SAMPLES)
def test_every_form_gives_the_same_picks(read, name, form):
    (event,) = read(FORMS[form](SAMPLES[name])).events
    found = [(pick.station.removeprefix("KO."), pick.phase, pick.time - ORIGIN) for pick in event.picks]
    assert found == [pick[:3] for pick in PICKS]
    assert [pick.weight for pick in event.picks] == (
        [1, 0.25, 0, 0.5] if name in ("cnv", "velest") else [1, 0.5, 0, 0.75]
    )
    assert [pick.excluded for pick in event.picks] == ["", "", "its weight code is 4", ""]
    assert event.reference == (None if name == "cards" else ORIGIN)
    assert all(pick.error is None for pick in event.picks)


@pytest.mark.parametrize("name", SAMPLES)
def test_files_may_be_joined_or_listed(read, name):
    text = SAMPLES[name]
    for bulletin in (read(text + text), read(text, text)):
        assert [len(event.picks) for event in bulletin.events] == [4, 4]


@pytest.mark.parametrize(("name", "event"), [("archive", "77"), ("nordic2", "1")])
def test_networks_location_codes_and_channels_are_kept(read, name, event):
    (found,) = read(SAMPLES[name]).events
    pick = found.picks[2]
    assert (found.name, pick.station, pick.location, pick.channel) == (event, "KO.0753", "01", "HHZ")


@pytest.mark.parametrize(
    "text", [SAMPLES["cards"].replace("IPU0", "IPU9"), SAMPLES["nordic"].replace("ES   2", "ES   9")]
)
def test_a_station_with_a_wrong_clock_is_left_out_whole(read, text):
    assert [bool(pick.excluded) for pick in read(text).events[0].picks] == [True, True, True, False]


def test_an_exclamation_mark_ends_an_event_of_nonlinloc(read):
    line = "A ? ? ? Pn ? 20200101 0000 1.5 GAU 0.05 -1 -1 -1\n"
    events = read(f"{line}!END_EVENT\n{line}{line}!END_EVENT\n!END_FILE\n").events
    assert [[(pick.phase, pick.error) for pick in event.picks] for event in events] == [
        [("Pn", 0.05)] * n for n in (1, 2)
    ]


def test_random_picks_read_back_from_fixed_columns(read):
    rng = random.Random(3)
    for _ in range(15):
        start = 60 * rng.randrange(30_000_000)
        day = datetime.fromtimestamp(start, UTC)
        picks = [("".join(rng.choices("APS01", k=rng.randint(1, 4))), rng.randrange(1, 396) / 4) for _ in range(6)]
        clock = "".join(f"{part:2}" for part in day.timetuple()[1:5])
        for text in (
            "".join(f"{code:5}    HHZ  P 0{day.year}{clock}{round(100 * time):5}\n" for code, time in picks),
            "".join(f"{code:4}IP 0 {day:%y}{clock}{time:5.2f}\n" for code, time in picks),
            f"{day:%y}{clock[:4]} {clock[4:]}  0.00  1.0000S 100.0000W\n"
            + "".join(f"{c:4}P0{t:6.2f}" for c, t in picks),
            f"{f' {day.year} {clock[:4]} {clock[4:]}  0.0 L':79}1\n"
            + "".join(f" {code:5}SZ IP       {clock[4:]}{time:6.2f}\n" for code, time in picks),
        ):
            assert [(pick.station, pick.time - start) for pick in read(text).events[0].picks] == picks


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_gives_finite_times_or_a_plain_error(read, name):
    rng, text = random.Random(4), SAMPLES[name]
    for _ in range(25):
        place, patch = rng.randrange(60, len(text)), rng.choice(["", " ", "\n", "nan", "1e999", "-", "x", "9" * 30])
        # The last resort, ObsPy, is slow, so a sound event keeps the form known.
        with suppress(InputError):
            events = read(text + text[:place] + patch + text[place + rng.randrange(4) :]).events
            assert all(isfinite(pick.time + pick.weight) for event in events for pick in event.picks)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SAMPLES["archive"].replace("6175", "6l75"), "line 5.*Hypoinverse.*columns 42 to 46"),
        (SAMPLES["cnv"].replace("4.25", "4,25"), "line 2.*VELEST.*column 13"),
        (SAMPLES["nordic"].replace("2359 59.50", "2379 59.50"), "line 4.*Nordic"),
        (SAMPLES["nordic"][:162], "no picks"),
        ("# 1 2 0.0\nAP1 0.013 0.9 P\n", "dt.cc"),
        ("991231 2359 55.25 67N36.05  33E52.94   5.00   1.00\nAP1 IP 0  2.50\n", "simulps"),
        ("2012 10 13  5 53  3.920  39.66333 -119.68800   7.500  0.01  0.0  0.0  0.0  956586\n", "list of hypocentres"),
        (ISF2.replace("00:00:01.75", "00:00:0l.75"), "line 13.*ISF.*columns 29 to 40"),
    ],
)
def test_damaged_and_unread_forms_are_refused_by_name(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("name", "sizes", "reference", "pick"),
    [
        ("eqt-hypoinverse/EQT_Y2000.phs", (2986, 17115), "2019-09-01T00:02:09.29", ("PB.B921", "S", 1.22)),
        ("velest/velest.pha", (5, 72), "2024-09-14T16:50:18.74", ("4104", "P", 2.32)),
    ],
)
def test_real_files(shared_data, name, sizes, reference, pick):
    events = read_bulletin([shared_data / "formats" / name]).events
    assert (len(events), sum(len(event.picks) for event in events)) == sizes
    first = events[0].picks[0]
    assert iso_time(events[0].reference).startswith(reference)
    assert (first.station, first.phase, round(first.time - events[0].reference, 3)) == pick


@pytest.mark.parametrize("text", [ISF2, ISF2.partition("\n")[2]])
def test_isf_2_with_or_without_its_first_line(read, text):
    (event,) = read(text).events
    assert (event.name, event.reference) == ("61234567890", ORIGIN)
    assert [(each.phase, each.time - ORIGIN, each.location, each.channel, each.weight) for each in event.picks] == [
        ("Pg", 2.5, "10", "HHZ", 1),
        ("Sg", 6.5, "", "", 0),
    ]


def test_an_archive_from_before_2000_names_its_networks_late_in_the_line(read):
    line = "ABCDIPU0 9003040506 7.12"
    lines = ["9003040506 500", line.ljust(94) + "EVHZNC01", line.ljust(95) + "EHZBK"]
    picks = read("\n".join(lines) + "\n").events[0].picks
    assert [(pick.station, pick.location, pick.channel) for pick in picks] == [
        ("NC.ABCDE", "01", "VHZ"),
        ("BK.ABCD", "", "EHZ"),
    ]
