"""The profile against depth: with its band and interfaces, and from two halves of the source regions."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisgrid.anisotropy.analysis.inversion import Inversion
from seisgrid.anisotropy.profile.gaussian import Gaussian
from seisgrid.anisotropy.profile.sensitivity import coefficients_of
from seisgrid.anisotropy.profile.station import DepthProfile
from seisgrid.arrays import Floats
from seisgrid.report.style import BLUE, GREEN, GREY, INK, TWO_COLUMNS, VERMILION

# For each panel: the harmonic, the part, and what its negative and positive sides mean.
_PANELS = (
    (2, 0, "Fast E–W | N–S"),
    (2, 1, "Fast NW–SE | NE–SW"),
    (1, 0, "Plunging S | N"),
    (1, 1, "Plunging W | E"),
)


def profile_figure(inversion: Inversion) -> Figure:
    profile = inversion.profile
    assert profile
    figure, panels = _frame(inversion, profile)
    _draw(panels, profile, profile.from_rf, BLUE, "receiver functions, with 95% band")
    if profile.with_sks:
        _draw_line(panels, profile, profile.with_sks.mean, color=VERMILION, ls="--", label="with SKS too")
    if inversion.objection is None and not (model := inversion.answer.preferred.model).dips:
        _draw_line(
            panels, profile, coefficients_of(model, profile.kernels.depths), color=INK, ls=":", label="the model"
        )
    for axes, (harmonic, _, _) in zip(panels, _PANELS, strict=True):
        for interface in (each for each in profile.interfaces if each.harmonic == harmonic):
            axes.axhspan(*interface.depth_range, color=GREEN, alpha=0.2, lw=0, label="interface", zorder=0)
    return _finished(figure, panels)


def halves_figure(inversion: Inversion) -> Figure:
    assert inversion.profile
    figure, panels = _frame(inversion, inversion.profile)
    names = ("every other source region", "the rest")
    for half, colour, name in zip(inversion.profile.halves, (BLUE, VERMILION), names, strict=True):
        _draw(panels, inversion.profile, half, colour, name)
    return _finished(figure, panels)


def _frame(inversion: Inversion, profile: DepthProfile) -> tuple[Figure, list[Axes]]:
    """Down to the depth from which conversions still arrive within the window."""
    figure, edges = Figure((TWO_COLUMNS, 3.9)), profile.kernels.edges
    moho = "Moho" if (crust := inversion.observations.crust) and not crust.doubt else "Moho, assumed"
    margins = {"left": 0.075, "right": 0.985, "bottom": 0.11, "top": 0.865, "wspace": 0.12}
    panels = list(figure.subplots(1, 4, sharex=True, sharey=True, gridspec_kw=margins))
    for axes, (harmonic, part, meaning) in zip(panels, _PANELS, strict=True):
        axes.axvline(0, color=GREY, lw=0.4)
        axes.axhline(edges[profile.kernels.crustal], color=GREY, lw=0.6, ls="--", label=moho)
        axes.set(title=meaning, xlabel=f"{('Re', 'Im')[part]} c{'₁₂'[harmonic - 1]} (%)")
    deepest = np.max(np.flatnonzero(np.isfinite(profile.limits)), initial=profile.kernels.crustal)
    # Most real interfaces lie in the crust, so it gets more of the height.
    panels[0].set_yscale("function", functions=(lambda km: np.sqrt(np.maximum(km + 10, 0)), lambda root: root**2 - 10))
    panels[0].set(ylabel="Depth (km)", yticks=[0, 10, 25, 50, 100, 150, 200, 250], ylim=(edges[deepest + 1], 0))
    return figure, panels


def _draw(panels: list[Axes], profile: DepthProfile, found: Gaussian, colour: str, label: str) -> None:
    depths, bands = (
        np.repeat(profile.kernels.edges, 2)[1:-1],
        found.mean + 1.96 * np.multiply.outer([-1, 1], found.errors),
    )
    for axes, (harmonic, part, _) in zip(panels, _PANELS, strict=True):
        axes.fill_betweenx(
            depths, *100 * bands[:, harmonic - 1, part].repeat(2, axis=1), color=colour, alpha=0.25, lw=0
        )
    _draw_line(panels, profile, found.mean, color=colour, label=label)


def _draw_line(
    panels: list[Axes], profile: DepthProfile, values: Floats, color: str, label: str, ls: str = "-"
) -> None:
    depths = np.repeat(profile.kernels.edges, 2)[1:-1]
    for axes, (harmonic, part, _) in zip(panels, _PANELS, strict=True):
        axes.plot(100 * values[harmonic - 1, part].repeat(2), depths, color=color, ls=ls, lw=0.9, label=label)


def _finished(figure: Figure, panels: list[Axes]) -> Figure:
    reach = max(map(abs, panels[0].get_xlim()))
    panels[0].set_xlim(-reach, reach)
    panels[0].locator_params(axis="x", nbins=4, steps=[1, 2, 5, 10], prune="both")
    handles = {
        label: handle for axes in panels for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(handles.values(), handles.keys(), loc="upper center", ncols=len(handles))
    return figure
