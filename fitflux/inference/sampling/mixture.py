"""A mixture of Student-t distributions close to the posterior, to propose jumps from."""

from typing import TypeAlias

import numpy as np
from scipy.special import gammaln

from fitflux.arrays import Array

# emcee hands its moves the older of the two.
Random: TypeAlias = np.random.Generator | np.random.RandomState

_FREEDOM = 9.0
_MOST_COMPONENTS = 6
_MOST_POINTS = 2000
# A covariance is estimated from at least this many distinct points a dimension.
_POINTS_PER_DIMENSION = 20


class Mixture:
    """``weights`` (k,), ``means`` (k, ndim) and scale matrices ``scales`` (k, ndim, ndim)."""

    def __init__(
        self, weights: Array, means: Array, scales: Array, freedom: float = _FREEDOM
    ) -> None:
        self.freedom = freedom
        self.weights, self.means, self.scales = weights / weights.sum(), means, scales
        self._roots = np.linalg.cholesky(scales)
        self._whiteners = np.linalg.inv(self._roots)
        log_volumes = np.log(np.diagonal(self._roots, axis1=1, axis2=2)).sum(axis=1)
        half = means.shape[1] / 2
        peak = gammaln(freedom / 2 + half) - gammaln(freedom / 2) - half * np.log(freedom)
        self._log_heights = (np.log(self.weights) - log_volumes + peak)[:, None]
        self._edges = np.cumsum(self.weights)[:-1]

    def _distances(self, points: Array) -> Array:
        # With the points on the last axis, NumPy's inner loops are long.
        white = self._whiteners @ (np.ascontiguousarray(points.T) - self.means[..., None])
        return np.einsum("kin,kin->kn", white, white)

    def log_density(self, points: Array) -> Array:
        """Up to a constant, at (points, ndim)."""
        power = 0.5 * (self.freedom + points.shape[1])
        terms = self._log_heights - power * np.log1p(self._distances(points) / self.freedom)
        highest = terms.max(axis=0)
        return highest + np.log(np.exp(terms - highest).sum(axis=0))

    def draw(self, count: int, random: Random) -> Array:
        component = np.searchsorted(self._edges, random.random(count))
        steps = (self._roots[component] @ random.standard_normal((count, self.means.shape[1], 1)))[
            ..., 0
        ]
        return self.means[component] + steps * np.sqrt(
            self.freedom / random.chisquare(self.freedom, (count, 1))
        )

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """Both mixtures, with this share of the weight on the other, and this one's tails."""
        return Mixture(
            np.concatenate([(1 - share) * self.weights, share * other.weights]),
            np.concatenate([self.means, other.means]),
            np.concatenate([self.scales, other.scales]),
            self.freedom,
        )

    def inflated(self, factor: float) -> "Mixture":
        """With every component's variance multiplied by a factor."""
        return Mixture(self.weights, self.means, factor * self.scales, self.freedom)

    def along_each_axis(self, factor: float) -> "Mixture":
        """Of a single component: a copy for each axis, that much wider along it alone."""
        ndim = self.means.shape[1]
        extra = (
            (factor**2 - 1)
            * np.diag(self.scales[0])[:, None, None]
            * np.eye(ndim)[:, None]
            * np.eye(ndim)
        )
        return Mixture(np.ones(ndim), np.repeat(self.means, ndim, axis=0), self.scales + extra)

    @classmethod
    def of_clouds(cls, clouds: list[Array], weights: Array | None = None) -> "Mixture":
        """One component for each cloud of points."""
        return cls(
            np.ones(len(clouds)) if weights is None else weights,
            np.array([cloud.mean(axis=0) for cloud in clouds]),
            np.array([_covariance(cloud) for cloud in clouds]),
        )

    @classmethod
    def fitted(cls, draws: Array, rng: np.random.Generator) -> "Mixture":
        """By expectation-maximisation, with as many components as the draws can support."""
        points = draws[rng.permutation(len(draws))[:_MOST_POINTS]]
        count, ndim = points.shape
        distinct = len(np.unique(points[:, 0]))
        components = int(np.clip(distinct // (_POINTS_PER_DIMENSION * ndim), 1, _MOST_COMPONENTS))
        whole = cls.of_clouds([points])
        if components == 1:
            return whole
        white = (points - whole.means[0]) @ whole._whiteners[0].T
        seeds = white[:components]
        label = ((seeds**2).sum(axis=1)[:, None] - 2 * seeds @ white.T).argmin(axis=0)
        shares = (label == np.unique(label)[:, None]).astype(float)
        for _ in range(10):
            shares = shares[shares.sum(axis=1) > min(3 * ndim, count / components / 2)]
            sizes = shares.sum(axis=1)
            means = shares @ points / sizes[:, None]
            apart = np.ascontiguousarray(points.T) - means[..., None]
            scatter = (apart * shares[:, None]) @ apart.transpose(0, 2, 1)
            # A trace of the whole keeps a component from collapsing onto a stuck walker.
            scales = (scatter + 0.2 * whole.scales) / sizes[:, None, None]
            mixture = cls(sizes, means, scales)
            terms = mixture._log_heights - 0.5 * mixture._distances(points)
            shares = np.exp(terms - terms.max(axis=0))
            shares /= shares.sum(axis=0)
        return mixture


def _covariance(points: Array) -> Array:
    covariance = np.atleast_2d(np.cov(points.T))
    return covariance + np.diag(1e-9 * np.diag(covariance) + 1e-24)
