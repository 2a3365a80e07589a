"""How long errors in the flux last, and so how much of them survives in a sum."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, optimize

from fitflux.arrays import Array

_MEMORY_HOURS = np.array([2.0, 12.0, 72.0, 480.0])
# One wild row must not stand for the whole series.
_WILDEST = 10.0


@dataclass(frozen=True)
class Persistence:
    """The covariance of errors measured in half-widths of their 90 % intervals.

    It is ``white`` from row to row, plus one ``lasting`` part for each of a few exponential
    memories, plus ``permanent``: the calibration's own mean error, and the variance of that.
    """

    white: float
    lasting: list[float]
    permanent: float

    def variance_of_sum(self, hours: Array, half_widths: Array, step_hours: float) -> float:
        """For rows at these times, each weighted by its half-width."""
        if not len(hours):
            return 0.0
        series = _on_grid(hours, half_widths, step_hours)
        products = _lagged_products(series)
        kept = np.exp(-np.arange(len(series))[:, None] * step_hours / _MEMORY_HOURS) @ self.lasting
        lasting = 2 * products @ kept - products[0] * kept[0]
        return float(self.white * products[0] + lasting + self.permanent * series.sum() ** 2)


def _lagged_products(series: Array) -> Array:
    """The sum of the series times itself, at each lag from zero."""
    length = fft.next_fast_len(2 * len(series), real=True)
    return np.asarray(fft.irfft(np.abs(fft.rfft(series, length)) ** 2, length)[: len(series)])


def _on_grid(hours: Array, values: Array, step_hours: float) -> Array:
    return np.bincount(np.round((hours - hours.min()) / step_hours).astype(int), values)


def fit_persistence(
    hours: Array, errors: Array, half_widths: Array, step_hours: float
) -> Persistence:
    """From a series with gaps, by non-negative least squares on its autocovariance."""
    if len(errors) < 10:
        return Persistence(0.0, [0.0] * len(_MEMORY_HOURS), 1.0)
    z = np.clip(errors / half_widths, -_WILDEST, _WILDEST)
    series = _on_grid(hours, z - z.mean(), step_hours)
    present = _on_grid(hours, np.ones(len(z)), step_hours)
    products, pairs = (_lagged_products(x)[1:] for x in (series, present))
    lags = np.flatnonzero(pairs[: max(len(series) // 4, 1)] > 0.5)
    lasting = np.zeros(len(_MEMORY_HOURS))
    if len(lags):
        # Every doubling of the lag counts alike.
        weight = np.sqrt(pairs[lags] / (lags + 1))
        shapes = np.exp(-(lags[:, None] + 1) * step_hours / _MEMORY_HOURS)
        lasting = optimize.nnls(shapes * weight[:, None], products[lags] / pairs[lags] * weight)[0]
    passing = Persistence(max(float(z.var() - lasting.sum()), 0.0), lasting.tolist(), 0.0)
    variance = passing.variance_of_sum(hours, half_widths, step_hours)
    permanent = (errors.sum() ** 2 + variance) / half_widths.sum() ** 2
    return Persistence(passing.white, passing.lasting, float(permanent))
