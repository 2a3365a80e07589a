"""A cheap approximation to the posterior, from which the sampler learns where to jump.

It looks at a few rows only, and asks how far the fitted response has moved on them. No draw is
ever accepted by it, so its errors cost time and not accuracy.
"""

import numpy as np

from fitflux.arrays import Array
from fitflux.inference.posterior import Posterior
from fitflux.inference.sampling.precision import single
from fitflux.inference.sandwich import information_of
from fitflux.tower.rows import TIME, take

_ROWS = 120
# Where there are groups, each needs rows of its own.
_ROWS_FOR_EACH = 20
_POINTS_AT_ONCE = 400


class Surrogate:
    """Call it as `Posterior.in_box`."""

    def __init__(self, posterior: Posterior, fast: Posterior, rng: np.random.Generator) -> None:
        """``fast`` is the posterior as `fastest` gives it, and sets the precision."""
        self.posterior, likelihood = fast, posterior.likelihood
        parts = likelihood.linearised(posterior.anchor)
        self._gradient = sum(part.slopes @ (part.errors.weight(part.z) * part.z) for part in parts)

        # The rows that say most are the likeliest to be picked, and each stands for 1/chance rows.
        count = len(likelihood.rows[TIME])
        covariance = np.linalg.inv(posterior.adjustment.independent)
        leverage = sum(
            (((covariance @ p.slopes) * p.slopes).sum(axis=0) for p in parts if p.timed),
            np.zeros(count),
        )
        most = max(_ROWS, _ROWS_FOR_EACH * posterior.ndim * posterior.is_pooled)
        chance = np.minimum(
            0.5 * most * (leverage / max(leverage.sum(), 1e-300) + 1 / max(count, 1)), 1.0
        )
        picked = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + rng.random()), prepend=0))
        self._prepared = likelihood.model.prepare(
            take(likelihood.rows, picked), likelihood.space.held
        )

        weights, slopes = [], []
        for part, inverse_scale in zip(parts, likelihood.inverse_scales, strict=True):
            rows, stands_for = (picked, 1 / chance[picked]) if part.timed else (slice(None), 1.0)
            root = np.sqrt(stands_for * (information_of(part) if part.present.any() else 0.0))
            weights.append(inverse_scale[rows] * root)
            slopes.append(part.slopes[:, rows] * root)
        self._weights, self._slopes = weights, np.hstack(slopes)
        if fast.likelihood.precision is np.float32:
            self._prepared, self._weights = single(self._prepared), single(weights)
        self._to_move = np.linalg.inv(
            self._slopes @ self._slopes.T + posterior.space.prior_precision
        )
        self._slopes = self._slopes.astype(fast.likelihood.precision)
        self._at_peak = self._responses(posterior.anchor[None])

    def _responses(self, box: Array) -> Array:
        likelihood = self.posterior.likelihood
        values = likelihood.values(likelihood.space.to_natural(box))
        expected = likelihood.model.expected(values, self._prepared)
        return np.hstack(
            [
                np.broadcast_to(m * w, (len(box), len(w)))
                for m, w in zip(expected, self._weights, strict=True)
            ]
        )

    def __call__(self, box: Array) -> Array:
        adjustment, result = self.posterior.adjustment, np.full(len(box), -np.inf)
        valid = np.flatnonzero(self.posterior.likelihood.valid(box))
        for first in range(0, len(valid), _POINTS_AT_ONCE):
            members = valid[first : first + _POINTS_AT_ONCE]
            with np.errstate(all="ignore"):
                change = self._responses(box[members]) - self._at_peak
                pull = (change @ self._slopes.T).astype(float)
                move = pull @ self._to_move
                rest = np.vecdot(change, change) - np.vecdot(move, pull)
                fall = (
                    0.5 * (np.vecdot(move @ adjustment.independent, move) + rest)
                    - move @ self._gradient
                )
                result[members] = -fall * adjustment.factor_of(move, rest)
        return np.where(np.isnan(result), -np.inf, result) + self.posterior.space.log_prior(box)
