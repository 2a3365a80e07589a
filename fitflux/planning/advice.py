"""The windows by length and season, and the advice that follows from them."""

import numpy as np
import pandas as pd

from fitflux.planning.windows import SEASONS
from fitflux.report.numbers import number

# A longer calibration adds little unless it cuts the error of single periods by this share, or
# that of the total by this many points, or the constant is not yet known to within this share.
_WORTH_IN_MAE, _WORTH_IN_TOTAL, _KNOWN = 0.05, 3.0, 0.1
_WORDS = {1: "one", 2: "two", 4: "four", 8: "eight", 16: "sixteen", 32: "thirty-two"}
_MONTHS = dict(
    zip(
        SEASONS,
        ("December to February", "March to May", "June to August", "September to November"),
        strict=True,
    )
)


def by_length_and_season(windows: pd.DataFrame) -> pd.DataFrame:
    """The mean over the windows of one length that start in one season."""
    seasons = pd.Categorical(windows["season"], SEASONS)
    groups = (
        windows.drop(columns="start")
        .assign(season=seasons)
        .groupby(["weeks", "season"], observed=True)
    )
    table = groups.mean()
    table.insert(0, "windows", groups.size())
    return table.reset_index().astype({"season": str})


def advice(table: pd.DataFrame, constant: str, unit: str, adds_up: bool = True) -> str:
    """The shortest calibration, in the best season, to which a longer one adds little."""
    longest = table.groupby("season")["weeks"].max()
    # A season near the record's end has only short windows, which cannot show what length gains.
    tried = table[table["season"].isin(longest.index[2 * longest >= longest.max()])]
    # Each window leaves other rows to be scored on, so errors are compared as shares of the flux.
    relative = tried["ape"] / tried.groupby("weeks")["ape"].transform("min")
    season = relative.groupby(tried["season"]).median().idxmin()
    own = table[table["season"] == season].set_index("weeks")
    within = own[f"{constant}_width"] / 2 / own[constant].abs()

    def enough(weeks: int) -> bool:
        doubled = own.loc[weeks : 2 * weeks]
        return bool(
            doubled["ape"].min() >= (1 - _WORTH_IN_MAE) * own["ape"][weeks]
            and doubled["total_error"].min() >= own["total_error"][weeks] - _WORTH_IN_TOTAL
            and within[weeks] <= max(_KNOWN, 1.2 * within.min())
        )

    weeks = next((weeks for weeks in own.index if enough(weeks)), own.index[-1])
    length = f"{_WORDS.get(weeks, weeks)} week{'s' * (weeks > 1)}".capitalize()
    then = f"{_WORDS.get(2 * weeks, 2 * weeks)} add little"
    if 2 * weeks not in own.index:
        then = "the record is too short to show whether more would help"
    start = f" starting in {_MONTHS[str(season)]}"
    off = f"{own['total_error'][weeks]:.0f} %"
    whole = f"the total by {off} of the gross flux" if adds_up else f"their mean by {off}"
    return (
        f"{length}{start} give{'s' * (weeks == 1)} {constant} within "
        f"{np.ceil(100 * within[weeks]):.0f} %; {then}. Single periods are then off by "
        f"{number(own['mae'][weeks])} {unit} on average, and {whole}."
    )
