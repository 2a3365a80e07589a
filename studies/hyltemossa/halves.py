"""Calibrate on half of Hyltemossa's year, and predict the other half without its measured H.

python studies/hyltemossa/halves.py
"""

from pathlib import Path

import numpy as np
import pandas as pd

import fitflux

STUDY = fitflux.Study.load(Path(__file__).with_name("heat.toml")).updated(
    validation={"folds": 0, "splits": False}, sensitivity={"sobol": 0}
)
MJ_IN_A_HALF_HOUR = 1800 / 1e6


def halves(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """The rows to calibrate on, for each way of halving the year."""
    month, week = table.index.month, table.index.isocalendar().week.to_numpy()
    one_way = {
        ("January to June", "July to December"): month <= 6,
        ("April to September", "October to March"): (month >= 4) & (month <= 9),
        ("odd months", "even months"): month % 2 == 1,
        ("odd weeks", "even weeks"): week % 2 == 1,
    }
    return {
        name: side
        for names, rows in one_way.items()
        for name, side in zip(names, (rows, ~rows), strict=True)
    }


def predicted(table: pd.DataFrame, calibrated_on: np.ndarray) -> dict[str, float]:
    """Over all the other half's rows that have a measured H and a flux, screened or not."""
    result = fitflux.fit(STUDY, data=table[calibrated_on])
    other = table[~calibrated_on & table["H"].notna()]
    applied = result.apply(other.drop(columns="H"))
    # Any fit lists the literature's flux for each row of its table.
    literature = fitflux.fit(STUDY, data=other).predictions["flux_literature"]
    fluxes = applied.fluxes.assign(literature=literature, measured=other["H"]).dropna(subset="flux")
    budget = applied.budgets.iloc[0]
    errors = fluxes[["flux", "literature"]].sub(fluxes["measured"], axis=0)
    return {
        "measured (MJ/m2)": fluxes["measured"].sum() * MJ_IN_A_HALF_HOUR,
        "total": budget["total"],
        "low": budget["low"],
        "high": budget["high"],
        "error (% of gross)": 100 * errors["flux"].sum() / fluxes["measured"].abs().sum(),
        "gross (MJ/m2)": fluxes["measured"].abs().sum() * MJ_IN_A_HALF_HOUR,
        "RMSE (W/m2)": np.sqrt((errors["flux"] ** 2).mean()),
        "literature RMSE": np.sqrt((errors["literature"] ** 2).mean()),
    }


if __name__ == "__main__":
    year = fitflux.read(STUDY.data.path)
    found = {name: predicted(year, rows) for name, rows in halves(year).items()}
    print(pd.DataFrame(found).T.rename_axis("calibrated on").round(1).to_string())
