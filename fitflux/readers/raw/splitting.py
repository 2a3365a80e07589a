"""From raw files in any order to whole averaging periods, one file in memory at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from fitflux.errors import EmptyFileError, InputError
from fitflux.readers.opening import open_sheet
from fitflux.readers.raw.samples import Samples, read_samples
from fitflux.readers.raw.timing import MissingSettingsError, Timing, sample_times
from fitflux.readers.sources import Source, load
from fitflux.readers.spec import ColumnSpec, FileSpec

_PEEK = 2**16  # bytes of a text file that show when it starts


def files_in_order(
    files: list[Path],
    mapping: Mapping[str, ColumnSpec],
    timing: Timing,
    options: FileSpec,
    notes: list[str],
) -> Iterator[tuple[str, Samples]]:
    """Each file's samples, earliest file first."""

    def first_time(source: Source) -> Any:
        cut = source.data.rfind(b"\n", 0, _PEEK) + 1
        if source.kind == "text" and len(source.data) > _PEEK and cut:
            try:
                head = replace(source, data=source.data[:cut])
                return sample_times(open_sheet(head, options)[0], timing)[0].min()
            except InputError:
                pass  # the whole file may settle what its head leaves open
        sheet = open_sheet(source, options)[0]
        try:
            return sample_times(sheet, timing)[0].min()
        except MissingSettingsError:
            read_samples(sheet, mapping, timing)  # which lists what else is missing too
            raise

    starts, empty = [], []
    for path in files:
        for position, source in enumerate(load(path, options.sheet)):
            try:
                starts.append((first_time(source), path, position))
            except EmptyFileError as error:
                empty.append(error)
                notes.append(f"{Path(source.name).name}: has no samples, and was left out.")
    if not starts:
        raise empty[0]
    loaded: dict[Path, list[Source]] = {}
    for _, path, position in sorted(starts):
        if path not in loaded:
            loaded = {path: load(path, options.sheet)}
        source = loaded[path][position]
        samples = read_samples(open_sheet(source, options)[0], mapping, timing)
        notes += [f"{Path(source.name).name}: {note}" for note in samples.notes]
        yield source.name, replace(samples, notes=notes)


def whole_periods(
    stream: Iterator[tuple[str, Samples]], length: pd.Timedelta
) -> Iterator[tuple[pd.Timestamp, Samples]]:
    """Whole periods. Those that the next file may still add to are held back until it is read."""
    held: Samples | None = None

    def split(samples: Samples, frame: pd.DataFrame) -> Iterator[tuple[pd.Timestamp, Samples]]:
        for end, rows in frame.groupby(frame.index.ceil(length)):
            yield end, replace(samples, frame=rows)

    for name, samples in stream:
        if held is not None:
            over = held.frame.index.ceil(length) < samples.frame.index.min().ceil(length)
            yield from split(held, held.frame[over])
            shared = held.frame.columns.intersection(samples.frame.columns)
            changed = set(shared) & (held.densities ^ samples.densities | held.dry ^ samples.dry)
            if not over.all() and (changed or abs(held.rate / samples.rate - 1) > 0.02):
                raise InputError(
                    f"{name}: shares a period with a file of another rate or other units. "
                    "Reduce the two sets of files separately."
                )
            if not over.all():
                samples.frame = pd.concat([held.frame[~over], samples.frame])
                samples.densities |= held.densities
                samples.dry |= held.dry
        held = samples
    if held is not None:
        yield from split(held, held.frame)
