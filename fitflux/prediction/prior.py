"""What the flux is expected to be from the weather, with whatever part of it a row has."""

from typing import NamedTuple

import numpy as np

from fitflux.arrays import Array
from fitflux.prediction.regression import Regression
from fitflux.prediction.weather import RADIATION, clock_names, clock_terms
from fitflux.tower.derived_columns import possible
from fitflux.tower.rows import TIME, Rows

# Each combination of missing columns has a regression of its own, up to this many.
_MOST_COMBINATIONS = 4
_LEAST_SHARE = 0.3


class Expectation(NamedTuple):
    """The centre and the scale of a Student-t distribution, for each row."""

    centre: Array
    scale: Array


class FluxPrior:
    """Learnt from rows with a measured ``flux``. ``columns`` are those that it could use."""

    def __init__(self, rows: Rows, flux: Array, columns: list[str], by_clock: bool) -> None:
        self._flux, self._clock = flux, clock_names(rows) if by_clock else []
        self.columns = list(columns)
        known = np.isfinite(x := self._weather(rows))
        useful = [
            own.mean() >= _LEAST_SHARE and np.ptp(values[own]) > 0
            for values, own in zip(x.T, known.T, strict=True)
        ]
        self.columns = [name for name, kept in zip(columns, useful, strict=True) if kept]
        self._rows, self._known = rows, known[:, useful]
        self._fits: dict[bytes, tuple[Regression, Array, Array]] = {}

    def _weather(self, rows: Rows) -> Array:
        x = np.full((len(rows[TIME]), len(self.columns)), np.nan)
        for axis, name in enumerate(self.columns):
            if name in rows:
                x[:, axis] = possible(name, rows[name])
        return x

    def _predictors(self, rows: Rows, taken: Array) -> Array:
        weather, clock = self._weather(rows)[:, taken], clock_terms(rows)
        times = np.reshape(
            [clock[name] for name in self._clock], (len(self._clock), len(weather))
        ).T
        sunlit = any(name in RADIATION for name in np.array(self.columns)[taken])
        return np.hstack([weather, times] if sunlit else [times, weather])

    def _fit(self, available: Array) -> tuple[Regression, Array, Array]:
        """A regression on available columns, those columns, and the rows that it learnt from."""
        if (key := available.tobytes()) not in self._fits:
            taken = available.copy()
            while (complete := np.asarray(self._known[:, taken].all(axis=1))).mean() < _LEAST_SHARE:
                taken[np.where(taken, self._known.mean(axis=0), np.inf).argmin()] = False
            x = self._predictors(self._rows, taken)[complete]
            self._fits[key] = Regression(x, self._flux[complete]), taken, complete
        return self._fits[key]

    def _groups(self, known: Array) -> list[tuple[Array, Array]]:
        """(columns, rows): the commonest combinations, and then what all the other rows share."""
        codes = known @ 2.0 ** np.arange(known.shape[1])
        _, first, counts = np.unique(codes, return_index=True, return_counts=True)
        commonest = np.argsort(-counts, kind="stable")[:_MOST_COMBINATIONS]
        common = known[first[commonest[counts[commonest] >= 0.01 * len(known)]]]
        waiting, groups = np.ones(len(known), bool), []
        for columns in sorted(common, key=lambda columns: -columns.sum()):
            groups.append((columns, waiting & known[:, columns].all(axis=1)))
            waiting = waiting & ~groups[-1][1]
        return groups + ([(known[waiting].all(axis=0), waiting)] if waiting.any() else [])

    def __call__(self, rows: Rows) -> Expectation:
        found = np.empty((2, len(rows[TIME])))
        for available, members in self._groups(np.isfinite(self._weather(rows))):
            regression, taken, _ = self._fit(available)
            found[:, members] = regression(self._predictors(rows, taken)[members])
        return Expectation(*found)

    def held_out(self) -> Expectation:
        """For the calibration's own rows, each from a fit that left out its block of time."""
        found = np.empty((2, len(self._flux)))
        for available, members in self._groups(self._known):
            regression, _, complete = self._fit(available)
            found[:, members] = np.array(regression.held_out())[:, members[complete]]
        return Expectation(*found)

    def lacking(self, rows: Rows) -> dict[str, int]:
        """For each column that the calibration used, how many of these rows go without it."""
        counts = np.isnan(self._weather(rows)).sum(axis=0)
        return {name: int(n) for name, n in zip(self.columns, counts, strict=True) if n}
