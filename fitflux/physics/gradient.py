"""The aerodynamic gradient method: F = −(c₂ − c₁)/R between two heights.

Heights are in m above the displacement height, u* in m s⁻¹ and 1/L in m⁻¹. Differences are the
upper value minus the lower, and fluxes are kinematic (the scalar's unit times m s⁻¹).

Φ = alpha (1 − gamma_h ζ)^−½ in unstable air and alpha + beta ζ in stable air (Duyzer and Weststrate
1995, equations 3 and 4). `alpha` and `beta` replace the function set's `prandtl` and `beta_h`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fitflux.arrays import Array, Numeric
from fitflux.physics.constants import GRAVITY, KAPPA
from fitflux.physics.stability import BeljaarsHoltslag, StabilityFunctions, wind_profile


class Turbulence(NamedTuple):
    """The state of the surface layer that a pair of profiles implies."""

    ustar: Numeric  # m s⁻¹
    heat_flux: Numeric  # K m s⁻¹
    inverse_length: Numeric  # m⁻¹


def phi(zeta: Numeric, alpha: Numeric, beta: Numeric, functions: StabilityFunctions) -> Numeric:
    """The function set's φh, with a site's own alpha and beta.

        Φ = alpha (1 − gamma_h ζ)^−½    ζ < 0
        Φ = alpha + beta ζ              ζ ≥ 0

    Parameters
    ----------
    zeta : numeric
        Stability, ζ = (z − d)/L [dimensionless].
    alpha : numeric
        Φ in neutral air [dimensionless].
    beta : numeric
        Slope of Φ with ζ in stable air [dimensionless].
    functions : StabilityFunctions
        The set of flux-profile functions.

    Returns
    -------
    numeric
        Φ [dimensionless].

    References
    ----------
    Duyzer and Weststrate 1995, equations 3 and 4.
    """
    return replace(functions, prandtl=alpha, beta_h=beta).phi_h(zeta)  # type: ignore[arg-type]


def resistance_terms(
    lower: Numeric, upper: Numeric, inverse_length: Numeric, functions: StabilityFunctions
) -> tuple[Numeric, Numeric]:
    """The two parts of the integral of Φ between two heights.

        ∫ Φ dz/z = alpha × neutral_term + beta × stable_term

    Neither depends on alpha or beta, so a fit with fixed heights computes them once.

    Parameters
    ----------
    lower : numeric
        Lower height above d, z₁ [m].
    upper : numeric
        Upper height above d, z₂ [m].
    inverse_length : numeric
        Inverse Obukhov length, 1/L [m⁻¹].
    functions : StabilityFunctions
        The set of flux-profile functions.

    Returns
    -------
    tuple[numeric, numeric]
        neutral_term and stable_term [dimensionless].

    References
    ----------
    Duyzer and Weststrate 1995, equations 3 and 4, integrated as by Paulson 1970.
    """
    unstable = functions.gamma_h * np.minimum(inverse_length, 0.0)
    stable = np.maximum(inverse_length, 0.0)
    ratio = (1 + np.sqrt(1 - lower * unstable)) / (1 + np.sqrt(1 - upper * unstable))
    integral = functions.stable_integral_h
    return np.log(upper / lower * ratio**2), integral(upper * stable) - integral(lower * stable)


def resistance(
    lower: Numeric,
    upper: Numeric,
    ustar: Numeric,
    inverse_length: Numeric,
    alpha: Numeric,
    beta: Numeric,
    functions: StabilityFunctions,
) -> Numeric:
    """Aerodynamic resistance between two heights.

        R = (κ u*)⁻¹ ∫ Φ dz/z,  from z₁ to z₂

    Duyzer and Weststrate use a finite difference at the effective height instead, which is a few
    per cent off over a deep layer.

    Parameters
    ----------
    lower : numeric
        Lower height above d, z₁ [m].
    upper : numeric
        Upper height above d, z₂ [m].
    ustar : numeric
        Friction velocity, u* [m s⁻¹].
    inverse_length : numeric
        Inverse Obukhov length, 1/L [m⁻¹].
    alpha : numeric
        Φ in neutral air [dimensionless].
    beta : numeric
        Slope of Φ with ζ in stable air [dimensionless].
    functions : StabilityFunctions
        The set of flux-profile functions.

    Returns
    -------
    numeric
        R [s m⁻¹].

    References
    ----------
    Wu et al. 2015, equation 5, with ψh's sign corrected.
    """
    neutral_term, stable_term = resistance_terms(lower, upper, inverse_length, functions)
    return (alpha * neutral_term + beta * stable_term) / (functions.kappa * ustar)


def effective_height(lower: Numeric, upper: Numeric) -> Numeric:
    """The height to which a finite difference is assigned.

        z_eff = √(z₁ z₂)

    Parameters
    ----------
    lower : numeric
        Lower height above d, z₁ [m].
    upper : numeric
        Upper height above d, z₂ [m].

    Returns
    -------
    numeric
        Height above d [m].

    References
    ----------
    Duyzer and Weststrate 1995.
    """
    return np.sqrt(lower * upper)


def observed_phi(
    lower: Numeric,
    upper: Numeric,
    ustar: Numeric,
    difference: Numeric,
    flux: Numeric,
    kappa: float = KAPPA,
) -> Numeric:
    """Φ at the effective height, from a measured flux.

        Φ = −κ u* z_eff Δc/((z₂ − z₁) F)

    Parameters
    ----------
    lower : numeric
        Lower height above d, z₁ [m].
    upper : numeric
        Upper height above d, z₂ [m].
    ustar : numeric
        Friction velocity, u* [m s⁻¹].
    difference : numeric
        Upper value less the lower, Δc [the scalar's unit].
    flux : numeric
        Kinematic flux, F [the scalar's unit × m s⁻¹].
    kappa : float
        Von Kármán's constant, κ [dimensionless].

    Returns
    -------
    numeric
        Φ [dimensionless]; NaN where the flux is zero.

    References
    ----------
    Duyzer and Weststrate 1995, equation 2, as a finite difference.
    """
    gradient = difference / (upper - lower)
    return -kappa * ustar * effective_height(lower, upper) * gradient / _nan_if_zero(flux)


def modified_bowen_ratio(
    difference: Numeric, reference_difference: Numeric, reference_flux: Numeric
) -> Numeric:
    """A scalar's flux from that of a reference scalar measured at the same two heights.

        F = F_ref Δc/Δc_ref

    Parameters
    ----------
    difference : numeric
        Upper value less the lower, Δc [the scalar's unit].
    reference_difference : numeric
        The same for the reference scalar, Δc_ref [its unit].
    reference_flux : numeric
        Flux of the reference scalar, F_ref [its unit × m s⁻¹].

    Returns
    -------
    numeric
        F [the scalar's unit × m s⁻¹]; NaN where the reference has no gradient.

    References
    ----------
    Wu et al. 2015, equation 7.
    """
    return reference_flux * difference / _nan_if_zero(reference_difference)


def turbulence_from_profiles(
    wind_difference: Numeric,
    wind_heights: tuple[Numeric, Numeric],
    theta_difference: Numeric,
    theta_heights: tuple[Numeric, Numeric],
    theta: Numeric,
    alpha: Numeric,
    beta: Numeric,
    functions: StabilityFunctions,
) -> Turbulence:
    """Solve the wind and temperature profiles together for u*, the heat flux and L.

        Δu = (u*/κ) ∫ φm dz/z
        Δθ = −F/(κ u*) ∫ Φ dz/z
        1/L = −0.4 g F/(θ u*³)

    Humidity's share of the buoyancy is left out. The result is NaN where the wind does not increase
    with height, and beyond the critical Richardson number of the linear stable functions. Where
    stable air allows two solutions, it is the one that is continuous with neutral air.

    Parameters
    ----------
    wind_difference : numeric
        Upper wind speed less the lower, Δu [m s⁻¹].
    wind_heights : tuple[numeric, numeric]
        Lower and upper height above d [m]. With one anemometer the lower is z0.
    theta_difference : numeric
        Upper potential temperature less the lower, Δθ [K].
    theta_heights : tuple[numeric, numeric]
        Lower and upper height above d [m].
    theta : numeric
        Potential temperature, θ [K].
    alpha : numeric
        Φ in neutral air [dimensionless].
    beta : numeric
        Slope of Φ with ζ in stable air [dimensionless].
    functions : StabilityFunctions
        The set of flux-profile functions.

    Returns
    -------
    Turbulence
        u* [m s⁻¹], F [K m s⁻¹] and 1/L [m⁻¹].

    References
    ----------
    Monin-Obukhov similarity, with the integrals of Paulson 1970.
    """
    shear = np.where(wind_difference > 0, wind_difference, np.nan)
    # L is defined with κ = 0.4 whichever κ the profiles have, as in `inverse_obukhov_length`.
    bulk = KAPPA / functions.kappa * GRAVITY * theta_difference / (theta * shear**2)
    bulk, *layer = np.broadcast_arrays(bulk, *wind_heights, *theta_heights, alpha, beta)

    inverse_length = _solve_linear(np.maximum(bulk, 0.0), layer, functions)
    curved = (bulk < 0) | ((bulk > 0) & isinstance(functions, BeljaarsHoltslag))
    if curved.any():
        rows = [values[curved] for values in layer]
        inverse_length[curved] = _solve_curved(bulk[curved], rows, functions)

    momentum, heat = _profile_integrals(inverse_length, layer, functions)
    ustar = functions.kappa * shear / momentum
    return Turbulence(ustar, -functions.kappa * ustar * theta_difference / heat, inverse_length[()])


def _profile_integrals(
    inverse_length: Numeric, layer: list[Array], functions: StabilityFunctions
) -> tuple[Array, Array]:
    """Pm = κ Δu/u* and Ph = κ Δθ/θ*. The solvers below find the 1/L that equals bulk × Pm²/Ph."""
    wind_lower, wind_upper, lower, upper, alpha, beta = layer
    neutral_term, stable_term = resistance_terms(lower, upper, inverse_length, functions)
    momentum = wind_profile(wind_upper, wind_lower, inverse_length, functions)
    return momentum, alpha * neutral_term + beta * stable_term


def _solve_linear(bulk: Array, layer: list[Array], functions: StabilityFunctions) -> Array:
    """With Pm and Ph linear in 1/L, the smallest positive root of a x² + b x = c."""
    wind_lower, wind_upper, lower, upper, alpha, beta = layer
    neutral = np.log(wind_upper / wind_lower)
    slope = functions.beta_m * (wind_upper - wind_lower)
    a = beta * (upper - lower) - bulk * slope**2
    b = alpha * np.log(upper / lower) - 2 * bulk * neutral * slope
    c = bulk * neutral**2
    with np.errstate(invalid="ignore", divide="ignore"):
        denominator = b + np.sqrt(b * b + 4 * a * c)
        return np.where(denominator > 0, 2 * c / denominator, np.nan)


def _solve_curved(bulk: Array, layer: list[Array], functions: StabilityFunctions) -> Array:
    """Bracket ln(Pm²/Ph), which stays within a few units however far the air is from neutral."""
    from scipy.optimize.elementwise import find_root  # slow to import, and seldom needed

    def mismatch(log_ratio: Array, bulk: Array, *layer: Array) -> Array:
        momentum, heat = _profile_integrals(bulk * np.exp(log_ratio), list(layer), functions)
        return log_ratio - np.log(momentum**2 / heat)

    bracket = (-12.0, np.where(bulk > 0, 30.0, 12.0))
    # Vanishing shear can round Ph to zero; such a row fails and becomes NaN.
    with np.errstate(invalid="ignore", divide="ignore"):
        root = find_root(mismatch, bracket, args=(bulk, *layer), tolerances={"xatol": 1e-10})
    return np.where(root.success, bulk * np.exp(root.x), np.nan)


def _nan_if_zero(values: Numeric) -> Array:
    return np.where(values == 0, np.nan, values)
