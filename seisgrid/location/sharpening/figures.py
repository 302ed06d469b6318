"""The catalogue before and after, the differential times' residuals, and the station terms."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from seisgrid.arrays import Floats
from seisgrid.formats.text.quantities import fitting_time_unit
from seisgrid.location.outcomes import Judge, Outcome
from seisgrid.location.sharpening.frozen import Terms
from seisgrid.location.sharpening.gathering import Sharpening
from seisgrid.location.sharpening.statistics import spread
from seisgrid.location.sharpening.stitching import Fit
from seisgrid.location.view import View
from seisgrid.report.maps import label_points
from seisgrid.report.style import BLUE, GREY, INK, TWO_COLUMNS, VERMILION

_TITLES = {
    "picks_p": "P picks",
    "picks_s": "S picks",
    "correlation_p": "P correlations",
    "correlation_s": "S correlations",
}


def sharpening_figures(
    judge: Judge, events: Sequence[Outcome], sharpening: Sharpening
) -> dict[str, Callable[[], Figure]]:
    drawings: dict[str, Callable[[], Figure]] = {}
    placed = [
        each
        for each in events
        if each.task in sharpening.firsts and np.isfinite(each.point + sharpening.firsts[each.task].point).all()
    ]
    if sharpening.summary and placed:
        before, after = np.array([(sharpening.firsts[each.task].point, each.point) for each in placed]).swapaxes(0, 1)
        is_kept = np.array(
            ["relocation" in sharpening.summary and each.task not in sharpening.columns for each in placed]
        )
        drawings["before-after"] = partial(before_and_after, View(judge.frame), before, after, is_kept)
    if sharpening.fits:
        drawings["differential-residuals"] = partial(residual_figure, sharpening.fits)
    if sharpening.terms and sharpening.terms.counts.any() and placed:
        drawings["station-terms"] = partial(term_figure, judge, sharpening.terms, after)
    return drawings


def _bulk(values: Floats) -> Floats:
    """The limits that hold all but the stragglers, for each column."""
    low, high = np.quantile(values, [0.01, 0.99], axis=0)
    margin = 0.08 * max(np.max(high - low), 1e-9)
    return np.array([low - margin, high + margin])


def before_and_after(view: View, before: Floats, after: Floats, is_kept: Floats) -> Figure:
    """The sections run along and across the epicentres' longest extent."""
    before, after = view(before), view(after)
    limits = _bulk(after)
    core = after[np.all((after >= limits[0]) & (after <= limits[1]), axis=1), :2]
    centre = core.mean(axis=0)
    along = np.linalg.eigh((core - centre).T @ (core - centre))[1][:, 1]
    along *= 1 if along[0] >= 0 else -1
    turn, unit = np.array([along, [-along[1], along[0]]]), view.frame.length_unit
    # East, north, along, across and depth.
    both = [np.column_stack([each[:, :2], (each[:, :2] - centre) @ turn.T, each[:, 2]]) for each in (before, after)]
    limits = _bulk(np.vstack(both))
    labels = (
        *view.labels[:2],
        f"Along {np.degrees(np.arctan2(*along)):.0f}° ({unit})",
        f"Across ({unit})",
        view.labels[2],
    )
    figure = Figure((TWO_COLUMNS, 5.6), layout="constrained")
    widths = np.ptp(limits, axis=0)[2:4]
    rows = figure.subplots(
        2, 3, width_ratios=[1, *np.clip(1.8 * widths / widths.sum(), 0.6, 1.2)], sharex="col", sharey="col"
    )
    for row, points, title in zip(rows, both, ("First locations", "Final locations"), strict=True):
        for axes, pair in zip(row, ([0, 1], [2, 4], [3, 4]), strict=True):
            style = {"ms": np.clip(40 / np.sqrt(len(points)), 0.4, 3.5), "mew": 0, "rasterized": len(points) > 3000}
            axes.plot(*points[~is_kept][:, pair].T, "o", color=BLUE, **style)
            axes.plot(*points[is_kept][:, pair].T, "o", color=VERMILION, **style)
            axes.update_datalim(limits[:, pair])
            axes.set(
                xlabel=labels[pair[0]],
                ylabel=labels[pair[1]],
                xlim=limits[:, pair[0]],
                ylim=limits[:, pair[1]],
                aspect=1,
            )
            axes.yaxis.set_inverted(pair[1] == 4 and not view.frame.unit)
            axes.ticklabel_format(useOffset=False, style="plain")
            axes.locator_params(axis="x", nbins=4)
        row[0].plot(*(centre + np.outer(limits[:, 2], along)).T, color=GREY, lw=0.5, zorder=0)
        row[0].set_title(title, loc="left")
    return figure


def residual_figure(fits: dict[str, Fit]) -> Figure:
    figure = Figure((TWO_COLUMNS * max(len(fits), 2) / 4, 2.1), layout="constrained")
    for axes, (name, fit) in zip(figure.subplots(1, len(fits), squeeze=False)[0], fits.items(), strict=True):
        reach = max(2.5 * spread(fit.residuals[0]), 5 * spread(fit.residuals[1]), 1e-9)
        factor, unit = (1e3, "ms") if reach > 1e-3 else (1e6, "µs")
        edges = np.linspace(-reach, reach, 82)
        for residuals, colour, label in zip(fit.residuals, (GREY, BLUE), ("before", "after"), strict=True):
            axes.stairs(
                np.histogram(residuals, edges)[0], factor * edges, color=colour, fill=label == "before", label=label
            )
        axes.set(title=_TITLES[name], xlabel=f"Residual ({unit})", yticks=[])
    figure.axes[0].legend(loc="upper left", handlelength=0.8, borderaxespad=0)
    return figure


def term_figure(judge: Judge, terms: Terms, events: Floats) -> Figure:
    """Terms that vary are shown by their mean."""
    view, seconds = View(judge.frame), terms.seconds.mean(axis=0).reshape(-1, 2)[: len(judge.stations)]
    known, stations, events = terms.counts.reshape(-1, 2)[: len(seconds)] > 0, view(judge.stations), view(events)
    waves = np.flatnonzero(known.any(axis=0))
    figure = Figure((TWO_COLUMNS * (1 + len(waves)) / 3, 3.9), layout="compressed")
    for axes, wave in zip(
        figure.subplots(1, len(waves), squeeze=False, sharex=True, sharey=True)[0], waves, strict=True
    ):
        own, largest = known[:, wave], max(np.quantile(abs(seconds[known[:, wave], wave]), 0.95), 1e-9)
        factor, unit = fitting_time_unit(largest)
        axes.plot(*events[:, :2].T, ".", color=GREY, ms=1, zorder=0, rasterized=True)
        marks = axes.scatter(
            *stations[own, :2].T,
            45,
            factor * seconds[own, wave],
            marker="^",
            cmap="RdBu_r",
            vmin=-factor * largest,
            vmax=factor * largest,
            edgecolors=INK,
            linewidths=0.4,
        )
        label_points(axes, stations[own, 0], stations[own, 1], np.array(judge.codes)[own].tolist())
        axes.set(aspect=1, xlabel=view.labels[0], ylabel=view.labels[1] if wave == waves[0] else "")
        axes.ticklabel_format(useOffset=False, style="plain")
        figure.colorbar(
            marks, ax=axes, location="bottom", label=f"{'PS'[wave]} term ({unit})", extend="both", shrink=0.9
        )
    return figure
