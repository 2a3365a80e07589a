"""Turning what pydantic refuses into one message with the key and the cure."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from fitflux.errors import InputError, did_you_mean


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put the name of a file before any InputError that does not start with it."""
    try:
        yield
    except InputError as error:
        if not source or str(error).startswith(str(source)):
            raise
        raise InputError(f"{source}: {error}") from None


def explained(error: ValidationError, spec: type[BaseModel], section: str = "") -> InputError:
    """The first fault; a mistyped key comes first, as it often explains a missing one."""
    faults = error.errors()
    fault = next((f for f in faults if f["type"] == "extra_forbidden"), None)
    fault = fault or next((f for f in faults if f["type"] == "value_error"), faults[0])
    path, owner = _follow(spec, fault["loc"])
    path = [section, *path] if section else path
    place = (
        f"[{path[0]}] {'.'.join(path[1:])}".strip() if path[1:] or path[0] != "title" else "title"
    )
    if fault["type"] == "extra_forbidden":
        known = list(owner.model_fields)
        homes = [
            name
            for name, field in spec.model_fields.items()
            if any(path[-1] in m.model_fields for m in _models(field.annotation))
        ]
        cure = f" It belongs under [{homes[0]}]." if homes else did_you_mean(path[-1], known)
        return InputError(
            f"{place} is not a known key.{cure} The keys here are {', '.join(known)}."
        )
    if fault["type"] == "missing" and isinstance(fault["loc"][-1], str):
        return InputError(f"{place} is missing. Add it.")
    if fault["type"] == "missing":
        return InputError(f"{place} is too short. Give two numbers, as [low, high].")
    reason = (
        fault["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
    )
    shown = "" if isinstance(fault["input"], dict) else f" = {repr(fault['input'])[:60]}"
    return InputError(f"{place}{shown}: {reason}.")


def _models(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in get_args(annotation) for model in _models(part)]


def _follow(
    spec: type[BaseModel], location: tuple[int | str, ...]
) -> tuple[list[str], type[BaseModel]]:
    """The user's keys in a location, less pydantic's labels for unions, and the last one's owner."""
    path: list[str] = []
    owner, inside, named = spec, spec, False
    for part in (part for part in location if isinstance(part, str)):
        if named:
            path, named = [*path, part], False
        elif inside is not None and part != inside.__name__:
            path, owner = [*path, part], inside
            annotation = getattr(owner.model_fields.get(part), "annotation", None)
            named = "dict[" in str(annotation)
            inside = next(iter(_models(annotation)), None)  # type: ignore[arg-type]
    return path or [spec.__name__.lower()], owner
