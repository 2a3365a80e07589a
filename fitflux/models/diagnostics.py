"""A model's own figures and tables, as plain data that the report draws."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from fitflux.arrays import Array
from fitflux.models.parameter import Values
from fitflux.physics.robust import robust_mean
from fitflux.tower.rows import Rows

INTERVAL = (0.05, 0.95)
FEWEST_IN_A_BIN = 5


@dataclass(frozen=True)
class Fitted:
    """What `Model.diagnostics` is given.

    Attributes
    ----------
    rows : dict of str to numpy.ndarray
        The rows that were fitted.
    applied : dict of str to float
        The constants that fluxes are computed with.
    draws : dict of str to numpy.ndarray
        Posterior draws of shape (draws, 1), which broadcast against rows. A held constant is a
        float.
    literature : dict of str to float
        The published constants.
    """

    rows: Rows
    applied: Values
    draws: Values
    literature: Values


@dataclass(frozen=True)
class Series:
    """Points or a line in a `Panel`.

    Attributes
    ----------
    label : str
        For the legend.
    role : {"observed", "fitted", "literature", "other"}
        Sets the style: "observed" is drawn as points, and the rest as lines.
    x, y : numpy.ndarray
        In the units of the panel's labels.
    low, high : numpy.ndarray, optional
        Error bars on points, or a band on a line.
    """

    label: str
    role: Literal["observed", "fitted", "literature", "other"]
    x: Array
    y: Array
    low: Array | None = None
    high: Array | None = None


@dataclass(frozen=True)
class Panel:
    """One pair of axes in a `Figure`.

    Attributes
    ----------
    x_label, y_label : str
        Each ends with its unit in brackets.
    series : list of Series
        What to draw.
    title : str
        Shown above the axes.
    log_y : bool
        Whether the y axis is logarithmic.
    """

    x_label: str
    y_label: str
    series: list[Series]
    title: str = ""
    log_y: bool = False


@dataclass(frozen=True)
class Figure:
    """A figure for the report, as plain data. It is not a Matplotlib figure.

    Attributes
    ----------
    title, caption : str
        Shown above and below it.
    panels : list of Panel
        Its axes, side by side.
    """

    title: str
    caption: str
    panels: list[Panel]


@dataclass(frozen=True)
class Table:
    """A table for the report and for `Result.tables`.

    Attributes
    ----------
    title, caption : str
        The title is its key in `Result.tables`.
    records : list of dict
        Its rows. They share their keys, which are the column headings.
    """

    title: str
    caption: str
    records: list[dict[str, Any]] = field(default_factory=list)


def band(label: str, x: Array, draws: Array) -> Series:
    """The median and central 90 % of curves, one a posterior draw."""
    curves = np.broadcast_to(draws, np.broadcast_shapes(np.shape(draws), (1, len(x))))
    low, median, high = np.quantile(curves, [INTERVAL[0], 0.5, INTERVAL[1]], axis=0)
    return Series(label, "fitted", x, median, low, high)


def central_grid(x: Array, count: int) -> Array:
    """Even steps over all but the outer 1 % of the values at each end."""
    low, high = np.quantile(x, [0.01, 0.99])
    return np.linspace(low, high, count)


def quantile_bins(x: Array, most: int = 16) -> Array:
    """A bin number for each value, with about as many values in every bin."""
    count = int(np.clip(len(x) // (4 * FEWEST_IN_A_BIN), 1, most))
    return np.searchsorted(np.quantile(x, np.arange(1, count) / count), x)


def bin_means(label: str, x: Array, y: Array, bins: Array | None = None) -> Series:
    """Robust means of y against the median x of each bin, with the quartiles of y as bars."""
    finite = np.isfinite(x) & np.isfinite(y)
    x, y = x[finite], y[finite]
    bins = bins[finite] if bins is not None else quantile_bins(x) if len(x) else x
    members = [bins == number for number in np.unique(bins)]
    points = [
        (np.median(x[m]), robust_mean(y[m])[0], *np.quantile(y[m], [0.25, 0.75]))
        for m in members
        if m.sum() >= FEWEST_IN_A_BIN
    ]
    return Series(label, "observed", *np.array(points).reshape(-1, 4).T)


def binned_band(label: str, x: Array, draws: Array, bins: Array) -> Series:
    """``band`` of the median in each bin, for a model that depends on more than x."""
    members = [m for number in np.unique(bins) if (m := bins == number).sum() >= FEWEST_IN_A_BIN]
    medians = np.array([np.median(draws[..., m], axis=-1) for m in members]).T
    return band(label, np.array([np.median(x[m]) for m in members]), medians)
