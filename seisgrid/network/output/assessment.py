"""A network with its evaluation, before and after a design."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seisgrid.arrays import Integers
from seisgrid.formats.stations.station import Station
from seisgrid.network.design.planning import named
from seisgrid.network.design.search import Layout
from seisgrid.network.evaluation import Evaluation, evaluate
from seisgrid.network.inputs.positions import Chart
from seisgrid.network.problem import Stations, Study


@dataclass(frozen=True)
class Assessment:
    """A network, and its evaluation at the sources `covered`. `arrays` are its `stations` on the chart."""

    stations: list[Station]
    arrays: Stations
    evaluation: Evaluation
    covered: Integers


def joined_assessment(
    study: Study, stations: list[Station], arrays: Stations, parts: dict[int, Evaluation]
) -> Assessment:
    joined = {name: [getattr(part, name) for part in parts.values()] for name in Evaluation.__annotations__}
    evaluation = Evaluation(
        **{name: np.sum(each, 0) if name == "losses" else np.concatenate(each) for name, each in joined.items()}
    )
    places, chunks = np.arange(len(study.sources.depths)), study.chunks
    return Assessment(stations, arrays, evaluation, np.concatenate([places[chunks[number]] for number in parts]))


def designed_assessment(
    study: Study, chart: Chart, existing: list[Station], sites: Sequence[Station], best: Layout
) -> Assessment:
    assert study.design
    added = replace(study.design.sites.take(best.sites), vectors=best.vectors)
    if best.elevations is not None:
        added = replace(added, elevations=best.elevations)
    drawn = chart.stations_at(added.vectors, added.elevations)
    if not (added.elevations.any() or study.setting.in_3d or chart.frame.unit):
        drawn = [replace(each, elevation=None) for each in drawn]
    chosen = (
        [replace(sites[site], elevation=own.elevation) for site, own in zip(best.sites, drawn, strict=True)]
        if sites
        else drawn
    )
    if any("noise_nm" in station.values for station in existing):
        chosen = [replace(each, values={"noise_nm": study.design.noise or np.nan, **each.values}) for each in chosen]
    network = study.stations + added
    parts = {
        number: evaluate(study.sources.take(chunk), network, study.setting) for number, chunk in enumerate(study.chunks)
    }
    return joined_assessment(study, [*existing, *named(chosen, [station.code for station in existing])], network, parts)
