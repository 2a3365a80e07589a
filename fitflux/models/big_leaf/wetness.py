"""Whether the leaves are wet: from a sensor, or from rain and humidity."""

import numpy as np
import pandas as pd

from fitflux.errors import InputError
from fitflux.tower.derived_columns import DerivedColumns
from fitflux.tower.rows import WET_SHARE, Rows
from fitflux.tower.screens import WET_RH
from fitflux.tower.table import period_of

RAINED_ON = "RAINED_ON"
# Wesely (1989): leaves dry in about this time once the rain has stopped.
_DRYING = pd.Timedelta(hours=2)


def best_wetness(columns: DerivedColumns) -> str:
    return "sensor" if columns.finds("LEAF_WET") else "rain" if columns.finds("P") else "humidity"


def leaf_wetness(source: str, columns: DerivedColumns) -> Rows:
    """The share of each period in which the leaves are wet, and whether rain has wetted them."""
    table = columns.table
    rain = columns.values("P") if source != "humidity" else np.zeros(len(table))
    recent = pd.Series(rain > 0, table.index).rolling(_DRYING + period_of(table)).max()
    rained_on = recent.to_numpy() > 0
    wet = (rained_on | (columns.values("RH") > WET_RH)).astype(float)
    rule = f"RH is above {WET_RH:g} %"
    if source != "humidity" and np.isfinite(rain).any():
        rule += ", or it has rained in the last two hours"
    if source == "sensor":
        sensor = columns.values("LEAF_WET")
        if 0.5 < np.nanmax(sensor, initial=0) <= 1.1:
            raise InputError(
                "LEAF_WET is in per cent, and never rises above 1.1. If it is a fraction, write "
                'LEAF_WET = { column = "its name", unit = "fraction" } under [data.columns].'
            )
        gaps = np.isnan(sensor)
        wet = np.where(gaps, wet, np.clip(sensor / 100, 0, 1))
        rest = f" In the {gaps.sum()} rows that lack it, they are wet if {rule}." * bool(gaps.any())
        columns.say(f"The leaves are wet for the share of each period that LEAF_WET gives.{rest}")
    else:
        gaps = np.isnan(rain)
        rest = f" The {gaps.sum()} rows that lack P are taken as rainless." * bool(gaps.any())
        columns.say(f"The leaves are taken as wet if {rule}.{rest}")
    return {WET_SHARE: wet, RAINED_ON: rained_on.astype(float)}
