"""From rows to a posterior: optimum, error model, drivers' noise, the sandwich adjustment."""

from dataclasses import dataclass, replace

import numpy as np

from fitflux.arrays import Array
from fitflux.inference import sandwich
from fitflux.inference.correction import SHIFT_SHARE_SD, Fit, correct
from fitflux.inference.driver_noise import DriverNoise, estimate_driver_noise
from fitflux.inference.groups import score_variance as by_group
from fitflux.inference.groups.pooling import Spread, pooled
from fitflux.inference.groups.space import GroupedSpace
from fitflux.inference.likelihood import Likelihood
from fitflux.inference.optimum import SAME_OPTIMUM, distinct, optimise, search
from fitflux.inference.posterior import Posterior
from fitflux.inference.sandwich import Blocks
from fitflux.inference.sandwich_adjustment import SandwichAdjustment
from fitflux.inference.settings import ErrorSettings
from fitflux.inference.space import Space
from fitflux.inference.stages import stream
from fitflux.models.base import Model
from fitflux.tower.rows import TIME, Rows, take

# The search from many starts looks at about this many rows.
_SEARCH_ROWS = 1200
# A second optimum this far below the best, in adjusted log density, holds no posterior mass.
_NEGLIGIBLE = 12.0
# Regression calibration is an approximation: on simulated towers it errs by about this share of
# what it corrects. That error does not shrink as the record grows.
_CORRECTION_SD = 0.1


@dataclass(frozen=True)
class FitData:
    """What is fitted. ``used`` marks those of the complete ``candidates`` that pass the screens.

    ``noises`` are estimated from the candidates unless they are given.
    """

    model: Model
    space: Space
    candidates: Rows
    used: Array
    noises: list[DriverNoise] | None = None

    def within(self, mask: Array, noises: list[DriverNoise]) -> "FitData":
        """Some of the candidates, with the drivers' noise that all of them showed."""
        kept = [noise.within(mask) for noise in noises]
        return replace(
            self, candidates=take(self.candidates, mask), used=self.used[mask], noises=kept
        )


@dataclass(frozen=True)
class Calibration:
    """``uncorrected`` is the optimum before the drivers' noise is allowed for.

    It and ``modes``, the optima that matter with the best first, are points of the unit box.
    ``spreads`` are those between the groups of each constant that has them.
    """

    posterior: Posterior
    uncorrected: Array
    modes: Array
    noises: list[DriverNoise]
    error_sds: dict[str, float]
    blocks: Blocks
    spreads: dict[str, Spread]


def calibrate(
    fit_data: FitData, settings: ErrorSettings, seed: int, start: Array | None = None
) -> Calibration:
    """Build the posterior. Given a ``start`` in the unit box, search from there alone."""
    likelihood = Likelihood(
        fit_data.model, fit_data.space, take(fit_data.candidates, fit_data.used)
    )
    uncorrected = _fit_with_errors(
        likelihood, fit_data.space.start if start is None else start, settings
    )
    others = np.zeros((0, fit_data.space.ndim))
    if start is None and fit_data.model.starts > 1:
        best, *rest = _other_optima(uncorrected, seed)
        others = np.reshape(rest, (-1, len(best)))
        if not np.array_equal(best, uncorrected.centre):
            uncorrected = _fit_with_errors(likelihood, best, settings)

    noises = fit_data.noises or []
    if settings.driver_noise and fit_data.noises is None:
        noises = estimate_driver_noise(fit_data.model, fit_data.candidates)
    fit = (
        correct(uncorrected, [noise.within(fit_data.used) for noise in noises], settings)
        if noises
        else uncorrected
    )

    blocks = Blocks.covering(likelihood.rows[TIME], settings.block_days)
    adjustment = _sandwich_adjustment(fit, uncorrected.centre, blocks, settings.persist)
    posterior = Posterior(fit.likelihood, fit.centre, adjustment)
    modes = distinct(
        fit.likelihood, np.array([fit.centre, *(optimise(fit.likelihood, x, 0.05) for x in others)])
    )
    other_modes = modes[np.abs(modes - fit.centre).max(axis=1) > SAME_OPTIMUM]
    other_modes = other_modes[
        posterior.in_box(other_modes) > posterior.in_box(fit.centre[None]) - _NEGLIGIBLE
    ]
    points = np.vstack([uncorrected.centre, fit.centre, other_modes])
    spreads: dict[str, Spread] = {}
    if isinstance(fit_data.space, GroupedSpace):
        posterior, spreads = pooled(posterior)
        moved = np.clip(points + posterior.centre - fit.centre, 1e-9, 1 - 1e-9)
        points = np.where(posterior.likelihood.valid(moved)[:, None], moved, points)
    return Calibration(posterior, points[0], points[1:], noises, fit.error_sds, blocks, spreads)


def _fit_with_errors(likelihood: Likelihood, centre: Array, settings: ErrorSettings) -> Fit:
    """Fit the errors and the parameters in turn, until the errors settle."""
    weighted = likelihood.with_fitted_errors(centre, settings)
    for _ in range(8):
        centre = optimise(weighted, centre, tolerance=0.1)
        before = np.concatenate(weighted.inverse_scales)
        weighted = likelihood.with_fitted_errors(centre, settings, weighted.errors)
        if np.abs(np.concatenate(weighted.inverse_scales) - before).mean() < 0.05 * before.mean():
            break
    return Fit(weighted, optimise(weighted, centre, tolerance=0.01))


def _other_optima(best: Fit, seed: int) -> Array:
    """The optima found from the model's further starts, with the known one, best first."""
    full = best.likelihood
    count = len(full.rows[TIME])
    thinned = full
    if count > 2 * _SEARCH_ROWS:
        some = np.sort(stream(seed, "thinning").choice(count, _SEARCH_ROWS, replace=False))
        thinned = full.thinned(some)
    known = optimise(thinned, best.centre, tolerance=0.05)
    found = search(thinned, known, full.model.starts, stream(seed, "search"))
    new = [
        optimise(full, x, tolerance=0.01)
        for x in found[:4]
        if np.abs(x - known).max() > SAME_OPTIMUM
    ]
    return distinct(full, np.array([best.centre, *new]))


def _sandwich_adjustment(
    fit: Fit, uncorrected: Array, blocks: Blocks, persist: bool
) -> SandwichAdjustment:
    parts, prior = fit.linearised()
    joint = sandwich.curvature(parts, prior)
    variance = joint - prior
    if persist and isinstance(space := fit.likelihood.space, GroupedSpace):
        variance = by_group.score_variance(parts, blocks, fit.likelihood.rows, prior, space)
    elif persist:
        variance = sandwich.score_variance(parts, blocks, fit.likelihood.rows[TIME], prior)
    if fit.mean_shifts:
        shifted = zip(parts, fit.mean_shifts, fit.likelihood.inverse_scales, strict=True)
        score_shift = sum(
            part.slopes @ (part.errors.curvature(part.z) * shift * weight)
            for part, shift, weight in shifted
        )
        variance += SHIFT_SHARE_SD**2 * np.outer(score_shift, score_shift)

    # The likelihood holds the noise shares fixed, so their variance is passed to the constants.
    own = len(fit.centre)
    variance[own:, own:] += prior[own:, own:]
    carried = joint[:own, :own] @ np.linalg.inv(joint)[:own]
    inexact = _CORRECTION_SD * joint[:own, :own] @ (fit.centre - uncorrected)
    variance = carried @ variance @ carried.T + np.outer(inexact, inexact)
    return SandwichAdjustment(parts, joint[:own, :own], variance, prior[:own, :own])
