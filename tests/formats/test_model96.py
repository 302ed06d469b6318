import pytest

from seisgrid import InputError
from seisgrid.formats.models.layers.model96 import is_model96, read_model96

HEADER = "MODEL.01\nCrust\nISOTROPIC\nKGS\nFLAT EARTH\n1-D\nCONSTANT VELOCITY\n" + "LINE\n" * 4 + "H VP VS RHO QP QS\n"
ROWS = "2.5 5.0 2.9 2.5 0.002 0.004 0 0 1 1\n0 8.0 4.5 3.3 900 400 0 0 1 1\n"


@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_layers_and_both_spellings_of_q(tmp_path, encoding, ending):
    path = tmp_path / "crust.mod"
    path.write_text(HEADER + ROWS + "\n", encoding, newline=ending)
    table = read_model96(path)
    assert is_model96(path)
    assert (table.tops.tolist(), table.values["vs"].tolist(), table.values["qs"].tolist()) == (
        [0, 2.5],
        [2.9, 4.5],
        [250, 400],
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER.replace("FLAT", "SPHERICAL") + ROWS, "FLAT EARTH"),
        (HEADER + ROWS.replace("5.0", "5000"), "line 13"),
        (HEADER, "no layer"),
    ],
)
def test_refusals(tmp_path, text, message):
    (tmp_path / "crust.mod").write_text(text)
    with pytest.raises(InputError, match=message):
        read_model96(tmp_path / "crust.mod")
