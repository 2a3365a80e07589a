"""The facts about a tower table that `fitflux inspect` prints."""

from typing import Any

import pandas as pd

from fitflux.tower.checks import check_table
from fitflux.tower.table import attrs_of, period_lengths
from fitflux.tower.variables import variable_of


def describe(table: pd.DataFrame) -> dict[str, Any]:
    """Format, period, gaps, columns, findings, notes and site facts, as plain JSON values.

    `start` and `end` are the ends of the first and last period. `gaps` counts the periods that
    have no row, and a column's `share` is that of the rows in which it has a value.
    """
    said, attrs = [finding.message for finding in check_table(table)], attrs_of(table)
    share = table.notna().mean()
    return {
        "format": attrs.get("format"),
        "rows": len(table),
        "start": f"{table.index[0]:%Y-%m-%d %H:%M}",
        "end": f"{table.index[-1]:%Y-%m-%d %H:%M}",
        "step_minutes": attrs.get("step_minutes"),
        "gaps": _gaps(table),
        "columns": {
            column: {"unit": v.unit, "share": float(share[column]), "description": v.description}
            for column in table
            if (v := variable_of(column))
        },
        "unknown": [column for column in table if variable_of(column) is None],
        "findings": said,
        "notes": [note for note in attrs.get("notes", []) if note not in said],
        "site": dict(attrs.get("site", {})),
    }


def _gaps(table: pd.DataFrame) -> dict[str, Any]:
    step = attrs_of(table).get("step_minutes")
    if not step or len(table) < 2:
        return {"count": 0, "periods": 0, "longest_hours": 0.0}
    between = table.index.to_series().diff().dropna() - period_lengths(table)[1:]
    absent = (between / pd.Timedelta(minutes=step)).round().clip(lower=0)
    return {
        "count": int((absent > 0).sum()),
        "periods": int(absent.sum()),
        "longest_hours": float(absent.max() * step / 60),
    }
