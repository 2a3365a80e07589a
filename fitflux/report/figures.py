"""Draws a `diagnostics.Figure`, given as itself or in its JSON form."""

from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from fitflux.models.diagnostics import Figure
from fitflux.report import canvas
from fitflux.report.blocks import Picture
from fitflux.report.canvas import Plot, Sheet
from fitflux.study.store.serialise import serialise
from fitflux.study.summary import FigureData, PanelData, SeriesData

_LINES = {"fitted": (canvas.BLUE, "-"), "literature": (canvas.VERMILION, "--")}
_SPARE_LINES = (
    (canvas.GREEN, "-."), (canvas.PURPLE, ":"), (canvas.ORANGE, "--"), (canvas.SKY, "-"),
    (canvas.GREY, "-."), (canvas.INK, ":"),
)  # fmt: skip
_POINTS = ((canvas.INK, "o"), (canvas.GREEN, "s"), (canvas.PURPLE, "^"), (canvas.ORANGE, "D"))
_LEGEND_CHARACTERS, _LINE_INCHES = 50, 0.18


def picture(figure: Figure | FigureData, name: str = "") -> Picture:
    """A panel is named after ``name``, or else the figure's title, and what tells it apart."""
    drawn: FigureData = serialise(figure)
    panels, title = drawn["panels"], drawn["title"]
    plots = [
        Plot(f"{name or title} {own}", partial(_panel, panel, title))
        for panel, own in zip(panels, _differences(panels), strict=True)
    ]
    return Picture(title, drawn["caption"], plots)


def _differences(panels: list[PanelData]) -> list[str]:
    """The first of their titles and labels, less units, that is not the same for any two."""
    if len(panels) == 1:
        return [""]
    words = [
        [text.partition(" (")[0] for text in (p["title"], p["y_label"], p["x_label"])]
        for p in panels
    ]
    for column in zip(*words, strict=True):
        if len(set(column)) == len(panels):
            return list(column)
    return [f"{title} {y}" for title, y, _ in words]


def _panel(panel: PanelData, title: str, sheet: Sheet) -> str:
    lines = _legend_shape(panel)[1] + 1.3 * bool(panel["title"])
    axes = sheet(
        2.3,
        top=0.12 + _LINE_INCHES * lines,
        left=0.8 + 0.16 * _y_label(panel).count("\n"),
        bottom=0.55 + 0.16 * _x_label(panel).count("\n"),
    )
    _draw_panel(axes, panel)
    name = ", ".join(filter(None, (title, panel["title"])))
    shown = ", ".join(series["label"] for series in _shown(panel)) or "no data"
    return f"{name}: {panel['y_label']} against {panel['x_label']}; {shown}."


def _x_label(panel: PanelData) -> str:
    return _broken(panel["x_label"], 48)


def _y_label(panel: PanelData) -> str:
    return _broken(panel["y_label"], 32)


def _broken(label: str, width: int) -> str:
    """A label too long for one line gives its unit a line of its own."""
    name, bracket, unit = label.rpartition(" (")
    if len(label) <= width or not bracket:
        return canvas.wrapped(label, width)
    return f"{canvas.wrapped(name, width, 2)}\n{canvas.wrapped(f'({unit}', width, 1)}"


def _floats(values: list[float | None]) -> np.ndarray:
    return np.array(values, float)


def _shown(panel: PanelData) -> list[SeriesData]:
    """The series that have a point which these axes can show."""
    floor = 0 if panel["log_y"] else -np.inf
    return [
        series
        for series in panel["series"]
        if (np.isfinite(_floats(series["x"])) & (_floats(series["y"]) > floor)).any()
    ]


def _legend_shape(panel: PanelData) -> tuple[int, int]:
    """Columns and rows: as many columns as the labels leave room for."""
    widths = [len(series["label"]) + 6 for series in _shown(panel)]
    for columns in range(len(widths), 1, -1):
        if sum(part.max() for part in np.array_split(widths, columns)) <= _LEGEND_CHARACTERS:
            return columns, -(-len(widths) // columns)
    return 1, len(widths)


def _draw_panel(axes: Axes, panel: PanelData) -> None:
    shown = _shown(panel)
    own_lines, spare_lines, points = dict(_LINES), cycle(_SPARE_LINES), cycle(_POINTS)
    for series in shown:
        if series["role"] == "observed":
            _draw_points(axes, series, *next(points))
        else:
            _draw_line(axes, series, *(own_lines.pop(series["role"], None) or next(spare_lines)))
    axes.set(xlabel=_x_label(panel), ylabel=_y_label(panel))
    columns, rows = _legend_shape(panel)
    axes.set_title(canvas.wrapped(panel["title"], 42, 1), loc="left", y=1, pad=6 + 13 * rows)
    if not shown:
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, "too few rows to draw", ha="center", transform=axes.transAxes)
        return
    canvas.legend_above(axes, columns)
    axes.grid(True)
    # Steps of 3 and 6 put the ticks of a day on its quarters.
    whole_day = panel["x_label"].endswith("(h)") and 18 < np.ptp(axes.get_xlim()) < 28
    # Months and the like get no ticks between them.
    counted = all(x is None or x == round(x) for series in shown for x in series["x"])
    steps = [3, 6] if whole_day else [1, 2, 5]
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=steps, integer=counted, min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5]))
    if panel["log_y"]:
        _make_logarithmic(axes)


def _label(series: SeriesData) -> str:
    # Matplotlib leaves out of the legend any label that starts with an underscore.
    text = canvas.wrapped(series["label"], _LEGEND_CHARACTERS, 1)
    return f" {text}" if text.startswith("_") or not text else text


def _draw_points(axes: Axes, series: SeriesData, colour: str, marker: str) -> None:
    x, y = _floats(series["x"]), _floats(series["y"])
    if series["low"] is not None and series["high"] is not None:
        axes.vlines(x, _floats(series["low"]), _floats(series["high"]), colour, lw=1, alpha=0.45)
    size = 4 if len(x) < 60 else 2.5
    axes.plot(
        x, y, marker, color=colour, ms=size, label=_label(series), zorder=3, rasterized=len(x) > 500
    )


def _draw_line(axes: Axes, series: SeriesData, colour: str, dashes: str) -> None:
    x, y = _floats(series["x"]), _floats(series["y"])
    if series["low"] is not None and series["high"] is not None:
        low, high = _floats(series["low"]), _floats(series["high"])
        axes.fill_between(x, low, high, color=colour, alpha=0.22, lw=0)
    # A line does not show a point that has no neighbour.
    there = np.pad(np.isfinite(x + y), 1)
    alone = np.flatnonzero(there[1:-1] & ~there[:-2] & ~there[2:]).tolist()
    marks: dict[str, Any] = {"marker": "_", "mew": 1.6, "markevery": alone} if alone else {}
    axes.plot(x, y, color=colour, ls=dashes, lw=1.6, label=_label(series), **marks)


def _make_logarithmic(axes: Axes) -> None:
    """With plain tick labels: Matplotlib's own need the mathtext that is switched off."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    within = (1,) if high > 300 * low else (1, 2, 5) if high > 15 * low else (1, 1.5, 2, 3, 5, 7)
    axes.yaxis.set_major_locator(LogLocator(subs=within))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_locator(NullLocator())
