"""A grid: the changes to make to a study, in every combination."""

import itertools
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from fitflux.errors import InputError, did_you_mean
from fitflux.study.config.messages import blaming
from fitflux.study.config.spec import Study, parsed_toml, with_files
from fitflux.study.store.fingerprint import hashed

YEARS = "years"
_LONGEST_LABEL = 40


@dataclass(frozen=True)
class Choice:
    """One value on an axis. ``shown`` goes in the table, and ``tag`` in the folder's name."""

    axis: str
    shown: str | int | float
    tag: str
    changes: dict[str, Any]


@dataclass(frozen=True)
class Grid:
    axes: dict[str, list[Choice]]
    # The folder that the grid's paths are relative to.
    base: Path

    def points(self) -> Iterator[tuple[Choice, ...]]:
        """Every combination. A grid with no axis has one, which changes nothing."""
        return itertools.product(*self.axes.values())

    def applied(self, study: Study, point: tuple[Choice, ...]) -> Study:
        if not point:
            return study
        words = ", ".join(f"{choice.axis} = {choice.shown}" for choice in point)
        sections: dict[str, Any] = {"title": f"{study.title} ({words})"} if study.title else {}
        for choice in point:
            for key, value in choice.changes.items():
                *tables, last = key.split(".")
                table = sections
                for name in tables:
                    table = table.setdefault(name, {})
                table[last] = value
        with blaming(f"with the grid's {words}"):
            files = with_files(sections, self.base)
            # `with_files` drops a None in [model], which here puts a key back to its default.
            model = sections.get("model", {}) | files.get("model", {})
            return study.updated(**files | {"model": model})


def read_grid(grid: Mapping[str, Any] | str | os.PathLike[str] | None) -> Grid:
    """From a dict, or from a TOML file of the same form."""
    if isinstance(grid, str | os.PathLike):
        with blaming(grid):
            if not Path(grid).is_file():
                raise InputError("no such file. Give the path of a grid in TOML.")
            return Grid(_axes(parsed_toml(Path(grid))), Path(grid).absolute().parent)
    with blaming("grid"):
        if not isinstance(grid, Mapping | None):
            raise InputError('give a dict such as {"model.scalar": ["heat", "co2"]}, or a file.')
        return Grid({} if grid is None else _axes(grid), Path.cwd())


def tag_of(text: str) -> str:
    """Text as part of a folder's name."""
    tag = re.sub(r"[^\w.+-]+", "-", text).strip(".") or "-"
    return tag if len(tag) <= _LONGEST_LABEL else f"{tag[: _LONGEST_LABEL - 7]}-{hashed(text)[:6]}"


def _axes(grid: Mapping[str, Any]) -> dict[str, list[Choice]]:
    axes: dict[str, list[Choice]] = {}
    for key, entry in grid.items():
        if key == YEARS:
            axes[key] = [_year(year) for year in _listed(key, entry)]
        elif _section(key) in Study.model_fields:
            for dotted, values in _flattened({key: entry}).items():
                axes[dotted] = [_value(dotted, value) for value in _listed(dotted, values)]
        elif isinstance(entry, Mapping) and all(isinstance(v, Mapping) for v in entry.values()):
            axes[str(key)] = [_variant(str(key), str(name), entry[name]) for name in entry]
        else:
            raise _unknown(str(key), _section(key), [*Study.model_fields, YEARS])
    if not axes:
        raise InputError('nothing varies. Add a line such as model.scalar = ["heat", "co2"].')
    _refuse_overlap(axes)
    return {axis: _told_apart(axis, choices) for axis, choices in axes.items()}


def _section(key: Any) -> str:
    return str(key).partition(".")[0]


def _unknown(place: str, word: str, known: list[str]) -> InputError:
    return InputError(
        f"{place} is not a key of a study.{did_you_mean(word, known)} "
        "Write the section and the key, as in model.scalar."
    )


def _flattened(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Dotted keys, since TOML makes nested tables of those that are not in quotes."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            flat |= _flattened(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _listed(key: str, values: Any) -> list[Any]:
    if not isinstance(values, list | tuple | range | np.ndarray):
        raise InputError(
            f"{key} = {values!r} must be a list of values, in [brackets]. For keys that change "
            "together, use a table for each choice under a name of your own, as [sites.NAME]."
        )
    return [v.tolist() if isinstance(v, np.ndarray | np.generic) else v for v in values]


def _year(year: Any) -> Choice:
    if isinstance(year, bool) or not isinstance(year, int) or not 1 <= year < date.max.year:
        raise InputError(f"{YEARS} holds {year!r}. Give whole years, as [2020, 2021].")
    period = {"data.start": date(year, 1, 1), "data.end": date(year + 1, 1, 1)}
    return Choice(YEARS, year, str(year), period)


def _value(key: str, value: Any) -> Choice:
    text = _text(value, key.endswith("path"))
    # Alone, a number or a switch would not say what it is.
    bare = isinstance(value, int | float | None)
    tag = tag_of(f"{key.rpartition('.')[2]}-{text}" if bare else text)
    shown = value if type(value) in (int, float) else _text(value, False)
    return Choice(key, shown, tag, _flattened({key: value}))


def _text(value: Any, is_path: bool) -> str:
    if isinstance(value, Mapping):
        return "-".join(f"{key}-{_text(item, key == 'path')}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return "-".join(_text(item, is_path) for item in value)
    if isinstance(value, bool | None):
        return "default" if value is None else str(value).lower()
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return Path(str(value)).stem if is_path else str(value)


def _variant(axis: str, name: str, table: Mapping[str, Any]) -> Choice:
    changes = _flattened(table)
    for key in changes:
        if _section(key) not in Study.model_fields:
            raise _unknown(f"[{axis}.{name}] {key}", _section(key), list(Study.model_fields))
    return Choice(axis, name, tag_of(name), changes)


def _refuse_overlap(axes: dict[str, list[Choice]]) -> None:
    keys = {(key, axis) for axis in axes for choice in axes[axis] for key in choice.changes}
    for (key, axis), (other, other_axis) in itertools.combinations(sorted(keys), 2):
        if axis != other_axis and f"{other}.".startswith(f"{key}."):
            raise InputError(f"{axis} and {other_axis} both set {key}. Keep it in one of them.")
    if bare := sorted(key for key, _ in keys if "." not in key and key != "title"):
        raise InputError(f"{bare[0]} is a whole section. Name one of its keys, as in model.scalar.")


def _told_apart(axis: str, choices: list[Choice]) -> list[Choice]:
    """Values that would share a folder, as a/x.csv and b/x.csv would, get a hash after the tag."""
    if not choices:
        raise InputError(f"{axis} has no values. Give one at least, or remove it.")
    tags = [choice.tag.casefold() for choice in choices]
    apart: dict[str, Choice] = {}
    for choice in choices:
        shared = tags.count(choice.tag.casefold()) > 1
        tag = f"{choice.tag}-{hashed(choice.changes)[:6]}" if shared else choice.tag
        if tag.casefold() in apart:
            raise InputError(f"{axis} has {choice.shown} twice. Remove one.")
        apart[tag.casefold()] = Choice(axis, choice.shown, tag, choice.changes)
    return list(apart.values())
