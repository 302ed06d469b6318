"""The stations and the maps as columns, for the CSV files and results.h5."""

from typing import Any

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.formats.earth import degrees_of
from seisgrid.network.evaluation import FAULTS
from seisgrid.network.inputs.detection import STATION_COLUMNS
from seisgrid.network.inputs.positions import Chart, listed_places
from seisgrid.network.output.assessment import Assessment
from seisgrid.network.problem import Study


def station_columns(chart: Chart, assessment: Assessment, existing: int) -> dict[str, list[Any]]:
    """With all that a later job needs to read them again."""
    stations, frame = assessment.stations, chart.frame
    columns: dict[str, list[Any]] = {"station": [each.code for each in stations]}
    if frame.unit:
        points = chart.points(*degrees_of(assessment.arrays.vectors), -assessment.arrays.elevations)
        # A list's depth would be read as the sensor's burial.
        columns |= {name: values for name, values in frame.columns(points).items() if name != "depth_km"}
    else:
        columns["lat"], columns["lon"] = (each.tolist() for each in chart.angles_of_listed(listed_places(stations)))
    columns["new"] = [int(place >= existing) for place in range(len(stations))]
    if not frame.unit and any(each.elevation is not None for each in stations):
        columns["elev_m"] = [np.nan if each.elevation is None else round(1000 * each.elevation, 3) for each in stations]
    for name in STATION_COLUMNS:
        if name != "noise_db" and any(name in each.values for each in stations):
            columns[name] = [each.values.get(name, np.nan) for each in stations]
    return columns


def source_columns(study: Study, chart: Chart, grid: Floats | None) -> dict[str, Floats]:
    """`grid` has the x and y that the job gave, in km, which a change of datum and back would blur."""
    sources, frame = study.sources, chart.frame
    points = (sources.latitudes, sources.longitudes, sources.depths)
    columns = (
        {name: np.array(each) for name, each in frame.columns(chart.points(*points)).items()}
        if frame.unit or frame.epsg
        else {}
    )
    if not frame.unit:
        columns |= dict(zip(("lat", "lon", "depth_km"), points, strict=True))
    elif grid is not None:
        columns[f"x_{frame.unit}"], columns[f"y_{frame.unit}"] = (grid / frame.km_per_unit).round(7).T + 0.0
    return columns


def map_columns(places: dict[str, Floats], assessment: Assessment) -> dict[str, list[Any]]:
    found = assessment.evaluation
    numbers = {
        **{name: values[assessment.covered] for name, values in places.items()},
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
        "critical_station": [
            assessment.stations[place].code if place >= 0 else "" for place in found.critical.tolist()
        ],
        "note": [FAULTS[fault] for fault in found.faults.tolist()],
    }


def loss_columns(study: Study, assessment: Assessment) -> dict[str, list[Any]]:
    """The stations, most missed first: by the sources that lose their bound, then by J's growth."""
    growth, bounded, lost, rise = assessment.evaluation.losses.T
    total = study.sources.weights[assessment.covered].sum()
    percent = 100 * np.expm1(growth / np.maximum(bounded, 1e-300))
    order = np.lexsort((-rise, -percent, -lost))
    return {
        "station": [assessment.stations[place].code for place in order.tolist()],
        "unbounded_percent": (100 * lost / total)[order].round(3).tolist(),
        "j_growth_percent": percent[order].round(3).tolist(),
        "magnitude_rise": (rise / total)[order].round(4).tolist(),
    }
