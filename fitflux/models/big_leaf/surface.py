"""What the canopy's conductance needs of the weather."""

from dataclasses import dataclass

from fitflux.arrays import Array


@dataclass(frozen=True)
class OpenStomata:
    """The weather of the dry daytime ``rows``, the only ones where stomata take anything up."""

    rows: Array
    ta: Array
    vpd: Array
    # The leaves' areas and light, as `canopy.raw_stomatal_conductance` takes them.
    leaves: tuple[Array, Array, Array, Array]


@dataclass(frozen=True)
class Surface:
    """All that the canopy's conductance needs of the weather. ``air`` is Ra + Rb (s m⁻¹)."""

    ta: Array
    vpd: Array
    par: Array
    lai: Array
    stomata: OpenStomata
    wet: Array
    r_in_canopy: Array
    air: Array
    # For water vapour, the arguments of Penman-Monteith after the conductance.
    evaporation: tuple[Array, ...]
