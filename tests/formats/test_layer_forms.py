from contextlib import suppress

import numpy as np
import pytest

from seisgrid.errors import InputError
from seisgrid.formats.models.layers.reader import read_layers
from tests.formats.saving import FORMS, saved
from tests.formats.test_model96 import HEADER, ROWS

ND = "0 4 2 2.5\n10 6 3 2.5\n30 6 3 2.5\nmantle\n30 8 4.5 3.3\n"
VELEST = """Model 1
 3        vel,depth,vdamp,phase (f5.2,5x,f7.2,2x,f7.3,3x,a1)
 5.00       -2.00    1.000            P-VELOCITY MODEL
 6.00        4.00    1.000
 8.00       30.00    1.000
 2
 3.00       -2.00    1.000            S-VELOCITY MODEL
 4.00       12.00    1.000
"""
SEISAN = """RESET TEST(02)=500.0

  AAA 6023.00N  520.00E  50
  1234 6 3.00S 1520.00W1200

  6.0       0.0
  6.6      12.0  3.5 B    ! lower crust
  8.1      31.0      N

15.0 1100.2200. 1.80
BER
"""
CRUST = "Vp model 2\n 4.50 0.00\n 6.2012.50\n  790 3100\n"
GRADED = {
    "gradients.csv": "depth,vp,vp_grad,vs,Vs gradient (1/s)\n0,4,0.2,2,0.1\n10,6,0,3,0\n30,8,0,4.5,\n",
    "ends.csv": "top_m,vp_top,vp_bottom,vs_top,vs_bottom\n0,4,6,2,3\n10000,6,6,3,3\n30000,8,,4.5,\n",
    "bottoms.csv": "bottom_km,vp,vp_bot,vs,vs_bot\n10,4,6,2,3\n30,6,6,3,3\n99,8,8,4.5,4.5\n",
    "profile.csv": "depth,vp,vs\n0,4,2\n10,6,3\n30,6,3\n30,8,4.5\n",
    "nll.in": "VGTYPE P\nLAYER 0 4 0.2 2 0.1 0 0\nLAYER 10 6 0 3 0 0 0\nLAYER 30 8 0 4.5 0 0 0\n",
    "crust.nd": ND,
    "named.txt": "# depth vp vs rho\n" + ND,
    "crust.tvel": "2020 Vp depth\n1 2\n" + ND.replace("mantle\n", ""),
    "vzmodel.txt": "0.0 4.0 2.0\n10 6 3\n30 6 3\n30 8 4.5",
}


def at(table, name, depths):
    layers = np.searchsorted(table.tops, depths, side="right") - 1
    slopes = table.gradients.get(name, 0 * table.tops)
    return (table.values[name][layers] + slopes[layers] * (depths - table.tops[layers])).tolist()


@pytest.mark.parametrize("name", GRADED)
def test_every_form_of_a_gradient_gives_the_same_model(tmp_path, name):
    table = read_layers(saved(tmp_path, GRADED[name], name))
    assert table.tops.tolist() == [0, 10, 30]
    assert at(table, "vp", [0, 5, 29, 30, 500]) == pytest.approx([4, 5, 6, 8, 8])
    assert at(table, "vs", [0, 5, 29, 30, 500]) == pytest.approx([2, 2.5, 3, 4.5, 4.5])
    assert table.moho == (30 if "mantle" in GRADED[name] else None)


@pytest.mark.parametrize("form", ["bom", "utf-16", "crlf", "cr", "no last newline", "comments"])
@pytest.mark.parametrize("text", [ND, VELEST, SEISAN, CRUST], ids=["nd", "velest", "seisan", "crust"])
def test_how_a_file_was_saved_does_not_count(tmp_path, text, form):
    plain, other = (read_layers(saved(tmp_path, each)) for each in (text, FORMS[form](text)))
    assert (other.tops.tolist(), other.values["vp"].tolist()) == (plain.tops.tolist(), plain.values["vp"].tolist())


def test_a_ratio_gives_vs_its_gradient_and_the_last_layer_may_end(tmp_path):
    table = read_layers(saved(tmp_path, "top_km,vp,vp_grad,vp_vs\n0,4,0.2,2"))
    assert at(table, "vs", [100]) == [12]
    table = read_layers(saved(tmp_path, "top_km,vp,vp_grad,vs\n0,4,0.2,2"))
    assert (at(table, "vs", [100]), "vp/vs is kept" in table.remarks[0]) == ([12], True)
    table = read_layers(saved(tmp_path, "thickness,vp,vp_bottom,vp_vs\n10,4,6,2"))
    assert at(table, "vs", [5, 100]) == [2.5, 3]


