"""How often the 90 % interval holds the truth, on simulated towers.

    python studies/benchmarks/intervals.py [--towers 100] [--kinds gradient mgm] [--out DIR]

Each finished tower is appended to a file, so the same command carries on after an interruption.
Delete the folder after changing fitflux.
"""

import argparse
import json
import multiprocessing
from pathlib import Path

import lmfit
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import fitflux
from fitflux.prediction.prediction import FluxMethod
from fitflux.study.estimates import parameter_estimates
from fitflux.study.run import fit_constants

# Beside the families: the wind profile with one anemometer, and two families over growing maize.
KINDS = (
    *("gradient", "flux_variance", "big_leaf", "mgm"),
    *("wind", "wind_one_level", "wind_maize", "gradient_maize"),
)
DAYS = (90, 21)
NOISES = ("persistent", "spiky", "drifting")
# Each tower's true constants are drawn evenly from these ranges.
TRUTHS = {
    "gradient": {"alpha": (0.6, 1.1), "beta": (4, 8), "offset": (-0.05, 0.05)},
    "flux_variance": {"a1": (1.8, 3.5), "a2": (0.9, 1.5)},
    "big_leaf": {
        "rs_min": (120, 300),
        "b": (25, 90),
        "b_vpd": (0.1, 0.3),
        "t_opt": (15, 24),
        "r_cut": (2000, 5000),
    },
    "mgm": {
        "alpha": (0.5, 1.1),
        "attenuation": (2, 6),
        "offset": (-0.5, 0.5),
        "displacement": (15, 20),
        "leaf_p": (2, 6),
        "leaf_q": (1.1, 3),
    },
}
_MOMENTUM = {"alpha": (0.7, 1.1), "beta": (3.5, 7)}
TRUTHS |= {
    "wind": {"roughness": (0.6, 2.5), "displacement": (12, 17)} | _MOMENTUM,
    "wind_one_level": {"roughness": (0.6, 2.5)},
    "wind_maize": {"roughness_ratio": (0.05, 0.14), "displacement_ratio": (0.55, 0.8)} | _MOMENTUM,
    "gradient_maize": TRUTHS["gradient"] | {"displacement_ratio": (0.55, 0.8)},
}
# The textbook fit cannot find these from the flux, so it is given their true values.
GIVEN_TO_TEXTBOOK = ("displacement", "displacement_ratio", "leaf_p", "leaf_q")


def set_up(kind: str, days: int, start: str) -> dict:
    """The keywords of `fitflux.simulate_tower`. Maize grows from 0.1 to 2.5 m within the record."""
    if not kind.endswith("_maize"):
        return {"kind": "wind", "model": {"heights": []}} if "one_level" in kind else {"kind": kind}
    stages = {0: 0.1, 0.3: 0.5, 0.75: 2.4, 1: 2.5}
    first, day = np.datetime64(start), np.timedelta64(1, "D")
    h = [(str(first + round(part * days) * day), top) for part, top in stages.items()]
    return {
        "kind": kind.removesuffix("_maize"),
        "site": {"canopy_height": h, "measurement_height": 4.5, "displacement": None, "lai": None},
        "model": {"heights": [3, 4.5, 6.5] if kind == "wind_maize" else [3, 5]},
    }


def tower(kind: str, days: int, number: int):
    rng = np.random.default_rng([number, days, KINDS.index(kind)])
    truth = {name: rng.uniform(*limits) for name, limits in TRUTHS[kind].items()}
    # Stomata need a growing season; the other methods get any time of year.
    first_day = rng.integers(90, 200) if kind == "big_leaf" else rng.integers(365)
    start = str(np.datetime64("2021-01-01") + np.timedelta64(first_day, "D"))
    noise = NOISES[number % len(NOISES)]
    seed, keywords = int(rng.integers(2**31)), set_up(kind, days, start)
    return fitflux.simulate_tower(
        days=days, start=start, seed=seed, truth=truth, noise=noise, **keywords
    ), noise


def textbook(problem, truth: dict) -> dict:
    """Least squares on the flux, with independent Gaussian errors: name to (estimate, sd)."""
    method, measured = (
        FluxMethod(problem.model, problem.rows),
        problem.rows[problem.model.flux_column],
    )
    parameters = problem.lmfit_model().make_params()
    for name in set(GIVEN_TO_TEXTBOOK) & set(problem.space.names):
        parameters[name].set(value=truth[name], vary=False)

    def residual(parameters):
        return np.nan_to_num(method.plain(parameters.valuesdict()) - measured, nan=measured.std())

    with np.errstate(all="ignore"):
        found = lmfit.minimize(residual, parameters, method="least_squares")
    return {name: (p.value, p.stderr or np.nan) for name, p in found.params.items() if p.vary}


