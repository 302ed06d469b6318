"""The receiver functions' constant, first and second harmonics, with their error bands and the profile's fit."""

import numpy as np
from matplotlib.figure import Figure

from seisgrid.anisotropy.analysis.inversion import Inversion
from seisgrid.report.style import BLUE, GREY, INK, TWO_COLUMNS, VERMILION

_TERMS = ("constant", "cos φ", "sin φ", "cos 2φ", "sin 2φ")


def harmonics_figure(inversion: Inversion) -> Figure:
    data, checks = inversion.observations.rf, inversion.observations.rf_diagnostics
    harmonics = inversion.answer.types["rf"].statistics.harmonics
    assert data and checks and harmonics and inversion.profile
    figure = Figure((TWO_COLUMNS, 3.7))
    margins = {"left": 0.09, "right": 0.985, "bottom": 0.12, "top": 0.93, "wspace": 0.1}
    panels = figure.subplots(1, 2, sharey=True, gridspec_kw=margins)
    terms, bands = checks.coefficients.copy(), 1.96 * harmonics.errors
    spacing = 1.7 * float(np.max(abs(terms[:, 1:]).max(axis=2) + bands[:, 1:]))
    # Direct P on R would dwarf all the rest.
    shrink = max(1, int(np.ceil(abs(terms[0, 0]).max() / (0.8 * spacing))))
    terms[0, 0], bands[0, 0] = terms[0, 0] / shrink, bands[0, 0] / shrink
    offsets = -spacing * np.arange(5)
    for axes, name, traces, widths in zip(panels, "RT", terms, bands, strict=True):
        for offset, trace, width in zip(offsets, traces, widths, strict=True):
            axes.fill_between(data.times, offset + trace - width, offset + trace + width, color=BLUE, alpha=0.3, lw=0)
        axes.hlines(offsets, *data.times[[0, -1]], color=GREY, lw=0.4)
        axes.plot(data.times, traces.T + offsets, color=INK, lw=0.8)
        axes.set(xlim=data.times[[0, -1]], xlabel="Time after P (s)")
        axes.set_title(
            f"R, with the constant ÷ {shrink}"
            if name == "R" and shrink > 1
            else f"{name}; rows are {spacing:.2g} of Z apart"
        )
        axes.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
    for axes, fitted in zip(panels, inversion.profile.fitted.swapaxes(0, 1), strict=True):
        axes.plot(data.times, fitted.T + offsets[1:], color=VERMILION, lw=0.8)
    panels[0].set_yticks(offsets, _TERMS)
    return figure
