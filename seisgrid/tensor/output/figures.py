"""The figures of a moment-tensor report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seisgrid.arrays import Floats
from seisgrid.report.style import BLUE, GREEN, GREY, INK, TWO_COLUMNS, VERMILION
from seisgrid.tensor.forward.band import fitted_times
from seisgrid.tensor.forward.layers import tops_of
from seisgrid.tensor.forward.mechanism import matrix_of
from seisgrid.tensor.problem import Dispersion, TensorFit, TensorProblem

MOST_STATIONS_DRAWN = 24
_Rows = Sequence[Mapping[str, Any]]
_COLOURS = (BLUE, VERMILION, GREEN, INK, GREY)


def draw_beachball(axes: Axes, tensor: Floats) -> None:
    """The lower hemisphere in equal area, north up, filled where P starts outwards."""
    radius, angle = np.meshgrid(np.linspace(0, 1, 60), np.linspace(0, 2 * np.pi, 181))
    incidence = 2 * np.arcsin(radius / np.sqrt(2))
    rays = np.stack([np.sin(incidence) * np.cos(angle), np.sin(incidence) * np.sin(angle), np.cos(incidence)], axis=-1)
    motion = np.sum(rays @ matrix_of(tensor / abs(tensor).max()) * rays, axis=-1)
    axes.contourf(radius * np.sin(angle), radius * np.cos(angle), motion, [-9, 0, 9], colors=["white", BLUE])
    axes.plot(np.sin(angle[:, 0]), np.cos(angle[:, 0]), color=INK)
    axes.set(aspect="equal", xlim=(-1.4, 1.4), ylim=(-1.3, 1.3))
    axes.set_axis_off()


def mechanism(problem: TensorProblem, tensor: Floats, trials: _Rows) -> Figure:
    figure = Figure(figsize=(TWO_COLUMNS, 2.9), layout="constrained")
    ball, fits = figure.subplots(1, 2, width_ratios=(1, 1.3))
    draw_beachball(ball, tensor)
    angles = np.radians(problem.layout.azimuths)
    ball.plot(1.1 * np.sin(angles), 1.1 * np.cos(angles), "v", color=VERMILION, markersize=4)
    ball.text(0, 1.2, "N", ha="center")
    for index, name in enumerate(dict.fromkeys(trial["model"] for trial in trials)):
        rows, colour = [trial for trial in trials if trial["model"] == name], _COLOURS[index % len(_COLOURS)]
        depths = [row["depth_km"] for row in rows]
        fits.plot(depths, [row["variance_reduction"] for row in rows], "o-", color=colour, markersize=4, label=name)
        if problem.sampling.most_lag:
            unshifted = [row["unshifted_variance_reduction"] for row in rows]
            fits.plot(depths, unshifted, "o--", color=colour, markersize=4, markerfacecolor="none")
    if problem.sampling.most_lag:
        fits.plot([], [], "o--", color=GREY, markersize=4, markerfacecolor="none", label="without shifts")
    fits.set(xlabel="Source depth (km)", ylabel="Variance reduction (%)", ylim=(0, 103))
    if len(tried := {trial["depth_km"] for trial in trials}) <= 8:
        fits.set_xticks(sorted(tried))
    fits.legend()
    return figure


def waveforms(problem: TensorProblem, fit: TensorFit, stations: _Rows) -> Figure:
    shown = np.unique(np.linspace(0, len(stations) - 1, MOST_STATIONS_DRAWN).round().astype(int))
    figure = Figure(figsize=(TWO_COLUMNS, 0.8 + 0.45 * len(shown)), layout="constrained")
    panels, times = figure.subplots(1, 3, sharey=True), fitted_times(problem.sampling)
    labels = []
    for row, station in enumerate(shown):
        peak = max(abs(problem.records[station]).max(), 1e-300)
        position = "{station}\n{distance_km:.3g} km, {azimuth:.0f}°\n".format_map(stations[station])
        labels.append(f"{position}{peak:.1e} {problem.units}")
        for channel in np.flatnonzero(problem.weights[station]):
            axes = panels[channel]
            axes.plot(times, 0.48 * problem.records[station, channel] / peak - row, color=INK, linewidth=0.7)
            axes.plot(times, 0.48 * fit.synthetics[station, channel] / peak - row, color=VERMILION, linewidth=0.7)
            if problem.sampling.most_lag:
                axes.text(times[0], 0.2 - row, f"{fit.shifts[station, channel]:+.2g} s", fontsize=6)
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
