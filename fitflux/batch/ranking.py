"""The studies of a batch that predict the same record, in the order of their held-out error."""

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from fitflux.arrays import Array
from fitflux.study.drops import HELD_OUT, OUTSIDE
from fitflux.study.store import storage
from fitflux.study.store.folder import record
from fitflux.tower.rows import TIME

COLUMNS = (
    "record", "rank", "study", "mae", "difference", "low", "high", "verdict", "unit", "rows",
    "blocks",
)  # fmt: skip
BEST, UNDECIDED, WORSE = "best", "cannot be told from the best", "worse"
# Errors last for days or weeks, so a record is cut into few blocks, and long ones.
_BLOCKS, _SHORTEST_BLOCK_DAYS = 15, 2
_FEWEST_BLOCKS, _FEWEST_ROWS = 4, 30


def ranking(folders: Iterable[Path]) -> pd.DataFrame:
    """One row for each study that shares its measured flux and its period with another.

    ``mae`` is over the held-out rows that all of them have, and ``difference`` is from the best's.
    """
    ranked = [
        _ranked(errors, unit).assign(record=label)
        for label, unit, errors in _records(folders)
        if len(errors.columns) > 1
    ]
    table = pd.concat(ranked, ignore_index=True) if ranked else pd.DataFrame()
    return table.reindex(columns=COLUMNS)


def _records(folders: Iterable[Path]) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Each record's label and unit, with a column of absolute errors for each study."""
    alike: dict[tuple[str, ...], list[Path]] = {}
    for folder in folders:
        summary = record(folder / storage.SUMMARY)
        if summary.get("skill"):
            model, files = summary["model"], ", ".join(summary["data"]["files"])
            key = model["flux"], model["flux_unit"], files, str(summary["rows"]["read"])
            alike.setdefault(key, []).append(folder)
    labels: list[str] = []
    for (flux, unit, files, _), members in alike.items():
        same: dict[bytes, dict[str, pd.Series]] = {}
        for folder in members if len(members) > 1 else []:
            identity, errors = _held_out_errors(folder)
            if len(errors):
                same.setdefault(identity, {})[folder.name] = errors
        for studies in same.values():
            every = pd.DataFrame(studies)
            label = f"{flux} of {files}, {every.index[0]:%Y-%m-%d} to {every.index[-1]:%Y-%m-%d}"
            labels.append(label)
            count = labels.count(label)
            yield label + f" ({count})" * (count > 1), unit, every.dropna()


def _held_out_errors(folder: Path) -> tuple[bytes, pd.Series]:
    """With a hash of the measured flux in the study's period, which tells records apart."""
    names = [TIME, "used", "dropped", "measured", "flux", "flux_cross_validated"]
    table = pd.read_csv(
        folder / "predictions.csv", usecols=names, index_col=TIME, parse_dates=True,
        dtype={"dropped": str},
    )  # fmt: skip
    period = table.loc[table["dropped"] != OUTSIDE, "measured"]
    identity = hashlib.sha256(pd.util.hash_pandas_object(period).to_numpy().tobytes()).digest()
    flux = table["flux_cross_validated"].where(table["used"])
    flux = flux.mask(table["dropped"] == HELD_OUT, table["flux"])
    return identity, (flux - table["measured"]).abs().dropna().astype("float32")


def _ranked(errors: pd.DataFrame, unit: str) -> pd.DataFrame:
    mae = errors.astype(float).mean().sort_values(kind="stable")
    gaps = errors[mae.index].to_numpy(float)
    gaps = gaps - gaps[:, :1]
    blocks = _blocks(errors.index.to_numpy())
    difference, reach = mae - mae.iloc[0], _reach(gaps, blocks)
    worse = difference - reach > 0
    return pd.DataFrame(
        {
            "rank": np.arange(1, len(mae) + 1),
            "study": mae.index,
            "mae": mae,
            "difference": difference,
            "low": difference - reach,
            "high": difference + reach,
            "verdict": [BEST, *np.where(worse, WORSE, UNDECIDED)[1:]],
            "unit": unit,
            "rows": len(errors),
            "blocks": len(np.unique(blocks)),
        }
    )


def _blocks(times: Array) -> Array:
    """A number for each row: spans of whole days."""
    if not len(times):
        return np.zeros(0, int)
    days = times.astype("datetime64[D]").astype(int)
    length = max(round(len(np.unique(days)) / _BLOCKS), _SHORTEST_BLOCK_DAYS)
    return np.unique((days - days.min()) // length, return_inverse=True)[1]


def _reach(gaps: Array, blocks: Array) -> Array:
    """Half of each mean's interval, by leaving out one block at a time (the jackknife).

    The best of many looks better than it is, so the 5 % in each tail is shared among its rivals.
    """
    sizes, (count, studies) = np.bincount(blocks), gaps.shape
    if len(sizes) < _FEWEST_BLOCKS or count < _FEWEST_ROWS:
        return np.full(studies, np.nan)
    sums = np.column_stack([np.bincount(blocks, column) for column in gaps.T])
    without = (sums.sum(axis=0) - sums) / (count - sizes)[:, None]
    free = len(sizes) - 1
    return np.asarray(stdtrit(free, 1 - 0.05 / (studies - 1)) * np.sqrt(free * without.var(axis=0)))


def conclusion(ranked: pd.DataFrame) -> str:
    """What one record's ranking shows, in a sentence."""
    best, rows = ranked["study"].iloc[0], ranked["rows"].iloc[0]
    if ranked["low"].isna().all():
        return f"The data cannot choose: the studies share too little held-out time ({rows} rows)."
    if rivals := ranked.loc[ranked["verdict"] == UNDECIDED, "study"].tolist():
        more = f" and {len(rivals) - 5} more" * (len(rivals) > 5)
        return f"The data cannot choose among {', '.join([best, *rivals[:5]])}{more}."
    return f"{best} has the least held-out error, by more than chance would give."
