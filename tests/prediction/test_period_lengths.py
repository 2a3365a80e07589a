"""Budgets of a record whose periods differ in length."""

import numpy as np
import pandas as pd
from made_towers import fitted, simulated
from pytest import approx


def test_a_record_that_is_hourly_and_then_half_hourly_keeps_its_whole_budget():
    table = simulated("gradient").table
    half = len(table) // 2
    frame = pd.concat([table.iloc[1:half:2], table.iloc[half:]]).reset_index()
    minutes = np.where(np.arange(len(frame)) < half // 2, 60, 30)
    frame["TIMESTAMP_START"] = frame["TIMESTAMP_END"] - pd.to_timedelta(minutes, "min")
    frame.attrs = {}
    applied = fitted("gradient").apply(frame)
    flux, whole = applied.fluxes.flux.to_numpy(), applied.budgets.iloc[0]
    assert whole.total == approx(np.nansum(flux * minutes * 60) / 1e6)
    assert whole.coverage == approx(minutes[np.isfinite(flux)].sum() / (30 * len(table)))
