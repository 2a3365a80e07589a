"""The layouts of the R packages REddyProc and bigleaf."""

from fitflux.readers.formats.layout import COMMON_NAMES, Layout, keep_measured
from fitflux.readers.sheets.sheet import Sheet, fold
from fitflux.readers.spec import TimeSpec
from fitflux.tower.variables import VARIABLES

_BIGLEAF = {"pressure": "PA", "wind": "WS", "ca": "CO2"}


def bigleaf(sheet: Sheet) -> Layout | None:
    """`hour` starts the period, VPD is in kPa, and a `_qc` of 0 is a measurement."""
    own = ("month", "pressure", "wind", "Ca", "Tair_qc", "Rn", "precip")
    if not sheet.has("year", "doy", "hour", "Tair") or sum(map(sheet.has, own)) < 2:
        return None
    if sheet.units or sheet.has("Rg") or not (sheet.has("pressure") or sheet.has("Tair_qc")):
        return None
    if sheet.has("LE", "LE_qc"):
        sheet.put("LE_F", sheet.numbers("LE"))
    names = COMMON_NAMES | _BIGLEAF
    flagged = [c for c in sheet.columns if sheet.has(f"{fold(c)}_qc") and _is_known(c, names)]
    keep_measured(sheet, {column: f"{fold(column)}_qc" for column in flagged})
    time = TimeSpec(column=["year", "doy", "hour"])
    return Layout("bigleaf", names, {"vpd": "kPa"}, time, usual_marks="start")


def reddyproc(sheet: Sheet) -> Layout | None:
    """Its input, and its results, in which `_f` is filled and an `_fqc` of 0 is a measurement."""
    results = [column for column in sheet.columns if fold(column).endswith("_fqc")]
    dated = sheet.has("Year", "DoY", "Hour")
    # Without Rg or a units row, the same names could be a few columns of bigleaf's layout.
    own = sheet.has("Rg") or (sheet.units and (sheet.has("Tair") or sheet.has("NEE")))
    if not (dated and own) and not results:
        return None
    names, flags = dict(COMMON_NAMES), {}
    for flag in results:
        stem = fold(flag).removesuffix("_fqc")
        plain = stem.removesuffix("_ustar").removesuffix("_withustar")
        filled = sheet.find(f"{stem}_f")
        if filled and _is_known(plain, names) and not sheet.has(plain):
            name = names.get(plain, plain.upper())
            if name == "LE":
                sheet.put("LE_F", sheet.numbers(filled))
                filled = "LE"
                sheet.put(filled, sheet.numbers("LE_F"))
            names[fold(filled)], flags[filled] = name, flag
    keep_measured(sheet, flags)
    time = TimeSpec(column=["Year", "DoY", "Hour"] if dated else None)
    return Layout("REddyProc", names, time=time, usual_marks="end")


def _is_known(column: str, names: dict[str, str]) -> bool:
    return fold(column) in names or fold(column).upper() in VARIABLES
