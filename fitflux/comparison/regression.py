"""A straight line through points that are noisy in both directions, some of them wildly."""

import numpy as np

from fitflux.arrays import Array

_HUBER, _MAD_TO_SD = 1.5, 1.4826
_MOST_STEPS, _TOLERANCE = 100, 1e-6


def robust_line(y: Array, terms: Array, instruments: Array) -> Array:
    """The coefficients of ``terms`` (terms, rows) in ``y``; NaN if the rows do not settle them.

    Least squares flattens a slope when its term is noisy. Here the residuals are made orthogonal
    to instruments instead: the same terms in the neighbouring periods, which share their signal
    and not their random error. Huber's weights limit the pull of wild rows.
    """
    weights, coefficients = np.ones(len(y)), np.full(len(terms), np.nan)
    for _ in range(_MOST_STEPS if len(y) > len(terms) else 0):
        weighted, last = instruments * weights, coefficients
        try:
            coefficients = np.linalg.solve(weighted @ terms.T, weighted @ y)
        except np.linalg.LinAlgError:
            return np.full(len(terms), np.nan)
        size = np.abs(y - coefficients @ terms)
        limit = _HUBER * _MAD_TO_SD * np.median(size)
        if not limit > 0 or np.allclose(coefficients, last, rtol=_TOLERANCE, atol=0):
            break
        weights = limit / np.maximum(size, limit)
    return coefficients
