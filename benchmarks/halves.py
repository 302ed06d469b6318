"""Whether errors are true on real picks: `python -m benchmarks.halves DATA_FOLDER [NAME...]`."""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtri

from benchmarks.measure import Targets
from seisgrid.formats.models.frames import Frame
from tests.support.halves import ERRORS, catalogues, differences, halves, in_errors
from tests.support.jobs import solve
from tests.support.networks import columns_of, local, table_of

STAGES = {"single": {}, "with terms": {"station_terms": {}}}


def check(targets: Targets, name: str, ratios: np.ndarray) -> None:
    for freedom, what, own in zip((2, 1), ("epicentres", "depths"), ratios, strict=True):
        targets.check(f"{name}: {what} that agree within the errors (%)", 100 * np.mean(own <= 1), least=85, most=99)
        expected = np.sqrt(chdtri(freedom, 0.5) / chdtri(freedom, 0.05))
        targets.check(f"{name}: their median difference, in times the expected", np.median(own) / expected)


def relocated(targets: Targets, name: str, jobs: list[dict], **keys) -> None:
    """Relative errors are about an event's five nearest, taken in each half in turn."""
    both = [
        pair for pair in zip(*catalogues(jobs, **keys), strict=True) if all(row["relative_major_km"] for row in pair)
    ]
    rows = [list(half) for half in zip(*both, strict=True)]
    offsets, ratios = differences(rows), []
    for half in rows:
        points = local(half, Frame(*columns_of(half[:1], "lat", "lon")[0]))
        about = offsets - offsets[KDTree(points).query(points, 6)[1][:, 1:]].mean(axis=1)
        ratios.append(in_errors(about, rows, [f"relative_{each.removeprefix('ellipse_')}" for each in ERRORS]))
    check(targets, name, np.hstack(ratios))


def surveyed(targets: Targets, folder: Path, unit: str) -> None:
    """The survey's own error counts as a miss, so there is no target."""
    solve(folder / "job.toml", files=(files := {}))
    known = {row["event_id"]: row for row in csv.DictReader((folder / "truth_xyz.csv").read_text().splitlines())}
    rows, axes = table_of(files), [f"{axis}_{unit}" for axis in "xyz"]
    misses = columns_of(rows, *axes) - columns_of([known[row["event_id"]] for row in rows], *axes)
    ratios = in_errors(misses, [rows], [each.replace("_km", f"_{unit}") for each in ERRORS])
    for what, own in zip(("ellipses", "depth errors"), ratios, strict=True):
        targets.check(f"{folder.name}: {what} that hold the surveyed point (%)", 100 * np.mean(own <= 1))


if __name__ == "__main__":
    targets = Targets()
    with tempfile.TemporaryDirectory() as scratch:
        for name, jobs in halves(Path(sys.argv[1]).resolve(), Path(scratch)).items():
            for stage, keys in STAGES.items() if name in (sys.argv[2:] or [name]) else ():
                rows = catalogues(jobs, **keys)
                check(targets, f"{name}, {stage}", in_errors(differences(rows), rows))
            if name in (sys.argv[2:] or [name]) and "3-D" not in name:
                relocated(targets, f"{name}, relocated by picks", jobs, relocate={})
                if (times := jobs[0]["picks"].with_name("dt.cc")).exists():
                    keys = {"station_terms": {}, "relocate": {"differential_times": times}}
                    relocated(targets, f"{name}, relocated with terms and correlations", jobs, **keys)
    for name, unit in (("shots", "m"), ("laboratory", "mm")):
        surveyed(targets, Path(sys.argv[1]) / name, unit)
    targets.exit()
