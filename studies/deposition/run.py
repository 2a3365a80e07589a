"""The big leaf on five real records: held-out errors, seasons and budgets.

python studies/deposition/run.py [--only TEXT]

Gradient boosting learns from the same rows as the model, and from the weather and the clock.
"""

import argparse
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

import fitflux
from fitflux.prediction.weather import clock_terms

HERE = Path(__file__).parent
NG_N_IN_A_NMOL = 14.007
SCHEMES = ("duyzer", "wesely", "zhang")
WEATHER = ("NETRAD", "G", "SW_IN", "TA", "VPD", "RH", "WS", "USTAR", "COS_ZENITH", "P_LAST_DAY")
PLANTS = {
    "neither": {"season": False, "soil_water": False},
    "season": {"soil_water": False},
    "season and soil water": {},
}


def study(name: str, **changes: dict) -> fitflux.Study:
    quick = fitflux.Study.load(HERE / f"{name}.toml").updated(sensitivity={"sobol": 0})
    return quick.updated(validation={"splits": False}).updated(**changes)


def estimate(result: fitflux.Result, name: str) -> str:
    row = result.parameters.loc[name]
    return f"{row['median']:.0f} ({row['low']:.0f} to {row['high']:.0f})"


def by_scheme(studies: dict[str, fitflux.Study], scale: float = 1.0) -> Iterator[dict]:
    for label, each in studies.items():
        result = fitflux.fit(each, progress=False)
        errors, used = result.skill["mae"] * scale, result.predictions.query("used")
        paths = result.tables["Where the flux goes"].set_index("path").loc["stomatal"]
        yield {
            "scheme": label,
            "rows": len(used),
            "the mean": scale * (used["measured"] - used["measured"].mean()).abs().mean(),
            **errors[["literature", "cross_validated", "weather_alone"]],
            "r": result.skill.loc["cross_validated", "r"],
            "stomatal %": "{:.0f} ({:.0f} to {:.0f})".format(*paths),
            "verdict": result.summary["verdict"]["level"],
        }


def kane() -> Iterator[dict]:
    return by_scheme({name: study("kane", model={"scheme": name}) for name in SCHEMES})


def bavarian_forest() -> Iterator[dict]:
    studies = {name: study("bavarian_forest", model={"scheme": name}) for name in SCHEMES}
    return by_scheme(studies, NG_N_IN_A_NMOL)


def nitrogen_budget() -> Iterator[dict]:
    own = study("bavarian_forest")
    result = fitflux.fit(own, progress=False)
    whole, rows = result.apply(own.data.path).budgets.iloc[0], result.predictions
    for name in ("", "_stomatal", "_cuticular", "_soil"):
        yield {
            "kg N/ha": name[1:] or "all",
            **{k: whole[k + name] for k in ("total", "low", "high")},
        }
    filled = rows["measured"].fillna(rows["flux"]).sum() * 1800 * NG_N_IN_A_NMOL * 1e-8
    yield {"kg N/ha": "measured, with the model in its gaps", "total": filled}


def bosco_fontana() -> Iterator[dict]:
    names = ("../bosco_fontana/ozone_big_leaf", "bosco_fontana_wesely", "bosco_fontana_zhang")
    studies = dict(zip(SCHEMES, map(study, names), strict=True))
    measured = study(names[2], model={"stomata": "measured"})
    return by_scheme(studies | {"zhang, stomata from LE": measured})


def boosted(each: fitflux.Study) -> dict:
    problem = fitflux.prepare(each)
    rows, held_out = problem.all_rows, problem.reasons == "validation period"
    inputs = [rows[name] for name in WEATHER if np.isfinite(rows.get(name, np.nan)).any()]
    x = np.column_stack([*inputs, *clock_terms(rows).values()])
    trees = HistGradientBoostingRegressor(early_stopping=False, random_state=0)
    flux = trees.fit(x[problem.used], rows["LE"][problem.used]).predict(x[held_out])
    return errors_of("gradient boosting", flux, rows["LE"][held_out])


def errors_of(label: str, flux: np.ndarray, measured: np.ndarray) -> dict:
    bias = 100 * (flux.sum() / measured.sum() - 1)
    return {
        "model": label,
        "rows": len(flux),
        "mae": np.abs(flux - measured).mean(),
        "bias %": bias,
    }


def by_plant(name: str, **validation: date | None) -> Iterator[dict]:
    period = {"folds": 0, **validation}
    for label, model in PLANTS.items():
        result = fitflux.fit(study(name, model=model, validation=period), progress=False)
        rows = result.predictions.query("dropped == 'validation period'")
        days = {n: estimate(result, n) for n in ("leaf_out", "leaf_fall") if n in result.draws}
        yield errors_of(label, rows["flux"], rows["measured"]) | days
    yield boosted(study(name, validation=period))


TABLES = {
    "Kane, Vd (cm/s)": kane,
    "Bavarian Forest (ng N/m2/s)": bavarian_forest,
    "Bavarian Forest, budget": nitrogen_budget,
    "Bosco Fontana (nmol/m2/s)": bosco_fontana,
    "Turkey Point, LE of 2014-15 (W/m2)": lambda: by_plant("turkey_point"),
    "Changling, LE of 2009 (W/m2)": lambda: by_plant("changling"),
    "Changling, LE of 2008 (W/m2)": lambda: by_plant("changling", start=None, end=date(2009, 1, 1)),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default="", help="the tables whose title holds this text")
    only = parser.parse_args().only
    for title, records in ((k, v) for k, v in TABLES.items() if only in k):
        table = pd.DataFrame(records()).to_string(index=False, float_format="{:.3g}".format)
        print(f"\n{title}\n{table}", flush=True)
