"""One look for all figures: journal column widths, 8-point type, colours safe for colour blindness."""

from contextlib import AbstractContextManager
from typing import Any

import matplotlib

# Inches.
ONE_COLUMN = 3.5
TWO_COLUMNS = 7.2

BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
YELLOW = "#F0E442"
INK = "#1a1a1a"
GREY = "#999999"

_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    # Else Matplotlib measures every axis once more, to place each title.
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.0,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    # Names from users' files are text, whatever dollar signs they hold.
    "text.parse_math": False,
    # At this resolution hinting changes little but the time.
    "text.hinting": "no_hinting",
    "savefig.dpi": 200,
    "pdf.compression": 1,
}


def font_embedding() -> int:
    """The type of font that this machine's matplotlibrc asks for in PDF files."""
    return int(matplotlib.rcParams["pdf.fonttype"])


def using_font_embedding(font_type: int) -> AbstractContextManager[None]:
    return matplotlib.rc_context({"pdf.fonttype": font_type})


def figure_style() -> AbstractContextManager[None]:
    """The style, whatever the user's own matplotlibrc says, but for how fonts are embedded."""
    # Some journals ask for TrueType. As the default it would add a quarter to a whole run's time.
    own = ("backend", "pdf.fonttype")
    defaults: dict[Any, Any] = {key: value for key, value in matplotlib.rcParamsDefault.items() if key not in own}
    return matplotlib.rc_context({**defaults, **_SETTINGS})
