"""Rows for the periods that a table leaves out, so that a budget can fill them."""

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.tower.derived_columns import DerivedColumns
from fitflux.tower.rows import COS_ZENITH, MIDDLE, TIME, Rows, period_seconds, take
from fitflux.tower.site import Site


def with_absent_periods(rows: Rows, site: Site) -> tuple[Rows, Array]:
    """Rows with no gap in time, and which of them were given. The new ones know only the sun."""
    end, seconds = rows[TIME].astype("datetime64[s]").astype(float), period_seconds(rows)
    spans = (end - seconds)[1:] - end[:-1]
    counts = np.maximum(np.round(spans / seconds[1:]), 0).astype(int)
    if not counts.any():
        return rows, np.ones(len(end), bool)
    gap = np.repeat(np.arange(len(counts)), counts)
    number = np.arange(len(gap)) - (np.cumsum(counts) - counts)[gap] + 1
    length = spans[gap] / counts[gap]
    ends = end[gap] + number * length
    new = {TIME: ends.astype("datetime64[s]"), MIDDLE: (ends - length / 2).astype("datetime64[s]")}
    sun = DerivedColumns(pd.DataFrame(index=pd.DatetimeIndex(new[TIME])), site)
    sun.rows |= new
    sun.offer([COS_ZENITH])

    def blank(column: Array) -> Array:
        return np.full(len(gap), np.nan if column.dtype.kind == "f" else 0, column.dtype)

    joined = {
        name: np.concatenate([column, sun.rows[name] if name in sun.rows else blank(column)])
        for name, column in rows.items()
    }
    order = np.argsort(joined[TIME], kind="stable")
    return take(joined, order), order < len(end)
