"""What a calibration's own record says against applying it to a table."""

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.study.result import Result
from fitflux.tower.rows import TIME, Rows

# Of the gross flux.
_NOTABLE_BIAS = 0.1
# A day is of another season if it is further than this from every day of the calibration's year.
_SEASON_DAYS = 45
_NOTABLE_SHARE = 0.1


def cautions(result: Result, rows: Rows, table: pd.DataFrame, read_anew: bool) -> list[str]:
    """``rows`` are the calibration's with a sound flux. ``read_anew``: not as the study's data."""
    verdict, clock, said = result.summary["verdict"], result._data.time, []
    if verdict["level"] == "poor":
        said.append(f"The calibration's verdict: {verdict['headline']} {verdict['text']}")
    said += _bias(result, rows) + _other_seasons(rows[TIME], table.index.to_numpy())
    if result.screened_rows is None:
        said.append(
            "This result kept only the rows that were fitted, and little of their weather. Fit "
            "its study again for better fluxes, above all in calm air and in gaps."
        )
    if clock and clock.origin and not read_anew and table.attrs.get("files"):
        said.append(
            f"The study counts time from {clock.origin}, and the first period here ends at "
            f"{table.index[0]}. If that is wrong, read the file through a study of its own."
        )
    return said


def _bias(result: Result, rows: Rows) -> list[str]:
    """Rows that a screen calls unsound, such as spikes with a bad flag, have no say."""
    both = result.predictions[["flux", "measured"]].dropna()
    both = both[both.index.isin(rows[TIME])]
    bias = (both["flux"] - both["measured"]).sum() / (both["measured"].abs().sum() + 1e-300)
    if abs(bias) <= _NOTABLE_BIAS:
        return []
    positive = "downward" if result.study.build_model().scalar.is_velocity else "upward"
    return [
        f"Over its own record, this calibration's total lay {100 * abs(bias):.0f} % of the gross "
        f"flux {'above' if bias > 0 else 'below'} the measured one, {positive} being positive. "
        "Expect the same here; the budgets' intervals allow for it."
    ]


def _other_seasons(calibrated: Array, applied: Array) -> list[str]:
    seen, days = (pd.DatetimeIndex(times).day_of_year.to_numpy() for times in (calibrated, applied))
    apart = np.abs(np.arange(367)[:, None] - np.unique(seen))
    share = (np.minimum(apart, 366 - apart).min(axis=1) > _SEASON_DAYS)[days].mean()
    if share < _NOTABLE_SHARE:
        return []
    return [
        f"{100 * share:.0f} % of these rows are over {_SEASON_DAYS} days from any time of year "
        "that the calibration saw. The intervals do not allow for a change of season, and a total "
        "may lie well outside its own."
    ]
