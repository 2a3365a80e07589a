"""The literature's constants for each kind of vegetation.

Wesely's (1989) are from his table 1, as the CAMx model and the Go package ``ctessum/atmos`` have
it. Those of Zhang et al. (2003) are as in CAMx, checked against RegCM. RegCM differs in one
value: its deciduous forest has an r_ac0 of 40.
"""

from dataclasses import dataclass
from typing import NamedTuple

from fitflux.physics import wesely, zhang

_NONE = float("inf")


class Jarvis(NamedTuple):
    """A leaf's stomata, in the units of the parameters of these names."""

    rs_min: float
    b: float
    b_vpd: float
    t_opt: float
    t_low: float
    t_high: float


@dataclass(frozen=True)
class LandCover:
    """``summer`` and ``leafless`` are Wesely's midsummer, and his late autumn with no snow.

    ``lai``, ``ustar`` (m s⁻¹) and ``r_air`` (Ra + Rb, s m⁻¹) are round figures, for a file that
    lacks them.
    """

    stomata: Jarvis
    zhang: zhang.LandUse
    summer: wesely.LandUse
    leafless: wesely.LandUse
    lai: float
    ustar: float = 0.4
    r_air: float = 30.0


# Wesely has no evergreen broadleaf forest: it takes his deciduous forest's summer all year.
_BROADLEAF = wesely.LandUse(70, 2000, 2000, 500, 200, 2000, 1000)

LAND_COVERS = {
    "needleleaf_forest": LandCover(
        Jarvis(250, 44, 0.31, 15, -5, 40),
        zhang.LandUse(100, 4000, 200, 2000, 200, 200),
        wesely.LandUse(130, 2000, 2000, 500, 200, 2000, 1000),
        wesely.LandUse(250, 4000, 2000, 500, 200, 3000, 1000),
        lai=5,
    ),
    "deciduous_forest": LandCover(
        Jarvis(150, 43, 0.36, 27, 0, 45),
        zhang.LandUse(250, 6000, 400, 2500, 200, 200),
        _BROADLEAF,
        wesely.LandUse(_NONE, 9000, 1000, 500, 200, 9000, 400),
        lai=5,
    ),
    "evergreen_broadleaf_forest": LandCover(
        Jarvis(150, 40, 0.27, 30, 0, 45),
        zhang.LandUse(250, 6000, 400, 2500, 200, 100),
        _BROADLEAF,
        _BROADLEAF,
        lai=6,
    ),
    "mixed_forest": LandCover(
        Jarvis(150, 44, 0.34, 21, -3, 42),
        zhang.LandUse(100, 4000, 200, 2500, 200, 200),
        wesely.LandUse(100, 2000, 2000, 100, 300, 2000, 1000),
        wesely.LandUse(500, 8000, 1500, 200, 300, 6000, 600),
        lai=5,
    ),
    # Zhang's long grass, and Wesely's range land.
    "grass": LandCover(
        Jarvis(100, 20, 0.0, 25, 5, 45),
        zhang.LandUse(40, 4000, 200, 1000, 200, 200),
        wesely.LandUse(120, 2000, 100, 350, 200, 2000, 1000),
        wesely.LandUse(_NONE, 9000, 100, 350, 200, 9000, 400),
        lai=2, ustar=0.25, r_air=60,
    ),
    "crops": LandCover(
        Jarvis(120, 40, 0.0, 27, 5, 45),
        zhang.LandUse(40, 4000, 200, 1500, 200, 200),
        wesely.LandUse(60, 2000, 200, 150, 150, 2000, 1000),
        wesely.LandUse(_NONE, _NONE, 10, 150, 150, _NONE, 1000),
        lai=4, ustar=0.25, r_air=60,
    ),
    # Zhang's evergreen broadleaf shrubs, and Wesely's rocky open areas with low shrubs.
    "shrubs": LandCover(
        Jarvis(150, 40, 0.27, 30, 0, 45),
        zhang.LandUse(60, 6000, 400, 2000, 200, 200),
        wesely.LandUse(150, 4000, 200, 400, 200, 4000, 1000),
        wesely.LandUse(_NONE, 9000, 120, 400, 200, 9000, 600),
        lai=3, ustar=0.3, r_air=50,
    ),
}  # fmt: skip

# Where the study names no land cover, the figures that stand in for absent columns are a forest's.
UNSTATED = LAND_COVERS["mixed_forest"]
