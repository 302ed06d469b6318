"""The figures of a moment-tensor report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from seisgrid.arrays import Floats
from seisgrid.report.style import BLUE, GREEN, GREY, INK, TWO_COLUMNS, VERMILION
from seisgrid.tensor.analysis.ranges import Solution
from seisgrid.tensor.forward.layers import tops_of
from seisgrid.tensor.forward.mechanism import lune_position, matrix_of, norm_of
from seisgrid.tensor.problem import Dispersion, TensorFit, TensorProblem

MOST_STATIONS_DRAWN = 24
# By their eigenvalues.
_SOURCE_TYPES = {
    "explosion": (1, 1, 1),
    "implosion": (-1, -1, -1),
    "double couple": (1, 0, -1),
    "+CLVD": (2, -1, -1),
    "−CLVD": (1, 1, -2),
    "opening crack": (3, 1, 1),
    "closing crack": (-1, -1, -3),
}
_Rows = Sequence[Mapping[str, Any]]
_COLOURS = (BLUE, VERMILION, GREEN, INK, GREY)


def _first_motions(tensors: Floats, radius: Floats, angle: Floats) -> Floats:
    """(tensor, ...): P's amplitude outwards, at points of the lower hemisphere in equal area."""
    incidence = 2 * np.arcsin(radius / np.sqrt(2))
    rays = np.stack([np.sin(incidence) * np.cos(angle), np.sin(incidence) * np.sin(angle), np.cos(incidence)], axis=-1)
    return np.einsum("...i,tij,...j->t...", rays, matrix_of(tensors / norm_of(tensors)[:, None]), rays, optimize=True)


def draw_beachball(axes: Axes, tensor: Floats, samples: Floats | None = None) -> None:
    """North is up. It is filled where P starts outwards, and with `samples` as darkly as they agree on that."""
    radius, angle = np.meshgrid(np.linspace(0, 1, 60), np.linspace(0, 2 * np.pi, 181))
    east, north, (motion,) = radius * np.sin(angle), radius * np.cos(angle), _first_motions(tensor[None], radius, angle)
    outwards = motion if samples is None else np.mean(_first_motions(samples, radius, angle) > 0, axis=0)
    levels = [-9, 0, 9] if samples is None else [-1, 0.025, 0.16, 0.5, 0.84, 0.975, 2]
    shades = LinearSegmentedColormap.from_list("", ["white", BLUE])(np.linspace(0, 1, len(levels) - 1))
    axes.contourf(east, north, outwards, levels, colors=shades)
    if motion.min() < 0 < motion.max():
        axes.contour(east, north, motion, [0], colors=INK, linewidths=0.9)
    axes.plot(east[:, -1], north[:, -1], color=INK)
    axes.set(aspect="equal", xlim=(-1.25, 1.25), ylim=(-1.25, 1.35))
    axes.set_axis_off()


def _hammer(longitude: ArrayLike, latitude: ArrayLike) -> tuple[Floats, Floats]:
    """Equal areas, from degrees."""
    east, north = np.broadcast_arrays(np.radians(longitude), np.radians(latitude))
    scale = np.sqrt(1 + np.cos(north) * np.cos(east / 2))
    return 2 * np.cos(north) * np.sin(east / 2) / scale, np.sin(north) / scale


def draw_lune(axes: Axes) -> None:
    sweep = np.linspace(-1, 1, 61)
    for longitude in range(-30, 31, 10):
        axes.plot(
            *_hammer(longitude, 90 * sweep), color=INK if abs(longitude) == 30 else "#dddddd", linewidth=0.6, zorder=0
        )
    for latitude in range(-75, 76, 15):
        axes.plot(*_hammer(30 * sweep, latitude), color="#dddddd" if latitude else GREY, linewidth=0.6, zorder=0)
    for name, values in _SOURCE_TYPES.items():
        x, y = _hammer(*lune_position(np.array([*values, 0, 0, 0], float)))
        side = round(float(np.sign(x.round(6))))
        axes.plot(x, y, "o", color=INK, markersize=2.5)
        offset = (4 * side, 0 if side else 7 * (np.sign(y.round(6)) or -1))
        axes.annotate(
            name,
            (x, y),
            offset,
            textcoords="offset points",
            ha=("center", "left", "right")[side],
            va="center",
            fontsize=7,
        )
    axes.set(aspect="equal", xlim=(-0.8, 0.8), ylim=(-1.12, 1.12))
    axes.set_axis_off()


def mechanism(problem: TensorProblem, general: Solution, simplest: Solution) -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 3.3), layout="constrained")
    ball, lune = figure.subplots(1, 2)
    draw_beachball(ball, simplest.trial.shifted.tensor, simplest.samples.tensors if simplest.samples else None)
    angles = np.radians(problem.layout.azimuths)
    ball.plot(1.1 * np.sin(angles), 1.1 * np.cos(angles), "v", color=VERMILION, markersize=4)
    ball.text(0, 1.2, "N", ha="center")
    draw_lune(lune)
    if general.samples:
        lune.plot(
            *_hammer(*lune_position(general.samples.tensors)),
            ".",
            color=BLUE,
            markersize=3,
            alpha=0.4,
            markeredgewidth=0,
            label="samples",
        )
    best = _hammer(*lune_position(general.trial.shifted.tensor))
    lune.plot(*best, "*", color=VERMILION, markersize=8, label=f"best {general.form}\ntensor")
    lune.legend(loc="lower right", bbox_to_anchor=(1.25, 0), handletextpad=0)
    return figure


