"""The stations and the maps as columns, for the CSV files and results.h5."""

from typing import Any

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.models.frames import Frame
from seisgrid.network.evaluation import NOTES
from seisgrid.network.inputs.detection import STATION_COLUMNS
from seisgrid.network.inputs.positions import listed_stations, sphere_degrees
from seisgrid.network.output.assessment import Assessment
from seisgrid.network.problem import NetworkProblem


def station_columns(frame: Frame, assessment: Assessment, existing: int) -> dict[str, list[Any]]:
    """With all that a later job needs to read them again."""
    stations = assessment.stations
    columns: dict[str, list[Any]] = {"station": [each.code for each in stations]}
    if frame.unit:
        points = frame.from_sphere(*assessment.arrays.spherical)
        # A list's depth would be read as the sensor's burial.
        columns |= {name: values for name, values in frame.columns(points).items() if name != "depth_km"}
    else:
        columns["lat"], columns["lon"] = (each.tolist() for each in sphere_degrees(frame, listed_stations(stations)))
    columns["new"] = [int(index >= existing) for index in range(len(stations))]
    if not frame.unit and any(each.elevation is not None for each in stations):
        columns["elev_m"] = [np.nan if each.elevation is None else round(1000 * each.elevation, 3) for each in stations]
    for name in STATION_COLUMNS:
        if name != "noise_db" and any(name in each.values for each in stations):
            columns[name] = [each.values.get(name, np.nan) for each in stations]
    return columns


def source_columns(problem: NetworkProblem, frame: Frame, grid: Floats | None) -> dict[str, Floats]:
    """`grid` has the x and y that the job gave, in km, which a change of datum and back would blur."""
    sources = problem.sources
    points = (sources.latitudes, sources.longitudes, sources.depths)
    columns = {}
    if frame.grid_unit:
        columns = {name: np.array(each) for name, each in frame.columns(frame.from_sphere(*points)).items()}
    if not frame.unit:
        columns |= dict(zip(("lat", "lon", "depth_km"), points, strict=True))
    elif grid is not None:
        columns[f"x_{frame.unit}"], columns[f"y_{frame.unit}"] = (grid / frame.km_per_unit).round(7).T + 0.0
    return columns


def map_columns(positions: dict[str, Floats], assessment: Assessment) -> dict[str, list[Any]]:
    found = assessment.evaluation
    numbers = {
        **{name: values[assessment.covered] for name, values in positions.items()},
        "min_magnitude": found.min_magnitude.round(4),
        "j_km_s": found.bound,
        "j_depth_km_s": found.depth_bound,
        "inverse_norm": found.inverse_norm,
        "condition": found.condition,
        "gap": found.gap.round(2),
        "stations": found.counted,
    }
    return {
        **{name: values.tolist() for name, values in numbers.items()},
        "critical_station": [assessment.stations[n].code if n >= 0 else "" for n in found.critical.tolist()],
        "note": [NOTES[reason] for reason in found.reasons.tolist()],
    }


def loss_columns(problem: NetworkProblem, assessment: Assessment) -> dict[str, list[Any]]:
    """The stations, most missed first: by the sources that lose their bound, then by J's growth."""
    growth, bounded, lost, rise = assessment.evaluation.losses.T
    total = problem.sources.weights[assessment.covered].sum()
    percent = 100 * np.expm1(growth / np.maximum(bounded, 1e-300))
    order = np.lexsort((-rise, -percent, -lost))
    return {
        "station": [assessment.stations[index].code for index in order.tolist()],
        "unbounded_percent": (100 * lost / total)[order].round(3).tolist(),
        "j_growth_percent": percent[order].round(3).tolist(),
        "magnitude_rise": (rise / total)[order].round(4).tolist(),
    }