def test_a_table_names_its_interfaces_and_what_it_ignores(tmp_path):
    text = "top_km,vp,vsh,delay,interface\n0,6,3,0,\n18,7,4,0,Conrad\n33,8,4,0,Moho"
    table = read_layers(saved(tmp_path, text))
    assert (table.conrad, table.moho) == (18, 33)
    assert ["vsh" in table.remarks[0], "delay" in table.remarks[1]] == [True, True]


def test_velest_blocks_with_different_tops(tmp_path):
    table = read_layers(saved(tmp_path, VELEST))
    assert table.tops.tolist() == [-2, 4, 12, 30]
    assert (table.values["vp"].tolist(), table.values["vs"].tolist()) == ([5, 6, 6, 8], [3, 3, 4, 4])
    assert "vs" not in read_layers(saved(tmp_path, "Output model:\n 1\n 5.00 -2.00 1.000\n")).values


@pytest.mark.parametrize("control", ["15.0 1100.2200. 1.80", "  15. 1100. 2200. 1.8", "   15 1100 2200  180"])
def test_seisan_marks_and_ratio(tmp_path, control):
    table = read_layers(saved(tmp_path, SEISAN.replace("15.0 1100.2200. 1.80", control)))
    assert (table.tops.tolist(), table.conrad, table.moho) == ([0, 12, 31], 12, 31)
    assert table.values["vs"].tolist() == pytest.approx([6 / 1.8, 3.5, 4.5])


@pytest.mark.parametrize("name", ["a.crh", "a.cre", "model.txt"])
def test_hypoinverse_layers_in_fixed_columns(tmp_path, name):
    table = read_layers(saved(tmp_path, CRUST, name))
    assert (table.tops.tolist(), table.values["vp"].tolist()) == ([0, 12.5, 31], [4.5, 6.2, 7.9])
    assert "sea level" in table.remarks[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"{'Test':20}    2   0.12000\n z    0.00  20.00\n v    4.00   8.00\n dd    4.0000   26\n", [4, 6, 8]),
        ("out.prt out.crt  .12\n.05 100 .4 100\n4. 12 10. 15\n4. 26 15. 15\nTest\n4.0 0.0\n8.0 20.\n", [4, 6, 8]),
        ("* one gradient\nCRL 1 'TST' 2.0 3.6 0.2 T /a remark\n", [4, 6, 10]),
        ("CRV 1 'TST' 2.0 4.0 0.2 20 8.1 T\n", [4, 6, 8.1]),
    ],
    ids=["crt", "ttgen", "crl", "crv"],
)
def test_hypoinverse_gradients(tmp_path, text, expected):
    assert at(read_layers(saved(tmp_path, text)), "vp", [0, 10, 30]) == pytest.approx(expected)


def test_a_vs_of_zero_is_left_to_the_ratio(tmp_path):
    assert "vs" not in read_layers(saved(tmp_path, "0 1.5 0\n2 5 0\n")).values
    table = read_layers(saved(tmp_path, "0 4 2\n2 6 0\n"))
    assert at(table, "vs", [1, 2]) == pytest.approx([1 + 3**0.5, 2 * 3**0.5])
    assert "line 2" in table.remarks[0]


def test_the_sea_and_the_deep_earth(tmp_path):
    text = "0 1.45 0 1\n3 1.45 0 1\n3 6 3 3\n2003 12 6 5\nouter-core\n2003 8 0 10\n6371 11 3.5 13\n"
    table = read_layers(saved(tmp_path, text, "earth.nd"))
    assert (table.sea_floor, table.tops.tolist(), len(table.remarks)) == (3, [0, 3, 999], 2)
    assert at(table, "vs", [0, 3, 503]) == pytest.approx([3, 3, 3.75])


