"""Columns that a simulated tower logs only for a model that asks for them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.physics import vegetation
from fitflux.simulate.noise import NoiseKind, measured
from fitflux.simulate.weather import Noise, leaf_activity

_PERIODS_IN_A_DAY = 48
# Typical mole fractions (nmol mol⁻¹), and the relative spread of their slow changes.
_GASES = {"NH3": (3.0, 0.6), "HNO3": (0.5, 0.4), "NR": (8.0, 0.3)}
_CONDUCTANCES = ("GS", "GS_O3")


def with_further_columns(
    table: pd.DataFrame, wanted: Iterable[str], rng: np.random.Generator
) -> pd.DataFrame:
    """The true weather, with those of the ``wanted`` columns that rules of thumb can add."""
    noise = Noise(rng, len(table))
    weather = {name: table[name].to_numpy() for name in table}
    gases = {
        name: level * noise.factor(weekly=sd, hourly=sd / 2) for name, (level, sd) in _GASES.items()
    }
    stomata = 1.2 * leaf_activity(weather) * noise.factor(weekly=0.25, hourly=0.15, fast=0.1)
    dew = np.clip((weather["RH"] + 3 * noise.smooth(0.2) - 88) / 4, 0, 1)
    further = gases | {
        "GS": stomata,
        "GS_O3": 0.6 * stomata,
        "LEAF_WET": 100 * np.maximum(dew, _soaked(table)),
        "SWC": _soil_water(weather),
    }
    # The model gives these.
    further |= dict.fromkeys((*(f"F{gas}" for gas in gases), "VD_O3"), np.nan * dew)
    return table.assign(**{name: further[name] for name in wanted if name in further})


def _soaked(table: pd.DataFrame) -> Array:
    return np.asarray((table["P"] > 0) | (table["RH"] > 95))


def _soil_water(weather: dict[str, Array]) -> Array:
    """From 8 % to 36 %, in a shallow soil that half of the rain reaches."""
    demand = 0.8 * np.maximum(weather["NETRAD"], 0.0) * 86400 / _PERIODS_IN_A_DAY / 2.45e6
    return 8 + 28 * vegetation.bucket_fullness(0.5 * weather["P"], demand, 100.0)[1:]


def logged_conductances(
    table: pd.DataFrame, kind: NoiseKind, rng: np.random.Generator
) -> dict[str, Array]:
    """As noisy as a flux, and far too large where the leaves' own water evaporates."""
    return {
        name: measured(kind, table[name].to_numpy(), 0.03, rng) * np.where(_soaked(table), 3, 1)
        for name in _CONDUCTANCES
        if name in table and kind != "none"
    }
