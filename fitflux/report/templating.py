"""The Jinja environment that every page shares."""

import re
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from fitflux.report import canvas, numbers

# A number that is already text, with perhaps a unit or the other end of an interval after it.
_STARTS_AS_A_NUMBER = re.compile(rf"[<>≤≥]? ?[+−-]?\d|{numbers.MISSING}$")


def render_template(name: str, **context: Any) -> str:
    """Everything in ``context`` is escaped, so a user's text stays text."""
    with canvas.styled():
        return _environment().get_template(name).render(**context)


def _columns(records: list[dict[str, Any]]) -> dict[str, bool]:
    """Each heading, and whether its column holds numbers."""
    return {
        key: all(_STARTS_AS_A_NUMBER.match(numbers.number(record.get(key))) for record in records)
        for key in dict.fromkeys(key for record in records for key in record)
    }


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("fitflux.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": numbers.number, "columns": _columns}
    return environment
