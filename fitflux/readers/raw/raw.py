"""`reduce`: raw 10 or 20 Hz files to a tower table."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, NaiveDatetime

from fitflux.errors import InputError, did_you_mean
from fitflux.physics.constants import STANDARD_PRESSURE
from fitflux.readers.options import Columns, column_specs, validated
from fitflux.readers.raw.channels import CHANNELS, SONIC
from fitflux.readers.raw.moments import despike, summarise
from fitflux.readers.raw.samples import LOSS, LOSSES, Samples
from fitflux.readers.raw.splitting import files_in_order, whole_periods
from fitflux.readers.raw.timing import NameMarks, Timing
from fitflux.readers.sources import expand
from fitflux.readers.spec import FileSpec, TimeSpec
from fitflux.tower.table import TableAttrs
from fitflux.tower.variables import INDEX

_MOST_NOTES = 40
_UNCORRECTED = (
    "Fluxes have no spectral or density (WPL) correction: that is EddyPro's job. A gas measured "
    "as a density has only its _UNCORR flux."
)
_OUTLYING = 0.1  # the share of a variance in far samples that casts doubt on a period
_ABSENT = "in no file"
_CURES = {
    _ABSENT: "Add the neighbouring files, or shorten the period.",
    LOSSES[1]: "If the diagnostic is misread, --column DIAG=none ignores it.",
    LOSSES[2]: "Check the columns of U, V, W and T_SONIC.",
    LOSSES[3]: "Check the units of U, V, W and T_SONIC.",
}


class _Settings(BaseModel):
    period_minutes: int = Field(ge=1, le=240)
    rate: float | None = Field(ge=0.5, le=1000)
    start: NaiveDatetime | None
    name_marks: NameMarks | None
    pressure: float | None = Field(ge=40, le=110)
    max_lag: float = Field(ge=0, le=60)
    min_coverage: float = Field(gt=0, le=1)


def reduce(
    paths: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    period_minutes: int = 30,
    rate: float | None = None,
    start: datetime | str | None = None,
    name_marks: NameMarks | None = None,
    pressure: float | None = None,
    max_lag: float = 0.0,
    min_coverage: float = 0.45,
    columns: Columns | None = None,
    time: TimeSpec | Mapping[str, Any] | None = None,
    **file_options: Any,
) -> pd.DataFrame:
    """Turn raw 10 or 20 Hz samples into a tower table.

    Each period is despiked, rotated twice and block-averaged. Spectral and density (WPL)
    corrections are not made.

    Parameters
    ----------
    paths : path or list of paths
        TOA5 or other delimited files, or patterns, in any order. A period may span files.
    period_minutes : int, default 30
        The averaging period [min], counted from midnight.
    rate : float, optional
        Samples a second [Hz], for files without time stamps.
    start : datetime or str, optional
        When a file without time stamps begins, unless its name gives a time.
    name_marks : {"start", "end"}, optional
        Which end of such a file the time in its name marks. By default the end for files that
        are named as ICOS names them, and otherwise the start.
    pressure : float, optional
        Air pressure [kPa], for files without it.
    max_lag : float, default 0
        How far [s] to search for each gas's delay behind the wind. At 0 there is no search.
    min_coverage : float, default 0.45
        The share of its samples that a period needs.
    columns : dict, optional
        The column, and unit, of any of U, V, W, T_SONIC, PA, DIAG and the gases, as in
        ``{"CO2": {"column": "c", "unit": "ppm dry"}}``. ``{"DIAG": "none"}`` ignores the sonic's
        diagnostic.
    time, **file_options
        As for `read`.

    Returns
    -------
    pandas.DataFrame
        A tower table, with the covariances, the rotation angles `YAW` and `PITCH` [degrees] and
        the `COVERAGE` of each period. ``attrs["notes"]`` says what was assumed or left out.

    Raises
    ------
    InputError
        Listing every setting that the files need. It names each as a flag of ``fitflux reduce``:
        ``--rate`` is `rate`, and ``--column T_SONIC=Ts:K`` is an entry of `columns`.

    See Also
    --------
    read : Read files of averages.

    Examples
    --------
    Ten minutes at 10 Hz, in which the covariance of u and w is −0.25 m² s⁻²:

    >>> import pathlib, tempfile, fitflux, numpy as np, pandas as pd
    >>> eddy = np.sqrt(0.5) * np.sin(2 * np.pi * np.arange(6000) / 100)
    >>> samples = pd.DataFrame({"u": 3 - eddy, "v": 0.0, "w": eddy, "Ts": 20 + eddy})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     samples.to_csv(file := pathlib.Path(folder, "site_2024-06-07_1230.csv"), index=False)
    ...     table = fitflux.reduce(file, rate=10, period_minutes=10, pressure=100)
    >>> str(table.index[0]), table["USTAR"].round(3).tolist()
    ('2024-06-07 12:40:00', [0.5])
    """
    given = {"period_minutes": period_minutes, "rate": rate, "start": start, "pressure": pressure}
    given |= {"max_lag": max_lag, "min_coverage": min_coverage, "name_marks": name_marks}
    settings = validated(_Settings, given, "reduce")
    if 1440 % settings.period_minutes:
        raise InputError("reduce period_minutes: must divide a day, as 10, 15, 30 and 60 do.")
    mapping = {name.upper(): spec for name, spec in column_specs(columns).items()}
    for name in mapping.keys() - set(CHANNELS):
        raise InputError(f"reduce columns: {name} is no channel.{did_you_mean(name, CHANNELS)}")
    clock = validated(TimeSpec, time or {}, "time")
    options = validated(FileSpec, file_options, "reduce")
    files = expand([paths] if isinstance(paths, str | os.PathLike) else paths)
    if not files:
        raise InputError("reduce: name at least one raw file.")
    if settings.start is not None:
        if len(files) > 1:
            raise InputError("reduce start: is for one file. Put each file's start in its name.")
        clock = clock.model_copy(update={"origin": settings.start, "unit": clock.unit or "seconds"})
    notes: list[str] = []
    conventions: dict[str, None] = {}
    rows, densities, thin, losses = {}, set(), [], Counter[str]()
    with np.errstate(all="ignore"):
        timing = Timing(clock, settings.rate, settings.name_marks)
        stream = files_in_order(files, mapping, timing, options, notes)
        for end, period in whole_periods(stream, pd.Timedelta(minutes=settings.period_minutes)):
            conventions |= dict.fromkeys(period.conventions)
            if row := _row(period, settings, notes):
                rows[end] = row
                densities |= period.densities
            else:
                thin.append(end)
                losses += _losses(period, settings)
    if not rows:
        raise InputError(
            f"{files[0]}: no {period_minutes}-minute period has {min_coverage:.0%} of its samples: "
            f"{_shares(losses)}. {_CURES[losses.most_common(1)[0][0]]} {' '.join(conventions)}"
        )
    table = pd.DataFrame(list(rows.values()), index=pd.DatetimeIndex(list(rows), name=INDEX))
    table = table.set_axis(table.index.as_unit("us")).replace([np.inf, -np.inf], np.nan)
    notes = list(dict.fromkeys(notes))
    if notes[_MOST_NOTES:]:
        notes[_MOST_NOTES:] = [f"{len(notes) - _MOST_NOTES} more notes are left out."]
    attrs: TableAttrs = {
        "format": "raw samples, reduced",
        "files": [str(path) for path in files],
        "notes": [
            _UNCORRECTED,
            *conventions,
            *_period_notes(table, thin, losses, min_coverage),
            *notes,
        ],
        "step_minutes": settings.period_minutes,
        "density_sigma": sorted(f"{gas}_SIGMA" for gas in densities),
        "site": {},
    }
    table.attrs = dict(attrs)
    return table


def _losses(period: Samples, settings: _Settings) -> Counter[str]:
    """A period's samples, by what became of them."""
    codes = period.frame[LOSS][~period.frame.index.duplicated()]
    counts = Counter({LOSSES[int(code)]: n for code, n in codes.value_counts().items()})
    counts[_ABSENT] = round(settings.period_minutes * 60 * period.rate) - len(codes)
    del counts[""]
    return counts


