"""The preferred model as a geologist would draw it: a section, a stereonet, and the sections that it predicts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MultipleLocator

from seisgrid.anisotropy.analysis.inversion import Inversion
from seisgrid.anisotropy.medium import Model, UncheckedLayer
from seisgrid.anisotropy.observations.data.azimuth_filters import harmonic_filter
from seisgrid.anisotropy.output.figures.waveforms import wiggles
from seisgrid.arrays import Floats
from seisgrid.report.style import BLUE, GREEN, GREY, INK, TWO_COLUMNS, VERMILION

_LAYER_COLOURS = (BLUE, VERMILION, GREEN, "#CC79A7", GREY)
_LABEL = {"fc": "white", "ec": "none", "alpha": 0.85, "pad": 1}


def structure_figure(inversion: Inversion) -> Figure:
    model, selection = inversion.answer.preferred.model, inversion.sweep.ladder
    figure = Figure((TWO_COLUMNS, 3.5))
    shown = [index for index, layer in enumerate(model.layers) if layer.anisotropy or layer.dip]
    colours = {index: _LAYER_COLOURS[order % len(_LAYER_COLOURS)] for order, index in enumerate(shown)}
    _section(figure.add_axes((0.08, 0.13, 0.5, 0.78)), model, colours)
    net = figure.add_axes((0.63, 0.2, 0.34, 0.66), polar=True)
    _stereonet(net, model, colours)
    handles = [
        Line2D([], [], ls="", marker="o", color=INK, label="fast axis"),
        Line2D([], [], ls="", marker="o", color=INK, mfc="white", label="slow axis"),
    ]
    handles += [Line2D([], [], color=INK, label="base")] * model.dips
    if selection and selection.rivals:
        for layer in (layer for other in selection.rivals for layer in other.model.layers if layer.anisotropy):
            net.plot(
                *_projected(layer),
                ls="",
                marker="s",
                ms=4,
                color=GREY,
                mfc=GREY if layer.anisotropy > 0 else "white",
                clip_on=False,
            )
        handles.append(Line2D([], [], ls="", marker="s", ms=4, color=GREY, label="a other's"))
    figure.legend(
        handles=handles, loc="lower right", ncols=2 + (len(handles) == 3), columnspacing=0.8, handletextpad=0.3
    )
    return figure


def _section(axes: Axes, model: Model, colours: dict[int, str]) -> None:
    """True to scale, down the steepest dip, or else along the most tilted axis."""
    steepest, tilted = (
        max(model.layers, key=lambda each: each.dip),
        max(model.layers, key=lambda each: (abs(each.plunge), abs(each.anisotropy))),
    )
    bearing = (steepest.strike + 90 if steepest.dip else tilted.azimuth) % 360
    bases = np.cumsum([layer.thickness for layer in model.layers])
    depth = 1.15 * bases[-1] + 5
    across, top = np.linspace(-0.63, 0.63, 60) * depth, np.zeros(60)
    for index, layer in enumerate(model.layers):
        slope = np.tan(np.radians(layer.dip)) * np.cos(np.radians(layer.strike + 90 - bearing))
        base, colour = np.maximum(bases[index] + slope * across, top), colours.get(index, GREY)
        axes.fill_between(across, top, base, color=colour, alpha=0.2 if layer.anisotropy else 0.08, lw=0)
        axes.plot(across, base, color=colour if layer.dip else INK, lw=1.4 if layer.dip else 0.5)
        middle, words = (top + base) / 2, []
        if layer.anisotropy:
            north, east, down = layer.axis * min(0.045 * depth, 0.45 * layer.thickness / max(abs(layer.axis[2]), 0.1))
            along = north * np.cos(np.radians(bearing)) + east * np.sin(np.radians(bearing))
            for at in (4, 10, 16):
                axes.plot(
                    across[at] + np.array([-along, along]),
                    middle[at] + np.array([-down, down]),
                    color=colour,
                    lw=1.8,
                    solid_capstyle="round",
                )
            plunge = f", plunge {layer.plunge:.0f}°, η {layer.numeric_eta:.2f}" if layer.plunge else ""
            words.append(f"{layer.anisotropy:.1%} at {layer.azimuth:.0f}°{plunge}".replace("-", "−"))
        words += [f"base: strike {layer.strike:.0f}°, dip {layer.dip:.0f}°"] * bool(layer.dip)
        if words:
            axes.text(across[21], middle[30], f"{index + 1}:  " + "\n".join(words), va="center", size=7, bbox=_LABEL)
        top = base
    axes.plot(0, 0, marker=11, color=INK, ms=7, clip_on=False)
    axes.set(
        xlim=across[[0, -1]],
        ylim=(depth, 0),
        aspect="equal",
        ylabel="Depth (km)",
        xlabel=f"Distance towards {bearing:.0f}° (km)",
    )


def _stereonet(axes: Axes, model: Model, colours: dict[int, str]) -> None:
    """The lower hemisphere, by equal area."""
    for index, colour in colours.items():
        layer = model.layers[index]
        if layer.anisotropy:
            angles, radii = _projected(layer)
            axes.plot(
                angles,
                radii,
                ls="",
                marker="o",
                ms=7,
                color=colour,
                mfc=colour if layer.anisotropy > 0 else "white",
                mew=1.4,
                clip_on=False,
                zorder=4,
            )
            axes.annotate(
                str(index + 1), (angles[0], radii[0]), (5, 4), textcoords="offset points", size=7, annotation_clip=False
            )
        if layer.dip:
            along = np.radians(np.linspace(0, 180, 91))
            plunges = np.degrees(np.arctan(np.tan(np.radians(layer.dip)) * np.sin(along)))
            axes.plot(np.radians(layer.strike) + along, _radius(plunges), color=colour, lw=1.4)
    axes.set(theta_zero_location="N", theta_direction=-1, ylim=(0, 1), rlabel_position=315)
    axes.set_xticks(np.radians(range(0, 360, 90)), list("NESW"))
    axes.set_yticks(_radius(np.array([60, 30])), ["60°", "30°"], color=GREY, size=6.5)
    axes.grid(color="#dddddd", lw=0.5)


def _projected(layer: UncheckedLayer) -> tuple[Floats, Floats]:
    """A horizontal axis meets the net at both ends."""
    ends = np.array([0, 180] if layer.plunge == 0 else [180 * (layer.plunge < 0)])
    return np.radians(layer.azimuth + ends), _radius(np.full(len(ends), abs(layer.plunge)))


def _radius(plunges: Floats) -> Floats:
    return np.sqrt(2) * np.sin(np.radians(90 - plunges) / 2)


def predicted_sections(inversion: Inversion) -> Figure:
    data, checks = inversion.observations.rf, inversion.observations.rf_diagnostics
    assert data and checks
    constant = harmonic_filter(data.back_azimuths, checks.slownesses, data.noise)[0]
    sectors = np.round(data.back_azimuths / 15)
    weights = (sectors == np.unique(sectors)[:, None]) / (data.noise.own if data.noise else 1)
    weights /= weights.sum(axis=1, keepdims=True)
    observed, predicted = (
        (weights - constant) @ traces
        for traces in (checks.corrected.swapaxes(0, 1), data.event_traces(inversion.answer.preferred.model))
    )
    peak = float(np.quantile(abs(observed).max(axis=2), 0.9)) or 1.0
    figure = Figure((TWO_COLUMNS, 3.9))
    margins = {"left": 0.075, "right": 0.985, "bottom": 0.115, "top": 0.93, "wspace": 0.17}
    panels = figure.subplots(1, 4, sharey=True, gridspec_kw=margins)
    for axes, (component, is_model) in zip(panels, np.ndindex(2, 2), strict=True):
        wiggles(
            axes, data.times, (predicted if is_model else observed)[component] * 20 / peak, weights @ data.back_azimuths
        )
        axes.set_title(f"{'RT'[component]}, {'predicted' if is_model else 'observed'}")
        axes.set(xlim=data.times[[0, -1]], xlabel="Time after P (s)")
        axes.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
    panels[0].set(ylim=(-22, 382), ylabel=f"Back azimuth (°); 20° is {peak:.2g} of P on Z")
    panels[0].yaxis.set_major_locator(MultipleLocator(45))
    return figure
