"""Monin-Obukhov similarity: the Obukhov length, the flux-profile functions and the wind profile.

ζ = (z − d)/L. The integrated functions are ψ(ζ) = ∫₀^ζ (φ(0) − φ(x))/x dx and are subtracted from
the logarithm; Wu et al. 2015 print them with the opposite sign.
"""

from dataclasses import dataclass

import numpy as np

from fitflux.arrays import Numeric
from fitflux.physics.constants import GRAVITY, KAPPA, LATENT_BUOYANCY


def inverse_obukhov_length(
    ustar: Numeric, h: Numeric, le: Numeric, theta: Numeric, rho_cp: Numeric
) -> Numeric:
    """Inverse of the Obukhov length, with the buoyancy of water vapour.

        1/L = −κ g (H + LE/14)/(ρ cp θ u*³)

    Parameters
    ----------
    ustar : numeric
        Friction velocity, u* [m s⁻¹].
    h : numeric
        Sensible heat flux, H [W m⁻²].
    le : numeric
        Latent heat flux, LE [W m⁻²].
    theta : numeric
        Potential temperature, θ [K].
    rho_cp : numeric
        Heat capacity of air, ρ cp [J m⁻³ K⁻¹].

    Returns
    -------
    numeric
        1/L [m⁻¹]; NaN in calm air (u* ≤ 0).

    References
    ----------
    Duyzer and Weststrate 1995.
    """
    ustar = np.where(ustar > 0, ustar, np.nan)
    buoyancy_flux = (h + LATENT_BUOYANCY * le) / rho_cp
    return -KAPPA * GRAVITY * buoyancy_flux / (theta * ustar * ustar * ustar)


@dataclass(frozen=True)
class StabilityFunctions:
    """Flux-profile functions of the Businger-Dyer form, integrated as by Paulson 1970.

    Unstable: φm = (1 − gamma_m ζ)^−¼ and φh = prandtl (1 − gamma_h ζ)^−½.
    Stable: φm = 1 + beta_m ζ and φh = prandtl + beta_h ζ.
    The turbulent Prandtl number is inside ψh, so a scalar's profile is prandtl ln z − ψh.
    """

    kappa: float
    prandtl: float
    gamma_m: float
    gamma_h: float
    beta_m: float
    beta_h: float

    def phi_m(self, zeta: Numeric) -> Numeric:
        """Dimensionless wind shear.

            φm = (1 − gamma_m ζ)^−¼    ζ < 0
            φm = 1 + beta_m ζ          ζ ≥ 0

        Parameters
        ----------
        zeta : numeric
            Stability, ζ = (z − d)/L [dimensionless].

        Returns
        -------
        numeric
            φm [dimensionless].

        References
        ----------
        Businger et al. 1971; Dyer 1974.
        """
        x = np.sqrt(np.sqrt(1 - self.gamma_m * np.minimum(zeta, 0.0)))
        return 1 / x + self.beta_m * self.stable_shape_m(np.maximum(zeta, 0.0))

    def phi_h(self, zeta: Numeric) -> Numeric:
        """Dimensionless gradient of heat or another scalar.

            φh = prandtl (1 − gamma_h ζ)^−½    ζ < 0
            φh = prandtl + beta_h ζ            ζ ≥ 0

        Parameters
        ----------
        zeta : numeric
            Stability, ζ = (z − d)/L [dimensionless].

        Returns
        -------
        numeric
            φh [dimensionless].

        References
        ----------
        Businger et al. 1971; Dyer 1974.
        """
        y = np.sqrt(1 - self.gamma_h * np.minimum(zeta, 0.0))
        return self.prandtl / y + self.beta_h * self.stable_shape_h(np.maximum(zeta, 0.0))

    def psi_m(self, zeta: Numeric) -> Numeric:
        """Stability correction to the logarithmic wind profile.

            ψm = ln((1 + x)² (1 + x²)/8) − 2 arctan x + π/2,  x = (1 − gamma_m ζ)^¼    ζ < 0
            ψm = −beta_m ζ                                                             ζ ≥ 0

        Parameters
        ----------
        zeta : numeric
            Stability, ζ = (z − d)/L [dimensionless].

        Returns
        -------
        numeric
            ψm [dimensionless].

        References
        ----------
        Paulson 1970.
        """
        x2 = np.sqrt(1 - self.gamma_m * np.minimum(zeta, 0.0))
        x = np.sqrt(x2)
        unstable = np.log((1 + x) ** 2 * (1 + x2) / 8) - 2 * np.arctan(x) + np.pi / 2
        return unstable - self.beta_m * self.stable_integral_m(np.maximum(zeta, 0.0))

    def psi_h(self, zeta: Numeric) -> Numeric:
        """Stability correction to a scalar's logarithmic profile.

            ψh = 2 prandtl ln((1 + y)/2),  y = (1 − gamma_h ζ)^½    ζ < 0
            ψh = −beta_h ζ                                          ζ ≥ 0

        Parameters
        ----------
        zeta : numeric
            Stability, ζ = (z − d)/L [dimensionless].

        Returns
        -------
        numeric
            ψh [dimensionless].

        References
        ----------
        Paulson 1970.
        """
        y = np.sqrt(1 - self.gamma_h * np.minimum(zeta, 0.0))
        unstable = 2 * self.prandtl * np.log((1 + y) / 2)
        return unstable - self.beta_h * self.stable_integral_h(np.maximum(zeta, 0.0))

    def stable_shape_m(self, zeta: Numeric) -> Numeric:
        """(φm − 1)/beta_m, for ζ ≥ 0."""
        return zeta

    def stable_shape_h(self, zeta: Numeric) -> Numeric:
        """(φh − prandtl)/beta_h, for ζ ≥ 0."""
        return zeta

    def stable_integral_m(self, zeta: Numeric) -> Numeric:
        """−ψm/beta_m, for ζ ≥ 0."""
        return zeta

    def stable_integral_h(self, zeta: Numeric) -> Numeric:
        """−ψh/beta_h, for ζ ≥ 0."""
        return zeta


