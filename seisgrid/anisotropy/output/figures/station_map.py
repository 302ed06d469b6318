"""Fast directions at many stations: one panel a layer, marked by verdict."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from seisgrid.anisotropy.observations.data.prepared import Failure
from seisgrid.arrays import Floats
from seisgrid.formats.earth import around, central_longitude
from seisgrid.report.maps import MOST_LABELS, dress_map
from seisgrid.report.style import BLUE, GREEN, GREY, INK, TWO_COLUMNS, VERMILION

_MOST_HALF_WIDTH = 190.0  # Degrees of longitude: the whole Earth, and a margin.
_KEY_LENGTH = 0.13  # Of the panel's width.
_LEAST_PLUNGE = 10.0
_BACKING = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1.5}
_MARKS: dict[str, dict[str, Any]] = {
    "consistent": {"color": GREEN, "marker": "o"},
    "inconsistent": {"color": VERMILION, "marker": "s"},
    "undetermined": {"color": GREY, "marker": "o", "mfc": "white"},
    "one data type": {"color": BLUE, "marker": "^"},
    "failed": {"color": INK, "marker": "x"},
}


@dataclass(frozen=True)
class _Site:
    """`layers` are by the title of their panel, and `strikes` are of the bases that dip. Angles are in degrees."""

    code: str
    latitude: float
    longitude: float
    verdict: str
    layers: Mapping[str, dict[str, Any]] = field(default_factory=dict)
    strikes: Sequence[float] = ()


def station_map(stations: Mapping[str, dict[str, Any]], failed: Sequence[Failure]) -> Figure:
    sites = [_site(code, each) for code, each in stations.items() if each["latitude"] is not None]
    sites += [
        _Site(each.name, each.latitude, each.longitude, "failed")
        for each in failed
        if each.latitude is not None and each.longitude is not None
    ]
    latitudes, given = np.array([(site.latitude, site.longitude) for site in sites]).T
    longitudes = around(given, central_longitude(given))
    middle, centre = ((each.min() + each.max()) / 2 for each in (latitudes, longitudes))
    squeeze = max(math.cos(math.radians(middle)), 0.1)
    reach = 0.65 * max(np.ptp(latitudes), np.ptp(longitudes) * squeeze, 0.2)
    half_width = min(reach / squeeze, _MOST_HALF_WIDTH)
    longest = max((layer["delay"] for site in sites for layer in site.layers.values()), default=0)
    # From east and north, in lengths of the key's bar, to longitude and latitude.
    scale = 2 * _KEY_LENGTH * half_width * np.array([1, squeeze])

    titles = sorted({title for site in sites for title in site.layers}) or [""]
    columns = min(len(titles), 2)
    rows = math.ceil(len(titles) / columns)
    figure = Figure((TWO_COLUMNS * (0.62 if columns == 1 else 1), 0.55 + 3.4 * rows), layout="constrained")
    for number, title in enumerate(titles, 1):
        axes = figure.add_subplot(rows, columns, number, title=title)
        axes.set(
            xlim=(centre - half_width, centre + half_width), ylim=np.clip([middle - reach, middle + reach], -90, 90)
        )
        for site, position in zip(sites, np.column_stack([longitudes, latitudes]), strict=True):
            if layer := site.layers.get(title):
                _draw_axis(
                    axes, position, scale * layer["delay"] / (longest or 1), layer, _MARKS[site.verdict]["color"]
                )
            for strike in site.strikes if number == 1 else ():
                along, down = 0.3 * scale * _towards(strike), 0.2 * scale * _towards(strike + 90)
                axes.plot(*(position + np.array([-along, along, 0 * along, down])).T, color=INK, lw=0.9)
            axes.plot(*position, ms=4.5, clip_on=False, **_MARKS[site.verdict])
            if len(sites) <= MOST_LABELS:
                axes.annotate(
                    site.code.rpartition(".")[2], tuple(position), (7, -9), textcoords="offset points", size=6.5
                )
        if longest:
            key = [0.04, 0.04 + _KEY_LENGTH]
            axes.plot(key, [0.04, 0.04], color=INK, lw=2, solid_capstyle="butt", transform=axes.transAxes)
            axes.text(0.19, 0.04, f"{longest:.2f} s", va="center", size=7, transform=axes.transAxes, bbox=_BACKING)
        dress_map(axes, middle)
    shown = [name for name in _MARKS if any(site.verdict == name for site in sites)]
    figure.legend(
        handles=[Line2D([], [], ls="", ms=5, label=name, **_MARKS[name]) for name in shown],
        loc="outside upper center",
        ncols=5,
    )
    return figure


def _site(code: str, station: dict[str, Any]) -> _Site:
    position = code, station["latitude"], station["longitude"]
    splitting = {"SKS as one layer": station["splitting"]} if station.get("splitting") else {}
    if not station["quotable"]:
        return _Site(*position, "inconsistent" if station["verdict"] == "inconsistent" else "undetermined", splitting)
    verdict = station["verdict"] or "one data type"
    strikes = [layer["strike"] for layer in station.get("model", {}).get("layers", ()) if layer.get("dip")]
    return _Site(*position, verdict, _by_panel(station) | splitting, strikes)


def _by_panel(station: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """An automatic job finds each station's own layers, so one number may mean crust here and mantle there."""
    if not station.get("rung"):
        return {f"Layer {layer['layer']}": layer for layer in station["layers"]}
    mantle, counts, found = station["model"]["half_space"]["vp"], Counter[str](), {}
    for layer in station["layers"]:
        zone = "Mantle" if math.isclose(layer["vp"], mantle, abs_tol=1e-3) else "Crust"
        counts[zone] += 1
        found[zone + f", anisotropic layer {counts[zone]}" * (counts[zone] > 1)] = layer
    return found


def _draw_axis(axes: Axes, position: Floats, size: Floats, layer: dict[str, Any], colour: str) -> None:
    """A bar along the fast direction, which lies across a slow axis, and an arrow down any plunge."""
    half = size / 2 * _towards(layer["azimuth"] + 90 * (layer.get("anisotropy", 0) < 0))
    axes.plot(*(position + np.array([-half, half])).T, color=colour, lw=2, solid_capstyle="butt", clip_on=False)
    if abs(plunge := layer.get("plunge", 0)) >= _LEAST_PLUNGE:
        tip = position + 0.75 * size * np.sign(plunge) * _towards(layer["azimuth"])
        arrow = {"arrowstyle": "-|>", "color": INK, "lw": 0.5, "mutation_scale": 6, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", tuple(tip), tuple(position), arrowprops=arrow, annotation_clip=False)


def _towards(azimuth: float) -> Floats:
    return np.array([math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))])
