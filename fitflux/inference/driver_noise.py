"""The random error of each driver: from the file where it is given, else from the series."""

from dataclasses import dataclass

import numpy as np

from fitflux.arrays import Array
from fitflux.inference.likelihood import Likelihood
from fitflux.models.diagnostics import quantile_bins
from fitflux.physics.robust import robust_mean
from fitflux.tower.rows import TIME, Rows, random_error_column, take

_FEWEST_TRIPLES = 60


@dataclass(frozen=True)
class DriverNoise:
    """One driver's error sd for every row, in the driver's unit, and where it came from."""

    column: str
    sd: Array
    source: str


def _in_the_middle(times: Array) -> Array:
    """The positions of the rows that have a neighbour one step away on both sides."""
    steps = np.diff(times)
    if not len(steps):
        return np.zeros(0, int)
    adjacent = steps == np.median(steps)
    return np.flatnonzero(adjacent[:-1] & adjacent[1:]) + 1


def _local_mean(series: Array, middle: Array) -> Array:
    """The mean of a row and its two neighbours; the row's own value where it lacks them."""
    mean = series.copy()
    mean[middle] = (series[middle - 1] + series[middle] + series[middle + 1]) / 3
    return mean


def second_difference_sd(times: Array, series: Array) -> Array | None:
    """The sd of the jitter from row to row, as a function of the local size of the series.

    White noise of sd s gives second differences of sd s√6. None if the series is too short.
    """
    middle = _in_the_middle(times)
    if len(middle) < _FEWEST_TRIPLES:
        return None
    mean = _local_mean(series, middle)
    jitter, size = (series - mean)[middle] * np.sqrt(1.5), np.abs(mean)
    bins = quantile_bins(size[middle], most=min(10, len(middle) // _FEWEST_TRIPLES))
    members = [bins == number for number in np.unique(bins)]
    sizes = np.array([np.mean(size[middle][m]) for m in members])
    sds = np.array([robust_mean(jitter[m])[1] for m in members])
    return np.interp(size, sizes, sds) * np.maximum(size / max(sizes[-1], 1e-300), 1.0)


def estimate_driver_noise(
    candidates: Rows, used: Array, likelihood: Likelihood, centre: Array
) -> list[DriverNoise]:
    """For each noisy driver whose error can be told. ``used`` marks the likelihood's rows."""
    found, from_series = [], {}
    for column in likelihood.model.noisy_drivers():
        stated = candidates.get(random_error_column(column), np.full(len(used), np.nan))
        known = np.isfinite(stated) & (stated >= 0)
        if known[used].mean() > 0.5:
            size = np.abs(candidates[column])
            order = np.argsort(size[known])
            alike = np.interp(size, size[known][order], stated[known][order])
            found.append(DriverNoise(column, np.where(known, stated, alike), "file"))
        elif (sd := second_difference_sd(candidates[TIME], candidates[column])) is not None:
            from_series[column] = sd
    shares = _noise_shares(candidates, used, likelihood, centre, list(from_series))
    return found + [
        DriverNoise(column, sd * np.sqrt(share), "series")
        for (column, sd), share in zip(from_series.items(), shares, strict=True)
    ]


def _noise_shares(
    candidates: Rows, used: Array, likelihood: Likelihood, centre: Array, columns: list[str]
) -> Array:
    """The share of each driver's jitter that is error, and not weather.

    A passing cloud moves the flux and the response together; an error moves the flux alone, and
    so reappears in the residual. The share is the slope of the residual's jitter on the jitter
    that the driver puts into the model.
    """
    model, values = likelihood.model, likelihood.space.values_at(centre)
    middle = _in_the_middle(likelihood.rows[TIME])
    if not columns or len(middle) < _FEWEST_TRIPLES:
        return np.ones(len(columns))
    own = [i for i, r in enumerate(model.responses()) if r.timed and not r.auxiliary]
    expected = likelihood.expected(centre)
    weights = np.concatenate(
        [1 / _local_mean(1 / likelihood.inverse_scales[i], middle)[middle] for i in own]
    )

    def stacked(responses: list[Array]) -> Array:
        return np.concatenate([responses[i][middle] for i in own]) * weights

    residuals = [y - m for y, m in zip(likelihood.observed, expected, strict=True)]
    jitter = stacked(
        [r - _local_mean(r, middle) if i in own else r for i, r in enumerate(residuals)]
    )
    rows, effects = take(candidates, used), []
    for column in columns:
        smooth = rows | {column: _local_mean(rows[column], middle)}
        with np.errstate(all="ignore"):
            calmer = model.expected(values, model.prepare(smooth, likelihood.space.held))
        effects.append(stacked(calmer) - stacked(expected))
    design = np.nan_to_num(np.array(effects).T, posinf=0.0, neginf=0.0)
    # A few wild rows must not decide the slope.
    reach = np.linalg.norm(design, axis=1)
    trust = 1 / np.maximum(reach / max(np.quantile(reach, 0.9), 1e-300), 1.0)
    shares = np.ones(len(columns))
    for _ in range(10):
        miss = np.abs(jitter - design @ shares) * trust
        root = trust / np.sqrt(np.maximum(miss / max(3 * np.median(miss), 1e-300), 1.0))
        shares = np.linalg.lstsq(design * root[:, None], jitter * root)[0]
    return np.clip(shares, 0.0, 1.0)
