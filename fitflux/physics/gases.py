"""What sets how readily a gas deposits: its diffusivity, its solubility and its reactivity."""

from dataclasses import dataclass

from fitflux.physics.canopy import DIFFUSIVITY

# Sulphur dioxide's effective Henry's law constant [M atm⁻¹], to which other gases are scaled.
SO2_SOLUBILITY = 1e5


@dataclass(frozen=True)
class Gas:
    """The three properties by which Wesely (1989, table 2) describes a gas.

    Attributes
    ----------
    diffusivity : float
        In air, at 0 °C and 1 atm. [m² s⁻¹]
    solubility : float
        H*, the effective Henry's law constant in water of pH 7. [M atm⁻¹]
    reactivity : float
        f0, from 0 for an inert gas to 1 for ozone. [unitless]
    """

    diffusivity: float
    solubility: float
    reactivity: float

    @property
    def mesophyll_resistance(self) -> float:
        """r_m = 1/(H*/3000 + 100 f0), behind the stomata (Wesely 1989, equation 6). [s m⁻¹]"""
        return 1 / (self.solubility / 3000 + 100 * self.reactivity)


# Solubility and reactivity are Wesely's (1989), as Walmsley and Wesely (1996) corrected them.
GASES = {
    "so2": Gas(DIFFUSIVITY["so2"], SO2_SOLUBILITY, 0.0),
    "o3": Gas(DIFFUSIVITY["o3"], 0.01, 1.0),
    "no2": Gas(DIFFUSIVITY["no2"], 0.01, 0.1),
    "no": Gas(DIFFUSIVITY["no"], 0.003, 0.0),
    "hno3": Gas(DIFFUSIVITY["hno3"], 1e14, 0.0),
    "nh3": Gas(DIFFUSIVITY["nh3"], 2e4, 0.0),
}
