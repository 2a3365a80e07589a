"""The errors of a simulated tower. None of the kinds is the one that the likelihood assumes."""

from typing import Literal, TypeAlias

import numpy as np
from scipy.signal import lfilter

from fitflux.arrays import Array

NoiseKind: TypeAlias = Literal["persistent", "spiky", "drifting", "none"]

_ROWS_IN_A_DAY = 48
# The random error of eddy covariance: a floor in the column's unit, and a share of the value.
_SHARE_OF_FLUX, _SHARE_OF_USTAR = 0.15, 0.07


def _memory(rng: np.random.Generator, count: int, days: float) -> Array:
    """Gaussian noise of unit variance that forgets with this time constant."""
    keep = np.exp(-1 / (days * _ROWS_IN_A_DAY))
    shocks = rng.standard_normal(count) * np.sqrt(1 - keep**2)
    shocks[0] = rng.standard_normal()
    return lfilter([1.0], [1.0, -keep], shocks)


def response_error(
    kind: NoiseKind,
    signal: Array,
    ustar: Array,
    floor: float,
    share: float,
    rng: np.random.Generator,
) -> Array:
    """An error whose sd is about ``floor`` and ``share`` of the signal, added in quadrature.

    ``persistent`` has the autocorrelation seen over a spruce forest: about 0.55 at half an hour,
    0.2 at three hours and 0.1 at a day. ``spiky`` also grows in light wind, and 3 % of its rows
    are six times as far out. ``drifting`` has a sensor offset and a gain that wander over days.
    """
    count, scale = len(signal), np.hypot(floor, share * signal)
    if kind == "none":
        return np.zeros(count)
    white = rng.standard_t(4, count) / np.sqrt(2)
    if kind == "drifting":
        wander = 0.5 * floor * _memory(rng, count, 2.0) + 0.5 * share * signal * _memory(
            rng, count, 1.0
        )
        return wander + 0.85 * scale * white
    error = scale * (
        0.5 * white + 0.77 * _memory(rng, count, 0.045) + 0.4 * _memory(rng, count, 2.0)
    )
    if kind == "spiky":
        error *= np.where(rng.random(count) < 0.03, 6.0, 1.0) * np.sqrt(
            0.45 / np.maximum(ustar, 0.1)
        )
    return error


def measured(kind: NoiseKind, truth: Array, floor: float | None, rng: np.random.Generator) -> Array:
    """A flux, or with no ``floor`` u*, as eddy covariance would report it."""
    if kind == "none":
        return truth
    shocks = (
        rng.laplace(0, 2**-0.5, len(truth)) if kind == "spiky" else rng.standard_normal(len(truth))
    )
    if floor is None:
        return truth * np.abs(1 + _SHARE_OF_USTAR * shocks)
    return truth + (floor + _SHARE_OF_FLUX * np.abs(truth)) * shocks


def gaps(count: int, rng: np.random.Generator) -> Array:
    """Rows lost one at a time (5 %), and in outages of up to two days (about 10 %)."""
    lost = rng.random(count) < 0.05
    for start in rng.integers(count, size=max(count // (10 * _ROWS_IN_A_DAY), 1)):
        lost[start : start + rng.integers(min(2 * _ROWS_IN_A_DAY, count // 4) + 1)] = True
    return lost
