"""A result as files, and back. Nothing in the folder is a pickle."""

import io
import json
import os
import sys
import tomllib
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import pandas as pd

from fitflux import __version__
from fitflux.errors import InputError
from fitflux.inference import arviz_bridge
from fitflux.readers.sheets.delimited import EXACT_FLOATS
from fitflux.study.config.paths import located
from fitflux.study.config.spec import Study, resolved_toml
from fitflux.study.result import FORMAT_VERSION, Result
from fitflux.study.store.folder import PRIVATE, SUMMARY, OutputFolder, checksum, newest, record
from fitflux.study.store.migrations import migrated_study
from fitflux.study.store.serialise import json_bytes
from fitflux.study.summary import Summary
from fitflux.tower.rows import MIDDLE, TIME
from fitflux.tower.writing import csv_text, restore, table_text

REPORT = "report.html"
INPUT_TABLE = "input-table.csv"
SCREENED_ROWS = "screened-rows.csv"
FILES = (
    SUMMARY, REPORT, "parameters.csv", "predictions.csv", "sensitivity.csv", "posterior.nc",
    "study.toml", "rows.csv", SCREENED_ROWS, "details.json",
)  # fmt: skip

_SUMMARY_KEYS = ("title", "converged", "verdict", "checklist", "rows", "parameters", "skill")
_TEXT_COLUMNS = ("dropped", "no_flux", "analysis", "input", "change", "note")
T = TypeVar("T")


def store(result: Result, report: str, folder: OutputFolder) -> None:
    """Write a result and its report into a claimed folder."""
    study, details, files = result.study, result.details, {}
    if result.table is not None:
        files[INPUT_TABLE] = table_text(result.table).encode()
        # The table is saved as it was read, so it needs none of the options that read it. Other
        # data, which the result is applied to, still do.
        if options := study.data.reading_options():
            reading = study.data.model_dump(mode="json", include=set(options), exclude_none=True)
            details = details | {"reading": reading}
        data = {
            "path": folder.path.resolve() / INPUT_TABLE,
            "start": study.data.start,
            "end": study.data.end,
        }
        study = study.updated(data=None).updated(data=data)
    kept = {"study": resolved_toml(study, folder.path), "stated": study._stated}
    files |= {
        REPORT: report.encode(),
        "parameters.csv": csv_text(result.parameters, index=True).encode(),
        "predictions.csv": csv_text(result.predictions, index=True).encode(),
        "sensitivity.csv": csv_text(result.sensitivity, index=False).encode(),
        "posterior.nc": _netcdf(result),
        "study.toml": study.to_toml(folder.path).encode(),
        "rows.csv": csv_text(result.rows, index=False).encode(),
        # study.toml invites editing, so the study that gave the result is kept here too.
        "details.json": json_bytes(details | kept, indent=None),
    }
    if result.screened_rows is not None:
        files[SCREENED_ROWS] = csv_text(result.screened_rows, index=False).encode()
    sums = {name: checksum(content) for name, content in files.items()}
    # An earlier run's input table stays, since this study may be reading it.
    if INPUT_TABLE not in files and INPUT_TABLE in folder.written():
        sums[INPUT_TABLE] = checksum(newest(folder.path, INPUT_TABLE))
    folder.commit(files | {SUMMARY: json_bytes(result.summary | {"files": sums})})


