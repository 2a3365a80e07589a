"""The log-probability that fitflux samples, and that a user can hand to emcee."""

from copy import copy

import numpy as np

from fitflux.arrays import Array, Numeric
from fitflux.inference.likelihood import Likelihood
from fitflux.inference.sandwich_adjustment import SandwichAdjustment
from fitflux.inference.space import Space


class Posterior:
    """Call it with one point (ndim,) or many (points, ndim), in the order of ``names``.

    It gives the log posterior density up to a constant, with the priors, the correction for
    noise in the drivers and the sandwich adjustment; -inf outside the bounds, and never NaN.
    It can be pickled, so it works with a process pool.
    """

    def __init__(
        self, likelihood: Likelihood, centre: Array, adjustment: SandwichAdjustment
    ) -> None:
        self.likelihood, self.centre, self.adjustment = likelihood, centre, adjustment
        self.space = likelihood.space
        self.names = self.space.names
        self.ndim = self.space.ndim
        self.peak = likelihood(centre[None])[0]
        # Where the adjustment was made, and the adjusted likelihood's curvature.
        self.anchor, self.information = centre, adjustment.adjusted
        # The posterior whose optimum is the anchor.
        self.unpooled = self

    def under(self, space: Space, centre: Array, information: Array) -> "Posterior":
        """The same adjusted likelihood under another prior, which moves the optimum."""
        other = copy(self)
        other.likelihood = copy(self.likelihood)
        other.space = other.likelihood.space = space
        other.centre, other.information = centre, information
        return other

    @property
    def is_pooled(self) -> bool:
        """Whether the prior is no longer that under which the adjustment was made."""
        return self.unpooled.space is not self.space

    @property
    def optimum(self) -> Array:
        """The best point, in the parameters' own units."""
        return self.space.to_natural(self.centre)

    def __call__(self, point: Array) -> Numeric:
        points = np.atleast_2d(np.asarray(point, float))
        inside = ((points >= self.space.lower) & (points <= self.space.upper)).all(axis=1)
        result = np.full(len(points), -np.inf)
        if inside.any():
            volume = np.log(self.space.stretch(points[inside])).sum(axis=1)
            result[inside] = self.in_box(self.space.to_box(points[inside])) - volume
        return result if np.ndim(point) == 2 else float(result[0])

    def log_likelihood(self, box: Array) -> Array:
        """The adjusted log-likelihood at (points, ndim) of the unit box; zero at the anchor."""
        unadjusted, products = self.likelihood.evaluate(box, self.adjustment.probes)
        with np.errstate(all="ignore"):
            adjusted = (unadjusted - self.peak) * self.adjustment.factor(products)
        return np.where(np.isnan(adjusted), -np.inf, adjusted)

    def in_box(self, box: Array) -> Array:
        """The log density at (points, ndim) of the unit box."""
        return self.log_likelihood(box) + self.space.log_prior(box)

    def representative(self, draws: Array) -> Array:
        """One point to compute fluxes with, from (draws, ndim) of the unit box.

        It is the medians, unless the posterior is so curved that they lie off it; then it is the
        nearest draw among the likeliest tenth.
        """
        median, some = np.median(draws, axis=0), draws[:: max(len(draws) // 300, 1)]
        density = self.in_box(some)
        if self.in_box(median[None])[0] >= np.quantile(density, 0.9):
            return median
        likelier = some[density >= np.quantile(density, 0.9)]
        return likelier[np.linalg.norm((likelier - median) / draws.std(axis=0), axis=1).argmin()]

    def covariance(self) -> Array:
        """Of the normal approximation at the centre, in the unit box."""
        return np.linalg.inv(self.information + self.space.prior_precision)

    def start(self, walkers: int, seed: int | None = None) -> Array:
        """Starting points (walkers, ndim) near the optimum, all inside the bounds."""
        rng = np.random.default_rng(seed)
        return self.space.to_natural(self.scatter(self.centre, walkers, rng))

    def scatter(
        self, around: Array, count: int, rng: np.random.Generator, spread: float = 1.0
    ) -> Array:
        """Valid points of the box from the normal approximation, folded back at the bounds."""
        root = np.linalg.cholesky(self.covariance())
        points = np.tile(around, (count, 1))
        waiting = np.arange(count)
        for attempt in range(60):
            step = spread * 0.8**attempt * rng.standard_normal((len(waiting), self.ndim)) @ root.T
            folded = np.clip(1 - np.abs((around + step) % 2 - 1), 1e-12, 1 - 1e-12)
            valid = self.likelihood.valid(folded)
            points[waiting[valid]] = folded[valid]
            waiting = waiting[~valid]
            if not len(waiting):
                break
        return points
