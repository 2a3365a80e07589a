"""The flux-variance method (Padro et al. 1992).

Fluxes are kinematic (the scalar's unit times m s⁻¹) and are magnitudes: a variance has no sign.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fitflux.arrays import Array, Numeric
from fitflux.physics.constants import GRAVITY, KAPPA

# Wesely's constants of φ, and those of σ_w/u*, as Padro et al. give them.
A1, A2 = 1.85, 1.25
C1, C2 = 1.3, 2.0


class Regime(IntEnum):
    """Which equation gave a row's solution or, if negative, why it has none."""

    STABLE = 0
    NEAR_NEUTRAL = 1
    UNSTABLE = 2
    FREE_CONVECTION = 3
    MISSING = -1
    NO_TURBULENCE = -2  # σ_w ≤ 0
    NO_VARIANCE = -3  # σ_v ≤ 0


class VarianceSolution(NamedTuple):
    """What `from_variances` finds. Free convection has a flux, but its 1/L and u* are NaN."""

    inverse_length: Numeric  # m⁻¹
    ustar: Numeric  # m s⁻¹
    flux: Numeric  # magnitude of the buoyancy flux, K m s⁻¹
    regime: Numeric  # integer values of `Regime`
    convective_velocity: Numeric  # u* (−ζ)^⅓ in m s⁻¹; zero in stable air

    def scalar_flux(
        self, sigma: Numeric, a1: Numeric, a2: Numeric, a1_unstable: Numeric | None = None
    ) -> Numeric:
        """|F| = σ u*/φ of another scalar with its own constants, in free convection too."""
        cap = _cap(self.regime != Regime.STABLE, a1, a1_unstable)
        return sigma * np.fmax(self.ustar / cap, self.convective_velocity / a2)


class WeaverFit(NamedTuple):
    """Weaver's constants. One whose stability range holds no rows is NaN."""

    a1: float
    a2: float
    converged: bool


def _cap(unstable: Numeric, a1: Numeric, a1_unstable: Numeric | None) -> Numeric:
    return a1 if a1_unstable is None else np.where(unstable, a1_unstable, a1)


def phi(
    zeta: Numeric, a1: Numeric = A1, a2: Numeric = A2, a1_unstable: Numeric | None = None
) -> Numeric:
    """The similarity function φ = σ u*/|F| of a scalar.

        φ = a1                                ζ ≥ 0
        φ = min(a1_unstable, a2 (−ζ)^−⅓)      ζ < 0

    Parameters
    ----------
    zeta : numeric
        Stability, ζ = (z − d)/L [dimensionless].
    a1 : numeric
        φ in stable and near-neutral air [dimensionless].
    a2 : numeric
        Coefficient of φ in unstable air [dimensionless].
    a1_unstable : numeric | None
        The cap on φ in unstable air [dimensionless]; by default `a1`.

    Returns
    -------
    numeric
        φ [dimensionless].

    References
    ----------
    Padro et al. 1992, equations 2 and 3, which have one cap for both sides.
    """
    return 1 / np.maximum(1 / _cap(zeta < 0, a1, a1_unstable), np.cbrt(-zeta) / a2)


def log_convective_factor(zeta: Numeric) -> Numeric:
    """The part of `log_phi` that a fit computes once.

        convective = ln (−ζ)^−⅓

    Parameters
    ----------
    zeta : numeric
        Stability, ζ = (z − d)/L [dimensionless].

    Returns
    -------
    numeric
        The logarithm [dimensionless]; very large where ζ ≥ 0.

    References
    ----------
    Padro et al. 1992, equation 3.
    """
    return -np.log(np.maximum(-zeta, 1e-30)) / 3


def log_phi(
    zeta: Numeric, convective: Numeric, a1: Numeric, a2: Numeric, a1_unstable: Numeric
) -> Numeric:
    """The logarithm of `phi`, computed faster.

        ln φ = min(ln cap, ln a2 + convective),  with cap = a1 or a1_unstable

    Parameters
    ----------
    zeta : numeric
        Stability, ζ = (z − d)/L [dimensionless].
    convective : numeric
        From `log_convective_factor` [dimensionless].
    a1 : numeric
        φ in stable and near-neutral air [dimensionless].
    a2 : numeric
        Coefficient of φ in unstable air [dimensionless].
    a1_unstable : numeric
        The cap on φ in unstable air [dimensionless].

    Returns
    -------
    numeric
        ln φ [dimensionless].

    References
    ----------
    Padro et al. 1992, equations 2 and 3.
    """
    return np.minimum(_cap(zeta < 0, np.log(a1), np.log(a1_unstable)), np.log(a2) + convective)


