"""The map with two sections, the Monte Carlo locations, and the error map."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from seisgrid.arrays import Floats
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.text.quantities import fitting_unit
from seisgrid.location.hypocentres.outcomes import LOCATED, Outcome, Setup
from seisgrid.location.output.tables import Columns, first_of_each_task
from seisgrid.report.landmarks import add_landmarks
from seisgrid.report.maps import draw_values, station_marks
from seisgrid.report.style import BLUE, GREEN, INK, TWO_COLUMNS, VERMILION, YELLOW
from seisgrid.traveltime.kernels._rays import Medium
from seisgrid.traveltime.model import box_around
from seisgrid.traveltime.profiles import flattening_scales

_PANELS = ((0, 1), (2, 1), (0, 2))
_MODEL_COLOURS = {"assumed": BLUE, "true": GREEN}
_SOURCE: dict[str, Any] = {"marker": "*", "ms": 9, "mfc": YELLOW, "mec": INK, "mew": 0.5, "ls": ""}
_SECTION: dict[str, Any] = {"origin": "lower", "aspect": "auto", "alpha": 0.75, "interpolation": "nearest"}
_PIXELS = 220
_MOST_ELLIPSES = 60
_MOST_EDGES = 4000


@dataclass(frozen=True)
class View:
    """The axes of figures: the job's own x, y and z, or else km east, north and down."""

    frame: Frame

    @property
    def labels(self) -> tuple[str, ...]:
        if unit := self.frame.unit:
            return tuple(f"{axis} ({unit})" for axis in "xyz")
        return "East (km)", "North (km)", "Depth (km)"

    def __call__(self, points: Floats) -> Floats:
        rows = np.reshape(points, (-1, 3))
        if self.frame.unit:
            return self.frame.to_positions(rows).reshape(np.shape(points))
        return np.column_stack([rows[:, :2], self.frame.to_depths(rows[:, 2])]).reshape(np.shape(points))

    def points_at(self, shown: Floats) -> Floats:
        if self.frame.unit:
            return self.frame.to_points(shown)
        return np.column_stack([shown[:, :2], self.frame.from_depths(shown[:, 2])])


def overview(setup: Setup, outcomes: Sequence[Outcome]) -> Figure:
    region, view = setup.inputs.region, View(setup.frame)
    events = [each for each in first_of_each_task(outcomes, "event") if np.isfinite(each.point[0])]
    reverse = first_of_each_task(outcomes, "reverse")
    rays = [each for each in outcomes if each.type == "ray" and len(each.samples)]
    box = np.array([[*region.mesh.min((0, 1)), region.top], [*region.mesh.max((0, 1)), region.bottom]])
    margin = 0.25 * np.ptp(box, axis=0)
    near = setup.stations[np.all((setup.stations > box[0] - margin) & (setup.stations < box[1] + margin), axis=1)]
    shown = view(np.vstack([box, near, *(ray.samples for ray in rays)]))
    margin = 0.03 * np.maximum(np.ptp(shown, axis=0), 0.2 * np.ptp(shown[:, 0]))
    box = box_around(shown) + np.array([-margin, margin])
    focus = [each.point for each in events] + [each.source for each in reverse]
    focus += [ray.samples.mean(axis=0) for ray in rays]
    centre = view(np.median(focus, axis=0)) if focus else box.mean(axis=0)

    east, north, depth = np.ptp(box, axis=0)
    depth = min(max(depth, 0.2 * max(east, north)), 0.6 * max(east, north))
    scale = 6.0 / max(east + depth, north + depth)
    figure = Figure((TWO_COLUMNS, (north + depth) * scale + 1.25))
    width, height = figure.get_size_inches()
    left = (width - (east + depth) * scale) / 2 + 0.2
    frames = (
        (left, 0.65 + depth * scale, east, north),
        (left + east * scale + 0.15, 0.65 + depth * scale, depth, north),
        (left, 0.5, east, depth),
    )
    medium = Medium(setup.inputs.fields[f"{setup.inputs.truth}-P"])
    slices = [_slice(medium, view, box, centre, pair) for pair in _PANELS]
    in_rock = np.concatenate([each.compressed() for each in slices])
    colours = Normalize(in_rock.min() - 0.3 * np.ptp(in_rock) - 0.1, in_rock.max() + 0.8 * np.ptp(in_rock) + 0.2)
    for (across, up), (x, y, wide, tall), velocities in zip(_PANELS, frames, slices, strict=True):
        axes = figure.add_axes((x / width, y / height, wide * scale / width, tall * scale / height))
        extent = (box[0, across], box[1, across], box[0, up], box[1, up])
        image = axes.imshow(velocities, "YlOrBr", colours, extent=extent, **_SECTION)
        axes.set(xlim=extent[:2], ylim=extent[2:] if up == 1 or setup.frame.unit else extent[:1:-1])
        _draw_results(axes, [across, up], setup, events, reverse, rays)
        axes.set(xlabel=view.labels[across] if 2 in (across, up) else "", ylabel=view.labels[up] if across == 0 else "")
        axes.xaxis.set_inverted(across == 2 and bool(setup.frame.unit))
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.tick_params(labelleft=across == 0, labelbottom=(across, up) != (0, 1))
        axes.spines[:].set_visible(True)
    add_landmarks(figure.axes[0], setup.frame)
    marks, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(marks, labels, loc="upper center", ncols=6, columnspacing=1, handletextpad=0.3)
    bar = figure.add_axes(((frames[1][0] + 0.1) / width, 0.5 / height, (depth * scale - 0.1) / width, 0.09 / height))
    _velocity_key(bar, image, in_rock, "true vp" if setup.inputs.truth == "true" else "vp")
    return figure


