"""Joining the tables of several files, and settling rows that share a time."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fitflux.errors import InputError
from fitflux.readers.resample import coarsen, refine
from fitflux.readers.sources import check_shape
from fitflux.readers.spec import QcScale
from fitflux.tower.checks import check_units
from fitflux.tower.variables import FLUXES, PERIOD, split_name, variable_of

_FEW = 10  # times at which rows may disagree without casting doubt on the clock


@dataclass
class Part:
    """One file as a tower table. `chosen` are the columns that the user mapped."""

    name: str
    format: str
    frame: pd.DataFrame
    step: pd.Timedelta | None
    notes: list[str] = field(default_factory=list)
    site: dict[str, float] = field(default_factory=dict)
    chosen: set[str] = field(default_factory=set)
    density_sigma: set[str] = field(default_factory=set)
    qc_scale: QcScale | None = None
    offered: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    zoned: bool = False
    flags_done: bool = False


def merge(
    parts: list[Part], rule: str | None
) -> tuple[pd.DataFrame, pd.Timedelta | None, list[str]]:
    """One sorted table with unique times, its step, and notes on the joining."""
    for part in parts:
        if not part.frame.index.is_monotonic_increasing:
            part.notes.append("Rows were out of order and have been sorted.")
        part.frame = _collapse(part.frame, rule, part.name, part.notes)
    if len(parts) == 1:
        return parts[0].frame, parts[0].step, []
    _to_one_zone(parts)
    _set_aside_wrong_units(parts)
    parts = [piece for part in parts for piece in _by_length(part)]
    step = _align(parts)
    _prefer_chosen(parts)
    names = ", ".join(part.name for part in parts[:4]) + (", ..." if parts[4:] else "")
    width = len({column for part in parts for column in part.frame})
    check_shape(names, sum(len(part.frame) for part in parts), width)
    notes: list[str] = []
    joined = pd.concat(part.frame for part in parts)
    return _collapse(joined, rule or "first", names, notes), step, notes


def to_offset(part: Part, offset: float) -> None:
    """Put a part whose offset from UTC is known on the clock of another offset [h]."""
    if hours := offset - part.site["utc_offset"]:
        part.frame.index = (part.frame.index + pd.Timedelta(hours=hours)).as_unit("us")
        part.site["utc_offset"] = offset
        part.notes.append(f"The clock was shifted by {hours:+g} h, to UTC{offset:+g}.")


def _to_one_zone(parts: list[Part]) -> None:
    """Files that state their offset from UTC are put on the clock of the first of them."""
    zoned = [part for part in parts if "utc_offset" in part.site]
    for part in zoned[1:]:
        to_offset(part, zoned[0].site["utc_offset"])


def _by_length(part: Part) -> list[Part]:
    """A part for each length of period. A length that few rows have counts as the commonest."""
    if PERIOD not in part.frame or part.step is None:
        return [part]
    lengths = part.frame[PERIOD]
    lengths = lengths.where(lengths.map(lengths.value_counts()) >= _FEW, minutes(part.step))
    part.notes[:] = [note for note in part.notes if PERIOD not in note]
    return [
        replace(part, frame=rows, step=pd.Timedelta(minutes=length))
        for length, rows in part.frame.drop(columns=PERIOD).groupby(lengths)
    ]


def _phase(index: pd.DatetimeIndex, step: pd.Timedelta) -> pd.Timedelta:
    return pd.Series(index - index.floor(step)).mode().iloc[0]


def minutes(step: pd.Timedelta) -> float:
    """A step in minutes, as an integer if it is one."""
    value = step.total_seconds() / 60
    return int(value) if value.is_integer() else value


def _align(parts: list[Part]) -> pd.Timedelta | None:
    """Bring all parts to the longest step of those with fluxes, or of all if none has any."""
    timed = [(part, part.step) for part in parts if part.step is not None]
    if not timed:
        return None
    with_flux = [(p, s) for p, s in timed if any(split_name(c)[0] in FLUXES for c in p.frame)]
    leader, grid = max(with_flux or timed, key=lambda entry: entry[1])
    phase = _phase(leader.frame.index, grid)
    for part, step in timed:
        short = min(step, grid)
        aligned = _phase(part.frame.index, short) == phase % short
        if max(step, grid) % short or not aligned:
            raise InputError(
                f"{part.name}: its {minutes(step):g}-minute periods do not line up with the "
                f"{minutes(grid):g}-minute periods of {leader.name}. Check [data.time] marks, "
                "or average it to those periods first."
            )
        if step != grid:
            check_shape(part.name, len(part.frame) * (step // short), part.frame.shape[1])
            finer = step < grid
            part.frame = (
                coarsen(part.frame, step, grid, phase) if finer else refine(part.frame, step, grid)
            )
            done = "averaged to" if finer else "repeated over"
            part.notes.append(
                f"Its {minutes(step):g}-minute rows were {done} {minutes(grid):g}-minute periods."
            )
    return grid


def _set_aside_wrong_units(parts: list[Part]) -> None:
    """A column that cannot be in its unit is not mixed with another file's that can."""
    wrong = [{finding.column: finding for finding in check_units(part.frame)} for part in parts]
    for part, findings in zip(parts, wrong, strict=True):
        for column in sorted(findings.keys() - part.chosen):
            others = (p.frame for p, w in zip(parts, wrong, strict=True) if column not in w)
            if any(column in frame and frame[column].notna().any() for frame in others):
                part.frame = part.frame.rename(columns={column: f"{column}_file"})
                part.notes.append(f"{findings[column].message}. Until then it is {column}_file.")


