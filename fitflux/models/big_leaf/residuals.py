"""Whether what a fit leaves over follows the season or the soil's water."""

import numpy as np
from scipy import special

from fitflux.arrays import Array
from fitflux.models.big_leaf import bucket
from fitflux.models.big_leaf.exchange import Exchange
from fitflux.models.big_leaf.plant import day_of_year
from fitflux.models.big_leaf.surface import Surface
from fitflux.models.diagnostics import Fitted
from fitflux.physics.vegetation import DAYS_IN_A_YEAR
from fitflux.tower.derived_columns import DerivedColumns
from fitflux.tower.rows import MIDDLE, Rows
from fitflux.tower.table import has

# SWC, or else the fullness of a middling bucket.
SOIL_WATER = "SOIL_WATER"
_FEWEST_DAYS, _DAYS_FOR_A_SEASON = 30, 100
# A pattern counts if chance would give it this seldom, and its rms is this share of the flux.
_CHANCE, _LEAST_EFFECT = 0.05, 0.08


def unused_columns(as_published: bool, columns: DerivedColumns) -> Rows:
    """Soil water for `suggestions`. The fit does not use it, so it brings no note or warning."""
    if as_published and has(columns.table, "LEAF_WET"):
        columns.say(
            "The file has LEAF_WET, but the paper's model goes by humidity. To use the sensor, add "
            'wetness = "sensor" to [model].'
        )
    apart = DerivedColumns(columns.table, columns.site)
    if np.isfinite(swc := apart.values("SWC")).mean() > 0.5:
        return {SOIL_WATER: swc}
    return {SOIL_WATER: bucket.buckets(apart)["BUCKET_80mm"]}


def suggestions(exchange: Exchange, fitted: Fitted, surface: Surface, observed: Array) -> list[str]:
    """By regressing each day's relative error, over its sunlit rows, on the two."""
    if exchange.options.measured_stomata or exchange.both_ways:
        return []
    rows, at = fitted.rows, surface.stomata.rows
    dates, day = np.unique(rows[MIDDLE][at].astype("datetime64[D]"), return_inverse=True)
    if len(dates) < _FEWEST_DAYS:
        return []
    water = rows.get(SOIL_WATER, np.full(len(observed), np.nan))[at]
    modelled = exchange.response(fitted.applied, surface)[at]
    measured, modelled = (np.bincount(day, x) for x in (observed[at], modelled))
    size = np.maximum(modelled, 0.0) + np.abs(modelled).mean()
    error, weight = (measured - modelled) / size, modelled / size

    patterns: dict[str, list[Array]] = {}
    if not exchange.plant.season and np.ptp(dates).astype(int) >= _DAYS_FOR_A_SEASON:
        angle = 2 * np.pi * day_of_year(dates) / DAYS_IN_A_YEAR
        patterns["season"] = [wave(k * angle) for k in (1, 2) for wave in (np.sin, np.cos)]
    if np.isfinite(water).any():
        daily = np.bincount(day, np.nan_to_num(water, nan=np.nanmedian(water))) / np.bincount(day)
        dryness = np.minimum(daily - np.quantile(daily, 0.75), 0.0)
        # Only a flux that falls short on a dry soil is water stress.
        if np.cov(dryness * weight, error)[0, 1] > 0:
            patterns["soil_water"] = [dryness, np.minimum(daily - np.quantile(daily, 0.35), 0.0)]
    words = {
        "season": "The residuals follow the season",
        "soil_water": "The measured flux falls short of the model's in dry spells",
    }
    return [
        f"{words[key]} (by {100 * effect:.0f} %, rms). Try {key} = true in [model]."
        for key, effect in _followed(error, weight, patterns).items()
    ]


def _followed(error: Array, weight: Array, patterns: dict[str, list[Array]]) -> dict[str, float]:
    """The patterns that matter, with the rms of each as a share of the flux.

    The stronger is judged alone, and the other by what it adds, since summers are often dry.
    """

    def left_by(keys: list[str]) -> Array:
        design = np.column_stack([weight, *(x * weight for key in keys for x in patterns[key])])
        return np.asarray(error - design @ np.linalg.lstsq(design, error)[0])

    rest = left_by(list(patterns))
    # Errors last for days, which leaves fewer independent ones.
    memory = np.clip(rest[1:] @ rest[:-1] / (rest @ rest), 0.0, 0.95)
    free = max(len(error) * (1 - memory) / (1 + memory) - 6, 1.0)
    found: dict[str, float] = {}

    def gain(key: str) -> float:
        before, after = left_by([*found]), left_by([*found, key])
        return float(before @ before - after @ after)

    for key in sorted(patterns, key=lambda key: -gain(key) / np.sqrt(len(patterns[key]))):
        terms, effect = len(patterns[key]), np.sqrt(max(gain(key), 0.0) / (weight @ weight))
        chance = special.fdtrc(terms, free, max(gain(key), 0.0) / terms / (rest @ rest / free))
        if chance < _CHANCE and effect > _LEAST_EFFECT:
            found[key] = float(effect)
    return found
