"""What a format knows about a sheet."""

from dataclasses import dataclass, field

import numpy as np

from fitflux.arrays import Array
from fitflux.readers.sheets.sheet import Sheet
from fitflux.readers.spec import Marks, QcScale, TimeSpec

# Other people's names for the table's variables, in lower case.
COMMON_NAMES = {
    alias: name
    for name, aliases in {
        "TA": "tair t_air t_a airt airtc airtc_avg air_temp air_temperature",
        "TS": "tsoil t_soil",
        "PA": "air_pressure psurf pair p_air p_a",
        "WS": "wind_speed windspeed",
        "WD": "wind_dir wind_direction winddir",
        "USTAR": "u* u_star ust",
        "NETRAD": "rn rnet r_n r_net net_rad net_radiation",
        "SW_IN": "rg r_g rglobal r_global swin swdown",
        "SW_DIF": "swdif",
        "SW_OUT": "swout swup",
        "LW_IN": "lwin lwdown lw_down",
        "LW_OUT": "lwout lwup lw_up",
        "PPFD_IN": "ppfd",
        "PPFD_DIF": "ppfdd ppfd_d ppfddif",
        "P": "precip prec precipitation p_rain prain",
        "H_QC": "qc_h qch",
        "LE_QC": "qc_le qcle",
        "FC_QC": "qc_fc qcfc",
        "USTAR_QC": "qc_tau qctau",
    }.items()
    for alias in aliases.split()
}


@dataclass
class Layout:
    """A format's reading of one sheet. Keys are the sheet's column names in lower case.

    `names` maps them to the table's. Other columns are matched by their own name.
    `units` overrides the sheet's units row, and `has_units` says that the format fixes the
    remaining units to be the table's. `air` is the molar density of air [mol m⁻³].
    `usual_marks` is the point of the period that the format's stamps mark, unless they lie
    halfway between round times.
    """

    format: str
    names: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    time: TimeSpec = field(default_factory=TimeSpec)
    has_units: bool = True
    qc_scale: QcScale | None = None
    air: Array | None = None
    usual_marks: Marks | None = None


def keep_measured(sheet: Sheet, flags: dict[str, str]) -> None:
    """Blank each column where its gap-fill flag is not 0, and take the flag out of the sheet."""
    removed = {}
    for column, flag in flags.items():
        values = sheet.numbers(column)
        filled = (sheet.numbers(flag) != 0) & ~np.isnan(values)
        sheet.put(column, np.where(filled, np.nan, values))
        if filled.any():
            removed[column] = int(filled.sum())
    for flag in set(flags.values()):
        sheet.remove(flag)
    if removed:
        counts = ", ".join(f"{column} {count:,}" for column, count in removed.items())
        sheet.notes.append(f"Gap-filled values were removed: {counts}.")


def note_filled(sheet: Sheet, column: str, flag: str) -> None:
    """Record where a column that keeps its own name is gap-filled, in case it is made a flux."""
    if sheet.has(flag):
        sheet.filled[column] = sheet.numbers(flag) != 0


def note_site(sheet: Sheet, **facts: Array) -> None:
    """Record the median of each site fact that has values."""
    for name, values in facts.items():
        if len(finite := values[np.isfinite(values)]):
            sheet.site[name] = round(float(np.median(finite)), 5)