# Beljaars and Holtslag's b, c and d (their a is 1), and the slope of both φ at ζ = 0.
_B, _C, _D = 0.667, 5.0, 0.35
_SLOPE = 1 + _B * (1 + _C)


class BeljaarsHoltslag(StabilityFunctions):
    """The stable functions of Beljaars and Holtslag 1991, which have no critical Richardson number.

    Each shape is divided by its slope at ζ = 0, so `beta_m` and `beta_h` keep their meaning.
    """

    def stable_shape_m(self, zeta: Numeric) -> Numeric:
        return zeta * (1 + _decay_slope(zeta)) / _SLOPE

    def stable_shape_h(self, zeta: Numeric) -> Numeric:
        return zeta * (np.sqrt(1 + 2 / 3 * zeta) + _decay_slope(zeta)) / _SLOPE

    def stable_integral_m(self, zeta: Numeric) -> Numeric:
        return (zeta + _decay(zeta)) / _SLOPE

    def stable_integral_h(self, zeta: Numeric) -> Numeric:
        base = 1 + 2 / 3 * zeta
        return (base * np.sqrt(base) - 1 + _decay(zeta)) / _SLOPE


def _decay(zeta: Numeric) -> Numeric:
    return _B * ((zeta - _C / _D) * np.exp(-_D * zeta) + _C / _D)


def _decay_slope(zeta: Numeric) -> Numeric:
    return _B * (1 + _C - _D * zeta) * np.exp(-_D * zeta)


FUNCTION_SETS: dict[str, StabilityFunctions] = {
    # Dyer 1974, with κ = 0.4 in place of his 0.41.
    "dyer": StabilityFunctions(KAPPA, 1.0, 16.0, 16.0, 5.0, 5.0),
    # Businger et al. 1971.
    "businger": StabilityFunctions(0.35, 0.74, 15.0, 9.0, 4.7, 4.7),
    # The same, as re-evaluated by Högström 1988.
    "businger_hogstrom": StabilityFunctions(KAPPA, 0.95, 19.3, 11.6, 6.0, 7.8),
    # Dyer's on the unstable side.
    "beljaars_holtslag": BeljaarsHoltslag(KAPPA, 1.0, 16.0, 16.0, _SLOPE, _SLOPE),
    # Dyer's, with the stable slope for scalars of Duyzer and Weststrate 1995.
    "duyzer_weststrate": StabilityFunctions(KAPPA, 1.0, 16.0, 16.0, 5.0, 5.2),
}


def wind_profile(
    z_above_d: Numeric, roughness: Numeric, inverse_length: Numeric, functions: StabilityFunctions
) -> Numeric:
    """Wind speed in units of u*/κ.

        P = κ u/u* = ln(Z/z0) − ψm(Z/L) + ψm(z0/L)

    With any lower height above d in place of `roughness`, P is κ Δu/u* between the two heights.

    Parameters
    ----------
    z_above_d : numeric
        Height above the displacement height, Z [m].
    roughness : numeric
        Roughness length, z0 [m].
    inverse_length : numeric
        Inverse Obukhov length, 1/L [m⁻¹].
    functions : StabilityFunctions
        The set of flux-profile functions.

    Returns
    -------
    numeric
        P [dimensionless].

    References
    ----------
    Paulson 1970; Wu et al. 2015, equation 18, with ψm's sign corrected.
    """
    unstable = functions.gamma_m * np.minimum(inverse_length, 0.0)
    stable = np.maximum(inverse_length, 0.0)
    top2, base2 = np.sqrt(1 - z_above_d * unstable), np.sqrt(1 - roughness * unstable)
    top, base = np.sqrt(top2), np.sqrt(base2)
    # Paulson's ψm at both heights, merged into one logarithm and one arctangent.
    ratio = z_above_d * ((1 + base) ** 2 * (1 + base2) / roughness) / ((1 + top) ** 2 * (1 + top2))
    angle = np.arctan((top - base) / (1 + top * base))
    integral = functions.stable_integral_m
    stable_term = integral(z_above_d * stable) - integral(roughness * stable)
    return np.log(ratio) + 2 * angle + functions.beta_m * stable_term
