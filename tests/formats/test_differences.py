"""Differential times as hypoDD, GrowClust and tables give them."""

import numpy as np
import pytest

from seisgrid.errors import InputError
from seisgrid.formats.catalogues.differences import read_differences

BLOCKS = "#  7  12  0.25\nAB1  0.3500 0.90 P\nAB2 -0.1 0.5 S\n# 7 13 -999.0\nAB1 1.0 1.0 P\n"
TABLE = (
    "id1;id2;otc;station;phase;dt "
    "(ms);weight\n7;12;0,25;AB1;P;350;0,9\n7;12;0,25;AB2;S;-100;0,5\n7;13;-999;AB1;P;1000;1\n"
)


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "dt.cc").write_bytes(text.encode(encoding))
    return read_differences([tmp_path / "dt.cc"])


@pytest.mark.parametrize(
    "text",
    [
        BLOCKS,
        BLOCKS.replace("\n", "\r\n"),
        BLOCKS.replace("\n", "\n\n"),
        BLOCKS.replace(" ", "\t").strip(),
        "# from our own picker\n" + BLOCKS.replace("#  7", "#7"),
        TABLE,
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_correction_is_subtracted_in_every_form(tmp_path, text, encoding):
    found = read(tmp_path, text, encoding)
    assert [[found.events[each] for each in pair] for pair in found.pairs] == [["7", "12"], ["7", "12"], ["7", "13"]]
    assert [found.station_phases[each] for each in found.paths] == [("AB1", "P"), ("AB2", "S"), ("AB1", "P")]
    assert found.seconds == pytest.approx([0.1, -0.35, np.nan], nan_ok=True)
    assert found.weights == pytest.approx([0.9, 0.5, 1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# 1 2\nAB1 3.1 3.2 1.0\n", "line 2: must be a station"),
        (BLOCKS + "AB3 nan 1 P\n", "line 6: must be a station"),
        (BLOCKS + "# 7 14 0,5\nAB3 0.1 1 P\n", "line 6: a pair's header"),
        (BLOCKS + "AB3 0.1", "line 6: must be a station"),
        ("event1,event2,station,phase\n1,2,A,P\n", "needs a column `dt`"),
    ],
)
def test_a_bad_line_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_dt_ct_gives_picks_unless_its_times_change_from_pair_to_pair(tmp_path):
    text = "# 1 2\nAB1 3.1 3.2 1.0 P\n# 1 3\nAB1 3.1 3.4 0.5 P\n"
    found = read(tmp_path, text)
    assert (len(found.seconds), found.travel_times["3"]) == (0, {("AB1", "P"): (3.4, 0.5)})
    found = read(tmp_path, text.replace("3.1 3.4", "3.15 3.4"))
    assert (found.seconds, found.travel_times) == (pytest.approx([-0.1, -0.25]), {})
