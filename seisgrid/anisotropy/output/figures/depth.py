"""The probability of the fast axis, and of its strength, against depth."""

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from seisgrid.anisotropy.analysis.inversion import Inversion
from seisgrid.report.style import TWO_COLUMNS, VERMILION


def depth_figure(inversion: Inversion) -> Figure:
    posterior, layers = inversion.answer.posterior, inversion.answer.preferred.model.layers
    assert posterior and posterior.by_depth
    profile, period = posterior.by_depth, posterior.by_depth.azimuth_edges[-1]
    figure = Figure((TWO_COLUMNS, 3.4))
    margins = {"left": 0.085, "right": 0.88, "bottom": 0.135, "top": 0.9, "wspace": 0.1}
    panels = figure.subplots(1, 2, sharey=True, gridspec_kw=margins)
    bottom, bases = profile.depths[-1] + profile.depths[0], np.cumsum([0, *(layer.thickness for layer in layers)])
    for axes, edges, fractions, values, label in (
        (
            panels[0],
            profile.azimuth_edges,
            profile.axes,
            [each.azimuth % period for each in layers],
            "Fast axis (°)" if period == 180 and profile.strength_edges[0] == 0 else "Axis azimuth (°)",
        ),
        (
            panels[1],
            100 * profile.strength_edges,
            profile.strengths,
            [100 * each.anisotropy for each in layers],
            "Anisotropy (%)",
        ),
    ):
        image = axes.imshow(
            fractions,
            "Blues",
            PowerNorm(0.45, 0, 1),
            aspect="auto",
            interpolation="none",
            extent=(edges[0], edges[-1], bottom, 0),
        )
        shown = np.array([layer.anisotropy != 0 for layer in layers])
        line = axes.vlines(
            np.array(values)[shown],
            bases[:-1][shown],
            bases[1:][shown],
            color=VERMILION,
            lw=1.1,
            label="likeliest model",
        )
        axes.set(xlabel=label, xlim=edges[[0, -1]], ylim=(bottom, 0))
    panels[0].set_ylabel("Depth (km)")
    panels[0].xaxis.set_major_locator(MultipleLocator(period / 6))
    figure.colorbar(
        image,
        figure.add_axes((0.9, 0.135, 0.018, 0.765)),
        label="Probability in each bin",
        ticks=[0, 0.02, 0.1, 0.3, 0.6, 1],
        format="%g",
    )
    figure.legend(handles=[line], loc="upper center")
    return figure