def _velocity_key(bar: Axes, image: ScalarMappable, in_rock: Floats, name: str) -> None:
    if np.ptp(in_rock) > 1e-3 * in_rock.max():
        bar.figure.colorbar(image, bar, orientation="horizontal", label=f"{name} (km/s)")
        bar.set_xlim(in_rock.min(), in_rock.max())
    else:
        bar.set_axis_off()
        bar.text(0.5, 0.5, f"{name}\n{in_rock.mean():.3g} km/s", ha="center", va="bottom")


def _slice(medium: Medium, view: View, box: Floats, centre: Floats, pair: tuple[int, int]) -> Any:
    points = np.tile(centre, (_PIXELS, _PIXELS, 1))
    across, up = (np.linspace(box[0, axis], box[1, axis], _PIXELS) for axis in pair)
    points[..., pair[0]], points[..., pair[1]] = np.meshgrid(across, up)
    velocities = medium.velocities_at(view.points_at(points.reshape(-1, 3)))
    if view.frame.is_flattened:
        velocities /= flattening_scales(view.frame.depths_of(points[..., 2].ravel()))
    return np.ma.masked_equal(velocities.reshape(_PIXELS, _PIXELS), 0)


def _draw_results(
    axes: Axes, pair: list[int], setup: Setup, events: list[Outcome], reverse: list[Outcome], rays: list[Outcome]
) -> None:
    view = View(setup.frame)

    def plot(points: Floats, *marks: str, **style: Any) -> None:
        axes.plot(*view(points)[..., pair].T, *marks, **style)

    if bodies := setup.inputs.fields[f"{setup.inputs.truth}-P"].bodies:
        edges = np.concatenate([body.solid.triangles[:, 1:] for body in bodies])
        edges = view(edges[:: math.ceil(len(edges) / _MOST_EDGES)])
        axes.add_collection(LineCollection(list(edges[..., pair]), color=INK, lw=0.3, alpha=0.5))
    if alternatives := [(each.point, each.alternative) for each in events if each.alternative is not None]:
        lines = list(view(np.array(alternatives))[..., pair])
        axes.add_collection(LineCollection(lines, color=VERMILION, lw=0.4, ls=":", label="to an alternative minimum"))
    size = 2 if len(events) > 60 else 3.5
    for title, colour, good in (("located", BLUE, True), ("flagged", VERMILION, False)):
        if len(points := np.array([each.point for each in events if (each.status == LOCATED) == good])):
            plot(points, "o", color=colour, ms=size, mew=0, label=title, zorder=2.5, rasterized=len(points) > 3000)
    for each in [*(events if len(events) <= _MOST_ELLIPSES else ()), *reverse]:
        plot(each.samples, ".", color=BLUE, ms=1, alpha=0.5)
        if each.ellipse and pair == [0, 1] and each.ellipse.major < setup.width:
            outline = each.ellipse.outline(_middle(each))
            plot(np.column_stack([outline, np.zeros(len(outline))]), color=INK, lw=0.5)
    for number, each in enumerate(reverse):
        plot(each.source, **_SOURCE, label="" if number else "synthetic source")
    for model, colour in _MODEL_COLOURS.items():
        for number, ray in enumerate(ray for ray in rays if ray.model == model):
            label = "" if number else f"ray, {model} model"
            plot(ray.samples, color=colour, ls="-" if model == "assumed" else "--", label=label)
    if len(setup.stations):
        across, up = view(setup.stations)[:, pair].T
        station_marks(axes, across, up, setup.codes if pair == [0, 1] else ())


