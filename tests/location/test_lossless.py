"""A catalogue comes out with all that it held, and with a local magnitude where its amplitudes allow one."""

import io
from collections import Counter
from importlib.resources import files as package_files
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
from lxml import etree
from obspy import UTCDateTime, read_events
from obspy.core import event as q
from obspy.io.quakeml.core import _validate

from seisgrid.formats.catalogues.pick_forms.pick import BAD_CLOCK
from seisgrid.formats.catalogues.picks import read_bulletin
from tests.formats.saving import saved
from tests.support.jobs import solve
from tests.support.networks import ORIGIN, RING, locate_job, pick_rows, table_of, write_picks, write_stations

SOURCE = (1, 2, 8)
RAYS = np.subtract(RING, SOURCE)
DISTANCES = np.linalg.norm(RAYS, axis=1)
# Hutton and Boore's own form, for ML 2: mm on the trace of a Wood-Anderson.
TRACE_MM = 10 ** (2 - 1.11 * np.log10(DISTANCES / 100) - 0.00189 * (DISTANCES - 100) - 3)
GROUND_M = TRACE_MM / 2080e3


def catalogue(magnitude=2.3):
    picks = [
        q.Pick(
            time=UTCDateTime(time), phase_hint=phase, waveform_id=q.WaveformStreamID("XX", code), polarity="negative"
        )
        for _, code, phase, time in pick_rows([SOURCE])
    ]
    picks[3].evaluation_status = "rejected"
    arrivals = [q.Arrival(pick_id=each.resource_id, phase=each.phase_hint, time_weight=1) for each in picks]
    arrivals[1].time_weight = 0.5
    origin = q.Origin(time=UTCDateTime(ORIGIN), latitude=67.6, longitude=33.9, depth=5000, arrivals=arrivals)
    event = q.Event(picks=picks, origins=[origin], event_type="quarry blast", preferred_origin_id=origin.resource_id)
    event.amplitudes = [
        q.Amplitude(generic_amplitude=size, type="AML", unit="m", pick_id=pick.resource_id)
        for size, pick in zip(GROUND_M, picks[::2], strict=True)
    ]
    event.magnitudes = [q.Magnitude(mag=each, magnitude_type="Mw") for each in (1.1, magnitude) if magnitude]
    event.preferred_magnitude_id = event.magnitudes[1].resource_id if magnitude else None
    event.focal_mechanisms = [q.FocalMechanism(misfit=0.1)]
    event.extra = {"shift": {"value": "night & <day>", "namespace": "http://example.org/mine"}}
    return q.Catalog([event], description="June")


def text_of(events, form="QUAKEML"):
    events.write(stream := io.BytesIO(), form)
    return stream.getvalue().decode()


def located(folder, picks):
    picks = saved(folder, picks, "in.xml") if isinstance(picks, str) else picks
    summary = solve(
        locate_job(picks=picks, stations=write_stations(folder), graph={"density": 0.03}), files=(files := {})
    )
    xml = files["catalog.xml"].encode()
    assert _validate(io.BytesIO(xml))
    etree.XMLSchema(file=str(package_files("obspy") / "io/quakeml/data/QuakeML-1.2.xsd")).assertValid(etree.XML(xml))
    return table_of(files)[0], read_events(io.BytesIO(xml))[0], files["catalog.xml"], " ".join(summary["warnings"])


def facts(element, path=()):
    path = (*path, element.tag, element.get("publicID"))
    yield path, tuple(sorted(element.attrib.items())), (element.text or "").strip()
    for child in element:
        yield from facts(child, path)


def test_quakeml_comes_out_whole_even_twice_over(tmp_path):
    text = text_of(catalogue())
    for run in (1, 2):
        row, event, written, _ = located(tmp_path, text)
        lost = Counter(facts(fromstring(text))) - Counter(facts(fromstring(written)))
        assert [path[-2].rpartition("}")[2] for path, _, _ in lost] == ["preferredOriginID"]
        names = [each.get("publicID") for each in fromstring(written).iterfind(".//*[@publicID]")]
        assert (len(names), len(event.origins)) == (len(set(names)), 1 + run)
        assert event.preferred_origin().depth == pytest.approx(8000, abs=5)
        assert (row["magnitude"], row["magnitude_type"], row["event_type"]) == ("2.3", "Mw", "quarry blast")
        assert (float(row["ml"]), row["ml_stations"], event.preferred_magnitude().mag) == (2, "10", 2.3)
        assert [each.time_weight for each in event.preferred_origin().arrivals[:2]] == [1, 0.5]
        text = written
    found = np.array([(each.azimuth, each.distance, each.takeoff_angle) for each in event.preferred_origin().arrivals])
    east, north, down = np.delete(RAYS.repeat(2, axis=0), 3, axis=0).T
    assert found[:, 0] == pytest.approx(np.degrees(np.arctan2(east, north)) % 360, abs=0.1)
    assert found[:, 1] == pytest.approx(np.hypot(east, north) / 111.195, abs=1e-4)
    assert found[:, 2] == pytest.approx(np.degrees(np.arctan2(np.hypot(east, north), down)), abs=0.1)


