"""What each form of pick file says besides its picks' times."""

import pytest
from obspy import read_events

from seisgrid.formats.catalogues.picks import read_bulletin
from tests.formats.saving import saved
from tests.formats.test_phase_files import ISF2, SAMPLES

NORDIC = (
    f"{' 1999 1231 2259 55.3 LE 67.601  33.882  5.0  TST  2 0.1 2.4LTST 2.1CTST':79}1\n"
    f"{' STAT SP IPHASW D HRMM SECON CODA AMPLIT PERI AZIMU VELO AIN AR TRES W  DIS CAZ7'}\n"
    + "".join(
        f"{line:80}\n"
        for line in (
            " AP1  SZ IP     C 2259 57.75   35",
            " AP1  SN ES   2   2259 59.50",
            " AP1  SZ  IAML    2259 59.90        12.5  0.2",
            " AP2  SZ EP   4 D 2259 59.00",
            " AP3  SZ EP   1   2259 59.10",
            " AP3  SZ ES   9   2259 59.80",
        )
    )
)
ARCHIVE = (
    f"{'199912312359552567 3605 33E5294  500':70}{'210':76}L240\n{'AP1  KO  HHZ IPU0199912312359 5775':54}{'1250':>7}\n"
)
ISF = (
    ISF2.replace("55.25               67.6000   33.8800", f"{'55.25               67.6000   33.8800':54}{'  5.0':44}km")
    .replace("OrigID\n", "OrigID\nML     2.4          KRSC\n")
    .replace(f"{'T__':41}", f"{'T__':10}{'12.5':>9}  0.20 {'mci':15}")
)
HYP = SAMPLES["hyp"].replace("Long 33", "Long 33 Depth 5\nQUALITY Mamp 2.4 3 Mdur -9.9 0").replace("P ?", "P U", 1)


@pytest.fixture
def read(tmp_path):
    return lambda text: read_bulletin([saved(tmp_path, text)]).events[0]


@pytest.mark.parametrize(
    ("text", "place", "magnitudes", "kind", "amplitudes", "polarity"),
    [
        (NORDIC, (67.601, 33.882), [(2.4, "ML"), (2.1, "Mc")], "explosion", [(35, "s"), (12.5, "nm")], "positive"),
        (ARCHIVE, (67.6008, 33.8823), [(2.4, "ML"), (2.1, "Md")], "", [(12.5, "")], "positive"),
        (ISF, (67.6, 33.88), [(2.4, "ML")], "mining explosion", [(12.5, "nm")], "positive"),
        (HYP.replace("-1 -1 -1", "-1 12.5 -1", 1), (67, 33), [(2.4, "ML")], "", [(12.5, "")], "positive"),
        (SAMPLES["cnv"].replace("N", "S"), (-67.6008, 33.8823), [(1, "")], "", [], ""),
        ("# 2020 9 13 12 26 40 35.9 -120.5 5 -0.3 0 0 0 7\nA 1.5 1 P\n", (35.9, -120.5), [(-0.3, "")], "", [], ""),
        ("# 2020 9 13 12 26 40 35.9 -120.5 5 0.0 0 0 0 7\nA 1.5 1 P\n", (35.9, -120.5), [], "", [], ""),
    ],
    ids=["nordic", "archive", "isf", "hyp", "cnv", "hypodd", "filler"],
)
def test_each_form_gives_what_it_has(read, text, place, magnitudes, kind, amplitudes, polarity):
    event = read(text)
    held = event.particulars
    assert event.hypocentre == pytest.approx((*place, 5), abs=1e-4)
    assert ([each[:2] for each in held.magnitudes], held.type, event.picks[0].polarity) == (magnitudes, kind, polarity)
    assert [(each.value, each.unit) for each in held.amplitudes] == amplitudes


@pytest.mark.filterwarnings("ignore")
def test_an_s_file_keeps_its_weights_through_obspy(read, tmp_path):
    read_events(saved(tmp_path, NORDIC, "s-file"), "NORDIC").write(tmp_path / "events.xml", "QUAKEML")
    direct, converted = read(NORDIC), read((tmp_path / "events.xml").read_text())
    found = [
        [(p.station, p.weight, p.excluded) for p in each.picks if p.phase != "IAML"] for each in (direct, converted)
    ]
    assert found[0] == found[1]
    assert [weight for _, weight, _ in found[1][:3]] == [1, 0.5, 0]
