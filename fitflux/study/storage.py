"""A result as files, and back. Nothing in the folder is a pickle."""

import io
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import pandas as pd

from fitflux import __version__
from fitflux.errors import InputError
from fitflux.inference import arviz_bridge
from fitflux.study.folder import SUMMARY, OutputFolder, current
from fitflux.study.plain import json_bytes
from fitflux.study.result import FORMAT_VERSION, Result
from fitflux.study.spec import Study
from fitflux.tower.rows import MIDDLE, TIME
from fitflux.tower.writing import csv_text, restore, table_text

REPORT = "report.html"
INPUT_TABLE = "input-table.csv"
FILES = (
    SUMMARY, REPORT, "parameters.csv", "predictions.csv", "sensitivity.csv", "posterior.nc",
    "study.toml", "rows.csv", "details.json",
)  # fmt: skip

_TEXT_COLUMNS = ("dropped", "no_flux", "analysis", "input", "change", "note")
T = TypeVar("T")


def store(result: Result, report: str, folder: OutputFolder) -> None:
    """Write a result and its report into a claimed folder."""
    study, files = result.study, {}
    if result.table is not None:
        files[INPUT_TABLE] = table_text(result.table).encode()
        # The table is saved as it was read, so it needs none of the options that read it.
        data = {
            "path": folder.path.resolve() / INPUT_TABLE,
            "start": study.data.start,
            "end": study.data.end,
        }
        study = study.updated(data=None).updated(data=data)
    files |= {
        REPORT: report.encode(),
        "parameters.csv": csv_text(result.parameters, index=True).encode(),
        "predictions.csv": csv_text(result.predictions, index=True).encode(),
        "sensitivity.csv": csv_text(result.sensitivity, index=False).encode(),
        "posterior.nc": arviz_bridge.netcdf_bytes(result.draws),
        "study.toml": study.to_toml(folder.path).encode(),
        "rows.csv": csv_text(result.rows, index=False).encode(),
        "details.json": json_bytes(result.details, indent=None),
    }
    # An earlier run's input table stays, since this study may be reading it.
    names = sorted({*files, SUMMARY, *folder.written()})
    folder.commit(files | {SUMMARY: json_bytes(result.summary | {"files": names})})


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result folder. It needs neither the data file nor anything else outside it."""
    folder = Path(path)
    if not current(folder, SUMMARY).is_file():
        unfinished = (folder / ".fitflux" / "checkpoint").exists()
        cure = (
            "Its run is unfinished: repeat the fit command."
            if unfinished
            else "Give a folder that fitflux fit wrote."
        )
        raise InputError(f"{folder} is not a result: it has no {SUMMARY}. {cure}")

    def opened(name: str, reader: Callable[[Path], T]) -> T:
        try:
            return reader(current(folder, name))
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{folder / name} is missing or damaged ({error}). Restore it, or fit the study again."
            ) from None

    found = opened(SUMMARY, lambda file: int(_json(file)["format_version"]))
    if found > FORMAT_VERSION:
        raise InputError(
            f"{folder} is in result format {found}, and fitflux {__version__} reads up to format "
            f"{FORMAT_VERSION}. Upgrade fitflux."
        )
    summary = opened(SUMMARY, _json)
    summary.pop("files", None)
    rows = summary["rows"]
    return Result(
        summary=summary,
        study=opened("study.toml", lambda file: Study.load(file, base=folder)),
        draws=opened(
            "posterior.nc",
            lambda file: {
                name: draws[name]
                for draws in [arviz_bridge.read_draws(file)]
                for name in summary["parameters"]
            },
        ),
        predictions=opened(
            "predictions.csv", lambda file: _table(file, rows["read"]).set_index(TIME)
        ),
        sensitivity=opened("sensitivity.csv", _table),
        rows=opened("rows.csv", lambda file: _table(file, rows["used"])),
        details=opened("details.json", _json),
    )


def _json(file: Path) -> dict:
    return json.loads(file.read_bytes())


def _table(file: Path, length: int | None = None) -> pd.DataFrame:
    text = io.BytesIO(file.read_bytes())
    frame = pd.read_csv(
        text, float_precision="round_trip", converters=dict.fromkeys(_TEXT_COLUMNS, restore)
    )
    if length is not None and len(frame) != length:
        raise ValueError(f"it has {len(frame)} rows, not {length}")
    stamps = {
        name: pd.to_datetime(frame[name], format="ISO8601").dt.as_unit("s")
        for name in (TIME, MIDDLE)
        if name in frame
    }
    return frame.assign(**stamps)
