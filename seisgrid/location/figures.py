"""The map with two sections, the clouds of the tests, and the error map."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from seisgrid.arrays import Floats
from seisgrid.formats.text.quantities import fitting_unit
from seisgrid.location.listings import Columns, first_of_each_task
from seisgrid.location.outcomes import LOCATED, Judge, Outcome
from seisgrid.location.view import View
from seisgrid.report.landmarks import add_landmarks
from seisgrid.report.maps import colour_points, draw_values, dress_plan, station_marks
from seisgrid.report.style import BLUE, GREEN, INK, TWO_COLUMNS, VERMILION, YELLOW
from seisgrid.traveltime.kernels._rays import Medium
from seisgrid.traveltime.profiles import flattening_scales

_PANELS = ((0, 1), (2, 1), (0, 2))
_MODEL_COLOURS = {"assumed": BLUE, "true": GREEN}
_SOURCE: dict[str, Any] = {"marker": "*", "ms": 9, "mfc": YELLOW, "mec": INK, "mew": 0.5, "ls": ""}
_SAMPLES = 220
_MOST_ELLIPSES = 60
_MOST_EDGES = 4000
MOST_CLOUDS = 6


def overview(judge: Judge, outcomes: Sequence[Outcome]) -> Figure:
    region, view = judge.study.region, View(judge.frame)
    placed = [each for each in first_of_each_task(outcomes, "event") if np.isfinite(each.point[0])]
    reverse, rays = (
        first_of_each_task(outcomes, "reverse"),
        [each for each in outcomes if each.type == "ray" and len(each.cloud)],
    )
    box = np.array([[*region.mesh.min((0, 1)), region.top], [*region.mesh.max((0, 1)), region.bottom]])
    margin = 0.25 * np.ptp(box, axis=0)
    near = judge.stations[np.all((judge.stations > box[0] - margin) & (judge.stations < box[1] + margin), axis=1)]
    shown = view(np.vstack([box, near, *(ray.cloud for ray in rays)]))
    box = np.array([shown.min(axis=0), shown.max(axis=0)]) + np.outer(
        [-0.03, 0.03], np.maximum(np.ptp(shown, axis=0), 0.2 * np.ptp(shown[:, 0]))
    )
    focus = (
        [each.point for each in placed] + [each.source for each in reverse] + [ray.cloud.mean(axis=0) for ray in rays]
    )
    centre = view(np.median(focus, axis=0)) if focus else box.mean(axis=0)

    east, north, depth = np.ptp(box, axis=0)
    depth = min(max(depth, 0.2 * max(east, north)), 0.6 * max(east, north))
    scale = 6.0 / max(east + depth, north + depth)
    figure = Figure((TWO_COLUMNS, (north + depth) * scale + 1.25))
    width, height = figure.get_size_inches()
    left = (width - (east + depth) * scale) / 2 + 0.2
    places = (
        (left, 0.65 + depth * scale, east, north),
        (left + east * scale + 0.15, 0.65 + depth * scale, depth, north),
        (left, 0.5, east, depth),
    )
    medium = Medium(judge.study.fields[f"{judge.study.truth}-P"])
    slices = [_slice(medium, view, box, centre, pair) for pair in _PANELS]
    rock = np.concatenate([each.compressed() for each in slices])
    limits = (rock.min() - 0.3 * np.ptp(rock) - 0.1, rock.max() + 0.8 * np.ptp(rock) + 0.2)
    for (across, up), (x, y, wide, tall), velocities in zip(_PANELS, places, slices, strict=True):
        axes = figure.add_axes((x / width, y / height, wide * scale / width, tall * scale / height))
        extent = (box[0, across], box[1, across], box[0, up], box[1, up])
        image = axes.imshow(
            velocities,
            cmap="YlOrBr",
            vmin=limits[0],
            vmax=limits[1],
            extent=extent,
            origin="lower",
            aspect="auto",
            alpha=0.75,
            interpolation="nearest",
        )
        axes.set(xlim=extent[:2], ylim=extent[2:] if up == 1 or judge.frame.unit else extent[:1:-1])
        _draw_things(axes, [across, up], judge, placed, reverse, rays)
        axes.set(
            xlabel=view.labels[across] if (across, up) != (0, 1) else "", ylabel=view.labels[up] if across == 0 else ""
        )
        axes.xaxis.set_inverted(across == 2 and bool(judge.frame.unit))
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.tick_params(labelleft=across == 0, labelbottom=(across, up) != (0, 1))
        axes.spines[:].set_visible(True)
    add_landmarks(figure.axes[0], judge.frame)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="upper center", ncols=6, columnspacing=1, handletextpad=0.3
    )
    bar = figure.add_axes(((places[1][0] + 0.1) / width, 0.5 / height, (depth * scale - 0.1) / width, 0.09 / height))
    _velocity_key(bar, image, rock, "true vp" if judge.study.truth == "true" else "vp")
    return figure


def _velocity_key(bar: Axes, image: ScalarMappable, rock: Floats, name: str) -> None:
    if np.ptp(rock) > 1e-3 * rock.max():
        bar.figure.colorbar(image, bar, orientation="horizontal", label=f"{name} (km/s)")
        bar.set_xlim(rock.min(), rock.max())
    else:
        bar.set_axis_off()
        bar.text(0.5, 0.5, f"{name}\n{rock.mean():.3g} km/s", ha="center", va="bottom")


def _slice(medium: Medium, view: View, box: Floats, centre: Floats, pair: tuple[int, int]) -> Any:
    points = np.tile(centre, (_SAMPLES, _SAMPLES, 1))
    points[..., pair[0]], points[..., pair[1]] = np.meshgrid(
        *(np.linspace(box[0, axis], box[1, axis], _SAMPLES) for axis in pair)
    )
    velocities = medium.velocities_at(view.points_at(points.reshape(-1, 3)))
    if view.frame.is_flattened:
        velocities /= flattening_scales(points[..., 2].ravel() * (-view.frame.km_per_unit if view.frame.unit else 1))
    return np.ma.masked_equal(velocities.reshape(_SAMPLES, _SAMPLES), 0)


def _draw_things(
    axes: Axes,
    pair: list[int],
    judge: Judge,
    events: Sequence[Outcome],
    reverse: Sequence[Outcome],
    rays: Sequence[Outcome],
) -> None:
    view = View(judge.frame)
    if bodies := judge.study.fields[f"{judge.study.truth}-P"].bodies:
        edges = np.concatenate([body.solid.triangles[:, 1:] for body in bodies])
        edges = view(edges[:: -(-len(edges) // _MOST_EDGES)])
        axes.add_collection(LineCollection(list(edges[..., pair]), color=INK, lw=0.3, alpha=0.5))
    if rivals := [(each.point, each.rival) for each in events if each.rival is not None]:
        axes.add_collection(
            LineCollection(
                list(view(np.array(rivals))[..., pair]), color=VERMILION, lw=0.4, ls=":", label="to a second minimum"
            )
        )
    for title, colour, good in (("located", BLUE, True), ("flagged", VERMILION, False)):
        points = np.reshape([each.point for each in events if (each.status == LOCATED) == good], (-1, 3))
        if len(points):
            axes.plot(
                *view(points)[:, pair].T,
                "o",
                color=colour,
                ms=2 if len(events) > 60 else 3.5,
                mew=0,
                label=title,
                zorder=2.5,
                rasterized=len(points) > 3000,
            )
    tested = [*(events if len(events) <= _MOST_ELLIPSES else ()), *reverse]
    for each in tested:
        axes.plot(*view(each.cloud)[:, pair].T, ".", color=BLUE, ms=1, alpha=0.5)
        if each.ellipse and pair == [0, 1] and each.ellipse.major < judge.study.region.width:
            outline = each.ellipse.outline(_middle(each))
            axes.plot(*view(np.column_stack([outline, np.zeros(len(outline))]))[:, :2].T, color=INK, lw=0.5)
    for number, each in enumerate(reverse):
        axes.plot(*view(each.source)[pair], **_SOURCE, label="" if number else "synthetic source")
    for model, colour in _MODEL_COLOURS.items():
        for number, ray in enumerate(ray for ray in rays if ray.model == model):
            axes.plot(
                *view(ray.cloud)[:, pair].T,
                color=colour,
                ls="-" if model == "assumed" else "--",
                label="" if number else f"ray, {model} model",
            )
    if len(judge.stations):
        station_marks(
            axes,
            view(judge.stations)[:, pair[0]],
            view(judge.stations)[:, pair[1]],
            judge.codes if pair == [0, 1] else (),
        )


def _middle(outcome: Outcome) -> Floats:
    return outcome.source + outcome.shift if outcome.type == "reverse" else outcome.point


def cloud_figure(tasks: Sequence[Sequence[Outcome]]) -> Figure:
    """Each task is its outcomes in one or both models."""
    columns = min(len(tasks), 3)
    rows = math.ceil(len(tasks) / columns)
    figure = Figure((TWO_COLUMNS * max(columns, 1.5) / 3, 4.3 * rows + 0.3), layout="constrained")
    marks = {}
    for number, outcomes in enumerate(tasks):
        first = outcomes[0]
        centre = first.source if first.type == "reverse" else first.point
        factor, unit = fitting_unit(max(abs(each.cloud - centre).max() for each in outcomes))
        for down, up in enumerate((1, 2)):
            axes = figure.add_subplot(
                2 * rows, columns, (number // columns * 2 + down) * columns + number % columns + 1
            )
            for each in outcomes:
                colour = _MODEL_COLOURS[each.model]
                (marks[f"tests, {each.model} model"],) = axes.plot(
                    *(factor * (each.cloud - centre))[:, [0, up]].T, ".", color=colour, ms=2.5
                )
                if each.ellipse and up == 1:
                    axes.plot(*(factor * each.ellipse.outline(_middle(each) - centre)).T, color=colour)
            if first.type == "reverse":
                (marks["true source"],) = axes.plot(0, 0, **_SOURCE)
            axes.set(
                xlabel=f"East ({unit})",
                ylabel=f"{'North' if up == 1 else 'Down'} ({unit})",
                title=first.name[:32] * (up == 1),
            )
            axes.set_aspect("equal", "datalim")
            axes.yaxis.set_inverted(up == 2)
    figure.legend(marks.values(), marks, loc="outside upper center", ncols=min(3, columns + 1))
    return figure


def error_map(judge: Judge, columns: Columns) -> Figure:
    """`columns` are in the frame's unit."""
    values, frame, unit = (
        {key: np.array(column) for key, column in columns.items()},
        judge.frame,
        judge.frame.length_unit,
    )
    heights = values[f"z_{unit}" if frame.unit else "depth_km"]
    levels = np.unique(heights)[:: -1 if frame.unit else 1]
    levels = levels[np.unique(np.linspace(0, len(levels) - 1, 3).round().astype(int))]
    shown = {"shift": "Systematic shift", "ellipse_major": "Ellipse's half axis", "depth_error": "Depth error"}
    if judge.study.truth != "true":
        # In one model the shift is only the scatter of the tests' mean.
        del shown["shift"]
    figure = Figure((TWO_COLUMNS, (3.1 if "shift" in shown else 3.8) * len(levels)), layout="compressed")
    stations = frame.to_places(judge.stations)
    for row, height in zip(figure.subplots(len(levels), len(shown), squeeze=False, sharey=True), levels, strict=True):
        level = heights == height
        for axes, (key, title) in zip(row, shown.items(), strict=True):
            km = values[f"{key}_{unit}"][level] * frame.km_per_unit
            factor, name = fitting_unit(np.max(km, where=np.isfinite(km), initial=0) or frame.km_per_unit)
            if frame.unit:
                colour_points(
                    axes, values[f"x_{unit}"][level], values[f"y_{unit}"][level], factor * km, f"{title} ({name})"
                )
                dress_plan(axes, frame)
                axes.yaxis.label.set_visible(axes is row[0])
                station_marks(axes, stations[:, 0], stations[:, 1], ())
            else:
                wrap = draw_values(axes, values["lat"][level], values["lon"][level], factor * km, f"{title} ({name})")
                station_marks(axes, wrap(stations[:, 1]), stations[:, 0], ())
            axes.set_title(
                f"Sources at z = {height:g} {unit}" if frame.unit else f"Sources at a depth of {height:g} km"
            )
    return figure
