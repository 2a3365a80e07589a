"""OzFlux's names, as PyFluxPro writes them to netCDF, Excel and text."""

from fitflux.readers.formats.layout import COMMON_NAMES, Layout, keep_measured
from fitflux.readers.names import table_name
from fitflux.readers.sheets.sheet import Sheet, fold

_OWN = {
    "fh": "H",
    "fe": "LE",
    "fco2": "FC",
    "fn": "NETRAD",
    "fg": "G",
    "fsd": "SW_IN",
    "fsu": "SW_OUT",
    "fld": "LW_IN",
    "flu": "LW_OUT",
}
_OTHERS = {"ps": "PA", "l": "MO_LENGTH", "fh_ep_qc": "H_QC", "fe_ep_qc": "LE_QC"} | {
    "fh_ef_qc": "H_QC",
    "fe_ef_qc": "LE_QC",
    "fco2_ep_qc": "FC_QC",
    "fco2_ef_qc": "FC_QC",
}


def ozflux(sheet: Sheet) -> Layout | None:
    """A stamp ends its period, VPD is in kPa, and a `_QCFlag` of 0 is a sound measurement."""
    if sum(map(sheet.has, _OWN)) + sheet.has("xlDateTime") < 2:
        return None
    if sheet.has("Fe", "Fe_QCFlag"):
        sheet.put("LE_F", sheet.numbers("Fe"), sheet.units.get(sheet.find("Fe") or ""))
    names = COMMON_NAMES | _OWN | _OTHERS
    known = [column for column in sheet.columns if table_name(column, names)]
    keep_measured(sheet, {c: flag for c in known if (flag := sheet.find(f"{fold(c)}_qcflag"))})
    units = {} if sheet.find("VPD") in sheet.units else {"vpd": "kPa"}
    return Layout("OzFlux", names, units, has_units=False, usual_marks="end")
