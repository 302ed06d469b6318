"""A design problem, and `locate`'s judgement of any network for it."""

import numpy as np

from tests.support.jobs import solve
from tests.support.networks import locate_job, region, table_of, write_rows

STATIONS = 8
AREA = region(30)
SOURCES = {key: np.linspace(*region(20)[key], 5).tolist() for key in ("latitude", "longitude")} | {"depth": 8}


def regional_job(criterion):
    design = {"add": STATIONS, "criterion": criterion, "over": "mean", "min_spacing": 8}
    return {
        "kind": "network",
        "sources": SOURCES,
        "velocity": {"vp": 6},
        "design": design | {key: AREA[key] for key in ("latitude", "longitude")},
    }


def random_networks(folder, count):
    for seed in range(count):
        places = np.random.default_rng(seed).uniform(
            *np.transpose([AREA["latitude"], AREA["longitude"]]), (STATIONS, 2)
        )
        yield write_rows(
            folder / f"random-{seed}.csv", [("station", "lat", "lon"), *((n, *each) for n, each in enumerate(places))]
        )


def median_location_error(stations, tests):
    """In km, over the sources, from P picks with errors of 0.1 s. With no tests it is the linear ellipsoid's size."""
    files = {}
    solve(
        locate_job(
            stations=stations, region=region(60, (0, 40)), phases="P", misfit="l2", error_map=SOURCES | {"tests": tests}
        ),
        files=files,
    )
    rows = table_of(files, "error_map.csv")
    sizes = [
        float(row["median_error_km"])
        if tests
        else np.hypot(float(row["ellipse_major_km"]), float(row["depth_error_km"]))
        for row in rows
    ]
    return float(np.median(sizes))
