"""tensor.xml against the QuakeML 1.2 schemas that ObsPy ships."""

import io
import math
import random
from pathlib import Path

import numpy as np
import obspy
import pytest
from lxml import etree
from obspy.core.event import Event, Origin

from seisgrid.formats.hdf5 import restore
from seisgrid.tensor.output.merging import tensor_xml
from seisgrid.tensor.problem import SensorAxes, TensorProblem
from tests.support.jobs import prepare
from tests.support.sources import ORIGIN, RECEIVERS, TENSOR, tensor_job, write_trace

SCHEMAS = Path(obspy.__file__).parent / "io" / "quakeml" / "data"
XSD, RNG = etree.XMLSchema(file=SCHEMAS / "QuakeML-1.2.xsd"), etree.RelaxNG(file=str(SCHEMAS / "QuakeML-1.2.rng"))
ODD = "aZ9_.-/#%:?&<\"' \t\x01é北"
SUMMARY = {
    "form": "full",
    "ranges": None,
    "explanation": "Mw 4 <or so> & \udcff\x01",
    "warnings": [],
    "tensor": TENSOR,
    "origin": {"lat": 10.0, "lon": 200.0, "time": "2020-01-02T03:04:05.000000Z"},
    "depth_km": 10.0,
    "mw": 4.0,
    "m0": 1e15,
    "stations": [{}],
    "planes": [{"strike": 1.0, "dip": 2.0, "rake": 3.0}] * 2,
    "variance_reduction": 90.0,
    "shares": {"dc": 80.0, "clvd": -15.0, "iso": 5.0},
    "deviatoric": False,
}


def valid(identifier="", code="XX.A", channel="BHZ", **changes):
    text = tensor_xml(SUMMARY | changes, identifier, [code], [SensorAxes("", (), np.eye(3), (channel,))]).encode()
    for schema in (XSD, RNG):
        schema.assertValid(etree.fromstring(text))
    return io.BytesIO(text)


@pytest.mark.parametrize("unknown", [None, math.nan, math.inf])
def test_unknown_values_are_left_out(unknown):
    origin = SUMMARY["origin"] | {"lat": unknown}
    (event,) = obspy.read_events(valid(origin=origin, variance_reduction=unknown, planes=None), "QUAKEML")
    assert (event.origins, event.focal_mechanisms[0].moment_tensor.variance_reduction) == ([], None)
    assert b"<mag><value>NaN<" in valid(mw=unknown).read()


@pytest.mark.parametrize("prefix", ["", "smi:", "smi:a.b/", "quakeml:us/"])
def test_any_identifier_and_code_pass(prefix):
    generator = random.Random(prefix)
    for length in (0, 1, 3, 9, 20):
        name, code, channel = ("".join(generator.choices(ODD, k=length)) for _ in range(3))
        assert (b"<waveformID" in valid(prefix + name, code, channel).read()) == (code[-1:] not in ("", "."))


def test_a_long_code_is_kept_whole_beside_the_cut_one():
    (stream,) = obspy.read_events(valid(code="XX.SHAFT-NORTH-12", channel="01.GPZ"))[0].focal_mechanisms[0].waveform_id
    assert stream.id == "XX.SHAFT-~1.01.GPZ"
    assert str(stream.resource_uri).endswith("/XX.SHAFT-NORTH-12.01.GPZ")


@pytest.mark.parametrize("has_catalogue", [False, True])
def test_the_inputs_identifier_and_channels_are_kept(tmp_path, has_catalogue):
    noise = np.random.default_rng(0).normal(0, 1e-6, (4, 3, 600))
    for station, receiver in enumerate(RECEIVERS):
        place = {"dist": receiver["distance"], "az": receiver["azimuth"], "kevnm": "nc 73225421"}
        for letter, samples in zip("ZNE" if station else "Z", noise[station], strict=False):
            write_trace(tmp_path / f"{station}{letter}.sac", samples, -200, 1, f"S{station}", f"LH{letter}", **place)
    names = {late: f"quakeml:example.org/event?id={late}&v=2" for late in (-500, 1)}
    if has_catalogue:
        events = [Event(resource_id=name, origins=[Origin(time=ORIGIN + late)]) for late, name in names.items()]
        obspy.Catalog(events).write(tmp_path / "event.xml", "QUAKEML")
    problem = restore(prepare(tensor_job(records={"files": tmp_path, "units": "m"}))[0], "problem", TensorProblem)
    text = tensor_xml(SUMMARY, problem.origin.identifier, problem.layout.codes, problem.sensors).encode()
    XSD.assertValid(etree.fromstring(text))
    (event,) = obspy.read_events(io.BytesIO(text))
    assert str(event.resource_id) == (names[1] if has_catalogue else "smi:local/nc~2073225421")
    assert [each.text for each in event.event_descriptions] == ([] if has_catalogue else ["nc 73225421"])
    expected = {".S0..LHZ"} | {f".S{station}..LH{letter}" for station in (1, 2, 3) for letter in "ZNE"}
    assert {stream.id for stream in event.focal_mechanisms[0].waveform_id} == expected
