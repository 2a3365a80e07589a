"""The tower table's variables: their names, units and physically possible ranges."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import inf

INDEX = "TIMESTAMP_END"
# A column only of tables whose periods differ in length.
PERIOD = "PERIOD_MINUTES"

# Molar masses [g mol⁻¹]. The mass of NOx and NOy is by convention that of NO₂, and
# total reactive nitrogen (NR) is counted in atoms of nitrogen.
MOLAR_MASS = {
    "CO2": 44.009,
    "H2O": 18.015,
    "O3": 47.997,
    "NO": 30.006,
    "NO2": 46.005,
    "NOX": 46.005,
    "NOY": 46.005,
    "SO2": 64.064,
    "NH3": 17.031,
    "HNO3": 63.012,
    "CH4": 16.043,
    "N2O": 44.013,
    "NR": 14.007,
}
FLUX_OF_GAS = {gas: f"F{gas}" for gas in MOLAR_MASS} | {"CO2": "FC", "H2O": "LE"}
FLUXES = ("H", "USTAR", "NEE", *FLUX_OF_GAS.values())


@dataclass(frozen=True)
class Variable:
    """A quantity of the tower table.

    `low` and `high` bound what is physically possible in `unit`, and `usual` what a site's
    median can be. `gas` names the gas whose molar mass converts it.
    """

    name: str
    unit: str
    low: float
    high: float
    description: str = ""
    usual: tuple[float, float] | None = None
    gas: str | None = None


_ENERGY, _SPEED, _MICRO_FLUX = "W m⁻²", "m s⁻¹", "µmol m⁻² s⁻¹"
_SLOW = "cm s⁻¹"
_PPM, _PPB, _PER_MILLE = "µmol mol⁻¹", "nmol mol⁻¹", "mmol mol⁻¹"

_MEASURED = [
    Variable("H", _ENERGY, -500, 1200, "sensible heat flux"),
    Variable("LE", _ENERGY, -500, 1200, "latent heat flux", gas="H2O"),
    Variable("LE_F", _ENERGY, -500, 1200, "latent heat flux, gap-filled", gas="H2O"),
    Variable("NETRAD", _ENERGY, -350, 1300, "net radiation"),
    Variable("G", _ENERGY, -300, 600, "soil heat flux"),
    Variable("SW_IN", _ENERGY, -50, 1600, "incoming shortwave radiation"),
    Variable("SW_DIF", _ENERGY, -50, 1200, "diffuse shortwave radiation"),
    Variable("SW_OUT", _ENERGY, -50, 1200, "outgoing shortwave radiation"),
    Variable("LW_IN", _ENERGY, 40, 700, "incoming longwave radiation"),
    Variable("LW_OUT", _ENERGY, 40, 900, "outgoing longwave radiation"),
    Variable("PPFD_IN", _MICRO_FLUX, -100, 3200, "incoming photon flux density"),
    Variable("PPFD_DIF", _MICRO_FLUX, -100, 2400, "diffuse photon flux density"),
    Variable("FC", _MICRO_FLUX, -150, 150, "CO₂ flux", gas="CO2"),
    Variable("NEE", _MICRO_FLUX, -150, 150, "net ecosystem exchange of CO₂", gas="CO2"),
    Variable("USTAR", _SPEED, 0, 8, "friction velocity", (0, 2.5)),
    Variable("WS", _SPEED, 0, 75, "wind speed", (0, 25)),
    Variable("WD", "degrees", 0, 360, "wind direction"),
    Variable("U_SIGMA", _SPEED, 0, 15, "σ of the along-wind component"),
    Variable("V_SIGMA", _SPEED, 0, 15, "σ of the cross-wind component"),
    Variable("W_SIGMA", _SPEED, 0, 8, "σ of the vertical wind"),
    Variable("ZL", "1", -inf, inf, "stability, (z − d)/L"),
    Variable("MO_LENGTH", "m", -inf, inf, "Obukhov length"),
    Variable("TA", "°C", -90, 60, "air temperature", (-70, 45)),
    Variable("T_SONIC", "°C", -90, 70, "sonic temperature", (-70, 50)),
    Variable("T_SONIC_SIGMA", "°C", 0, 15, "σ of the sonic temperature"),
    Variable("TS", "°C", -70, 85, "soil temperature"),
    Variable("PA", "kPa", 40, 110, "air pressure"),
    Variable("VPD", "hPa", -5, 150, "vapour pressure deficit", (-5, 70)),
    Variable("RH", "%", 0, 110, "relative humidity", (1.5, 110)),
    Variable("P", "mm", 0, 300, "precipitation in the period"),
    Variable(PERIOD, "min", 0, 1440, "length of the period"),
    Variable("SWC", "%", 0, 100, "volumetric soil water content", (1, 100)),
    Variable("LEAF_WET", "%", -5, 110, "share of the period with wet leaves"),
    Variable("GS", _SLOW, -2, 8, "the canopy's stomatal conductance to water vapour"),
    Variable("LAI", "m² m⁻²", 0, 25, "leaf area index"),
    Variable("CO2", _PPM, 150, 3000, "CO₂ mole fraction", (250, 680), "CO2"),
    Variable("CO2_SIGMA", _PPM, 0, 500, "σ of CO₂", gas="CO2"),
    Variable("H2O", _PER_MILLE, 0, 100, "H₂O mole fraction", (0.05, 60), "H2O"),
    Variable("H2O_SIGMA", _PER_MILLE, 0, 30, "σ of H₂O", gas="H2O"),
]

# Analysers near their detection limit read slightly below zero.
_TRACE_GASES = {
    "O3": (-5, 1000, (0.2, 300)),
    "CH4": (500, 1e6, None),
    "N2O": (100, 1e5, None),
} | dict.fromkeys(("NO", "NO2", "NOX", "NOY", "SO2", "NH3", "HNO3", "NR"), (-5, 1e4, None))


def _catalogue() -> dict[str, Variable]:
    known = list(_MEASURED)
    for gas, (low, high, usual) in _TRACE_GASES.items():
        limit = 1e5 if gas == "CH4" else 5e3 if gas == "NH3" else 500
        known += [
            Variable(gas, _PPB, low, high, f"{gas} mole fraction", usual, gas),
            Variable(f"{gas}_SIGMA", _PPB, 0, high, f"σ of {gas}", gas=gas),
            Variable(f"F{gas}", "nmol m⁻² s⁻¹", -limit, limit, f"{gas} flux", gas=gas),
        ]
    for gas in (gas for gas in _TRACE_GASES if gas not in ("CH4", "N2O")):
        # These only deposit, so a median near or below zero is a wrong unit or a wrong sign.
        median = (0.02, 10.0) if gas in ("O3", "SO2", "HNO3") else None
        known += [
            Variable(f"VD_{gas}", _SLOW, -30, 30, f"{gas} deposition velocity, downward", median),
            Variable(f"VD_{gas}_QC", "1", 0, 2, f"quality of VD_{gas}: 0 best, 2 discard"),
            Variable(f"GS_{gas}", _SLOW, -1, 5, f"the canopy's stomatal conductance to {gas}"),
        ]
    by_name = {variable.name: variable for variable in known}
    for name in FLUXES:
        flux = replace(by_name[name], usual=None)
        error, raw = f"random error of {name}", f"{name} before density correction"
        known += [
            Variable(f"{name}_QC", "1", 0, 2, f"quality of {name}: 0 best, 2 discard"),
            replace(flux, name=f"{name}_RANDUNC", low=0, description=error),
        ]
        if name in FLUX_OF_GAS.values():
            known.append(replace(flux, name=f"{name}_UNCORR", description=raw))
    for gas in MOLAR_MASS:
        sigma, text = by_name[f"{gas}_SIGMA"], f"the part of σ of {gas} that follows temperature"
        known.append(replace(sigma, name=f"{gas}_SIGMA_FILTERED", description=text))
    for name in ("W", "T_SONIC", *MOLAR_MASS):
        text = f"share of the variance of {name} that is white noise"
        known.append(Variable(f"{name}_NOISE_SHARE", "1", 0, 1, text))
    return {variable.name: variable for variable in known}


VARIABLES = _catalogue()

_LEVEL = re.compile(r"(.+)_(\d+(?:\.\d+)?)m")
# AmeriFlux's position: horizontal, vertical and replicate (A for their mean), or a layer.
_POSITION = re.compile(r"(.+?)(_\d+_\d+_(?:\d+|A)|_\d+)")


def variable_of(column: str) -> Variable | None:
    """The variable that a column holds, be it `TA`, `TA_24m` or `TA_1_2_1`; None if unknown."""
    return VARIABLES.get(split_name(str(column))[0])


def split_name(column: str) -> tuple[str, str]:
    """A column's base and its level or position: ("TA", "_24m"), ("TA", "_1_2_1"), ("TA", "")."""
    match = _LEVEL.fullmatch(column) or _POSITION.fullmatch(column)
    return (match[1], column[match.end(1) :]) if match else (column, "")


def level_name(base: str, height: float) -> str:
    """The column of `base` at a height [m]: `TA_24m`, `O3_26.5m`."""
    return f"{base}_{height:.10g}m"


def levels(columns: Iterable[str], base: str) -> dict[float, str]:
    """The profile columns of `base` by height [m], lowest first."""
    matches = (_LEVEL.fullmatch(str(column)) for column in columns)
    return dict(sorted((float(m[2]), m[0]) for m in matches if m and m[1] == base))
