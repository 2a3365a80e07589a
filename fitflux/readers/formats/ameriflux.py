"""AmeriFlux BASE and upload files, and FLUXNET2015 and ICOS files, which share their names."""

import re

import numpy as np
import pandas as pd

from fitflux.readers.formats.layout import Layout, keep_measured, note_filled
from fitflux.readers.sheets.sheet import Sheet, fold
from fitflux.tower.variables import FLUXES, VARIABLES, split_name
from fitflux.tower.writing import SIMULATED_MARK

_NEE = ("_VUT_REF", "_CUT_REF", "_VUT_USTAR50", "_CUT_USTAR50")
# Gap-filled versions of a variable, best first.
_FILLED = ("_F_MDS", *_NEE, "_F", "_PI_F")
# Versions of a flux that are adjusted for energy closure, or filled in another way.
_CLOSED = re.compile(r"(H|LE)_CORR(_\d\d)?")
_OTHER_FILLS = re.compile(r".+_F(_MDS)?|NEE_[VC]UT_.+")
_ALIASES = {"tau_ssitc_test": "USTAR_QC"} | {
    f"{flux}_ssitc_test".lower(): f"{flux}_QC" for flux in FLUXES
}


def ameriflux(sheet: Sheet) -> Layout | None:
    """Recognised by the names of the time stamps."""
    if not (sheet.has("TIMESTAMP_END") or sheet.has("TIMESTAMP_START")):
        return None
    if any(row[0] == SIMULATED_MARK for row in sheet.above):
        name = "simulated"
        sheet.notes.append("These data are simulated.")
    elif any("_F_MDS" in column.upper() for column in sheet.columns):
        name = "FLUXNET"
    else:
        base = any(re.match(r"#\s*site", row[0], re.I) for row in sheet.above)
        name = "AmeriFlux BASE" if base else "AmeriFlux"
    return Layout(name, measured_names(sheet))


def measured_names(sheet: Sheet) -> dict[str, str]:
    """The table's names for qualified ones, once the gap-filled values are blanked."""
    names = dict(_ALIASES)
    if _rain_stands_for_p(sheet):
        names["p_rain"] = "P"
    filled: dict[str, list[tuple[int, str]]] = {}
    for column in sheet.columns:
        stem, place = split_name(fold(column).upper())
        # _PI marks the tower team's own version, and may stand before or after _SSITC_TEST.
        plain = re.sub(r"_PI(?=$|_SSITC|_QC$)", "", stem)
        meant = names.get(plain.lower(), plain)
        if plain != stem and meant in VARIABLES and _vacant(sheet, plain + place):
            names[fold(column)] = meant + place
        if closed := _CLOSED.fullmatch(stem + place):
            note_filled(sheet, column, f"{closed[1]}_F_MDS_QC")
        elif _OTHER_FILLS.fullmatch(stem):
            note_filled(sheet, column, f"{fold(column)}_qc")
        for rank, suffix in enumerate(_FILLED):
            if stem.endswith(suffix) and (base := stem.removesuffix(suffix)) in VARIABLES:
                filled.setdefault(base + place, []).append((rank, column))
    flags, unflagged = {}, []
    for name, ranked in filled.items():
        versions = [column for _, column in sorted(ranked)]
        if name == "LE" and not sheet.has("LE_F"):
            sheet.put("LE_F", sheet.numbers(versions[0]), sheet.units.get(versions[0]))
        if not _vacant(sheet, name) or name in names.values():
            continue
        flagged = [column for column in versions if sheet.has(f"{fold(column)}_qc")]
        if not flagged:
            # After a trace gas's name, _F is as likely to mean its flux.
            if f"F{name}" not in VARIABLES:
                unflagged.append(versions[0])
            continue
        # FLUXNET leaves a version empty where its method could not run.
        column = next((c for c in flagged if not np.isnan(sheet.numbers(c)).all()), flagged[0])
        flags[column] = f"{fold(column)}_qc"
        names[fold(column)] = name
        if name == "NEE":
            names[f"{fold(column)}_randunc"] = "NEE_RANDUNC"
    keep_measured(sheet, flags)
    if unflagged:
        sheet.notes.append(
            f"{', '.join(unflagged)}: gap-filled with no flag to tell the measured values, so not "
            "taken as measurements. [data.columns] can name one to use it all the same."
        )
    return names


def _rain_stands_for_p(sheet: Sheet) -> bool:
    """Whether the sheet has P_RAIN, and no measured P, which would count snow too."""
    stems = {
        split_name(fold(c))[0]
        for c in sheet.columns
        if fold(c)[:1] == "p" and not _vacant(sheet, c)
    }
    return bool(stems & {"p_rain", "p_rain_pi"}) and not stems & {"p", "p_pi", "p_f_qc"}


def _vacant(sheet: Sheet, name: str) -> bool:
    """Whether the sheet has no value under this name."""
    column = sheet.find(name)
    return column is None or bool(pd.isna(sheet.columns[column]).all())
