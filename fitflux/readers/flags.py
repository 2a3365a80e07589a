"""Quality flags from any of three scales to Mauder and Foken's 0 (best), 1 and 2 (discard)."""

import numpy as np
import pandas as pd

from fitflux.readers.spec import QcScale
from fitflux.tower.variables import variable_of

# The highest grade that becomes 0, and the highest that becomes 1.
_LIMITS = {"0-2": (0, 1), "1-5": (1, 3), "1-9": (3, 6)}
_NOTES = {
    "1-5": "Quality flags were read on the 1-5 scale: 1 became 0, 2-3 became 1 and 4-5 became 2",
    "1-9": "Quality flags were read on the 1-9 scale: 1-3 became 0, 4-6 became 1 and 7-9 became 2",
}


def _flag_columns(frame: pd.DataFrame) -> list[str]:
    return [c for c in frame if "_QC" in c and (v := variable_of(c)) and v.name.endswith("_QC")]


def grades(frame: pd.DataFrame) -> set[float]:
    """The values that a table's quality flags take."""
    values = np.unique(np.ceil(frame[_flag_columns(frame)].to_numpy(dtype=float)))
    return set(values[(values >= 0) & (values <= 9)].tolist())


def certain_scale(seen: set[float]) -> QcScale | None:
    """The scale, if these grades can come from only one."""
    if seen & {6, 7, 8} or (9 in seen and 0 not in seen):
        return "1-9"
    return "0-2" if 0 in seen and not seen & {4, 5} else None


def likely_scale(seen: set[float]) -> QcScale:
    """The shortest scale that holds these grades, which is also the strictest reading of them."""
    return certain_scale(seen) or ("1-5" if seen & {3, 4, 5} else "0-2")


def rescale(frame: pd.DataFrame, scale: QcScale, *, stated: bool) -> list[str]:
    """Put the flags on the 0-2 scale, in place. Returns notes on what was done."""
    seen, notes, strays = grades(frame), [], 0
    for column in _flag_columns(frame):
        values = frame[column].to_numpy()
        off_scale = (values < 0) | (values > int(scale[-1]))
        grade = np.where(off_scale, 2, np.digitize(values, _LIMITS[scale], right=True))
        frame[column] = np.where(np.isnan(values), np.nan, grade)
        strays += int(off_scale.sum())
    cure = "." if stated else "; [data] qc_scale names another."
    if seen and scale in _NOTES:
        notes.append(_NOTES[scale] + cure)
    elif seen and 0 not in seen and not stated:
        notes.append(f"Quality flags were read on the 0-2 scale, though none is 0{cure}")
    if strays:
        notes.append(f"{strays:,} quality flag(s) outside the {scale} scale became 2.")
    return notes