def _shares(losses: Counter[str]) -> str:
    return ", ".join(f"{count:,} samples are {cause}" for cause, count in losses.most_common())


def _period_notes(
    table: pd.DataFrame, thin: list[pd.Timestamp], losses: Counter[str], least: float
) -> list[str]:
    notes = []
    if thin:
        notes.append(
            f"{len(thin):,} period(s) with under {least:.0%} of their samples were left out, the "
            f"first ending at {thin[0]:%Y-%m-%d %H:%M}: {_shares(losses)}."
        )
    if partial := int((table["COVERAGE"] < 0.9).sum()):
        notes.append(f"{partial:,} period(s) have under 90% of their samples; see COVERAGE.")
    if spiky := int((table["SPIKES"] > 0).sum()):
        total = int(table["SPIKES"].sum())
        notes.append(f"{total:,} spike(s) in {spiky:,} period(s) were left out; see SPIKES.")
    if len(doubtful := table.index[table["OUTLIER_SHARE"] > _OUTLYING]):
        notes.append(
            f"In {len(doubtful):,} period(s), the first ending at {doubtful[0]:%Y-%m-%d %H:%M}, "
            f"bursts too long to be spikes make over {_OUTLYING:.0%} of a variance. They were "
            "kept, so σ and fluxes may be wrong there; see OUTLIER_SHARE."
        )
    return notes


