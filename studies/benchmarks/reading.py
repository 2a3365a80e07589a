"""How fast tower files read: against pandas on ten years of a real site, and as files grow.

    python studies/benchmarks/reading.py

The data folder is FITFLUX_DATA. The exit status is 1 if reading takes over twice pandas's time.
"""

import os
import sys
import tempfile
import time
import tracemalloc
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from fitflux.readers.reading import read

DATA = Path(os.environ.get("FITFLUX_DATA", Path(__file__).resolve().parents[3] / "shared" / "data"))


def best_times(calls: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """The least processor time [s] of each call. They take turns, so a busy machine hits all."""
    best = dict.fromkeys(calls, float("inf"))
    for _ in range(repeats):
        for name, call in calls.items():
            start = time.process_time()
            call()
            best[name] = min(best[name], time.process_time() - start)
    return best


def against_pandas(folder: Path) -> float:
    """Print the times for BR-Sa1, and return the worst ratio to pandas."""
    packed = DATA / "santarem" / "AMF_BR-Sa1_BASE-BADM_5-5.zip"
    with zipfile.ZipFile(packed) as archive:
        csv = archive.extract("AMF_BR-Sa1_BASE_HR_5-5.csv", folder)
    calls = {
        "pandas.read_csv, CSV": partial(pd.read_csv, csv, skiprows=2),
        "fitflux.read, CSV": partial(read, csv),
        "fitflux.read, zip": partial(read, packed),
    }
    times = best_times(calls, repeats=40)
    base = times["pandas.read_csv, CSV"]
    for name, seconds in times.items():
        print(f"{name:22} {seconds:6.3f} s {seconds / base:5.2f} ×")
    return max(times.values()) / base


def growth(folder: Path) -> None:
    """Print time and peak memory for made-up files of 50 columns."""
    values = np.random.default_rng(0).normal(size=(17520, 50)).round(4)
    rows = [",".join(map(str, row)) for row in values]
    for years in (1, 4, 16):
        ends = pd.date_range("2000-01-01 00:30", periods=years * len(rows), freq="30min")
        path = folder / f"{years}.csv"
        lines = map("{},{}\n".format, ends.strftime("%Y%m%d%H%M"), rows * years)
        path.write_text(f"TIMESTAMP_END,{','.join(f'x{n}' for n in range(50))}\n{''.join(lines)}")
        seconds = best_times({"read": partial(read, path)}, repeats=2)["read"]
        tracemalloc.start()
        read(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        size = path.stat().st_size
        print(f"{years:2} years {size / 1e6:5.0f} MB {seconds:6.2f} s {peak / 1e6:5.0f} MB at peak")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        ratio = against_pandas(Path(scratch))
        growth(Path(scratch))
    sys.exit(ratio > 2)