def depth(problem: TensorProblem, trials: _Rows, span: Sequence[float] | None) -> Figure:
    """`span` is the depth's range, in km."""
    figure = Figure(figsize=(TWO_COLUMNS, 2.5), layout="constrained")
    fits, sizes = figure.subplots(1, 2, sharex=True)
    for index, name in enumerate(dict.fromkeys(trial["model"] for trial in trials)):
        rows, colour = [trial for trial in trials if trial["model"] == name], _COLOURS[index % len(_COLOURS)]
        keys = ("depth_km", "variance_reduction", "unshifted_variance_reduction", "mw")
        depths, shifted, unshifted, magnitudes = np.array([[row[key] for row in rows] for key in keys], float)
        fits.plot(depths, shifted, "o-", color=colour, markersize=3.5, label=name)
        sizes.plot(depths, magnitudes, "o-", color=colour, markersize=3.5)
        if problem.sampling.most_lag:
            fits.plot(depths, unshifted, "o--", color=colour, markersize=3.5, markerfacecolor="none", linewidth=0.6)
    if problem.sampling.most_lag:
        fits.plot([], [], "o--", color=GREY, markersize=3.5, markerfacecolor="none", label="without shifts")
    tried = sorted({trial["depth_km"] for trial in trials})
    for axes in (fits, sizes):
        if span and len(tried) > 1:
            axes.axvspan(*span, color="#e8e8e8", zorder=0, label="95% range")
        axes.set_xlabel("Source depth (km)")
    if tried[-1] > 30 * tried[0]:
        fits.set_xscale("log")
        fits.xaxis.set_major_formatter("{x:g}")
    elif len(tried) <= 8:
        fits.set_xticks(tried)
    fits.set(ylabel="Variance reduction (%)", ylim=(0, 103))
    sizes.set_ylabel("Mw")
    sizes.yaxis.set_major_formatter("{x:.2f}")
    fits.legend()
    return figure


def waveforms(problem: TensorProblem, fit: TensorFit, stations: _Rows) -> Figure:
    shown = np.unique(np.linspace(0, len(stations) - 1, MOST_STATIONS_DRAWN).round().astype(int))
    figure = Figure(figsize=(TWO_COLUMNS, 0.8 + 0.45 * len(shown)), layout="constrained")
    panels, times = figure.subplots(1, 3, sharey=True), problem.sampling.times
    labels = []
    for row, station in enumerate(shown):
        peak = max(abs(problem.records[station]).max(), 1e-300)
        position = "{station}\n{distance_km:.4g} km, {azimuth:.0f}°\n".format_map(stations[station])
        labels.append(f"{position}{peak:.1e} {problem.units}")
        outside = np.where(True if problem.tapers is None else problem.tapers[station] > 0, 0, np.nan)
        for channel in np.flatnonzero(problem.weights[station]):
            axes = panels[channel]
            for traces, colour in ((problem.records, INK), (fit.synthetics, VERMILION)):
                axes.plot(times, 0.48 * traces[station, channel] / peak - row + outside, color=colour, linewidth=0.7)
            if problem.sampling.most_lag:
                axes.text(times[0], 0.2 - row, f"{fit.shifts[station, channel]:+z.2g} s", fontsize=6)
    for axes, title in zip(panels, ("Vertical", "Radial", "Transverse"), strict=True):
        axes.set(title=title, xlabel="Time after the origin (s)", xlim=times[[0, -1]], ylim=(0.4 - len(shown), 0.6))
        axes.spines["left"].set_visible(False)
        axes.tick_params(left=False)
    panels[0].set_yticks(-np.arange(len(shown)), labels, fontsize=6.5)
    return figure


def robustness(rows: _Rows, against_truth: bool) -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 2.3), layout="constrained")
    likeness = f"Cosine to the {'true' if against_truth else 'unperturbed'} tensor"
    titles = {"cosine": likeness, "mw": "Mw", "variance_reduction": "Variance reduction (%)"}
    lines = (("", BLUE, "o-", "with shifts"), ("unshifted_", VERMILION, "s--", "without"))
    for axes, (key, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
        for prefix, colour, line, label in lines:
            values = np.array([row[prefix + key] for row in rows], float)
            axes.plot([100 * row["error"] for row in rows], values, line, color=colour, markersize=3, label=label)
        axes.set(xlabel="Velocity error (%)", ylabel=title)
    figure.axes[0].set_ylim(-1.05, 1.05)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def near_surface(problem: TensorProblem, curve: Dispersion) -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 2.8), layout="constrained")
    image, profile = figure.subplots(1, 2, width_ratios=(1.7, 1))
    image.pcolormesh(curve.frequencies, curve.velocities, curve.power.T**2, cmap="Greys", vmax=1.6, rasterized=True)
    image.plot(curve.frequencies, curve.picked, "o", color=VERMILION, markersize=2.5, label="picked")
    image.plot(curve.frequencies, curve.fitted, color=BLUE, label="recovered model")
    image.set(xlabel="Frequency (Hz)", ylabel="Phase velocity (km/s)")
    image.legend()
    candidates, bottom = [model for model in problem.models if model.error is None], 1300 * curve.depth
    for layers, colour, label in (
        (problem.true_layers, INK, "true"),
        (candidates[0].layers, GREY, "assumed"),
        (candidates[-1].layers, BLUE, "recovered"),
    ):
        if layers is not None:
            shallow = 1000 * tops_of(layers) < bottom
            vs, edges = layers[shallow, 2], np.append(1000 * tops_of(layers)[shallow], bottom)
            profile.stairs(vs, edges, orientation="horizontal", baseline=None, color=colour, label=label)
    profile.set(xlabel="vs (km/s)", ylabel="Depth (m)", ylim=(bottom, 0))
    profile.legend()
    return figure