def _row(period: Samples, settings: _Settings, notes: list[str]) -> dict[str, float] | None:
    """A period's statistics; None if it has too few samples."""
    frame = period.frame.drop(columns=LOSS)
    if not frame.index.is_unique:
        frame = frame[~frame.index.duplicated()]
        notes.append("Where samples share a time stamp, the first was kept.")
    frame = frame.sort_index()
    size = round(settings.period_minutes * 60 * period.rate)
    coverage = frame[list(SONIC)].notna().all(axis=1).sum() / size
    if coverage < settings.min_coverage:
        return None
    # Lags count samples, so a gap in time must be a gap in the series.
    steps = np.rint(np.diff(frame.index) / np.timedelta64(1, "s") * period.rate)
    slots = np.concatenate([[0], np.maximum(steps, 1).cumsum()]).astype(int)
    regular = frame.set_axis(slots).reindex(range(slots[-1] + 1))
    spikes, outlying = 0, 0.0
    for channel in regular.columns.difference(["PA"]):
        spiked, share = despike(regular[channel].to_numpy())
        regular.loc[spiked, channel] = np.nan
        spikes, outlying = spikes + int(spiked.sum()), max(outlying, share)
    regular.loc[regular[list(SONIC)].isna().any(axis=1), list(SONIC)] = np.nan
    series = {channel: regular[channel].to_numpy() for channel in regular}
    for channel in regular.columns.difference(SONIC):
        if regular[channel].count() < settings.min_coverage * size and channel != "PA":
            series[channel] = np.full(len(regular), np.nan)
            notes.append(f"{channel} is left out of the periods in which it has too few samples.")
    pressure = regular["PA"].mean() if "PA" in regular else np.nan
    known = np.isfinite(pressure) or settings.pressure is not None
    if not np.isfinite(pressure):
        pressure = settings.pressure or STANDARD_PRESSURE / 1e3
    row = summarise(series, period.densities, period.dry, pressure, period.rate, settings.max_lag)
    if not known:
        row["PA"] = np.nan
        notes.append("Without a pressure, fluxes assume that of sea level. --pressure states it.")
    if period.dry and not np.isfinite(row.get("H2O", np.nan)):
        notes.append(
            "Without H2O, a dry mixing ratio's flux takes the air as dry, and is too large by the "
            "share of vapour (1 to 3 %)."
        )
    used = min(float(regular["W"].count() / size), 1.0)
    return row | {"SPIKES": float(spikes), "OUTLIER_SHARE": outlying, "COVERAGE": used}
