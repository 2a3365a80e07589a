"""What each noisy driver would be expected to read, given everything but its own reading.

A flux's random error is new every period; the weather behind the flux is not. So the error hides
in the *innovation*: the part of a reading that the neighbouring periods and the other drivers do
not predict. How much of the innovation is error is settled in `correction`.
"""

from dataclasses import dataclass, replace

import numpy as np

from fitflux.arrays import Array
from fitflux.models.base import Model
from fitflux.models.diagnostics import quantile_bins
from fitflux.tower.rows import TIME, Rows, random_error_column

# Weights of the neighbours one to four periods away, in a near and a far mean.
_NEAR, _FAR = (1.0, 0.35, 0.12, 0.0), (0.0, 1.0, 1.0, 1.0)
_ROWS_IN_A_CLASS, _MOST_CLASSES = 250, 12
_FEWEST_ROWS = 100
# An innovation beyond this many sd is a real change in the weather, or a spike for the likelihood.
_LARGEST_INNOVATION = 3.0
# With no word from the file, errors of up to this share of a typical value are credible.
_CREDIBLE_ERROR = 0.4


@dataclass(frozen=True)
class DriverNoise:
    """One driver, row by row, in its own unit.

    ``variance`` is that of the innovations among rows of like size. ``stated`` is the file's error
    variance over its mean among such rows, or one. ``group`` sorts the rows by the size and sign
    that the driver is expected to have. Each group gets its own share of the variance that is
    error, and ``prior`` is the mean and sd of that share.
    """

    column: str
    source: str
    prior: tuple[float, float]
    innovation: Array
    variance: Array
    stated: Array
    group: Array

    def within(self, mask: Array) -> "DriverNoise":
        arrays = ("innovation", "variance", "stated", "group")
        return replace(self, **{name: getattr(self, name)[mask] for name in arrays})


def median_in_sds(mean: Array, sd: Array) -> Array:
    """How far a true driver's median lies above its mean, in sd.

    A size has more room above its estimate than below, so it is taken as gamma distributed: the
    median is nearer to zero by a third of sd/mean. That fades where even the sign is uncertain.
    """
    return -sd * mean / (3 * (mean**2 + sd**2) + 1e-300)


class _Neighbours:
    """Weighted means of the periods either side of each row, in a series with gaps."""

    def __init__(self, times: Array) -> None:
        self.slot = np.round((times - times[0]) / np.median(np.diff(times))).astype(int) + len(
            _NEAR
        )
        self.present = np.bincount(self.slot).astype(float)

    def mean(self, series: Array, weights: tuple[float, ...]) -> Array:
        """A row with no neighbours keeps its own value."""
        kernel = np.array([*weights[::-1], 0.0, *weights])
        total, weight = (
            np.convolve(x, kernel, "same")[self.slot]
            for x in (np.bincount(self.slot, series), self.present)
        )
        return np.where(weight > 0, total / np.maximum(weight, 1e-9), series)


def estimate_driver_noise(model: Model, rows: Rows) -> list[DriverNoise]:
    """For each of the model's noisy drivers; nothing if the record is too short."""
    if len(rows[TIME]) < _FEWEST_ROWS:
        return []
    neighbours = _Neighbours(rows[TIME])
    names = dict.fromkeys((*model.noisy_drivers(), *model.related_drivers()))
    near = {name: neighbours.mean(rows[name], _NEAR) for name in names}
    noises = []
    for column in model.noisy_drivers():
        others = [
            x
            for name in names
            if name != column
            for x in _predictors_from(rows[name], near[name], near[column])
        ]
        predictors = np.column_stack([near[column], neighbours.mean(rows[column], _FAR), *others])
        stated = rows.get(random_error_column(column), np.full(len(predictors), np.nan))
        noises.append(_driver_noise(column, rows[column], predictors, stated))
    return noises


def _predictors_from(other: Array, near: Array, own_near: Array) -> list[Array]:
    """Predictors from another driver. Drivers tend to change in proportion, and by day or night."""
    if (other >= 0).all():
        change = np.clip(other / np.maximum(near, 1e-300), 0.2, 5.0)
        return [other, near, own_near * change, own_near * np.log(change)]
    return [other, near, np.sign(other) * np.sqrt(np.abs(other)), np.abs(near)]


def _driver_noise(column: str, series: Array, predictors: Array, stated_sd: Array) -> DriverNoise:
    """By a regression in each class of the first predictor, which is the neighbours' mean."""
    level = predictors[:, 0]
    classes = quantile_bins(level, int(np.clip(len(level) // _ROWS_IN_A_CLASS, 2, _MOST_CLASSES)))
    members = [np.flatnonzero(classes == number) for number in np.unique(classes)]
    clipped = np.clip(predictors, *np.quantile(predictors, [0.001, 0.999], axis=0))
    innovation = series - level
    for m in members:
        design, residual = clipped[m] - clipped[m].mean(axis=0), innovation[m]
        reach = 5 * np.quantile(np.abs(residual), 0.75)
        trimmed = np.clip(residual, -reach, reach)
        slopes = np.linalg.lstsq(design.T @ design, design.T @ trimmed)[0]
        innovation[m] = residual - trimmed.mean() - design @ slopes

    def by_level(values: Array) -> Array:
        means = [np.minimum(values[m], 25 * np.quantile(values[m], 0.75)).mean() for m in members]
        return np.maximum(np.interp(level, [level[m].mean() for m in members], means), 1e-300)

    variance = by_level(innovation**2)
    innovation = np.clip(
        innovation, *(sign * _LARGEST_INNOVATION * np.sqrt(variance) for sign in (-1, 1))
    )
    known = stated_sd > 0
    if known.mean() > 0.5:
        order = np.argsort(level[known])
        stated = (
            np.where(
                known, stated_sd, np.interp(level, level[known][order], stated_sd[known][order])
            )
            ** 2
        )
        prior = float(min(np.median(by_level(stated) / variance), 0.9)), 0.2
        return DriverNoise(
            column, "file", prior, innovation, variance, stated / by_level(stated), _groups(level)
        )
    credible = min((_CREDIBLE_ERROR * np.abs(series).mean()) ** 2 / variance.mean(), 1.0) + 1e-6
    return DriverNoise(
        column,
        "series",
        (0.5 * credible, 0.4 * credible),
        innovation,
        variance,
        np.ones(len(level)),
        _groups(level),
    )


def _groups(level: Array) -> Array:
    """Four or so, of like size, with the border that is nearest to zero moved onto it."""
    borders = np.quantile(level, [0.25, 0.5, 0.75])
    if 0.1 < (level > 0).mean() < 0.9:
        borders[np.abs(borders).argmin()] = 0.0
    return np.searchsorted(np.sort(borders), level)
