"""A normal population of sites, each seen with a known normal error: a random-effects model.

Site i reports y_i ~ N(μ, V_i + Σ). The mean μ has a flat prior and is integrated out, so emcee
samples Σ alone. Its correlations come from one common factor, which takes one number a constant.
"""

from dataclasses import dataclass
from functools import cached_property

import emcee
import numpy as np
from scipy import optimize, special, stats

from fitflux.arrays import Array
from fitflux.inference import arviz_bridge
from fitflux.inference.sampling.sampler import ESS_LIMIT, R_HAT_LIMIT
from fitflux.inference.stages import stream

_CHAINS, _DRAWS, _STEPS, _MOST_ROUNDS = 4, 2000, 100, 12
_PROPOSAL_NU = 6


@dataclass(frozen=True)
class Sites:
    """(sites, constants) estimates and their covariances; ``known`` is false where there is none.

    ``widest`` is, for each constant, a spread between sites that would be a surprise.
    """

    estimates: Array
    covariances: Array
    known: Array
    widest: Array

    @cached_property
    def typical_variance(self) -> Array:
        variances = np.diagonal(self.covariances, axis1=1, axis2=2)
        return np.nanmedian(np.where(self.known, variances, np.nan), axis=0)


@dataclass(frozen=True)
class Population:
    """(chains, draws, constants) arrays, on the scale of the estimates."""

    mean: Array
    spread: Array
    new_site: Array
    r_hat: float
    ess: float

    @property
    def converged(self) -> bool:
        return self.r_hat < R_HAT_LIMIT and self.ess >= ESS_LIMIT


def _log_prior(log_spread: Array, sites: Sites) -> Array:
    """Of each ln τ: p(τ) is flat up to the sites' own error, then τ^−½ up to ``widest``.

    With 1/τ the range at a new site would be Student's exact one, but only for sites without
    error. A flat prior gives ranges that are too wide from a handful of sites.
    """
    taper = np.logaddexp(0, 2 * (log_spread - np.log(sites.widest)))
    return log_spread - np.logaddexp(2 * log_spread, np.log(sites.typical_variance)) / 4 - taper


def _between(points: Array) -> Array:
    """Σ for each of (points, 2 × constants): the spreads' logarithms, then the loadings' atanh."""
    log_spread, loading = np.split(points, 2, axis=-1)
    spread, loading = np.exp(log_spread), 0.999 * np.tanh(loading)
    common = spread * loading
    own = (spread**2 - common**2)[..., None] * np.eye(spread.shape[-1])
    return common[..., None] * common[..., None, :] + own


def _mean_given(between: Array, sites: Sites) -> tuple[Array, Array, Array]:
    """For each Σ: the centre and precision of μ, and the log probability of the estimates."""
    total = sites.covariances + between[:, None]
    weights = np.linalg.inv(total)
    pulls = np.matvec(weights, sites.estimates)
    precision, pull = weights.sum(axis=1), pulls.sum(axis=1)
    centre = np.linalg.solve(precision, pull[..., None])[..., 0]
    misfit = (pulls * sites.estimates).sum(axis=(1, 2)) - np.vecdot(centre, pull)
    volume = np.linalg.slogdet(total)[1].sum(axis=1) + np.linalg.slogdet(precision)[1]
    return centre, precision, -0.5 * (misfit + volume)


def _log_posterior(points: Array, sites: Sites) -> Array:
    log_spread, loading = np.split(points, 2, axis=-1)
    # The factor's sign is arbitrary, so the first loading is kept positive.
    allowed = (loading[:, 0] >= 0) & (np.abs(log_spread - np.log(sites.widest)) < 25).all(axis=1)
    result = np.full(len(points), -np.inf)
    prior = (_log_prior(log_spread, sites) - 0.5 * loading**2).sum(axis=1)
    result[allowed] = prior[allowed] + _mean_given(_between(points[allowed]), sites)[2]
    return result


