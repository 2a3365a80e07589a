"""A simulated site and its true constants, for each of the built-in families."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Scenario:
    """``site`` and ``model`` are sections of a study; ``truth`` overrides the start values.

    ``floor`` and ``share`` size the responses' errors: the first as a share of a response's
    typical size, or in its unit if ``absolute``, and the second as a share of each row's.
    """

    site: dict[str, Any]
    model: dict[str, Any] = field(default_factory=dict)
    truth: dict[str, float] = field(default_factory=dict)
    floor: float = 0.15
    share: float = 0.12
    absolute: bool = False


FOREST = {"canopy_height": 20.0, "measurement_height": 30.0, "displacement": 15.0, "lai": 6.0}

SCENARIOS = {
    "gradient": Scenario(
        FOREST,
        {"scalar": "heat", "heights": [24.0, 35.0]},
        {"alpha": 0.8, "beta": 6.5, "offset": 0.03},
    ),
    "flux_variance": Scenario(
        FOREST,
        {"scalar": "heat"},
        {"a1": 2.6, "a2": 1.05, "c1": 1.25, "c2": 2.5},
        share=0.0,
        absolute=True,
    ),
    "big_leaf": Scenario(
        FOREST,
        {"scalar": "o3"},
        {"rs_min": 180.0, "b": 60.0, "b_vpd": 0.2, "t_opt": 20.0, "r_cut": 3500.0},
        share=0.2,
    ),
    "mgm": Scenario(
        {"canopy_height": 23.0, "measurement_height": 29.0, "lai": 5.0},
        {"scalar": "o3", "heights": [18.3, 29.0], "wind_heights": [16.0, 21.0]},
        {"alpha": 0.7, "attenuation": 4.0, "offset": 0.3},
    ),
}
