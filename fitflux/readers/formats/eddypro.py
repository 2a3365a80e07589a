"""EddyPro's full output, FLUXNET output and biomet files."""

import re

import numpy as np

from fitflux.arrays import Array
from fitflux.readers.formats.ameriflux import measured_names
from fitflux.readers.formats.layout import COMMON_NAMES, Layout, note_site
from fitflux.readers.sheets.sheet import Sheet, fold
from fitflux.readers.spec import TimeSpec
from fitflux.tower.variables import FLUX_OF_GAS, FLUXES

_END_OF_PERIOD = TimeSpec(column=["date", "time"], marks="end")

# EddyPro fixes these units. Its units row is ignored, since editing a file often shifts it.
_FULL_OUTPUT = {
    "h": ("H", "W m-2"),
    "le": ("LE", "W m-2"),
    "u*": ("USTAR", "m s-1"),
    "l": ("MO_LENGTH", "m"),
    "(z-d)/l": ("ZL", "1"),
    "wind_speed": ("WS", "m s-1"),
    "wind_dir": ("WD", "degrees"),
    "air_temperature": ("TA", "K"),
    "sonic_temperature": ("T_SONIC", "K"),
    "air_pressure": ("PA", "Pa"),
    "vpd": ("VPD", "Pa"),
    "rh": ("RH", "%"),
    "qc_tau": ("USTAR_QC", "1"),
    "qc_h": ("H_QC", "1"),
    "qc_le": ("LE_QC", "1"),
    "rand_err_h": ("H_RANDUNC", "W m-2"),
    "rand_err_le": ("LE_RANDUNC", "W m-2"),
    "h2o_mole_fraction": ("H2O", "mmol mol-1"),
}
# Labels of biomet variables that could mean something else in another file.
BIOMET_NAMES = {"shf": "G", "t_s": "TS", "p_total": "P", "ptotal": "P"}
BIOMET_NAMES |= {"rd": "SW_DIF", "r_d": "SW_DIF", "rr": "SW_OUT", "r_r": "SW_OUT"}
_VARIANCES = {"u": "U_SIGMA", "v": "V_SIGMA", "w": "W_SIGMA", "ts": "T_SONIC_SIGMA"}
_MOLAR_DENSITY = 2  # in <GAS>_MEAS_TYPE


def full_output(sheet: Sheet) -> Layout | None:
    """Recognised by names that only this file has."""
    own = ("qc_H", "qc_Tau", "co2_flux", "(z-d)/L", "u*", "un_H", "w/ts_cov", "sonic_temperature")
    if sum(map(sheet.has, own)) < 2 or not sheet.has("date", "time"):
        return None
    fixed = dict(_FULL_OUTPUT)
    for gas, flux in FLUX_OF_GAS.items():
        label = gas.lower()
        if gas != "H2O":
            fixed |= {
                f"{label}_flux": (flux, "umol m-2 s-1"),
                f"qc_{label}_flux": (f"{flux}_QC", "1"),
                f"rand_err_{label}_flux": (f"{flux}_RANDUNC", "umol m-2 s-1"),
                f"{label}_mole_fraction": (gas, "umol mol-1"),
            }
        if sheet.has(f"{label}_var"):
            fixed |= _gas_sigma(sheet, gas)
    for label, name in _VARIANCES.items():
        if sheet.has(f"{label}_var"):
            sheet.put(name, _root(sheet.numbers(f"{label}_var")))
            fixed[fold(name)] = (name, "K" if label == "ts" else "m s-1")
    if _ustar_error(sheet, "u*", "Tau", "rand_err_Tau"):
        fixed["ustar_randunc"] = ("USTAR_RANDUNC", "m s-1")
    if "pa" not in sheet.units.get(sheet.find("air_pressure") or "", "Pa").lower():
        sheet.notes.append("The units row does not line up with the names; EddyPro's were used.")
        sheet.units.clear()
    return Layout(
        "EddyPro full output",
        names=COMMON_NAMES | BIOMET_NAMES | {column: name for column, (name, _) in fixed.items()},
        units={column: unit for column, (_, unit) in fixed.items()},
        time=_END_OF_PERIOD,
        has_units=False,  # weather columns that were added to the file come in units of their own
        air=_reciprocal(sheet.numbers("air_molar_volume")),
    )


