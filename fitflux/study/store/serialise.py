"""NumPy values and dataclasses as the plain data that JSON holds."""

import json
import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


def serialise(value: Any) -> Any:
    """Dicts, lists, text and numbers, with None for any number that is not finite."""
    if is_dataclass(value):
        return {field.name: serialise(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        return serialise(value.tolist())
    if isinstance(value, dict):
        return {str(key): serialise(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [serialise(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_bytes(value: Any, indent: int | None = 2) -> bytes:
    return (json.dumps(serialise(value), indent=indent, allow_nan=False) + "\n").encode()
