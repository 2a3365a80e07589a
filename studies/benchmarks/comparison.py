"""How often the 90 % intervals of `fitflux compare` hold the truth, on simulated towers.

    python studies/benchmarks/comparison.py [--towers 200] [--days 183 30] [--out DIR]

Heat, ozone and NO₂ share one Φ on each tower, so every test's ratio is truly 1.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import fitflux
from fitflux.simulate.weather import NO2_DEPOSITION_VELOCITY, SOIL_NO_SOURCE

DAYS = (183, 30)
NOISES = ("persistent", "spiky", "drifting")
HEIGHTS = [24, 30, 35]
# kg N ha⁻¹ yr⁻¹ in 1 nmol m⁻² s⁻¹
YEARLY = 14.007e-12 * 1e4 * 31_557_600
# By the words that end, or stand in, a test's subject.
TESTS = {
    ", unstable air": "shared_phi, unstable",
    ", stable air": "shared_phi, stable",
    "Φ of heat in this file": "mean_of_intervals, heat's Φ",
    "SECOND over": "constant_flux",
}


def tower(days: int, number: int):
    """A study, its table and the true weather. Studies of ozone and of heat take turns."""
    rng = np.random.default_rng([number, days])
    phi = {"alpha": rng.uniform(0.6, 1.1), "beta": rng.uniform(4, 8)}
    common = {
        "days": days,
        "start": str(np.datetime64("2021-01-01") + np.timedelta64(rng.integers(365), "D")),
        "seed": int(rng.integers(2**31)),
        "noise": NOISES[number % len(NOISES)],
    }
    # A gas's flux takes no account of an offset between its inlets, so only heat has one.
    offsets = {"heat": rng.uniform(-0.05, 0.05), "o3": 0, "no2": 0}
    heat, ozone, no2 = (
        fitflux.simulate_tower(
            model={"scalar": name, "heights": HEIGHTS}, truth=phi | {"offset": offset}, **common
        )
        for name, offset in offsets.items()
    )
    own, flux, reference = (heat, "H", "o3") if number % 2 else (ozone, "FO3", "heat")
    # Each table has its own errors in every flux, so another's serves as a second tower.
    table = own.table.assign(SECOND=no2.table[flux])
    for scalar in (heat, ozone, no2):
        levels = scalar.table.filter(regex=r"_\d+m$")
        table[levels.columns] = levels
    settings = {"reference": reference, "other_fluxes": ["SECOND"]}
    return own.study.updated(compare=settings), table, own.weather


def one_tower(days: int, number: int) -> list[dict]:
    """Each estimate and its interval, as a share of the truth."""
    study, table, weather = tower(days, number)
    comparison = fitflux.compare(study, data=table)
    found = {
        name: (test.ratio, test.low, test.high)
        for test in comparison.tests.itertuples()
        for words, name in TESTS.items()
        if words in test.subject
    }
    used = weather[comparison.nox_fluxes["used"].to_numpy()]
    moles = (1000 * used["PA"] / (8.314463 * (used["TA"] + 273.15))).mean()
    truths = {
        "soil source": SOIL_NO_SOURCE * YEARLY,
        "Vd of NO₂": 100 * NO2_DEPOSITION_VELOCITY,
        "compensation point": SOIL_NO_SOURCE / (NO2_DEPOSITION_VELOCITY * moles),
    }
    for name, truth in truths.items():
        found[name] = comparison.nox.loc[name, ["value", "low", "high"]] / truth
    case = {"days": days, "number": number, "study": study.model["scalar"]}
    return [
        case | {"quantity": name} | dict(zip(("ratio", "low", "high"), values, strict=True))
        for name, values in found.items()
    ]


def pooled(table: pd.DataFrame) -> pd.DataFrame:
    """An interval that could not be made counts as a miss."""
    table = table.assign(
        covered=100.0 * ((table["low"] <= 1) & (table["high"] >= 1)),
        width=table["high"] - table["low"],
    )
    return table.groupby(["days", "quantity"], sort=False).agg(
        towers=("ratio", "size"),
        mean=("ratio", "mean"),
        sd=("ratio", "std"),
        width=("width", "median"),
        covered=("covered", "mean"),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--towers", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the number of the first tower")
    parser.add_argument("--days", nargs="+", type=int, default=DAYS)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "output")
    options = parser.parse_args()

    numbers = range(options.first, options.first + options.towers)
    with threadpool_limits(1):
        records = [r for days in options.days for n in numbers for r in one_tower(days, n)]
    table = pd.DataFrame(records)
    options.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(options.out / "comparison.csv", index=False)
    print(pooled(table).to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
