"""Turning what pydantic refuses into one message with the key and the cure."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime, time
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from fitflux.errors import InputError, did_you_mean

_NUMBER, _SWITCH, _TABLE = "a number", "true or false", "a table"
_DATE = "a date, as 2021-04-01, or a time with no zone, as 2021-04-01T12:00:00"
# What a value should have been, in TOML's words, by the first word of pydantic's type of fault.
_WANTED = {
    "float": _NUMBER,
    "int": "a whole number",
    "bool": _SWITCH,
    "string": 'text in "quotes"',
    "list": "a list in [brackets]",
    "tuple": "a pair in [brackets]",
    "dict": _TABLE,
    "model": _TABLE,
    "date": _DATE,
    "datetime": _DATE,
    "timezone": _DATE,
}


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put the name of a file before any InputError that does not start with it."""
    try:
        yield
    except InputError as error:
        if not source or str(error).startswith(str(source)):
            raise
        raise InputError(f"{source}: {error}") from None


def explained(
    error: ValidationError, spec: type[BaseModel], homes: Mapping[str, str], section: str = ""
) -> InputError:
    """The first fault; a mistyped key comes first, as it often explains a missing one.

    ``homes`` gives the section that each key of a study file belongs in.
    """
    faults = [(fault, *_follow(spec, fault["loc"], section)) for fault in error.errors()]
    for fault, path, owner in faults:
        if fault["type"] == "extra_forbidden":
            return _unknown_key(path, fault["input"], list(owner.model_fields), homes)
    path = faults[0][1]
    # A union has one fault for each form. The one that got furthest is the form that was meant.
    forms = [fault for fault, where, _ in faults if where[: len(path)] == path]
    fault = max(forms, key=lambda f: (len(f["loc"]), _wanted(f) is None))
    path = _follow(spec, fault["loc"], section)[0]
    if fault["type"] == "missing" and isinstance(fault["loc"][-1], str):
        return InputError(f"{_place(path)} is missing. Add it.")
    if fault["type"] == "missing" or "Tuple" in fault["msg"]:
        return _refusal(path, fault["input"], _WANTED["tuple"])
    if _wanted(fault):
        alike = (f for f in forms if len(f["loc"]) == len(fault["loc"]))
        wanted = [text for f in alike if (text := _wanted(f))]
        inner = isinstance(fault["loc"][-1], int)
        return _refusal(path, fault["input"], " or ".join(dict.fromkeys(wanted)), inner)
    reason = fault["msg"].removeprefix("Value error, ").replace(" after validation", "")
    reason = reason.replace("Input should", "it should").replace("List should", "it should")
    shown = "" if isinstance(fault["input"], dict) else f" = {_shown(fault['input'])}"
    return InputError(f"{_place(path)}{shown}: {reason.rstrip('.')}.")


def refuse_coercions(given: Any, taken: Any, path: list[str]) -> None:
    """pydantic takes true for 1, 0 for false, and a number or a zoned midnight for a date."""
    if isinstance(given, dict) and isinstance(taken, BaseModel | dict):
        values = dict(taken)
        for key in (key for key in given if key in values):
            refuse_coercions(given[key], values[key], [*path, key])
    elif isinstance(given, list | tuple) and isinstance(taken, list | tuple):
        # A list that was sorted keeps its types, which is all that is compared.
        for item, value in zip(given, taken, strict=False):
            refuse_coercions(item, value, path)
    elif isinstance(given, datetime) and given.tzinfo and isinstance(taken, date):
        raise _refusal(path, given, _DATE)
    elif isinstance(given, int | float):
        if isinstance(taken, date):
            raise _refusal(path, given, _DATE)
        if isinstance(given, bool) and not isinstance(taken, bool):
            raise _refusal(path, given, _NUMBER)
        if isinstance(taken, bool) and not isinstance(given, bool):
            raise InputError(f"{_place(path)} = {given}: write {_shown(taken)} if that is meant.")


def _wanted(fault: Any) -> str | None:
    """What the value should have been, if it is of the wrong type or none of the choices."""
    if fault["type"] == "literal_error":
        return str(fault["ctx"]["expected"]).replace("False", "false").replace("'", '"')
    return None if "too_" in fault["type"] else _WANTED.get(fault["type"].split("_")[0])


def _refusal(path: list[str], value: Any, wanted: str, inner: bool = False) -> InputError:
    shown = _shown(value)
    if wanted == _TABLE and len(path) == 1:
        return InputError(
            f"{path[0]} = {shown}: it should be a section. Write [{path[0]}] once, on a line of "
            "its own, with its keys below."
        )
    if wanted == _TABLE:
        inside = f"value = {shown}" if path[0] == "parameters" else "key = value"
        wanted += f", as {path[-1]} = {{ {inside} }}"
    if inner:
        return InputError(f"{_place(path)} holds {shown}, which should be {wanted}.")
    return InputError(f"{_place(path)} = {shown}: it should be {wanted}.")


def _unknown_key(
    path: list[str], value: Any, known: list[str], homes: Mapping[str, str]
) -> InputError:
    key, listed = path[-1], ", ".join(known)
    if len(path) == 1 and isinstance(value, dict) and key not in homes:
        sections = [name for name in known if name != "title"]
        return InputError(
            f"[{key}] is not a section.{did_you_mean(key, sections)} "
            f"The sections are {', '.join(sections)}."
        )
    if key == "title":
        cure = " It belongs at the top, above every section."
    elif homes.get(key, path[0]) != path[0]:
        cure = f" It belongs under [{homes[key]}]."
    else:
        cure = did_you_mean(key, known)
    place = _place(path) if path[1:] else key
    return InputError(f"{place} is not a known key.{cure} The keys here are {listed}.")


def _place(path: list[str]) -> str:
    return "title" if path == ["title"] else f"[{path[0]}] {'.'.join(path[1:])}".strip()


def _shown(value: Any) -> str:
    """A value much as it stands in the file."""
    if isinstance(value, list | tuple):
        text = f"[{', '.join(_shown(item) for item in value[:12])}]"
    elif isinstance(value, dict):
        text = "{ ... }"
    elif isinstance(value, date | time):
        text = value.isoformat()
    elif isinstance(value, str):
        text = f'"{repr(value)[1:-1]}"'
    else:
        text = str(value).lower() if isinstance(value, bool) else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def models_in(annotation: Any) -> list[type[BaseModel]]:
    """The pydantic models that a field can hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in get_args(annotation) for model in models_in(part)]


def _follow(
    spec: type[BaseModel], location: tuple[int | str, ...], section: str
) -> tuple[list[str], type[BaseModel]]:
    """The user's keys in a location, without the labels of unions, and the last key's owner."""
    path = [section] if section else []
    inside: type[BaseModel] | None = spec
    owner, named, union = spec, False, False
    for part in (part for part in location if isinstance(part, str)):
        if named:
            path, named, union = [*path, part], False, path[-1] == "columns"
        elif union:
            union = False
        elif inside is not None:
            path, owner = [*path, part], inside
            annotation = getattr(owner.model_fields.get(part), "annotation", None)
            named = "dict[" in str(annotation)
            inside = next(iter(models_in(annotation)), None)
    return path or [spec.__name__.lower()], owner
