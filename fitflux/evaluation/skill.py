"""How well an estimated flux matches the measured one."""

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.evaluation.records import Scores, Skill

# A day's mean is scored if it holds at least this many rows.
_FEWEST_IN_A_DAY = 4


def _scores(estimated: Array, measured: Array) -> Scores:
    count = len(measured)
    if count < 2:
        estimated = measured = np.full(2, np.nan)
    error, up, down = estimated - measured, measured > 0, measured < 0
    with np.errstate(all="ignore"):
        ratios = estimated[up | down] / measured[up | down]
        return {
            "n": count,
            "bias": float(error.mean()),
            "median_ratio": float(np.median(ratios)) if len(ratios) else np.nan,
            "mae": float(np.abs(error).mean()),
            "rmse": float(np.sqrt((error**2).mean())),
            "r": float(np.corrcoef(estimated, measured)[0, 1]),
            "ape": float(100 * np.abs(error).sum() / np.abs(measured).sum()),
            "upward_ratio": float(estimated[up].sum() / measured[up].sum()),
            "downward_ratio": float(estimated[down].sum() / measured[down].sum()),
        }


def skill(estimated: Array, measured: Array, times: Array) -> Skill:
    """Scores over the rows that have both, and under ``daily`` those of their daily means.

    ``ape``, the average percentage error, is the mean absolute error over the mean size of the
    measured flux. ``upward_ratio`` compares the sums over the rows where that flux is upward.
    """
    both = np.isfinite(estimated) & np.isfinite(measured)
    estimated, measured = estimated[both], measured[both]
    days = pd.DataFrame({"e": estimated, "m": measured}).groupby(
        times[both].astype("datetime64[D]")
    )
    daily = days.mean()[days.size() >= _FEWEST_IN_A_DAY]
    return {
        **_scores(estimated, measured),
        "daily": _scores(daily["e"].to_numpy(), daily["m"].to_numpy()),
    }


def coverage(low: Array, high: Array, measured: Array) -> float:
    """The share of the measured fluxes that lie inside their intervals."""
    both = np.isfinite(low) & np.isfinite(measured)
    return float(((low <= measured) & (measured <= high))[both].mean()) if both.any() else np.nan


def total_error(estimated: Array, measured: Array, block: Array) -> float:
    """The root mean square error of the blocks' totals, in per cent of a block's gross flux."""
    both = np.isfinite(estimated + measured + block)
    errors, gross = (
        np.bincount(block[both].astype(int), x[both]) for x in (estimated - measured, abs(measured))
    )
    return float(100 * np.sqrt((errors @ errors) / (gross @ gross))) if gross.any() else np.nan


def systematic_change(flux: Array, change: Array) -> float:
    """The larger of the changes in the net and in the gross flux, in per cent of the gross flux."""
    moved = max(abs(np.nansum(change)), abs(np.nansum(change * np.sign(flux))))
    return float(100 * moved / (np.nansum(np.abs(flux)) + 1e-300))
