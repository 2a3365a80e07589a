"""Budgets of a record whose periods differ in length."""

import numpy as np
import pandas as pd
from made_towers import fitted, simulated
from pytest import approx

from fitflux import Site
from fitflux.models.big_leaf.bucket import buckets
from fitflux.tower.derived_columns import DerivedColumns
from fitflux.tower.variables import PERIOD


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


def test_hourly_rows_leave_no_gap_in_the_rain_of_a_half_hourly_record():
    """Five dry days, and then rain: the same soil, however the dry days were logged."""
    ends = pd.date_range("2021-06-01 00:30", periods=48 * 12, freq="30min")
    whole = pd.DataFrame({"P": 0.2 * (ends > "2021-06-06"), "NETRAD": 150.0, PERIOD: 30.0}, ends)
    whole.attrs["step_minutes"] = 30
    mixed = whole.drop(ends[:240:2])
    mixed.loc[:"2021-06-06 00:00", PERIOD] = 60.0
    columns = DerivedColumns(mixed, Site())
    found, expected = buckets(columns), buckets(DerivedColumns(whole, Site()))
    assert found["BUCKET_40mm"][120:] == approx(expected["BUCKET_40mm"][240:])
    assert not any("missing" in note or "interpolated" in note for note in columns.notes)
