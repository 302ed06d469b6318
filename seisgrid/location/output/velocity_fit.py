"""The fitted model: its file, its part of the summary, and its figure."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from seisgrid.arrays import Booleans, Floats
from seisgrid.batch.chain import Chain
from seisgrid.batch.kinds import Outputs
from seisgrid.formats.hdf5 import restore
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.text.columns import csv_text
from seisgrid.formats.text.quantities import counted, length_text
from seisgrid.location.hypocentres.outcomes import Outcome
from seisgrid.location.output.tables import first_of_each_task
from seisgrid.location.relocation.inputs import VELOCITY_FIT
from seisgrid.location.velocity.inputs import RESOLVED_WITHIN, FittedModel
from seisgrid.report.style import BLUE, GREY, TWO_COLUMNS, VERMILION

_NAMES = ("vp", "vs")


def add_velocity_fit(
    chain: Chain, outputs: Outputs, summary: dict[str, Any], outcomes: Sequence[Outcome], frame: Frame
) -> dict[str, Callable[[], Figure]]:
    """Writes the model, adds to the `summary`, and returns the drawing."""
    with chain.inputs(VELOCITY_FIT) as stage:
        model = restore(stage, "model", FittedModel)
    outputs.add_file("velocity-model.csv", _model_text(model))
    summary["velocity_fit"] = _summary(model)
    summary["warnings"] += _warnings(model, outcomes, frame)
    if not model.events:
        return {}
    resolved, layers = _resolved_layers(model).sum(), counted(int(model.rays.any(axis=0).sum()), "layer")
    summary["explanation"] += f" The fitted model is resolved in {resolved} of the {layers} that rays cross."
    points = np.array([each.point for each in first_of_each_task(outcomes, "event")])
    return {"velocity-model": partial(_model_figure, model, frame, points)}


def _model_text(model: FittedModel) -> str:
    """With only the columns that a job reads. It names the Moho, which a fitted vp might else put elsewhere."""
    columns = {"top_km": model.tops.tolist(), **dict(zip(_NAMES, model.velocities.tolist(), strict=True))}
    named = {model.moho: "moho", model.conrad: "conrad"}
    if any(interfaces := [named.get(top, "") for top in columns["top_km"]]):
        columns["interface"] = interfaces
    return csv_text(list(columns), zip(*columns.values(), strict=True))


def _summary(model: FittedModel) -> dict[str, Any]:
    """A layer is `resolved` if it is so in each wave that was picked."""
    layers = []
    for layer, top in enumerate(model.tops.tolist()):
        row: dict[str, Any] = {"top": top}
        for wave, name in enumerate(_NAMES):
            rays = int(model.rays[wave, layer])
            row[name] = float(model.velocities[wave, layer])
            row[f"{name}_range"] = model.ranges[wave, layer].round(4).tolist() if rays else None
            row[f"{name}_start"] = round(float(model.starts[wave, layer]), 5)
            row[f"{name}_rays"], row[f"{name}_resolved"] = rays, bool(model.is_resolved[wave, layer])
        layers.append(row | {"resolved": bool(_resolved_layers(model)[layer])})
    progress = {"events": model.events, "iterations": model.iterations, "converged": model.has_converged}
    return {"layers": layers, "resolved_within": RESOLVED_WITHIN, **progress, "depth_shift_km": model.depth_shift}


def _resolved_layers(model: FittedModel) -> Booleans:
    return np.asarray(model.is_resolved[model.rays.any(axis=1)].all(axis=0) & model.rays.any(axis=0))


def _warnings(model: FittedModel, outcomes: Sequence[Outcome], frame: Frame) -> list[str]:
    if not model.events:
        return ["No velocity is fitted: the events inside the region have too few picks to spare."]

    def those(chosen: Booleans) -> str:
        tops = [f"{top / -frame.km_per_unit + 0 if frame.unit else top:g}" for top in model.tops[chosen]]
        subject = "layer whose top is" if len(tops) == 1 else f"{len(tops)} layers whose tops are"
        runs = np.split(np.array(tops), 1 + np.flatnonzero(np.diff(np.flatnonzero(chosen)) > 1))
        spans = ", ".join(run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs)
        return f"the {subject} at {'z = ' if frame.unit else ''}{spans} {frame.length_unit}"

    found, is_crossed = [], np.asarray(model.rays.any(axis=0))
    if not is_crossed.all():
        found.append(f"No ray resolves {those(~is_crossed)}: velocities there are not measured.")
    if (is_loose := is_crossed & ~_resolved_layers(model)).any():
        found.append(f"The picks do not resolve the velocities to ±{RESOLVED_WITHIN:.0%} in {those(is_loose)}.")
    errors = [each.ellipse.depth for each in outcomes if each.type == "event" and each.ellipse]
    if errors and model.depth_shift > np.median(errors) / 2 > 0:
        found.append(
            f"Another model fits about as well, and moves the depths as a whole by {length_text(model.depth_shift)}. "
            "The events' own errors do not include that."
        )
    if not model.has_converged:
        found.append("The velocity fit was still moving when it stopped. Run it again from velocity-model.csv.")
    if any(each.type != "event" for each in outcomes):
        found.append("Reverse locations, rays and the error map are in the starting model, not in the fitted one.")
    return found


def _model_figure(model: FittedModel, frame: Frame, points: Floats) -> Figure:
    """Down to the first layer below all rays, beside the depths of the events at these `points`."""
    depths = frame.to_depths(points[np.isfinite(points[:, 2]), 2])
    count = min(int(np.flatnonzero(model.rays.any(axis=0)).max()) + 2, len(model.tops))
    tops = model.tops[:count]
    top, bottom = depths.min(initial=tops[0]), depths.max(initial=tops[-1])
    scale = -1 / frame.km_per_unit if frame.unit else 1.0
    edges = scale * np.r_[top, tops[1:], bottom + 0.1 * ((bottom - top) or 1)]
    waves, steps = np.flatnonzero(model.rays.any(axis=1)), np.repeat(edges, 2)[1:-1]
    figure = Figure((TWO_COLUMNS, 3.8), layout="constrained")
    *panels, last = figure.subplots(1, len(waves) + 1, sharey=True, width_ratios=[2] * len(waves) + [1])
    for axes, wave in zip(panels, waves, strict=True):
        starts, fitted, is_resolved, ranges = (
            np.repeat(each[wave, :count], 2, axis=0)
            for each in (model.starts, model.velocities, model.is_resolved, model.ranges)
        )
        axes.fill_betweenx(steps, *ranges.T, color=BLUE, alpha=0.2, lw=0, label="95% range")
        axes.plot(starts, steps, color=GREY, ls="--", label="start")
        axes.plot(fitted, steps, color=VERMILION, lw=0.8, label="not resolved")
        axes.plot(np.where(is_resolved, fitted, np.nan), steps, color=BLUE, lw=1.6, label="resolved")
        axes.set(xlabel=f"{_NAMES[wave]} (km/s)")
    last.hist(scale * depths, np.linspace(edges.min(), edges.max(), 41), orientation="horizontal", color=GREY)
    last.set(xlabel="Events")
    panels[0].set(ylabel=f"z ({frame.unit})" if frame.unit else "Depth (km)", ylim=edges[[-1, 0]])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
