"""From rows to a posterior: the optimum, the errors, the drivers' noise, and the widening."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fitflux.arrays import Array
from fitflux.inference import sandwich, simex
from fitflux.inference.driver_noise import DriverNoise, estimate_driver_noise
from fitflux.inference.likelihood import Likelihood
from fitflux.inference.optimum import distinct, optimise, search
from fitflux.inference.posterior import Posterior
from fitflux.inference.sandwich import Blocks, Widening
from fitflux.inference.settings import ErrorSettings
from fitflux.inference.simex import Refit
from fitflux.inference.space import Space
from fitflux.inference.stages import stream
from fitflux.models.base import Model
from fitflux.tower.rows import TIME, Rows, take

# The size of the drivers' noise and the shape of the extrapolation are both estimates. Together
# they are taken to leave the correction uncertain by this share of itself (one sd).
CORRECTION_UNCERTAINTY = 0.2
# The search from many starts looks at about this many rows.
_SEARCH_ROWS = 1200
# A second optimum this far below the best, in widened log density, holds no posterior mass.
_NEGLIGIBLE = 12.0


@dataclass(frozen=True)
class Evidence:
    """What is fitted. ``select`` applies the screens to ``candidates``, or to noisier copies.

    ``noises`` are estimated from the candidates unless they are given.
    """

    model: Model
    space: Space
    candidates: Rows
    select: Callable[[Rows], Array]
    noises: list[DriverNoise] | None = None

    def within(self, mask: Array, noises: list[DriverNoise]) -> "Evidence":
        """Some of the candidates, with the drivers' noise that all of them showed."""
        kept = [replace(noise, sd=noise.sd[mask]) for noise in noises]
        return replace(self, candidates=take(self.candidates, mask), noises=kept)


@dataclass(frozen=True)
class Calibration:
    """``uncorrected`` is the optimum before the drivers' noise is allowed for.

    It and ``modes``, the optima that matter with the best first, are points of the unit box.
    """

    posterior: Posterior
    uncorrected: Array
    modes: Array
    noises: list[DriverNoise]
    blocks: Blocks


def calibrate(
    evidence: Evidence, settings: ErrorSettings, seed: int, start: Array | None = None
) -> Calibration:
    """Build the posterior. Given a ``start`` in the unit box, search from there alone."""
    used = evidence.select(evidence.candidates)
    likelihood = Likelihood(evidence.model, evidence.space, take(evidence.candidates, used))
    plain = _fit_with_errors(likelihood, evidence.space.start if start is None else start, settings)
    modes = plain.centre[None]
    if start is None and evidence.model.starts > 1:
        modes = _other_optima(plain, seed)
        if not np.array_equal(modes[0], plain.centre):
            plain = _fit_with_errors(likelihood, modes[0], settings)

    noises = evidence.noises or []
    if settings.driver_noise and evidence.noises is None:
        noises = estimate_driver_noise(evidence.candidates, used, plain.likelihood, plain.centre)
    refits, corrected = [plain], plain
    if any(noise.sd.any() for noise in noises):
        rng = stream(seed, "simex")
        refits = simex.refit_with_more_noise(
            plain, evidence.candidates, evidence.select, noises, rng
        )
        shifted = plain.likelihood.shifted(simex.response_shifts(refits))
        corrected = Refit(shifted, optimise(shifted, plain.centre))

    blocks = Blocks.covering(likelihood.rows[TIME], settings.block_days)
    widening = _widening(corrected, refits, blocks, settings.persist)
    posterior = Posterior(corrected.likelihood, corrected.centre, widening)
    others = modes[1:][posterior.in_box(modes[1:]) > posterior.in_box(modes[:1]) - _NEGLIGIBLE]
    return Calibration(
        posterior, plain.centre, np.vstack([corrected.centre, others]), noises, blocks
    )


def _fit_with_errors(likelihood: Likelihood, centre: Array, settings: ErrorSettings) -> Refit:
    """Fit the errors and the parameters in turn, until the errors settle."""
    before = None
    for _ in range(8):
        weighted = likelihood.with_fitted_errors(centre, settings.distribution, settings.grow)
        centre = optimise(weighted, centre, tolerance=0.01)
        now = np.concatenate(weighted.inverse_scales)
        if before is not None and np.abs(now - before).mean() < 0.03 * now.mean():
            break
        before = now
    return Refit(weighted, centre)


def _other_optima(best: Refit, seed: int) -> Array:
    """The optima found from the model's further starts, with the known one, best first."""
    full = best.likelihood
    count = len(full.rows[TIME])
    thinned = full
    if count > 2 * _SEARCH_ROWS:
        some = np.sort(stream(seed, "thinning").choice(count, _SEARCH_ROWS, replace=False))
        thinned = Likelihood(full.model, full.space, take(full.rows, some))
        thinned = thinned.weighted(full.errors, best.centre).as_copies(_SEARCH_ROWS / count)
    known = optimise(thinned, best.centre, tolerance=0.05)
    found = search(thinned, known, full.model.starts, stream(seed, "search"))
    new = [optimise(full, x, tolerance=0.01) for x in found[:4] if np.abs(x - known).max() > 0.01]
    return distinct(full, np.array([best.centre, *new]))


def _widening(corrected: Refit, refits: list[Refit], blocks: Blocks, persist: bool) -> Widening:
    prior = corrected.likelihood.space.prior_precision
    parts = corrected.likelihood.linearised(corrected.centre)
    naive = sandwich.curvature(parts, prior)

    # The corrected estimate is a sum of the refits, and so is each cell's pull on it.
    pulls = np.zeros((blocks.cells, len(prior)))
    for weight, refit in zip(simex.WEIGHTS if len(refits) > 1 else (1.0,), refits, strict=True):
        # All slopes are taken at one point, so that the refits' pulls are along the same axes.
        slopes = parts if refit is refits[0] else refit.likelihood.linearised(corrected.centre)
        residuals = refit.likelihood.standardised(refit.centre)
        own = [replace(part, z=z) for part, z in zip(slopes, residuals, strict=True)]
        scores = sandwich.cell_scores(
            own, blocks.cell_of(refit.likelihood.rows[TIME]), blocks.cells
        )
        pulls += weight * np.linalg.solve(sandwich.curvature(own, prior), scores.T).T

    times = corrected.likelihood.rows[TIME]
    variance = naive - prior
    if persist:
        variance = sandwich.score_variance(parts, pulls @ naive, blocks, times, prior)
    moved = zip(
        parts,
        corrected.likelihood.observed,
        refits[0].likelihood.observed,
        corrected.likelihood.inverse_scales,
        strict=True,
    )
    push = sum(
        part.slopes @ (part.errors.curvature(part.z) * (after - before) * weight)
        for part, after, before, weight in moved
    )
    variance = variance + CORRECTION_UNCERTAINTY**2 * np.outer(push, push)
    return Widening.from_variance(naive, variance, prior)
