"""Averages that a few wild half-hours do not move. Values that are not finite are ignored."""

import math

import numpy as np

from fitflux.arrays import Array, Numeric

_MAD_TO_SD = 1.4826
_MAX_ITERATIONS = 1000


def robust_mean(values: Numeric, c: float = 1.5) -> tuple[float, float]:
    """Huber's mean and standard deviation.

        m = mean(clip(x, m − c s, m + c s)),  s = sd of the same, rescaled for a normal sample

    Both are recomputed until they settle.

    Parameters
    ----------
    values : numeric
        A sample [any unit]. Values that are not finite are ignored.
    c : float
        How far out a value may lie [standard deviations].

    Returns
    -------
    tuple[float, float]
        m and s [the sample's unit]. One value has a NaN s, and none a NaN m too.

    References
    ----------
    Analytical Methods Committee 1989.
    """
    values = _finite(values)
    if values.size < 2:
        return (float(values[0]) if values.size else math.nan), math.nan

    # The variance of a unit normal variable that has been pulled in to ±c.
    inside = math.erf(c / math.sqrt(2))
    variance = inside + c * c * (1 - inside) - c * math.sqrt(2 / math.pi) * math.exp(-c * c / 2)

    mean = np.median(values)
    sd = _MAD_TO_SD * np.median(np.abs(values - mean)) or values.std()
    tolerance = 1e-9 * sd
    for _ in range(_MAX_ITERATIONS):
        pulled_in = np.clip(values, mean - c * sd, mean + c * sd)
        last_mean, last_sd = mean, sd
        mean, sd = pulled_in.mean(), pulled_in.std(ddof=1) / math.sqrt(variance)
        if abs(mean - last_mean) + abs(sd - last_sd) <= tolerance:
            break
    return float(mean), float(sd)


def trimmed_mean(values: Numeric) -> float:
    """Mean without the lowest and the highest tenth of the values.

        m = mean of the sorted x, less ⌊n/10⌋ at each end

    Parameters
    ----------
    values : numeric
        A sample [any unit]. Values that are not finite are ignored.

    Returns
    -------
    float
        The mean [the sample's unit]; NaN of no values.

    References
    ----------
    Wu et al. 2015.
    """
    values = np.sort(_finite(values))
    tenth = values.size // 10
    return float(values[tenth : values.size - tenth].mean()) if values.size else math.nan


def _finite(values: Numeric) -> Array:
    values = np.asarray(values, dtype=float)
    return values[np.isfinite(values)]
