"""The best parameters, found by lmfit from one start or from several."""

import lmfit
import numpy as np
from scipy.stats import qmc

from fitflux.arrays import Array
from fitflux.inference.likelihood import Likelihood

# Searches stay this far inside the box, where probits and logarithms are finite.
_MARGIN = 1e-9
_FORBIDDEN = 1e30
# Optima closer than this on every axis of the box are one optimum.
SAME_OPTIMUM = 0.01


def log_density(likelihood: Likelihood, box: Array) -> Array:
    """Log-likelihood plus log prior at each of (points, ndim)."""
    return likelihood(box) + likelihood.space.log_prior(box)


def _lmfit_parameters(start: Array) -> lmfit.Parameters:
    parameters = lmfit.Parameters()
    for axis, value in enumerate(np.clip(start, 1e-6, 1 - 1e-6)):
        parameters.add(f"x{axis}", value, min=_MARGIN, max=1 - _MARGIN)
    return parameters


def _point(parameters: lmfit.Parameters) -> Array:
    return np.array([parameter.value for parameter in parameters.values()])


def _cost(parameters: lmfit.Parameters, likelihood: Likelihood) -> float:
    """Minus the log density, made positive and finite."""
    return float(np.fmin(1.0 - log_density(likelihood, _point(parameters)[None])[0], _FORBIDDEN))


def optimise(likelihood: Likelihood, start: Array, tolerance: float = 1e-3) -> Array:
    """The local optimum of likelihood and prior, to about ``tolerance`` in the log density."""
    space = likelihood.space
    if not space.ndim:
        return start

    # The solver needs only the cost, its gradient and its curvature. A square system with the
    # same three spares it the factorising of a matrix with one row an observation.
    def residual(parameters: lmfit.Parameters) -> Array:
        return np.array([np.sqrt(2 * _cost(parameters, likelihood))] + [0.0] * space.ndim)

    def jacobian(parameters: lmfit.Parameters) -> Array:
        box = _point(parameters)
        gradient, curvature = gradient_and_curvature(likelihood, box)
        first_row = gradient / residual(parameters)[0]
        sizes, axes = np.linalg.eigh(curvature - np.outer(first_row, first_row))
        return np.vstack([first_row, np.sqrt(np.maximum(sizes, 0.0))[:, None] * axes.T])

    with np.errstate(all="ignore"):
        found = lmfit.minimize(
            residual,
            _lmfit_parameters(start),
            method="least_squares",
            jac=jacobian,
            ftol=tolerance / max(likelihood.size, 100),
            xtol=1e-12,
            gtol=1e-12,
            max_nfev=120,
        )
    # Beside a limit of the model, moving the start off the box's edge can make it invalid.
    end = _point(found.params)
    return end if likelihood.valid(end[None])[0] else start


def gradient_and_curvature(likelihood: Likelihood, box: Array) -> tuple[Array, Array]:
    """Of minus the log density, with a curvature that is never negative."""
    space = likelihood.space
    gradient = space.prior.gradient(box)
    curvature = space.prior.precision + 1e-6 * np.eye(space.ndim)
    for part in likelihood.linearised(box):
        weight = part.errors.weight(part.z)
        gradient = gradient - part.share * part.slopes @ (weight * part.z)
        bend = np.maximum(part.errors.curvature(part.z), 0.3 * weight)
        curvature = curvature + part.share * (part.slopes * bend) @ part.slopes.T
    return np.nan_to_num(gradient), np.nan_to_num(curvature)


def _simplex(likelihood: Likelihood, start: Array) -> Array:
    """Nelder and Mead's search, which steps over the kinks and flats that stop a gradient."""
    with np.errstate(all="ignore"):
        found = lmfit.minimize(
            lambda parameters: _cost(parameters, likelihood),
            _lmfit_parameters(start),
            method="nelder",
            calc_covar=False,
            reduce_fcn=np.sum,
            options={"maxfev": 40 * len(start)},
        )
    return _point(found.params)


def search(likelihood: Likelihood, known: Array, starts: int, rng: np.random.Generator) -> Array:
    """The distinct optima, best first, among a known one and those reached from further starts.

    The starts are spread over the prior, and every third begins with the simplex.
    """
    space = likelihood.space
    candidates = space.from_prior(qmc.LatinHypercube(space.ndim, rng=rng).random(8 * starts))
    candidates = candidates[likelihood.valid(candidates)][: starts - 1]
    found = [known]
    for number, start in enumerate(candidates):
        nearer = _simplex(likelihood, start) if number % 3 == 0 else start
        found.append(optimise(likelihood, nearer, tolerance=0.05))
    return distinct(likelihood, np.array(found))


def distinct(likelihood: Likelihood, optima: Array) -> Array:
    """One of each group of near-equal optima, best first, and none where the model is undefined."""
    kept: list[Array] = []
    optima = optima[likelihood.valid(optima)]
    for point in optima[np.argsort(-log_density(likelihood, optima), kind="stable")]:
        if all(np.abs(point - other).max() > SAME_OPTIMUM for other in kept):
            kept.append(point)
    return np.array(kept)
