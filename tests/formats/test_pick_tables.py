import random
from fractions import Fraction

import pytest

from seisgrid.errors import InputError
from seisgrid.formats.catalogues.picks import read_bulletin
from seisgrid.formats.stations.codes import split_code
from tests.formats.saving import saved

NOON = 1_600_000_000


@pytest.fixture
def read(tmp_path):
    return lambda *texts: read_bulletin([saved(tmp_path, text, f"{n}.csv") for n, text in enumerate(texts)])


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("ZZ.QA01.10.HH", ("ZZ.QA01", "10", "HH")),
        ("CI.CCC..HH?", ("CI.CCC", "", "HH")),
        ("CX.PB01.", ("CX.PB01", "", "")),
        ("CI.CCC.HHZ", ("CI.CCC", "", "HHZ")),
        (".CCC.00.HHZ", ("CCC", "00", "HHZ")),
        ("AK_RC01_--", ("AK.RC01", "", "")),
        ("NP_8040_D0", ("NP.8040", "D0", "")),
        *((name, (name, "", "")) for name in ("CI.CCC", "L1_G2_3", "shaft_2_top", "007")),
    ],
)
def test_identifiers_are_split_and_other_names_are_kept(name, parts):
    assert split_code(name) == parts


@pytest.mark.parametrize(
    ("heading", "spelling"),
    [
        ("time", "2020-09-13T12:26:40.{}Z"),
        ("time", "13.09.2020 15:26:40.{}+03:00"),
        ("time", "20200913122640.{}"),
        ("timestamp", "1600000000.{}"),
        ("time (s)", "1600000000.{}"),
        ("time_ns", "1600000000{}"),
    ],
)
def test_times_are_exact_to_a_nanosecond(read, heading, spelling):
    counts = random.Random(1).sample(range(10**9), 50)
    rows = "".join(f"1,A,P,{spelling.format(f'{count:09}')}\n" for count in counts)
    (event,) = read(f"event,station,phase,{heading}\n{rows}").events
    found = [(Fraction(pick.time) + Fraction(pick.fine) - NOON) * 10**9 for pick in event.picks]
    assert found == pytest.approx(counts, abs=1e-3, rel=0)
    assert not event.relative


@pytest.mark.parametrize(
    ("heading", "seconds"),
    [("relative_time_us", 1e-6), ("Time (µs)", 1e-6), ("time_ms", 1e-3), ("t_s", 1), ("arrival [ns]", 1e-9), ("tt", 1)],
)
def test_relative_times_in_any_unit(read, heading, seconds):
    (event,) = read(f"shot;event;channel;phase;{heading};error_us\n;b;1;P;-3,5;2\n;b;2;P;12,25;\n").events
    assert event.relative
    assert [pick.time for pick in event.picks] == pytest.approx([-3.5 * seconds, 12.25 * seconds], rel=1e-12, abs=0)
    assert [(pick.station, pick.channel, pick.error) for pick in event.picks] == [("1", "", 2e-6), ("2", "", None)]


def test_a_relative_time_counts_from_a_time_that_the_event_shares(read):
    header = "event,station,phase,time,relative_time_ms\n"
    (event,) = read(f"{header}1,A,P,{NOON},250\n1,B,P,{NOON},500\n").events
    assert ([pick.time - NOON for pick in event.picks], event.relative) == ([0.25, 0.5], False)
    bulletin = read(f"{header}1,A,P,{NOON}.25,250\n1,B,P,{NOON}.5,500\n")
    assert [pick.time - NOON for pick in bulletin.events[0].picks] == [0.25, 0.5]
    assert "'relative_time_ms' is ignored" in bulletin.remarks[0]


@pytest.mark.parametrize(
    "text",
    [
        "station_id,phase_time,phase_score,phase_type,event_index\nZ.A..HH,{0},0.4,P,3\nZ.B..HH,{0},0.9,P,-1",
        "id\ttimestamp\ttype\tprob\tevent_idx\nZ.A..HH\t{0}\tP\t0.4\t3\nZ.B..HH\t{0}\tP\t0.9\t-1",
        "event_idx,time,station,time_pick,probability,phase\n3.0,1599999990.0,Z.A.,{1}.0,0.4,P\n,,Z.B.,{1}.0,0.9,P",
        "event_id,trace_id,start_time,peak_time,peak_prob,phase\n3,Z.A.,0,{0},0.4,P\n-1,Z.B.,0,{0},0.9,P",
    ],
    ids=["gamma", "early gamma", "pyocto", "seisbench"],
)
def test_associators_tables_count_the_picks_of_no_event_and_take_no_probability_for_a_weight(read, text):
    bulletin = read(text.format("2020-09-13 12:26:40.000", NOON))
    found = [(each.name, pick.station, pick.time, pick.weight) for each in bulletin.events for pick in each.picks]
    assert (found, bulletin.unassociated) == ([("3", "Z.A", NOON, 1)], 1)
    assert "ignored" in bulletin.remarks[0]


