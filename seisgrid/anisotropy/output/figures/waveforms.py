"""Observed against synthetic traces, and the filtered sections."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MultipleLocator

from seisgrid.anisotropy.analysis.inversion import Inversion
from seisgrid.anisotropy.medium import Model
from seisgrid.anisotropy.observations.data.azimuth_filters import harmonic_design
from seisgrid.anisotropy.output.figures import TYPE_COLOURS
from seisgrid.arrays import Complexes, Floats
from seisgrid.report.style import BLUE, GREEN, INK, TWO_COLUMNS, VERMILION

_OBSERVED: dict[str, Any] = {"color": INK, "lw": 1.0}
_MOST_SKS_WINDOWS = 12


def rf_fit(inversion: Inversion) -> Figure:
    data = inversion.observations.rf
    assert data
    terms = ("1", "cos φ", "sin φ", "cos 2φ", "sin 2φ")[data.terms]
    height = 1.6 + 0.8 * len(terms)
    figure = Figure((TWO_COLUMNS, height))
    margins = {
        "left": 0.09,
        "right": 0.985,
        "bottom": 0.45 / height,
        "top": 1 - 0.32 / height,
        "wspace": 0.08,
        "hspace": 0.1,
    }
    panels = figure.subplots(len(terms), 2, sharex=True, sharey=True, gridspec_kw=margins)
    curves = [(data.harmonics, _OBSERVED), *((data.synthetic(m), style) for m, style in _models(inversion, "rf"))]
    for component, harmonic in np.ndindex(2, len(terms)):
        axes = panels[harmonic, component]
        for traces, style in curves:
            axes.plot(data.times, traces[component, harmonic], **style)
        axes.text(0.015, 0.98, f"{'RT'[component]}, {terms[harmonic]}", transform=axes.transAxes, va="top")
        axes.set(xlim=data.times[[0, -1]], xlabel="Time after P (s)", ylabel="Share of P on Z")
        axes.margins(y=0.15)
        axes.locator_params(nbins=5, steps=[1, 2, 5, 10])
        axes.label_outer()
    _add_legend(figure, [style for _, style in curves])
    return figure


def rf_sections(inversion: Inversion) -> Figure:
    data, checks = inversion.observations.rf, inversion.observations.rf_diagnostics
    assert data and checks
    figure = Figure((TWO_COLUMNS, 3.9))
    margins = {"left": 0.075, "right": 0.985, "bottom": 0.115, "top": 0.93, "wspace": 0.17}
    panels = figure.subplots(1, 4, sharey=True, gridspec_kw=margins)
    angles = np.arange(0.0, 361, 15)
    filtered = harmonic_design(angles, (1, 2))[:, data.terms] @ data.harmonics
    shown = (checks.times >= min(data.times[0], -2)) & (checks.times <= data.times[-1] + 1e-6)
    # One stack for each sector of 10° keeps a large data set legible.
    sectors = np.round(data.back_azimuths / 10)
    centres = np.array([data.back_azimuths[sectors == each].mean() for each in np.unique(sectors)])
    stacks = np.array([checks.traces[sectors == each].mean(axis=0) for each in np.unique(sectors)])[..., shown]
    for component, name in enumerate("RT"):
        for axes, title, times, traces, offsets, peak in (
            (
                panels[component],
                name,
                checks.times[shown],
                stacks[:, component],
                centres,
                abs(stacks[:, component]).max(),
            ),
            (panels[2 + component], f"{name}, filtered", data.times, filtered[component], angles, abs(filtered).max()),
        ):
            wiggles(axes, times, traces * 20 / (peak or 1), offsets)
            axes.set_title(f"{title} (peak {peak:.2g})")
            axes.set(xlim=times[[0, -1]], xlabel="Time after P (s)")
            axes.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
    panels[0].set(ylim=(-22, 382), ylabel="Back azimuth φ, or filter azimuth ψ (°)")
    panels[0].yaxis.set_major_locator(MultipleLocator(45))
    return figure


def wiggles(axes: Axes, times: Floats, traces: Floats, offsets: Floats) -> None:
    closed = np.r_[times[0], times, times[-1]]
    for clip, colour in ((np.maximum, VERMILION), (np.minimum, BLUE)):
        lobes = np.pad(clip(traces, 0), ((0, 0), (1, 1))) + offsets[:, None]
        axes.add_collection(
            PolyCollection([np.column_stack([closed, lobe]) for lobe in lobes], fc=colour, lw=0, alpha=0.7)
        )
    lines = [np.column_stack([times, trace]) for trace in traces + offsets[:, None]]
    axes.add_collection(LineCollection(lines, color=INK, lw=0.4))


def sks_fit(inversion: Inversion) -> Figure:
    data, uses = inversion.observations.sks, inversion.observations.used("sks")
    assert data
    clearest = np.argsort([-use.snr for use in uses[: data.is_recorded.sum()]], kind="stable")[:_MOST_SKS_WINDOWS]
    rows = clearest[np.argsort(data.back_azimuths[clearest], kind="stable")]
    times = np.linspace(data.window[0], data.window[1], 320)

    def traces(spectra: Complexes) -> Floats:
        return (spectra[:, rows] @ np.exp(2j * np.pi * np.outer(data.frequencies, times))).real

    observed = traces(np.stack([data.radial, data.transverse]))
    scale = abs(observed).max(axis=(0, 2))[:, None]
    curves = [(observed, _OBSERVED), *((traces(data.synthetic(m)), style) for m, style in _models(inversion, "sks"))]
    gains = (1, max(1, math.floor(1 / max(abs(observed[1] / scale).max(), 0.05))))

    height = 1.15 + 0.5 * max(len(rows), 2)
    figure = Figure((TWO_COLUMNS, height))
    margins = {"left": 0.165, "right": 0.985, "bottom": 0.45 / height, "top": 1 - 0.5 / height, "wspace": 0.12}
    panels = figure.subplots(1, 2, sharey=True, gridspec_kw=margins)
    offsets = 1.7 * np.arange(len(rows))
    for component, (axes, gain) in enumerate(zip(panels, gains, strict=True)):
        for both, style in curves:
            axes.plot(times, (both[component] / scale * gain + offsets[:, None]).T, **style)
        axes.set(xlim=data.window, xlabel="Time after the predicted arrival (s)")
        axes.set_title("RT"[component] + (f" × {gain}" if gain > 1 else ""))
        axes.spines["left"].set_visible(False)
        axes.tick_params(left=False)
    names = [f"{uses[row].phase} from {uses[row].back_azimuth:.0f}°\n{uses[row].event[:19]}" for row in rows]
    panels[0].set_yticks(offsets, names, size=6.5)
    _add_legend(figure, [style for _, style in curves])
    return figure


def _models(inversion: Inversion, name: str) -> list[tuple[Model, dict[str, Any]]]:
    """The type's own best model, and the joint one if that differs, each with its line style."""
    answer = inversion.answer
    own, joint = answer.types[name].best.model, answer.preferred if answer.joint else None
    # A node that the data cannot tell from the best model between the nodes is the plainer one to show.
    if answer.types[name].best.misfits[name] > answer.types[name].region_level:
        own = answer.types[name].refined.model
    same = joint is not None and joint.model == own
    title = f"best {name.upper()} model" + (", also the joint one" if same else "")
    models = [(own, {"color": TYPE_COLOURS[name], "lw": 1.1, "ls": (0, (3, 1.5)), "label": title})]
    if joint and not same:
        models.append((joint.model, {"color": GREEN, "lw": 1.1, "ls": (0, (1, 1)), "label": "joint model"}))
    return models


def _add_legend(figure: Figure, styles: list[dict[str, Any]]) -> None:
    handles = [Line2D([], [], **{"label": "observed", **style}) for style in styles]
    figure.legend(handles=handles, loc="upper center", ncols=3)
