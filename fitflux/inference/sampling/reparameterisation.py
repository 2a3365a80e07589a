"""Coordinates in which a curved ridge of the posterior is straight.

The loosest parameter is left as it is. Each tighter one is replaced by its distance from a
polynomial in those before it. That is a shear: it has an exact inverse and keeps volumes, so the
posterior density is the same function in both coordinates.
"""

from itertools import combinations_with_replacement
from math import comb

import numpy as np
from scipy.special import ndtr

from fitflux.arrays import Array

# A polynomial's terms are fitted to at least this many distinct points each.
_POINTS_PER_TERM = 12
_MOST_TERMS = 130
# The polynomials are trusted this many sd beyond the draws.
_MARGIN = 1.0
# A bend is used only if it leaves under this share of the variance that a straight line leaves.
_WORTHWHILE = 0.8


class Reparameterisation:
    """Fitted to (draws, ndim) of probits. With no draws it changes nothing."""

    def __init__(self, draws: Array | None = None) -> None:
        self._shears: list[tuple[int, _Polynomial]] = []
        if draws is None:
            return
        # The model is smooth in its parameters, and so in the box, up to the very bounds.
        box = ndtr(draws)
        self._mean, self._sd = box.mean(axis=0), box.std(axis=0) + 1e-300
        self._limits = np.quantile(
            (box - self._mean) / self._sd, [0.001, 0.999], axis=0
        ) + np.array([[-_MARGIN], [_MARGIN]])
        most = min(len(np.unique(draws[:, 0])) // _POINTS_PER_TERM, _MOST_TERMS)
        order, factors = _loosest_first(draws), self._factors(draws)
        for position, axis in enumerate(order[1:], 1):
            # A term is a product of factors; the last factor is one, which gives the lower orders.
            choices = [*order[:position], draws.shape[1]]
            if degrees := [n for n in (2, 3, 4) if comb(position + n, n) <= most]:
                line, curve = (
                    np.array([*combinations_with_replacement(choices, n)]) for n in (1, degrees[-1])
                )
                _, straight = _regression(factors, line, draws[:, axis])
                coefficients, curved = _regression(factors, curve, draws[:, axis])
                if curved < _WORTHWHILE * straight:
                    self._shears.append((axis, _Polynomial(curve, coefficients)))

    def _factors(self, points: Array) -> Array:
        """(ndim + 1, points). Far from the draws the polynomials are held level."""
        inside = np.clip((ndtr(points) - self._mean) / self._sd, *self._limits)
        factors = np.ones((points.shape[1] + 1, len(points)))
        factors[:-1] = inside.T
        return factors

    def forward(self, points: Array) -> Array:
        if not self._shears:
            return points.copy()
        straight, factors = points.copy(), self._factors(points)
        for axis, polynomial in self._shears:
            straight[:, axis] -= polynomial(factors)
        return straight

    def inverse(self, straight: Array) -> Array:
        if not self._shears:
            return straight.copy()
        points, factors = straight.copy(), self._factors(straight)
        for axis, polynomial in self._shears:
            points[:, axis] += polynomial(factors)
            standard = (ndtr(points[:, axis]) - self._mean[axis]) / self._sd[axis]
            factors[axis] = standard.clip(*self._limits[:, axis])
        return points


class _Polynomial:
    """Of up to the fourth degree, as a quadratic form in the products of two factors."""

    def __init__(self, terms: Array, coefficients: Array) -> None:
        terms = np.pad(terms, ((0, 0), (0, 4 - terms.shape[1])), constant_values=-1)
        pairs, which = np.unique(terms.reshape(-1, 2), axis=0, return_inverse=True)
        self._first, self._second = pairs.T
        self._form = np.zeros((len(pairs), len(pairs)))
        self._form[*which.reshape(-1, 2).T] = coefficients

    def __call__(self, factors: Array) -> Array:
        products = factors[self._first] * factors[self._second]
        return np.asarray(np.einsum("in,in->n", self._form @ products, products))


def _regression(factors: Array, terms: Array, target: Array) -> tuple[Array, float]:
    """Coefficients, and the variance that they leave."""
    design = factors[terms[:, 0]]
    for column in terms.T[1:]:
        design *= factors[column]
    gram = design @ design.T
    coefficients = np.linalg.solve(
        gram + 1e-7 * np.diag(np.diag(gram)) + 1e-12 * np.eye(len(gram)), design @ target
    )
    return coefficients, float(np.var(target - coefficients @ design))


def _loosest_first(draws: Array) -> list[int]:
    """At each step, the axis with the most variance that those before it do not explain."""
    covariance = np.atleast_2d(np.cov(draws.T))
    order: list[int] = []
    for _ in covariance:
        axis = max(
            (i for i in range(len(covariance)) if i not in order), key=lambda i: covariance[i, i]
        )
        order.append(axis)
        covariance = covariance - np.outer(covariance[axis], covariance[axis]) / max(
            covariance[axis, axis], 1e-300
        )
    return order
