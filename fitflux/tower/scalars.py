"""Heat, water vapour and the gases: their columns, their units, and their totals."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fitflux.arrays import Array, Numeric
from fitflux.errors import InputError, did_you_mean
from fitflux.physics import air
from fitflux.physics.constants import MOLAR_MASS_WATER, ZERO_CELSIUS


@dataclass(frozen=True)
class Scalar:
    """``small_flux`` is about the size below which eddy covariance is mostly noise.

    ``per_second`` is what one unit of flux adds to a total in ``total_unit`` each second.
    """

    name: str
    label: str
    concentration: str
    concentration_unit: str
    flux: str
    flux_unit: str
    sigma: str
    small_flux: float
    total_unit: str
    per_second: float

    def as_velocity(self) -> "Scalar":
        """The gas with its measured deposition velocity (cm s⁻¹, downward) as the ``flux``."""
        return replace(self, flux=f"VD_{self.concentration}", flux_unit="cm s⁻¹", small_flux=0.05)

    @property
    def is_velocity(self) -> bool:
        return self.flux.startswith("VD_")

    @property
    def deposits(self) -> bool:
        """Whether a deposition velocity means anything."""
        return self.name not in ("heat", "h2o", MOMENTUM.name)

    @property
    def adds_up(self) -> bool:
        """Whether a sum over time means anything. If not, a budget holds means."""
        return self.name != MOMENTUM.name

    @property
    def summarised_as_vd(self) -> bool:
        """Greenhouse gases go both ways, so their statistics are of the flux."""
        return self.deposits and self.name not in ("co2", "ch4", "n2o")

    def flux_per_kinematic(self, ta: Numeric, pa: Numeric) -> Numeric:
        """The flux, in its unit, of one concentration unit times m s⁻¹, at TA (°C) and PA (kPa)."""
        temperature, pressure = ta + ZERO_CELSIUS, pa * 1000
        if self.name == "heat":
            return air.density(temperature, pressure) * air.heat_capacity(pressure)
        moles = air.molar_density(temperature, pressure)
        if self.name == "h2o":
            return moles * 1e-3 * MOLAR_MASS_WATER * air.latent_heat(temperature)
        return moles

    def deposition_velocity(self, flux: Numeric, rows: Mapping[str, Array]) -> Array:
        """Vd = −F/C (cm s⁻¹); NaN where the concentration is not positive."""
        if self.is_velocity:
            return np.asarray(flux)
        level = rows[self.concentration]
        per_velocity = np.where(level > 0, level, np.nan) * self.flux_per_kinematic(
            rows["TA"], rows["PA"]
        )
        return -100 * flux / per_velocity

    def total_per_second(self, ta: Numeric) -> Numeric:
        """``per_second``, with the latent heat at TA (°C) for water."""
        return 1 / air.latent_heat(ta + ZERO_CELSIUS) if self.name == "h2o" else self.per_second


def _trace_gas(name: str, label: str, small: float, total_unit: str, per_nmol: float) -> Scalar:
    column = name.upper()
    return Scalar(
        name, label, column, "nmol mol⁻¹", f"F{column}", "nmol m⁻² s⁻¹", f"{column}_SIGMA",
        small, total_unit, per_nmol,
    )  # fmt: skip


# One nmol of nitrogen on a square metre is this many kg on a hectare.
_NITROGEN = 14.007e-9 * 10

HEAT = Scalar("heat", "sensible heat", "TA", "K", "H", "W m⁻²", "T_SONIC_SIGMA", 18, "MJ m⁻²", 1e-6)
# No scalar, so not among `SCALARS`, but calibrated like one: its "flux" is u*.
MOMENTUM = Scalar("momentum", "u*", "WS", "m s⁻¹", "USTAR", "m s⁻¹", "U_SIGMA", 0.1, "m s⁻¹", 1.0)
_WATER = Scalar(
    "h2o", "water vapour", "H2O", "mmol mol⁻¹", "LE", "W m⁻²", "H2O_SIGMA", 18, "mm", 1 / 2.45e6
)
_CARBON = Scalar(
    "co2", "CO₂", "CO2", "µmol mol⁻¹", "FC", "µmol m⁻² s⁻¹", "CO2_SIGMA", 2, "g C m⁻²", 12.011e-6
)
SCALARS = {
    scalar.name: scalar
    for scalar in (
        HEAT,
        _WATER,
        _CARBON,
        _trace_gas("o3", "ozone", 1.0, "g O₃ m⁻²", 47.997e-9),
        _trace_gas("so2", "SO₂", 0.05, "kg S ha⁻¹", 32.06e-9 * 10),
        _trace_gas("no", "NO", 0.02, "kg N ha⁻¹", _NITROGEN),
        _trace_gas("no2", "NO₂", 0.05, "kg N ha⁻¹", _NITROGEN),
        _trace_gas("nox", "NOx", 0.05, "kg N ha⁻¹", _NITROGEN),
        _trace_gas("noy", "NOy", 0.05, "kg N ha⁻¹", _NITROGEN),
        _trace_gas("nh3", "NH₃", 0.1, "kg N ha⁻¹", _NITROGEN),
        _trace_gas("hno3", "HNO₃", 0.05, "kg N ha⁻¹", _NITROGEN),
        _trace_gas("nr", "reactive nitrogen", 0.1, "kg N ha⁻¹", _NITROGEN),
        _trace_gas("n2o", "N₂O", 0.05, "kg N ha⁻¹", 2 * _NITROGEN),
        _trace_gas("ch4", "CH₄", 2.0, "g CH₄ m⁻²", 16.043e-9),
    )
}
# Any plain name may be a gas of the user's own, so the likely slips have to be listed.
_SLIPS = {
    slip: name
    for name, slips in {
        "heat": "h t ta temp temperature sensible het heet",
        "h2o": "h20 le q et water vapour vapor latent humidity moisture evaporation",
        "co2": "c02 fc nee carbon",
        "o3": "03 fo3 ozone",
        "ch4": "methane",
        "nh3": "ammonia",
        "so2": "s02",
        "no2": "n02",
        "n2o": "n20",
    }.items()
    for slip in slips.split()
}
_MOMENTUM = ("momentum", "tau", "stress", "ustar", "u*", "u", "wind", "ws", "drag")


def scalar_named(name: str) -> Scalar:
    """A known scalar, or any other gas in nmol mol⁻¹ with the columns ``NAME`` and ``FNAME``."""
    key = name.strip().lower()
    if key in SCALARS:
        return SCALARS[key]
    if key in _MOMENTUM:
        raise InputError(
            f"{name!r} is not a scalar: the flux of momentum goes with the wind profile. Fit that "
            f'with [model] kind = "wind", or use one of {", ".join(SCALARS)}.'
        )
    shuffled = next((known for known in SCALARS if sorted(known) == sorted(key)), None)
    meant = _SLIPS.get(key, shuffled)
    if meant or not re.fullmatch(r"[a-z][a-z0-9]*", key):
        near = f" Did you mean {meant}?" if meant else did_you_mean(key, SCALARS)
        raise InputError(
            f"{name!r} is not a scalar.{near} Use {', '.join(SCALARS)}, "
            "or another gas by the name of its column."
        )
    return _trace_gas(key, key.upper(), 0.0, "mmol m⁻²", 1e-6)
