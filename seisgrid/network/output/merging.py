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
from seisgrid.formats.hdf5 import restore
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.stations.station import Station
from seisgrid.formats.text.columns import records, write_tables
from seisgrid.network.design.search import Placement
from seisgrid.network.evaluation import Evaluation
from seisgrid.network.output import assessment, figures
from seisgrid.network.output.summary import assessment_summary, cautions, design_summary, sentences
from seisgrid.network.problem import NetworkProblem
from seisgrid.report.page import Page


def merge_blocks(inputs: h5py.Group, blocks: Iterator[Block], outputs: Outputs) -> dict[str, Any]:
    problem, names = restore(inputs, "problem", NetworkProblem), json.loads(restore(inputs, "names", str))
    existing, sites = ([Station(**each) for each in names[key]] for key in ("stations", "sites"))
    frame, grid = restore(inputs, "frame", Frame), restore(inputs, "grid", np.ndarray)
    placements, parts = _read(problem, blocks)
    whole = [each for each in placements if problem.design and len(each.sites) == problem.design.counts[0]]
    whole.sort(key=lambda each: each.rank)
    if not parts and not whole:
        raise RunError("No search for the whole design has finished yet, so there is no answer to show.")

    assessments = {"before": assessment.joined_assessment(problem, existing, problem.stations, parts)} if parts else {}
    tables, design = {}, None
    drawings: dict[str, Callable[[], Figure]] = {}
    if whole:
        assessments["after"] = assessment.designed_assessment(problem, frame, existing, sites, whole[0])
        tables["stations"] = assessment.station_columns(frame, assessments["after"], len(existing))
        design = design_summary(problem, placements, whole, list(records(tables["stations"]))[len(existing) :])
        if design["starts"]:
            label = f"{design['criterion']} criterion, {design['over']}" + (" (km/s)" if design["units"] else "")
            drawings["gain"] = partial(figures.gain_figure, design["curve"], design["starts"], label)
    final, positions = list(assessments.values())[-1], assessment.source_columns(problem, frame, grid)
    for name, each in assessments.items():
        tables["map" if each is final else f"map_{name}"] = assessment.map_columns(positions, each)
    tables["station_losses"] = assessment.loss_columns(problem, final)
    write_tables(tables, outputs.results, outputs.add_file)

    summary: dict[str, Any] = {
        "geometry": "sphere" if problem.assumptions.on_sphere else "3d" if problem.assumptions.in_3d else "flat",
        "unit": frame.unit or None,
        "epsg": frame.epsg or None,
        "sources": len(problem.sources.depths),
        "network": assessment_summary(final),
        "before": assessment_summary(assessments["before"]) if design and parts else None,
        "most_missed": list(records(tables["station_losses"]))[:10],
        "design": design,
    }
    everything = np.vstack([final.arrays.vectors, unit_vectors(problem.sources.latitudes, problem.sources.longitudes)])
    words, warnings = sentences(summary, extent(everything)), [*cautions(problem, summary), *names["remarks"]]
    summary = {"explanation": " ".join(words), "warnings": warnings, **summary}
    axes = [f"{axis}_{frame.unit}" for axis in "xyz"] if frame.unit else ["lon", "lat", "depth_km"]
    data = figures.MapData(problem, frame, np.column_stack([positions[name] for name in axes]), assessments)
    drawings["maps"] = partial(figures.maps, data)
    if problem.assumptions.in_3d:
        drawings["sections"] = partial(figures.sections, data)
    context = {"summary": summary, "sentences": words, "has_polygons": bool(data.outlines)}
    outputs.add_page("report.html", Page("network.html.j2", context, drawings))
    return summary


def _read(problem: NetworkProblem, blocks: Iterator[Block]) -> tuple[list[Placement], dict[int, Evaluation]]:
    """The searches' results, and the existing network's evaluation by chunk."""
    placements, parts = [], {}
    for block in blocks:
        for task in block.units:
            if task < problem.searches:
                placements.append(restore(block.content, str(task), Placement))
            else:
                parts[task - problem.searches] = restore(block.content, str(task), Evaluation)
    return placements, parts