def _prefer_chosen(parts: list[Part]) -> None:
    """Where the user has said which column a variable is, another file's does not compete."""
    for name in set().union(*(part.chosen for part in parts)):
        first, *others = [part.frame.index for part in parts if name in part.chosen]
        covered = first.append(others).unique()
        for part in parts:
            if name in part.frame and name not in part.chosen:
                part.frame[name] = part.frame[name].mask(covered.get_indexer(part.frame.index) >= 0)


def _collapse(frame: pd.DataFrame, rule: str | None, name: str, notes: list[str]) -> pd.DataFrame:
    """Sort, and join rows that share a time: each cell takes its first or its last value.

    With no `rule` it takes the first, unless the rows disagree at most times.
    """
    if frame.index.is_unique:
        return frame if frame.index.is_monotonic_increasing else frame.sort_index()
    repeated = frame.index.duplicated(keep=False)
    rows = frame[repeated]
    rows = rows.iloc[::-1] if rule == "last" else rows
    times, group = np.unique(rows.index, return_inverse=True)
    merged, conflicts, clashing = {}, [], np.zeros(len(times), dtype=bool)
    for column in frame:
        values = rows[column]
        present = np.flatnonzero(_counts(rows, column))
        filled, first = np.unique(group[present], return_index=True)
        source = np.full(len(times), -1)
        source[filled] = present[first]
        merged[column] = values.array.take(source, allow_fill=True)
        cells = values.to_numpy()
        differ = present[_differ(cells[present], cells[source[group[present]]])]
        if len(differ):
            conflicts.append(column)
            clashing[group[differ]] = True
    notes.append(f"{len(rows):,} rows that share {len(times):,} times were merged.")
    if conflicts:
        conflicts.sort(key=lambda column: variable_of(column) is None)
        more = f" and {len(conflicts) - 6} more columns" if conflicts[6:] else ""
        fact = (
            f"rows disagree at {clashing.sum():,} time(s), from "
            f"{pd.Timestamp(times[clashing.argmax()]):%Y-%m-%d %H:%M}, in "
            f"{', '.join(conflicts[:6])}{more}"
        )
        if rule is None and clashing.sum() > max(_FEW, frame.index.nunique() / 2):
            raise InputError(
                f"{name}: {fact}. Each period must be one row: give each height or site columns "
                "of its own, or name every column of the clock in [data.time] column. If these "
                'are two versions of the same periods, set [data] conflicts = "first" or "last".'
            )
        if rule == "error":
            raise InputError(f'{name}: {fact}. Set [data] conflicts = "first" or "last" to choose.')
        kept = rule or "first"
        notes.append(f"These {fact}. The {kept} value was kept; [data] conflicts changes the rule.")
    single = pd.DataFrame(merged, index=pd.DatetimeIndex(times, name=frame.index.name))
    return (single if repeated.all() else pd.concat([frame[~repeated], single])).sort_index()


def _counts(rows: pd.DataFrame, column: str) -> np.ndarray:
    """Which cells can stand. A flag or an error stands only in the row that gives its flux."""
    present = rows[column].notna().to_numpy()
    flux, _, suffix = column.rpartition("_")
    if suffix in ("QC", "RANDUNC") and flux in FLUXES and flux in rows:
        winner = rows[flux].groupby(level=0).transform("first")
        return np.asarray(present & ((rows[flux] == winner) | winner.isna()).to_numpy())
    return np.asarray(present)


def _differ(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    if one.dtype.kind == "f":
        return ~np.isclose(one, other, rtol=1e-9, atol=0)
    return np.asarray(one != other, dtype=bool)
