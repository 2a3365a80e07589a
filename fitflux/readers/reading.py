"""`read`: any tower file, or several, to the tower table."""

import copy
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias, TypeGuard

import numpy as np
import pandas as pd

from fitflux.errors import AbsentColumnError, EmptyFileError, InputError, did_you_mean
from fitflux.readers import flags
from fitflux.readers.air import OtherFilesNeededError, Surroundings
from fitflux.readers.attributes import table_attrs
from fitflux.readers.merge import Part, merge, minutes, to_offset
from fitflux.readers.opening import Openable, open_sheet, time_spec, to_part
from fitflux.readers.options import Columns, table_specs, validated
from fitflux.readers.sheets import clock
from fitflux.readers.sheets.periods import common_step
from fitflux.readers.sources import expand, load, load_stream
from fitflux.readers.spec import ColumnSpec, FileSpec, TimeSpec
from fitflux.tower.checks import check_units
from fitflux.tower.site import Site
from fitflux.tower.table import attrs_of
from fitflux.tower.variables import INDEX

if TYPE_CHECKING:
    import xarray as xr

Readable: TypeAlias = "str | os.PathLike[str] | IO[Any] | pd.DataFrame | xr.Dataset"


def read(
    source: "Readable | Sequence[Readable]",
    *,
    columns: Columns | None = None,
    time: TimeSpec | Mapping[str, Any] | None = None,
    utc_offset: float | None = None,
    elevation: float | None = None,
    **file_options: Any,
) -> pd.DataFrame:
    """Read tower data, in any format that fitflux knows, as one tower table.

    The format is told from the content. Gap-filled values become missing, and every variable is
    given AmeriFlux's name and unit.

    Parameters
    ----------
    source : path, open file, DataFrame or xarray.Dataset, or a list of these
        A path may be a pattern such as ``"eddypro_*.csv"``. Several sources are joined by time.
    columns : dict, optional
        The table's name for each column that is not recognised: ``{"TA_24m": "Ta_top"}`` or
        ``{"PA": {"column": "Pressure", "unit": "hPa"}}``.
    time : dict, optional
        How to read a clock that is not recognised, with the keys of a study's ``[data.time]``:
        `column`, `format`, `origin`, `unit`, `marks`, `day_first`, `zone` and `shift_hours`.
    utc_offset : float, optional
        The site's standard time [hours ahead of UTC]. Stamps whose zone is known are converted
        to it.
    elevation : float, optional
        The site's height above the sea [m]. It gives the pressure with which to convert a gas's
        density, if no file has one.
    **file_options
        The other keys of a study's ``[data]``: `encoding`, `decimal`, `sheet`, `missing`,
        `qc_scale` and `conflicts`.

    Returns
    -------
    pandas.DataFrame
        Indexed by `TIMESTAMP_END`, the end of each period in local standard time, sorted and
        unique. Its `attrs` hold `format`, `files`, `step_minutes`, `density_sigma`, `site`, and
        `notes` on everything that was done or assumed.

    Raises
    ------
    InputError
        If a file cannot be read for certain. The message names the place and the cure.

    See Also
    --------
    reduce : Make a tower table from raw 10 or 20 Hz samples.

    Examples
    --------
    >>> import io, fitflux
    >>> file = io.StringIO(
    ...     "time,H,Tair (K)\\n"
    ...     "2024-06-10T11:30Z,180,293.15\\n"
    ...     "2024-06-10T12:00Z,-9999,294.15\\n"
    ... )
    >>> table = fitflux.read(file, utc_offset=1)
    >>> table.index.strftime("%H:%M").tolist(), table["TA"].round(1).tolist()
    (['12:30', '13:00'], [20.0, 21.0])
    """
    mapping = table_specs(columns)
    given_time = validated(TimeSpec, time or {}, "[data.time]")
    options = validated(FileSpec, file_options, "[data]")
    site = validated(Site, {"utc_offset": utc_offset, "elevation": elevation}, "[site]")
    settings = _settings(mapping, given_time, options)
    before = attrs_of(source) if isinstance(source, pd.DataFrame) else {}
    if _is_table(source):
        _check_step(source)
        # Reading a table again as it was first read must not convert or shift it twice.
        if settings in ({}, before.get("settings")):
            return _moved(source, utc_offset)
    with np.errstate(all="ignore"):  # absurd values are for the checks to report
        parts, passed_over = _parts(source, mapping, given_time, options, site)
        _unify_flags(parts, options)
        table, step, notes = merge(parts, options.conflicts)
        if step is None:
            step = common_step(table.index.to_numpy())
        attrs = table_attrs(table, parts, step, passed_over + notes)
        if (earlier := before.get("settings", {})) or settings:
            mapped = earlier.get("columns", {}) | settings.get("columns", {})
            attrs["settings"] = earlier | settings | ({"columns": mapped} if mapped else {})
        table.attrs = dict(attrs)
        found = [finding.message for finding in check_units(table)]
    attrs_of(table)["notes"] = list(dict.fromkeys(attrs["notes"] + found))
    return table


def _moved(table: pd.DataFrame, utc_offset: float | None) -> pd.DataFrame:
    """A copy of a table, on the site's clock if the table's own zone is known."""
    table = table.copy()
    attrs = attrs_of(table)
    if attrs.get("zoned") and utc_offset is not None:
        part = Part("", "", table, None, list(attrs["notes"]), dict(attrs["site"]))
        to_offset(part, utc_offset)
        attrs["notes"], attrs["site"] = part.notes, part.site
    return table


