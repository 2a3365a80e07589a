"""Matplotlib figures in the report's style, and their way into a page."""

import base64
import io
import re
import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fitflux.report.blocks import Image

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, PURPLE = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
ORANGE, SKY, INK, GREY = "#e69f00", "#56b4e9", "#22272e", "#8a9199"

PANEL_WIDTH = 4.6
_PIXELS_PER_INCH = 96
_STYLE: dict[str, Any] = {
    "text.parse_math": False,
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "grid.color": "#e8eaed",
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "fitflux",
}
# Matplotlib's settings belong to the process, so threads take turns with them.
_TURN = threading.RLock()
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this. The user's own settings are ignored, and put back afterwards."""
    with _TURN, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the text, with fonts that Matplotlib need not have.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def sheet(
    height: float,
    *,
    width: float = PANEL_WIDTH,
    left: float = 0.85,
    bottom: float = 0.55,
    top: float = 0.12,
    right: float = 0.2,
) -> tuple[Figure, Axes]:
    """Axes ``height`` inches tall in set margins: a layout engine would double the time taken."""
    total = bottom + height + top
    figure = Figure(figsize=(width, total))
    box = left / width, bottom / total, 1 - (left + right) / width, height / total
    return figure, figure.add_axes(box)


def wrapped(text: str, width: int, most: int = 3) -> str:
    return textwrap.fill(text, width, max_lines=most, placeholder="…")


def legend_above(axes: Axes, columns: int) -> None:
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1.01),
        ncols=columns,
        borderaxespad=0,
        borderpad=0.1,
        columnspacing=1.2,
        handletextpad=0.5,
        labelspacing=0.3,
    )


def image(figure: Figure, alt: str) -> Image:
    """As SVG, which stays sharp in print. Draw clouds of points with ``rasterized=True``."""
    text = io.StringIO()
    nothing = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    figure.savefig(text, format="svg", dpi=130, metadata=nothing)
    encoded = base64.b64encode(_NOT_IN_XML.sub("", text.getvalue()).encode()).decode()
    width, height = (round(inches * _PIXELS_PER_INCH) for inches in figure.get_size_inches())
    return Image(f"data:image/svg+xml;base64,{encoded}", alt, width, height)
