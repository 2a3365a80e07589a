"""Matplotlib figures in the report's style: for a page, for a paper, or in a user's own axes.

A figure is a function that asks a `Sheet` for axes, draws in them, and returns its description.
"""

import base64
import gc
import io
import re
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.text import Text

from fitflux.arrays import Array

# It takes the arguments of `_on_a_page`.
Sheet: TypeAlias = Callable[..., Axes]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, PURPLE = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
ORANGE, SKY, INK, GREY = "#e69f00", "#56b4e9", "#22272e", "#8a9199"

PANEL_WIDTH = 4.6
_PIXELS_PER_INCH = 96
# A journal's column and its full width, in inches, and the size of its text against a page's.
_COLUMN, _TWO_COLUMNS, _PRINTED_TEXT = 85 / 25.4, 175 / 25.4, 0.75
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
# All that is imposed on a user's own axes: the titles leave room for a legend of this kind.
_LEAST_STYLE: Any = {"text.parse_math": False, "legend.frameon": False, "legend.fontsize": "small"}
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


class Image(NamedTuple):
    """``uri`` holds the picture itself. The size is in CSS pixels."""

    uri: str
    alt: str
    width: int
    height: int


class PaperFigure(Figure):
    """It saves with TrueType fonts, which journals ask for, and shows itself in a notebook."""

    def savefig(self, fname: Any, **keywords: Any) -> None:
        with _TURN, matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            keywords.setdefault("dpi", 600)
            super().savefig(fname, **keywords)

    def _repr_png_(self) -> bytes:
        self.savefig(png := io.BytesIO(), format="png", dpi=150)
        return png.getvalue()


@dataclass(frozen=True)
class Plot:
    """One panel, not yet drawn. Memory is freed at once after one that is ``large``."""

    name: str
    draw: Callable[[Sheet], str]
    large: bool = False

    def image(self) -> Image:
        """As SVG, which stays sharp in print. Call it inside `styled`."""
        figure, text = Figure(), io.StringIO()
        alt = self.draw(lambda *size, **margins: _on_a_page(figure, *size, **margins))
        nothing = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        # The dpi is for clouds of points, which are drawn with ``rasterized=True``.
        figure.savefig(text, format="svg", dpi=130, metadata=nothing)
        encoded = base64.b64encode(_NOT_IN_XML.sub("", text.getvalue()).encode()).decode()
        width, height = (round(inches * _PIXELS_PER_INCH) for inches in figure.get_size_inches())
        if self.large:
            # A figure is full of cycles, and would otherwise stay until Python next looks for them.
            figure = Figure()
            gc.collect()
        return Image(f"data:image/svg+xml;base64,{encoded}", alt, width, height)

    def figure(self, axes: Axes | None = None) -> Figure:
        if axes is not None:
            with _TURN, matplotlib.rc_context(_LEAST_STYLE):
                self.draw(lambda *_, **__: axes)
            return axes.figure.figure
        with styled():
            figure = PaperFigure(layout="constrained")
            self.draw(lambda *size, **margins: _in_a_column(figure, *size, **margins))
            for text in figure.findobj(Text):
                text.set_fontsize(_PRINTED_TEXT * float(text.get_fontsize()))
            figure.axes[0].tick_params(labelsize=_PRINTED_TEXT * _STYLE["xtick.labelsize"])
        return figure


def _in_a_column(figure: Figure, *size: float, **margins: float) -> Axes:
    """The page's shape. Only what would be illegible in one column takes up to two."""
    _on_a_page(figure, *size, **margins).remove()
    width, height = figure.get_size_inches()
    printed = _COLUMN if width < 1.3 * PANEL_WIDTH else min(_PRINTED_TEXT * width, _TWO_COLUMNS)
    figure.set_size_inches(printed, height * min(printed / width, _PRINTED_TEXT) + 0.15)
    return figure.add_subplot()


def _on_a_page(
    figure: Figure,
    height: float,
    *,
    width: float = PANEL_WIDTH,
    left: float = 0.85,
    bottom: float = 0.55,
    top: float = 0.12,
    right: float = 0.2,
) -> Axes:
    """Axes ``height`` inches tall in set margins: a layout engine would double the time taken."""
    total = bottom + height + top
    figure.set_size_inches(width, total)
    box = left / width, bottom / total, 1 - (left + right) / width, height / total
    return figure.add_axes(box)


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


def date_axis(axes: Axes, times: Array) -> None:
    first, last = np.array([times[0], times[-1]], "datetime64[D]")
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    axes.set_xlabel(f"day ({first} to {last})")
