"""Maps and sections before and after a design, the curve of gain, and how well the searches agree."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from seisgrid.arrays import Floats
from seisgrid.formats.models.frames import Frame
from seisgrid.network.output.assessment import Assessment
from seisgrid.network.problem import NetworkProblem
from seisgrid.report.landmarks import Limits
from seisgrid.report.maps import colour_limits, colour_points, draw_values, dress_plane, station_marks
from seisgrid.report.style import BLUE, INK, TWO_COLUMNS, VERMILION

_PANELS = {
    "min_magnitude": "Least magnitude",
    "bound": "Bound J (km/s)",
    "depth_bound": "Bound on depth (km/s)",
    "gap": "Azimuthal gap (°)",
}


@dataclass(frozen=True)
class MapData:
    """`sources` are x, y and z, or longitude, latitude and depth. The `states` are "before", "after" or both."""

    problem: NetworkProblem
    frame: Frame
    sources: Floats
    states: Mapping[str, Assessment]

    @property
    def stations(self) -> Floats:
        """The positions of the existing ones, and then of the new."""
        return self._positions(*list(self.states.values())[-1].arrays.spherical)

    @property
    def outlines(self) -> list[Floats]:
        """The rings of the design's polygons, as a map has them."""
        area = self.problem.design.area if self.problem.design else None
        rings = [ring for ring in np.split(area.points, area.rings[1:-1]) if len(ring)] if area else []
        if not self.frame.unit:
            return rings
        # The ring that stands for all that is outside a projected box is not drawn.
        return [self._positions(y, x, 0 * x)[:, :2] for x, y in map(np.transpose, rings) if np.ptp(x) < 90]

    def _positions(self, latitudes: Floats, longitudes: Floats, depths: Floats) -> Floats:
        if not self.frame.unit:
            return np.column_stack([longitudes, latitudes, depths])
        return self.frame.to_positions(self.frame.from_sphere(latitudes, longitudes, depths)).round(5)

    def panels(self, keys: Sequence[str], shown: tuple[int, int]) -> Iterator[tuple[str, str, Floats, Floats, Limits]]:
        """A state, a label, the worst source and value at each pair of the `shown` axes, and the colours' limits."""
        for key in keys:
            worst = {}
            for state, assessment in self.states.items():
                values = getattr(assessment.evaluation, key)
                order = np.argsort(values, kind="stable")[::-1]
                positions = self.sources[assessment.covered[order]]
                first = np.sort(np.unique(positions[:, shown], axis=0, return_index=True)[1])[::-1]
                worst[state] = positions[first], values[order[first]]
            if key in ("bound", "gap") or np.isfinite(values).any():
                limits = colour_limits(np.concatenate([own for _, own in worst.values()]))
                yield from ((state, _PANELS[key], *each, limits) for state, each in worst.items())


def maps(data: MapData) -> Figure:
    """Of several depths, the worst is drawn."""
    assumptions, unit, panels = data.problem.assumptions, data.frame.unit, list(data.panels(list(_PANELS), (0, 1)))
    rows, stations = math.ceil(len(panels) / 2), data.stations
    figure = Figure((TWO_COLUMNS, rows * (2.6 if assumptions.on_sphere else 3.6) + 0.3), layout="constrained")
    for number, (state, label, positions, values, limits) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, 2, number)
        wrap = draw_values(axes, data.frame, positions[:, 0], positions[:, 1], values, label, limits)
        outlines = [ring + np.array([wrap(ring[0, 0]) - ring[0, 0], 0]) for ring in data.outlines]
        axes.add_collection(PolyCollection(outlines, fc="none", ec=INK, lw=0.7, ls="--"), autolim=False)
        _mark_stations(axes, data, state, wrap(stations[:, 0]), stations[:, 1], np.inf if unit else 90)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def sections(data: MapData) -> Figure:
    """Seen from the south and from the east. Of the sources along each line of sight, the worst is drawn."""
    unit = data.frame.unit
    views = [list(data.panels(["min_magnitude", "bound"], (axis, 2))) for axis in (0, 1)]
    figure = Figure((TWO_COLUMNS, len(views[0]) * 3.2 + 0.3), layout="constrained")
    names = [f"{axis} ({unit})" for axis in "xyz"] if unit else ["East (km)", "North (km)", "Elevation (km)"]

    def lengths(positions: Floats) -> Floats:
        if unit:
            return positions
        # Along the middle's parallel and meridian, so that a grid in degrees stays a grid.
        east = data.frame.from_degrees(data.frame.latitude, positions[:, 0])
        north = data.frame.from_degrees(positions[:, 1], data.frame.longitude)
        return np.column_stack([east[:, 0], north[:, 1], -positions[:, 2]])

    stations = lengths(data.stations)
    for axis, column in enumerate(figure.subplots(len(views[0]), 2, squeeze=False).T):
        for axes, (state, label, positions, values, limits) in zip(column, views[axis], strict=True):
            sources = lengths(positions)
            colour_points(axes, sources[:, axis], sources[:, 2], values, label, limits)
            dress_plane(axes, names[axis], names[2])
            _mark_stations(axes, data, state, stations[:, axis], stations[:, 2], np.inf)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def _mark_stations(axes: Axes, data: MapData, state: str, x: Floats, y: Floats, highest: float) -> None:
    """The view takes in the new stations, and all of a mine's; a region's may be far away."""
    existing = len(data.problem.stations.vectors)
    if existing:
        station_marks(axes, x[:existing], y[:existing], (), "existing station")
    if state == "after":
        station_marks(axes, x[existing:], y[existing:], (), "new station", VERMILION)
    first = 0 if data.problem.assumptions.in_3d or data.frame.unit else existing
    if axes.get_adjustable() == "datalim":
        # Scattered sources: the view follows all that is drawn.
        axes.update_datalim(np.column_stack([x, y]))
        axes.autoscale_view()
    elif first < len(x):
        heights = np.clip(_widened(axes.get_ylim(), y[first:]), -highest, highest)
        axes.set(xlim=_widened(axes.get_xlim(), x[first:]), ylim=heights)
    axes.set_title(state.capitalize() if len(data.states) > 1 else "")


def _widened(limits: Limits, values: Floats) -> Limits:
    margin = 0.03 * (max(limits[1], values.max()) - min(limits[0], values.min()))
    return min(limits[0], values.min() - margin), max(limits[1], values.max() + margin)


def gain_figure(curve: Sequence[Mapping[str, float | None]], starts: Sequence[float], label: str) -> Figure:
    figure = Figure((TWO_COLUMNS, 2.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    known = [point for point in curve if point["value"] is not None and not point["unbounded"]]
    left.plot([point["added"] for point in known], [point["value"] for point in known], "o-", color=BLUE, ms=4)
    left.update_datalim([(curve[-1]["added"] or 0, 0)])
    left.set(xlabel="Stations added", ylabel=label, ylim=(0, None))
    right.plot(range(1, len(starts) + 1), [100 * (value / starts[0] - 1) for value in starts], "o", color=BLUE, ms=4)
    right.set(xlabel="Independent searches, best first", ylabel="Above the best (%)")
    right.set_ylim(top=max(1.0, right.get_ylim()[1]))
    for axes in (left, right):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure
