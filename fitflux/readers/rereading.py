"""Which of a study's reading options a DataFrame still needs.

The options describe a file. A tower table has been read already, and to convert or shift it again
gives wrong numbers that look right. Where that cannot be ruled out, it is refused.
"""

from typing import Any

import pandas as pd

from fitflux.errors import InputError
from fitflux.readers.options import table_specs
from fitflux.readers.spec import ColumnSpec, TimeSpec
from fitflux.tower.table import attrs_of
from fitflux.tower.variables import INDEX


def is_indexed_as_a_table(source: Any) -> bool:
    return isinstance(source, pd.DataFrame) and source.index.name == INDEX


def outstanding(frame: pd.DataFrame, options: dict[str, Any]) -> dict[str, Any]:
    """Of the keywords of `read`, those that a frame with a tower table's index has not had."""
    done = attrs_of(frame).get("settings", {})
    # A column that has its new name and has lost its old one has been mapped too.
    columns = {
        name: spec
        for name, spec in table_specs(options.get("columns")).items()
        if name not in done.get("columns", {}) and (spec.column in frame or name not in frame)
    }
    time: TimeSpec = options.get("time", TimeSpec())
    moves = (
        []
        if "time" in done or not (time.shift_hours or time.marks or time.zone)
        else ["[data.time]"]
    )
    present = {name: spec for name, spec in columns.items() if spec.column in frame}
    if attrs_of(frame).get("files") and (present or moves):
        # The file's own units, marks and flags of gap-filling are gone, and the options need them.
        raise InputError(
            f"this table was read without the study's {_listed(list(present), moves)}. Give the "
            "file itself, or read it with the same columns= and time=."
        )
    twice = [name for name, spec in present.items() if _in_place(name, spec, present)]
    if "format" not in frame.attrs and (twice or moves):
        raise InputError(
            f"this table has no attrs, which join and concat drop, to say whether it has had the "
            f"study's {_listed(twice, moves)}. If it has, copy attrs from the table that "
            "fitflux.read gave. If not, pass table.reset_index()."
        )
    clock = {"time": time} if moves else {}
    others = {k: v for k, v in options.items() if k not in ("columns", "time") and done.get(k) != v}
    return {"columns": columns} | clock | others


def _in_place(name: str, spec: ColumnSpec, columns: dict[str, ColumnSpec]) -> bool:
    """Whether a second pass would start from the first one's result, and change it."""
    changes = bool(spec.unit) or spec.sign == -1 or spec.column != name
    return changes and spec.column in columns


def _listed(columns: list[str], others: list[str]) -> str:
    return " and ".join([f"[data.columns] {', '.join(columns)}"] * bool(columns) + others)
