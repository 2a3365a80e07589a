"""Setting estimates against the measured flux, so that their sums are fair and 90 % are inside."""

from dataclasses import dataclass, replace

import numpy as np

from fitflux.arrays import Array
from fitflux.prediction.prediction import Prediction
from fitflux.prediction.regression import BLOCKS
from fitflux.prediction.weather import is_day
from fitflux.tower.rows import TIME, Rows

# A class's own rows are joined by this many like those of all the classes.
_BORROWED_ROWS = 60
_WIND_CLASSES = 3


@dataclass(frozen=True)
class IntervalScaling:
    """By class of weather: night and day, each in weak, moderate and strong ``wind``.

    ``shifts`` move the estimate, in half-widths of its interval. Then no interval reaches less far
    than ``floor``, in the flux's unit, and ``factors`` multiply the reach.
    """

    wind: str
    borders: list[float]
    floor: float
    shifts: list[float]
    factors: list[float]

    def classes(self, rows: Rows) -> Array:
        strength = np.full(len(rows[TIME]), len(self.borders) // 2)
        if self.wind in rows:
            wind = rows[self.wind]
            strength = np.where(np.isnan(wind), strength, np.searchsorted(self.borders, wind))
        return 2 * strength + is_day(rows)

    def __call__(self, raw: Prediction, rows: Rows) -> Prediction:
        member = self.classes(rows)
        flux = raw.flux + np.array(self.shifts)[member] * (raw.high - raw.low) / 2
        below, above = (
            np.maximum(reach, self.floor) * np.array(self.factors)[member]
            for reach in (raw.flux - raw.low, raw.high - raw.flux)
        )
        return replace(raw, flux=flux, low=flux - below, high=flux + above)


def fit_scaling(
    raw: Prediction, rows: Rows, measured: Array, wind: str, shift: bool
) -> IntervalScaling:
    """``wind`` names the column that classes go by. Without ``shift`` the estimates stay put."""
    known, error = np.isfinite(raw.flux + raw.high - raw.low), measured - raw.flux
    speeds = rows[wind][known & np.isfinite(rows[wind])] if wind in rows else np.zeros(0)
    shares = np.arange(1, _WIND_CLASSES) / _WIND_CLASSES
    borders = np.quantile(speeds, shares).tolist() if len(speeds) else []
    count = 2 * len(borders) + 2
    scaling = IntervalScaling(
        wind, borders, _floor(raw, error, known), [0.0] * count, [1.0] * count
    )
    if known.sum() < 10:
        return scaling
    member = scaling.classes(rows)[known]
    if shift:
        half = (raw.high - raw.low)[known] / 2
        scaling = replace(scaling, shifts=_shifts(error[known], half, member, count))
    misses = relative_misses(scaling(raw, rows), measured)[known]
    typical = np.quantile(misses, np.linspace(0, 1, _BORROWED_ROWS + 2)[1:-1])
    # Errors last, so their size is known from a few blocks of time and not from every row. The
    # allowance for that is the one of conformal prediction.
    weeks = np.ptp(rows[TIME][known]) / np.timedelta64(7, "D")
    level = 1 - 0.1 * (blocks := np.clip(weeks, 2, BLOCKS)) / (blocks + 1)
    factors = [float(np.quantile(np.r_[misses[member == n], typical], level)) for n in range(count)]
    return replace(scaling, factors=factors)


def _shifts(error: Array, half_width: Array, member: Array, count: int) -> list[float]:
    """Each class's mean error in half-widths, as far as the blocks of time agree on it."""
    cell = member * BLOCKS + np.arange(len(error)) * BLOCKS // len(error)
    # One spike in the measured flux must not move every estimate.
    errors, halves = (
        np.bincount(cell, x, count * BLOCKS).reshape(count, BLOCKS)
        for x in (np.clip(error, -4 * half_width, 4 * half_width), half_width)
    )
    total = halves.sum(axis=1) + 1e-100
    mean = errors.sum(axis=1) / total
    variance = ((errors - mean[:, None] * halves) ** 2).sum(axis=1) / total**2
    return (mean**3 / (mean**2 + variance * BLOCKS / (BLOCKS - 1) + 1e-300)).tolist()


def relative_misses(prediction: Prediction, measured: Array) -> Array:
    """Each row's error over its interval's reach on that side."""
    error = measured - prediction.flux
    ends = np.where(error > 0, prediction.high, prediction.low)
    return np.abs(error) / (np.abs(ends - prediction.flux) + 1e-300)


def _floor(raw: Prediction, error: Array, known: Array) -> float:
    """The reach that holds 90 % of the measured flux in the tenth of the rows that claim most.

    In calm air a method's flux and its error can both go to zero. Eddy covariance's error does not.
    """
    narrowest = np.argsort((raw.high - raw.low)[known])[: max(known.sum() // 10, 10)]
    return float(np.quantile(np.abs(error[known][narrowest]), 0.9)) if known.any() else 0.0
