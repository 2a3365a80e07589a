"""Budgets as means, for a flux whose sum over time means nothing, such as u*."""

import numpy as np
import pandas as pd

_OF_ROWS = ["total", "low", "high", "total_untamed"]
_OF_PERIOD = ["total_filled", "low_filled", "high_filled"]


def as_means(totals: pd.DataFrame) -> pd.DataFrame:
    """Each sum over the seconds that it spans. The first row of ``totals`` is the whole record."""
    start, end, means = totals["start"], totals["end"], totals.assign(per_year=np.nan)
    covered = totals["coverage"] * (end - start).dt.total_seconds()
    recorded = (end.clip(upper=end.iloc[0]) - start.clip(lower=start.iloc[0])).dt.total_seconds()
    means[_OF_ROWS] = totals[_OF_ROWS].div(covered, axis="index")
    means[_OF_PERIOD] = totals[_OF_PERIOD].div(recorded, axis="index")
    return means
