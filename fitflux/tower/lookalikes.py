"""Warnings for a screen that is idle because its column was not recognised."""

import re

import numpy as np
import pandas as pd

from fitflux.tower.rows import RAIN_LAST_DAY, Rows
from fitflux.tower.screens import Rule
from fitflux.tower.table import has
from fitflux.tower.variables import VARIABLES, variable_of

_FLAG = re.compile(r"qa_?qc|qc|flags?|flg|qual(ity)?|grade|ssitc|foken|(?<![a-z])q[af](?![a-z])")
# FLUXNET's and REddyProc's flags of gap-filling say nothing of the turbulence.
_GAP_FILLING = re.compile(r"_f_|_fqc|_[vc]ut_|_era|_uncorr")
_RAIN = re.compile(
    r"(?<![a-z])(rain|ppt|pcp|pp(?![a-z]))|rainfall|prec|prcp|pluv|niederschlag"
    r"|^p(?![a-z])(?![_ ]?(a|air|atm|amb|baro?|cell|[hk]pa)\b)"
)
# Other words for a flux, in the name of its flag.
_SPELLINGS = {"FC": {"NEE", "CO2"}, "LE": {"H2O", "ET"}, "USTAR": {"TAU"}}
_MOST = 4


def _may_flag(column: str, flux: str) -> bool:
    """Whether a name looks like a quality flag, and not like another variable's."""
    name = column.lower()
    if not _FLAG.search(name) or _GAP_FILLING.search(name):
        return False
    words = set(re.split(r"[\W_]+", _FLAG.sub("_", name).upper()))
    own = {flux, flux.removeprefix("F"), *_SPELLINGS.get(flux, ())}
    return bool(words & own) or not words & {*VARIABLES, "TAU", "ET", "GPP", "RECO"}


def idle_screen_warnings(active: list[Rule], rows: Rows, table: pd.DataFrame) -> list[str]:
    """For `max_qc` with no flag and `dry` with no rain, the columns that may be just that."""
    unknown = [str(c) for c in table if variable_of(c) is None and has(table, c)]
    warnings = []
    for rule in (rule for rule in active if rule.name in ("max_qc", "dry")):
        (column,) = rule.optional
        if not np.isnan(rows[column]).all():
            continue
        if column == RAIN_LAST_DAY:
            column, what = "P", "rain"
            alike = [c for c in unknown if _RAIN.search(c.lower()) and not _FLAG.search(c.lower())]
        else:
            flux, what = column.removesuffix("_QC"), "quality flag"
            alike = [c for c in unknown if _may_flag(c, flux)]
            alike.sort(key=lambda c: flux not in re.split(r"[\W_]+", c.upper()))
        if alike:
            names = ", ".join(alike[:_MOST]) + (", ..." if alike[_MOST:] else "")
            warnings.append(
                f"The screen {rule.name} found no {what}, so it lets bad rows through, but the "
                f'file has {names}. If that is it, add {column} = "{alike[0]}" under '
                "[data.columns]."
            )
    return warnings
