"""Campbell Scientific's TOA5, with the tables of its EasyFlux programs."""

from fitflux.readers.formats.ameriflux import measured_names
from fitflux.readers.formats.layout import COMMON_NAMES, Layout
from fitflux.readers.sheets.sheet import Sheet, fold
from fitflux.readers.spec import TimeSpec
from fitflux.tower.variables import VARIABLES, split_name

_FLUX_PROGRAMS = {
    "fc_mass": "FC",
    "fc_molar": "FC",
    "fc_wpl": "FC",
    "le_wpl": "LE",
    "hc": "H",
    "uz_stdev": "W_SIGMA",
    "ts_stdev": "T_SONIC_SIGMA",
    "tau_qc": "USTAR_QC",
    "uz_sigma": "W_SIGMA",
    "co2_density": "CO2",
    "h2o_density": "H2O",
    "co2_density_sigma": "CO2_SIGMA",
    "h2o_density_sigma": "H2O_SIGMA",
}


def toa5(sheet: Sheet) -> Layout | None:
    """Recognised by its first word. Names and units are the programmer's own."""
    if not sheet.is_toa5:
        return None
    names = COMMON_NAMES | _FLUX_PROGRAMS | measured_names(sheet)
    # The logger appends what it did to a variable's name.
    for column in map(fold, sheet.columns):
        stem, place = split_name(column.removesuffix("_avg").removesuffix("_tot"))
        name = names.get(stem, stem.upper())
        if column.endswith(("_avg", "_tot")) and name in VARIABLES:
            names[column] = name + place
    easyflux = any("flux_" in cell.lower() for row in sheet.above for cell in row[7:8])
    return Layout(
        "Campbell TOA5",
        names,
        time=TimeSpec(marks=None if sheet.has("TIMESTAMP_START") else "end"),
        has_units=False,
        qc_scale="1-9" if easyflux else None,
    )