def _jumps(draws: Array) -> emcee.moves.MHMove:
    """Independent proposals from a Student-t fitted to earlier draws."""
    shape = np.cov(draws.T) + 1e-10 * np.eye(draws.shape[1])
    student = stats.multivariate_t(draws.mean(axis=0), shape, df=_PROPOSAL_NU)

    def propose(points: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        new = student.rvs(len(points), random_state=random)
        return new, student.logpdf(points) - student.logpdf(new)

    return emcee.moves.MHMove(propose)


def _run(sites: Sites, start: Array, moves: list, rng: np.random.Generator) -> Array:
    """(steps, walkers, ndim)."""
    sampler = emcee.EnsembleSampler(
        *start.shape, _log_posterior, args=(sites,), moves=moves, vectorize=True
    )
    random = np.random.RandomState(rng.integers(2**32)).get_state()
    sampler.run_mcmc(emcee.State(start, random_state=random), _STEPS, skip_initial_state_check=True)
    return sampler.get_chain()


def _start(sites: Sites, walkers: int, rng: np.random.Generator) -> Array:
    size = len(sites.widest)
    scatter = np.nanstd(np.where(sites.known, sites.estimates, np.nan), axis=0)
    first = np.r_[np.log(scatter + 1e-3 * sites.widest), np.full(size, 0.1)]
    bounds = [(x - 5, x + 5) for x in first[:size]] + [(0, 3)] + [(-3, 3)] * (size - 1)
    best = optimize.minimize(lambda x: -_log_posterior(x[None], sites)[0], first, bounds=bounds).x
    start = best + rng.standard_normal((walkers, 2 * size)) / np.sqrt(len(sites.estimates))
    start[:, size] = np.abs(start[:, size])
    return start


def fit_population(sites: Sites, seed: int) -> Population:
    rng, size = stream(seed, "pool"), len(sites.widest)
    origin = np.nanmean(np.where(sites.known, sites.estimates, np.nan), axis=0)
    centred = np.where(sites.known, sites.estimates - origin, 0.0)
    sites = Sites(centred, sites.covariances, sites.known, sites.widest)
    strides = emcee.moves.DEMove()
    path = _run(sites, _start(sites, _CHAINS * max(8, size + 2), rng), [strides], rng)
    for keep in (False, *[True] * _MOST_ROUNDS):
        moves = [(_jumps(path[len(path) // 3 :].reshape(-1, 2 * size)), 0.7), (strides, 0.3)]
        new = _run(sites, path[-1], moves, rng)
        path, warm = np.concatenate([path, new]), 2 * _STEPS
        if keep:
            chains = path[warm:].transpose(1, 0, 2).reshape(_CHAINS, -1, 2 * size)
            r_hat = max(arviz_bridge.r_hat(chains[..., i]) for i in range(size))
            ess = min(min(arviz_bridge.effective_sizes(chains[..., i])) for i in range(size))
            if r_hat < R_HAT_LIMIT and ess >= 2 * ESS_LIMIT:
                break
    points = chains[
        :, np.linspace(0, chains.shape[1] - 1, min(_DRAWS, chains.shape[1])).astype(int)
    ]
    between = _between(points.reshape(-1, 2 * size))
    parts = [_mean_given(part, sites)[:2] for part in np.array_split(between, 40)]
    centre, precision = (np.concatenate(each) for each in zip(*parts, strict=True))
    noise = rng.standard_normal((2, *centre.shape))
    mean = origin + centre + np.matvec(np.linalg.cholesky(np.linalg.inv(precision)), noise[0])
    new_site = mean + np.matvec(np.linalg.cholesky(between), noise[1])
    shape = (_CHAINS, -1, size)
    spread = np.exp(points[..., :size])
    return Population(mean.reshape(shape), spread, new_site.reshape(shape), r_hat, ess)


def from_the_others(sites: Sites, axis: int) -> Array:
    """(sites, 3): one constant's 5, 50 and 95 % quantiles at each site, from the others alone.

    Without the other constants the model has one unknown, so this is by quadrature.
    """
    estimates, known = sites.estimates[:, axis], sites.known[:, axis]
    log_spread = np.log(sites.widest[axis]) + np.linspace(-12, 5, 400)[:, None]
    variance = np.exp(2 * log_spread)
    weights = known / (sites.covariances[:, axis, axis] + variance)
    offsets = np.where(known, estimates - (origin := estimates[known].mean()), 0.0)
    terms = weights, weights * offsets, weights * offsets**2, np.log(np.where(known, weights, 1.0))
    precision, pull, squares, volume = (t.sum(axis=1, keepdims=True) - t for t in terms)
    centre, sd = pull / precision, np.sqrt(variance + 1 / precision)
    log_mass = 0.5 * (volume - np.log(precision) - squares + centre * pull)
    mass = special.softmax(log_mass + _log_prior(log_spread, sites)[:, [axis]], axis=0)

    def quantile(site: int, probability: float) -> float:
        def excess(x: float) -> float:
            return mass[:, site] @ special.ndtr((x - centre[:, site]) / sd[:, site]) - probability

        return optimize.brentq(excess, -10 * sd.max(), 10 * sd.max())

    quantiles = [[quantile(site, p) for p in (0.05, 0.5, 0.95)] for site in range(len(known))]
    return origin + np.array(quantiles)
