"""Small towers for the tests of models, studies and commands."""

from functools import cache

import numpy as np
import pandas as pd

import fitflux

KINDS = ("gradient", "flux_variance", "big_leaf", "mgm")
QUICK = {
    "validation": {"folds": 0, "splits": False},
    "sensitivity": {"sobol": 0},
    "errors": {"driver_noise": False},
    "sampler": {"ess": 400, "max_steps": 40, "ensembles": 2},
}


@cache
def simulated(kind, noise="persistent", days=14, **model):
    """Shared between tests, which must not change it."""
    return fitflux.simulate_tower(kind, days=days, noise=noise, model=model)


@cache
def fitted(kind, **model):
    """A rough fit: the constants are near the truth, though the chains are short."""
    tower = simulated(kind, **model)
    return fitflux.fit(tower.study.updated(**QUICK), data=tower.table)


def table_of(start="2021-06-21 12:00", **columns):
    """Half-hourly rows. A single number fills its column."""
    count = max((np.size(values) for values in columns.values()), default=1)
    index = pd.date_range(start, periods=count, freq="30min", name="TIMESTAMP_END")
    return pd.DataFrame(columns, index=index)


def moles(celsius, kilopascals):
    """Of air in a cubic metre."""
    return 1000 * kilopascals / (8.31446 * (celsius + 273.15))


def rho_cp(celsius, kilopascals):
    return 1005 * 1000 * kilopascals / (287.05 * (celsius + 273.15))


def heat_flux_for(length, ustar, height, celsius=15.0, kilopascals=100.0):
    """The H (W m⁻²) that gives this Obukhov length in dry air."""
    theta = celsius + 273.15 + 0.0098 * height
    return -rho_cp(celsius, kilopascals) * ustar**3 * theta / (0.4 * 9.81 * np.asarray(length))