def sigma_w_over_ustar(zeta: Numeric, c1: Numeric = C1, c2: Numeric = C2) -> Numeric:
    """The standard deviation of the vertical wind, in units of u*.

        σ_w/u* = c1 (1 − c2 ζ)^⅓    ζ < 0
        σ_w/u* = c1                 ζ ≥ 0

    Parameters
    ----------
    zeta : numeric
        Stability, ζ = (z − d)/L [dimensionless].
    c1 : numeric
        σ_w/u* in neutral air [dimensionless].
    c2 : numeric
        Rise of σ_w/u* with −ζ [dimensionless].

    Returns
    -------
    numeric
        σ_w/u* [dimensionless].

    References
    ----------
    Padro et al. 1992, equation 5.
    """
    return c1 * np.cbrt(1 - c2 * np.minimum(zeta, 0.0))


def ratio_method(sigma: Numeric, reference_sigma: Numeric, reference_flux: Numeric) -> Numeric:
    """The size of a scalar's flux, from a reference scalar's.

        |F| = |F_ref| σ/σ_ref

    Parameters
    ----------
    sigma : numeric
        Standard deviation of the scalar, σ [its unit].
    reference_sigma : numeric
        That of the reference scalar, σ_ref [its unit].
    reference_flux : numeric
        Flux of the reference scalar, F_ref [its unit × m s⁻¹].

    Returns
    -------
    numeric
        |F| [the scalar's unit × m s⁻¹]; NaN where the reference does not vary.

    References
    ----------
    Padro et al. 1992, equation 1.
    """
    return np.abs(reference_flux) * sigma / np.where(reference_sigma > 0, reference_sigma, np.nan)


def from_variances(
    sigma_w: Numeric,
    sigma_v: Numeric,
    direction: Numeric,
    theta: Numeric,
    z_above_d: Numeric,
    a1: Numeric = A1,
    a2: Numeric = A2,
    c1: Numeric = C1,
    c2: Numeric = C2,
    a1_unstable: Numeric | None = None,
) -> VarianceSolution:
    """Solve for L, u* and the buoyancy flux, from σ_w and σ_v alone.

        A = (σ_w/c1)² θ/(κ g σ_v)
        stable:    L = A a1
        unstable:  x (x + c2 Z)² = (A a1_unstable)³  or  x + c2 Z = (A a2)^1.5/√Z,  with x = −L

    The smaller root x is the one that lies in its own range of ζ. If it is not positive, u* has
    dropped out and F = σ_v^1.5 (κ g Z/θ)^0.5/a2^1.5. The printed equation 10 is not used: it was
    derived with +⅓ as the exponent of φ, and does not solve the other four.

    Parameters
    ----------
    sigma_w : numeric
        Standard deviation of the vertical wind, σ_w [m s⁻¹].
    sigma_v : numeric
        That of the virtual temperature, σ_v [K].
    direction : numeric
        Positive, or true, where the heat flux is upward.
    theta : numeric
        Potential temperature, θ [K].
    z_above_d : numeric
        Height above the displacement height, Z [m].
    a1 : numeric
        Heat's φ in stable air [dimensionless].
    a2 : numeric
        Heat's coefficient of φ in unstable air [dimensionless].
    c1 : numeric
        σ_w/u* in neutral air [dimensionless].
    c2 : numeric
        Rise of σ_w/u* with −ζ [dimensionless].
    a1_unstable : numeric | None
        The cap on φ in unstable air [dimensionless]; by default `a1`.

    Returns
    -------
    VarianceSolution
        1/L [m⁻¹], u* [m s⁻¹], |F| [K m s⁻¹] and the regime of each row.

    References
    ----------
    Padro et al. 1992, equations 2 to 5 and 9.
    """
    missing = np.isnan(sigma_w + sigma_v + direction + theta + z_above_d)
    solvable = (sigma_w > 0) & (sigma_v > 0) & ~missing
    upward = direction > 0
    buoyancy = KAPPA * GRAVITY / theta
    neutral_ustar = np.where(solvable, sigma_w, np.nan) / c1
    scale = neutral_ustar**2 / (buoyancy * sigma_v)

    shift, cap = c2 * z_above_d, _cap(upward, a1, a1_unstable)
    near_neutral = _near_neutral_root(scale * cap, shift)
    unstable = scale * a2 * np.sqrt(scale * a2 / z_above_d) - shift
    free = upward & (unstable <= 0)
    length = np.where(upward, -np.minimum(near_neutral, unstable), scale * a1)
    inverse_length = 1 / np.where(free, np.nan, length)

    ustar = sigma_w / sigma_w_over_ustar(z_above_d * inverse_length, c1, c2)
    free_velocity = np.sqrt(buoyancy * z_above_d * np.where(free, sigma_v, np.nan) / a2)
    forced_velocity = ustar * np.cbrt(np.maximum(-z_above_d * inverse_length, 0.0))
    convective_velocity = np.where(free, free_velocity, forced_velocity)
    flux = sigma_v * np.fmax(ustar / cap, convective_velocity / a2)

    cases = {
        Regime.MISSING: missing,
        Regime.NO_TURBULENCE: sigma_w <= 0,
        Regime.NO_VARIANCE: sigma_v <= 0,
        Regime.STABLE: direction <= 0,
        Regime.FREE_CONVECTION: free,
        Regime.UNSTABLE: unstable < near_neutral,
    }
    regime = np.select(list(cases.values()), list(cases), Regime.NEAR_NEUTRAL)
    return VarianceSolution(inverse_length, ustar, flux, regime[()], convective_velocity[()])


