"""catalog.xml passes the QuakeML schema, and keeps what the input knew."""

import io
from xml.etree.ElementTree import Element, SubElement, tostring

from hypothesis import given, settings
from hypothesis import strategies as st
from markupsafe import Markup
from obspy import UTCDateTime, read_events
from obspy.core.event import Catalog, Event, Pick, WaveformStreamID
from obspy.io.quakeml.core import _validate

from seisgrid.formats.catalogues.quakeml import Identifiers, StationCodes, quakeml
from seisgrid.formats.catalogues.schema import Mender
from seisgrid.location.hypocentres.inputs import ListedPick
from tests.support.jobs import solve
from tests.support.networks import locate_job, pick_rows, write_stations


def test_identifiers_and_channels_come_back(tmp_path):
    picks = [
        Pick(
            resource_id=f"smi:org.example/pick/{n}",
            time=UTCDateTime(time),
            phase_hint=phase,
            waveform_id=WaveformStreamID("XX", station, "00", "HHZ"),
        )
        for n, (_, station, phase, time) in enumerate(pick_rows([(1, 2, 8)]))
    ]
    Catalog([Event(resource_id="quakeml:org.example/event?id=7&v=2", picks=picks)]).write(
        tmp_path / "in.xml", "QUAKEML"
    )
    files = {}
    solve(locate_job(picks=tmp_path / "in.xml", stations=write_stations(tmp_path)), files=files)
    assert _validate(io.BytesIO(files["catalog.xml"].encode()))
    (event,) = read_events(io.BytesIO(files["catalog.xml"].encode()))
    assert event.resource_id.id == "quakeml:org.example/event?id=7&v=2"
    assert [(each.resource_id.id, each.waveform_id.id) for each in event.picks] == [
        (each.resource_id.id, each.waveform_id.id) for each in picks
    ]
    assert [each.pick_id.id for each in event.preferred_origin().arrivals] == [each.resource_id.id for each in picks]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(
        st.text(min_size=1, max_size=20) | st.from_regex(r"smi:[a-z.]{2,5}/[a-z#%/ ]{0,5}", fullmatch=True),
        min_size=1,
        max_size=4,
    )
)
def test_any_text_gives_a_valid_file(texts):
    identifiers, codes, element = Identifiers(), StationCodes(), Element("event", publicID=texts[0])
    for text in texts:
        SubElement(element, "type").text = SubElement(element, "preferredOriginID").text = text
    Mender(codes).mend(element, "smi:local/1")
    start, _, rest = tostring(element, encoding="unicode", short_empty_elements=False).partition(">")
    listed = [
        (identifiers.kept(text, "smi:local/own"), "2020-01-01T00:00:00Z", codes.element(text, text, text), pick)
        for text in texts
        for pick in [ListedPick(text, text, 0, 0.1, text)]
    ]
    event = {"own": "smi:local/1", "event_id": texts[0], "status": "", "note": "", "grid": "", "is_named": False}
    event |= {"held": {"start": Markup(f"{start}>"), "rest": Markup(rest)}, "listed": listed, "readings": []}
    assert _validate(io.BytesIO(quakeml("locations.xml.j2", events=[event], is_fixed=False).encode()))


def test_long_codes_stay_distinct_and_whole():
    codes = StationCodes()
    one, other = (str(codes.element(f"XX.BOREHOLE_{n}")) for n in (10, 11))
    assert 'stationCode="BOREHO~1">smi:local/XX.BOREHOLE_10<' in one
    assert 'stationCode="BOREHO~2">smi:local/XX.BOREHOLE_11<' in other