def _check_step(table: pd.DataFrame) -> None:
    """pandas keeps ``attrs`` through a resampling, and a stale step would scale every budget."""
    gaps, stated = table.index.to_series().diff().dropna(), attrs_of(table)["step_minutes"]
    if not stated or len(gaps) < 3 or (gaps == pd.Timedelta(minutes=stated)).any():
        return
    if (gaps == (usual := gaps.mode()[0])).mean() > 0.5:
        raise InputError(
            f"the table's rows are {minutes(usual):g} minutes apart, but it was read with periods "
            f'of {stated:g}. If you resampled it, set table.attrs["step_minutes"] = '
            f'{minutes(usual):g}. If rows are left out, use table.asfreq("{stated:g}min").'
        )


def _settings(mapping: dict[str, ColumnSpec], time: TimeSpec, options: FileSpec) -> dict[str, Any]:
    def plain(spec: Any) -> dict[str, Any]:
        return dict(spec.model_dump(mode="json", exclude_none=True))

    tables = {"columns": {name: plain(spec) for name, spec in mapping.items()}, "time": plain(time)}
    return plain(options) | {key: value for key, value in tables.items() if value}


def _is_table(source: Any) -> TypeGuard[pd.DataFrame]:
    return (
        isinstance(source, pd.DataFrame)
        and {"format", "files", "notes", "step_minutes", "density_sigma", "site"}
        <= set(source.attrs)
        and isinstance(source.index, pd.DatetimeIndex)
        and source.index.name == INDEX
        and source.index.tz is None
        and source.index.is_monotonic_increasing
        and source.index.is_unique
        and not source.empty
    )


def _sources(source: Any, options: FileSpec) -> Iterator[Openable]:
    several = isinstance(source, list | tuple | Iterator) and not hasattr(source, "read")
    items = list(source) if several else [source]
    if not items:
        raise InputError("[data] path: names no file.")
    # Whoever has a Dataset has imported xarray, which is too slow to import for a check.
    dataset = getattr(sys.modules.get("xarray"), "Dataset", pd.DataFrame)
    seen: set[Path] = set()
    for item in items:
        if isinstance(item, pd.DataFrame | dataset):
            yield item
        elif hasattr(item, "read") and not isinstance(item, os.PathLike):
            yield from load_stream(item, options.sheet)
        else:
            for path in (path for path in expand([item]) if path not in seen):
                seen.add(path)
                yield from load(path, options.sheet)


def _parts(
    source: Any, mapping: dict[str, ColumnSpec], time: TimeSpec, options: FileSpec, site: Site
) -> tuple[list[Part], list[str]]:
    """A part for each source, and notes on those that hold no rows."""
    unused: list[InputError] = []

    def part_of(item: Openable, others: list[pd.DataFrame] | None) -> Part:
        sheet, layout = open_sheet(item, options)
        spec, applies = time_spec(sheet, layout, time)
        absent = [] if applies else [clock.no_clock(sheet, time)]
        around = Surroundings(others, site.elevation, site.utc_offset)
        part = to_part(sheet, layout, mapping, spec, around)
        unused.extend(absent)
        if isinstance(item, pd.DataFrame):
            _inherit(part, item)
        if part.zoned and site.utc_offset is not None:
            to_offset(part, site.utc_offset)
        return part

    found: list[Part | Openable] = []
    empty: list[EmptyFileError] = []
    for item in _sources(source, options):
        try:
            found.append(part_of(item, None))
        except OtherFilesNeededError:
            found.append(item)
        except EmptyFileError as error:
            empty.append(error)
    others = [entry.frame for entry in found if isinstance(entry, Part)]
    parts = [entry if isinstance(entry, Part) else part_of(entry, others) for entry in found]
    if len(unused) == len(parts):
        raise [*unused, *empty][0]
    for name, entry in mapping.items():
        if not any(name in part.chosen for part in parts):
            known = [column for part in parts for column in (*part.offered, *part.frame)]
            raise AbsentColumnError(
                name,
                f'{", ".join(part.name for part in parts[:3])}: no column "{entry.column}" for '
                f"[data.columns] {name}."
                + (did_you_mean(entry.column, known) or " `fitflux inspect` lists the columns."),
            )
    names = [Path(error.file).name for error in empty]
    listed = ", ".join(names[:8]) + (", ..." if names[8:] else "")
    return parts, [f"{len(names)} file(s) with no rows were left out: {listed}."] * bool(names)


def _inherit(part: Part, frame: pd.DataFrame) -> None:
    """Keep what an earlier reading, or whoever made the frame, recorded in its attrs."""
    attrs = copy.deepcopy(attrs_of(frame))
    part.site = attrs.get("site", {}) | part.site
    part.density_sigma |= set(attrs.get("density_sigma", ())) & set(part.frame)
    part.notes[:0] = attrs.get("notes", [])
    part.zoned |= attrs.get("zoned", False)
    part.files = attrs.get("files", [])
    part.format = attrs.get("format", part.format)
    if _is_table(frame):
        part.qc_scale, part.flags_done = "0-2", not any("_QC" in name for name in part.chosen)
        if step := attrs["step_minutes"]:
            part.step = pd.Timedelta(minutes=step)


def _unify_flags(parts: list[Part], options: FileSpec) -> None:
    """A file too short to show its scale takes that of the others in its format."""
    seen = [flags.grades(part.frame) for part in parts]
    pooled: dict[str, set[float]] = {}
    for part, grades in zip(parts, seen, strict=True):
        pooled.setdefault(part.format, set()).update(grades)
    for part, grades in zip(parts, seen, strict=True):
        if part.flags_done:
            continue
        known = options.qc_scale or flags.certain_scale(grades) or part.qc_scale
        scale = known or flags.likely_scale(pooled[part.format])
        part.notes += flags.rescale(part.frame, scale, stated=options.qc_scale is not None)
