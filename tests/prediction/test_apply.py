"""A calibration applied to other days of a tower, whose true fluxes are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_towers import KINDS, QUICK, fitted, moles, simulated
from pytest import approx

import fitflux
from fitflux import InputError
from fitflux.readers.sheets.delimited import EXACT_FLOATS


def later(kind, **model):
    """Other weather and errors. Returns what was logged, less the flux, and that flux."""
    tower = fitflux.simulate_tower(kind, days=10, start="2021-05-15", seed=2, model=model)
    column = tower.study.build_model().flux_column
    return tower.table.drop(columns=column), tower.table[column]


@pytest.mark.parametrize("kind", KINDS)
def test_fluxes_for_a_file_without_them(kind):
    table, measured = later(kind)
    fluxes = fitted(kind).predict(table)
    assert fluxes.index.equals(table.index)
    assert fluxes.flux.corr(measured) > 0.7
    known = fluxes.dropna(subset="flux")
    assert ((known.flux_low <= known.flux) & (known.flux <= known.flux_high)).all()
    inside = measured.between(fluxes.flux_low, fluxes.flux_high)
    assert 0.8 < inside[measured.notna() & (fluxes.flag == "")].mean() < 0.98
    wrong = fitted(kind).predict(table.assign(**{measured.name: 0.5 * measured}))
    pd.testing.assert_frame_equal(wrong, fluxes)


@pytest.mark.parametrize("source", ["profiles", "variances"])
def test_no_eddy_covariance_at_all(source):
    table, measured = later("big_leaf")
    # The same weather, seen by other instruments.
    other, _ = later({"profiles": "gradient", "variances": "flux_variance"}[source])
    slow = table.drop(columns=["USTAR", "H", "LE"])
    with pytest.raises(InputError, match="has no USTAR or H"):
        fitted("big_leaf").apply(slow)
    if source == "profiles":
        slow = slow.join(other[["TA_24m", "TA_35m"]])
    else:
        slow = slow.join(other["T_SONIC_SIGMA"]).assign(W_SIGMA=1.3 * table.USTAR)
    applied = fitted("big_leaf").apply(slow)
    fluxes, with_sonic = applied.fluxes.dropna(subset="flux"), fitted("big_leaf").predict(table)
    assert len(fluxes) > 0.7 * len(table)
    assert set(fluxes.turbulence) == {source}
    assert (fluxes.flux / with_sonic.flux).median() == approx(1, abs=0.1)
    width = (fluxes.flux_high - fluxes.flux_low) / (with_sonic.flux_high - with_sonic.flux_low)
    assert width.median() > 1.5
    assert any(f"come from {source}" in note for note in applied.notes)
    assert fluxes.flux.corr(measured) > 0.7


def test_heat_from_profiles_alone_and_only_where_the_sonic_fails():
    table, measured = later("gradient")
    table.loc[table.index[240:], ["USTAR", "LE"]] = np.nan
    fluxes = fitted("gradient").predict(table).dropna(subset="flux")
    failed = fluxes.index >= table.index[240]
    assert (fluxes.turbulence == np.where(failed, "profiles", "measured")).all()
    assert fluxes.flux[failed].corr(measured) > 0.85


def test_a_row_says_so_when_the_stand_in_has_no_solution():
    table, _ = later("gradient")
    table = table.drop(columns=["USTAR", "W_SIGMA"], errors="ignore")
    # An inversion of 8 K in hardly any wind is far past the critical Richardson number.
    table.loc[table.index[0], ["TA_24m", "TA_35m", "WS"]] = 10.0, 18.0, 0.3
    reason = fitted("gradient").predict(table).reason.iloc[0]
    assert reason == "missing USTAR, and profiles give none"


def test_rows_without_a_flux_keep_their_reason_and_odd_ones_are_flagged():
    table, _ = later("big_leaf")
    table = table.iloc[[24] * 6].set_axis(table.index[22:28]).assign(USTAR=0.5, H=100.0)
    table.attrs = {}
    for row, (column, value) in enumerate(
        [("O3", np.nan), ("RH", 300), ("USTAR", 0), ("USTAR", 2.4), ("TA", 44)]
    ):
        table.loc[table.index[row], column] = value
    fluxes = fitted("big_leaf").predict(table)
    assert fluxes.reason.tolist() == ["missing O3", "impossible RH", "calm air", "", "", ""]
    assert fluxes.flux.notna().tolist() == [False] * 3 + [True] * 3
    assert fluxes.flag.tolist() == ["", "", "", "outside ustar", "outside ta", ""]


def test_vd_and_the_big_leafs_parts():
    table, _ = later("big_leaf")
    fluxes = fitted("big_leaf").predict(table)
    per_cm = -0.01 * table.O3 * moles(table.TA, table.PA)
    assert fluxes.vd.to_numpy() == approx((fluxes.flux / per_cm).to_numpy(), rel=1e-5)
    assert ((fluxes.vd_low < fluxes.vd) & (fluxes.vd < fluxes.vd_high)).all()
    parts = fluxes[["flux_stomatal", "flux_cuticular", "flux_soil"]]
    assert parts.sum(axis=1).to_numpy() == approx(fluxes.flux.to_numpy())
    assert (parts.flux_stomatal[table.PPFD_IN <= 0] == 0).all()
    # No fitted constant acts on a wet canopy.
    assert (fluxes.flux_soil_low < fluxes.flux_soil_high).equals(table.RH <= 95)


@pytest.mark.parametrize(
    ("kind", "scalar", "unit", "per_flux_second"),
    [
        ("gradient", "no2", "kg N ha⁻¹", 1e-9 * 14.007 / 1000 * 10_000),
        ("gradient", "o3", "g O₃ m⁻²", 1e-9 * 3 * 15.999),
        ("gradient", "co2", "g C m⁻²", 1e-6 * 12.011),
        ("big_leaf", "h2o", "mm", 1 / 2.4537e6),
    ],
)
def test_budgets_in_the_fields_units(kind, scalar, unit, per_flux_second):
    table, _ = later(kind, scalar=scalar)
    # Ten days less the second, and half of the third; at 20 °C, which fixes the latent heat.
    table = table.drop(table.index[48:96]).assign(TA=20.0, RH=60.0, VPD=9.35)
    table.loc[table.index[48:72], "PA"] = np.nan
    applied = fitted(kind, scalar=scalar).apply(table)
    total, month, *days = applied.budgets.itertuples()
    assert (total.period, month.period, len(days), total.unit) == ("total", "month", 10, unit)
    assert total.total == approx(applied.fluxes.flux.sum() * 1800 * per_flux_second, rel=1e-4)
    assert total.low < total.total < total.high
    assert np.nansum([day.total for day in days]) == approx(total.total)
    assert [day.coverage for day in days[:4]] == [1, 0, 0.5, 1]
    assert np.isnan(days[1].total)
    assert (total.coverage, month.coverage) == approx((8.5 / 10, 8.5 / 31))
    assert total.per_year == approx(total.total / 8.5 * 365.25)


def test_a_budget_reaches_the_total_without_a_spike():
    table, _ = later("gradient", scalar="o3")
    clean = fitted("gradient", scalar="o3").apply(table).budgets.total[0]
    table.loc[table.index[24], "O3_35m"] += 300
    spiked = fitted("gradient", scalar="o3").apply(table).budgets.iloc[0]
    assert spiked.total_untamed < 1.2 * clean
    assert spiked.low < clean < spiked.high


def test_intervals_do_not_vanish_in_calm_air():
    """Eddy covariance has an error of 8 W m⁻² or more on the simulated tower."""
    table, _ = later("gradient")
    fluxes = fitted("gradient").predict(table.assign(USTAR=0.02))
    assert (fluxes.flux_high - fluxes.flux_low).min() > 2 * 8


def test_a_mapped_flux_column_may_be_absent(tmp_path):
    names = {"H": "heat_flux", "TA_24m": "low", "TA_35m": "high"}
    table, _ = later("gradient")
    table.rename(columns=names).assign(PA=table.PA * 10).to_csv(tmp_path / "later.csv")
    columns = names | {"PA": {"column": "PA", "unit": "hPa"}}
    result = fitted("gradient")
    mapped = replace(result, study=result.study.updated(data={"columns": columns}))
    fluxes = mapped.predict(tmp_path / "later.csv").flux
    assert fluxes.to_numpy() == approx(result.predict(table).flux.to_numpy())
    table.rename(columns=names).drop(columns="low").to_csv(tmp_path / "later.csv")
    with pytest.raises(InputError, match=r"later\.csv has no column TA_24m"):
        mapped.predict(tmp_path / "later.csv")


@pytest.mark.parametrize(
    ("reading", "safe_twice"),
    [
        ({"columns": {"TA_35m": "better"}}, True),
        ({"columns": {"LE": {"column": "LE", "sign": -1}}}, False),
        ({"columns": {"TA_24m": "TA_35m", "TA_35m": "TA_24m"}}, False),
        ({"time": {"shift_hours": 10}}, False),
        ({"time": {"column": "TIMESTAMP_END", "marks": "start"}}, False),
    ],
)
def test_a_table_gives_what_its_file_gives_or_is_refused(tmp_path, reading, safe_twice):
    table, _ = later("gradient")
    table.assign(better=table.TA_35m + 0.1).to_csv(path := tmp_path / "later.csv")
    result = fitted("gradient")
    mapped = replace(result, study=result.study.updated(data=reading))
    wanted = mapped.predict(path).flux
    assert not wanted.equals(result.predict(path).flux)
    assert mapped.predict(path, columns={}).flux.equals(result.predict(path).flux)

    read = fitflux.read(path, **reading)
    for same in (read, [read[:100], read[100:]], pd.read_csv(path, **EXACT_FLOATS)):
        pd.testing.assert_series_equal(mapped.predict(same).flux, wanted)
    with pytest.raises(InputError, match="was read without the study's"):
        mapped.predict(fitflux.read(path))
    joined = read.join(pd.Series(1.0, read.index, name="mine"))
    if not safe_twice:
        with pytest.raises(InputError, match="has no attrs"):
            mapped.predict(joined)
        joined.attrs = read.attrs
    pd.testing.assert_series_equal(mapped.predict(joined).flux, wanted)


def test_a_resampled_table_is_not_budgeted_with_its_old_step():
    table, _ = later("big_leaf")
    hourly = table.resample("1h", closed="right", label="right").mean()
    for changed in (hourly, table.resample("10min").ffill()):
        with pytest.raises(InputError, match="minutes apart, but it was read with periods of 30"):
            fitted("big_leaf").apply(changed)
    hourly.attrs["step_minutes"] = 60
    whole, coarse, picked = (
        fitted("big_leaf").apply(t).budgets.total[0]
        for t in (table, hourly, table.iloc[::2].asfreq("30min"))
    )
    assert (coarse, 2 * picked) == approx((whole, whole), rel=0.1)


def test_a_sigma_of_the_other_kind_is_refused():
    tower = simulated("flux_variance", scalar="co2")
    fraction = tower.table
    density = fraction.assign(FC_UNCORR=fraction.FC)
    density.attrs = fraction.attrs | {"density_sigma": ["CO2_SIGMA"]}
    of_density = fitflux.fit(tower.study.updated(**QUICK), data=density)
    assert "before density correction" in " ".join(of_density.apply(density).notes)
    with pytest.raises(InputError, match=r"here is that of a mole fraction.*FC_UNCORR"):
        of_density.apply(fraction)
    with pytest.raises(InputError, match="here is that of a molar density"):
        fitted("flux_variance", scalar="co2").apply(density)


def test_what_the_model_assumes_of_the_new_rows_is_noted():
    table, _ = later("big_leaf", scalar="h2o")
    notes = fitted("big_leaf", scalar="h2o").apply(table.drop(columns="G")).notes
    assert any("G is taken as zero in the 480 rows" in note for note in notes)
