"""One station's report page."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from seisgrid.anisotropy.analysis.inversion import Inversion
from seisgrid.anisotropy.observations.data.prepared import TYPE_NAMES, EventUse
from seisgrid.anisotropy.output.figures.azimuths import azimuth_map, coverage
from seisgrid.anisotropy.output.figures.crust import crust_figure
from seisgrid.anisotropy.output.figures.depth import depth_figure
from seisgrid.anisotropy.output.figures.doubts import bootstrap_figure, diagnosis_figure
from seisgrid.anisotropy.output.figures.harmonics import harmonics_figure
from seisgrid.anisotropy.output.figures.profile import halves_figure, profile_figure
from seisgrid.anisotropy.output.figures.splitting import splitting_figure
from seisgrid.anisotropy.output.figures.structure import predicted_sections, structure_figure
from seisgrid.anisotropy.output.figures.tradeoff import pareto_figure
from seisgrid.anisotropy.output.figures.waveforms import rf_fit, rf_sections, sks_fit
from seisgrid.anisotropy.output.findings import findings
from seisgrid.anisotropy.output.headlines import described, quoted_model
from seisgrid.anisotropy.output.narrative import verdict_sentences
from seisgrid.anisotropy.output.summary import listed_fits
from seisgrid.report.page import Page

_LISTED_MODELS = 8
_FEWEST_FOR_A_MAP = 6


def station_page(inversion: Inversion, summary: dict[str, Any]) -> Page:
    observations = inversion.observations
    drawings: dict[str, Callable[[Inversion], Figure]] = {"coverage": coverage}
    grid, selection = inversion.sweep.grid, inversion.sweep.ladder
    # Around a rich model the grid has too few azimuths for a map.
    if grid.anisotropic and not (selection and max(grid.cell_shape) < _FEWEST_FOR_A_MAP):
        drawings["azimuth-map"] = azimuth_map
    if inversion.profile:
        drawings |= {"profile": profile_figure} | ({"halves": halves_figure} if inversion.profile.halves else {})
    if selection.chosen.values if selection else grid.period == 360:
        drawings |= {"structure": structure_figure} | ({"rf-predicted": predicted_sections} if observations.rf else {})
    if observations.rf:
        drawings |= {"rf-fit": rf_fit, "rf-sections": rf_sections, "rf-harmonics": harmonics_figure}
    if observations.sks:
        drawings |= ({"sks-fit": sks_fit} if observations.sks.is_recorded.any() else {}) | {
            "splitting": splitting_figure
        }
    if observations.crust:
        drawings["crust"] = crust_figure
    if inversion.answer.posterior and inversion.answer.posterior.by_depth:
        drawings["depth"] = depth_figure
    if inversion.block_summary.front:
        drawings["pareto"] = pareto_figure
    if inversion.bootstrap and grid.anisotropic:
        drawings["bootstrap"] = bootstrap_figure
    if inversion.diagnosis:
        drawings["diagnosis"] = diagnosis_figure

    by_event: dict[str, list[EventUse]] = defaultdict(list)
    for use in observations.uses:
        by_event[use.event].append(use)
    delays = [layer.delay for layer in inversion.answer.preferred.model.layers]
    context = {
        "summary": summary,
        "sentences": verdict_sentences(inversion),
        "described": described,
        "findings": findings(summary),
        "model": quoted_model(summary) if summary["quotable"] else [],
        "swept_layers": len(grid.anisotropic),
        "axis_name": "Axis" if any(layer.anisotropy.min() < 0 for layer in grid.layers) else "Fast axis",
        "has_signal": {name: each.has_signal for name, each in inversion.answer.types.items()},
        "delays": delays,
        "type_names": TYPE_NAMES,
        "leaders": {
            name: listed_fits(
                inversion.sweep.grid, minima.leaders.take(np.arange(len(minima.leaders.numbers))[:_LISTED_MODELS])
            )
            for name, minima in inversion.block_summary.minima.items()
        },
        "used": {event: uses for event, uses in by_event.items() if any(use.used for use in uses)},
        "set_aside": {event: uses for event, uses in by_event.items() if not any(use.used for use in uses)},
    }
    return Page("anisotropy.html.j2", context, {stem: partial(draw, inversion) for stem, draw in drawings.items()})
