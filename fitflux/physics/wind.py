"""The wind profile above a surface, and the friction velocity that a wind implies.

Heights are in m above the displacement height, u* in m s⁻¹ and 1/L in m⁻¹. `alpha` scales the
function set's φm in neutral and unstable air, and `beta` replaces its `beta_m`.
"""

from collections.abc import Callable

import numpy as np

from fitflux.arrays import Array, Numeric
from fitflux.physics.stability import StabilityFunctions, wind_profile

_TOLERANCE, _MOST_STEPS, _STEP = 1e-10, 80, 1e-6


def phi(zeta: Numeric, alpha: Numeric, beta: Numeric, functions: StabilityFunctions) -> Numeric:
    """The function set's φm, with a site's own alpha and beta.

        Φm = alpha (1 − gamma_m ζ)^−¼    ζ < 0
        Φm = alpha + beta ζ              ζ ≥ 0

    Parameters
    ----------
    zeta : numeric
        Stability, ζ = (z − d)/L [dimensionless].
    alpha : numeric
        Φm in neutral air [dimensionless].
    beta : numeric
        Slope of Φm with ζ in stable air [dimensionless].
    functions : StabilityFunctions
        The set of flux-profile functions.

    Returns
    -------
    numeric
        Φm [dimensionless].

    References
    ----------
    Dyer 1974, with the two constants that Duyzer and Weststrate 1995 fit for scalars.
    """
    unstable = functions.phi_m(np.minimum(zeta, 0.0))
    return alpha * unstable + beta * functions.stable_shape_m(np.maximum(zeta, 0.0))


def profile_terms(
    height: Numeric, inverse_length: Numeric, functions: StabilityFunctions
) -> tuple[Numeric, Numeric]:
    """The two parts of an antiderivative of Φm/z, whose differences give the wind's.

        κ (u₂ − u₁)/u* = ∫ Φm dz/z = alpha × Δ neutral_term + beta × Δ stable_term

    Parameters
    ----------
    height : numeric
        Height above d, Z [m].
    inverse_length : numeric
        Inverse Obukhov length, 1/L [m⁻¹].
    functions : StabilityFunctions
        The set of flux-profile functions.

    Returns
    -------
    tuple[numeric, numeric]
        neutral_term, which is ln(Z/1 m) − ψm in unstable air, and stable_term [dimensionless].

    References
    ----------
    Paulson 1970.
    """
    x2 = np.sqrt(1 - height * (functions.gamma_m * np.minimum(inverse_length, 0.0)))
    x = np.sqrt(x2)
    neutral = np.log(8 * height / ((1 + x) ** 2 * (1 + x2))) + 2 * np.arctan(x) - np.pi / 2
    return neutral, functions.stable_integral_m(height * np.maximum(inverse_length, 0.0))


def roughness_length(
    speed: Numeric,
    ustar: Numeric,
    height: Numeric,
    inverse_length: Numeric,
    functions: StabilityFunctions,
) -> Numeric:
    """The z0 at which the wind profile passes through one measurement.

        κ u/u* = ln(Z/z0) − ψm(Z/L) + ψm(z0/L)

    Parameters
    ----------
    speed : numeric
        Wind speed, u [m s⁻¹].
    ustar : numeric
        Friction velocity, u* [m s⁻¹].
    height : numeric
        Height above d, Z [m].
    inverse_length : numeric
        Inverse Obukhov length, 1/L [m⁻¹].
    functions : StabilityFunctions
        The set of flux-profile functions.

    Returns
    -------
    numeric
        z0 [m].

    References
    ----------
    Paulson 1970, solved for z0 by Newton's method.
    """
    measured, z0 = functions.kappa * speed / ustar, height
    for _ in range(12):
        excess = wind_profile(height, z0, inverse_length, functions) - measured
        z0 = z0 * np.exp(excess / functions.phi_m(z0 * inverse_length))
    return z0


def friction_velocity(speed: Array, wind_at: Callable[[Array], Array], neutral: Array) -> Array:
    """The largest u* that gives a measured wind, with L following u*.

        u = (u*/κ) ∫ Φm(z/L) dz/z,  L ∝ u*³

    In stable air a smaller u* steepens the profile, so one wind can go with several u*. The largest
    is the one that is continuous with neutral air. With Φm linear in ζ that solution ends at two
    thirds of the neutral u*, where the wind can carry no more heat down, and u* is held there.

    Parameters
    ----------
    speed : numpy.ndarray
        Wind speed, u [m s⁻¹].
    wind_at : Callable[[Array], Array]
        Maps u* to the wind that the profile gives [m s⁻¹].
    neutral : numpy.ndarray
        The u* that gives this wind in neutral air [m s⁻¹].

    Returns
    -------
    numpy.ndarray
        u* [m s⁻¹]; zero in calm air.

    References
    ----------
    Monin-Obukhov similarity, solved by Newton's method in the logarithms.
    """
    with np.errstate(all="ignore"):
        ustar, target, least = neutral, np.log(speed), 2 / 3 * neutral
        for _ in range(_MOST_STEPS):
            miss = np.log(wind_at(ustar)) - target
            miss = np.where((ustar <= least) & (miss > 0), 0.0, miss)
            if not (np.abs(miss) > _TOLERANCE).any():
                break
            slope = (np.log(wind_at(ustar * (1 + _STEP))) - target - miss) / _STEP
            # Where the wind no longer falls with u*, the step goes down to the least.
            step = np.where(slope > 0, miss / slope, np.sign(miss)).clip(-1, 1)
            ustar = np.maximum(ustar * np.exp(-step), least)
    return np.where(speed == 0, 0.0, np.where(np.abs(miss) < 1e-6, ustar, np.nan))
