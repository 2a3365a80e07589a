"""What a change in a flux is a percentage of."""

import numpy as np

from fitflux.arrays import Array
from fitflux.evaluation.records import Baselines
from fitflux.physics.robust import trimmed_mean
from fitflux.tower.rows import MIDDLE, Rows, hour_of_day
from fitflux.tower.site import Site
from fitflux.tower.sun import cos_zenith

# Where the typical size is this many times the net flux, a percentage of the net would mislead.
_CANCELLING = 1.2


def _median(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else np.nan


def _goes_both_ways(outcome: Array) -> bool:
    return any(f(np.abs(outcome)) > _CANCELLING * abs(f(outcome)) for f in (_median, trimmed_mean))


def _is_day(rows: Rows, site: Site) -> Array:
    """Whether the sun is up; or, at a site with no coordinates, whether it is 06:00 to 18:00."""
    if site.latitude is None or site.longitude is None or site.utc_offset is None:
        return np.abs(hour_of_day(rows) - 12) < 6
    return cos_zenith(rows[MIDDLE], site.latitude, site.longitude, site.utc_offset) > 0


class Baseline:
    """The median and the trimmed mean of an outcome, and its trimmed means by day and by night.

    Where upward and downward fluxes cancel, these are of the magnitude, |F|.
    """

    def __init__(self, outcome: Array, rows: Rows, site: Site) -> None:
        day = _is_day(rows, site)
        self.outcome, self.magnitude = outcome, _goes_both_ways(outcome)
        self._parts = [(part, _goes_both_ways(outcome[part])) for part in (day, ~day)]
        self._own = self._statistics(outcome)

    def measured(self, outcome: Array) -> Array:
        return np.abs(outcome) if self.magnitude else outcome

    def _statistics(self, outcome: Array) -> Array:
        whole = self.measured(outcome)
        parts = [np.abs(outcome[part]) if both else outcome[part] for part, both in self._parts]
        return np.array([_median(whole), *map(trimmed_mean, (whole, *parts))])

    def changes(self, outcome: Array) -> Array:
        """Per cent, in each of the four statistics."""
        with np.errstate(all="ignore"):
            return 100 * (self._statistics(outcome) / self._own - 1)

    def about(self) -> Baselines:
        """The four baselines by name, and the names of those that are ``magnitudes``."""
        names = ("median", "trimmed_mean", "day", "night")
        both = [self.magnitude, self.magnitude, *(both for _, both in self._parts)]
        magnitudes = [name for name, is_one in zip(names, both, strict=True) if is_one]
        median, mean, day, night = self._own.tolist()
        return Baselines(
            median=median, trimmed_mean=mean, day=day, night=night, magnitudes=magnitudes
        )
