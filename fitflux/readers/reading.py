"""`read`: any tower file, or several, to the tower table."""

import copy
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fitflux.errors import AbsentColumnError, InputError, did_you_mean
from fitflux.readers import flags
from fitflux.readers.merge import Part, merge, minutes
from fitflux.readers.opening import open_sheet, time_spec, to_part
from fitflux.readers.options import Columns, table_specs, validated
from fitflux.readers.sheets import clock
from fitflux.readers.sources import Source, expand, load
from fitflux.readers.spec import ColumnSpec, FileSpec, TimeSpec
from fitflux.tower.checks import check_units
from fitflux.tower.derived_columns import has
from fitflux.tower.variables import FLUX_OF_GAS, INDEX

Readable: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def read(
    source: Readable | Sequence[Readable],
    *,
    columns: Columns | None = None,
    time: TimeSpec | Mapping[str, Any] | None = None,
    **file_options: Any,
) -> pd.DataFrame:
    """Read tower data, in any format that fitflux knows, as one tower table.

    Parameters
    ----------
    source
        A path, a glob pattern or a DataFrame, or a list of these.
    columns
        The table's name for each column that is not recognised: ``{"TA_24m": "Ta_top"}`` or
        ``{"PA": {"column": "Pressure", "unit": "hPa"}}``.
    time
        How to read a clock that is not recognised; see `TimeSpec`.
    **file_options
        `encoding`, `decimal`, `sheet`, `missing`, `qc_scale` and `conflicts`; see `FileSpec`.

    Returns
    -------
    DataFrame
        Indexed by `TIMESTAMP_END`, sorted and unique, in AmeriFlux's names and units. Its `attrs`
        hold `format`, `files`, `notes`, `step_minutes`, `density_sigma` and `site`.
    """
    mapping = table_specs(columns)
    given_time = validated(TimeSpec, time or {}, "[data.time]")
    options = validated(FileSpec, file_options, "[data]")
    settings = _settings(mapping, given_time, options)
    if _is_table(source):
        _check_step(source)  # type: ignore[arg-type]
    # Reading a table again as it was first read must not convert or shift it twice.
    if _is_table(source) and settings in ({}, source.attrs.get("settings")):  # type: ignore[union-attr]
        return source.copy()  # type: ignore[union-attr]
    with np.errstate(all="ignore"):  # absurd values are for the checks to report
        parts = _parts(source, mapping, given_time, options)
        _unify_flags(parts, options)
        table, step, notes = merge(parts, options.conflicts)
        if step is None:
            step = clock.common_step(table.index.to_numpy())
        table.attrs = _attrs(table, parts, step, notes)
        found = [finding.message for finding in check_units(table)]
    table.attrs["notes"] = list(dict.fromkeys(table.attrs["notes"] + found))
    before = source.attrs.get("settings", {}) if isinstance(source, pd.DataFrame) else {}
    if settings or before:
        mapped = before.get("columns", {}) | settings.get("columns", {})
        table.attrs["settings"] = before | settings | ({"columns": mapped} if mapped else {})
    return table


def _check_step(table: pd.DataFrame) -> None:
    """pandas keeps ``attrs`` through a resampling, and a stale step would scale every budget."""
    gaps, stated = table.index.to_series().diff().dropna(), table.attrs["step_minutes"]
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


def _is_table(source: Any) -> bool:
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


def _sources(source: Any, options: FileSpec) -> Iterator[Source | pd.DataFrame]:
    items = list(source) if isinstance(source, list | tuple | Iterator) else [source]
    if not items:
        raise InputError("[data] path: names no file.")
    seen: set[Path] = set()
    for item in items:
        if isinstance(item, pd.DataFrame):
            yield item
            continue
        for path in expand([item]):
            if path not in seen:
                seen.add(path)
                yield from load(path, options.sheet)


