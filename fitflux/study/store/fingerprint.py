"""Hashes of what a result depends on, which tell whether saved work still holds."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType
from typing import Any

import numpy as np


def hashed(value: Any) -> str:
    """SHA-256 of plain data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def code_hash(family: type) -> str:
    """A model's methods, and the functions and constants of its own package that they name.

    It reads the compiled code, because a class from a notebook or on a worker has no source file.
    Built-in code is left out: fitflux's version stands for it.
    """
    seen: set[FunctionType] = set()
    return hashed(
        [
            [name, *_parts(value, _package(cls), seen)]
            for cls in family.__mro__
            if _package(cls) not in ("fitflux", "abc", "builtins")
            for name, value in sorted(vars(cls).items())
            if not name.startswith(("__", "_abc_")) or name == "__init__"
        ]
    )


def _package(thing: Any) -> str:
    return str(thing.__module__).partition(".")[0]


def _parts(value: Any, package: str, seen: set[FunctionType]) -> Iterator[str]:
    inner: list[Any] = []
    if isinstance(value, str | bytes | int | float | None):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield repr(value.tolist())
    elif isinstance(value, set | frozenset):
        yield from sorted(part for item in value for part in _parts(item, package, seen))
    elif isinstance(value, tuple | list | dict):
        inner = list(value.items() if isinstance(value, dict) else value)
    elif isinstance(value, CodeType):
        inner = [value.co_code, value.co_names, value.co_consts]
    elif isinstance(value, FunctionType) and _package(value) == package and value not in seen:
        seen.add(value)
        inner = [value.__code__, value.__defaults__, value.__kwdefaults__]
        inner += [value.__globals__.get(name) for name in _names(value.__code__)]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                inner.append(cell.cell_contents)
    elif isinstance(value, property):
        inner = [value.fget]
    elif isinstance(value, staticmethod | classmethod):
        inner = [value.__func__]
    for item in inner:
        yield from _parts(item, package, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for nested in code.co_consts:
        if isinstance(nested, CodeType):
            yield from _names(nested)
