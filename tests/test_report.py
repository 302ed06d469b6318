import os

import matplotlib
import pytest
import xarray

import seisgrid
from seisgrid.anisotropy import kind
from seisgrid.report.style import figure_style
from tests.support.browser import view
from tests.support.jobs import ALL_AZIMUTHS, CRUST, command, job, mantle, toml
from tests.support.records import events_and_streams, write_sac

FIGURES = {
    "azimuth-map",
    "pareto",
    "rf-fit",
    "sks-fit",
    "rf-sections",
    "coverage",
    "rf-harmonics",
    "splitting",
    "crust",
    "depth",
    "profile",
    "halves",
}


@pytest.mark.parametrize("width", [1100, 380])
def test_the_page_opens_with_what_the_data_fix_and_needs_no_other_file(finished_run, tmp_path, width):
    alone = tmp_path / "report.html"
    alone.write_bytes((finished_run / "report.html").read_bytes())
    page = view(alone, tmp_path, width)
    top = page["text"].partition("The receiver functions and the SKS waves agree.")[0]
    subjects = [line.partition("\t")[0] for line in top.splitlines() if "\t" in line]
    assert subjects == ["Crust", "Interface", "Interface", "SKS", "SKS from the RFs", "Limit", "Layered model"]
    assert "Fast axis 30°, 4%, 40–100 km (0.52 s) over fast axis 100°, 2%, 100–200 km" in top
    assert set(page["images"]) == FIGURES
    assert min(page["images"].values()) >= 700
    assert set(page["sources"]) == {"data:"}
    assert page["headings"][-2:] == ["Best models on the grid", "Events set aside"]
    assert not page["overflows"]


def test_figures_are_saved_for_papers(finished_run):
    saved = {path.name for path in (finished_run / "figures").iterdir()}
    assert saved == {f"{stem}.{form}" for stem in FIGURES for form in ("pdf", "png")}


def test_a_matplotlibrc_chooses_how_fonts_are_embedded_and_nothing_else():
    with matplotlib.rc_context({"pdf.fonttype": 42, "axes.grid": True}), figure_style():
        assert (matplotlib.rcParams["pdf.fonttype"], matplotlib.rcParams["axes.grid"]) == (42, False)


@pytest.mark.long
def test_truetype_is_embedded_where_asked(run_copy, tmp_path):
    (tmp_path / "matplotlibrc").write_text("pdf.fonttype: 42")
    figure = run_copy / "figures" / "pareto.pdf"
    assert b"/FontFile2" not in figure.read_bytes()
    done = command("merge", run_copy, env={**os.environ, "MATPLOTLIBRC": str(tmp_path / "matplotlibrc")})
    assert (done.returncode, b"/FontFile2" in figure.read_bytes()) == (0, True)


def test_a_slow_axis_is_never_called_fast(tmp_path):
    grid = [CRUST, mantle([60, 120], [-0.04, -0.02], ALL_AZIMUTHS)]
    (tmp_path / "job.toml").write_text(toml(job([CRUST, mantle(120, -0.04, 30)], grid, rf=None)))
    summary = seisgrid.run(tmp_path / "job.toml", tmp_path / "run")
    text = view(tmp_path / "run" / "report.html", tmp_path)["text"]
    assert "slow axis 30°" in "".join(kind.headline(summary))
    assert ("Slow axis 30°" in text, "Fast axis" in text) == (True, False)
    assert summary["splitting"]["azimuth"] == pytest.approx(120, abs=3)
    assert "SKS alone fixes the delay" in text


def test_users_text_stays_text(tmp_path):
    records = write_sac(tmp_path, events_and_streams(station="<u>$\\x$", p_back_azimuths=0))
    (tmp_path / "<marquee>{{7*7}}.sac").write_text("not a seismogram")
    table = job(grid=[CRUST, mantle([60, 120], 0.04, ALL_AZIMUTHS)], records=records, rf=None)
    (tmp_path / "job.toml").write_text("# </pre><script>alert(1)</script>\n" + toml(table))
    seisgrid.run(tmp_path / "job.toml", tmp_path / "run")
    page = view(tmp_path / "run" / "report.html", tmp_path)
    assert not {"u", "marquee", "script"} & set(page["tags"])
    assert "XX.<u>$\\x$" in page["text"]
    assert "<marquee>{{7*7}}.sac" in page["text"]


def test_xarray_opens_the_results_by_named_axes(finished_run):
    with xarray.open_datatree(finished_run / "results.h5", engine="h5netcdf") as results:
        best = results.c_rf.isel(results.c_rf.argmin(...))
        assert (float(best.layer2_azimuth), float(best.layer3_thickness)) == (30, 100)
        assert results.layer2_thickness.units == "km"
        assert results.q_sks.dims == ("layer2_azimuth", "layer3_azimuth")
        assert results["rf"].observed.sel(component="T").shape == (2, 201)
        assert (results.attrs["format_version"], results.attrs["seisgrid_version"]) == (3, seisgrid.__version__)
        assert results.attrs["job"] == (finished_run.parent / "job.toml").read_text()
