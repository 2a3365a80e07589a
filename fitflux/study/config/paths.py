"""Files that a study names: where they are, and the small tables among them."""

import csv
import os
import re
from pathlib import Path
from typing import Any

import pandas as pd

from fitflux.errors import InputError, did_you_mean

_VARIABLE = re.compile(r"\$\{(\w+)(?::-([^}]*))?\}")
_PROFILE_KEYS = ("path", "height", "value", "where")


def located(path: Any, base: Path, key: str) -> Any:
    """An absolute path, with ${NAME} and ${NAME:-default} expanded. Lists go item by item.

    A path written in the study is relative to ``base``; one from the environment, to the
    working directory.
    """
    if isinstance(path, list | tuple):
        return [located(item, base, key) for item in path]
    if not isinstance(path, str | os.PathLike):
        return path

    def expand(match: re.Match[str]) -> str:
        if not os.environ.get(match[1]) and match[2] is None:
            raise InputError(
                f"{key} uses ${{{match[1]}}}, which is not set. "
                f"Set it, or write ${{{match[1]}:-a default}}."
            )
        return os.environ.get(match[1]) or match[2]

    text = os.fspath(path)
    if not text.strip() or min(text) < " ":
        # In TOML "C:\temp" holds a tab, and "data\new.csv" a line break.
        raise InputError(f"{key} = {text!r} is no path. Name a file, with / between folders.")
    leading = _VARIABLE.match(text)
    origin = Path.cwd() if leading and os.environ.get(leading[1]) else base
    return os.path.normpath(origin.absolute() / os.path.expanduser(_VARIABLE.sub(expand, text)))  # noqa: PTH111


def rebased(path: Any, folder: Path) -> Any:
    """Relative to ``folder`` if the file is in or beside it, so that they can move together."""
    if isinstance(path, list):
        return [rebased(item, folder) for item in path]
    folder = folder.resolve()
    if Path(path).is_relative_to(folder.parent) and folder.parent != Path(folder.anchor):
        return Path(os.path.relpath(path, folder)).as_posix()
    return path


def profile_points(table: dict[str, Any], base: Path, key: str) -> list[list[float]]:
    """[height, value] pairs from ``{path, height, value, where}``. An empty cell is no point."""
    unknown = [f"{name} is not a known key" for name in table if name not in _PROFILE_KEYS]
    missing = [f"{name} is missing" for name in _PROFILE_KEYS[:3] if name not in table]
    if faults := unknown + missing:
        raise InputError(f"{key}: {faults[0]}. Give path, height and value, and optionally where.")
    if not isinstance(table["path"], str | os.PathLike):
        raise InputError(f'{key}: path should be one file\'s name in "quotes".')
    if not isinstance(where := table.get("where", {}), dict):
        raise InputError(f'{key}: where should be a table, as where = {{ site = "north" }}.')
    path = located(table["path"], base, key)
    try:
        frame = pd.read_csv(
            path, sep=None, engine="python", encoding="utf-8-sig", na_values=["-9999"]
        )
        frame = frame.rename(columns=str.strip)
    except (OSError, ValueError, TypeError, csv.Error) as error:
        raise InputError(f"{key}: cannot read {path} as a UTF-8 CSV table ({error}).") from None
    for column in (table["height"], table["value"], *where):
        if not isinstance(column, str) or column not in frame:
            raise InputError(
                f"{key}: {path} has no column {column}.{did_you_mean(str(column), frame.columns)}"
            )
    for column, wanted in where.items():
        chosen = frame[column].astype(str) == str(wanted)
        if not chosen.any():
            near = did_you_mean(str(wanted), frame[column].unique())
            raise InputError(f"{key}: no row of {path} has {column} = {wanted}.{near}")
        frame = frame[chosen]
    try:
        return frame[[table["height"], table["value"]]].dropna().to_numpy(float).tolist()
    except ValueError as error:
        raise InputError(
            f"{key}: {path} must hold numbers with a decimal point ({error})."
        ) from None
