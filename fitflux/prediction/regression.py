"""A smooth regression with Student-t errors, whose size is judged on held-out blocks of time.

It is ridge regression on straight lines and Gaussian radial basis functions, so a fit takes a few
small linear solves, and so does each block's refit.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special
from scipy.linalg import lapack

from fitflux.arrays import Array

NU, BLOCKS = 3.0, 6
_MOST_ROWS, _MOST_CENTRES = 5000, 60
_PENALTIES = (0.1, 1.0, 10.0, 100.0, 1000.0)
# Against the lines, under one ridge penalty: products count for less, and the bumps for more.
_PRODUCT_SIZE, _BUMP_SIZE = 0.5, 3.0


@dataclass(frozen=True)
class _Basis:
    """Predictors are held to the range that was seen, so that nothing runs away beyond it."""

    low: Array
    high: Array
    mean: Array
    sd: Array
    inverse_lengths: Array
    centres: Array

    def standardised(self, x: Array) -> Array:
        return (np.clip(x, self.low, self.high) - self.mean) / self.sd

    def __call__(self, x: Array) -> Array:
        z = self.standardised(x)
        near, centres = z * self.inverse_lengths, self.centres * self.inverse_lengths
        # One product of matrices gives the logarithm of every bump in every row.
        ones, heights = np.ones(len(x)), np.log(_BUMP_SIZE) - 0.5 * np.vecdot(centres, centres)
        of_centres = np.column_stack([centres, heights, np.ones(len(centres))])
        lines = np.vstack([ones, z.T, _PRODUCT_SIZE * z.T * z[:, 0] if z.size else z.T])
        design = np.empty((len(lines) + len(centres), len(x)))
        design[: len(lines)], bumps = lines, design[len(lines) :]
        np.matmul(of_centres, np.vstack([near.T, ones, -0.5 * np.vecdot(near, near)]), out=bumps)
        np.exp(bumps, out=bumps)
        return design.T

    def scale_terms(self, x: Array, centre: Array) -> Array:
        """Never negative, so that a positive sum of them is a scale."""
        unit = (np.clip(x, self.low, self.high) - self.low) / (self.high - self.low + 1e-300)
        return np.vstack([np.ones(len(x)), np.abs(centre), unit.T, 1 - unit.T]).T


class Regression:
    """Of ``y`` on (rows, predictors) ``x``, in time order. The first predictor matters most."""

    def __init__(self, x: Array, y: Array) -> None:
        self._x, self._block = x, np.arange(len(y)) * BLOCKS // len(y)
        some = np.linspace(0, len(y) - 1, min(len(y), _MOST_ROWS)).astype(int)
        x, y, block = np.asfortranarray(x[some]), y[some], self._block[some]
        low, high = np.quantile(x, [0.001, 0.999], axis=0)
        inside = np.clip(x, low, high)
        mean, sd = inside.mean(axis=0), inside.std(axis=0) + 1e-12
        picked = np.random.default_rng(0).permutation(len(y))[: min(_MOST_CENTRES, len(y) // 10)]
        relevance, weight = np.ones(x.shape[1]), np.ones(len(y))
        for number in range(3):
            if number < 2:
                lengths = relevance / (np.linalg.norm(relevance) + 1e-300)
                self._basis = _Basis(low, high, mean, sd, lengths, ((inside - mean) / sd)[picked])
                design = self._basis(x)
            self._solutions = _ridge(design, y, weight, block)
            held_out = np.choose(block, self._solutions[:-1] @ design.T)
            terms, miss = self._basis.scale_terms(x, held_out), np.abs(y - held_out)
            self._scale_coefficients = _scale_fit(terms, miss, 1e-6 * np.abs(y).mean() + 1e-30)
            scale = terms @ self._scale_coefficients
            weight = _student_weight(miss / scale) / scale
            weight /= weight.mean()
            if number == 0:
                relevance = self._mean_slopes(x[:: len(x) // 300 + 1])

    def _mean_slopes(self, x: Array) -> Array:
        """How much each predictor moves the fit: the bumps are made narrowest along the largest."""
        basis, steps = self._basis, np.diag(0.5 * self._basis.sd)
        changes = [(basis(x + step) - basis(x - step)) @ self._solutions[-1] for step in steps]
        return np.array([np.abs(change).mean() for change in changes])

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """The centre and the scale, which grows with the distance beyond the range seen."""
        basis = self._basis
        centre = basis(x) @ self._solutions[-1]
        beyond = np.abs(x - np.clip(x, basis.low, basis.high)) / basis.sd * basis.inverse_lengths
        return centre, self._scale(x, centre) * (1 + np.minimum(beyond.sum(axis=1), 3.0))

    def held_out(self) -> tuple[Array, Array]:
        """The same for the fitted rows, each from a fit that left out its block."""
        centre = np.choose(self._block, self._solutions[:-1] @ self._basis(self._x).T)
        return centre, self._scale(self._x, centre)

    def _scale(self, x: Array, centre: Array) -> Array:
        return self._basis.scale_terms(x, centre) @ self._scale_coefficients


def _student_weight(z: Array) -> Array:
    return (NU + 1) / (NU + z * z)


def _ridge(design: Array, y: Array, weight: Array, block: Array) -> Array:
    """Coefficients without each block and then with all, at the penalty that predicts best."""
    rooted, target = design * np.sqrt(weight)[:, None], y * np.sqrt(weight)
    edges = np.searchsorted(block, np.arange(BLOCKS + 1))
    # The last slice is empty: leaving it out leaves everything in.
    parts = [*map(slice, edges[:-1], edges[1:]), slice(0, 0)]
    grams = np.array([rooted[part].T @ rooted[part] for part in parts])
    moments = np.array([target[part] @ rooted[part] for part in parts])
    shrunk = np.diag(np.r_[1e-6, np.ones(design.shape[1] - 1)])
    kept = list(zip(grams.sum(0) - grams, moments.sum(0) - moments, strict=True))

    def solved(part: int, penalty: float) -> Array:
        gram, moment = kept[part]
        return np.asarray(lapack.dposv(gram + penalty * shrunk, moment)[1])

    fits = np.array([[solved(part, penalty) for part in range(BLOCKS)] for penalty in _PENALTIES])
    losses = sum(
        np.abs(y[parts[part]] - fits[:, part] @ design[parts[part]].T).sum(axis=1)
        for part in range(BLOCKS)
    )
    best = int(np.argmin(losses))
    return np.vstack([fits[best], solved(BLOCKS, _PENALTIES[best])])


def _non_negative_fit(design: Array, target: Array) -> Array:
    """Least squares, through a square system that has the same cost as the tall one."""
    gram = design.T @ design
    lengths = np.sqrt(np.diag(gram)) + 1e-100
    sizes, axes = np.linalg.eigh(gram / np.outer(lengths, lengths))
    kept = sizes > 1e-12 * sizes[-1]
    roots, axes = np.sqrt(sizes[kept]), axes[:, kept].T
    square, moments = roots[:, None] * axes, axes @ (target @ design / lengths) / roots
    return np.asarray(optimize.nnls(square, moments, maxiter=10_000)[0] / lengths)


def _scale_fit(terms: Array, miss: Array, least: float) -> Array:
    """Non-negative coefficients of the scale, set so that half the misses lie in its quartiles."""
    scale, miss = np.full(len(miss), miss.mean() + least), miss + least
    for _ in range(3):
        root = np.sqrt(_student_weight(miss / scale)) / scale
        coefficients = _non_negative_fit(terms * root[:, None], miss * root)
        coefficients[0] += 0.05 * np.median(miss)
        coefficients *= np.median(miss / (terms @ coefficients)) / special.stdtrit(NU, 0.75)
        scale = terms @ coefficients
    return coefficients
