"""Intervals for any statistic of rows whose errors persist: leave out a block of days at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from fitflux.arrays import Array
from fitflux.inference.sandwich import Blocks

_FEWEST_BLOCKS = 3


@dataclass(frozen=True)
class Jackknife:
    """``samples`` are masks: every row, and then the rows without each block in turn."""

    days: float
    samples: list[Array]

    @classmethod
    def over(cls, times: Array, among: Array, days: float | None = None) -> "Jackknife":
        """Blocks of whole days, about as long as a fit's, that hold the rows ``among``."""
        days = days or max(round(Blocks.covering(times[among]).days), 1)
        first = times[among].min() if among.any() else times[0]
        block = (times - first.astype("datetime64[D]")) / np.timedelta64(1, "D") // days
        return cls(days, [among, *(among & (block != b) for b in np.unique(block[among]))])

    def interval(self, estimates: Sequence[Array | float]) -> Array:
        """The value and its 90 % bounds, along a new first axis, from one estimate a sample."""
        value, *others = (np.asarray(estimate, float) for estimate in estimates)
        count = len(others)
        if count < _FEWEST_BLOCKS:
            return np.array([value, value * np.nan, value * np.nan])
        with np.errstate(invalid="ignore"):
            reach = stdtrit(count - 1, 0.95) * np.sqrt((count - 1) * np.var(others, axis=0))
            return np.array([value, value - reach, value + reach])
