"""The proposal of the independence sampler, and how it is fitted to the posterior.

Everything here is in the probit of the unit box, where there are no bounds to fall off.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri

from fitflux.arrays import Array
from fitflux.inference.posterior import Posterior
from fitflux.inference.sampling.mixture import Mixture, Random
from fitflux.inference.sampling.reparameterisation import Reparameterisation
from fitflux.inference.sampling.surrogate import Surrogate

_FALLBACK_SHARE, _WIDE_SHARE = 0.02, 0.12
# The wide part of a proposal follows the posterior raised to this power. It reaches the ends of
# ridges, where a walker would otherwise stick.
_WIDE_POWER = 0.4
_FIRST_LOOK, _POINTS, _MOST_STAGES = 600, 4000, 40
# Importance weights whose effective share is this high show a proposal that is good enough.
_GOOD_AT_ONCE, _GOOD_FOR_GROUPS = 0.65, 0.2
# The largest sd of the log density about the normal approximation's.
_NEAR_PARABOLA = 0.3
_SURVIVORS, _UNMOVED = 0.25, 0.3
_REACH = 3.0


def in_probits(in_box: Callable[[Array], Array], probits: Array) -> Array:
    """A log density of the unit box, as one of its probits."""
    return in_box(ndtr(probits)) - 0.5 * np.vecdot(probits, probits)


@dataclass(frozen=True)
class Proposal:
    """Jumps in the reparameterised coordinates.

    Most come from ``mixture``, if there is one. The rest come from ``fallback``, a mixture in the
    original coordinates that reaches every known mode and all of the prior.
    """

    fallback: Mixture
    mixture: Mixture | None = None
    reparameterisation: Reparameterisation = field(default_factory=Reparameterisation)

    def draw(self, count: int, random: Random) -> Array:
        if self.mixture is None:
            return self.fallback.draw(count, random)
        points = self.mixture.draw(count, random)
        if len(falling_back := np.flatnonzero(random.random(count) < _FALLBACK_SHARE)):
            points[falling_back] = self.reparameterisation.forward(
                self.fallback.draw(len(falling_back), random)
            )
        return points

    def log_density(self, straight: Array, probits: Array | None = None) -> Array:
        """``probits`` are the same points in the original coordinates, if those are known."""
        probits = self.reparameterisation.inverse(straight) if probits is None else probits
        fallback = self.fallback.log_density(probits)
        if self.mixture is None:
            return fallback
        main = self.mixture.log_density(straight)
        return np.logaddexp(np.log1p(-_FALLBACK_SHARE) + main, np.log(_FALLBACK_SHARE) + fallback)

    def __call__(self, current: Array, random: Random) -> tuple[Array, Array]:
        """New points and their Hastings factors, as ``emcee.moves.MHMove`` wants them."""
        proposed = self.draw(len(current), random)
        before, after = np.split(self.log_density(np.concatenate([current, proposed])), 2)
        return proposed, before - after

    def refitted(self, probits: Array, rng: np.random.Generator) -> "Proposal":
        """Moved towards real draws, where the surrogate has misled."""
        if self.mixture is None:
            reparameterisation = Reparameterisation(probits)
            before = Mixture.of_clouds([reparameterisation.forward(probits)]).inflated(2)
        else:
            reparameterisation, before = self.reparameterisation, self.mixture
        fitted = Mixture.fitted(reparameterisation.forward(probits), rng)
        return Proposal(self.fallback, fitted.joined(before, 0.4), reparameterisation)


def learn(surrogate: Surrogate, modes: Array, rng: np.random.Generator) -> Proposal:
    """The normal approximation at each mode if that will do; else a fit to the surrogate."""
    posterior = surrogate.posterior
    near = Mixture.of_clouds([ndtri(posterior.scatter(mode, 1500, rng)) for mode in modes])
    anywhere = Mixture(np.ones(1), np.zeros((1, posterior.ndim)), np.eye(posterior.ndim)[None])
    proposal = Proposal(near.joined(anywhere, 0.01))
    if posterior.is_pooled:
        close = _close_to_normal(posterior, modes, anywhere, rng)
        if _good_share(close, surrogate, rng) > _GOOD_FOR_GROUPS:
            return close
    elif _is_near_normal(proposal, surrogate, rng):
        return proposal

    particles = _Particles(posterior, surrogate, rng)
    for _ in range(_MOST_STAGES):
        particles.temper(_WIDE_POWER)
        particles.move(particles.fitted_proposal(proposal.fallback))
        if particles.power >= _WIDE_POWER:
            break
    wide = particles.fitted_proposal(proposal.fallback)
    particles.temper(1.0)
    particles.move(wide)
    straight = wide.reparameterisation.forward(particles.points)
    # A parameter that reaches its bound has a long tail in probits, which few points sample.
    narrow = Mixture.fitted(straight, rng).joined(
        Mixture.of_clouds([straight]).along_each_axis(4.0), 0.1
    )
    assert wide.mixture is not None
    return Proposal(
        proposal.fallback, narrow.joined(wide.mixture, _WIDE_SHARE), wide.reparameterisation
    )


def _close_to_normal(
    posterior: Posterior, modes: Array, anywhere: Mixture, rng: np.random.Generator
) -> Proposal:
    """For the dozens of dimensions that groups bring.

    There a heavy-tailed jump misses the posterior's thin shell, and no mixture can be learnt from a
    few thousand points. So most jumps are all but normal, and some wider ones reach the tails.
    """
    clouds = [ndtri(posterior.scatter(mode, 400 * posterior.ndim, rng)) for mode in modes]
    found = Mixture.of_clouds(clouds)
    near = Mixture(found.weights, found.means, found.scales, freedom=10.0 * posterior.ndim)
    wide = near.inflated(1.5).joined(near.inflated(4.0), 0.3)
    return Proposal(near.joined(wide, 0.08).joined(anywhere, 0.01))


def _good_share(normal: Proposal, surrogate: Surrogate, rng: np.random.Generator) -> float:
    """The effective share of a proposal's points, by their importance weights."""
    points = normal.draw(_FIRST_LOOK, rng)
    return _effective_size(in_probits(surrogate, points) - normal.log_density(points)) / _FIRST_LOOK


