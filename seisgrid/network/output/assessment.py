"""A network with its evaluation, before and after a design."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from seisgrid.arrays import Integers
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.stations.station import Station
from seisgrid.network.design.planning import named
from seisgrid.network.design.search import Placement
from seisgrid.network.evaluation import Evaluation, evaluate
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
    joined = {field.name: [getattr(part, field.name) for part in parts.values()] for field in fields(Evaluation)}
    evaluation = Evaluation(
        **{name: np.sum(each, 0) if name == "losses" else np.concatenate(each) for name, each in joined.items()}
    )
    indices, chunks = np.arange(len(problem.sources.depths)), problem.chunks
    return Assessment(stations, arrays, evaluation, np.concatenate([indices[chunks[number]] for number in parts]))


def designed_assessment(
    problem: NetworkProblem, frame: Frame, existing: list[Station], sites: Sequence[Station], best: Placement
) -> Assessment:
    assert problem.design
    added = replace(problem.design.sites.take(best.sites), vectors=best.vectors)
    if best.elevations is not None:
        added = replace(added, elevations=best.elevations)
    drawn = _unnamed_stations(frame, added)
    if not (added.elevations.any() or problem.assumptions.in_3d or frame.unit):
        drawn = [replace(each, elevation=None) for each in drawn]
    chosen = (
        [replace(sites[site], elevation=own.elevation) for site, own in zip(best.sites, drawn, strict=True)]
        if sites
        else drawn
    )
    if any("noise_nm" in station.values for station in existing):
        chosen = [replace(each, values={"noise_nm": problem.design.noise or np.nan, **each.values}) for each in chosen]
    network = problem.stations + added
    parts = {
        number: evaluate(problem.sources.take(chunk), network, problem.assumptions)
        for number, chunk in enumerate(problem.chunks)
    }
    return joined_assessment(
        problem, [*existing, *named(chosen, [station.code for station in existing])], network, parts
    )


def _unnamed_stations(frame: Frame, arrays: StationArrays) -> list[Station]:
    heights = arrays.elevations.round(10).tolist()
    if not frame.unit:
        positions = zip(*np.round(arrays.spherical[:2], 7).tolist(), heights, strict=True)
        return [Station("", *position) for position in positions]
    grid = frame.to_grid(frame.from_sphere(*arrays.spherical)).tolist()
    return [Station("", np.nan, np.nan, z, grid=(x, y)) for (x, y), z in zip(grid, heights, strict=True)]
