"""Real events have no truth, but two disjoint halves of the stations must agree as their errors say."""

from pathlib import Path

import numpy as np

from seisgrid.formats.models.frames import Frame
from tests.support.jobs import document_of, solve
from tests.support.networks import columns_of, local, table_of

ERRORS = ("ellipse_major_km", "ellipse_minor_km", "ellipse_azimuth", "depth_error_km")


def plain_job(path: Path) -> dict:
    """The job file's table, with whole paths and no stage after the first."""

    def resolved(value):
        if isinstance(value, dict):
            return {key: resolved(each) for key, each in value.items() if key not in ("station_terms", "relocate")}
        return path.parent / value if isinstance(value, str) and (path.parent / value).is_file() else value

    return resolved(document_of(path).table)


def dealt(job: dict, scratch: Path) -> list[dict]:
    """Two jobs, to which the stations are dealt in turn, from the one with most picks down."""
    lines, picks = job["stations"].read_text().splitlines(), job["picks"].read_text()
    heading = lines[:1] if job["stations"].suffix == ".csv" else []
    rows = sorted(lines[len(heading) :], key=lambda line: -picks.count(line.replace(",", " ").split()[0] + " "))
    paths = [scratch / f"{half}-{job['stations'].name}" for half in range(2)]
    for half, path in enumerate(paths):
        path.write_text("\n".join([*heading, *rows[half::2], ""]))
    return [job | {"stations": path} for path in paths]


def halves(data: Path, scratch: Path) -> dict[str, list[dict]]:
    return {
        "Amatrice": [plain_job(data / "amatrice" / name) for name in ("job.toml", "other-half.toml")],
        "Parkfield 3-D": dealt(plain_job(data / "parkfield" / "job.toml"), scratch),
        "Parkfield 1-D": dealt(plain_job(data / "parkfield" / "relocate.toml"), scratch),
    }


def catalogues(jobs: list[dict], **keys) -> list[list[dict]]:
    """Each half's rows, for the events that both locate, flagged or not."""
    found = []
    for job in jobs:
        solve(job | keys, files=(files := {}))
        found.append({row["event_id"]: row for row in table_of(files) if row["lat"]})
    return [[each[name] for name in found[0] if name in found[1]] for each in found]


def differences(rows: list[list[dict]]) -> np.ndarray:
    frame = Frame(*columns_of(rows[0][:1], "lat", "lon")[0])
    return local(rows[0], frame) - local(rows[1], frame)


def in_errors(offsets: np.ndarray, rows: list[list[dict]], names=ERRORS) -> np.ndarray:
    """(2, events): the offsets of epicentre and of depth, in times the two halves' 95% errors together."""
    covariance, depth = np.zeros((len(offsets), 2, 2)), np.zeros(len(offsets))
    for major, minor, azimuth, down in (columns_of(half, *names).T for half in rows):
        sin, cos = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
        for axis in (major * [sin, cos], minor * [cos, -sin]):
            covariance += np.einsum("ie,je->eij", axis, axis)
        depth += down**2
    squares = np.einsum("ei,eij,ej->e", offsets[:, :2], np.linalg.inv(covariance), offsets[:, :2])
    return np.sqrt([squares, offsets[:, 2] ** 2 / depth])
