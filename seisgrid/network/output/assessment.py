"""A network with its evaluation, before and after a design; and both as columns for the CSV files and results.h5."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seisgrid.arrays import Floats, Integers
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.stations.station import Station
from seisgrid.network.design.search import Placement
from seisgrid.network.evaluation import NOTES, Evaluation, evaluate
from seisgrid.network.inputs.detection import STATION_COLUMNS
from seisgrid.network.inputs.positions import listed_stations, sphere_degrees
from seisgrid.network.problem import NetworkProblem, StationArrays


@dataclass(frozen=True)
class Assessment:
    """A network, and its evaluation at the sources `covered`. `arrays` are its `stations` on the sphere."""

    stations: list[Station]
    arrays: StationArrays
    evaluation: Evaluation
    covered: Integers


def joined_assessment(
    problem: NetworkProblem, stations: list[Station], arrays: StationArrays, parts: dict[int, Evaluation]
) -> Assessment:
    evaluations = list(parts.values())
    evaluation = replace(Evaluation.joined(evaluations), losses=np.sum([each.losses for each in evaluations], axis=0))
    indices, chunks = np.arange(len(problem.sources.depths)), problem.chunks
    return Assessment(stations, arrays, evaluation, np.concatenate([indices[chunks[number]] for number in parts]))


def designed_assessment(
    problem: NetworkProblem, frame: Frame, existing: list[Station], sites: Sequence[Station], best: Placement
) -> Assessment:
    assert problem.design
    added = replace(problem.design.sites.take(best.sites), vectors=best.vectors)
    if best.elevations is not None:
        added = replace(added, elevations=best.elevations)
    chosen = _unnamed_stations(frame, added)
    if not (added.elevations.any() or problem.assumptions.in_3d or frame.unit):
        chosen = [replace(each, elevation=None) for each in chosen]
    if sites:
        chosen = [replace(sites[site], elevation=own.elevation) for site, own in zip(best.sites, chosen, strict=True)]
    if any("noise_nm" in station.values for station in existing):
        chosen = [replace(each, values={"noise_nm": problem.design.noise or np.nan, **each.values}) for each in chosen]
    network = problem.stations + added
    parts = [evaluate(problem.sources.take(chunk), network, problem.assumptions) for chunk in problem.chunks]
    stations = [*existing, *_named(chosen, [station.code for station in existing])]
    return joined_assessment(problem, stations, network, dict(enumerate(parts)))


def _named(sites: Sequence[Station], taken: Sequence[str]) -> list[Station]:
    """New stations keep their sites' names, or get ones that no other station has."""
    names = (name for number in range(1, 10**6) if (name := f"NEW{number:02d}") not in taken)
    return [site if site.code and site.code not in taken else replace(site, code=next(names)) for site in sites]


def _unnamed_stations(frame: Frame, arrays: StationArrays) -> list[Station]:
    heights = arrays.elevations.round(10).tolist()
    if not frame.unit:
        positions = zip(*np.round(arrays.spherical[:2], 7).tolist(), heights, strict=True)
        return [Station("", *position) for position in positions]
    grid = frame.to_grid(frame.from_sphere(*arrays.spherical)).tolist()
    return [Station("", np.nan, np.nan, z, grid=(x, y)) for (x, y), z in zip(grid, heights, strict=True)]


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
