"""What a tower table carries besides its values: its `attrs`, and the length of its periods."""

from typing import Any, TypedDict, cast

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.tower.variables import PERIOD, levels


class TableAttrs(TypedDict, total=False):
    """The keys of ``table.attrs``. A DataFrame of the user's own may have none of them."""

    format: str
    files: list[str]
    notes: list[str]
    step_minutes: float | None
    # The σ columns that are of a molar density.
    density_sigma: list[str]
    # What the file tells of the keys of [site], and z_minus_d.
    site: dict[str, float]
    # The arguments of `read`, so that reading the table again does not repeat them.
    settings: dict[str, Any]
    # Present if the stamps carried a time zone, so that site["utc_offset"] is certain.
    zoned: bool


def attrs_of(table: pd.DataFrame) -> TableAttrs:
    """``table.attrs`` itself, with its type."""
    return cast(TableAttrs, table.attrs)


def period_of(table: pd.DataFrame) -> pd.Timedelta:
    """The usual length of one row's period."""
    if minutes := attrs_of(table).get("step_minutes"):
        return pd.Timedelta(minutes=minutes)
    return table.index.to_series().diff().median() if len(table) > 1 else pd.Timedelta(minutes=30)


def period_lengths(table: pd.DataFrame) -> Array:
    """Each row's own period, as timedelta64 in seconds."""
    seconds = np.full(len(table), period_of(table).total_seconds())
    if PERIOD in table:
        own = 60 * table[PERIOD].to_numpy(float)
        seconds = np.where(own > 0, own, seconds)
    return np.rint(seconds).astype("timedelta64[s]")


def origin_of(table: pd.DataFrame) -> str:
    """The table's files, for a message."""
    return ", ".join(attrs_of(table).get("files") or ["the table"])


def has(table: pd.DataFrame, column: str) -> bool:
    """Whether the table holds any value under this name."""
    return column in table and bool(table[column].notna().any())


def measured_levels(table: pd.DataFrame, base: str) -> dict[float, str]:
    """The profile columns of `base` that hold any value, by height [m], lowest first."""
    return {z: name for z, name in levels(table.columns, base).items() if has(table, name)}
