"""Pool the real sites, and leave each out in turn: what do the other sites' constants give it?

python studies/pooling/run.py [--out DIR]

Errors are of the bare formula, so that they judge the constants alone. For flux-variance they are
of the flux's size. Each is the mean over up to six weeks spread through the record, each scored on
the site's other rows.
"""

import argparse
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import fitflux
from fitflux.inference.calibration import calibrate
from fitflux.models.parameter import literature_values
from fitflux.prediction.prediction import FluxMethod
from fitflux.tower.rows import MIDDLE, take

HERE = Path(__file__).parent
DATA = Path(os.environ.get("FITFLUX_DATA", HERE.parents[2] / "shared/data"))
QUICK = {"validation": {"folds": 0, "splits": False}, "sensitivity": {"sobol": 0}}
WEEKS, FEWEST_ROWS = 6, 40

# Each site's files, and its z − d in metres.
VARIANCES = {
    "escalante": ("escalante-2024/*.csv", 2.17),
    "grassland": ("grassland-2025/eddypro_T3_*.csv", 2.43),
    "harwood": ("harwood-2014/harwood.csv", 14.0),
    "muka_head": ("muka-head-2015/*full_output*.csv", 4.0),
    "phragmites": ("phragmites-2024/*AmeriFluxFormat.dat", 0.96),
    "ch_hon": ("ch-hon-2024/*.csv", 4.1),
    "curtice": ("curtice-2011/*.csv", 1.99),
}
FACTS = ("latitude", "longitude", "utc_offset", "canopy_height", "measurement_height", "lai")
# Leaf areas are assumed but for Tharandt's, as are the heights at Escalante and Santarem. The big
# leaf has no season here, so sites that lose their leaves give their summers alone.
CANOPIES = {
    "tharandt": ("tharandt-2014/*.csv", (51.0, 13.6, 1, 26.5, 42, 7.6), None),
    "hyltemossa": ("hyltemossa-2021/*.csv", (56.0976, 13.4189, 1, 19, 27, 5), 2021),
    "turkey_point": ("turkey-point-2012/*.csv.gz", (42.64, -80.56, -5, 26, 35.7, 5), 2013),
    "changling": ("changling-2008/*.nc", (44.5934, 123.509, 8, 0.75, 2, 2), 2008),
    "escalante": ("escalante-2024/*.csv", (37.7353, -111.5708, -7, 0.5, 2.5, 3), None),
    "santarem": ("santarem/*.zip", (-2.8567, -54.9589, -4, 42, 58, 6), 2003),
}


def variance_studies(scalar: str) -> dict[str, fitflux.Study]:
    return {
        name: fitflux.Study(
            site={"name": name, "measurement_height": height, "displacement": 0},
            data={"path": DATA / files},
            model={"kind": "flux_variance", "scalar": scalar},
            **QUICK,
        )
        for name, (files, height) in VARIANCES.items()
    }


def canopy_studies() -> dict[str, fitflux.Study]:
    return {
        name: fitflux.Study(
            site={"name": name} | dict(zip(FACTS, facts, strict=True)),
            data={"path": DATA / files}
            | ({"start": f"{year}-06-01", "end": f"{year}-09-15"} if year else {}),
            model={"kind": "big_leaf", "scalar": "h2o"},
            **QUICK,
        )
        for name, (files, facts, year) in CANOPIES.items()
    }


def from_a_week(problem: fitflux.Problem, week: np.ndarray) -> dict[str, float]:
    whole, part = problem.fit_data(), week[problem.eligible]
    fit_data = replace(whole, candidates=take(whole.candidates, part), used=whole.used[part])
    return problem.space.values_at(calibrate(fit_data, problem.study.errors, 1).posterior.centre)


def left_out(study: fitflux.Study, others: list[fitflux.Result], out: Path) -> dict[str, float]:
    pooled = fitflux.pool(others, out)
    own = fitflux.prepare(study)
    helped = fitflux.prepare(study.updated(priors={"pooled": out}), own.table)
    model, rows, method = own.model, own.all_rows, FluxMethod(own.model, own.all_rows)
    literature = literature_values(model.parameters())
    size = np.abs if model.flux_sign(rows) is not None else np.asarray
    number = (rows[MIDDLE] - rows[MIDDLE][own.used][0]) // np.timedelta64(7, "D")
    full = [
        n for n in np.unique(number[own.used]) if (own.used & (number == n)).sum() >= FEWEST_ROWS
    ]

    def error(values: dict[str, float], scored: np.ndarray) -> float:
        return np.nanmean(
            np.abs(size(method.plain(values)) - size(rows[model.flux_column]))[scored]
        )

    given = {"literature": literature, "pooled": literature | dict(pooled.parameters["median"])}
    if len(full) < 2:
        return {name: error(values, own.used) for name, values in given.items()}
    errors = []
    for n in np.unique(np.quantile(full, np.linspace(0, 1, WEEKS), method="nearest")):
        week = number == n
        fitted = {"one week": from_a_week(own, week), "with prior": from_a_week(helped, week)}
        errors.append({name: error(v, own.used & ~week) for name, v in (given | fitted).items()})
    return dict(pd.DataFrame(errors).mean())


def report(label: str, studies: dict[str, fitflux.Study], out: Path) -> None:
    results = {}
    for name, study in studies.items():
        try:
            results[name] = fitflux.fit(study)
        except fitflux.InputError as error:
            print(f"{label}, {name}: {error}")
    print(fitflux.pool(list(results.values()), out / label), end="\n\n")
    errors = {
        name: left_out(studies[name], [r for n, r in results.items() if n != name], out / "others")
        for name in results
    }
    print(pd.DataFrame(errors).T.round(1).to_string(), end="\n\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=HERE / "output")
    folder = parser.parse_args().out
    report("heat", variance_studies("heat"), folder)
    report("h2o", variance_studies("h2o"), folder)
    report("big_leaf", canopy_studies(), folder)
