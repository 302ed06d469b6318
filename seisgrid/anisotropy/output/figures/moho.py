"""A survey's crusts: on a map, and on a section along the array."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from seisgrid.arrays import Booleans, Floats
from seisgrid.formats.earth import around, central_longitude
from seisgrid.formats.models.frames import Frame
from seisgrid.report.maps import MOST_LABELS, dress_map
from seisgrid.report.style import BLUE, GREY, INK, TWO_COLUMNS, VERMILION

_LEAST_SPAN_KM, _LEAST_SPAN_DEGREES = 10.0, 0.3
_MOST_NAMES = 18


def moho_figure(stations: Mapping[str, dict[str, Any]]) -> Figure:
    """Of stations that have a place and a crust."""
    latitudes, given, depths = np.array(
        [(each["latitude"], each["longitude"], each["crust"]["thickness"]) for each in stations.values()]
    ).T
    resolved = np.array([each["crust"]["resolved"] for each in stations.values()])
    frame = Frame(float(np.mean(latitudes)), central_longitude(given))
    along, ends = _along_the_array(frame.from_degrees(latitudes, given))
    end_latitudes, end_longitudes = frame.to_degrees(ends)

    figure = Figure((TWO_COLUMNS, 3.9), layout="constrained")
    plan, section = figure.subplots(1, 2, width_ratios=(2, 3))
    line = around(end_longitudes, frame.longitude), end_latitudes
    plan.plot(*line, color=INK, lw=0.7, zorder=1)
    for name, *end in zip("AB", *line, strict=True):
        plan.annotate(name, tuple(end), (0, 4), textcoords="offset points", weight="bold", ha="center")
    _draw_plan(plan, around(given, frame.longitude), latitudes, depths, resolved)
    _draw_section(section, stations, along, depths, resolved)
    return figure


def _along_the_array(points: Floats) -> tuple[Floats, Floats]:
    """Each point's km along their long axis, from its western end; and that axis's two ends."""
    centre = points.mean(axis=0)
    direction = np.linalg.eigh((points - centre).T @ (points - centre))[1][:, -1]
    direction *= 1 if direction[0] >= 0 else -1
    along = (points - centre) @ direction
    return along - along.min(), centre + np.outer([along.min(), along.max()], direction)


def _draw_plan(axes: Axes, longitudes: Floats, latitudes: Floats, depths: Floats, resolved: Booleans) -> None:
    # A few wild peaks must not flatten the rest.
    trusted = np.r_[depths[resolved], np.quantile(depths, [0.1, 0.9])]
    margin = max(_LEAST_SPAN_KM - np.ptp(trusted), 0) / 2
    norm = Normalize(trusted.min() - margin, trusted.max() + margin)
    sizes, edges = np.where(resolved, 60, 14), np.where(resolved, INK, "none").tolist()
    marks = axes.scatter(longitudes, latitudes, sizes, depths, cmap="viridis_r", norm=norm, edgecolors=edges, lw=0.6)
    margin = 0.12 * max(np.ptp(longitudes), np.ptp(latitudes), _LEAST_SPAN_DEGREES)
    axes.set_xlim(longitudes.min() - margin, longitudes.max() + margin)
    axes.set_ylim(max(latitudes.min() - margin, -90), min(latitudes.max() + margin, 90))
    dress_map(axes, float(np.mean(latitudes)))
    axes.figure.colorbar(
        marks, ax=axes, label="Moho below the station (km)", location="bottom", extend="both", pad=0.03
    )


def _draw_section(
    axes: Axes, stations: Mapping[str, dict[str, Any]], along: Floats, depths: Floats, resolved: Booleans
) -> None:
    spans = abs(np.array([each["crust"]["thickness_range"] for each in stations.values()]).T - depths)
    for own, label, colour, face in ((resolved, "Moho", BLUE, BLUE), (~resolved, "not resolved", GREY, "white")):
        if own.any():
            axes.errorbar(along[own], depths[own], spans[:, own], fmt="o", ms=4, color=colour, mfc=face, label=label)
    jumps = [
        (x, jump["depth"])
        for x, each in zip(along, stations.values(), strict=True)
        for jump in each.get("interfaces") or ()
    ]
    if jumps:
        axes.plot(*np.transpose(jumps), "_", ms=7, mew=1.5, color=VERMILION, label="jump in anisotropy")
    if len(stations) <= MOST_LABELS:
        names = axes.secondary_xaxis("top")
        order = np.argsort(~resolved, kind="stable")
        # Stations that lie side by side across the line would hide each other's names.
        apart = order[np.unique((_MOST_NAMES * along[order] / (along.max() or 1)).round(), return_index=True)[1]]
        codes = [code.rpartition(".")[2][:14] for code in stations]
        names.set_xticks(along[apart], [codes[each] for each in apart], rotation=90, size=6)
    axes.set(xlabel="From A to B (km)", ylabel="Depth (km)", ylim=(axes.get_ylim()[1], 0))
    axes.legend(loc="upper left", ncols=3, handletextpad=0.2, columnspacing=1)
