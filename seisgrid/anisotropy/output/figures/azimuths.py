"""The azimuth map, and the events' back-azimuth coverage."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MultipleLocator

from seisgrid.anisotropy.analysis.inversion import Inversion
from seisgrid.anisotropy.grid import Axis, Grid
from seisgrid.anisotropy.output.figures import TYPE_COLOURS, TYPE_MARKERS, azimuth_label
from seisgrid.anisotropy.sweep.histograms import views
from seisgrid.arrays import Floats, Integers
from seisgrid.report.style import GREEN, GREY, INK, ONE_COLUMN, TWO_COLUMNS, YELLOW

_CONTOUR_FRACTIONS = (0.25, 0.5, 0.75)
_STAR: dict[str, Any] = {"marker": "*", "ms": 10, "mfc": YELLOW, "mec": INK, "mew": 0.6, "ls": "", "clip_on": False}


def azimuth_map(inversion: Inversion) -> Figure:
    shown = views(inversion.sweep.grid)
    columns = min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    width, side = (ONE_COLUMN + 0.5, 3.25) if columns == 1 else (TWO_COLUMNS, 1.8)
    panel_height = side if len(shown[0]) == 2 else 2.0
    height = rows * (panel_height + 0.5) + (0.55 if columns == 1 else 0.35)
    figure = Figure((width, height))
    for index, view in enumerate(shown):
        row, column = divmod(index, columns)
        left, bottom = 0.55 + column * (side + 0.57), 0.45 + (rows - 1 - row) * (panel_height + 0.5)
        axes = figure.add_axes((left / width, bottom / height, side / width, panel_height / height))
        (_draw_plane if len(view) == 2 else _draw_curves)(axes, inversion, view)

    handles: list[Any] = []
    for name, found in inversion.distributions.items():
        colour, title = TYPE_COLOURS[name], name.upper()
        doubt = "" if inversion.answer.types[name].is_resolved else ", not significant"
        handles.append(Patch(fc=to_rgba(colour, 0.25), ec=colour, label=f"{title} ≤ {found.level:.3g}"))
        handles.append(Line2D([], [], **_peak_style(name), label=f"{title} peak" + doubt))
    if inversion.answer.joint:
        handles.append(Line2D([], [], **_STAR, label="joint optimum"))
    figure.legend(
        handles=handles, loc="upper center", ncols=(len(handles) + 1) // 2 if columns == 1 else 5, columnspacing=1
    )
    return figure


def _peak_style(name: str) -> dict[str, Any]:
    dark = tuple(0.6 * part for part in to_rgba(TYPE_COLOURS[name])[:3])
    size = 15 if name == "rf" else 11
    return {"marker": TYPE_MARKERS[name], "color": dark, "ms": size, "mew": 1.4, "ls": "", "clip_on": False}


def _draw_plane(axes: Axes, inversion: Inversion, view: tuple[int, ...]) -> None:
    across, up = (inversion.sweep.grid.azimuth_axes[index] for index in view)
    (x, x_places), (y, y_places) = _wrapped(across), _wrapped(up)
    for name, found in inversion.distributions.items():
        counts, colour = found.maps[view][np.ix_(x_places, y_places)].T, TYPE_COLOURS[name]
        if counts.any():
            # The outermost contour encloses every cell that holds a model.
            levels = [
                0.5,
                *(fraction * counts.max() for fraction in _CONTOUR_FRACTIONS if fraction * counts.max() >= 1),
            ]
            resolved = inversion.answer.types[name].is_resolved
            fills = [to_rgba(colour, resolved * (0.12 + 0.13 * step)) for step in range(len(levels))]
            axes.contourf(x, y, counts, [*levels, counts.max() + 1], colors=fills)
            if counts.min() < levels[-1]:
                axes.contour(x, y, counts, levels, colors=colour, linewidths=0.6, linestyles="-" if resolved else ":")
            axes.plot(*found.peaks[view], **_peak_style(name))
    if joint := inversion.answer.joint:
        axes.plot(*(joint.model.layers[axis.layer].azimuth for axis in (across, up)), **_STAR)
    _label_azimuths(axes, "x", inversion.sweep.grid, across)
    _label_azimuths(axes, "y", inversion.sweep.grid, up)
    axes.spines[:].set_visible(True)
    axes.grid(color="#e8e8e8", lw=0.4)
    axes.set_axisbelow(True)


def _draw_curves(axes: Axes, inversion: Inversion, view: tuple[int, ...]) -> None:
    axis = inversion.sweep.grid.azimuth_axes[view[0]]
    azimuths, indices = _wrapped(axis)
    for name, found in inversion.distributions.items():
        counts = found.maps[view][indices]
        axes.fill_between(azimuths, counts, color=TYPE_COLOURS[name], alpha=0.25, lw=0)
        axes.plot(azimuths, counts, color=TYPE_COLOURS[name])
        axes.plot(found.peaks[view][0], np.interp(found.peaks[view][0], azimuths, counts), **_peak_style(name))
    if joint := inversion.answer.joint:
        axes.plot(joint.model.layers[axis.layer].azimuth, 0, **_STAR)
    _label_azimuths(axes, "x", inversion.sweep.grid, axis)
    axes.set_ylim(bottom=0)
    axes.locator_params(axis="y", integer=True)
    axes.set_ylabel("q (models)")


def _wrapped(axis: Axis) -> tuple[Floats, Integers]:
    """Azimuths to draw at and their indices on the axis, repeated past both ends if it goes all the way round."""
    steps = np.arange(len(axis.values))
    if not axis.is_periodic:
        return axis.values, steps
    return np.r_[axis.values[-1] - axis.period, axis.values, axis.values[0] + axis.period], np.r_[steps[-1], steps, 0]


def _label_azimuths(axes: Axes, direction: str, grid: Grid, axis: Axis) -> None:
    first, last = axis.values[0], axis.values[0] + axis.period if axis.is_periodic else axis.values[-1]
    limits = (first, last) if last > first else (first - 10, first + 10)
    axes.set(**{f"{direction}lim": limits, f"{direction}label": azimuth_label(grid, axis)})
    if last - first > 90:
        getattr(axes, f"{direction}axis").set_major_locator(MultipleLocator(30 if last - first < 200 else 90))


def coverage(inversion: Inversion) -> Figure:
    figure = Figure((ONE_COLUMN, 3.6))
    axes = figure.add_axes((0.1, 0.07, 0.8, 0.77), polar=True)
    uses = inversion.observations.uses
    used = {use.event for use in uses if use.used}
    groups = (
        ("set aside", [use for use in uses if use.event not in used], {"marker": "x", "color": GREY, "ms": 3.5}),
        (
            "SKS",
            [u for u in uses if u.used and u.phase not in ("P", "SKKS")],
            {"marker": "s", "color": TYPE_COLOURS["sks"]},
        ),
        ("SKKS", [u for u in uses if u.used and u.phase == "SKKS"], {"marker": "D", "color": GREEN, "mfc": "none"}),
        ("P", inversion.observations.used("rf"), {"marker": "o", "color": TYPE_COLOURS["rf"], "ms": 3.5}),
    )
    for title, members, style in groups:
        positions = {use.event: (use.back_azimuth, use.distance) for use in members if math.isfinite(use.back_azimuth)}
        if positions:
            angles, distances = np.array(list(positions.values())).T
            # A ready-made receiver function or a published row may not state its distance.
            distances = np.nan_to_num(distances, nan=60 if title == "P" else 110)
            options: dict[str, Any] = {"ms": 4.5, "ls": "", **style}
            axes.plot(np.radians(angles), distances, **options, label=f"{title} ({len(positions)})")
    farthest = max((use.distance for use in uses if math.isfinite(use.distance)), default=90)
    farthest = max(farthest, 110) if inversion.observations.sks and inversion.observations.sks.published else farthest
    rings = range(30, int(farthest) + 35, 30)
    axes.set(theta_zero_location="N", theta_direction=-1, ylim=(0, rings[-1]), rlabel_position=337)
    axes.set_xticks(np.radians(range(0, 360, 45)), ["N", "45°", "E", "135°", "S", "225°", "W", "315°"])
    axes.set_yticks(rings, [f"{ring}°" for ring in rings], color=GREY, size=7)
    axes.grid(color="#dddddd", lw=0.5)
    if axes.lines:
        figure.legend(loc="upper center", ncols=4, handletextpad=0, columnspacing=0.8)
    return figure
