"""What a table can support, and a commented study file to start from."""

import os
import textwrap
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from fitflux.errors import InputError
from fitflux.models.base import Outline
from fitflux.models.registry import families, family_of
from fitflux.tower.checks import check_units
from fitflux.tower.derived_columns import DerivedColumns
from fitflux.tower.scalars import SCALARS, Scalar, scalar_named
from fitflux.tower.site import Site
from fitflux.tower.table import attrs_of
from fitflux.tower.variables import split_name, variable_of

_HINTS = {
    "latitude": "degrees north",
    "longitude": "degrees east",
    "utc_offset": "hours by which the file's clock is ahead of UTC, with no summer time",
    "elevation": "m above the sea; it stands in for a missing air pressure",
    "canopy_height": "m; if it grows, [date, height] points or a column",
    "measurement_height": "m above the ground, of the eddy-covariance system",
    "displacement": "m; by default from canopy height and LAI",
    "lai": "a number, twelve monthly values, [day, LAI] points or a column",
}
_TO_SUPPLY = "SUPPLY THIS"
_CLOCK = [
    "\n[data.time]   # the reader could not work out this file's clock",
    f'# column =   # {_TO_SUPPLY}: its name, or a list such as ["date", "time"]',
    '# format = "%d/%m/%Y %H:%M"   # how it is spelt; or, if it counts time, the next two lines',
    "# origin = 2021-01-01T00:00:00",
    '# unit = "seconds"   # or minutes, hours, days',
    '# marks = "end"   # or start, middle: the point of the period that a stamp marks',
    '# zone = "Europe/Stockholm"   # only for a clock that keeps summer time, or "UTC"',
]
_MOST_NAMES = 60


def _lacking(table: pd.DataFrame, outline: Outline, scalar: Scalar) -> list[str]:
    derived = DerivedColumns(table, Site())
    needed = dict.fromkeys((outline.flux or scalar.flux, *outline.columns))
    return [name for name in needed if not derived.finds(name)]


def support(table: pd.DataFrame) -> dict[str, dict[str, list[str]]]:
    """For each kind, and each scalar that it can model, the columns that the table lacks."""
    found = {
        kind: {
            scalar.name: _lacking(table, outline, scalar)
            + [f"{variable} at two heights" for variable in outline.profiles]
            for scalar in ([family.own_scalar] if family.own_scalar else SCALARS.values())
            if (outline := family.outline(table, scalar))
        }
        for kind, family in families().items()
    }
    return {kind: scalars for kind, scalars in found.items() if scalars}


def _line(key: str, value: Any, hint: str = "", required: bool = True) -> str:
    if value is None:
        return f"# {key} =   # {_TO_SUPPLY if required else 'optional'}: {hint}"
    text = str(value) if isinstance(value, list) else tomli_w.dumps({"x": value})[4:].strip()
    return f"{key} = {text}" + (f"   # {hint}" if hint else "")


def _site_lines(table: pd.DataFrame, outline: Outline) -> list[str]:
    known, hints = dict(attrs_of(table).get("site", {})), dict(_HINTS)
    lacks_pressure = outline.needs_pressure and not DerivedColumns(table, Site()).finds("PA")
    needed = [*outline.site_facts, *["elevation"] * lacks_pressure]
    above_d = known.get("z_minus_d")
    if above_d and known.get("measurement_height", 0) > above_d:
        known["displacement"], hints["displacement"] = (
            round(known["measurement_height"] - above_d, 2),
            "m, from the file's L and ζ",
        )
    elif above_d and "canopy_height" not in needed:
        known |= {"measurement_height": above_d, "displacement": 0}
        hints |= {
            "measurement_height": "z − d (m), from the file's L and ζ",
            "displacement": "so that the height above is z − d",
        }
    elif above_d:
        hints["displacement"] += f". The file's L and ζ give z − d = {above_d:g} m"
    keys = [key for key in Site.model_fields if key in (*needed, *known, "displacement")]
    return [_line(key, known.get(key), hints.get(key, ""), key in needed) for key in keys]


