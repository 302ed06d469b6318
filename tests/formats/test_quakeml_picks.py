from collections import Counter

import pytest

from seisgrid.errors import InputError
from seisgrid.formats.catalogues.picks import read_bulletin
from seisgrid.formats.text.times import iso_time
from tests.formats.saving import saved

IMS = """DATA_TYPE BULLETIN IMS1.0:short
Bulletin
Event     4711 Kola

   Date       Time        Err   RMS Latitude Longitude  Smaj  Smin  Az Depth   Err Ndef Nsta Gap  mdist  Mdist Qual   Author      OrigID
2020/09/13 12:26:40.00               67.6000   33.8800                   5.0                                   m i ke KRSC            12

Sta     Dist  EvAz Phase        Time      TRes  Azim AzRes   Slow   SRes Def   SNR       Amp   Per Qual Magnitude    ArrID
APA     0.20 250.0 Pg       12:26:43.500   0.1                           T__                       m_i                   1
APA     0.20 250.0 Sg       12:26:49.000   3.1                           ___                       m_e                   2

STOP
"""  # noqa: E501


def element(tag, content="", name=None, **children):
    inner = "".join(f"<{key}>{value}</{key}>" for key, value in children.items() if value is not None)
    return f"<{tag}{f' publicID={name!r}' if name else ''}>{content}{inner}</{tag}>"


def pick(name, hint="P", location="", error=None, **children):
    stream = f'<waveformID networkCode="KO" stationCode="{name[0]}" locationCode="{location}" channelCode="HHZ"/>'
    time = element("time", value="2020-09-13T12:26:41.000000123Z", uncertainty=error)
    return element("pick", time + stream, f"smi:t/{name}", phaseHint=hint, **children)


def origin(name, phase=None, **weights):
    arrivals = (
        element("arrival", pickID=f"smi:t/{key}", phase=phase, timeWeight=each) for key, each in weights.items()
    )
    return element("origin", element("time", value="2020-09-13T12:26:40Z") + "".join(arrivals), f"smi:t/{name}")


@pytest.fixture
def read(tmp_path):
    def bulletin(*parts, **children):
        event = element("event", "".join(parts), "smi:t/e1", **children)
        names = 'xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2"'
        return read_bulletin([saved(tmp_path, f"<q:quakeml {names}>{element('eventParameters', event)}</q:quakeml>")])

    return bulletin


def test_identifiers_codes_and_nanoseconds_are_kept_whatever_the_type_of_event(read):
    (event,) = read(pick("A", location="01", error=0.02), origin("o"), type="stope failure").events
    assert (event.name, event.identifier, event.reference) == ("e1", "smi:t/e1", 1_600_000_000)
    (found,) = event.picks
    assert (found.identifier, found.station, found.location, found.channel) == ("smi:t/A", "KO.A", "01", "HHZ")
    assert (found.error, found.time - 1_600_000_001 + found.fine) == pytest.approx((0.02, 123e-9), abs=1e-12)


def test_the_preferred_origin_chooses_the_picks_and_their_phases(read):
    picks = [pick("A"), pick("B"), pick("C"), pick("D", evaluationStatus="rejected"), pick("E"), pick("F")]
    origins = origin("good", "Pn", A=1, B=0, D=1, E=0.5, F=None), origin("old", "S", A=0, B=1, C=1)
    (event,) = read(*picks, *origins, preferredOriginID="smi:t/good").events
    assert [(each.phase, each.weight, each.excluded) for each in event.picks] == [
        ("Pn", 1, ""),
        ("Pn", 0, "it has no weight in the preferred origin"),
        ("P", 0, "it is not in the preferred origin"),
        ("Pn", 0, "it is marked as rejected"),
        ("Pn", 0.5, ""),
        ("Pn", 1, ""),
    ]


def test_a_manual_pick_supersedes_only_its_own_sensor_and_phase(read):
    automatic = {"evaluationMode": "automatic"}
    picks = [pick("A1", **automatic), pick("A2", "S", **automatic), pick("A3", location="01", **automatic)]
    (event,) = read(*picks, pick("A4", "Pg", evaluationMode="manual")).events
    assert [each.excluded for each in event.picks] == ["a manual pick supersedes it", "", "", ""]


@pytest.mark.parametrize(
    ("errors", "stated", "weights"),
    [
        ((None, None), (100, 25), [1, 0.25]),
        ((0.1, 0.1), (1, 0.5), [1, 0.5]),
        ((0.1, 0.2), (1, 0.5), [1, 1]),
        ((None, None), (0, 0), [1, 1]),
    ],
)
def test_weights_are_relative_and_never_count_an_error_twice(read, errors, stated, weights):
    bulletin = read(pick("A", error=errors[0]), pick("B", error=errors[1]), origin("o", A=stated[0], B=stated[1]))
    assert [each.weight for each in bulletin.events[0].picks] == weights
    assert bool(bulletin.remarks) == (stated == (0, 0))


def test_a_bad_time_is_refused_with_its_pick(read):
    with pytest.raises(InputError, match=r"event smi:t/e1.*smi:t/A"):
        read(pick("A").replace("2020-09", "2020-19"))


def test_an_ims_bulletin_uses_its_defining_arrivals(tmp_path):
    (event,) = read_bulletin([saved(tmp_path, IMS)]).events
    found = [(each.station, each.phase, each.time - event.reference, each.weight) for each in event.picks]
    assert (event.name, found) == ("4711", [("APA", "Pg", 3.5, 1), ("APA", "Sg", 9, 0)])


def test_a_real_catalogue(shared_data):
    events = read_bulletin([shared_data / "formats" / "bingham" / "events.xml"]).events
    reasons = Counter(each.excluded for event in events for each in event.picks)
    assert reasons == {"": 126, "it is not in the preferred origin": 97, "it has no weight in the preferred origin": 10}
    first = events[-1].picks[0]
    assert (first.station, first.location, first.channel, first.phase, first.weight) == (
        "UU.CFS",
        "01",
        "ENN",
        "S",
        0.5,
    )
    assert iso_time(first.time) == "2013-04-11T08:05:52.260000Z"
