"""The prior in the unit box: a normal with any precision matrix, flat where that is singular."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from fitflux.arrays import Array

# One over the variance of a flat prior on the unit interval.
FLAT_PRECISION = 12.0
# A normal this much wider than the box is flat in it.
_NO_PRECISION = 1e-4


@dataclass(frozen=True)
class BoxPrior:
    """The log density is −½ |root · x − target|². ``root`` is (terms, ndim).

    Each row is one statement about the constants, in units of its own sd. `joined` adds more.
    """

    root: Array
    target: Array

    @cached_property
    def precision(self) -> Array:
        return self.root.T @ self.root

    def joined(self, other: "BoxPrior") -> "BoxPrior":
        return BoxPrior(np.vstack([self.root, other.root]), np.r_[self.target, other.target])

    def holding(self, axis: int, value: float) -> "BoxPrior":
        """The prior of the other axes, given this one."""
        return BoxPrior(np.delete(self.root, axis, 1), self.target - value * self.root[:, axis])

    def log_density(self, box: Array) -> Array:
        """Up to a constant."""
        return -0.5 * ((box @ self.root.T - self.target) ** 2).sum(axis=-1)

    def gradient(self, box: Array) -> Array:
        """Of minus the log density."""
        return (box @ self.root.T - self.target) @ self.root

    def quantiles(self, probability: Array) -> Array:
        """Points of the box. Each axis is at its quantile, given the axes before it."""
        precision, pull = self.precision.copy(), self.target @ self.root
        # From the last axis back, each is integrated out of those before it.
        for axis in reversed(range(len(pull))):
            if precision[axis, axis] > _NO_PRECISION:
                shares = precision[axis, :axis] / precision[axis, axis]
                precision[:axis, :axis] -= np.outer(shares, precision[axis, :axis])
                pull[:axis] -= shares * pull[axis]
        box = probability * np.ones(len(pull))
        for axis in np.flatnonzero(np.diag(precision) > _NO_PRECISION).tolist():
            own = precision[axis, axis]
            mean, sd = (pull[axis] - box[..., :axis] @ precision[axis, :axis]) / own, own**-0.5
            low, high = ndtr(-mean / sd), ndtr((1 - mean) / sd)
            z = ndtri(np.clip(low + box[..., axis] * (high - low), 1e-12, 1 - 1e-12))
            box[..., axis] = np.clip(mean + z * sd, 0.0, 1.0)
        return box
