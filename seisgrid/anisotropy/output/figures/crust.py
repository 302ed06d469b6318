"""The H-κ stack, with its peak and the job's own crust."""

from matplotlib.figure import Figure

from seisgrid.anisotropy.analysis.inversion import Inversion
from seisgrid.report.style import INK, ONE_COLUMN, VERMILION


def crust_figure(inversion: Inversion) -> Figure:
    crust = inversion.observations.crust
    assert crust
    figure = Figure((1.3 * ONE_COLUMN, 2.9))
    axes = figure.add_axes((0.12, 0.155, 0.68, 0.73))
    extent = (crust.thicknesses[0], crust.thicknesses[-1], crust.ratios[0], crust.ratios[-1])
    image = axes.imshow(
        crust.stack.T,
        "Blues",
        vmin=0,
        vmax=max(crust.stack.max(), 1e-6),
        origin="lower",
        aspect="auto",
        extent=extent,
        interpolation="none",
    )
    if crust.doubt:
        # A marked peak would be read as a result.
        across, up = crust.thickness_range[[0, 1, 1, 0, 0]], crust.vp_vs_range[[0, 0, 1, 1, 0]]
        axes.plot(across, up, "--", color=VERMILION, lw=0.9, label="95% ranges, not resolved")
    else:
        across, up = (
            abs(crust.thickness_range - crust.thickness)[:, None],
            abs(crust.vp_vs_range - crust.vp_vs)[:, None],
        )
        label = "peak, with 95% ranges"
        axes.errorbar(crust.thickness, crust.vp_vs, up, across, "o", color=VERMILION, ms=2.5, lw=0.9, label=label)
    if crust.stated is not None:
        axes.plot(*crust.stated, "s", mfc="none", mec=INK, ms=6, label="the job's crust")
    axes.set(xlim=extent[:2], ylim=extent[2:], xlabel="Thickness (km)", ylabel="vp/vs")
    figure.colorbar(image, figure.add_axes((0.825, 0.155, 0.025, 0.73)), label="Stack")
    figure.legend(loc="upper center", ncols=2)
    return figure
