"""Steps in a daily series whose errors last for days.

A break is kept if two levels fit the days around it better than chance would make them. The
statistic is the largest F over all dates (sup-F), whose distribution is simulated for AR(1) noise.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from fitflux.arrays import Array

# Days with data on each side of a step, and in a series that is worth searching.
_SHORTEST_SIDE, FEWEST_DAYS = 3, 10
_MOST_STEPS, _SIMULATIONS = 8, 2000
# In typical changes from one day to the next.
_WILD = 5.0
# A few weeks cannot show how long errors last, so a day keeps at least this much of the last one's.
_LEAST_MEMORY, _MOST_MEMORY = 0.6, 0.9


@dataclass(frozen=True)
class Daily:
    """A value for each day that has data, and its weight."""

    days: Array
    values: Array
    weights: Array

    def __getitem__(self, span: slice) -> "Daily":
        return Daily(self.days[span], self.values[span], self.weights[span])

    def __len__(self) -> int:
        return len(self.days)

    @property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.weights))


def despiked(values: Array) -> Array:
    """A Hampel filter: one or two wild days, as of an iced sonic, take their neighbours' median.

    A step passes unchanged.
    """
    usual = median_filter(values, 2 * _SHORTEST_SIDE - 1, mode="mirror")
    scatter = np.median(np.abs(np.diff(values))) if len(values) > 1 else 0.0
    return np.where(np.abs(values - usual) > _WILD * scatter, usual, values)


def _explained(values: Array, weights: Array) -> Array:
    """For a step before each possible day: the share of the variance that it explains."""
    apart = values - np.average(values, axis=-1, weights=weights, keepdims=True)
    before = np.cumsum(weights)[:-1]
    gain = np.cumsum(weights * apart, axis=-1)[..., :-1] ** 2 / (
        before * (1 - before / weights.sum())
    )
    share = gain / ((weights * apart**2).sum(axis=-1, keepdims=True) + 1e-300)
    return share[..., _SHORTEST_SIDE - 1 : share.shape[-1] - _SHORTEST_SIDE + 1]


def _best(series: Daily) -> tuple[int, float]:
    """The position of the best step, and the share that it explains."""
    shares = _explained(series.values, series.weights)
    return int(shares.argmax()) + _SHORTEST_SIDE, float(shares.max())


def memory(residuals: Array, fitted: int = 1) -> float:
    """The lag-one autocorrelation, corrected for the bias that each fitted level adds."""
    found = residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300)
    found += fitted * (1 + 3 * max(found, 0.0)) / len(residuals)
    return float(np.clip(found, _LEAST_MEMORY, _MOST_MEMORY))


@lru_cache(maxsize=256)
def _by_chance(days: int, kept: float) -> Array:
    """The share that the best step explains, in each of many series of noise."""
    noise = _shocks(1 << days.bit_length())[:days].copy()
    noise[0] /= np.sqrt(1 - kept**2)
    for day in range(1, days):
        noise[day] += kept * noise[day - 1]
    return _explained(noise.T, np.ones(days, np.float32)).max(axis=1)


@lru_cache(maxsize=4)
def _shocks(days: int) -> Array:
    return np.random.default_rng(0).standard_normal((days, _SIMULATIONS), np.float32)


def levels(series: Daily, breaks: list[int]) -> Array:
    """Each day's level: the mean between the breaks on either side of it."""
    spans = pairwise([0, *breaks, len(series)])
    return np.concatenate([np.full(end - start, series[start:end].mean) for start, end in spans])


def _candidates(series: Daily) -> list[int]:
    """Each in turn is the step that takes the most off the squared error."""
    breaks: list[int] = []
    for _ in range(_MOST_STEPS):
        gains = {}
        for start, end in pairwise([0, *breaks, len(series)]):
            if len(part := series[start:end]) >= 2 * _SHORTEST_SIDE:
                position, share = _best(part)
                gains[start + position] = share * part.weights @ (part.values - part.mean) ** 2
        if gains:
            breaks = sorted([*breaks, max(gains, key=lambda position: gains[position])])
    return breaks


def find_breaks(series: Daily, least: float, chance: float) -> list[int]:
    """The position of the first day after each step of at least this size.

    ``chance`` is that of a false alarm in each test. The weakest candidate is dropped until all
    that remain pass, so that one step cannot hide another.
    """
    breaks = _candidates(series) if len(series) >= FEWEST_DAYS else []
    while breaks:
        residuals = (series.values - levels(series, breaks)) * np.sqrt(series.weights)
        kept, tests = round(memory(residuals, len(breaks) + 1), 2), []
        for i in range(len(breaks)):
            start, _, end = [0, *breaks, len(series)][i : i + 3]
            position, share = _best(part := series[start:end])
            breaks[i] = start + position
            size = abs(part[position:].mean - part[:position].mean)
            p = float((_by_chance(len(part), kept) >= share).mean())
            # The span was chosen to suit the step, out of all that the record has room for.
            tests.append(
                (p * len(series) / len(part) > chance or size < least, -size * len(part) ** 0.5)
            )
        if not (weakest := max(tests))[0]:
            break
        del breaks[tests.index(weakest)]
    return breaks


def is_gradual(series: Daily, breaks: list[int]) -> bool:
    """Whether a straight line fits these days better than steps do, by Akaike's criterion.

    One step is as simple as a line. Each further one costs a date and a level.
    """
    time = (series.days - series.days[0]).astype(float)
    line = np.polyval(np.polyfit(time, series.values, 1, w=np.sqrt(series.weights)), time)
    residuals = (series.values - levels(series, breaks)) * np.sqrt(series.weights)
    kept = memory(residuals, len(breaks) + 1)
    cost = 4 * (len(breaks) - 1) * residuals.var() * (1 + kept) / (1 - kept)
    return bool(series.weights @ (series.values - line) ** 2 < residuals @ residuals + cost)
