"""What the canopy's conductance needs of the weather, worked out once for a fit."""

from dataclasses import dataclass

from fitflux.arrays import Array, Numeric


@dataclass(frozen=True)
class Weather:
    """One value a row, or one for all. What a set-up has no use for is NaN."""

    ta: Array  # °C
    vpd: Array  # Pa
    rh: Array  # %
    pressure: Array  # Pa
    ustar: Numeric
    lai: Array
    cos_zenith: Array
    # Above the canopy (W m⁻²).
    par: Array
    shortwave: Array
    # The share of the period in which the leaves are wet, and whether that is from rain.
    wet: Array
    rain: Array


@dataclass(frozen=True)
class OpenStomata:
    """The weather of the ``rows`` in which stomata take anything up."""

    rows: Array
    ta: Array
    vpd: Array
    # The leaves' areas and light, in the form that the scheme's stomata take them.
    leaves: tuple[Array, ...]
    # The share that water on the leaves does not block; None if it blocks none in these rows.
    unblocked: Array | None = None


@dataclass(frozen=True)
class Days:
    """The days that the rows fall on. ``of_row`` is each row's position among them."""

    of_row: Array
    day_of_year: Array
    # (sizes, days): how full each of the soil's buckets is.
    buckets: Array | None


@dataclass(frozen=True)
class Surface:
    """``air`` is Ra + Rb (s m⁻¹)."""

    weather: Weather
    stomata: OpenStomata
    air: Numeric
    daytime: Array | None = None
    days: Days | None = None
    swc: Array | None = None
    # For water vapour, the arguments of Penman-Monteith after the conductance.
    evaporation: tuple[Array, ...] = ()
    # For exchange both ways: the air's ammonia, and the compensation point of Γ = 1 (nmol m⁻³).
    ammonia: tuple[Array, ...] = ()
