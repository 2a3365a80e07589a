"""The heights of the canopy and of the sensors in each row, where ``[site]`` lets them change.

A fact that changes is a column of the rows, under its key in capitals. So it follows the rows
through every screen, fold and stored result, and a fact that is constant costs nothing.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from fitflux.arrays import Array, Numeric
from fitflux.errors import InputError, did_you_mean
from fitflux.tower.site import Site, level_key
from fitflux.tower.table import has, origin_of
from fitflux.tower.variables import split_name

UNDATED, TOO_CLOSE = "outside the dates of", "too close to the canopy"
# The least share of a sensor's height that is left above a trial d.
_LEAST_ABOVE_D = 0.01


class Geometry:
    """The heights of a site in some rows, for a `Model` that ``follows_heights``.

    Each is in metres: a float where it is constant, and otherwise an array with a value a row.

    Parameters
    ----------
    site : Site
        The model's ``site``.
    rows : dict of str to numpy.ndarray
        As the model's methods are given them.
    """

    def __init__(self, site: Site, rows: Mapping[str, Array]) -> None:
        self.site, self.rows, self._changing = site, rows, site.changing

    def fact(self, key: str) -> Numeric | None:
        """A key of ``[site]``; None if it is not stated."""
        return self.rows[key.upper()] if key in self._changing else self.site.fixed(key)

    def require(self, key: str, user: str) -> Numeric:
        """A key of ``[site]``, or an InputError that says what ``user`` needs it."""
        return self.rows[key.upper()] if key in self._changing else self.site.require(key, user)

    def level(self, height: float) -> Numeric:
        """Where the level is whose columns are named after this height."""
        moves = self._changing and level_key(height) in self._changing
        return self.rows[level_key(height).upper()] if moves else height

    def unit(self, key: str) -> Numeric:
        """What displacement or roughness is a multiple of: the fact that it follows, or 1 m."""
        followed = self.site.follows(key)
        return self.rows[followed.upper()] if followed else 1.0

    @property
    def d(self) -> Numeric:
        """The displacement height that ``[site]`` gives."""
        return self.site.multiple("displacement") * self.unit("displacement")

    @property
    def z0(self) -> Numeric:
        """The roughness length that ``[site]`` gives."""
        return self.site.multiple("roughness") * self.unit("roughness")

    def above(self, height: Numeric, d: Numeric) -> Numeric:
        """height − d. Where either changes no bound can keep a trial d below, so this does."""
        return np.maximum(height - d, _LEAST_ABOVE_D * height) if self._changing else height - d

    def flux_height_above_d(self, user: str) -> Numeric:
        """z − d of the eddy-covariance system."""
        if not self._changing:
            return self.site.flux_height_above_d(user)
        return self.above(self.require("measurement_height", user), self.d)

    def undated(self, heights: Sequence[float]) -> list[tuple[str, Array]]:
        """For each fact that these levels need, the rows for which the study gives none."""
        unused = {level_key(z) for z in self.site.levels or ()} - set(map(level_key, heights))
        return [
            (f"{UNDATED} {key}", np.isnan(self.rows[key.upper()]))
            for key in self._changing
            if key not in unused
        ]

    def unsuited(self, heights: Sequence[float]) -> list[tuple[str, Array]]:
        """The rows, by reason, in which a method that works above the canopy does not hold."""
        if not self._changing:
            return []
        levels, sonic = [self.level(z) for z in heights], self.fact("measurement_height")
        none = np.zeros(len(self.rows[next(iter(self._changing)).upper()]), bool)
        crossed, close, least = none.copy(), none.copy(), self._least_height()
        for lower, upper in pairwise(levels):
            crossed |= lower >= upper
        for height in (*levels, *([] if sonic is None else [sonic])):
            close |= height < least
        return [*self.undated(heights), ("levels out of order", crossed), (TOO_CLOSE, close)]

    def _least_height(self) -> Numeric:
        """With no canopy height, the top is where the rule of thumb d = 2h/3 puts it."""
        top = self.fact("canopy_height")
        if top is None and self.site.displacement is None:
            return 0.0
        top = 1.5 * self.d if top is None else top
        known_z0 = self.site.roughness is not None or self.site.canopy_height is not None
        surface = self.d + (self.z0 if known_z0 else 0.0)
        return self.site.least_height_ratio * np.maximum(top, surface)


def changing_columns(site: Site, table: pd.DataFrame, middle: Array) -> dict[str, Array]:
    """Each changing fact at these times: linear between its values, and NaN beyond their days."""
    columns = {}
    for key, fact in site.changing.items():
        if isinstance(fact, str):
            values = _own(table, fact)
            times, values = middle[np.isfinite(values)], values[np.isfinite(values)]
        else:
            times = np.array([when for when, _ in fact], "datetime64[s]")
            values = np.array([value for _, value in fact])
        columns[key.upper()] = _between(times, values, middle)
    return columns


def _own(table: pd.DataFrame, column: str) -> Array:
    if column not in table or table[column].dtype.kind not in "iuf":
        return np.full(len(table), np.nan)
    return table[column].to_numpy(float, na_value=np.nan)


def _between(times: Array, values: Array, at: Array) -> Array:
    if not len(times):
        return np.full(len(at), np.nan)
    day, (first, last) = at.astype("datetime64[D]"), times[[0, -1]].astype("datetime64[D]")
    found = np.interp(at.astype("datetime64[s]").astype(float), times.astype(float), values)
    return np.where((day >= first) & (day <= last), found, np.nan)


def check_columns(site: Site, table: pd.DataFrame) -> None:
    """Raise InputError unless the table holds heights in each column that ``[site]`` names."""
    for key, column in site.changing.items():
        if not isinstance(column, str):
            continue
        place = f'[site] {key} = "{column}": {origin_of(table)}'
        if not has(table, column):
            near = did_you_mean(column, [str(name) for name in table if name != column])
            raise InputError(f"{place} has no values in such a column.{near}")
        if table[column].dtype.kind not in "iuf":
            raise InputError(f"{place} has text in that column. It should hold metres.")
        values = _own(table, column)
        wrong = np.isinf(values) | (values < 0 if key == "displacement" else values <= 0)
        if wrong.any():
            raise InputError(
                f"{place} has {values[wrong][0]:g} there at {table.index[wrong][0]}, and a height "
                "is in metres above zero. If that marks a gap, add it to [data] missing."
            )


def check_levels(site: Site, table: pd.DataFrame) -> None:
    """Raise InputError if ``[site] levels`` moves a level at which the table measures nothing."""
    named = {split_name(str(column))[1] for column in table}
    for height in site.levels or ():
        if f"_{float(height):.10g}m" not in named:
            raise InputError(
                f'[site] levels has "{height}", and no column of {origin_of(table)} is named after '
                f"that height, as TA_{height}m would be. Use the height in the columns' names."
            )


def geometry_notes(site: Site, rows: Mapping[str, Array]) -> list[str]:
    """How the heights change over these rows."""
    spans = [
        f"{key} from {np.nanmin(values):.3g} to {np.nanmax(values):.3g} m"
        for key in site.changing
        if np.isfinite(values := rows[key.upper()]).any()
    ]
    if not spans:
        return []
    note = f"Heights change in these rows, linearly between the values given: {', '.join(spans)}."
    followers = [
        f"{symbol} = {site.multiple(key):.3g} h"
        for key, symbol in (("displacement", "d"), ("roughness", "z0"))
        if site.follows(key) == "canopy_height"
    ]
    return [note + f" Unless a constant sets them, {' and '.join(followers)}." * bool(followers)]
