"""Fast axes at many stations: one panel a layer, marked by verdict."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from seisgrid.anisotropy.observations.prepared import Failure
from seisgrid.formats.models.geography import around, central_longitude
from seisgrid.report.maps import MOST_LABELS, dress_map
from seisgrid.report.style import BLUE, GREEN, GREY, INK, TWO_COLUMNS, VERMILION

_MOST_HALF_WIDTH = 190.0  # Degrees of longitude: the whole Earth, and a margin.
_BACKING = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1.5}
_MARKS: dict[str, dict[str, Any]] = {
    "consistent": {"color": GREEN, "marker": "o"},
    "inconsistent": {"color": VERMILION, "marker": "s"},
    "undetermined": {"color": GREY, "marker": "o", "mfc": "white"},
    "one data type": {"color": BLUE, "marker": "^"},
    "failed": {"color": INK, "marker": "x"},
}


def station_map(stations: Mapping[str, dict[str, Any]], failed: Sequence[Failure]) -> Figure:
    points = [
        (
            code,
            each["latitude"],
            each["longitude"],
            (each["verdict"] or "one data type") if each["resolved"] else "undetermined",
            each["layers"],
        )
        for code, each in stations.items()
    ]
    points += [(each.name, each.latitude, each.longitude, "failed", []) for each in failed]
    points = [point for point in points if point[1] is not None]
    latitudes = np.array([point[1] for point in points])
    longitudes = around([point[2] for point in points], central_longitude([point[2] for point in points]))
    middle = (latitudes.min() + latitudes.max()) / 2
    squeeze = max(math.cos(math.radians(middle)), 0.1)
    reach = 0.65 * max(np.ptp(latitudes), np.ptp(longitudes) * squeeze, 0.2)
    half_width = min(reach / squeeze, _MOST_HALF_WIDTH)
    longest = max((layer["delay"] for point in points for layer in point[4]), default=0) or 1.0

    numbers = sorted({layer["layer"] for point in points for layer in point[4]}) or [1]
    columns = min(len(numbers), 2)
    rows = math.ceil(len(numbers) / columns)
    figure = Figure((TWO_COLUMNS * (0.62 if columns == 1 else 1), 0.55 + 3.4 * rows), layout="constrained")
    for place, number in enumerate(numbers, 1):
        axes = figure.add_subplot(rows, columns, place)
        for (code, latitude, _, verdict, layers), longitude in zip(points, longitudes, strict=True):
            for layer in layers:
                if layer["layer"] == number and verdict != "undetermined":
                    half, angle = (
                        np.array([-0.13, 0.13]) * half_width * squeeze * layer["delay"] / longest,
                        math.radians(layer["azimuth"]),
                    )
                    bar = (longitude + half * math.sin(angle) / squeeze, latitude + half * math.cos(angle))
                    axes.plot(*bar, color=_MARKS[verdict]["color"], lw=2, solid_capstyle="butt", clip_on=False)
            axes.plot(longitude, latitude, ms=4.5, clip_on=False, **_MARKS[verdict])
            if len(points) <= MOST_LABELS:
                axes.annotate(
                    code.rpartition(".")[2], (longitude, latitude), (5, -9), textcoords="offset points", size=6.5
                )
        centre = (longitudes.min() + longitudes.max()) / 2
        axes.set(
            xlim=(centre - half_width, centre + half_width), ylim=np.clip([middle - reach, middle + reach], -90, 90)
        )
        axes.set_title(f"Layer {number}")
        axes.plot([0.04, 0.17], [0.04, 0.04], color=INK, lw=2, solid_capstyle="butt", transform=axes.transAxes)
        axes.text(0.19, 0.04, f"{longest:.2f} s", va="center", size=7, transform=axes.transAxes, bbox=_BACKING)
        dress_map(axes, middle)
    shown = [name for name in _MARKS if any(point[3] == name for point in points)]
    figure.legend(
        handles=[Line2D([], [], ls="", ms=5, label=name, **_MARKS[name]) for name in shown],
        loc="outside upper center",
        ncols=5,
    )
    return figure
