"""Each window's splitting against back azimuth, with the model's prediction and the station's average."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MultipleLocator

from seisgrid.anisotropy.analysis.event_splitting import PREDICTED_BACK_AZIMUTHS, predicted_splitting
from seisgrid.anisotropy.analysis.inversion import Inversion
from seisgrid.report.style import GREEN, GREY, INK, TWO_COLUMNS, VERMILION

# Below this intensity, in seconds, the model's own waves are null, and its axis and delay mean nothing.
_PREDICTED_NULL = 0.1


def splitting_figure(inversion: Inversion) -> Figure:
    data, average, found = inversion.observations.sks, inversion.one_layer, inversion.splitting
    assert data and average
    figure = Figure((TWO_COLUMNS, 4.6))
    margins = {"left": 0.09, "right": 0.985, "bottom": 0.1, "top": 0.93, "hspace": 0.16}
    panels = figure.subplots(3, 1, sharex=True, gridspec_kw=margins)
    values = np.array([(each.layer.azimuth, each.layer.delay, each.intensity) for each in found]).T
    errors = np.array([(each.layer.azimuth_error, each.layer.delay_error, each.intensity_error) for each in found]).T
    null, poor, unresolved = np.array([(each.null, each.quality == "poor", each.unresolved) for each in found]).T
    values[:2, unresolved] = np.nan
    angles, predicted = PREDICTED_BACK_AZIMUTHS, predicted_splitting(data, inversion.answer.preferred.model)
    predicted[:2, abs(predicted[2]) < _PREDICTED_NULL] = np.nan
    predicted[0, 1:][abs(np.diff(predicted[0])) > 45] = np.nan
    one_layer = np.broadcast_arrays(
        average.azimuth, average.delay, average.delay * np.sin(2 * np.radians(angles - average.azimuth))
    )
    styles: dict[str, dict[str, Any]] = {
        "split": {"marker": "o", "color": VERMILION, "ms": 3.5},
        "poor": {"marker": "o", "color": GREY, "ms": 2.5, "alpha": 0.6},
        "null": {"marker": "o", "color": INK, "mfc": "white", "ms": 3.5, "mew": 0.7},
    }
    is_split = inversion.answer.types["sks"].status != "no signal"
    for row, axes in enumerate(panels):
        if is_split:
            axes.plot(angles, one_layer[row], color=INK, lw=0.7, ls=":")
        axes.plot(angles, predicted[row], color=GREEN, lw=1.3)
        for name, chosen in (("poor", poor & ~null), ("null", null), ("split", ~poor & ~null)):
            chosen = chosen & ~data.is_mean
            directions = data.back_azimuths[chosen]
            if name == "null" and row < 2:
                axes.plot(directions, directions % 180 * (1 - row), ls="", clip_on=False, **styles[name])
            else:
                axes.errorbar(
                    directions, values[row, chosen], errors[row, chosen], ls="", elinewidth=0.6, **styles[name]
                )
    reach = 1.15 * max(abs(predicted[2]).max(), abs(values[2, ~poor | null]).max(initial=0), 0.5)
    panels[0].set(ylim=(0, 180), yticks=range(0, 181, 45), ylabel="Fast axis (°)")
    panels[1].set(ylim=(0, 4), ylabel="Delay (s)")
    panels[2].set(xlim=(0, 360), ylim=(-reach, reach), xlabel="Back azimuth (°)", ylabel="Intensity (s)")
    panels[2].xaxis.set_major_locator(MultipleLocator(45))
    handles = [Line2D([], [], ls="", label=name, **style) for name, style in styles.items()]
    handles += [Line2D([], [], color=GREEN, label="the model")]
    handles += [Line2D([], [], color=INK, ls=":", lw=0.7, label="one-layer average")] * is_split
    figure.legend(handles=handles, loc="upper center", ncols=5)
    return figure
