"""Partial pooling: how far the groups of a constant differ, and the posterior that follows.

The spread between groups has a posterior of its own, worked out on a grid from the normal
approximation of the adjusted likelihood. The groups are then sampled under its root mean square.
Sampling the spread with them would open a funnel towards zero, in which walkers stick.
"""

from typing import NamedTuple

import numpy as np

from fitflux.arrays import Array
from fitflux.inference.correction import bounded_step
from fitflux.inference.groups.space import WIDEST_SPREAD, GroupedSpace
from fitflux.inference.posterior import Posterior
from fitflux.inference.prior import FLAT_PRECISION

# The prior of a spread is half a Student-t with these degrees of freedom, so a step of many times
# the expected size is still believed.
_FREEDOM = 3.0
_GRID = np.geomspace(1e-5, WIDEST_SPREAD, 120)


class Spread(NamedTuple):
    """The sd between groups, on the pool's own scale: the value used, and its 90 % interval."""

    value: float
    low: float
    high: float


def pooled(loose: Posterior) -> tuple[Posterior, dict[str, Spread]]:
    """From a posterior whose groups are all but free."""
    space, centre, adjustment = loose.space, loose.centre, loose.adjustment
    assert isinstance(space, GroupedSpace)
    # The adjusted likelihood's curvature and slope, with the loose prior's part taken out.
    inverse = np.linalg.inv(adjustment.independent)
    own = np.eye(space.ndim) - space.prior_precision @ inverse
    information = own @ adjustment.adjusted @ own.T
    slope = own @ adjustment.adjusted @ inverse @ space.prior.gradient(centre)
    known = information + FLAT_PRECISION * space.averaging.T @ space.averaging

    spreads, found = dict(space.spreads), {}
    means = space.values_at(centre)
    for name in [*space.pools] * min(len(space.pools), 2):
        pool, others = space.pools[name], {n: s for n, s in spreads.items() if n != name}
        weights = _spread_posterior(space, name, others, centre, known, slope)
        scale = pool.expected_spread(float(means[name]))
        weights *= _GRID * (1 + (_GRID / scale) ** 2 / _FREEDOM) ** (-(_FREEDOM + 1) / 2)
        weights /= weights.sum()
        spreads[name] = float(np.sqrt(weights @ _GRID**2))
        ends = np.interp([0.05, 0.95], np.cumsum(weights) - weights / 2, _GRID)
        found[name] = Spread(*(float(x * pool.width) for x in (spreads[name], *ends)))

    space = space.with_spreads(spreads)
    step = bounded_step(known + space.prior.precision, slope - space.prior.gradient(centre), centre)
    # Far from the anchor the likelihood is no parabola, and the model may be undefined.
    posterior = loose.under(space, centre, information)
    line = np.clip(centre + np.linspace(0, 1, 9)[:, None] * step, 1e-9, 1 - 1e-9)
    return loose.under(space, line[posterior.in_box(line).argmax()], information), found


def _spread_posterior(
    space: GroupedSpace,
    name: str,
    others: dict[str, float],
    centre: Array,
    known: Array,
    slope: Array,
) -> Array:
    """The marginal likelihood of one constant's spread at each point of the grid."""
    rest, contrasts = space.prior_for(others), space.contrasts(name)
    # A trace of precision stands in for the groups that have no rows, whose terms then cancel.
    covariance = np.linalg.inv(known + rest.precision + 1e-2 * contrasts.T @ contrasts)
    best = centre + covariance @ (slope - rest.gradient(centre))
    variances, axes = np.linalg.eigh(contrasts @ covariance @ contrasts.T)
    # The departures sum to zero, so the first axis is empty.
    departures, total = (contrasts @ best @ axes)[1:], variances[1:] + _GRID[:, None] ** 2
    log_density = -0.5 * (np.log(total) + departures**2 / total).sum(axis=1)
    return np.exp(log_density - log_density.max())
