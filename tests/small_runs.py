"""Studies that fit in under a second, and what it means for two results to be the same."""

import numpy as np
import pandas as pd

import fitflux
from fitflux.tower.writing import write_table

QUICK = {
    "validation": {"folds": 0, "splits": False},
    "sensitivity": {"sobol": 0},
    "errors": {"driver_noise": False},
}


def small_study(folder, name="tower", seed=1, **sections):
    """Write a simulated tower and its study file into a folder, and return the study's path."""
    tower = fitflux.simulate_tower("flux_variance", days=10, seed=seed)
    write_table(tower.table, folder / f"{name}.csv")
    study = tower.study.updated(**QUICK, data={"path": folder / f"{name}.csv"}).updated(**sections)
    path = folder / f"{name}.toml"
    path.write_text(study.to_toml(folder), encoding="utf-8")
    return path


def short_report(result):
    """Stands in for the report, which takes longer to draw than these studies take to fit."""
    return f"the report of seed {result.summary['seed']}"


def visible(folder):
    """The content of each file that a user sees in a folder."""
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def assert_same(one, other, but=()):
    """To the last bit, but for the keys of the summary in ``but``."""
    assert one.summary | dict.fromkeys(but) == other.summary | dict.fromkeys(but)
    assert one.details == other.details
    np.testing.assert_array_equal(one.points(), other.points())
    for name in ("parameters", "predictions", "rows"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)
    pd.testing.assert_frame_equal(
        one.sensitivity, other.sensitivity, check_exact=True, check_dtype=False
    )