def _near_neutral_root(length: Numeric, shift: Numeric) -> Numeric:
    """The x of x (x + shift)² = length³: Cardano's formula for √x, arranged without subtraction."""
    p = shift / 3
    q = length * np.sqrt(length) / 2
    w2 = np.cbrt(q + np.sqrt(q * q + p * p * p)) ** 2
    return (2 * q / (w2 + p + p * p / w2)) ** 2


def weaver_fit(
    sigma: Array, ustar: Array, zeta: Array, flux: Array, max_iterations: int = 100
) -> WeaverFit:
    """Fit a1 and a2 by repeated regression through the origin.

        a ← a/slope,  slope = Σ |F| F_est/Σ F_est²,  F_est = σ u*/φ

    Each stability range has its own slope. A step moves the border between the ranges, so it is
    repeated until the constants settle. Rows with a missing value are ignored.

    Parameters
    ----------
    sigma : numpy.ndarray
        Standard deviation of the scalar, σ [its unit].
    ustar : numpy.ndarray
        Friction velocity, u* [m s⁻¹].
    zeta : numpy.ndarray
        Stability, ζ = (z − d)/L [dimensionless].
    flux : numpy.ndarray
        Kinematic flux, F [the scalar's unit × m s⁻¹].
    max_iterations : int
        The most steps to take.

    Returns
    -------
    WeaverFit
        a1 and a2 [dimensionless], and whether they settled.

    References
    ----------
    Weaver 1990, as used by Padro et al. 1992.
    """
    usable = np.isfinite(sigma + ustar + zeta + flux)
    product, zeta, measured = (sigma * ustar)[usable], zeta[usable], np.abs(flux[usable])
    a1, a2 = A1, A2
    for _ in range(max_iterations):
        estimate = product / phi(zeta, a1, a2)
        convective = zeta < -((a2 / a1) ** 3)
        slopes = np.array([_slope(estimate[r], measured[r]) for r in (~convective, convective)])
        fitted = np.array([a1, a2]) / slopes
        # A row on the border can change sides for ever, so the slopes need not reach exactly 1.
        if not np.any(np.abs(slopes - 1) > 1e-3):
            return WeaverFit(float(fitted[0]), float(fitted[1]), True)
        a1, a2 = np.where(np.isnan(fitted), [a1, a2], fitted)
    return WeaverFit(float(a1), float(a2), False)


def _slope(x: Array, y: Array) -> float:
    """Slope of a regression through the origin; NaN unless there is a positive one."""
    cross = float(x @ y)
    return cross / float(x @ x) if cross > 0 else np.nan
