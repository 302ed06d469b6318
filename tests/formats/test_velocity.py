import numpy as np
import pytest

from seisgrid.errors import InputError
from seisgrid.formats.models.grids.reader import read_grid
from seisgrid.formats.models.layers.reader import read_layers
from tests.formats.saving import FORMS, saved

CLEAN = "top_km,vp,vs\n0,5.5,3.125\n1.5,6.25,3.5\n"
SIMULPS = "1.0 2 2 2\n-9.0-1.0\n0 1\n0 1.0D1\n1 1 1\n0 0 0\n5 5 5 5 6 6 6 6\n"
NODES = {"x": [0, 1], "y": [0, 1], "z": [0, 1], "vp": np.full((2, 2, 2), 5.0)}


@pytest.mark.parametrize(
    "content",
    [
        *(pytest.param(form(CLEAN), id=name) for name, form in FORMS.items()),
        "Depth (m),Vp (km/s),Vs (km/s)\n0,5.5,3.125\n1500,6.25,3.5",
        "depth,vp,vs\nm,km/s,km/s\n0,5.5,3.125\n1500,6.25,3.5",
        "thickness vp vs\n1.5 5.5 3.125\n0 6.25 3.5",
        f"top_km,Vp,Vp/Vs\n0,5.5,1.76\n1.5,6.25,{6.25 / 3.5}",
        "depth,vp,vs\n0,5.5,3.125\n1.5,5.5,3.125\n1.5,6.25,3.5\n40,6.25,3.5",
        "VGTYPE P\nLAYER 0.0 5.5 0 3.125 0 2.7 0  # crust\n#LAYER 1 6 0 3 0 2.7 0\nLAYER 1.5 6.25 0 3.5 0 2.7 0",
    ],
)
def test_every_saved_form_gives_the_same_layers(tmp_path, content):
    layers = read_layers(saved(tmp_path, content))
    assert layers.tops.tolist() == [0, 1.5]
    assert {name: list(layers.values[name]) for name in layers.values.keys() - {"density"}} == {
        "vp": [5.5, 6.25],
        "vs": [3.125, 3.5],
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("depth,vp\n0,4\n250,5", "metres or in km"),
        ("top,vp\n-400,4\n0,5", "metres or in km"),
        ("top_km,vp\n0,5500", "km/s"),
        ("top_km,vp,Vs (m/s)\n0,5.5,3100", "is in m/s"),
        ("top_km,vp,vs\n0,3,5", "below vp"),
        ("top_km,vp\n0,5\n-2,6", "Depths count down"),
        ("top_km,vp\n#REF!,5\n2,6", "not a number"),
        ("top_km,vp\n0,n/a", "not a number"),
        ("vp\n5", "top_km"),
    ],
)
def test_doubtful_layers_are_refused_with_the_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read_layers(saved(tmp_path, text))


def test_simulps_as_fortran_writes_it(tmp_path):
    grid = read_grid(saved(tmp_path, SIMULPS + "2 " * 8))
    assert (grid.x.tolist(), grid.z.tolist()) == ([-9, -1], [0, 10])
    assert grid.azimuths == (270, 0)
    assert (grid.vp[:, 0, 0].tolist(), grid.vs[:, 0, 0].tolist()) == ([5, 6], [2.5, 3])


@pytest.mark.parametrize(("tail", "words"), [("5", "call for 8"), ("end", "'end'"), ("0.5 " * 8, "vp/vs")])
def test_a_faulty_simulps_model_is_refused(tmp_path, tail, words):
    with pytest.raises(InputError, match=words):
        read_grid(saved(tmp_path, SIMULPS + tail))


@pytest.mark.parametrize(
    ("change", "words"),
    [({"x": [1, 0]}, "ascend"), ({"x": [0, 1, 2]}, "shape"), ({"x": [0, 1j]}, "real"), ({"vs": NODES["vp"]}, "below")],
)
def test_faulty_arrays_are_refused(tmp_path, change, words):
    np.savez(tmp_path / "grid.npz", **NODES | change)
    with pytest.raises(InputError, match=words):
        read_grid(tmp_path / "grid.npz")


def test_a_damaged_archive_is_refused_or_reads_the_same(tmp_path):
    np.savez_compressed(tmp_path / "grid.npz", **NODES)
    sound = (tmp_path / "grid.npz").read_bytes()
    refused = 0
    for place in range(0, len(sound), 5):
        try:
            grid = read_grid(saved(tmp_path, sound[:place] + b"\xff" + sound[place + 1 :]))
            assert np.array_equal(grid.vp, NODES["vp"])
        except InputError:
            refused += 1
    assert refused