def _netcdf(result: Result) -> bytes:
    # Beside a Dask client, xarray asks the cluster for a lock on the buffer, and fails.
    dask = sys.modules.get("dask")
    with dask.config.set(scheduler="synchronous") if dask else nullcontext():
        return arviz_bridge.netcdf_bytes(result.draws)


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result folder. It needs neither the data file nor anything else outside it.

    Parameters
    ----------
    path : path
        A folder that `fit` or `save` wrote, in this release or any earlier one.

    Returns
    -------
    Result
        The result as it was fitted. Editing the folder's study.toml does not change it.

    Raises
    ------
    InputError
        If the folder is not a result, or one of its files is missing or damaged.

    Examples
    --------
    >>> list(fitflux.load("result").parameters.index)
    ['alpha', 'beta', 'offset']
    """
    folder = Path(path)
    summary = _summary(folder)
    while True:
        try:
            return _result(folder, summary)
        except InputError:
            # Another run may have replaced the result while it was being read.
            before, summary = summary, _summary(folder)
            if summary["files"] == before["files"]:
                raise


def intact_summary(folder: Path) -> Summary | None:
    """The summary of a result whose every file is as it was written, or else None."""
    try:
        summary = _summary(folder)
        sums = {name: checksum((folder / name).read_bytes()) for name in summary["files"]}
    except (InputError, OSError):
        return None
    return summary if sums == summary["files"] else None


def holds_a_pool(folder: str | os.PathLike[str]) -> bool:
    """A pool's summary has the same name as a result's."""
    return "pool_format_version" in record(Path(folder, SUMMARY))


def _damaged(file: Path, reason: object) -> InputError:
    reason = getattr(reason, "strerror", None) or reason
    return InputError(
        f"{file} is missing or damaged ({reason}). Restore it, or fit the study again."
    )


def _summary(folder: Path) -> Summary:
    try:
        summary = json.loads(newest(folder, SUMMARY))
    except (FileNotFoundError, NotADirectoryError):
        cure = (
            "Its run is unfinished: repeat the fit command."
            if (folder / PRIVATE / "checkpoint").exists()
            else "Give a folder that fitflux fit wrote."
        )
        raise InputError(f"{folder} is not a result: it has no {SUMMARY}. {cure}") from None
    except (OSError, ValueError, RecursionError) as error:
        raise _damaged(folder / SUMMARY, error) from None
    found = summary.get("format_version") if isinstance(summary, dict) else None
    if found is None and holds_a_pool(folder):
        raise InputError(f"{folder} holds a pool. Give a folder that fitflux fit wrote.")
    if not isinstance(found, int) or found < 1:
        raise _damaged(folder / SUMMARY, "it gives no format_version")
    if found > FORMAT_VERSION:
        raise InputError(
            f"{folder} is in result format {found}, and fitflux {__version__} reads up to format "
            f"{FORMAT_VERSION}. Upgrade fitflux."
        )
    lacking = [key for key in _SUMMARY_KEYS if key not in summary]
    lacking += [key for key in ("files", "parameters") if not isinstance(summary.get(key), dict)]
    if lacking:
        raise _damaged(folder / SUMMARY, f"it gives no {lacking[0]}")
    return cast(Summary, summary)


def _result(folder: Path, summary: Summary) -> Result:
    def opened(name: str, reader: Callable[[io.BytesIO], T]) -> T:
        try:
            content = newest(folder, name)
            if checksum(content) != summary["files"].get(name):
                raise ValueError(f"it is not the file that {SUMMARY} was written with")
            return reader(io.BytesIO(content))
        except (OSError, ValueError, KeyError) as error:
            raise _damaged(folder / name, error) from None

    details = opened("details.json", json.load)
    return Result(
        summary=cast(Summary, {key: value for key, value in summary.items() if key != "files"}),
        study=_study(details.pop("study"), details.pop("stated", {}), folder),
        draws=opened("posterior.nc", partial(_draws, names=summary["parameters"])),
        predictions=opened("predictions.csv", _table).set_index(TIME),
        sensitivity=opened("sensitivity.csv", _table),
        rows=opened("rows.csv", _table),
        details=details,
        screened_rows=opened(SCREENED_ROWS, _table) if SCREENED_ROWS in summary["files"] else None,
    )


def _study(toml: str, stated: dict[str, Any], folder: Path) -> Study:
    sections = migrated_study(tomllib.loads(toml))
    if "path" in (data := sections["data"]):
        # The paths were written from where the folder truly is, and not from a link to it.
        data["path"] = located(data["path"], folder.resolve(), "[data] path")
    study = Study(**sections)
    study._stated = stated
    return study


def _draws(file: Any, names: Iterable[str]) -> dict[str, Any]:
    draws = arviz_bridge.read_draws(file)
    return {name: draws[name] for name in names}


def _table(file: io.BytesIO) -> pd.DataFrame:
    frame = pd.read_csv(
        file,
        dtype=dict.fromkeys(_TEXT_COLUMNS, str),
        keep_default_na=False,
        na_values=[""],
        **EXACT_FLOATS,
    )
    texts = {name: frame[name].fillna("").map(restore) for name in _TEXT_COLUMNS if name in frame}
    stamps = {
        name: pd.to_datetime(frame[name], format="ISO8601").dt.as_unit("s")
        for name in (TIME, MIDDLE)
        if name in frame
    }
    # A table with no rows, as when no screen drops any, would have columns of no type.
    return (frame if len(frame) else frame.astype(float)).assign(**texts, **stamps)
