"""The flags of ``fitflux reduce`` as keywords of `reduce`, and its messages in terms of flags."""

import re
from typing import Any

from fitflux.errors import InputError
from fitflux.readers.spec import TimeSpec

_FILE_KEYS = ("encoding", "decimal", "sheet", "missing")
_STUDY_KEY = re.compile(r'\[data(?:\.time)?\] (\w+)(?: = \[?("[^"]*"|\w+)\]?)?')
_KEYWORD = re.compile(r"^reduce (period|rate|start|name_marks|pressure|max_lag|column)\w*:")


def keywords(columns: list[str], settings: list[str]) -> dict[str, Any]:
    """From the values of ``--column NAME=COLUMN[:UNIT]`` and ``--set KEY=VALUE``."""
    found: dict[str, Any] = {"columns": {}, "time": {}}
    for entry in columns:
        name, _, source = entry.partition("=")
        source, _, unit = source.partition(":")
        if not source:
            raise InputError(
                f"--column {entry} has no column. Write NAME=COLUMN, or NAME=COLUMN:UNIT."
            )
        found["columns"][name] = {"column": source, "unit": unit or None}
    for entry in settings:
        key, _, value = entry.partition("=")
        keys = [*TimeSpec.model_fields, *_FILE_KEYS]
        if not value or key not in keys:
            raise InputError(f"--set {entry}: write KEY=VALUE, with one of {', '.join(keys)}.")
        if key == "missing":
            found.setdefault(key, []).append(value)
        elif key in _FILE_KEYS:
            found[key] = value
        else:
            found["time"][key] = value.split(",") if key == "column" else value
    return found


def as_flags(message: str) -> str:
    """A message with each key of a study file, and each keyword, written as its flag."""
    message = _KEYWORD.sub(lambda match: f"--{match[1].replace('_', '-')}:", message)
    return _STUDY_KEY.sub(lambda match: f"--set {match[1]}={match[2] or '...'}", message)
