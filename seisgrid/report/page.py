"""Renders a report as one self-contained HTML file, and saves its figures for papers."""

import base64
import io
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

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

    images = {}
    for stem, draw in page.figures.items():
        with figure_style():
            figure = draw()
            if so_far:
                figure.text(0.995, 0.995, "PARTIAL", ha="right", va="top", color="#b3261e", weight="bold")
            picture = _saved(figure, format="png", pil_kwargs={"compress_level": 1})
            # The panels stay where the first drawing put them.
            figure.set_layout_engine("none")
            # With no date in it, a figure is the same wherever and whenever it is drawn.
            drawing = _saved(figure, format="pdf", metadata={"CreationDate": None})
        images[stem] = {"png": base64.b64encode(picture).decode(), "inches": figure.get_figwidth()}
        yield PurePath(name).with_name("figures") / f"{stem}.png", picture
        yield PurePath(name).with_name("figures") / f"{stem}.pdf", drawing

    environment = markup_templates("report", images=images, job_text=job_text, so_far=so_far)
    yield PurePath(name), environment.get_template(page.template).render(page.context).encode(errors="replace")


def _saved(figure: "Figure", **options: Any) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, **options)
    return stream.getvalue()
