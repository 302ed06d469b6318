"""Joins the evaluation, keeps the best design, and writes the maps, the station list and the report."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import h5py
import numpy as np
from matplotlib.figure import Figure

from seisgrid.batch.chain import Block
from seisgrid.batch.kinds import Outputs
from seisgrid.errors import RunError
from seisgrid.formats.earth import extent, unit_vectors
from seisgrid.formats.hdf5 import thaw
from seisgrid.formats.stations.station import Station
from seisgrid.formats.text.columns import records, write_tables
from seisgrid.network.design.search import Layout
from seisgrid.network.evaluation import Evaluation
from seisgrid.network.inputs.positions import Chart
from seisgrid.network.output import figures, listings
from seisgrid.network.output.assessment import designed_assessment, joined_assessment
from seisgrid.network.output.summary import assessment_summary, cautions, design_summary, sentences
from seisgrid.network.problem import Study
from seisgrid.report.page import Page


def merge_blocks(frozen: h5py.Group, blocks: Iterator[Block], outputs: Outputs) -> dict[str, Any]:
    study, names = thaw(frozen, "study", Study), json.loads(thaw(frozen, "names", str))
    existing, sites = ([Station(**each) for each in names[key]] for key in ("stations", "sites"))
    # Older runs have neither, and are in degrees.
    chart, grid = thaw(frozen, "chart", Chart) or Chart(), thaw(frozen, "grid", np.ndarray)
    layouts, parts = _read(study, blocks)
    whole = [each for each in layouts if study.design and len(each.sites) == study.design.counts[0]]
    whole.sort(key=lambda each: each.rank)
    if not parts and not whole:
        raise RunError("No search for the whole design has finished yet, so there is no answer to show.")

    assessments = {"before": joined_assessment(study, existing, study.stations, parts)} if parts else {}
    tables, design = {}, None
    drawings: dict[str, Callable[[], Figure]] = {}
    if whole:
        assessments["after"] = designed_assessment(study, chart, existing, sites, whole[0])
        tables["stations"] = listings.station_columns(chart, assessments["after"], len(existing))
        design = design_summary(study, layouts, whole, list(records(tables["stations"]))[len(existing) :])
        if design["starts"]:
            label = f"{design['criterion']} criterion, {design['over']}" + (" (km/s)" if design["units"] else "")
            drawings["gain"] = partial(figures.gain_figure, design["curve"], design["starts"], label)
    final, places = list(assessments.values())[-1], listings.source_columns(study, chart, grid)
    for name, assessment in assessments.items():
        tables["map" if assessment is final else f"map_{name}"] = listings.map_columns(places, assessment)
    tables["station_losses"] = listings.loss_columns(study, final)
    write_tables(tables, outputs.results, outputs.add_file)

    summary: dict[str, Any] = {
        "geometry": "sphere" if study.setting.on_sphere else "3d" if study.setting.in_3d else "flat",
        "unit": chart.frame.unit or None,
        "epsg": chart.frame.epsg or None,
        "sources": len(study.sources.depths),
        "network": assessment_summary(final),
        "before": assessment_summary(assessments["before"]) if design and parts else None,
        "most_missed": list(records(tables["station_losses"]))[:10],
        "design": design,
    }
    everything = np.vstack([final.arrays.vectors, unit_vectors(study.sources.latitudes, study.sources.longitudes)])
    words, warnings = sentences(summary, extent(everything)), [*cautions(study, summary), *names.get("remarks", ())]
    summary = {"explanation": " ".join(words), "warnings": warnings, **summary}
    axes = [f"{axis}_{chart.frame.unit}" for axis in "xyz"] if chart.frame.unit else ["lat", "lon", "depth_km"]
    scene = figures.Scene(study, chart, np.column_stack([places[name] for name in axes]), assessments)
    drawings["maps"] = partial(figures.maps, scene)
    if study.setting.in_3d:
        drawings["sections"] = partial(figures.sections, scene)
    context = {"summary": summary, "sentences": words, "has_polygons": bool(scene.outlines)}
    outputs.add_page("report.html", Page("network.html.j2", context, drawings))
    return summary


def _read(study: Study, blocks: Iterator[Block]) -> tuple[list[Layout], dict[int, Evaluation]]:
    """The searches' results, and the existing network's evaluation by chunk."""
    layouts, parts = [], {}
    for block in blocks:
        for unit in block.units:
            if unit < study.searches:
                layouts.append(thaw(block.content, str(unit), Layout))
            else:
                parts[unit - study.searches] = thaw(block.content, str(unit), Evaluation)
    return layouts, parts
