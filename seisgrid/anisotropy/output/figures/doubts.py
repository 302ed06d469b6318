"""How sure the answer is, and where to look if the data disagree."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from seisgrid.anisotropy.analysis.inversion import Inversion
from seisgrid.anisotropy.output.figures import TYPE_COLOURS, azimuth_label
from seisgrid.report.style import GREEN, GREY, ONE_COLUMN, TWO_COLUMNS, VERMILION


def bootstrap_figure(inversion: Inversion) -> Figure:
    uncertainty, axes_shown = inversion.bootstrap, inversion.sweep.grid.azimuth_axes
    assert uncertainty
    figure = Figure((ONE_COLUMN if len(axes_shown) == 1 else TWO_COLUMNS, 2.4), layout="constrained")
    panels = figure.subplots(1, len(axes_shown), sharey=True, squeeze=False)[0]
    for axes, axis in zip(panels, axes_shown, strict=True):
        step = float(np.median(np.diff(axis.values))) if len(axis.values) > 1 else 5.0
        edges = np.append(axis.values - step / 2, axis.values[-1] + step / 2)
        for name, models in uncertainty.models.items():
            azimuths = np.array([model.layers[axis.layer].azimuth for model in models])
            counts = np.histogram((azimuths - edges[0]) % axis.period + edges[0], edges)[0]
            colour, title = TYPE_COLOURS.get(name, GREEN), "joint" if name == "joint" else name.upper()
            axes.stairs(
                100 * counts / len(models),
                edges,
                color=colour,
                fill=name == "joint",
                alpha=0.5 if name == "joint" else 1,
                label=title,
            )
        axes.set(xlim=edges[[0, -1]], xlabel=azimuth_label(inversion.sweep.grid, axis))
        if np.ptp(edges) > 90:
            axes.xaxis.set_major_locator(MultipleLocator(axis.period / 6))
    panels[0].set_ylabel("Replicates (%)")
    panels[-1].legend()
    return figure


def diagnosis_figure(inversion: Inversion) -> Figure:
    diagnosis, sks = inversion.diagnosis, inversion.observations.sks
    assert diagnosis and sks
    figure = Figure((ONE_COLUMN, 2.5))
    rose = figure.add_axes((0.2, 0.1, 0.6, 0.72), polar=True)
    for start, end in diagnosis.sks_gaps:
        width = (end - start) % 180 or 180
        rose.bar(np.radians([start + 3, start + 183]), 1, np.radians(width - 6), align="edge", color=GREY, alpha=0.35)
    directions = sks.back_azimuths[~sks.is_mean]
    rose.vlines(np.radians(directions), 0, 1, color=VERMILION, lw=1.2)
    rose.vlines(np.radians(directions + 180), 0, 1, color=VERMILION, lw=1.2, linestyles=":")
    rose.set(theta_zero_location="N", theta_direction=-1, ylim=(0, 1), yticks=[])
    rose.set_title("SKS directions, and gaps", pad=18)
    rose.set_xticks(np.radians(range(0, 360, 90)), list("NESW"))
    rose.tick_params(pad=-2)
    rose.grid(False)
    return figure