def test_model96_may_be_spherical(tmp_path):
    assert read_layers(saved(tmp_path, HEADER.replace("FLAT", "SPHERICAL") + ROWS)).tops.tolist() == [0, 2.5]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.csv", "top_km,vp,vp_grad\n0,4,50\n10,6,0", "line 2: vp is 504 at the layer's bottom"),
        ("a.csv", "top_km,vp,vp_bottom\n0,4,5", "line 2: .* no `bottom_km`"),
        ("a.csv", "top_km,vp,vs\n0,4,2\n3,5,0", "line 3: vs is 0"),
        ("a.csv", "top_km,vp\n0,4\n1500,5", "line 3: .* in km"),
        ("a.txt", "# depth vs rho\n0 3.2 2.6\n9 3.6 2.8", "names `vp`"),
        ("a.txt", "depth shear dens\n0 3.2 2.6\n9 3.6 2.8", "names `vp`"),
        ("a.txt", "1 5 2.9\n9 6.1 3.5\n20 6.7 3.9", "no header"),
        ("a.nd", "0 4 2 2\n500 5 3 2", "line 2: .* not metres"),
        ("a.nd", "0 4 2 2\n5 5,O 3 2", "line 2: .* not a row of numbers"),
        ("a.nd", "0 4 2 2\n9 5 3 2\n5 6 3 2", "line 3: .* below the one before"),
        ("a.mod", VELEST.replace(" 3   ", " 4   "), "line 2: .* count"),
        ("a.mod", VELEST.replace(" 2\n", " 1\n"), "line 8: .* count"),
        ("a.crh", CRUST + "8.1\n", "line 5: a Hypoinverse layer"),
        ("model_S.crh", "S\n 3.00 0.00\n", "model of S"),
        ("a.hyp", "CRH 1 'p.crh'\n", "command file.* p.crh"),
        ("STATION0.HYP", SEISAN.partition("  6.0")[0], "no velocity model"),
        ("a.in", GRADED["nll.in"] + "POLYGON2 1 4 0 5 0 3 0 2 0\n", "POLYGON2"),
        ("a.P.mod.hdr", "2 2 2", "3-D model"),
    ],
)
def test_refusals(tmp_path, name, text, words):
    with pytest.raises(InputError, match=words):
        read_layers(saved(tmp_path, text, name))


def test_a_damaged_file_gives_sound_layers_or_a_plain_error(tmp_path):
    generator, read = np.random.default_rng(0), 0
    for name, text in [*GRADED.items(), ("a.mod", VELEST), ("a.hyp", SEISAN), ("a.crh", CRUST)] * 12:
        place, patch = generator.integers(len(text)), generator.choice(["", " ", "\n", "nan", "1e999", "-", "9" * 30])
        with suppress(InputError):
            table = read_layers(saved(tmp_path, text[:place] + patch + text[place + generator.integers(4) :], name))
            assert np.all(np.diff(table.tops) > 0) and np.all((table.values["vp"] > 0) & (table.values["vp"] <= 15))
            read += 1
    assert read


@pytest.mark.parametrize(
    ("name", "depth", "vp", "vs", "moho"),
    [
        ("formats/seisan-station0/STATION0.HYP", 40, 6.8, 4.0, None),
        ("formats/pyocto/graeber.csv", 35, 6.8, 4.0, None),
        ("formats/spanish-springs/vzmodel.txt", 44, 7.9, None, None),
        ("formats/real-italy/italy.mod", 2, 6.2, 2.8, None),
        ("formats/real-italy/itvel.nd", 26, 6.85, 3.75, 31),
        ("formats/real-italy/vel_model_P.crh", 22, 6.21, None, None),
        ("formats/eqt-hypoinverse/velo_p_eg.cre", 7, 6.3, None, None),
        ("byron/gil7.d", 20, 6.89, 3.98, None),
    ],
)
def test_real_models(shared_data, name, depth, vp, vs, moho):
    table = read_layers(shared_data / name)
    found = [at(table, wave, [depth])[0] if wave in table.values else None for wave in ("vp", "vs")]
    assert [*found, table.moho] == pytest.approx([vp, vs, moho])


def test_rows_headed_by_depth_may_be_nodes(tmp_path):
    path = saved(tmp_path, "Depth,Vp,Vs\n-1,3,1.5\n1,5,2.5\n5,6,3.5\n")
    assert "linear = true" in read_layers(path).remarks[0] and not read_layers(path).gradients
    assert not read_layers(path, False).remarks and not read_layers(path, False).gradients
    joined = read_layers(path, True)
    assert [joined.gradients[wave].tolist() for wave in ("vp", "vs")] == [[1, 0.25, 0], [0.5, 0.25, 0]]
    assert not read_layers(saved(tmp_path, "top,vp\n0,5\n3,6\n")).remarks
    assert not read_layers(saved(tmp_path, "0 5 3\n3 6 3.5\n"), False).gradients
    for text in ("thickness,vp\n1,5\n3,6\n", "LAYER 0 5 0 3 0 2.7 0\n"):
        with pytest.raises(InputError, match="Leave `linear` out"):
            read_layers(saved(tmp_path, text), True)
