"""The posterior of every pair of constants.

All the cells share one pair of axes: a grid of real ones takes seconds for a dozen constants.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from fitflux.arrays import Array
from fitflux.report import canvas
from fitflux.report.canvas import Sheet
from fitflux.report.numbers import fixed, stated

# A cell is _BINS wide, and the next starts _PITCH further on.
_BINS, _PITCH = 22, 24
_STRONG = 0.7
_DENSITY = LinearSegmentedColormap.from_list("density", ["white", canvas.SKY, "#003a5c"])


def draw_pairs(points: Array, names: list[str], units: list[str], sheet: Sheet) -> str:
    """``points`` is (draws, constants)."""
    count = len(names)
    side = max(min(1.5 * count, 8.4), 2.6, 0.68 * count)
    axes = sheet(side, width=side + 1.35, left=1.25, bottom=1.2, right=0.1)
    low, high = np.quantile(points, [0.001, 0.999], axis=0)
    span = np.where(high > low, high - low, 1.0)
    bins = np.floor((points - low) / span * _BINS)
    _draw_cells(axes, bins)
    _draw_correlations(axes, points)
    small = side / count < 1.2
    for place, (name, unit) in enumerate(zip(names, units, strict=True)):
        short = name.replace("_", "\n", 1) if small and len(name) > 9 else name
        label = f"{short}\n({unit or '–'})"
        _label(axes, place, label, low[place], span[place], small)
    end = count * _PITCH - (_PITCH - _BINS) + 0.2
    axes.set(xlim=(-0.2, end), ylim=(end, -0.2))
    axes.set_axis_off()
    return f"The joint posterior of each pair among {', '.join(names)}."


def _draw_cells(axes: Axes, bins: Array) -> None:
    """Histograms on the diagonal, and the density of draws below it."""
    count, edges = bins.shape[1], np.arange(_BINS + 1)
    mosaic, frames = np.zeros((count * _PITCH, count * _PITCH)), []
    for row in range(count):
        y = row * _PITCH
        for column in range(row + 1):
            x = column * _PITCH
            frames.append([(x, y), (x, y + _BINS), (x + _BINS, y + _BINS)])
            if column < row:
                cell = np.histogram2d(bins[:, row] + 0.5, bins[:, column] + 0.5, [edges, edges])[0]
                mosaic[y : y + _BINS, x : x + _BINS] = (cell[::-1] / max(cell.max(), 1)) ** 0.7
        counts = np.histogram(bins[:, row] + 0.5, edges)[0]
        tops = y + _BINS * (1 - 0.95 * counts / max(counts.max(), 1))
        axes.stairs(tops, y + edges, baseline=y + _BINS, fill=True, color=canvas.BLUE, alpha=0.7)
    extent = (0, len(mosaic), len(mosaic), 0)
    axes.imshow(mosaic, _DENSITY, vmin=0, vmax=1, extent=extent, interpolation="none")
    axes.add_collection(LineCollection(frames, colors=canvas.GREY, linewidths=0.7))


def _draw_correlations(axes: Axes, points: Array) -> None:
    with np.errstate(all="ignore"):
        correlation = np.atleast_2d(np.corrcoef(points.T))
    for row, column in zip(*np.triu_indices(len(correlation), 1), strict=True):
        r = correlation[row, column]
        axes.text(
            column * _PITCH + _BINS / 2,
            row * _PITCH + _BINS / 2,
            fixed(r, 2, signed=True),
            ha="center",
            va="center",
            size=9,
            color=canvas.INK,
            weight="bold" if abs(r) > _STRONG else "normal",
        )


def _label(axes: Axes, place: int, label: str, low: float, span: float, small: bool) -> None:
    """The ticks and name of one constant, under its column and beside its row."""
    size, start = 7.5 if small else 9, place * _PITCH
    below: dict[str, Any] = {"xycoords": ("data", "axes fraction"), "ha": "center", "va": "top"}
    beside: dict[str, Any] = {"xycoords": ("axes fraction", "data"), "ha": "right", "va": "center"}

    def write(text: str, along: float, away: float, turned: bool, under: bool) -> None:
        axes.annotate(
            text,
            (along, 0) if under else (0, along),
            (0, -away) if under else (-away, 0),
            textcoords="offset points",
            size=size,
            rotation=90 * turned,
            multialignment="center",
            annotation_clip=False,
            **(below if under else beside),
        )

    # The first row holds only a histogram, whose height has no scale.
    locator = MaxNLocator(2 if small else 4, steps=[1, 2, 2.5, 3, 4, 5])
    for tick in locator.tick_values(low + 0.04 * span, low + 0.96 * span):
        if 0.04 <= (share := (tick - low) / span) <= 0.96:
            text = f"{stated(round(tick, 12))} ‐"
            write(text, start + share * _BINS, 0, turned=True, under=True)
            if place:
                write(text, start + (1 - share) * _BINS, 0, turned=False, under=False)
    write(label, start + _BINS / 2, 48, turned=False, under=True)
    if place:
        write(label, start + _BINS / 2, 50, turned=True, under=False)
