"""A mixture of Student-t distributions that imitates the posterior, to propose jumps from."""

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.special import logsumexp

from fitflux.arrays import Array
from fitflux.inference.straightening import Straightening

_FREEDOM = 9.0
_MOST_COMPONENTS = 10
_MOST_POINTS = 3000
_WIDE_SHARE, _FALLBACK_SHARE = 0.08, 0.04
# A covariance is estimated from at least this many distinct points a dimension.
_POINTS_PER_DIMENSION = 30


class Mixture:
    """``weights`` (k,), ``means`` (k, ndim) and scale matrices ``scales`` (k, ndim, ndim)."""

    def __init__(self, weights: Array, means: Array, scales: Array) -> None:
        self.weights, self.means, self.scales = weights / weights.sum(), means, scales
        self._roots = np.linalg.cholesky(scales)
        self._whiteners = np.linalg.inv(self._roots).transpose(0, 2, 1)
        log_volumes = np.log(np.diagonal(self._roots, axis1=1, axis2=2)).sum(axis=1)
        self._log_heights = (np.log(self.weights) - log_volumes)[:, None]
        self._edges = np.cumsum(self.weights)[:-1]

    def _distances(self, points: Array) -> Array:
        white = (points - self.means[:, None]) @ self._whiteners
        return np.einsum("kni,kni->kn", white, white)

    def log_density(self, points: Array) -> Array:
        """Up to a constant, at (points, ndim)."""
        power = 0.5 * (_FREEDOM + points.shape[1])
        terms = self._log_heights - power * np.log1p(self._distances(points) / _FREEDOM)
        return np.logaddexp.reduce(terms, axis=0)

    def draw(self, count: int, random: np.random.RandomState) -> Array:
        component = np.searchsorted(self._edges, random.random_sample(count))
        steps = (self._roots[component] @ random.standard_normal((count, self.means.shape[1], 1)))[
            ..., 0
        ]
        return self.means[component] + steps * np.sqrt(
            _FREEDOM / random.chisquare(_FREEDOM, (count, 1))
        )

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """Both mixtures, with this share of the weight on the other."""
        return Mixture(
            np.concatenate([(1 - share) * self.weights, share * other.weights]),
            np.concatenate([self.means, other.means]),
            np.concatenate([self.scales, other.scales]),
        )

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
        white = (points - whole.means[0]) @ whole._whiteners[0]
        _, label = kmeans2(white, components, minit="++", iter=3, rng=rng, missing="warn")
        shares = (label == np.unique(label)[:, None]).astype(float)
        for _ in range(20):
            shares = shares[shares.sum(axis=1) > min(3 * ndim, count / components / 2)]
            sizes = shares.sum(axis=1)
            means = shares @ points / sizes[:, None]
            apart = points - means[:, None]
            scatter = (apart * shares[..., None]).transpose(0, 2, 1) @ apart
            # A trace of the whole keeps a component from collapsing onto a stuck walker.
            scales = (scatter + 0.2 * whole.scales) / sizes[:, None, None]
            mixture = cls(sizes, means, scales)
            terms = mixture._log_heights - 0.5 * mixture._distances(points)
            shares = np.exp(terms - logsumexp(terms, axis=0))
        return mixture


def _covariance(points: Array) -> Array:
    covariance = np.atleast_2d(np.cov(points.T))
    return covariance + np.diag(1e-9 * np.diag(covariance) + 1e-24)


class Proposal:
    """Independent jumps, in straightened coordinates.

    Most come from ``imitation``. A share comes from ``fallback``, a mixture in the unstraightened
    coordinates that reaches every known mode and all of the prior.
    """

    def __init__(
        self, fallback: Mixture, draws: Array | None = None, rng: np.random.Generator | None = None
    ) -> None:
        self.fallback, self.straightening = fallback, Straightening(draws)
        self.imitation = None
        if draws is not None and rng is not None:
            straight = self.straightening.straighten(draws)
            whole = Mixture.of_clouds([straight])
            wide = Mixture(whole.weights, whole.means, 2 * whole.scales)
            self.imitation = Mixture.fitted(straight, rng).joined(wide, _WIDE_SHARE)

    def __call__(self, current: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        """New points and their Hastings factors, as ``emcee.moves.MHMove`` wants them."""
        count = len(current)
        proposed = self.fallback.draw(count, random)
        if self.imitation is None:
            density = self.fallback.log_density(np.concatenate([current, proposed]))
            return proposed, density[:count] - density[count:]
        falls_back = random.random_sample((count, 1)) < _FALLBACK_SHARE
        proposed = np.where(
            falls_back, self.straightening.straighten(proposed), self.imitation.draw(count, random)
        )
        both = np.concatenate([current, proposed])
        density = np.logaddexp(
            np.log1p(-_FALLBACK_SHARE) + self.imitation.log_density(both),
            np.log(_FALLBACK_SHARE) + self.fallback.log_density(self.straightening.bend(both)),
        )
        return proposed, density[:count] - density[count:]
