import pytest
from hypothesis import given
from hypothesis import strategies as st

from seisgrid.formats.text.times import date_order_of, iso_time, parse_time


@pytest.mark.parametrize(
    "text",
    [
        "2020-09-13T12:26:40.5Z",
        "2020/9/13 12:26:40,5",
        "2020-09-13 15:26:40.5+03:00",
        "13.09.2020 12:26:40.5",
        "13/09/2020T12:26:40.5",
        "9/13/2020 12:26:40.5 PM",
        "13-Sep-2020 12:26:40.5 UTC",
        "September 13, 2020 12:26:40.5",
        "2020.257 12:26:40.5",
        "20200913122640.5",
        "1600000000.5",
    ],
)
def test_spellings(text):
    assert parse_time(text) == 1_600_000_000.5


@pytest.mark.parametrize("text", ["2019-12-31T24:00:00", "2019-12-31T23:59:60", "1/1/2020 12:00:00 AM"])
def test_hour_24_and_second_60_run_on(text):
    assert iso_time(parse_time(text)) == "2020-01-01T00:00:00.000000Z"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("01/02/2020 00:00:00", "either way round"),
        ("13/09/20 00:00:00", "four digits"),
        ("2020-09-13 12:26", "no seconds"),
        ("26:41.1", "write it as"),
        ("2020091312", "write it as"),
        ("2020-09-13 25:00:00", "out of range"),
        ("2309131226", "lacks its seconds"),
        ("1600000000500", "write it as"),
        ("2020-09-13T12:34:99", "out of range"),
        ("2020-09-13T12:34:61.0Z", "out of range"),
        ("13.09.2020 12:34:99", "out of range"),
        ("20200913123499.5", "out of range"),
        ("2020-09-13T12:60:00", "out of range"),
        ("2020-09-13T24:30:00", "out of range"),
        ("2020-13-01T00:00:00", "out of range"),
        ("2920-09-13T00:00:00", "out of range"),
        ("2020.000 00:00:00", "no day 000"),
        ("2020-02-30 00:00:00", "out of range"),
        ("2019.366 00:00:00", "no day 366"),
        ("2020-09-13 13:00:00 AM", "cannot be AM"),
        ("2020-09-13 13:00:00+30:00", "time zone"),
    ],
)
def test_doubtful_times_are_refused_with_the_cause(text, words):
    with pytest.raises(ValueError, match=words):
        parse_time(text)


@pytest.mark.parametrize("text", ["1900000000", "2000000000.25", "2020091312.0", "2147483648", "4102444800,5"])
def test_posix_seconds_do_not_end_in_2030(text):
    assert parse_time(text) == float(text.replace(",", "."))


def test_one_date_proves_the_order():
    assert date_order_of(["01/02/2020", "13/02/2020T00:00:00"]) == "day-first"
    assert date_order_of(["01/02/2020", "02/13/2020"]) == "month-first"
    assert date_order_of(["01/02/2020"]) is None


@given(st.integers(-(10**15), 4 * 10**15))
def test_a_written_time_reads_back(microseconds):
    assert parse_time(iso_time(microseconds / 1e6)) == pytest.approx(microseconds / 1e6, abs=1e-6, rel=0)


def test_a_date_against_the_order_of_the_others_is_named_so():
    with pytest.raises(ValueError, match="not day-first, as other dates"):
        parse_time("9/13/2020 12:26:40", "day-first")
