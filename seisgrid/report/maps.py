"""Plain panels: in longitude and latitude, also across the date line, or in the lengths of a plan or a section."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from seisgrid.arrays import Floats
from seisgrid.formats.earth import around, central_longitude
from seisgrid.formats.models.frames import Frame
from seisgrid.report.landmarks import Limits, add_landmarks, degrees_text
from seisgrid.report.style import INK

MOST_LABELS = 40
_SAME_POINT = 0.015  # Of the panel's longer side: about the size of a mark, or of a letter.
_COLOURS = colormaps["viridis_r"].with_extremes(bad="#dddddd")
_BAR_BELOW: dict[str, Any] = {"location": "bottom", "shrink": 0.9, "aspect": 18, "pad": 0.03}


def dress_map(axes: Axes, latitude: float) -> None:
    """Gives the panel the true shape at that latitude, ticks in degrees, coasts, borders and a scale bar."""
    axes.set_aspect(1 / max(np.cos(np.radians(latitude)), 0.1))
    axes.xaxis.set_major_formatter(lambda value, _: degrees_text((value + 180) % 360 - 180, "WE"))
    axes.yaxis.set_major_formatter(lambda value, _: degrees_text(value, "SN") if abs(value) <= 90 else "")
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 3, 5, 6, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 3, 5, 6, 10]))
    axes.spines[:].set_visible(True)
    add_landmarks(axes)


def draw_values(
    axes: Axes, frame: Frame, x: Floats, y: Floats, values: Floats, label: str, limits: Limits | None = None
) -> Callable[[ArrayLike], Floats]:
    """A map of values at the frame's own x and y, or with no `unit` at longitudes and latitudes.

    Returns what puts other x on this map, which may cross the date line.
    """
    if frame.unit:
        colour_points(axes, x, y, values, label, limits)
        dress_plane(axes, f"x ({frame.unit})", f"y ({frame.unit})")
        add_landmarks(axes, frame)
        return np.asarray
    wrap = partial(around, centre=central_longitude(x) - 1e-9)
    if colour_points(axes, wrap(x), y, values, label, limits):
        axes.set_ylim(*np.clip(axes.get_ylim(), -90, 90))
    dress_map(axes, (y.min() + y.max()) / 2 if np.ptp(y) < 90 else 0)
    return wrap


def dress_plane(axes: Axes, across: str, up: str) -> None:
    """For a plan or a section in lengths: true shape, and ticks in full, as a mine's coordinates are long."""
    axes.set(aspect=1, xlabel=across, ylabel=up)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.xaxis.set_major_locator(MaxNLocator(3))
    axes.yaxis.set_major_locator(MaxNLocator(5))
    axes.spines[:].set_visible(True)


def colour_points(axes: Axes, x: Floats, y: Floats, values: Floats, label: str, limits: Limits | None = None) -> bool:
    """Colours a grid of points, or scattered ones, with a bar below. Returns whether they form a grid.

    What is not finite is grey, and the last value at a point shows.
    """
    (columns, column), (rows, row) = (np.unique(each.round(6), return_inverse=True) for each in (x, y))
    shown, norm = np.where(np.isfinite(values), values, np.nan), Normalize(*(limits or colour_limits(values)))
    is_grid = len(columns) * len(rows) <= 4 * len(values) and min(len(columns), len(rows)) > 1
    colours: ScalarMappable
    if is_grid:
        grid = np.full((len(rows), len(columns)), np.nan)
        grid[row, column] = shown
        colours = mesh = axes.pcolormesh(columns, rows, grid, cmap=_COLOURS, norm=norm, rasterized=True)
        corners = np.asarray(mesh.get_coordinates())
        axes.set(xlim=corners[0, [0, -1], 0], ylim=corners[[0, -1], 0, 1])
    else:
        colours = axes.scatter(x, y, 30, shown, cmap=_COLOURS, norm=norm, plotnonfinite=True)
        axes.set_adjustable("datalim")
    extend, ticks = "max" if np.any(shown > norm.vmax) else "neither", MaxNLocator(5, steps=[1, 2, 5, 10])
    axes.figure.colorbar(colours, ax=axes, label=label, extend=extend, ticks=ticks, **_BAR_BELOW)
    return is_grid


def colour_limits(values: Floats) -> Limits:
    """A few huge values must not flatten the rest."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(np.quantile(finite, 0.95))) if finite.size else (0.0, 1.0)
    return low, max(high, low + 0.05 * abs(low) + 1e-9)


def station_marks(
    axes: Axes, x: Floats, y: Floats, codes: Sequence[str], label: str = "station", colour: str = "white"
) -> None:
    axes.plot(x, y, "^", ms=5.5, mfc=colour, mec=INK, mew=0.7, label=label, scalex=False, scaley=False)
    label_points(axes, x, y, codes)


def label_points(axes: Axes, x: Floats, y: Floats, codes: Sequence[str]) -> None:
    """Leaves out a name that would cover an earlier one, and all if they are many. Set the limits before."""
    nearest = _SAME_POINT * np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1).max()
    labels: dict[tuple[float, float], str] = {}
    for code, point in zip(codes, zip(x, y, strict=True), strict=False):
        if all(math.dist(point, other) > nearest for other in labels):
            labels[point] = code[:14]
        if len(labels) > MOST_LABELS:
            return
    written: list[tuple[float, float, float]] = []
    for (left, bottom), code in labels.items():
        right = left + len(code) * nearest
        on_its_line = [(start, end) for start, end, level in written if abs(bottom - level) < 1.5 * nearest]
        if not any(left < end and start < right for start, end in on_its_line):
            written.append((left, right, bottom))
            axes.annotate(code, (left, bottom), (4, 3), textcoords="offset points", size=5.5)
