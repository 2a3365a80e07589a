"""Wu et al.'s summaries of each method: percentiles, trimmed means, and cycles of those."""

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.comparison.jackknife import Jackknife
from fitflux.evaluation.skill import skill
from fitflux.physics.robust import trimmed_mean

MEASURED = "eddy_covariance"
_PERCENTILES = {"p10": 0.1, "p25": 0.25, "median": 0.5, "p75": 0.75, "p90": 0.9}
_SCORES = ("median_ratio", "mae", "r")


def statistics(values: pd.DataFrame, middles: Array, block_days: float | None) -> pd.DataFrame:
    """One row for each column of ``values``. ``ratio`` is of the trimmed means."""
    jackknife = Jackknife.over(middles, np.ones(len(values), bool), block_days)
    columns = values.to_numpy().T
    means = np.array([[trimmed_mean(c[sample]) for c in columns] for sample in jackknife.samples])
    with np.errstate(all="ignore"):
        ratios = jackknife.interval(list(means / means[:, [values.columns.get_loc(MEASURED)]]))
    table = pd.DataFrame({name: values.quantile(q) for name, q in _PERCENTILES.items()})
    table["trimmed_mean"] = means[0]
    table[["ratio", "ratio_low", "ratio_high"]] = ratios.T
    scores = [skill(column, values[MEASURED].to_numpy(), middles) for column in columns]
    table[list(_SCORES)] = pd.DataFrame(scores)[list(_SCORES)].to_numpy()
    return table.rename_axis("method")


def cautions(statistics: pd.DataFrame) -> list[str]:
    """Where the table of `statistics` is easily misread."""
    found = [
        f"Most rows have the wrong sign by the {label}. Check the sensors for an offset."
        for label in statistics.loc[statistics["median_ratio"] < 0, "label"]
    ]
    lower, upper = statistics.loc[statistics.index == MEASURED, ["p25", "p75"]].iloc[0]
    if lower < 0 < upper:
        found.append(
            "Upward and downward fluxes partly cancel in the trimmed means, so their ratio can lie "
            "far from that of a typical row. Read it with the median ratio and the daily cycle."
        )
    return found


def _cycle(values: pd.DataFrame, groups: Array, name: str) -> pd.DataFrame:
    grouped = values.groupby(groups)
    return grouped.agg(trimmed_mean).assign(rows=grouped.size()).rename_axis(name)


def daily_cycle(values: pd.DataFrame, hours: Array) -> pd.DataFrame:
    """Trimmed means by the hour in which a period's middle falls."""
    return _cycle(values, hours.astype(int), "hour")


def monthly_cycle(values: pd.DataFrame, months: Array) -> pd.DataFrame:
    return _cycle(values, months, "month")


def profile_cycle(levels: pd.DataFrame, hours: Array, before: Array, after: Array) -> pd.DataFrame:
    """Each level's mean by hour. A row counts only if it has every level, or gaps would show."""
    parts, complete = {}, levels.notna().all(axis=1).to_numpy()
    for name, among in (("before", before & complete), ("after", after & complete)):
        grouped = levels[among].groupby(hours[among].astype(int))
        parts[name] = grouped.mean().assign(rows=grouped.size())
    return pd.concat(parts, names=["screening", "hour"])
