"""Joins the evaluation, keeps the best design, and writes the maps, the station list and the report."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import h5py
import numpy as np
from matplotlib.figure import Figure

from seisgrid.arrays import Integers
from seisgrid.batch.kinds import Block, Outputs
from seisgrid.errors import RunError
from seisgrid.formats.columns import records, write_columns
from seisgrid.formats.hdf5 import thaw
from seisgrid.formats.quantities import counted
from seisgrid.formats.stations import Station
from seisgrid.network import figures
from seisgrid.network.evaluation import FAULTS, Evaluation, evaluate
from seisgrid.network.frozen import Study
from seisgrid.network.planning import named
from seisgrid.network.search import Layout, make_placer
from seisgrid.network.sphere import degrees_of
from seisgrid.report.page import Page

# Searches within this share of the best count as agreeing with it.
_AGREEMENT = 0.01


@dataclass(frozen=True)
class _Stage:
    """A network, and its evaluation at the sources `covered`."""

    stations: list[Station]
    evaluation: Evaluation
    covered: Integers


def merge_blocks(frozen: h5py.Group, blocks: Iterator[Block], outputs: Outputs) -> dict[str, Any]:
    study, names = thaw(frozen, "study", Study), json.loads(thaw(frozen, "names", str))
    existing, sites = ([Station(**each) for each in names[key]] for key in ("stations", "sites"))
    layouts, parts = [], {}
    for block in blocks:
        for unit in block.units:
            if unit < study.searches:
                layouts.append(thaw(block.content, str(unit), Layout))
            else:
                parts[unit - study.searches] = thaw(block.content, str(unit), Evaluation)
    stages = {"before": _stage(study, existing, parts)} if parts else {}
    design, new = None, np.empty((0, 3))
    drawings: dict[str, Callable[[], Figure]] = {}
    if study.design and (
        whole := sorted(
            (each for each in layouts if len(each.sites) == study.design.counts[0]), key=lambda each: each.rank
        )
    ):
        new = whole[0].vectors
        stages["after"] = _designed(study, existing, sites, whole[0])
        design = _design_summary(study, layouts, whole, stages["after"].stations[len(existing) :])
        outputs.add_file(
            "stations.csv",
            write_columns(
                outputs.results.create_group("stations"), _station_columns(stages["after"].stations, len(existing))
            ),
        )
        if design["starts"]:
            label = f"{design['criterion']} criterion, {design['over']}" + (" (km/s)" if design["units"] else "")
            drawings["gain"] = partial(figures.gain_figure, design["curve"], design["starts"], label)
    if not stages:
        raise RunError("No search for the whole design has finished yet, so there is no answer to show.")

    final = list(stages.values())[-1]
    for name, stage in stages.items():
        table = "map" if stage is final else f"map_{name}"
        outputs.add_file(f"{table}.csv", write_columns(outputs.results.create_group(table), _map_columns(study, stage)))
    losses = _loss_columns(study, final)
    outputs.add_file("station_losses.csv", write_columns(outputs.results.create_group("station_losses"), losses))
    summary: dict[str, Any] = {
        "geometry": "sphere" if study.setting.on_sphere else "flat",
        "sources": len(study.sources.depths),
        "network": _stage_summary(final),
        "before": _stage_summary(stages["before"]) if design and parts else None,
        "most_missed": list(records(losses))[:10],
        "design": design,
    }
    drawings["maps"] = partial(
        figures.maps, study, {name: (each.evaluation, each.covered) for name, each in stages.items()}, new
    )
    summary = {"explanation": _sentences(summary), **summary}
    outputs.add_page("report.html", Page("network.html.j2", {"summary": summary}, drawings))
    return summary


def _stage(study: Study, stations: list[Station], parts: dict[int, Evaluation]) -> _Stage:
    joined = {name: [getattr(part, name) for part in parts.values()] for name in Evaluation.__annotations__}
    evaluation = Evaluation(
        **{name: np.sum(each, 0) if name == "losses" else np.concatenate(each) for name, each in joined.items()}
    )
    places, chunks = np.arange(len(study.sources.depths)), study.chunks
    return _Stage(stations, evaluation, np.concatenate([places[chunks[number]] for number in parts]))


def _designed(study: Study, existing: list[Station], sites: Sequence[Station], best: Layout) -> _Stage:
    assert study.design
    added = replace(study.design.sites.take(best.sites), vectors=best.vectors)
    has_heights = bool(added.elevations.any())
    places = zip(*degrees_of(best.vectors), added.elevations.tolist(), strict=True)
    drawn = [
        Station("", round(float(y), 7), round(float(x), 7), height if has_heights else None) for y, x, height in places
    ]
    chosen = (
        [replace(sites[site], elevation=own.elevation) for site, own in zip(best.sites, drawn, strict=True)]
        if sites
        else drawn
    )
    network = study.stations + added
    parts = {
        number: evaluate(study.sources.take(chunk), network, study.setting) for number, chunk in enumerate(study.chunks)
    }
    return _stage(study, [*existing, *named(chosen, [station.code for station in existing])], parts)


def _design_summary(
    study: Study, layouts: Sequence[Layout], whole: Sequence[Layout], new: Sequence[Station]
) -> dict[str, Any]:
    assert study.design
    none = Layout(np.empty(0, int), np.empty((0, 3)), *make_placer(study).value([]))
    best = {len(each.sites): each for each in sorted([none, *layouts], key=lambda each: each.rank, reverse=True)}
    starts = [each.value for each in whole if each.rank[0] == whole[0].rank[0] and np.isfinite(each.value)]
    return {
        "criterion": study.design.criterion,
        "over": "worst case" if study.design.worst_case else "weighted mean",
        "units": "" if study.setting.on_sphere and study.design.criterion == "C" else "km/s",
        "value": _finite(whole[0].value),
        "unbounded": whole[0].unbounded,
        "searches": len(whole),
        "agreeing": sum(value <= starts[0] * (1 + _AGREEMENT) for value in starts),
        "starts": starts,
        "curve": [
            {"added": count, "value": _finite(best[count].value), "unbounded": best[count].unbounded}
            for count in sorted(best)
        ],
        "new": [{"station": each.code, "lat": each.latitude, "lon": each.longitude} for each in new],
    }


def _station_columns(stations: Sequence[Station], existing: int) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {
        "station": [each.code for each in stations],
        "lat": [each.latitude for each in stations],
        "lon": [each.longitude for each in stations],
        "new": [int(place >= existing) for place in range(len(stations))],
    }
    if any(each.elevation is not None for each in stations):
        columns["elev_m"] = [np.nan if each.elevation is None else round(1000 * each.elevation, 3) for each in stations]
    return columns


def _map_columns(study: Study, stage: _Stage) -> dict[str, list[Any]]:
    sources, found = study.sources, stage.evaluation
    numbers = {
        "lat": sources.latitudes[stage.covered],
        "lon": sources.longitudes[stage.covered],
        "depth_km": sources.depths[stage.covered],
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
        "critical_station": [stage.stations[place].code if place >= 0 else "" for place in found.critical.tolist()],
        "note": [FAULTS[fault] for fault in found.faults.tolist()],
    }


def _loss_columns(study: Study, stage: _Stage) -> dict[str, list[Any]]:
    """The stations, most missed first: by the sources that lose their bound, then by J's growth."""
    growth, bounded, lost, rise = stage.evaluation.losses.T
    total = study.sources.weights[stage.covered].sum()
    percent = 100 * np.expm1(growth / np.maximum(bounded, 1e-300))
    order = np.lexsort((-rise, -percent, -lost))
    return {
        "station": [stage.stations[place].code for place in order.tolist()],
        "unbounded_percent": (100 * lost / total)[order].round(3).tolist(),
        "j_growth_percent": percent[order].round(3).tolist(),
        "magnitude_rise": (rise / total)[order].round(4).tolist(),
    }


