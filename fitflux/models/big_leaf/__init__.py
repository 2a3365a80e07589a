"""The big-leaf model: a canopy as resistances in parallel. Start reading at `model`."""

from fitflux.models.big_leaf.model import BigLeaf, BigLeafOptions

__all__ = ["BigLeaf", "BigLeafOptions"]
