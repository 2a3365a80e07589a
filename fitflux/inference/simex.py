"""Simulation-extrapolation (Cook and Stefanski 1994): the fit that noise-free drivers would give.

The data are refitted, screens and all, with the drivers' error variance doubled and tripled,
and a parabola leads back to none. What is extrapolated is the fitted response, not the
parameters: that respects bounds, and is blind to parameters that wander along a ridge.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fitflux.arrays import Array
from fitflux.inference.driver_noise import DriverNoise
from fitflux.inference.likelihood import Likelihood
from fitflux.inference.optimum import optimise
from fitflux.tower.rows import Rows, take

# The added variance, in units of the drivers' own, and the parabola's weights for -1 of it.
ADDED_VARIANCE = (0.0, 1.0, 2.0)
WEIGHTS = (3.0, -3.0, 1.0)
# Copies of the data are stacked up to about this many rows, to average the added noise away.
_STACKED_ROWS = 60_000
_MOST_PAIRS = 16


@dataclass(frozen=True)
class Refit:
    """A likelihood and its optimum."""

    likelihood: Likelihood
    centre: Array


def refit_with_more_noise(
    plain: Refit,
    candidates: Rows,
    select: Callable[[Rows], Array],
    noises: list[DriverNoise],
    rng: np.random.Generator,
) -> list[Refit]:
    """The plain fit, then one for each added variance."""
    base = plain.likelihood
    count = len(noises[0].sd)
    pairs = int(np.clip(_STACKED_ROWS // (2 * base.size), 1, _MOST_PAIRS))
    stack = take(candidates, np.tile(np.arange(count), 2 * pairs))
    errors = {}
    for noise in noises:
        # Each copy has a mirror image, which cancels most of the chance in it.
        half = (rng.standard_normal((pairs, count)) * noise.sd).ravel()
        errors[noise.column] = np.concatenate([half, -half])
    refits = [plain]
    for added in ADDED_VARIANCE[1:]:
        rows = stack | {name: stack[name] + np.sqrt(added) * e for name, e in errors.items()}
        noisier = Likelihood(base.model, base.space, take(rows, select(rows)))
        noisier = noisier.weighted(base.errors, plain.centre).as_copies(2 * pairs)
        refits.append(Refit(noisier, optimise(noisier, refits[-1].centre)))
    return refits


def response_shifts(refits: list[Refit]) -> list[Array]:
    """How far the fitted responses move when the noise is extrapolated away."""
    fitted = [refits[0].likelihood.expected(refit.centre) for refit in refits]
    return [
        sum(weight * response for weight, response in zip(WEIGHTS, along, strict=True)) - along[0]
        for along in zip(*fitted, strict=True)
    ]