def _is_near_normal(normal: Proposal, surrogate: Surrogate, rng: np.random.Generator) -> bool:
    """Whether the posterior is near normal in its bulk, and in its tails, where walkers stick."""
    bulk, posterior = _good_share(normal, surrogate, rng), surrogate.posterior
    wide = posterior.scatter(posterior.centre, _FIRST_LOOK, rng, spread=1.5)
    apart = wide - posterior.centre
    parabola = -0.5 * np.vecdot(apart @ np.linalg.inv(posterior.covariance()), apart)
    with np.errstate(invalid="ignore"):
        return bool(bulk > _GOOD_AT_ONCE and np.std(surrogate(wide) - parabola) < _NEAR_PARABOLA)


class _Particles:
    """Particles of the prior, tempered by stages onto the surrogate (sequential Monte Carlo).

    Closing in from outside keeps the ends of a ridge, which spreading from the optimum would miss.
    They follow the prior times the surrogate likelihood raised to ``power``.
    """

    def __init__(
        self, posterior: Posterior, surrogate: Surrogate, rng: np.random.Generator
    ) -> None:
        self.space, self.surrogate, self.rng, self.power = posterior.space, surrogate, rng, 0.0
        self.points = ndtri(
            np.clip(self.space.from_prior(rng.random((_POINTS, posterior.ndim))), 1e-9, 1 - 1e-9)
        )
        self.points[0] = ndtri(posterior.centre)
        self.likelihood = self._likelihood(self.points)

    def _likelihood(self, probits: Array) -> Array:
        box = ndtr(probits)
        return self.surrogate(box) - self.space.log_prior(box)

    def temper(self, most: float) -> None:
        """Raise the power, at most to ``most``, as far as leaves enough points that count."""
        step, enough = most - self.power, _SURVIVORS * np.isfinite(self.likelihood).sum()
        while _effective_size(step * self.likelihood) < enough:
            step *= 0.6
        weights = np.cumsum(np.exp(step * (self.likelihood - self.likelihood.max())))
        chosen = np.searchsorted(
            weights, (np.arange(_POINTS) + self.rng.random()) / _POINTS * weights[-1]
        )
        self.points, self.likelihood = self.points[chosen], self.likelihood[chosen]
        self.power = most if step == most - self.power else self.power + step

    def fitted_proposal(self, fallback: Mixture) -> Proposal:
        reparameterisation = Reparameterisation(self.points)
        fitted = Mixture.fitted(reparameterisation.forward(self.points), self.rng)
        return Proposal(fallback, fitted.joined(fitted.inflated(_REACH), 0.15), reparameterisation)

    def move(self, proposal: Proposal) -> None:
        """Metropolis jumps, until most points have left their copies."""
        shear, unmoved = proposal.reparameterisation, 1.0

        def log_weights(straight: Array, points: Array, likelihood: Array) -> Array:
            prior = in_probits(self.space.log_prior, points)
            return self.power * likelihood + prior - proposal.log_density(straight, points)

        held = log_weights(shear.forward(self.points), self.points, self.likelihood)
        for _ in range(4):
            straight = proposal.draw(_POINTS, self.rng)
            points = shear.inverse(straight)
            likelihood = self._likelihood(points)
            offered = log_weights(straight, points, likelihood)
            accepted = -self.rng.standard_exponential(_POINTS) < offered - held
            self.points[accepted], self.likelihood[accepted] = (
                points[accepted],
                likelihood[accepted],
            )
            held[accepted] = offered[accepted]
            unmoved *= 1 - accepted.mean()
            if unmoved < _UNMOVED:
                return


def _effective_size(log_weights: Array) -> float:
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights))