def _middle(outcome: Outcome) -> Floats:
    return outcome.source + outcome.shift if outcome.type == "reverse" else outcome.point


def scatter_figure(tasks: Sequence[Sequence[Outcome]]) -> Figure:
    """Each task is its outcomes in one or both models."""
    columns = min(len(tasks), 3)
    rows = math.ceil(len(tasks) / columns)
    figure = Figure((TWO_COLUMNS * max(columns, 1.5) / 3, 4.3 * rows + 0.3), layout="constrained")
    marks = {}
    for number, outcomes in enumerate(tasks):
        first = outcomes[0]
        centre = first.source if first.type == "reverse" else first.point
        factor, unit = fitting_unit(max(abs(each.samples - centre).max() for each in outcomes))
        row, column = divmod(number, columns)
        for up, direction in ((1, "North"), (2, "Down")):
            axes = figure.add_subplot(2 * rows, columns, (2 * row + up - 1) * columns + column + 1)
            for each in outcomes:
                colour, offsets = _MODEL_COLOURS[each.model], factor * (each.samples - centre)
                (marks[f"tests, {each.model} model"],) = axes.plot(*offsets[:, [0, up]].T, ".", color=colour, ms=2.5)
                if each.ellipse and up == 1:
                    axes.plot(*(factor * each.ellipse.outline(_middle(each) - centre)).T, color=colour)
            if first.type == "reverse":
                (marks["true source"],) = axes.plot(0, 0, **_SOURCE)
            axes.set(xlabel=f"East ({unit})", ylabel=f"{direction} ({unit})", title=first.name[:32] * (up == 1))
            axes.set_aspect("equal", "datalim")
            axes.yaxis.set_inverted(up == 2)
    figure.legend(marks.values(), marks, loc="outside upper center", ncols=min(3, columns + 1))
    return figure


def error_map(setup: Setup, columns: Columns) -> Figure:
    """`columns` are in the frame's unit."""
    values = {key: np.array(column) for key, column in columns.items()}
    frame, unit = setup.frame, setup.frame.length_unit
    heights = values[f"z_{unit}" if frame.unit else "depth_km"]
    levels = np.unique(heights)[:: -1 if frame.unit else 1]
    levels = levels[np.unique(np.linspace(0, len(levels) - 1, 3).round().astype(int))]
    shown = {"shift": "Systematic shift", "ellipse_major": "Ellipse's half axis", "depth_error": "Depth error"}
    if setup.inputs.truth != "true":
        # In one model the shift is only the scatter of the tests' mean.
        del shown["shift"]
    figure = Figure((TWO_COLUMNS, (3.1 if "shift" in shown else 3.8) * len(levels)), layout="compressed")
    across, up = (f"x_{unit}", f"y_{unit}") if frame.unit else ("lon", "lat")
    stations = frame.columns(setup.stations)
    for row, height in zip(figure.subplots(len(levels), len(shown), squeeze=False, sharey=True), levels, strict=True):
        level = heights == height
        heading = f"Sources at z = {height:g} {unit}" if frame.unit else f"Sources at a depth of {height:g} km"
        for axes, (key, title) in zip(row, shown.items(), strict=True):
            km = values[f"{key}_{unit}"][level] * frame.km_per_unit
            factor, name = fitting_unit(np.max(km, where=np.isfinite(km), initial=0) or frame.km_per_unit)
            wrap = draw_values(axes, frame, values[across][level], values[up][level], factor * km, f"{title} ({name})")
            station_marks(axes, wrap(stations[across]), np.array(stations[up]), ())
            axes.yaxis.label.set_visible(axes is row[0])
            axes.set_title(heading)
    return figure
