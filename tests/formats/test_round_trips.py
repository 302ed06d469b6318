"""Each format that seisgrid parses itself: what is written reads back, and damage gives a plain error."""

from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seisgrid.errors import InputError
from seisgrid.formats.catalogues.picks import read_bulletin
from seisgrid.formats.models.grids.reader import read_grid
from seisgrid.formats.models.layers.model96 import read_model96
from seisgrid.formats.models.layers.reader import read_layers
from seisgrid.formats.stations.station import Station
from tests.formats.saving import read_stations, saved
from tests.formats.test_model96 import HEADER, ROWS
from tests.formats.test_picks import HYPODD, NLLOC
from tests.formats.test_velocity import SIMULPS

CODES = st.text("ANE0157", min_size=1, max_size=5)
# Sixteenths add up exactly.
LAYERS = st.lists(st.tuples(st.integers(1, 300), st.integers(64, 140), st.integers(16, 60)), min_size=1, max_size=5)
PICKS = st.lists(st.tuples(CODES, st.sampled_from("PS"), st.integers(0, 900).map(lambda n: n / 16)), min_size=1)
EVENTS = st.lists(
    st.tuples(st.integers(0, 30_000_000).map(lambda minutes: 60 * minutes), PICKS), min_size=1, max_size=3
)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("round-trips")
    return lambda text: saved(folder, text)


@given(EVENTS)
def test_phase_files(file, events):
    hypodd = nlloc = ""
    for start, picks in events:
        minute = datetime.fromtimestamp(start, UTC)
        hypodd += f"# {minute:%Y %m %d %H %M} 0.0 1 2 3\n" + "".join(f"{s} {t} 1 {p}\n" for s, p, t in picks)
        nlloc += "".join(f"{s} ? ? ? {p} ? {minute:%Y%m%d %H%M} {t} GAU 0 -1 -1 -1\n" for s, p, t in picks) + "\n"
    for text in (hypodd, nlloc):
        found = [
            [(pick.station, pick.phase, pick.time) for pick in event.picks]
            for event in read_bulletin([file(text)]).events
        ]
        assert found == [[(s, p, start + t) for s, p, t in picks] for start, picks in events]


@given(st.dictionaries(CODES, st.tuples(st.floats(-90, 90), st.floats(-180, 180), st.floats(-3, 8)), min_size=1))
def test_gtsrce_lines(file, places):
    text = "".join(f"GTSRCE {code} LATLON {y!r} {x!r} 0 {z!r}\n" for code, (y, x, z) in places.items())
    assert read_stations([file(text)]) == [Station(code, *place) for code, place in places.items()]


@given(LAYERS)
def test_layers_in_three_forms(file, layers):
    thicknesses, vp, vs = np.transpose(layers) / 16
    rows = list(zip(np.cumsum(thicknesses) - thicknesses, thicknesses, vp, vs, strict=True))
    for read, text in (
        (read_model96, HEADER + "".join(f"{h} {p} {s} 2.7 0 0\n" for _, h, p, s in rows)),
        (read_layers, "".join(f"LAYER {z} {p} 0 {s} 0 2.7 0\n" for z, _, p, s in rows)),
        (read_layers, "z_km,vp,vs\n" + "".join(f"{z},{p},{s}\n{z + h},{p},{s}\n" for z, h, p, s in rows)),
    ):
        table = read(file(text))
        depths = [z + h / 2 for z, h, _, _ in rows]
        found = np.searchsorted(table.tops, depths) - 1
        assert (table.values["vp"][found].tolist(), table.values["vs"][found].tolist()) == (vp.tolist(), vs.tolist())


@given(st.tuples(*[st.integers(2, 4)] * 3), st.integers(0, 99))
def test_simulps_grids(file, shape, seed):
    vp = np.random.default_rng(seed).uniform(2, 8, shape).round(2)
    lines = [*(np.arange(size) - 1 for size in shape[::-1]), [0, 0, 0], *vp.reshape(-1, shape[2])]
    text = "1.0 {2} {1} {0}\n".format(*shape) + "\n".join("".join(f"{v:6.2f}" for v in line) for line in lines)
    assert np.array_equal(read_grid(file(text)).vp, vp)


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (lambda path: [pick.time for event in read_bulletin([path]).events for pick in event.picks], HYPODD),
        (lambda path: [pick.time for event in read_bulletin([path]).events for pick in event.picks], NLLOC),
        (lambda path: [each.elevation or 0 for each in read_stations([path])], "GTSRCE A LATLON 1.5 2.5 0.0 0.3\n"),
        (lambda path: read_model96(path).tops, HEADER + ROWS),
        (lambda path: read_layers(path).tops, "LAYER 0 5.5 0 3.1 0 2.7 0\nLAYER 9 6.5 0 3.6 0 2.7 0\n"),
        (lambda path: read_grid(path).vp, SIMULPS),
    ],
    ids=["hypodd", "nlloc", "gtsrce", "model96", "layer", "simulps"],
)
@given(data=st.data())
def test_a_damaged_file_gives_finite_values_or_a_plain_error(file, read, text, data):
    place, length = len(text) - data.draw(st.integers(1, min(len(text), 90))), data.draw(st.integers(0, 4))
    patch = data.draw(st.sampled_from(["", " ", "\n", "nan", "inf", "1e999", "-", "#", '"', "9" * 30]))
    with suppress(InputError):
        assert np.isfinite(read(file(text[:place] + patch + text[place + length :]))).all()
