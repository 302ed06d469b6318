"""The catalogue before and after, the differential times' residuals, and the station terms."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from seisgrid.arrays import Floats
from seisgrid.formats.text.quantities import fitting_time_unit
from seisgrid.location.hypocentres.outcomes import Outcome, Setup
from seisgrid.location.output.figures import View
from seisgrid.location.output.relocation import Relocation
from seisgrid.location.relocation.inputs import CLASSES, Terms
from seisgrid.location.relocation.stitching import DifferentialFit
from seisgrid.report.maps import label_points
from seisgrid.report.style import BLUE, GREY, INK, TWO_COLUMNS, VERMILION

_TITLES = dict(zip(CLASSES, ("P picks", "S picks", "P correlations", "S correlations"), strict=True))


def relocation_figures(
    setup: Setup, events: Sequence[Outcome], relocation: Relocation
) -> dict[str, Callable[[], Figure]]:
    drawings: dict[str, Callable[[], Figure]] = {}
    firsts = relocation.firsts
    events = [each for each in events if each.task in firsts]
    events = [each for each in events if np.isfinite(each.point + firsts[each.task].point).all()]
    before, after = np.array([firsts[each.task].point for each in events]), np.array([each.point for each in events])
    if relocation.summary and events:
        has_differences = "relocation" in relocation.summary
        is_kept = np.array([has_differences and each.task not in relocation.columns for each in events])
        drawings["before-after"] = partial(before_and_after, View(setup.frame), before, after, is_kept)
    if relocation.fits:
        drawings["differential-residuals"] = partial(residual_figure, relocation.fits)
    if relocation.terms and relocation.terms.counts.any() and events:
        drawings["station-terms"] = partial(term_figure, setup, relocation.terms, after)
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
    rotation, unit = np.array([along, [-along[1], along[0]]]), view.frame.length_unit
    # East, north, along, across and depth.
    both = [np.column_stack([each[:, :2], (each[:, :2] - centre) @ rotation.T, each[:, 2]]) for each in (before, after)]
    limits = _bulk(np.vstack(both))
    azimuth = np.degrees(np.arctan2(*along))
    labels = (*view.labels[:2], f"Along {azimuth:.0f}° ({unit})", f"Across ({unit})", view.labels[2])
    figure = Figure((TWO_COLUMNS, 5.6), layout="constrained")
    widths = np.ptp(limits, axis=0)[2:4]
    ratios = [1, *np.clip(1.8 * widths / widths.sum(), 0.6, 1.2)]
    rows = figure.subplots(2, 3, width_ratios=ratios, sharex="col", sharey="col")
    for row, points, title in zip(rows, both, ("First locations", "Final locations"), strict=True):
        for axes, pair in zip(row, ([0, 1], [2, 4], [3, 4]), strict=True):
            style = {"ms": np.clip(40 / np.sqrt(len(points)), 0.4, 3.5), "mew": 0, "rasterized": len(points) > 3000}
            axes.plot(*points[~is_kept][:, pair].T, "o", color=BLUE, **style)
            axes.plot(*points[is_kept][:, pair].T, "o", color=VERMILION, **style)
            axes.update_datalim(limits[:, pair])
            axes.set(xlabel=labels[pair[0]], xlim=limits[:, pair[0]], aspect=1)
            axes.set(ylabel=labels[pair[1]], ylim=limits[:, pair[1]])
            axes.yaxis.set_inverted(pair[1] == 4 and not view.frame.unit)
            axes.ticklabel_format(useOffset=False, style="plain")
            axes.locator_params(axis="x", nbins=4)
        row[0].plot(*(centre + np.outer(limits[:, 2], along)).T, color=GREY, lw=0.5, zorder=0)
        row[0].set_title(title, loc="left")
    return figure


def residual_figure(fits: dict[str, DifferentialFit]) -> Figure:
    figure = Figure((TWO_COLUMNS * max(len(fits), 2) / 4, 2.1), layout="constrained")
    for axes, (name, fit) in zip(figure.subplots(1, len(fits), squeeze=False)[0], fits.items(), strict=True):
        reach = max(2.5 * fit.sigmas[0], 5 * fit.sigmas[1], 1e-9)
        factor, unit = (1e3, "ms") if reach > 1e-3 else (1e6, "µs")
        edges = np.linspace(-reach, reach, 82)
        for residuals, colour, label in zip(fit.residuals, (GREY, BLUE), ("before", "after"), strict=True):
            counts = np.histogram(residuals, edges)[0]
            axes.stairs(counts, factor * edges, color=colour, fill=label == "before", label=label)
        axes.set(title=_TITLES[name], xlabel=f"Residual ({unit})", yticks=[])
    figure.axes[0].legend(loc="upper left", handlelength=0.8, borderaxespad=0)
    return figure


def term_figure(setup: Setup, terms: Terms, events: Floats) -> Figure:
    """Terms that vary are shown by their mean."""
    view, seconds = View(setup.frame), terms.seconds.mean(axis=0).reshape(-1, 2)[: len(setup.stations)]
    known, stations, events = terms.counts.reshape(-1, 2)[: len(seconds)] > 0, view(setup.stations), view(events)
    waves = np.flatnonzero(known.any(axis=0))
    figure = Figure((TWO_COLUMNS * (1 + len(waves)) / 3, 3.9), layout="compressed")
    panels = figure.subplots(1, len(waves), squeeze=False, sharex=True, sharey=True)[0]
    for axes, wave in zip(panels, waves, strict=True):
        own, largest = known[:, wave], max(np.quantile(abs(seconds[known[:, wave], wave]), 0.95), 1e-9)
        factor, unit = fitting_time_unit(largest)
        axes.plot(*events[:, :2].T, ".", color=GREY, ms=1, zorder=0, rasterized=True)
        style = {"marker": "^", "cmap": "RdBu_r", "edgecolors": INK, "linewidths": 0.4}
        colours = Normalize(-factor * largest, factor * largest)
        marks = axes.scatter(*stations[own, :2].T, 45, factor * seconds[own, wave], norm=colours, **style)
        label_points(axes, stations[own, 0], stations[own, 1], np.array(setup.codes)[own].tolist())
        axes.set(aspect=1, xlabel=view.labels[0], ylabel=view.labels[1] if wave == waves[0] else "")
        axes.ticklabel_format(useOffset=False, style="plain")
        label = f"{'PS'[wave]} term ({unit})"
        figure.colorbar(marks, ax=axes, location="bottom", label=label, extend="both", shrink=0.9)
    return figure
