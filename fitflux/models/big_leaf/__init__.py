"""The big-leaf model: a canopy as resistances in parallel.

Start reading at `exchange`, which goes from the weather to the flux through `transport` (Ra and
Rb), one of the `schemes` (Rc) and `plant` (season and soil water). `model` makes a family of it.
"""

from fitflux.models.big_leaf.model import BigLeaf
from fitflux.models.big_leaf.options import BigLeafOptions

__all__ = ["BigLeaf", "BigLeafOptions"]
