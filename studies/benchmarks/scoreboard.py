"""Every real flux study on held-out blocks of time, beside what a user could do without fitflux.

python studies/benchmarks/scoreboard.py [--only TEXT] [--pairs]

Gradient boosting gets the same folds and the same inputs: the weather, the method's drivers and
its measured responses. Errors are over the rows that the study's screens keep, and the intervals'
coverage over every row with a sound measured flux.
"""

import argparse
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

import fitflux
from fitflux.evaluation.validation import Refitter, Target
from fitflux.inference.calibration import calibrate
from fitflux.inference.stages import Stages
from fitflux.models.parameter import literature_values
from fitflux.prediction.flux_rows import flux_drivers
from fitflux.prediction.prediction import FluxMethod
from fitflux.prediction.weather import clock_terms, is_day, weather_columns

STUDIES = Path(__file__).parents[1]
FOLDS = 5


def flux_studies() -> dict[str, fitflux.Study]:
    files = sorted(
        path for path in STUDIES.glob("*/*.toml") if "[model]" in path.read_text("utf-8")
    )
    studies = {f"{path.parent.name}/{path.stem}": fitflux.Study.load(path) for path in files}
    return {name: study for name, study in studies.items() if study.build_model().predicts_flux}


def held_out(problem: fitflux.Problem) -> dict[str, np.ndarray]:
    """What `fitflux.fit` cross-validates, without the sampling and the report."""
    study, fit_data = problem.study, problem.fit_data()
    whole = calibrate(fit_data, study.errors, study.sampler.seed)
    refitter = Refitter(fit_data, whole, study.errors, study.sampler.seed, Stages())
    target = Target(problem.all_rows, problem.trusted, study.prediction.prior)
    return refitter.cross_validate(FOLDS, target)


def boosted(problem: fitflux.Problem, fold: np.ndarray) -> np.ndarray:
    model, rows = problem.model, problem.all_rows
    names = dict.fromkeys([*weather_columns(model, "weather"), *flux_drivers(model)])
    hidden = (model.flux_column, model.scalar.flux, *(["LE_FOR_L"] * (model.scalar.flux == "LE")))
    inputs = [rows[name] for name in names if name in rows and name not in hidden]
    if model.inverse:
        with np.errstate(all="ignore"):
            pairs = zip(model.responses(), model.observed(rows), strict=True)
        inputs += [y for response, y in pairs if response.timed and not response.auxiliary]
    x = np.column_stack([*inputs, *clock_terms(rows).values()])
    x, flux = np.where(np.isfinite(x), x, np.nan), np.full(len(fold), np.nan)
    for number in np.unique(fold):
        seen = problem.trusted & (fold != number)
        varied = np.nan_to_num(x[seen]).std(axis=0) > 0
        trees = HistGradientBoostingRegressor(early_stopping=False, random_state=0)
        trees.fit(x[seen][:, varied], rows[model.flux_column][seen])
        flux[fold == number] = trees.predict(x[fold == number][:, varied])
    return flux


def scores(study: fitflux.Study, pairs: bool) -> dict[str, float]:
    problem = fitflux.prepare(study)
    model, rows, held = problem.model, problem.all_rows, held_out(problem)
    measured, known = rows[model.flux_column], np.isfinite(held["flux"])
    literature = FluxMethod(model, rows).plain(literature_values(model.parameters()))

    def error(flux: np.ndarray) -> float:
        return np.nanmean(np.abs(flux - measured)[problem.used & known])

    found = {
        "rows": (problem.used & known).sum(),
        "literature": error(literature),
        "weather": error(held["weather"]),
        "fitflux": error(held["flux"]),
        "boosting": error(boosted(problem, held["fold"])),
    }
    if pairs and len(model.heights) > 2:
        each = (study.updated(model={"heights": list(p)}) for p in combinations(model.heights, 2))
        found["best pair"] = min(error(held_out(fitflux.prepare(one))["flux"]) for one in each)
    sound, day = problem.trusted & known, is_day(rows)
    wind = rows.get("USTAR", np.zeros(len(day)))
    weak, inside = (
        wind <= np.nanmedian(wind[sound]),
        (held["low"] <= measured) & (measured <= held["high"]),
    )
    classes = {"inside %": sound, "day": day, "night": ~day, "weak": weak, "strong": ~weak}
    found |= {name: 100 * pd.Series(inside[sound & c]).mean() for name, c in classes.items()}
    found["width"] = (held["high"] - held["low"])[problem.used & known].mean()
    found["bias %"] = 100 * (held["flux"] - measured)[sound].sum() / np.abs(measured[sound]).sum()
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default="", help="the studies whose name holds this text")
    parser.add_argument("--pairs", action="store_true", help="also fit each pair of heights alone")
    arguments = parser.parse_args()
    chosen = {name: study for name, study in flux_studies().items() if arguments.only in name}
    table = pd.DataFrame({name: scores(s, arguments.pairs) for name, s in chosen.items()}).T
    print(table.to_string(float_format="{:.3g}".format, formatters={"rows": "{:.0f}".format}))
