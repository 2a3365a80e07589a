"""The weather that goes with a study's rows, for the prior of the flux and for filling gaps."""

import pandas as pd

from fitflux.models.base import Model
from fitflux.prediction.weather import weather_columns
from fitflux.tower.checks import check_table
from fitflux.tower.derived_columns import DerivedColumns
from fitflux.tower.rows import Rows


def with_weather(rows: Rows, table: pd.DataFrame, model: Model) -> tuple[Rows, list[str]]:
    """The rows with the weather that the table has, and notes on any that looks wrong.

    The model does not need these columns, so one in the wrong unit is left out and is no error.
    """
    if not model.predicts_flux:
        return rows, []
    wanted = [name for name in weather_columns(model, "weather") if name not in rows]
    derived = DerivedColumns(table, model.site)
    derived.offer(wanted)
    doubtful = [f for f in check_table(table) if f.fatal and f.column in derived.sources]
    if doubtful:
        derived = DerivedColumns(table.drop(columns=[f.column for f in doubtful]), model.site)
        derived.offer(wanted)
    notes = [f"The prior of the flux goes without {f.column}. {f.message}" for f in doubtful]
    return rows | {name: derived.rows[name] for name in wanted if derived.finds(name)}, notes
