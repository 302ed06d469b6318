import csv
import re

import numpy as np
import pytest

from seisgrid.formats.models.frames import Frame
from tests.support.jobs import document_of, solve
from tests.support.networks import columns_of, local, table_of


def reference(path):
    with path.open() as stream:
        return list(csv.DictReader(stream))


def test_parkfield_agrees_with_nonlinloc_without_the_pick_files_hypocentres(shared_data, tmp_path):
    folder, frame, files = shared_data / "parkfield", Frame(35.96, -120.5), {}
    table = document_of(folder / "job.toml").table
    blinded = re.sub(r"(?m)^(#(?: +\S+){6})(?: +\S+){3}", r"\1 0 0 0", (folder / table["picks"]).read_text())
    (tmp_path / "blind.pha").write_text(blinded)
    table |= {"picks": tmp_path / "blind.pha", "stations": folder / table["stations"]}
    table["velocity"]["grid"]["file"] = folder / table["velocity"]["grid"]["file"]
    summary = solve(table, files=files)
    ours, theirs = table_of(files), reference(folder / "ref_nlloc_3d_l2.csv")
    assert [event["event_id"] for event in ours] == [event["event_id"] for event in theirs]
    assert summary["statuses"]["located"] >= 0.98 * 517
    offsets = local(ours, frame) - local(theirs, frame)
    assert np.nanmedian(np.hypot(offsets[:, 0], offsets[:, 1])) < 0.2
    assert np.nanmedian(abs(offsets[:, 2])) < 0.4


@pytest.mark.parametrize(("name", "unit", "axes", "most"), [("shots", "m", "xy", 4.5), ("laboratory", "mm", "xyz", 14)])
def test_surveyed_sources_in_local_frames(shared_data, name, unit, axes, most):
    files, headings = {}, [f"{axis}_{unit}" for axis in axes]
    solve(shared_data / name / "job.toml", files=files)
    ours, known = {row["event_id"]: row for row in table_of(files)}, reference(shared_data / name / "truth_xyz.csv")
    misses = columns_of([ours[row["event_id"]] for row in known], *headings) - columns_of(known, *headings)
    assert np.median(np.linalg.norm(misses, axis=1)) <= most


@pytest.mark.parametrize(
    ("keys", "theirs", "widening"),
    [({}, "edt", np.sqrt(5.991 / 2.279)), ({"misfit": "l2", "max_distance": 250}, "l2", 1.0)],
    ids=["as it is, at 95%", "with NonLinLoc's stations and misfit, at 68%"],
)
def test_alaska_agrees_with_nonlinloc_within_its_uncertainty(shared_data, keys, theirs, widening):
    folder, frame, files = shared_data / "alaska", Frame(61, -150), {}
    table = document_of(folder / "job.toml").table
    table |= keys | {key: folder / table[key] for key in ("picks", "stations")}
    table["velocity"]["layers"] = folder / table["velocity"]["layers"]
    solve(table, files=files)
    ours, known = table_of(files), reference(folder / f"ref_nlloc_{theirs}.csv")
    for number in (0, 3):
        east, north, down = (local(ours, frame) - local(known, frame))[number]
        major, minor, turn, sigma = (
            float(known[number][key]) for key in ("ell68_major_km", "ell68_minor_km", "ell_az_deg", "sigma_z_km")
        )
        turned = (north + 1j * east) * np.exp(-1j * np.radians(turn))
        assert np.hypot(turned.real / major, turned.imag / minor) < widening
        assert abs(down) < sigma
    assert len(ours) == 7
    assert all(float(event["depth_km"]) > -1 or event["status"] != "located" for event in ours)