def _parts(
    source: Any, mapping: dict[str, ColumnSpec], time: TimeSpec, options: FileSpec
) -> list[Part]:
    parts, unused = [], []
    for item in _sources(source, options):
        sheet, layout = open_sheet(item, options)
        spec, applies = time_spec(sheet, layout, time)
        if not applies:
            unused.append(clock.no_clock(sheet, time))
        part = to_part(sheet, layout, mapping, spec)
        if isinstance(item, pd.DataFrame):
            _inherit(part, item)
        parts.append(part)
    if len(unused) == len(parts):
        raise unused[0]
    for name, entry in mapping.items():
        if not any(name in part.chosen for part in parts):
            known = [column for part in parts for column in (*part.offered, *part.frame)]
            raise AbsentColumnError(
                name,
                f'{", ".join(part.name for part in parts[:3])}: no column "{entry.column}" for '
                f"[data.columns] {name}."
                + (did_you_mean(entry.column, known) or " `fitflux inspect` lists the columns."),
            )
    return parts


def _inherit(part: Part, frame: pd.DataFrame) -> None:
    """Keep what an earlier reading, or whoever made the frame, recorded in its attrs."""
    attrs = copy.deepcopy(frame.attrs)
    part.site = attrs.get("site", {}) | part.site
    part.density_sigma |= set(attrs.get("density_sigma", ())) & set(part.frame)
    part.notes[:0] = attrs.get("notes", [])
    part.files = attrs.get("files", [])
    part.format = attrs.get("format", part.format)
    if _is_table(frame):
        part.qc_scale, part.flags_done = "0-2", not any("_QC" in name for name in part.chosen)
        if attrs["step_minutes"]:
            part.step = pd.Timedelta(minutes=attrs["step_minutes"])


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


def _attrs(
    table: pd.DataFrame, parts: list[Part], step: pd.Timedelta | None, merge_notes: list[str]
) -> dict[str, Any]:
    notes = _part_notes(parts) + merge_notes
    site: dict[str, float] = {}
    for part in parts:
        site = part.site | site
    if "ZL" in table and "MO_LENGTH" in table:
        heights = (table["ZL"] * table["MO_LENGTH"]).dropna()
        if len(heights) and 0 < heights.median() < 1000:
            site["z_minus_d"] = round(float(heights.median()), 2)
            low, high = heights.quantile([0.1, 0.9])
            if high - low > 0.1 * heights.median():
                notes.append(
                    f"By L and ζ, z − d changes from {low:.3g} to {high:.3g} m, and a study has "
                    "one value. [data] start and end can pick a time in which it holds."
                )
    density = set().union(*(part.density_sigma for part in parts))
    for gas, flux in FLUX_OF_GAS.items():
        sigma, raw = f"{gas}_SIGMA", f"{flux}_UNCORR"
        kinds = {sigma in p.density_sigma or raw in p.frame for p in parts if has(p.frame, sigma)}
        if len(kinds) > 1:
            notes.append(
                f"{sigma} is of a density in some files and of a mole fraction in others. All of "
                "it counts as a density's, so calibrate on one kind of file at a time."
            )
        if sigma in table and raw in table:
            density.add(sigma)
        elif sigma in density:
            notes.append(
                f"{sigma} is of a density, and the file lacks the flux {raw} to go with it."
            )
    if step is not None:
        gaps = np.diff(table.index.to_numpy()).view(np.int64)
        if odd := np.count_nonzero(gaps % (step // pd.Timedelta(microseconds=1))):
            notes.append(
                f"{odd:,} interval(s) are no multiple of the {minutes(step):g}-minute step."
            )
    return {
        "format": " + ".join(dict.fromkeys(part.format for part in parts)),
        "files": list(dict.fromkeys(name for part in parts for name in part.files)),
        "notes": notes,
        "step_minutes": None if step is None else minutes(step),
        "density_sigma": sorted(density),
        "site": site,
    }


def _part_notes(parts: list[Part], most: int = 60) -> list[str]:
    """Each note once, with the files that it concerns unless it concerns them all."""
    files: dict[str, list[str]] = {}
    for part in parts:
        for note in part.notes:
            files.setdefault(note, []).append(Path(part.name).name)
    notes = []
    for note, names in files.items():
        others = f" and {len(names) - 1} more" if names[1:] else ""
        notes.append(note if len(names) >= len(parts) else f"{names[0]}{others}: {note}")
    return notes[:most] + (
        [f"{len(notes) - most} more notes are left out."] if notes[most:] else []
    )