def _column_lines(table: pd.DataFrame, outline: Outline, scalar: Scalar) -> list[str]:
    lines = []
    for name in _lacking(table, outline, scalar):
        other = "; RH in its place will do" if name == "VPD" else ""
        unit = f" in {variable.unit}" if (variable := variable_of(name)) else ""
        lines.append(_line(name, None, f"the file's column{unit}{other}"))
    for base in outline.profiles:
        hint = "the file's column at 24 m; write one such line for each height"
        if sensors := [c for c in table if c != base and split_name(c)[0] == base]:
            hint += f". It has {', '.join(sensors)}"
        lines.append(_line(f"{base}_24m", None, hint))
    unknown = [repr(str(name))[1:-1] for name in table if variable_of(name) is None]
    if lines and unknown:
        more = ", ..." if unknown[_MOST_NAMES:] else ""
        names = f"Not recognised: {', '.join(unknown[:_MOST_NAMES])}{more}"
        lines += textwrap.wrap(names, 98, initial_indent="# ", subsequent_indent="# ")
    used = (outline.flux or scalar.flux, scalar.concentration, *outline.columns, "PA")
    for finding in check_units(table):
        if finding.column in used:
            lines.append(_line(finding.column, None, finding.message))
    return [*lines, '# PA = { column = "Pressure", unit = "hPa" }   # one in another unit']


def _note_lines(table: pd.DataFrame) -> list[str]:
    """The reader's notes, which `inspect` cannot show until the clock is known."""
    notes = attrs_of(table).get("notes", [])
    return [f"# {line}" for note in notes for line in textwrap.wrap(note, 96)]


def starter(
    table: pd.DataFrame,
    files: list[Path],
    kind: str,
    scalar_name: str | None,
    folder: Path,
    has_times: bool = True,
) -> tuple[str, list[str]]:
    """A study file to be saved in ``folder``, and what the user must still supply.

    Unless it ``has_times``, the table's times are made up and the study asks for the real ones.
    """
    family, supported = family_of(kind), support(table)
    if kind not in supported:
        raise InputError(
            f"init cannot draft a study of kind {kind}. Choose one of {', '.join(supported)}."
        )
    if family.own_scalar and scalar_name not in (None, family.own_scalar.name):
        raise InputError(f"The {family.title} is for {family.own_scalar.label}: give no scalar.")
    scalar = family.own_scalar or scalar_named(
        scalar_name or min(supported[kind], key=lambda name: len(supported[kind][name]))
    )
    if (outline := family.outline(table, scalar)) is None:
        raise InputError(
            f"The {family.title} has no model of {scalar.label}. "
            f"Choose one of {', '.join(supported[kind])}."
        )
    paths = [
        Path(os.path.relpath(file, folder)).as_posix()
        if file.resolve().is_relative_to(folder.resolve())
        else file.resolve().as_posix()
        for file in files
    ]
    period = [
        f"# start = {table.index[0]:%Y-%m-%d}",
        f"# end = {table.index[-1] + pd.Timedelta(days=1):%Y-%m-%d}   # not included",
    ]
    lines = [
        _line("title", f"{files[0].stem}: the {family.title} for {scalar.label}"),
        "\n[site]",
        *_site_lines(table, outline),
        "\n[data]",
        tomli_w.dumps({"path": paths if paths[1:] else paths[0]}).strip(),
        *(period if has_times else _CLOCK),
        "\n[data.columns]   # only what the reader cannot tell by itself",
        *_column_lines(table, outline, scalar),
        *([] if has_times else _note_lines(table)),
        "\n[screen]   # the model has defaults; false turns one off",
        "# ustar = [0.2, 2.0]",
        "# exclude_wind = [[315, 45]]",
        "\n[model]",
        _line("kind", kind),
        *([] if family.own_scalar else [_line("scalar", scalar.name)]),
        *(_line(key, value, outline.hints.get(key, "")) for key, value in outline.options.items()),
        "\n[sampler]",
        "seed = 1",
    ]
    marked = [line.split()[1] for line in lines if f"=   # {_TO_SUPPLY}" in line]
    return "\n".join(lines) + "\n", marked