def one_tower(case: tuple, errors: dict | None = None) -> list[dict]:
    """A record for each fitted constant of one tower. ``errors`` changes that section."""
    kind, days, number = case
    simulated, noise = tower(*case)
    study = simulated.study.updated(sampler={"ess": 400, "max_steps": 1000}, errors=errors or {})
    if kind == "gradient_maize":
        study = study.updated(parameters={"displacement_ratio": {"vary": True}})
    problem = fitflux.prepare(study, simulated.table)
    calibration, samples = fit_constants(problem, cores=1)
    with threadpool_limits(1):
        plain = textbook(problem, simulated.truth)
    records = []
    for name, estimate in parameter_estimates(calibration, samples).items():
        record = {"kind": kind, "days": days, "number": number, "noise": noise, "parameter": name}
        record |= {"truth": simulated.truth[name], "converged": samples.converged}
        record |= {
            key: estimate[key] for key in ("median", "sd", "low", "high", "uncorrected", "verdict")
        }
        records.append(
            record
            | dict(zip(("textbook", "textbook_sd"), plain.get(name, (np.nan, np.nan)), strict=True))
        )
    return records


def scored(records: list[dict]) -> pd.DataFrame:
    table = pd.DataFrame(records)
    error = table["textbook"] - table["truth"]
    return table.assign(
        identified=100.0 * (table["verdict"] == "identified"),
        covered=100.0 * table["truth"].between(table["low"], table["high"]),
        error=table["median"] - table["truth"],
        width=table["high"] - table["low"],
        textbook_covered=(100.0 * (error.abs() <= 1.645 * table["textbook_sd"])).where(
            error.notna()
        ),
        textbook_width=3.29 * table["textbook_sd"],
    )


def by_parameter(table: pd.DataFrame) -> pd.DataFrame:
    """Over all towers. ``needed`` is the width that would just have covered 90 % of them."""
    groups = table.assign(z=table["error"] / table["sd"]).groupby(
        ["kind", "days", "parameter"], sort=False
    )
    return groups.agg(
        identified=("identified", "mean"),
        covered=("covered", "mean"),
        bias_in_sd=("z", "mean"),
        width=("width", "mean"),
        needed=("error", lambda error: 2 * error.abs().quantile(0.9)),
        textbook_covered=("textbook_covered", "mean"),
        textbook_width=("textbook_width", "median"),
    )


def pooled(table: pd.DataFrame) -> pd.DataFrame:
    """Over the constants that their fit called identified."""
    known = table[table["identified"] > 0]
    summary = known.groupby(["kind", "days"], sort=False).agg(
        intervals=("covered", "size"),
        covered=("covered", "mean"),
        textbook=("textbook_covered", "mean"),
    )
    towers = table.drop_duplicates(["kind", "days", "number"]).groupby(["kind", "days"])
    noises = known.pivot_table("covered", ["kind", "days"], "noise")
    return summary.join(noises).assign(towers=towers.size(), converged=towers["converged"].sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--towers", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the number of the first tower")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--days", nargs="+", type=int, default=DAYS)
    parser.add_argument("--processes", type=int)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "output")
    options = parser.parse_args()

    options.out.mkdir(parents=True, exist_ok=True)
    log = options.out / "coverage.jsonl"
    lines = log.read_text().splitlines() if log.exists() else []
    towers = [json.loads(line) for line in lines if line.endswith("}]")]
    done = {(t[0]["kind"], t[0]["days"], t[0]["number"]): t for t in towers}
    numbers = range(options.first, options.first + options.towers)
    cases = [
        (kind, days, number)
        for kind in options.kinds
        for days in options.days
        for number in numbers
    ]
    waiting = [case for case in cases if case not in done]
    with (
        multiprocessing.get_context("spawn").Pool(options.processes) as pool,
        log.open("a") as file,
    ):
        for case, records in zip(waiting, pool.imap(one_tower, waiting), strict=True):
            done[case] = records
            print("\n" + json.dumps(records), end="", file=file, flush=True)

    table = scored([record for case in cases for record in done[case]])
    table.to_csv(options.out / "coverage.csv", index=False)
    for summary in (pooled(table), by_parameter(table)):
        print(summary.to_string(float_format="{:.3g}".format), end="\n\n")


if __name__ == "__main__":
    main()
