"""What places the reader on a map: coasts, borders and a scale bar.

They are worked out as the figure is drawn, since only its layout settles what a panel of true shape shows.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, TextArea, VPacker
from matplotlib.patheffects import withStroke

from seisgrid.arrays import Floats
from seisgrid.formats.earth import KM_PER_DEGREE
from seisgrid.formats.models.frames import Frame
from seisgrid.formats.text.quantities import fitting_unit
from seisgrid.report.coasts import Feature, lines_within
from seisgrid.report.style import INK

Limits = tuple[float, float]

_STYLES: dict[Feature, dict[str, Any]] = {
    "borders": {"color": "#666666", "lw": 0.45, "dashes": (5, 2)},
    "coasts": {"color": "#404040", "lw": 0.45},
}
_LONGEST_BAR = 0.3  # Of the panel's width.
_EVEN_SCALE = 0.05  # A scale that varies by more than this fraction is given with its parallel.


def degrees_text(value: float, letters: str) -> str:
    """`letters` name the negative and the positive side."""
    size = round(abs(value), 6)
    return f"{size:.7g}°{'' if size in (0, 180) else letters[int(value > 0)]}"


@dataclass(frozen=True)
class _InDegrees:
    """A view in longitude and latitude."""

    x: Limits
    y: Limits

    def lines(self, feature: Feature) -> Floats:
        south, north = np.clip(self.y, -90, 90)
        width = (self.x[1] - self.x[0]) * math.cos(math.radians((south + north) / 2))
        return lines_within(feature, self.x, self.y, KM_PER_DEGREE * max(width, north - south))

    def scale(self) -> tuple[float, str]:
        """The km in a unit of x, and where that holds, if not everywhere."""
        south, north = np.clip(self.y, -90, 90)
        middle = (south + north) / 2
        parallel = 0 if south < 0 < north else round(middle, 1 - math.ceil(math.log10(north - south) - 0.5))
        *edges, squeeze = np.cos(np.radians([south, north, parallel]))
        is_even = max(abs(edge / squeeze - 1) for edge in edges) < _EVEN_SCALE
        where = f" along {degrees_text(parallel, 'SN') if parallel else 'the equator'}"
        return KM_PER_DEGREE * squeeze, "" if is_even else where


@dataclass(frozen=True)
class _InPlan:
    """A view in a frame's own x and y, or else in km east and north of its centre."""

    x: Limits
    y: Limits
    frame: Frame

    def lines(self, feature: Feature) -> Floats:
        if not self.frame.is_on_earth:
            return np.empty((0, 2))
        frame, sides = self.frame, self.scale()[0] * np.ptp([self.x, self.y], axis=1)
        latitude, longitude = map(float, frame.to_degrees(self._flat(np.mean([self.x, self.y], axis=1))))
        # The box about a circle that holds the view, with room for the projection's distortion.
        radius = 0.6 * math.hypot(*sides) / KM_PER_DEGREE
        reach = 180.0
        if abs(latitude) + radius < 90:
            reach = math.degrees(math.asin(math.sin(math.radians(radius)) / math.cos(math.radians(latitude))))
        box = (longitude - reach, longitude + reach), (latitude - radius, latitude + radius)
        lines = lines_within(feature, *box, sides.max())
        if (known := np.isfinite(lines[:, 0])).any():
            flat = frame.from_degrees(lines[known, 1], lines[known, 0])
            lines[known] = frame.to_grid(flat) / frame.km_per_unit if frame.unit else flat
        return lines

    def scale(self) -> tuple[float, str]:
        """As on the ground: a projection's own metre may be far from one."""
        return math.dist(*self._flat(np.array([(x, np.mean(self.y)) for x in self.x]))) / (self.x[1] - self.x[0]), ""

    def _flat(self, shown: Floats) -> Floats:
        return self.frame.to_flat(shown) if self.frame.unit else shown


def _view_of(axes: Any, frame: Frame | None) -> _InDegrees | _InPlan:
    limits = axes.get_xlim(), axes.get_ylim()
    return _InPlan(*limits, frame) if frame else _InDegrees(*limits)


@lru_cache(maxsize=8)
def _lines_of(view: _InDegrees | _InPlan, feature: Feature) -> Floats:
    """A figure's panels mostly share a view, and each is drawn several times."""
    return view.lines(feature)


class _Lines(Line2D):
    def __init__(self, feature: Feature, frame: Frame | None) -> None:
        # The pale edge keeps a line visible over dark colours.
        edge = withStroke(linewidth=1.1, foreground="white", alpha=0.7)
        super().__init__([], [], gid=feature, zorder=1.5, in_layout=False, path_effects=[edge], **_STYLES[feature])
        self._feature, self._frame = feature, frame

    def draw(self, renderer: RendererBase) -> None:
        self.set_data(*_lines_of(_view_of(self.axes, self._frame), self._feature).T)
        super().draw(renderer)


class _ScaleBar(AnchoredOffsetbox):
    def __init__(self, axes: Axes, frame: Frame | None) -> None:
        self._frame = frame
        self._bar = Line2D([0, 0], [0, 0], color=INK, lw=0.9, marker="|", ms=3.5, gid="scale")
        self._words = TextArea("", textprops={"size": 6})
        holder = AuxTransformBox(axes.get_xaxis_transform())
        holder.add_artist(self._bar)
        parts = VPacker(children=[self._words, holder], align="center", pad=0, sep=2)
        super().__init__("lower right", child=parts, pad=0.35, borderpad=0.3, in_layout=False)
        self.set_zorder(1.6)  # Under the stations.
        self.patch.set(alpha=0.75, linewidth=0)

    def draw(self, renderer: RendererBase) -> None:
        view = _view_of(self.axes, self._frame)
        km_per_unit, where = view.scale()
        longest = _LONGEST_BAR * (view.x[1] - view.x[0]) * km_per_unit
        power = 10.0 ** math.floor(math.log10(longest))
        km = max((step * power for step in (2, 5) if step * power <= longest), default=power)
        factor, unit = fitting_unit(km)
        self._bar.set_xdata([0, km / km_per_unit])
        self._words.set_text(f"{factor * km:,g} {unit}{where}")
        super().draw(renderer)


def add_landmarks(axes: Axes, frame: Frame | None = None) -> None:
    """For a panel in longitude and latitude, or for a plan in the `frame`: in its x and y, or in km from its centre.

    A mine's own grid has no place on Earth, and gets only the bar.
    """
    for feature in _STYLES:
        axes.add_artist(_Lines(feature, frame))
    axes.add_artist(_ScaleBar(axes, frame))