def _gas_sigma(sheet: Sheet, gas: str) -> dict[str, tuple[str, str]]:
    """Add a gas's σ. Its uncorrected flux over its covariance tells what the series was."""
    label, name = gas.lower(), f"{gas}_SIGMA"
    sigma = _root(sheet.numbers(f"{label}_var"))
    if np.isnan(sigma).all():
        return {}
    ratio = sheet.numbers(f"un_{label}_flux") * _reciprocal(sheet.numbers(f"w/{label}_cov"))
    ratio = ratio[np.isfinite(ratio)]
    factor = float(np.median(ratio)) if len(ratio) else 0.0
    if 15 < factor < 60:  # the molar density of air
        sheet.put(name, sigma)
        return {fold(name): (name, "mmol mol-1" if gas == "H2O" else "umol mol-1")}
    if abs(factor / (1 if gas == "H2O" else 1000) - 1) < 0.1:
        sheet.put(name, sigma)
        raw = ("un_le", "W m-2") if gas == "H2O" else (f"un_{label}_flux", "umol m-2 s-1")
        return {fold(name): (name, "mmol m-3"), raw[0]: (f"{FLUX_OF_GAS[gas]}_UNCORR", raw[1])}
    sheet.notes.append(
        f"There is no {name}: without un_{label}_flux and w/{label}_cov the file does not tell "
        f"whether {label}_var is of a density or of a mole fraction."
    )
    return {}


def fluxnet_output(sheet: Sheet) -> Layout | None:
    """Recognised by its own additions to AmeriFlux's names."""
    own = ("FILENAME_HF", "TA_EP", "PA_EP", "CO2_MEAS_TYPE", "CO2_MEAS_SIGMA", "H_RANDUNC_HF")
    if not any(map(sheet.has, own)) or not sheet.has("TIMESTAMP_END"):
        return None
    layout = Layout("EddyPro FLUXNET output", measured_names(sheet))
    layout.air = _reciprocal(sheet.numbers("AIR_MV"))
    layout.names |= {f"{name}_ep".lower(): name for name in ("TA", "PA", "RH", "VPD")}
    layout.names |= {f"{flux}_randunc_hf".lower(): f"{flux}_RANDUNC" for flux in FLUXES}
    for gas, flux in FLUX_OF_GAS.items():
        kinds = sheet.numbers(f"{gas}_MEAS_TYPE")
        density, sigma = kinds == _MOLAR_DENSITY, f"{gas}_meas_sigma".lower()
        if not density.any():
            # In the table, that name would mark the σ as a density's.
            layout.names[f"{flux}_uncorr".lower()] = f"{flux}_UNCORR_EP"
        if not np.isnan(kinds).all():
            fraction = "mmol mol-1" if gas == "H2O" else "umol mol-1"
            layout.names[sigma] = f"{gas}_SIGMA"
            layout.units[sigma] = "mmol m-3" if density.any() else fraction
        if (
            density.any()
            and (other := kinds < _MOLAR_DENSITY).any()
            and (name := sheet.find(sigma))
        ):
            sheet.put(name, np.where(other, np.nan, sheet.numbers(name)))
            sheet.notes.append(
                f"{gas} changes between density and mole fraction; {gas}_SIGMA holds the density's."
            )
    _ustar_error(sheet, "USTAR", "TAU", "TAU_RANDUNC_HF")
    note_site(
        sheet,
        latitude=sheet.numbers("BADM_LOCATION_LAT"),
        longitude=sheet.numbers("BADM_LOCATION_LONG"),
        elevation=sheet.numbers("BADM_LOCATION_ELEV"),
        canopy_height=sheet.numbers("BADM_HEIGHTC"),
        measurement_height=sheet.numbers("BADM_INST_HEIGHT_SA"),
    )
    return layout


def biomet(sheet: Sheet) -> Layout | None:
    """Weather as EddyPro writes it, or as it takes it in, with date patterns in the units row."""
    names = COMMON_NAMES | BIOMET_NAMES
    if sheet.has("date", "time", "DOY") and any(
        re.search(r"(_\d+){3}$", fold(c)) for c in sheet.columns
    ):
        return Layout("EddyPro biomet", names, time=_END_OF_PERIOD, has_units=False)
    parts = [column for column in sheet.columns if re.fullmatch(r"timestamp_\d", fold(column))]
    if not parts or not all(column in sheet.units for column in parts):
        return None
    codes = {"yyyy": "%Y", "yy": "%y", "mm": "%m", "ddd": "%j", "dd": "%d", "HH": "%H", "MM": "%M"}
    spelled = " ".join(sheet.units[column].strip("[]") for column in parts)
    pattern = re.sub("|".join(codes), lambda match: codes[match[0]], spelled)
    time = TimeSpec(column=parts, format=pattern)
    return Layout("EddyPro biomet input", names, time=time, has_units=False)


def _ustar_error(sheet: Sheet, ustar: str, stress: str, error: str) -> bool:
    """Add USTAR_RANDUNC. As u* is the root of the stress, it has half its relative error."""
    if present := sheet.has(ustar, stress, error):
        relative = sheet.numbers(error) * _reciprocal(np.abs(sheet.numbers(stress)))
        sheet.put("USTAR_RANDUNC", sheet.numbers(ustar) * relative / 2)
    return present


def _root(variance: Array) -> Array:
    """σ. An impossible negative variance keeps its sign, so that the checks count it."""
    return np.asarray(np.sign(variance) * np.sqrt(np.abs(variance)))


def _reciprocal(values: Array) -> Array:
    return np.asarray(1 / np.where(values == 0, np.nan, values))
