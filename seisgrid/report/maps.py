"""Plain longitude–latitude panels, which also serve across the date line."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from seisgrid.arrays import Floats


def central_longitude(longitudes: ArrayLike) -> float:
    """The middle of the shortest arc that holds them all."""
    ordered = np.sort(np.asarray(longitudes, float) % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = int(np.argmax(gaps))
    return float((ordered[widest] + gaps[widest] / 2) % 360 - 180)


def around(longitudes: ArrayLike, centre: float) -> Floats:
    """The longitudes within 180° of `centre`."""
    return (np.asarray(longitudes, float) - centre + 180) % 360 - 180 + centre


def dress_map(axes: Axes, latitude: float) -> None:
    """Gives the panel the true shape at that latitude, and ticks in degrees."""
    axes.set_aspect(1 / max(np.cos(np.radians(latitude)), 0.1))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: _degrees((value + 180) % 360 - 180, "WE")))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _degrees(value, "SN")))
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 3, 5, 6, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 3, 5, 6, 10]))
    axes.spines[:].set_visible(True)


def _degrees(value: float, letters: str) -> str:
    size = round(abs(value), 6)
    return f"{size:.7g}°{'' if size in (0, 180) else letters[int(value > 0)]}"
