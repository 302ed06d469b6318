"""Draws an axis's ticks with one of Matplotlib's tick objects. Making one for each costs a tenth of a whole run."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from seisgrid.arrays import Floats


def lighten_ticks(figure: Figure) -> None:
    """For a finished figure; it will look the same. One whose axes are settled only in drawing is left alone."""
    are_fixed = (axes.name == "rectilinear" and axes.get_aspect() == "auto" and axes.axison for axes in figure.axes)
    if figure.get_layout_engine() is not None or not all(are_fixed):
        return
    # Shared axes have one locator, so all are read before any is changed.
    rows = [_TickRow(axis) for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)]
    if all(row.is_plain for row in rows):
        for row in rows:
            row.take_over()


class _TickRow(Artist):
    def __init__(self, axis: Axis) -> None:
        super().__init__()
        self._axis, self._tick, self._is_x = axis, axis.majorTicks[0], axis is axis.axes.xaxis
        places, formatter = np.asarray(axis.get_majorticklocs()), axis.get_major_formatter()
        low, high = sorted(axis.get_view_interval())
        slack = 1e-10 * (high - low)
        labelled = zip(places.tolist(), formatter.format_ticks(list(places)), strict=True)
        self._labels = {place: text for place, text in labelled if low - slack <= place <= high + slack}
        self.is_plain = not formatter.get_offset() and not len(axis.get_minorticklocs())
        self._has_placed_title = False
        self.set_zorder(axis.get_zorder() - 1e-3)

    def take_over(self) -> None:
        self._axis.set_major_locator(NullLocator())
        self._axis.axes.add_artist(self)

    def draw(self, renderer: RendererBase) -> None:
        tick, places = self._tick, list(self._labels)
        for place in places if tick.gridline.get_visible() else ():
            tick.update_position(place)
            tick.gridline.draw(renderer)
        for marks, side in ((tick.tick1line, 0), (tick.tick2line, 1)):
            marks.set_data(*(places, [side] * len(places))[:: 1 if self._is_x else -1])
            marks.draw(renderer)
        boxes = [self._axis.axes.bbox]
        for label in (each for each in (tick.label1, tick.label2) if each.get_visible()):
            for place, text in self._labels.items():
                (label.set_x if self._is_x else label.set_y)(place)
                label.set_text(text)
                label.draw(renderer)
                if not self._has_placed_title and self._axis.label.get_text():
                    boxes.append(label.get_window_extent(renderer))
        if not self._has_placed_title:
            self._place_title(np.array([box.extents for box in boxes]), renderer)

    def _place_title(self, extents: Floats, renderer: RendererBase) -> None:
        """Beyond the axes, the marks and the labels, whose `extents` are left, bottom, right and top in pixels."""
        axis, across = self._axis, int(self._is_x)
        marks = self._tick.get_tick_padding() * self._tick.tick1line.get_visible()
        pad, reach = (renderer.points_to_pixels(each) for each in (axis.labelpad, marks))
        if axis.get_label_position() in ("bottom", "left"):
            edge = min(extents[:, across].min(), extents[0, across] - reach) - pad
        else:
            edge = max(extents[:, 2 + across].max(), extents[0, 2 + across] + reach) + pad
        place = [0.5, 0.5]
        place[across] = (edge - extents[0, across]) / (extents[0, 2 + across] - extents[0, across])
        axis.set_label_coords(place[0], place[1])
        self._has_placed_title = True
