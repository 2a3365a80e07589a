"""The reader's arguments, from plain values to checked ones."""

from collections.abc import Mapping
from typing import Any, TypeAlias, TypeVar

from pydantic import BaseModel, ValidationError

from fitflux.errors import InputError, did_you_mean
from fitflux.readers.names import table_name
from fitflux.readers.spec import ColumnSpec
from fitflux.tower.variables import VARIABLES, variable_of

Columns: TypeAlias = Mapping[str, str | ColumnSpec | Mapping[str, Any]]
Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], value: Any, section: str) -> Model:
    """`value` as a `model`, or an error that names the key in the study file's `section`."""
    try:
        return model.model_validate(value)
    except ValidationError as error:
        problem = error.errors()[0]
        key = str(problem["loc"][0]) if problem["loc"] else ""
        if problem["type"] == "extra_forbidden":
            hint = did_you_mean(key, model.model_fields)
            keys = hint or f" The keys are {', '.join(model.model_fields)}."
            raise InputError(f'{section}: "{key}" is not a key.{keys}') from error
        reason = problem["msg"].removeprefix("Value error, ")
        raise InputError(f"{f'{section} {key}'.strip()}: {reason}.") from error


def column_specs(columns: Columns | None) -> dict[str, ColumnSpec]:
    """Each entry as a `ColumnSpec`, under its name as the table spells it."""
    specs = {}
    for name, entry in (columns or {}).items():
        value = {"column": entry} if isinstance(entry, str) else entry
        specs[name] = validated(ColumnSpec, value, f"[data.columns] {name}")
    return specs


def table_specs(columns: Columns | None) -> dict[str, ColumnSpec]:
    """As `column_specs`, for entries that are columns of the tower table."""
    specs = {
        # An entry that only repeats a name asks for the file's column as it is.
        name if spec == ColumnSpec(column=name) else table_name(name, {}) or name: spec
        for name, spec in column_specs(columns).items()
    }
    for name, spec in specs.items():
        if spec.unit and variable_of(name) is None:
            raise InputError(
                f"[data.columns] {name}: is not a variable of the tower table, so it has no unit "
                f"to convert to.{did_you_mean(name, VARIABLES)}"
            )
    return specs
