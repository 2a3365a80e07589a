"""Bringing a table to another time step."""

import numpy as np
import pandas as pd

from fitflux.tower.variables import INDEX, variable_of


def _kinds(frame: pd.DataFrame) -> dict[str, str]:
    """Each column's variable, by name."""
    return {column: (v.name if (v := variable_of(column)) else "") for column in frame}


def coarsen(
    frame: pd.DataFrame, step: pd.Timedelta, grid: pd.Timedelta, phase: pd.Timedelta
) -> pd.DataFrame:
    """Combine rows of length `step` into periods of length `grid`, offset by `phase`.

    A mean needs half its rows and a total all of them. Impossible values are carried through
    rather than averaged in, so that the screens still see them.
    """
    ends = ((frame.index - phase).ceil(grid) + phase).rename(INDEX).as_unit("us")
    parts = grid // step
    columns = {}
    for column, kind in _kinds(frame).items():
        values = frame[column]
        groups = values.groupby(ends)
        if values.dtype.kind != "f":
            columns[column] = groups.last()
            continue
        if kind == "P":
            combined = groups.sum(min_count=parts)
        elif kind == "WD":
            east, north = (f(np.radians(values)).groupby(ends).mean() for f in (np.sin, np.cos))
            combined = np.degrees(np.arctan2(east, north)) % 360
        elif kind.endswith("_QC"):
            combined = groups.max()
        elif kind.endswith(("_SIGMA", "_RANDUNC")) or kind == "USTAR":
            combined = np.sqrt((values**2).groupby(ends).mean())
            if kind.endswith("_RANDUNC"):
                combined /= np.sqrt(groups.count())
        elif kind == "MO_LENGTH":
            combined = 1 / (1 / values).groupby(ends).mean()
        else:
            combined = groups.mean()
        if variable := variable_of(column):
            impossible = values.where((values < variable.low) | (values > variable.high))
            combined = impossible.groupby(ends).first().fillna(combined)
        columns[column] = combined.where(2 * groups.count() >= parts)
    return pd.DataFrame(columns, index=ends.unique().sort_values())


def refine(frame: pd.DataFrame, step: pd.Timedelta, grid: pd.Timedelta) -> pd.DataFrame:
    """Repeat each row of length `step` over its periods of length `grid`, sharing out totals."""
    parts = step // grid
    totals = [column for column, kind in _kinds(frame).items() if kind == "P"]
    shared = frame.assign(**{column: frame[column] / parts for column in totals})
    copies = [shared.set_axis((frame.index - n * grid).as_unit("us")) for n in range(parts)]
    fine = pd.concat(copies)
    return fine[~fine.index.duplicated()].sort_index()
