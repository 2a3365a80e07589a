"""The errors of a model's responses, given the flux that eddy covariance measured.

They are the fit's Student-t errors, extended to all weather and to several responses at once. The
squared scale is a sum of five terms: a constant, the signal's square, each again over u*², and the
square of the response's slope against the flux, through which eddy covariance's own error acts.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from fitflux.arrays import Array

_NUS = np.array([2.0, 2.5, 3.0, 4.0, 6.0, 10.0, 30.0])


def variance_terms(signal: Array, slope: Array, ustar: Array) -> list[Array]:
    ones, calm, squared = np.ones_like(signal), ustar**-2.0, signal**2
    return [ones, squared, ones * calm, squared * calm, slope**2]


@dataclass(frozen=True)
class ResponseErrors:
    """A multivariate t. ``weights`` are each response's factors on `variance_terms`."""

    weights: list[list[float]]
    correlation: list[list[float]]
    nu: float

    def variance(self, signal: Array, slope: Array, ustar: Array) -> Array:
        """The squared scales. The last two axes are the responses and the rows."""
        a, b, c, d, e = np.array(self.weights, signal.dtype).T[..., None]
        calm = (ustar**-2.0).astype(signal.dtype)
        return (a + c * calm) + (b + d * calm) * signal**2 + e * slope**2

    def log_density(self, residual: Array, variance: Array, unknown: Array) -> Array:
        """Up to a constant, summed over the responses' axis, which is the last but one.

        The residuals are not known along each of the independent (directions, responses) in
        ``unknown``, as when a level is missing, and those are integrated out.
        """
        root = linalg.cholesky(self.correlation, lower=True)
        whiten, inverse_scale = np.linalg.inv(root).astype(residual.dtype), variance**-0.5
        z = whiten @ (residual * inverse_scale)
        log_density = np.log(inverse_scale).sum(axis=-2)
        taken: list[Array] = []
        for direction in unknown:
            axis = whiten @ (direction[:, None].astype(residual.dtype) * inverse_scale)
            for earlier in taken:
                axis = axis - earlier * (earlier * axis).sum(axis=-2, keepdims=True)
            length = np.sqrt((axis**2).sum(axis=-2, keepdims=True))
            taken.append(axis := axis / length)
            z = z - axis * (axis * z).sum(axis=-2, keepdims=True)
            log_density -= np.log(length[..., 0, :])
        power = (self.nu + len(root) - len(unknown)) / 2
        return log_density - power * np.log1p((z * z).sum(axis=-2) / self.nu)


def fit_response_errors(
    residual: Array, signal: Array, slope: Array, ustar: Array
) -> ResponseErrors:
    """By maximum likelihood, from (responses, rows) arrays. Rows with a NaN are passed over."""
    terms = np.stack(variance_terms(signal, slope, ustar), axis=-1)
    known = np.isfinite(residual + terms.sum(axis=-1)).all(axis=0)
    fits = [_one_response(r[known], t[known]) for r, t in zip(residual, terms, strict=True)]
    weights, nu = np.array([fit[0] for fit in fits]), float(np.mean([fit[1] for fit in fits]))
    z = residual[:, known] / np.sqrt(np.einsum("jnt,jt->jn", terms[:, known], weights))
    shape = np.eye(len(z))
    for _ in range(8):
        share = (nu + len(z)) / (nu + (z * np.linalg.solve(shape, z)).sum(axis=0))
        # One row's worth of independence keeps the matrix invertible.
        shape = ((z * share) @ z.T + np.eye(len(z))) / (len(share) + 1)
    size = np.diag(shape)
    correlation = shape / np.sqrt(np.outer(size, size))
    return ResponseErrors((weights * size[:, None]).tolist(), correlation.tolist(), nu)


def _one_response(residual: Array, terms: Array) -> tuple[Array, float]:
    """Multiplicative updates, which keep the weights positive."""
    typical = np.median(terms, axis=0) + 1e-30
    squares, nu = residual**2 + 1e-12 * typical[1], 4.0
    weights = np.median(squares) / typical / len(typical)
    for step in range(24):
        variance = terms @ weights
        z2, relative = squares / variance, terms / variance[:, None]
        if step % 6 == 5:
            losses = (_NUS + 1) / 2 * np.log1p(z2[:, None] / _NUS).mean(axis=0)
            nu = float(_NUS[(losses + special.betaln(_NUS / 2, 0.5) + np.log(_NUS) / 2).argmin()])
        weights = weights * ((nu + 1) * z2 / (nu + z2) @ relative) / (relative.sum(axis=0) + 1e-300)
    return weights, nu