def test_invalid_quakeml_comes_out_valid_and_says_what_it_held(tmp_path):
    text = text_of(catalogue()).replace("quarry blast", "stope failure").replace("smi:local/", "id #")
    text = text.replace("<misfit>0.1", "<mood>calm</mood><misfit>small").replace(' networkCode="XX"', "")
    row, event, written, _ = located(tmp_path, text)
    assert row["event_type"] == "stope failure"
    assert all(word in written for word in ("stope failure", "calm", "small"))
    assert {each.pick_id for origin in event.origins for each in origin.arrivals} == {
        each.resource_id for each in event.picks
    }


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "unit", "sizes", "magnitude", "ml", "words"),
    [
        ("IAML", "nm", 1e9 * GROUND_M, "", "2", ""),
        ("MLv", "mm", TRACE_MM, "", "2", ""),
        ("AML", "", GROUND_M, 2.3, "2", "metres are assumed"),
        ("AML", "", GROUND_M, "", None, "scale is unknown"),
        ("AML", "counts", GROUND_M, 2.3, None, "scale is unknown"),
        ("AML", "m", TRACE_MM / 1000, 2, None, "by +3.3"),
        ("AML", "m", GROUND_M, 3.1, "2", "by -1.1, so the network's scale"),
        ("IAmb", "nm", 1e9 * GROUND_M, "", None, ""),
    ],
)
def test_a_local_magnitude_needs_a_known_type_and_unit(tmp_path, kind, unit, sizes, magnitude, ml, words):
    rows = [
        [*row, size, unit, kind, magnitude, "U"] for row, size in zip(pick_rows([SOURCE]), sizes.repeat(2), strict=True)
    ]
    rows[0][4] *= 100
    headings = ("amplitude", "amplitude_unit", "amplitude_type", "magnitude", "polarity")
    row, event, _, warnings = located(tmp_path, write_picks(tmp_path, rows, headings))
    assert (row.get("ml"), row.get("magnitude")) == (ml, str(magnitude) or ml)
    assert words in warnings if words else not warnings
    assert (len(event.amplitudes), len(event.station_magnitudes)) == (20, 20 if ml else 0)
    assert {each.polarity for each in event.picks} == {"positive"}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("has_event", [True, False])
def test_seiscomp_origins_need_no_event(tmp_path, has_event):
    events = catalogue(None)
    events[0].origins.append(events[0].origins[0].copy())
    events[0].origins[1].resource_id = q.ResourceIdentifier("smi:local/later")
    for amplitude, size in zip(events[0].amplitudes, TRACE_MM, strict=True):
        amplitude.type, amplitude.generic_amplitude = "MLv", size
    root = etree.XML(text_of(events, "SCML").replace("<unit>m<", "<unit>mm<").encode())
    if not has_event:
        root[0].remove(root[0].find("{*}event"))
    row, event, _, _ = located(tmp_path, etree.tostring(root, encoding="unicode"))
    assert (len(event.origins), len(event.picks), len(event.amplitudes)) == (3, 20, 10)
    assert (float(row["depth_km"]), event.preferred_magnitude().mag) == pytest.approx((8, 2), abs=0.01)
    assert len(read_bulletin([tmp_path / "in.xml"]).events) == 1


def test_nordic_weight_codes_count_in_the_quakeml_that_obspy_made(tmp_path):
    given = catalogue()
    for pick, code in zip(given[0].picks, "24009", strict=False):
        pick.extra = {"nordic_pick_weight": {"value": code, "namespace": "https://seis.geus.net/software/seisan"}}
    given.write(tmp_path / "picks.xml", "QUAKEML")
    picks = read_bulletin([tmp_path / "picks.xml"]).events[0].picks
    assert [pick.weight for pick in picks[:4]] == [0.5, 0, 1, 0]
    assert [pick.excluded for pick in picks[4:7]] == [BAD_CLOCK, BAD_CLOCK, ""]
