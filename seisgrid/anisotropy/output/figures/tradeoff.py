"""The Pareto front against the two confidence regions: the verdict as a picture."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from seisgrid.anisotropy.analysis.inversion import Inversion
from seisgrid.anisotropy.output.figures import TYPE_COLOURS
from seisgrid.report.style import GREEN, INK, ONE_COLUMN, YELLOW


def pareto_figure(inversion: Inversion) -> Figure:
    front, answer = inversion.block_summary.front, inversion.answer
    assert front and answer.joint
    figure = Figure((ONE_COLUMN, 3.6))
    axes = figure.add_axes((0.21, 0.125, 0.74, 0.71))
    marked = [answer.joint, answer.preferred, *([answer.in_both] if answer.in_both else [])]
    limits = {}
    for name, span in (("rf", axes.axvspan), ("sks", axes.axhspan)):
        level = answer.types[name].region_level
        values = [level, *front.misfits[name], *(fit.misfits[name] for fit in marked)]
        margin = 0.12 * (max(values) - min(values)) or 0.1 * level
        limits[name] = (max(0, min(values) - margin), max(values) + margin)
        span(0, level, color=TYPE_COLOURS[name], alpha=0.18, lw=0, label=f"{name.upper()} region")
    axes.step(
        front.misfits["rf"], front.misfits["sks"], "o-", where="post", color=INK, ms=2.5, lw=0.6, label="Pareto front"
    )
    best = answer.joint.misfits
    axes.plot(best["rf"], best["sks"], "*", ms=10, mfc=YELLOW, mec=INK, mew=0.6, label="joint optimum")
    if answer.preferred != answer.joint:
        between = answer.preferred.misfits
        axes.plot(between["rf"], between["sks"], "o", color=GREEN, ms=4.5, label="between nodes")
    if answer.in_both and answer.in_both not in (answer.joint, answer.preferred):
        axes.plot(answer.in_both.misfits["rf"], answer.in_both.misfits["sks"], "D", color=GREEN, ms=4, label="in both")
    axes.set(xlim=limits["rf"], ylim=limits["sks"], xlabel="Misfit to the receiver functions", ylabel="Misfit to SKS")
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.ticklabel_format(useOffset=False)
    figure.legend(loc="upper center", ncols=3, columnspacing=1, handlelength=1.5)
    return figure
