"""The big leaf's keys of ``[model]``."""

from typing import Literal

from pydantic import Field

from fitflux.models.base import Options
from fitflux.models.profile_method import FunctionSet


class BigLeafOptions(Options):
    """Resistances are in s m⁻¹. A key that is None is filled in from the data or the scheme."""

    scalar: str = "o3"
    scheme: Literal["duyzer", "wesely", "zhang"] = "duyzer"
    response: Literal["flux", "velocity"] | None = None

    # A gas of the user's own: cm² s⁻¹, M atm⁻¹, and 0 to 1.
    diffusivity: float | None = Field(None, ge=0.01, le=0.7)
    solubility: float | None = Field(None, gt=0)
    reactivity: float | None = Field(None, ge=0, le=1)
    compensation: bool | None = None

    stomata: Literal["jarvis", "measured"] = "jarvis"
    conductance: str | None = None
    light: Literal["PPFD_IN", "SW_IN", "NETRAD"] | None = None
    leaves: Literal["duyzer", "norman", "zhang"] | None = None
    typical_lai: float | None = Field(None, gt=0, le=20)

    season: bool = False
    soil_water: bool = False
    water_source: Literal["SWC", "P"] | None = None
    swc_range: tuple[float, float] | None = None
    wetness: Literal["sensor", "rain", "humidity"] | None = None

    aerodynamics: Literal["stability", "wind", "neutral", "typical"] | None = None
    r_air: float | None = Field(None, gt=0)
    functions: FunctionSet = "duyzer_weststrate"
    # The site's own, for Ra.
    alpha: float | None = Field(None, gt=0)
    beta: float | None = Field(None, ge=0)

    # Duyzer and Weststrate's scheme alone has these.
    in_canopy_height: float = Field(15.0, ge=0)
    r_cut: float | None = Field(None, gt=0)
    r_soil: float | None = Field(None, gt=0)
    r_wet: float | None = Field(None, gt=0)

    @property
    def measured_stomata(self) -> bool:
        return self.stomata == "measured"

    @property
    def stated_resistances(self) -> dict[str, float]:
        stated = {"r_cut": self.r_cut, "r_soil": self.r_soil, "r_wet": self.r_wet}
        return {name: value for name, value in stated.items() if value}
