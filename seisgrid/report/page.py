"""Renders a report as one self-contained HTML file, and saves its figures for papers."""

import base64
import importlib.util
import io
import struct
import sys
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from seisgrid.formats.text.markup import markup_templates

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Page:
    """`template` is under `templates/report/`. `figures` maps file stems to the functions that draw them."""

    template: str
    context: Mapping[str, Any]
    figures: Mapping[str, Callable[[], "Figure"]]


def render_page(page: Page, name: str, job_text: str, so_far: str | None) -> Iterator[tuple[PurePath, bytes]]:
    """Yields the figures as PNG and PDF, then the page, each with its path. `so_far` marks it as partial."""
    from seisgrid.report.style import figure_style
    from seisgrid.report.ticks import lighten_ticks

    images = {}
    for stem, draw in page.figures.items():
        with figure_style():
            figure = draw()
            if so_far:
                figure.text(0.995, 0.995, "PARTIAL", ha="right", va="top", color="#b3261e", weight="bold")
            lighten_ticks(figure)
            picture = _png(figure)
            _keep_layout(figure)
            drawing = _pdf(figure)
        images[stem] = {"png": base64.b64encode(picture).decode(), "inches": figure.get_figwidth()}
        yield PurePath(name).with_name("figures") / f"{stem}.png", picture
        yield PurePath(name).with_name("figures") / f"{stem}.pdf", drawing

    environment = markup_templates("report", images=images, job_text=job_text, so_far=so_far)
    yield PurePath(name), environment.get_template(page.template).render(page.context).encode(errors="replace")


def _keep_layout(figure: "Figure") -> None:
    """The panels and their labels stay where the first drawing put them, which spares measuring all again."""
    figure.set_layout_engine("none")
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            place = axis.label.get_transform().transform(axis.label.get_position())
            axis.set_label_coords(*axes.transAxes.inverted().transform(place))


def _pdf(figure: "Figure") -> bytes:
    _defer_font_subsetter()
    stream = io.BytesIO()
    # With no date in it, a figure is the same wherever and whenever it is drawn.
    figure.savefig(stream, format="pdf", metadata={"CreationDate": None})
    return stream.getvalue()


def _defer_font_subsetter() -> None:
    """Matplotlib's PDF writer imports it at once, which takes as long as a figure, but needs it only for TrueType."""
    name = "fontTools.subset"
    if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
        spec.loader = importlib.util.LazyLoader(spec.loader)
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        vars(sys.modules["fontTools"])["subset"] = module


def _png(figure: "Figure") -> bytes:
    """With unfiltered rows. Pillow tries five filters on each, which takes twice as long and helps no plot."""
    from matplotlib import rcParams
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure.set_dpi(rcParams["savefig.dpi"])
    pixels, (width, height) = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    rows = np.zeros((height, 1 + 4 * width), np.uint8)
    rows[:, 1:] = np.frombuffer(pixels, np.uint8).reshape(height, -1)
    per_metre = round(figure.dpi / 0.0254)
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0),
        b"pHYs" + struct.pack(">IIB", per_metre, per_metre, 1),
        b"IDAT" + zlib.compress(rows.data, 1),
        b"IEND",
    )
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