def _stage_summary(stage: _Stage) -> dict[str, Any]:
    found = stage.evaluation
    shown = {
        "j_km_s": found.bound,
        "j_depth_km_s": found.depth_bound,
        "inverse_norm": found.inverse_norm,
        "gap": found.gap,
        "min_magnitude": found.min_magnitude,
    }
    return {
        "stations": len(stage.stations),
        "unbounded": dict(Counter(FAULTS[fault] for fault in found.faults[np.isinf(found.bound)].tolist())),
        **{
            name: dict(
                zip(("best", "median", "worst"), map(_finite, np.sort(values)[[0, len(values) // 2, -1]]), strict=True)
            )
            for name, values in shown.items()
        },
    }


def _sentences(summary: dict[str, Any]) -> list[str]:
    network, design, sentences = summary["network"], summary["design"], []
    bound, magnitude = network["j_km_s"], network["min_magnitude"]
    if bound["median"] is None:
        sentences.append(f"{counted(network['stations'], 'station')} give most sources an infinite bound.")
    else:
        sentences.append(
            f"With {counted(network['stations'], 'station')}, the median source is placed within "
            f"{bound['median'] / 10:.3g} km if no pick is over 0.1 s off."
        )
    sentences += [
        f"The bound is infinite for {counted(count, 'source')}: {fault}."
        for fault, count in network["unbounded"].items()
    ]
    if magnitude["median"] is not None:
        everywhere = "" if magnitude["worst"] is None else f", and {magnitude['worst']:.1f} everywhere"
        sentences.append(f"Magnitude {magnitude['median']:.1f} is detected over half the sources{everywhere}.")
    if design and design["value"] is not None:
        start = design["curve"][0]
        origin = f"from {start['value']:.4g} " if start["value"] is not None and not start["unbounded"] else ""
        value = f"{design['value']:.5g} {design['units']}".rstrip()
        added = counted(len(design["new"]), "new station")
        sentences.append(f"With {added}, the {design['criterion']} criterion goes {origin}to {value}.")
        sentences.append(
            f"Of {design['searches']} independent searches, {design['agreeing']} end within {_AGREEMENT:.0%} of that."
        )
    elif design:
        sentences.append(
            "No design gives any source a finite criterion, so the new stations' places mean nothing. Add "
            "more stations, or put the sources below them."
        )
    if bound["best"] is not None:
        sentences.append(f"The loss of {summary['most_missed'][0]['station']} would hurt most.")
    return sentences


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
