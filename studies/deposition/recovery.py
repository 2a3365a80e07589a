"""How often the big leaf's 90 % intervals hold the truth of a simulated tower, option by option.

python studies/deposition/recovery.py [--towers N] [--only TEXT]

Each tower has its own weather, and its own constants within a factor of about 1.5 of the case's.
The three kinds of noise take turns. "share" is the stomata's part of the total flux.
"""

import argparse
from typing import NamedTuple

import numpy as np
import pandas as pd

import fitflux
from fitflux.study.result import some_draws
from fitflux.study.run import fit_constants

NOISES = ("persistent", "spiky", "drifting")


class Case(NamedTuple):
    model: dict
    truth: dict
    site: dict = {"land_cover": "deciduous_forest"}  # noqa: RUF012
    days: int = 90
    start: str = "2021-05-15"


YEAR = {"days": 365, "start": "2021-01-01"}
SURFACES = {"r_cut": 4000, "r_wet": 600, "r_soil": 600, "b_rh": 0.015}
SEASON = {"leaf_out_days": 25, "leaf_fall_days": 40, "leafless": 0.1}
CASES = {
    "wesely": Case({"scheme": "wesely"}, {"r_i": 110, "half_light": 140, "r_lu": 1200}),
    "zhang": Case({"scheme": "zhang"}, {"r_cut_dry": 4000, "r_cut_wet": 700, "b_rh": 0.02}),
    "zhang, SO2, grass": Case(
        {"scheme": "zhang", "scalar": "so2"}, {"r_cut_dry": 2000}, {"land_cover": "grass"}
    ),
    "wetness sensor": Case({"wetness": "sensor"}, {"r_wet": 700}, {}),
    "ammonia": Case({"scalar": "nh3"}, {"gamma_stomata": 1200, "gamma_soil": 300, "r_cut": 5000}),
    "reactive N, no H": Case({"scalar": "nr", "aerodynamics": "wind"}, SURFACES, {}),
    "stomata from a column": Case(
        {"stomata": "measured", "conductance": "GS_O3"}, SURFACES | {"open_when_wet": 0.4}, days=45
    ),
    "stomata from LE": Case({"stomata": "measured"}, SURFACES | {"open_when_wet": 0.4}, days=45),
    "Vd, no u*": Case(
        {"response": "velocity", "aerodynamics": "typical", "stomata": "measured"}
        | {"conductance": "GS"},
        SURFACES | {"b_mixing": 0.7},
    ),
    "season, ozone": Case(
        {"season": True}, SEASON | {"leaf_out": 110, "leaf_fall": 300}, {}, **YEAR
    ),
    "season over the new year, LE": Case(
        {"scalar": "h2o", "season": True},
        SEASON | {"leaf_out": -50, "leaf_fall": 150, "r_ground": 700},
        {},
        **YEAR,
    ),
    "bucket, LE": Case(
        {"scalar": "h2o", "soil_water": True},
        {"bucket_size": 60, "critical_fullness": 0.6},
        {},
        180,
    ),
    "SWC, ozone": Case(
        {"soil_water": True, "water_source": "SWC"}, {"swc_critical": 20, "swc_wilting": 7}, {}, 180
    ),
}


def varied(truth: dict, rng: np.random.Generator) -> dict:
    def one(name: str, value: float) -> float:
        if name in ("leaf_out", "leaf_fall"):
            return value + rng.uniform(-15, 15)
        return value * np.exp(rng.uniform(-1, 1) * (0.1 if name.startswith("swc") else 0.4))

    return {name: one(name, value) for name, value in truth.items()}


def recovered(case: Case, seed: int) -> list[dict]:
    tower = fitflux.simulate_tower(
        "big_leaf", days=case.days, start=case.start, seed=seed, noise=NOISES[seed % 3],
        truth=varied(case.truth, np.random.default_rng(seed)), site=case.site, model=case.model,
    )  # fmt: skip
    problem = fitflux.prepare(tower.study.updated(sampler={"ess": 400}), tower.table)
    samples, model, space = fit_constants(problem, cores=1)[1], problem.model, problem.space
    points = space.to_natural(samples.draws).reshape(-1, space.ndim)
    draws = dict(zip(space.names, points.T, strict=True))
    truth = dict(tower.truth)
    for name in {"leaf_out", "leaf_fall"} & set(draws):
        draws[name] = truth[name] + (draws[name] - truth[name] + 182.625) % 365.25 - 182.625

    def share(values: dict, rows: dict) -> np.ndarray:
        flux = model.flux(values, rows, model.expected(values, model.prepare(rows, {})))
        return (model.flux_shares(values, rows)["stomatal"] * flux).sum(-1) / flux.sum(-1)

    if model.scalar.name not in ("h2o", "nh3"):
        exact = fitflux.prepare(problem.study, tower.weather.fillna(1.0)).all_rows
        truth["share"] = share(truth, {name: x[problem.used] for name, x in exact.items()})
        draws["share"] = share(space.values(some_draws(points, 200)), problem.rows)
    return [
        {
            "constant": name,
            "inside": np.quantile(x, 0.05) <= truth[name] <= np.quantile(x, 0.95),
            "z": (np.median(x) - truth[name]) / x.std(),
            "converged": samples.converged,
        }
        for name, x in draws.items()
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--towers", type=int, default=18, help="for each case")
    parser.add_argument("--only", default="", help="the cases whose name holds this text")
    arguments = parser.parse_args()
    for label, case in ((k, v) for k, v in CASES.items() if arguments.only in k):
        found = pd.DataFrame([r for seed in range(arguments.towers) for r in recovered(case, seed)])
        each = found.groupby("constant", sort=False)[["inside", "z"]].mean()
        detail = ", ".join(f"{n} {100 * r.inside:.0f} ({r.z:+.1f})" for n, r in each.iterrows())
        print(
            f"{label}: {100 * found['inside'].mean():.0f} % inside, "
            f"{100 * found['converged'].mean():.0f} % converged\n  % inside (bias in sd): {detail}",
            flush=True,
        )
