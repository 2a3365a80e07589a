"""Tables to CSV that is exact and safe to open in a spreadsheet."""

import os
import re
import uuid
from pathlib import Path
from typing import Any

import pandas as pd

from fitflux.errors import InputError
from fitflux.tower.table import attrs_of, period_lengths
from fitflux.tower.variables import FLUX_OF_GAS, INDEX, PERIOD

# Text that already has apostrophes before the sign gets one more, so that reading can undo it.
# A bare percentage, such as a sensitivity table's step, is a number and not a formula.
_FORMULA = re.compile(r"(?![+-][\d.]+%\Z)'*(?:[\t\r]|\s*[=+\-@])")
# The first line of a saved table that no instrument measured.
SIMULATED_MARK = "# Simulated data"


def neutralise(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def restore(text: str) -> str:
    """Undo `neutralise`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_text(frame: pd.DataFrame, *, index: bool) -> str:
    """A frame as CSV, with floats at full precision, missing values empty and no live formula."""
    safe = frame.reset_index(allow_duplicates=True) if index else frame.copy(deep=False)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind not in "biufmM":
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(neutralise))
        elif dtype == "float64":
            # Python writes the same digits as NumPy, in less time.
            safe.isetitem(position, safe.iloc[:, position].astype(object))
    safe.columns = pd.Index([neutralise(str(name)) for name in safe.columns])
    return str(safe.to_csv(index=False, lineterminator="\n"))


def table_text(table: pd.DataFrame) -> str:
    """A tower table as CSV that `read` reads back."""
    attrs = attrs_of(table)
    frame = table.rename_axis(INDEX).reset_index().drop(columns=PERIOD, errors="ignore")
    if attrs.get("step_minutes") or PERIOD in table:
        frame.insert(0, "TIMESTAMP_START", frame[INDEX] - period_lengths(table))
    # In a file, the column of the uncorrected flux is what marks a σ as that of a density.
    for gas, flux in FLUX_OF_GAS.items():
        if f"{gas}_SIGMA" in attrs.get("density_sigma", ()):
            frame[f"{flux}_UNCORR"] = frame.get(f"{flux}_UNCORR", float("nan"))
    mark = f"{SIMULATED_MARK}\n" if attrs.get("format") == "simulated" else ""
    return mark + csv_text(frame, index=False)


def write_table(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write `table_text` to a file. An earlier file survives a failure."""
    write_text(table_text(table), path)


def write_text(text: str, path: str | os.PathLike[str]) -> None:
    """`write_whole` for a file that the user named."""
    target = Path(path)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        write_whole(target, text.encode())
    except OSError as error:
        raise InputError(
            f"{target}: cannot be written ({error.strerror}). Choose another file."
        ) from error


def write_whole(path: Path, content: bytes) -> None:
    """The file appears complete or not at all, even if the power fails."""
    draft = path.parent / f".{uuid.uuid4().hex}.part"
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
