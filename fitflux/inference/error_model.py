"""The distribution of one response's errors: its shape, and a scale that grows with the signal."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy import optimize, special

from fitflux.arrays import Array

Distribution: TypeAlias = Literal["student", "gaussian", "laplace"]

# Laplace's cusp is rounded over this many scales, so that the likelihood has a curvature.
_CUSP = 0.1
_NU_RANGE = (2.0, 60.0)
# Fewer points than this cannot tell a growing scale, or a heavy tail, from chance.
_FEWEST_FOR_SHAPE, _ENOUGH_FOR_SHAPE = 40, 4000


@dataclass(frozen=True)
class ErrorModel:
    """Errors with scale ``s0 + s1·signal``; ``nu`` is Student's degrees of freedom.

    In a fit, ``from_drivers`` times the variance that noisy drivers give the response is added to
    the squared scale. The methods take z, a residual over its scale.
    """

    distribution: Distribution
    s0: float
    s1: float = 0.0
    nu: float = _NU_RANGE[1]
    from_drivers: float = 0.0

    def scale(self, signal: Array, driver_variance: Array | float = 0.0) -> Array:
        return np.sqrt((self.s0 + self.s1 * signal) ** 2 + self.from_drivers * driver_variance)

    def loss(self, z: Array) -> Array:
        """Minus the log density, zero at z = 0."""
        if self.distribution == "student":
            return 0.5 * (self.nu + 1) * np.log1p(z * z / self.nu)
        if self.distribution == "laplace":
            return z * z / (np.sqrt(z * z + _CUSP**2) + _CUSP)
        return 0.5 * z * z

    def total_loss(self, z: Array) -> Array:
        """``loss`` summed over the last axis. It overwrites z: this is the sampler's inner loop."""
        if self.distribution != "student":
            return self.loss(z).sum(axis=-1, dtype=float)
        z *= z
        z *= 1 / self.nu
        z += 1
        # One logarithm serves the product of four terms.
        quarter = z.shape[-1] // 4
        a, b, c, d = (z[..., i * quarter : (i + 1) * quarter] for i in range(4))
        product = a * b
        product *= c
        product *= d
        total = np.log(product, out=product).sum(axis=-1, dtype=float)
        total += np.log(z[..., 4 * quarter :]).sum(axis=-1)
        return 0.5 * (self.nu + 1) * total

    def weight(self, z: Array) -> Array:
        """The slope of ``loss`` over z."""
        if self.distribution == "student":
            return (self.nu + 1) / (self.nu + z * z)
        if self.distribution == "laplace":
            return 1 / np.sqrt(z * z + _CUSP**2)
        return np.ones_like(z)

    def curvature(self, z: Array) -> Array:
        """The second derivative of ``loss``."""
        if self.distribution == "student":
            return (self.nu + 1) * (self.nu - z * z) / (self.nu + z * z) ** 2
        if self.distribution == "laplace":
            return _CUSP**2 / (z * z + _CUSP**2) ** 1.5
        return np.ones_like(z)

    def quantile(self, probability: Array) -> Array:
        if self.distribution == "student":
            return special.stdtrit(self.nu, probability)
        if self.distribution == "laplace":
            return -np.sign(probability - 0.5) * np.log1p(-2 * np.abs(probability - 0.5))
        return special.ndtri(probability)


def fit_error_model(
    residual: Array,
    signal: Array,
    driver_variance: Array,
    distribution: Distribution,
    grows: bool = True,
    start: ErrorModel | None = None,
) -> ErrorModel:
    """The maximum-likelihood scale and tail of these residuals."""
    if not len(residual):
        return ErrorModel(distribution, 1.0)
    typical_signal = float(np.mean(signal)) or 1.0
    # A perfect fit must still leave a scale to divide by.
    unit = max(float(np.median(np.abs(residual))), 1e-3 * typical_signal)
    stride = slice(None, None, len(residual) // _ENOUGH_FOR_SHAPE + 1)
    squares, size, conditional = (
        (residual[stride] / unit) ** 2,
        signal[stride] / typical_signal,
        driver_variance[stride] / unit**2,
    )
    plenty = len(residual) >= _FEWEST_FOR_SHAPE

    def cost(x: Array) -> tuple[float, Array]:
        s0, s1, nu, from_drivers = np.exp(x[0]), x[1], np.exp(x[2]), x[3]
        shape = ErrorModel(distribution, s0, s1, nu)
        own = s0 + s1 * size
        variance = own * own + from_drivers * conditional
        z = np.sqrt(squares / variance)
        loss, pull = shape.loss(z).mean(), shape.weight(z) * z * z
        by_variance = (1 - pull) / (2 * len(z) * variance)
        total, by_nu = loss + 0.5 * np.log(variance).mean(), 0.0
        if distribution == "student":
            total += special.betaln(nu / 2, 0.5) + 0.5 * np.log(nu)
            digammas = special.digamma(nu / 2) - special.digamma((nu + 1) / 2)
            by_nu = nu * (loss / (nu + 1) + 0.5 * digammas) + 0.5 * (1 - pull.mean())
        by_own = 2 * by_variance * own
        return total, np.array([s0 * by_own.sum(), by_own @ size, by_nu, by_variance @ conditional])

    # Without a floor on s0, a few rows with no signal would get all the weight.
    lower = np.array([np.log(0.05), 0.0, np.log(_NU_RANGE[0 if plenty else 1]), 0.0])
    upper = np.array(
        [
            np.log(1e6),
            1e3 * (grows and plenty),
            np.log(_NU_RANGE[1]),
            2.0 * (grows and conditional.any()),
        ]
    )
    first = [0.0, 0.3, np.log(5), 0.5]
    if start is not None:
        first = [
            np.log(start.s0 / unit),
            start.s1 * typical_signal / unit,
            np.log(start.nu),
            start.from_drivers or 0.5,
        ]
    best = optimize.minimize(
        cost, np.clip(first, lower, upper), jac=True, method="L-BFGS-B",
        bounds=list(zip(lower, upper, strict=True)), options={"ftol": 1e-6},
    ).x  # fmt: skip
    s0, s1 = np.exp(best[0]) * unit, best[1] * unit / typical_signal
    return ErrorModel(distribution, float(s0), float(s1), float(np.exp(best[2])), float(best[3]))
