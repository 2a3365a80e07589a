"""Campbell Scientific's TOA5, with the tables of its EasyFlux programs."""

import re

from fitflux.readers.formats.ameriflux import measured_names
from fitflux.readers.formats.layout import COMMON_NAMES, Layout
from fitflux.readers.names import table_name
from fitflux.readers.sheets.sheet import Sheet, fold
from fitflux.readers.spec import TimeSpec

_FLUX_PROGRAMS = {
    alias: name
    for name, aliases in {
        "FC": "fc_mass fc_molar fc_wpl",
        "LE": "le_wpl",
        "H": "hc",
        "H_QC": "h_qc_grade",
        "LE_QC": "le_qc_grade",
        "FC_QC": "fc_qc_grade",
        "USTAR_QC": "tau_qc tau_qc_grade",
        "T_SONIC_SIGMA": "ts_stdev ts_std stdev_ts",
        "U_SIGMA": "u_std_r",
        "V_SIGMA": "v_std_r",
        "CO2": "co2_density co2_molfrac",
        "H2O": "h2o_density h2o_molfrac",
        "CO2_SIGMA": "co2_density_sigma co2_std co2_stdev stdev_co2",
        "H2O_SIGMA": "h2o_density_sigma h2o_std h2o_stdev stdev_h2o",
        "PA": "amb_press press atm_press bp_kpa bp_mbar",
        "VPD": "vpd_air",
        "WD": "wnd_dir_compass winddir_d1_wvt",
        "G": "g_surface",
        "P": "rain rain_mm",
        "PPFD_IN": "par_density par_den",
    }.items()
    for alias in aliases.split()
}
# Where a table has several of these, the first is the best.
_RANKED = {
    "TA": ("t_probe", "t_hmp", "amb_tmpr", "tc"),
    "RH": ("rh", "rh_probe", "rh_hmp"),
    "WS": ("wnd_spd", "rslt_wnd_spd", "ws_ms", "ws_ms_s_wvt"),
    "W_SIGMA": ("w_std_r", "uz_sigma", "uz_stdev", "uz_std", "stdev_uz"),
}
_OF_A_SONIC = ("u_star", "Uz_Std", "Uz_Avg", "Uz_stdev", "stdev_Uz", "Ts_Std", "Ts_stdev")
# The logger appends what it did to a variable's name, and then its place in an array.
_PROCESSED = re.compile(r"(.+?)(?:_avg|_mean|_tot)(?:\((\d+)\))?")


def toa5(sheet: Sheet) -> Layout | None:
    """Recognised by its first word. Names and units are the programmer's own."""
    if not sheet.is_toa5:
        return None
    names = COMMON_NAMES | _FLUX_PROGRAMS | measured_names(sheet)
    processed = {c: m for c in map(fold, sheet.columns) if (m := _PROCESSED.fullmatch(c))}
    stems = {match[1] for match in processed.values()} | set(map(fold, sheet.columns))
    has_sonic = any(map(sheet.has, _OF_A_SONIC))
    for name, ranked in _RANKED.items():
        # Without a sonic, Tc is a thermocouple or a canopy's temperature.
        found = [stem for stem in ranked if stem in stems and (has_sonic or stem != "tc")]
        taken = any(table_name(stem, names) in (name, f"{name}_1_1_1") for stem in stems)
        names |= dict.fromkeys([] if taken else found[:1], name)
    for column, match in processed.items():
        if name := table_name(match[1], names) or "":
            names[column] = name + (f"_{match[2]}" if match[2] else "")
    # In Campbell's flux programs Ts is the sonic's temperature, and the soil's is Tsoil.
    has_sigma = any(map(sheet.has, ("Ts_Std", "Ts_stdev", "stdev_Ts")))
    for column in sheet.columns if has_sonic else ():
        if fold(column) in ("ts", "ts_avg", "ts_mean") and (has_sigma or column.startswith("Ts")):
            names[fold(column)] = "T_SONIC"
    easyflux = any("flux_" in cell.lower() for row in sheet.above for cell in row[7:8])
    return Layout(
        "Campbell TOA5",
        names,
        time=TimeSpec(marks=None if sheet.has("TIMESTAMP_START") else "end"),
        has_units=False,
        qc_scale="1-9" if easyflux or any(s.endswith("_qc_grade") for s in stems) else None,
    )
