"""The report's figures. Each takes the inversion and returns a Matplotlib figure."""

from seisgrid.anisotropy.grid import Axis, Grid
from seisgrid.report.style import BLUE, VERMILION

TYPE_COLOURS = {"rf": BLUE, "sks": VERMILION}
TYPE_MARKERS = {"rf": "+", "sks": "x"}


def azimuth_label(grid: Grid, axis: Axis) -> str:
    is_fast = axis.period == 180 and grid.layers[axis.layer].anisotropy.min() >= 0
    return f"{'Fast axis' if is_fast else 'Axis azimuth'} of layer {axis.layer + 1} (°)"