def test_weights_that_look_like_codes_get_a_remark(read):
    def remarks(weights):
        return read("event,station,phase,time,weight\n" + "".join(f"1,A,P,{NOON},{w}\n" for w in weights)).remarks

    assert "HYPO71" in remarks("00123")[0]
    assert remarks("11110") == []


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ([f"station,time,probability,phase\nZ.A.,{NOON},0.5,P"], "associate them first"),
        ([f"id,timestamp,type\nZ.A..HH,{NOON},p"], "associate them first"),
        ([f"event_index,station,phase,time\n-1,A,P,{NOON}"], "only unassociated picks"),
        (["event,station,phase,time\n1,A,P,0.25"], "line 2.*time_us"),
        (["station,event_index,phase,t_s\nA,1,P,0.25\nTotal,,,0.25"], "line 3.*is empty"),
        (["event,station,phase,t_s\n1,A,P,0.25", f"event,station,phase,time\n2,A,P,{NOON}"], "relative times"),
    ],
)
def test_what_cannot_be_located_is_refused_with_the_mend(read, texts, words):
    with pytest.raises(InputError, match=words):
        read(*texts)


def test_a_row_that_fits_the_columns_of_a_phase_card_is_still_a_row(read):
    (event,) = read("station phase event time\nAP01 P 1 1601011200.1234\n").events
    assert event.picks[0].time == pytest.approx(1601011200.1234, abs=1e-6)


def test_the_laboratory_table(shared_data):
    events = read_bulletin([shared_data / "laboratory" / "picks_us.csv"]).events
    assert (len(events), events[0].relative, events[0].picks[1].time) == (56, True, -3.35e-6)


def test_quakemigrate_has_a_file_for_each_event(tmp_path):
    head, time = "Station,Phase,ModelledTime,PickTime,PickError,SNR\n", "2020-09-13T12:26:40.5Z"
    missed = f"B,S,{time},-1,-1,-1\n"
    first = saved(tmp_path, f"{head}A,P,2020-09-13T12:26:41Z,{time},0.07,9\n{missed}", "0017.picks")
    bulletin = read_bulletin([first, saved(tmp_path, head + missed, "0018.picks")])
    assert [(event.name, len(event.picks)) for event in bulletin.events] == [("0017", 1), ("0018", 0)]
    assert (bulletin.events[0].picks[0].time, bulletin.events[0].picks[0].error) == (1600000000.5, 0.07)
    assert not bulletin.unassociated and not bulletin.remarks


def test_two_columns_of_one_meaning_refuse_nothing_and_stations_magnitudes_give_their_median(tmp_path):
    rows = [f"1,S{n},P,2020-01-01T00:00:0{n},7,{n}e-6,{size},0" for n, size in enumerate((3.5, 2.0, 2.2), 1)]
    (path := tmp_path / "picks.csv").write_text(
        "\n".join(["event_id,station,phase,time,amp,phase_amplitude,magnitude,mag", *rows])
    )
    (event,) = read_bulletin([path]).events
    assert [each.value for each in event.particulars.magnitudes] == [2.2]
    assert [each.value for each in event.particulars.amplitudes] == [1e-6, 2e-6, 3e-6]


def test_amplitudes_and_magnitudes_are_read_as_other_numbers_or_else_named(tmp_path):
    text = (
        "event_id,station,phase,time_s,amplitude,magnitude\n"
        '1,A,P,1.25,"1,250.5",−0.4\n1,B,P,1.5,"1,250",−0.4\n1,C,P,1.75,clipped,\n'
    )
    bulletin = read_bulletin([saved(tmp_path, text)])
    held = bulletin.events[0].particulars
    assert ([each.value for each in held.amplitudes], held.magnitudes[0].value) == ([1250.5], -0.4)
    assert len(bulletin.events[0].picks) == 3 and "line 3: `amplitude` is '1,250'" in bulletin.remarks[0]
