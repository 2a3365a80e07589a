"""How often the range at a new site holds that site's constants, on simulated populations.

python studies/pooling/coverage.py [--populations N] [--towers]

By default each site's estimate is drawn from its normal error, which tests the population model
alone. With --towers, every site is a simulated tower that is fitted in full.
"""

import argparse
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtr

import fitflux
from fitflux.pooling.hierarchy import Sites, fit_population

# ln a1 and ln a2: their means, spreads and correlation across sites.
MEAN, SPREAD, CORRELATION = np.log([2.8, 1.15]), np.array([0.25, 0.12]), 0.6
BETWEEN = np.outer(SPREAD, SPREAD) * np.array([[1, CORRELATION], [CORRELATION, 1]])
TOWERS = 60
QUICK = {
    "validation": {"folds": 0, "splits": False},
    "sensitivity": {"sobol": 0},
    "sampler": {"ess": 400},
}


def from_errors(count: int, error: float, rng: np.random.Generator) -> np.ndarray:
    """(low and high, constants) at a new site. Sites' errors are about ``error`` of the spread."""
    sds = error * SPREAD * rng.lognormal(0, 0.4, (count, 2))
    estimates = rng.multivariate_normal(MEAN, BETWEEN, count) + sds * rng.standard_normal(sds.shape)
    sites = Sites(estimates, sds[..., None] ** 2 * np.eye(2), np.ones_like(sds, bool), np.ones(2))
    new = fit_population(sites, int(rng.integers(2**31))).new_site
    return np.quantile(new, [0.05, 0.95], axis=(0, 1))


@cache
def tower(number: int) -> fitflux.Result:
    a1, a2 = np.exp(np.random.default_rng([1, number]).multivariate_normal(MEAN, BETWEEN))
    made = fitflux.simulate_tower("flux_variance", days=30, seed=number, truth={"a1": a1, "a2": a2})
    return fitflux.fit(made.study.updated(**QUICK), data=made.table)


def from_towers(count: int, rng: np.random.Generator) -> np.ndarray:
    found = fitflux.pool([tower(int(n)) for n in rng.choice(TOWERS, count, replace=False)])
    return np.log(
        found.parameters.loc[["a1", "a2"], ["new_site_low", "new_site_high"]].T.to_numpy(float)
    )


def held(ranges: list[np.ndarray]) -> dict[str, float]:
    """The share of the true population inside each range is known exactly."""
    shares = np.diff(ndtr((np.array(ranges) - MEAN) / SPREAD), axis=1).mean(axis=(1, 2))
    width = np.median(np.diff(ranges, axis=1) / (3.29 * SPREAD))
    return {
        "held %": 100 * shares.mean(),
        "±": 100 * shares.std() / len(shares) ** 0.5,
        "width over the true": width,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--populations", type=int, default=40)
    parser.add_argument("--towers", action="store_true")
    arguments, rng, rows = parser.parse_args(), np.random.default_rng(0), {}
    for count in (3, 5, 10, 30):
        repeats = range(arguments.populations)
        if arguments.towers:
            rows[count, "fitted"] = held([from_towers(count, rng) for _ in repeats])
        for error in () if arguments.towers else (0.2, 0.8):
            rows[count, error] = held([from_errors(count, error, rng) for _ in repeats])
    print(pd.DataFrame(rows).T.rename_axis(["sites", "error"]).round(2).to_string())
