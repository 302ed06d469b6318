import pytest

from seisgrid.errors import InputError
from seisgrid.formats.catalogues.picks import Pick, PickedEvent, read_bulletin
from seisgrid.formats.text.times import iso_time
from tests.formats.saving import FORMS, saved

HEADER = "event_id,station,phase,time\n"
CLEAN = HEADER + "007,NA,P,2020-09-13T12:26:41.5\n007,1E5,S,2020-09-13T12:26:42.25\n"
EVENTS = [PickedEvent("007", [Pick("NA", "P", 1_600_000_001.5), Pick("1E5", "S", 1_600_000_002.25)])]
HYPODD = "# 2020 9 13 12 26 40.0 35.9 -120.5 5.0 1.0 0.1 0.1 0.0 007\nNA 1.5 1 P\n1E5 2.25 1 S\n"
NLLOC = (
    "PUBLIC_ID 007\nNA ? ? ? P ? 20200913 1226 41.5 GAU 0 -1 -1 -1\n"
    "1E5 ? ? ? S ? 20200913 1226 42.25 GAU -1 -1 -1 -1 1 > 3.2\n"
)
ISF = f"Event 7\n2020/09/13 12:26:40.0\nSta Dist EvAz Phase Time \n{'NA':19}{'P':9}12:26:41.5\n"
NORDIC = f"{' 2020  913 1226 40.0 L':79}1\n NA   SZ IP       1226 41.50\n"


@pytest.fixture
def read(tmp_path):
    return lambda content, order=None: read_bulletin([saved(tmp_path, content)], order).events


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_gives_the_same_picks_with_codes_as_text(read, form):
    assert read(FORMS[form](CLEAN)) == EVENTS


@pytest.mark.parametrize("form", ["bom", "utf-16", "crlf", "cr", "no last newline", "comments"])
@pytest.mark.parametrize("text", [HYPODD, NLLOC], ids=["hypodd", "nlloc"])
def test_phase_files(read, text, form):
    reference = 1_600_000_000 if text is HYPODD else None
    assert read(FORMS[form](text)) == [PickedEvent("007", EVENTS[0].picks, reference)]


def test_the_date_may_stand_apart_from_the_time(read):
    assert read(CLEAN.replace("13T", "13,").replace("time", "date,time")) == EVENTS
    assert read(CLEAN.replace("13T", "13 ").replace(",", " ")) == EVENTS


def test_day_and_month_are_settled_by_the_job_or_by_another_row(read):
    text = HEADER + "1,A,P,01/02/2020 00:00:00\n"
    with pytest.raises(InputError, match=r"line 2.*date_order"):
        read(text)
    assert iso_time(read(text, "month-first")[0].picks[0].time).startswith("2020-01-02")
    assert iso_time(read(text + "2,A,P,13/02/2020 00:00:00")[0].picks[0].time).startswith("2020-02-01")


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "1,A,P,2019-12-31T23:59:60.5",
        "# 19 12 31 24 0 0.0 1 2 3\nA 0.5 1 P",
        "A ? ? ? P ? 20191231 2359 60.5 GAU 0 -1 -1 -1",
        "A ? ? ? P ? 20191231 2400 0.5 GAU 0 -1 -1 -1",
    ],
)
def test_hour_24_and_second_60_run_on(read, text):
    assert iso_time(read(text)[0].picks[0].time) == "2020-01-01T00:00:00.500000Z"


def test_other_rows_prove_that_digits_which_could_be_a_date_are_posix_seconds(read):
    text = HEADER + "1,A,P,2020091323\n"
    with pytest.raises(InputError, match=r"line 2.*POSIX"):
        read(text)
    assert [pick.time for pick in read(text + "1,B,P,2020091325")[0].picks] == [2020091323, 2020091325]


def test_seconds_that_count_from_a_minute_may_pass_60(read):
    assert read(NLLOC.replace("1226 42.25", "1225 102.25")) == read(NLLOC)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("26:41.5", "26:99"),
        HYPODD.replace("26 40.0", "26 99.0"),
        NLLOC.replace("1226 41.5", "1299 41.5"),
        "GEOGRAPHIC OT 2020 09 13 12 26 99.0\n" + NLLOC,
        ISF.replace("12:26:41.5", "12:26:99.5"),
        ISF.replace("12:26:41.5", "12:76:41.5"),
        ISF.replace("12:26:40.0", "32:26:40.0"),
        NORDIC.replace("1226 40.0", "1276 40.0"),
    ],
)
def test_every_form_refuses_a_time_out_of_range(read, text):
    assert [read(sound)[0].picks[0].time for sound in (ISF, NORDIC)] == [1_600_000_001.5] * 2
    with pytest.raises(InputError, match=r"line \d.*out of range"):
        read(text)


def test_no_event_takes_the_place_of_another(read):
    events = read("".join(NLLOC.replace("007", name) for name in ("a", "a (3)", "a")))
    assert len({event.name for event in events}) == 3


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HYPODD + HYPODD.replace("2020", "2O20"), "line 4.*an event starts with"),
        (HYPODD + HYPODD[1:], "line 4.*an event starts with"),
        (HYPODD + "A 1.5 P", "line 4.*hypoDD"),
        (NLLOC.replace("42.25", "x"), "line 3.*NLLOC_OBS"),
        (CLEAN.replace("time", "time,error (ft)"), "is in ft"),
        (HEADER + "1,A,P,9/13/2020 12:26", "no seconds"),
    ],
)
def test_doubtful_picks_are_refused_with_the_cause(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)
