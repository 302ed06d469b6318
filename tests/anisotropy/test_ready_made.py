"""Receiver functions made by the real rf and seispy packages, by EARS, or described by a table."""

import numpy as np
import obspy
import pytest
from obspy.taup import TauPyModel

from seisgrid import InputError
from tests.support.jobs import REFERENCE_GRID, azimuths, job, memory_file, parameters, solve

RF_GAUSS = 1 / (np.pi * 2**0.5)


def ready(files, convention, **tables):
    settings = {"files": files, "convention": convention, **tables.pop("rf", {})}
    return job(grid=REFERENCE_GRID, **{"records": None, "sks": None, "rf": settings, **tables})


def assert_model_1(summary):
    assert summary["events"]["rf"] == 18
    assert azimuths(summary["best"]["rf"]) == [30, 100]
    assert [layer["anisotropy"] for layer in summary["best"]["rf"]["layers"]] == pytest.approx([0.04, 0.02], abs=0.0101)
    assert not [warning for warning in summary["warnings"] if "Direct P" in warning]


@pytest.fixture(scope="module")
def p_events(shared_data):
    return sorted(path.name[:8] for path in (shared_data / "model1" / "records").glob("*BHZ.sac"))[:18]


def made_by_rf(shared_data, p_events, **options):
    import rf

    stream = sum((rf.read_rf(str(shared_data / "model1" / "records" / f"{day}*")) for day in p_events), rf.RFStream())
    return rf.rfstats(stream).trim2(-25, 75, "onset").rf(**options)


@pytest.mark.parametrize(
    ("options", "components"),
    [
        ({"filter": {"type": "bandpass", "freqmin": 0.03, "freqmax": 1.0}}, "LQT"),
        ({"deconvolve": "waterlevel", "waterlevel": 0.001, "gauss": RF_GAUSS}, "QT"),
        ({"deconvolve": "iterative", "rotate": "NE->RT", "gauss": 2.5 * RF_GAUSS}, "ZRT"),
    ],
    ids=["its defaults", "no source trace", "iterative ZRT"],
)
@pytest.mark.long
def test_sac_files_of_rf(shared_data, p_events, tmp_path, options, components):
    for number, trace in enumerate(made_by_rf(shared_data, p_events, **options)):
        if trace.stats.channel[-1] in components:
            trace.write(str(tmp_path / f"{number}.sac"), "SAC")
    results = memory_file()
    assert_model_1(solve(ready(tmp_path, "rf"), results))
    assert abs(obspy.UTCDateTime(results["events/event"][-1].decode()) - trace.stats.event_time) < 1.1


@pytest.mark.long
def test_hdf5_of_rf_together_with_raw_sks(shared_data, p_events, tmp_path):
    made_by_rf(shared_data, p_events, deconvolve="waterlevel", waterlevel=0.001).write(str(tmp_path / "all.h5"), "H5")
    records = {"waveforms": shared_data / "model1" / "records"}
    summary = solve(ready(tmp_path / "all.h5", "rf", records=records, sks={"window": [-30, 50]}))
    assert_model_1(summary)
    assert (summary["verdict"], summary["events"]["sks"]) == ("consistent", 3)
    assert parameters(summary["best"]["joint"]) == [(30, 0.04, 60), (100, 0.02, 100)]


@pytest.fixture(scope="module", params=[("iter", "NE->RT"), ("water", "ZNE->LQT")], ids=["iterative", "water LQT"])
def seispy_files(request, shared_data, p_events, tmp_path_factory):
    from seispy.eq import EQ

    folder, earth = tmp_path_factory.mktemp("seispy"), TauPyModel("iasp91")
    for day in p_events:
        event = EQ(str(shared_data / "model1" / "records"), day, "sac")
        sac = event.st[0].stats.sac
        event.get_time_offset()
        event.get_arrival(earth, float(sac.evdp), float(sac.gcarc))
        event.rotate(sac.baz, method=request.param[1])
        event.trim(10, 90)
        event.deconvolve(10, 90, f0=2.0, method=request.param[0], minderr=1e-5, wlevel=1e-4)
        event.saverf(str(folder), shift=10, gauss=2.0, baz=sac.baz, gcarc=sac.gcarc)
    return folder


@pytest.mark.filterwarnings("ignore")
def test_files_of_seispy(seispy_files):
    assert_model_1(solve(ready(seispy_files, "seispy")))
    with pytest.raises(InputError, match="`user2` is not set, but ears keeps the slowness there"):
        solve(ready(seispy_files, "ears"))


@pytest.mark.filterwarnings("ignore")
def test_a_table_says_what_the_headers_do_not(seispy_files, tmp_path):
    rows = ["File;Comp;BAZ;Slowness (s/deg);Onset;Gauss"]
    for path in seispy_files.iterdir():
        (trace,) = obspy.read(path)
        obspy.Trace(trace.data, {"delta": trace.stats.delta}).write(tmp_path / f"{path.stem}.mseed")
        numbers = f"{trace.stats.sac.baz:.4f};{trace.stats.sac.user0 * 111.195:.5f};10;2".replace(".", ",")
        rows.append(f"{path.stem}.mseed;{path.stem[-1]};{numbers}")
    (tmp_path / "list.csv").write_text("\n".join(rows))
    assert_model_1(solve(ready(tmp_path / "list.csv", "table", rf={"amplitude": "area"})))


def test_z16a_from_ears_runs_with_the_scale_of_direct_p(shared_data):
    results = memory_file()
    summary = solve(ready(shared_data / "z16a", "ears"), results)
    assert summary["events"]["rf"] + len(summary["set_aside"]) == 56
    assert summary["events"]["rf"] >= 50
    assert summary["rf_checks"]["correlation"] == pytest.approx(0.5, abs=0.2)
    direct = results["rf/receiver_function"][:, 0, np.argmin(abs(results["rf/lag"][()]))]
    assert np.median(direct / np.tan(2 * np.arcsin(3.5 * results["rf/slowness"][()]))) == pytest.approx(1, abs=0.2)


def test_lta_is_refused_for_its_coverage(shared_data):
    with pytest.raises(InputError, match=r"coverage.* span 14°"):
        solve(ready(shared_data / "lta", "seispy"))


def test_the_convention_is_never_guessed(tmp_path):
    with pytest.raises(InputError, match="convention"):
        solve(job(records=None, sks=None, rf={"files": tmp_path}))
