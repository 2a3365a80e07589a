"""Jumps that the surrogate has screened, so that few evaluations of the posterior are wasted.

This is the surrogate transition method: a walker takes a few Metropolis jumps on the surrogate, and
the posterior then accepts or refuses where they end. The draws follow the posterior exactly.
"""

import numpy as np
from scipy.special import logsumexp

from fitflux.arrays import Array
from fitflux.inference.sampling.mixture import Random
from fitflux.inference.sampling.proposal import Proposal, in_probits
from fitflux.inference.sampling.surrogate import Surrogate

_TRIES = 4
# This much of the proposal is added to the surrogate. Where that is too low a walker would stick.
_UNSCREENED = 0.1
_POINTS_TO_NORMALISE = 500


class ScreenedJumps:
    """Call it as a `Proposal`."""

    def __init__(self, proposal: Proposal, surrogate: Surrogate, rng: np.random.Generator) -> None:
        self.proposal, self.surrogate = proposal, surrogate
        weights, _ = self._weights(proposal.draw(_POINTS_TO_NORMALISE, rng))
        self._floor = np.nan_to_num(logsumexp(weights)) + np.log(_UNSCREENED / len(weights))

    def _weights(self, straight: Array) -> tuple[Array, Array]:
        """The logarithms of the surrogate over the proposal, and of the proposal."""
        probits = self.proposal.reparameterisation.inverse(straight)
        density = self.proposal.log_density(straight, probits)
        return in_probits(self.surrogate, probits) - density, density

    def __call__(self, current: Array, random: Random) -> tuple[Array, Array]:
        count = len(current)
        points = np.concatenate([current, self.proposal.draw(_TRIES * count, random)])
        weights, density = self._weights(points)
        weights, at = np.logaddexp(weights, self._floor), np.arange(count)
        for tried in np.arange(count, len(points)).reshape(_TRIES, count):
            taken = -random.standard_exponential(count) < weights[tried] - weights[at]
            at = np.where(taken, tried, at)
        target = weights + density
        return points[at], target[:count] - target[at]
