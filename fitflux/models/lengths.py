"""d and z0 as a model's constants: in metres, or as multiples of a fact that changes."""

from dataclasses import replace

from fitflux.arrays import Numeric
from fitflux.models.parameter import Parameter, Values
from fitflux.tower.geometry import Geometry
from fitflux.tower.site import Site

# The bounds on a ratio to the canopy's height, and on a factor on stated values.
_RATIOS = {"displacement": (0.0, 0.95), "roughness": (0.001, 0.5)}
_FACTORS = {"displacement": (0.0, 1.5), "roughness": (0.01, 10.0)}
_SYMBOLS = {"displacement": "d", "roughness": "z0"}


class Length:
    """``key`` is "displacement" or "roughness", and ``name`` that of its constant at this site."""

    def __init__(self, site: Site, key: str) -> None:
        self.site, self.key, self.follows = site, key, site.follows(key)
        self.name = key + {None: "", "canopy_height": "_ratio", key: "_factor"}[self.follows]

    def parameter(self, meaning: str, low: float, high: float, **others: object) -> Parameter:
        """``low`` and ``high`` are its bounds where it is in metres. It starts at the site's."""
        value, symbol = self.site.multiple(self.key), _SYMBOLS[self.key]
        if self.follows == "canopy_height":
            (low, high), symbol = _RATIOS[self.key], f"{symbol}/h"
            meaning += " over the canopy's height"
        elif self.follows:
            (low, high), symbol = _FACTORS[self.key], ""
            meaning = f"a factor on {meaning} that [site] gives"
        unit = "" if self.follows else "m"
        plain = Parameter(self.name, value, low, high, unit, meaning, symbol=symbol)
        return replace(plain, **others)  # type: ignore[arg-type]

    def __call__(self, values: Values, geometry: Geometry) -> Numeric:
        """In metres, for each row."""
        return values[self.name] * geometry.unit(self.key) if self.follows else values[self.name]
